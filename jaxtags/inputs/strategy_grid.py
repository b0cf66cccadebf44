"""A grid or a list of strategies, as people type it or save it from a spreadsheet."""

import difflib
import functools
import itertools
from array import array
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxtags.errors import SettingError, counted, suggestion
from jaxtags.inputs.delimited import TITLE_ROWS, Delimited, Row, is_number
from jaxtags.inputs.text_files import folded, quoted

MAX_SIDE = 4000
MAX_ROWS = 5_000_000

_TITLES = ("strategy", "strategies")
_BLANK, _UNKNOWN = -1, -3


class Grid(NamedTuple):
    """What a file of strategies holds."""

    codes: np.ndarray  # (n, n), or (nodes,) for one row or column
    labels: list[str] | None  # the text beside each strategy of one row or column
    titled: bool  # whether the labels have a title such as `node`, which row numbers have not
    assumed: list[str]


class _Margins(NamedTuple):
    """What lies around the strategies."""

    header: Row  # the last row above them, or row 0
    columns: slice  # where they are
    nodes: int | None  # the column of row numbers or nodes
    assumed: list[str]


class _Words:
    """The names and codes that a cell may hold."""

    def __init__(self, codes: Mapping[str, int]) -> None:
        self.codes = codes
        self._folded = {folded(name): code for name, code in codes.items()}
        self.code = functools.lru_cache(maxsize=1024)(self._code)

    def _code(self, cell: str) -> int:
        word = folded(cell)
        if cell in self.codes or word in self._folded:
            return self.codes[cell] if cell in self.codes else self._folded[word]
        if is_number(word) and (number := float(word.replace(",", "."))) in self.codes.values():
            return int(number)
        return _UNKNOWN if word else _BLANK

    def is_meant(self, cell: str) -> bool:
        """Whether a cell is an attempt at a strategy, right or wrong."""
        near = difflib.get_close_matches(folded(cell), self._folded, 1, 0.75)
        return is_number(cell) or bool(near)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _titles(rows: list[Row], words: _Words) -> int:
    """How many rows lie above the strategies."""
    width = len(rows[-1].filled)

    def is_title(row: Row) -> bool:
        cells = row.filled[:100]
        mostly_text = 2 * sum(map(words.is_meant, cells)) <= len(cells)
        if len(cells) == width == 2 and words.code(cells[1]) != _UNKNOWN:
            return False  # a node and its strategy
        return not words.is_meant(cells[0]) and (mostly_text or len(row.filled) != width)

    titles = next((i for i, row in enumerate(rows[:TITLE_ROWS]) if not is_title(row)), 0)
    top, below = rows[titles], rows[titles + 1 :]
    if titles and not rows[titles - 1].cells[0] and top.cells[0]:
        return titles  # a header with an index, whose first row may happen to count
    # pandas numbers the columns. Only the shape tells those numbers from the codes 0, 1, 2, 3.
    if _counts(top.filled) and below:
        indexed = not top.cells[0] and _counts([row.cells[0] for row in below])
        surplus = len(below) == len(top.filled) == width > 1
        if indexed or surplus or int(top.filled[-1]) > max(words.codes.values()):
            return titles + 1
    # One row under the nodes' numbers, or one column under pandas' `,0`, is no square grid.
    one_row = len(below) == 1 and width > 2 and len(set(filter(is_number, top.filled))) == width
    one_column = len(below) > 1 and width == 2 and top.cells[0] == "" and len(top.filled) == 1
    return titles + (one_row or one_column)


def _titled_columns(table: Delimited) -> _Margins | None:
    """The columns under a header such as node,strategy, which may also have an index."""
    for row, below in itertools.pairwise(table.head[:TITLE_ROWS]):
        if len(row.filled) < 2 or not any(folded(cell) in _TITLES for cell in row.cells):
            continue
        header = table.named(row)
        titled = [i for i, cell in enumerate(header.cells) if cell]
        others = [i for i in titled if folded(header.cells[i]) not in _TITLES]
        if len(header.cells) == len(below.cells) and len(others) == len(titled) - 1:
            if len(others) > 1:
                raise SettingError(
                    f"row {row.number} names {len(titled)} columns. Keep those of the node and its "
                    "strategy. Tags and traits need an .npz file."
                )
            (column,) = set(titled) - set(others)
            assumed = [f"took column {others[0] + 1} for the nodes."]
            return _Margins(header, slice(column, column + 1), others[0], assumed)
    return None


