"""Adjacency matrices in a table of text, with or without labels above and beside them."""

import functools
import itertools
import math
from array import array
from typing import NamedTuple

import numpy as np

from jaxtags.errors import SettingError, counted
from jaxtags.inputs.column_names import couples, is_node, word
from jaxtags.inputs.delimited import HEAD_ROWS, TITLE_ROWS, Delimited, Row, is_missing, is_number
from jaxtags.inputs.edge_weights import EdgeWeight, matrix_weights
from jaxtags.inputs.graph import MAX_DENSE_NODES, check_size, is_numbering, whole_labels
from jaxtags.inputs.listings import UNSTATED, Listing, matrix_listing
from jaxtags.inputs.text_files import folded, quoted

_SEEN = HEAD_ROWS + 50  # the columns that are looked at to tell a matrix
_SIGNS = {"true": 1.0, "false": 0.0, "-": math.nan, ".": math.nan}
_LIST_THEM = "Give a list of edges. If this is one, name its two columns of nodes with columns=."


class Matrix(NamedTuple):
    """Where the numbers of a matrix lie in a table."""

    after: int  # the last row above them
    start: int  # their first column
    width: int
    top: list[str]  # the labels of the columns, if any
    beside: bool  # whether the column before them labels the rows
    square: bool  # as far as the first rows show


@functools.lru_cache(maxsize=1024)
def _entry(cell: str) -> float | None:
    """NaN for a missing entry, and None for what is no entry."""
    cell = folded(cell)
    if is_number(cell):
        return float(cell.replace(",", "."))
    return math.nan if is_missing(cell) else _SIGNS.get(cell)


def _length(row: Row) -> int:
    return max(i for i, cell in enumerate(row.cells) if cell) + 1


def find_matrix(table: Delimited) -> Matrix | None:
    """Where the matrix is, or None if the table does not show that it is one."""
    titles = itertools.takewhile(lambda row: len(row.filled) == 1, table.head[:TITLE_ROWS])
    rows = table.head[len(list(titles)) :]
    if len(rows) < 2:
        return None
    whole = next(table.rows(after=rows[-1].number), None) is None
    margin = min(row.cells.index(row.filled[0]) for row in rows[1:])
    found, flawed = [], None
    for above, beside in ((True, True), (False, False), (True, False), (False, True)):
        body, start = rows[above:], margin + beside
        width = max(map(_length, rows)) - start
        top = rows[0].cells[: _length(rows[0])][-width:] if above else []
        square = len(body) == width if whole else len(body) <= width
        matrix = Matrix(body[0].number - 1, start, width, top, beside, square)
        corner = rows[0].cell(margin) if _length(rows[0]) > width else ""
        if width > 1 and _is_matrix(matrix, corner, body):
            found.append(matrix)
        elif above and beside and _is_flawed_matrix(matrix, corner, body):
            flawed = matrix._replace(square=False)
    # Labels that are numbers could be entries, so a reading that is square goes first.
    return max(found, key=lambda matrix: matrix.square, default=flawed)


def _is_matrix(matrix: Matrix, corner: str, body: list[Row]) -> bool:
    """A matrix has the same labels on two sides, or entries that no list of edges would have."""
    _, start, width, top, beside, square = matrix
    side = [row.cell(start - 1) for row in body] if beside else []
    if len(top) not in (0, width) or not all(len({*x} - {""}) == len(x) for x in (top, side)):
        return False
    entries = [[_entry(row.cell(start + i)) for i in range(min(width, _SEEN))] for row in body]
    if any(None in row for row in entries):
        return False
    values = np.array(entries, float)
    binary = bool(np.isin(values[~np.isnan(values)], (0, 1)).all())
    named = not any(None not in map(_entry, x) or is_numbering(x) for x in (top, side))
    if top and side and is_number(corner) and not (binary or named):
        return False  # these are the first row and column of weights
    same_labels = square and side and set(map(word, side)) <= set(map(word, top))
    if same_labels and (named or width > 3):
        return True
    names_ends = any(is_node(top[one]) for one, _ in couples(top)) and (width < 5 or not square)
    # A matrix without labels fills its rows, whereas lists of neighbours do not.
    if names_ends or len(body) < 2 or (not top and len({len(row.cells) for row in body}) > 1):
        return False
    if named and not corner:
        return True
    if square and width > 2:
        block = np.nan_to_num(values[:, : len(values)])
        diagonal = set(np.diagonal(block).tolist())
        symmetric = np.array_equal(block, block.T) and (width > 3 or len(diagonal) == 1)
        return binary or diagonal == {0} or symmetric
    # Columns of 0 and 1 are no ends of edges, unless the graph has only these two nodes.
    return binary and width > 2 and (width > 3 or len(body) > 2 or bool(top and side))


def _is_flawed_matrix(matrix: Matrix, corner: str, body: list[Row]) -> bool:
    """Whether most labels stand on both sides, around numbers, as with a further row of totals."""
    side = [row.cell(matrix.start - 1) for row in body]
    columns = {label: matrix.start + i for i, label in enumerate(matrix.top)}
    shared = [label for label in dict.fromkeys(side) if label and label in columns]
    if len(shared) < 2 or 2 * len(shared) <= min(len(side), len(columns)) or is_number(corner):
        return False
    # In a list of edges, the first cell is a node too, and nodes come again.
    if (corner and corner in (*side, *columns)) or len(side) > len(set(side)) + 1:
        return False
    # Numbers come again by chance, and pandas numbers both sides of any table.
    if any(map(is_number, shared)) and (
        len(shared) < 3 or side[:3] != matrix.top[:3] or (not corner and is_numbering(side))
    ):
        return False
    entries = [
        _entry(row.cell(columns[label]))
        for row, own in zip(body, side, strict=True)
        for label in shared
        if own in columns and own != label
    ]
    filled = sum(entry is not None and not math.isnan(entry) for entry in entries)
    return filled > 2 * entries.count(None)


