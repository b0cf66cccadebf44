"""A grid of strategies, as people type it or save it from a spreadsheet."""

import difflib
import functools
from array import array

import numpy as np

from jaxtags.inputs.delimited import TITLE_ROWS, Delimited, Row, is_number
from jaxtags.inputs.strategies import EMPTY, STRATEGIES
from jaxtags.inputs.text_files import counted, folded, quoted
from jaxtags.inputs.values import SettingError, suggestion

CODES = {name: code for code, name in enumerate(STRATEGIES)} | {"empty": EMPTY}
MAX_SIDE = 4000
MAX_ROWS = 5_000_000

_BLANK, _UNKNOWN = -1, -3


@functools.lru_cache(maxsize=256)
def _code(cell: str) -> int:
    word = folded(cell)
    if is_number(word) and (number := float(word.replace(",", "."))) in CODES.values():
        return int(number)
    return CODES.get(word, _UNKNOWN) if word else _BLANK


def _is_meant(cell: str) -> bool:
    """Whether a cell is an attempt at a strategy, right or wrong."""
    return is_number(cell) or bool(difflib.get_close_matches(cell.lower(), CODES, 1, 0.75))


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _margins(table: Delimited) -> tuple[int, int, list[str]]:
    """How many rows and columns lie above and beside the grid, and what they were taken for."""
    rows, width = table.head, len(table.head[-1].filled)

    def is_title(row: Row) -> bool:
        cells = row.filled[:100]
        mostly_text = 2 * sum(map(_is_meant, cells)) <= len(cells)
        return not _is_meant(cells[0]) and (mostly_text or len(row.filled) != width)

    titles = next((i for i, row in enumerate(rows[:TITLE_ROWS]) if not is_title(row)), 0)
    top, below = rows[titles], rows[titles + 1 :]
    # pandas numbers the columns. Only the shape tells those numbers from the codes 0, 1, 2, 3.
    if _counts(top.filled) and below:
        indexed = not top.cells[0] and _counts([row.cells[0] for row in below])
        surplus = len(below) == len(top.filled) == width > 1
        if indexed or surplus or len(top.filled) > len(STRATEGIES):
            titles += 1
    if not titles:
        return 0, 0, []
    header, first = table.named(rows[titles - 1]), rows[titles]
    assumed = [f"skipped the title or header above row {first.number}."]
    column = first.cells.index(first.filled[0])
    if header.cell(column) or len(header.filled) != len(first.filled) - 1:
        return header.number, 0, assumed
    return header.number, column + 1, [*assumed, f"took column {column + 1} for an index."]


def read_grid(text: str) -> tuple[np.ndarray, list[str]]:
    """The codes, of shape (n, n), or (nodes,) for one row or column, and what was assumed."""
    too_large = SettingError(
        f"the limit is {MAX_SIDE:,} x {MAX_SIDE:,} cells, or {MAX_ROWS:,} in one row or column. "
        "For more, give an .npz file."
    )
    cells = max(map(text.count, ",;\t|"))
    if text.count("\n") > MAX_ROWS + 1000 or cells > MAX_SIDE * (MAX_SIDE + 10):
        raise too_large
    table = Delimited(text, longest=len(text))
    above, beside, assumed = _margins(table)
    codes, numbers, lengths = array("b"), array("i"), array("i")
    width = 0
    for number, row in table.rows(above):
        line = list(map(_code, row[beside:]))
        if _UNKNOWN in line:
            raise _unknown(Row(number, row), beside + line.index(_UNKNOWN))
        codes.extend(line)
        numbers.append(number)
        lengths.append(len(line))
        width = max(width, len(line))
        if width * len(numbers) > MAX_SIDE * (MAX_SIDE + 10):
            raise too_large
    grid = np.full((len(numbers), width), _BLANK, np.int8)
    grid[np.arange(width) < np.array(lengths)[:, None]] = codes
    used = np.flatnonzero((grid != _BLANK).any(axis=0))
    grid = grid[:, used]
    if (grid == _BLANK).any():
        raise _blank(grid != _BLANK, numbers, used + beside + 1)
    if max(grid.shape) > (MAX_ROWS if 1 in grid.shape else MAX_SIDE):
        raise too_large
    if 1 in grid.shape:
        return grid.ravel(), assumed
    if grid.shape[0] != grid.shape[1]:
        raise SettingError(
            f"from row {numbers[0]} on, the grid has {counted(grid.shape[0], 'row')} and "
            f"{counted(grid.shape[1], 'column')}. Make it square, or for a network give one column."
        )
    return grid, assumed


def _unknown(row: Row, column: int) -> SettingError:
    cell = row.cells[column]
    known = ", ".join(f"{name} or {code}" for name, code in CODES.items())
    return SettingError(
        f"row {row.number}, column {column + 1}: {quoted(cell)} is not a strategy. "
        f"{suggestion(cell, CODES)}Write {known}."
    )


def _blank(filled: np.ndarray, rows: "array[int]", columns: np.ndarray) -> SettingError:
    stray = filled & (2 * filled.sum(axis=0) < len(filled))
    if stray.any():
        row, column = np.unravel_index(stray.argmax(), filled.shape)
        problem = "has a value where most rows are blank. Give every row the same length"
    else:
        row, column = np.unravel_index(filled.argmin(), filled.shape)
        problem = "is blank. Write a strategy, or 'empty' for a cell without an agent"
    return SettingError(f"row {rows[row]}, column {columns[column]} {problem}.")