def _margins(table: Delimited, words: _Words) -> _Margins:
    titles = _titles(table.head, words)
    body = table.head[titles:]
    header = table.named(table.head[titles - 1]) if titles else Row(0, [])
    assumed = [f"skipped the title or header above row {body[0].number}."] if titles else []
    filled = [i for i, cell in enumerate(body[0].cells) if cell]
    first = filled[0]
    if titles and not header.cell(first) and len(header.filled) == len(filled) - 1:
        assumed.append(f"took column {first + 1} for an index.")
        return _Margins(header, slice(first + 1, None), first, assumed)
    if len(filled) == 2 and len(body) > 1:
        names = [row.cell(first) for row in body]
        no_grid = len(body) > 2 or words.code(names[0]) == _UNKNOWN
        if no_grid and len(set(names)) == len(names):
            assumed.append(f"took column {first + 1} for the nodes.")
            return _Margins(header, slice(filled[1], None), first, assumed)
    return _Margins(header, slice(0, None), None, assumed)


def read_grid(text: str, codes: Mapping[str, int]) -> Grid:
    """The strategies in a text. `codes` has the code of each name that a cell may hold."""
    too_large = SettingError(
        f"the limit is {MAX_SIDE:,} x {MAX_SIDE:,} cells, or {MAX_ROWS:,} in one row or column. "
        "For more, give an .npz file."
    )
    cells = max(map(text.count, ",;\t|"))
    if text.count("\n") > MAX_ROWS + 1000 or cells > MAX_SIDE * (MAX_SIDE + 10):
        raise too_large
    table, words = Delimited(text, longest=len(text)), _Words(codes)
    header, columns, index, assumed = _titled_columns(table) or _margins(table, words)
    found, numbers, lengths = array("b"), array("i"), array("i")
    labels: list[str] = []
    width = 0
    for number, row in table.rows(header.number):
        line = list(map(words.code, row[columns]))
        if _UNKNOWN in line:
            raise _unknown(Row(number, row), columns.start + line.index(_UNKNOWN), codes)
        if index is not None:
            labels.append(Row(number, row).cell(index))
        found.extend(line)
        numbers.append(number)
        lengths.append(len(line))
        width = max(width, len(line))
        if width * len(numbers) > MAX_SIDE * (MAX_SIDE + 10):
            raise too_large
    grid = np.full((len(numbers), width), _BLANK, np.int8)
    grid[np.arange(width) < np.array(lengths)[:, None]] = found
    used = np.flatnonzero((grid != _BLANK).any(axis=0))
    grid = grid[:, used]
    if (grid == _BLANK).any():
        raise _blank(grid != _BLANK, numbers, used + columns.start + 1, codes)
    if max(grid.shape) > (MAX_ROWS if 1 in grid.shape else MAX_SIDE):
        raise too_large
    if grid.shape[1] == 1:
        titled = index is not None and bool(header.cell(index))
        return Grid(grid.ravel(), labels or None, titled, assumed)
    if grid.shape[0] == 1:
        labels = [header.cell(column) for column in used + columns.start]
        named = all(labels) and len(set(labels)) == len(labels)
        return Grid(grid.ravel(), labels if named else None, False, assumed)
    if grid.shape[0] != grid.shape[1]:
        raise SettingError(
            f"from row {numbers[0]} on, the grid has {counted(grid.shape[0], 'row')} and "
            f"{counted(grid.shape[1], 'column')}. Make it square, or for a network give one "
            "column, or the columns node and strategy."
        )
    return Grid(grid, None, False, assumed)


def _unknown(row: Row, column: int, codes: Mapping[str, int]) -> SettingError:
    cell = row.cells[column]
    known = ", ".join(f"{name} or {code}" for name, code in codes.items())
    return SettingError(
        f"row {row.number}, column {column + 1}: {quoted(cell)} is not a strategy. "
        f"{suggestion(cell, codes)}Write {known}."
    )


def _blank(
    filled: np.ndarray, rows: "array[int]", columns: np.ndarray, codes: Mapping[str, int]
) -> SettingError:
    stray = filled & (2 * filled.sum(axis=0) < len(filled))
    if stray.any():
        row, column = np.unravel_index(stray.argmax(), filled.shape)
        problem = "has a value where most rows are blank. Give every row the same length"
    else:
        row, column = np.unravel_index(filled.argmin(), filled.shape)
        empty = ", or 'empty' for a cell without an agent" if codes.get("empty", 0) < 0 else ""
        problem = f"is blank. Write a strategy{empty}"
    return SettingError(f"row {rows[row]}, column {columns[column]} {problem}.")