def may_be_edges(table: Delimited, matrix: Matrix) -> bool:
    """Whether it is oblong, and as narrow as a list of numbered nodes with an index beside it."""
    rows = (row for row in table.head if row.number > matrix.after)
    ends = {row.cell(matrix.start + i) for row in rows for i in (0, 1)}
    numbered = all(map(str.isdecimal, ends)) and not ends <= {"0", "1"}
    return not matrix.square and matrix.width == 2 and numbered


def read_matrix(table: Delimited, matrix: Matrix, weight: EdgeWeight | None) -> Listing:
    """The entries of a square matrix. Any other is refused."""
    after, start, width, top, beside, _ = matrix
    if width > MAX_DENSE_NODES:
        raise SettingError(
            f"the matrix has {width:,} columns, and the limit is {MAX_DENSE_NODES:,}. "
            "Give a list of edges."
        )
    side: list[str] = []
    ends, numbers, weights = array("i"), [], matrix_weights(weight, separator=table.separator)
    blanks, gaps = [0, 0], [0, 0]  # below the diagonal, and above it
    for i, (number, cells) in enumerate(table.rows(after)):
        side.append(cells[start - 1] if beside else str(i))
        numbers.append(number)
        cells = cells[start:] + [""] * (start + width - len(cells))
        for j, cell in enumerate(cells):
            if cell == "0":
                continue
            value = _entry(cell)
            if value is None or (j >= width and cell):
                raise SettingError(
                    f"row {number}, column {start + j + 1} has {quoted(cell)}, which does not fit "
                    f"a matrix of {width} numbers a row. Write 1 for an edge and 0 for none, and "
                    "delete any column that is no node's."
                )
            if math.isnan(value):
                (gaps if cell else blanks)[j > i] += i != j and j < width
            elif value:
                ends.extend((i, j))
                weights.add(value if cell.isalpha() else cell)
        check_size(0, len(ends) // 4)
    _check_square(top, side if beside else [], len(side), width)
    entries = np.array(ends, np.int32).reshape(-1, 2)
    _check_totals(side[-1], entries, weights.values, width)
    labels, places = _labels(top, side, beside)
    listing = matrix_listing(
        labels,
        np.column_stack([entries[:, 0], places[entries[:, 1]]]),
        weights,
        where=lambda at: f"row {numbers[entries[at, 0]]}, column {start + entries[at, 1] + 1}",
        assumed=["took the table for an adjacency matrix."],
    )
    for half in (0, 1):
        if blanks[half] + gaps[half] == width * (width - 1) // 2:
            listing.assumed.append("only one triangle is filled in, so each entry is one edge.")
            listing.kinds, listing.evidence, gaps[half] = UNSTATED, "", 0
    if sum(gaps):
        missing = f"{sum(gaps):,} of the matrix's entries"
        listing.doubts.append(f"{missing} are missing, and count as no edge.")
    return listing


def _check_square(top: list[str], side: list[str], rows: int, columns: int) -> None:
    if rows == columns:
        return
    fix = _LIST_THEM
    shared = set(top) & set(side)
    if shared and (lone := [label for label in top + side if label not in shared]):
        fix = f"{quoted(lone[0])} stands on only one side. Delete it there, or add it on the other."
    raise SettingError(
        f"this is a matrix of {counted(rows, 'row')} and {counted(columns, 'column')}, and "
        f"only a square adjacency matrix is read. {fix}"
    )


def _check_totals(last: str, entries: np.ndarray, values: np.ndarray, width: int) -> None:
    """Refuses a row and a column of totals. The matrix is still square, so they pass for a node."""
    if word(last) in ("total", "totals", "sum", "all", "grandtotal"):
        signed = np.where(entries[:, 0] == width - 1, -values, values)
        if np.allclose(np.bincount(entries[:, 1], signed, width)[:-1], 0):
            raise SettingError(
                f"the matrix's last row, {quoted(last)}, holds the sums of the others. "
                "Delete that row and its column."
            )


def _labels(top: list[str], side: list[str], beside: bool) -> tuple[list[str], np.ndarray]:
    """The nodes' labels, and the row that belongs to each column."""
    top, side, in_order = whole_labels(top), whole_labels(side), np.arange(len(side))
    if not top or not beside:
        return top or side, in_order
    # R makes a name fit for a variable: Ann Lee is Ann.Lee above its column, and 7 is X7.
    for spelling in (str, word, lambda label: word(label).removeprefix("x")):
        row = {spelling(label): i for i, label in enumerate(side)}
        if len(row) == len(side) and set(map(spelling, top)) == set(row):
            return side, np.array([row[spelling(label)] for label in top])
    if is_numbering(top) or is_numbering(side):
        return side if is_numbering(top) else top, in_order
    lone = next((label for label in top if label not in side), top[0])
    raise SettingError(
        f"this is a matrix whose rows and columns have different labels, such as {quoted(lone)}, "
        f"so it is no adjacency matrix. {_LIST_THEM}"
    )
