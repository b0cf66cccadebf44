"""Edge lists as SNAP, KONECT, Gephi, R, pandas, networkx and spreadsheets write them."""

import dataclasses
import functools
import itertools
import re
import warnings
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.ambiguities import NEIGHBOR_LISTS, ROW_NUMBERS, Reading
from jaxtags.inputs.delimited import SEPARATORS, SPREADSHEET_ERROR, Delimited, Row, separator_of
from jaxtags.inputs.graph import MAX_EDGES, MAX_NODES, Graph, check_size, whole_labels
from jaxtags.inputs.matrix_table import find_matrix, may_be_edges, read_matrix
from jaxtags.inputs.simple_graphs import Weights, assemble, check_mutual, one_way
from jaxtags.inputs.table_layout import Columns, TableLayout, find_layout
from jaxtags.inputs.text_files import counted, quoted

_WEIGHT_IN_BRACES = re.compile(r"""['"]weight['"]: *(?:np\.\w+\()?([^,})]+)""", re.I)
_ARROWS = ("-", "--", "->", "<-", "<->", "-->", "=>")
# A name such as #jax in the second column shows that a line may begin with one.
_HASHTAG = re.compile(
    r"(?m)^(?:#\w|[^#%\s])(?:[^,;|\t\n]*+[,;|\t] *+#\w|[^,;|\s]*+ ++#\w[^,;|\t\n]*+$)"
)
_HASHTAG_WITH_DATA = re.compile(r"(?m)^#([^\W\d][^\s,;|]*+)[ ,;|\t][^\s,;|]++[ ,;|\t]\{.*\}$")


class _Edges(NamedTuple):
    labels: list[str]  # in the order of first mention
    pairs: np.ndarray  # of positions, one for each row
    arcs: Sequence[int]  # which of these the file calls directed
    weights: Weights


def read_table(text: str, name: str, columns: Columns | None = None) -> Graph:
    """The graph in a table of text, which is a matrix or else a list of edges."""
    _check_rows(text)
    table = Delimited(text, hashtags=_has_hashtags(text))
    # KONECT's first line, and networkx's braces, are written only for lists of edges.
    has_braces = table.head[0].cell(2) == "{}"
    declared = has_braces or bool(_comment(table.comments, r"% *(sym|asym|bip)\b"))
    matrix = None if declared else find_matrix(table)
    # A small or oblong table of numbers may be either, and columns= tells which.
    if matrix and not columns and may_be_edges(table, matrix):
        doubt = "this may be a matrix, but it is not square, so it was read as a list of edges."
        warnings.warn(f"{name}: {doubt} If it is one, name its ends with columns=.", stacklevel=2)
    elif matrix and (not columns or (matrix.square and matrix.width > 3)):
        if columns:
            warnings.warn(f"{name}: this is a matrix, so columns= has no effect.", stacklevel=2)
        return read_matrix(table, matrix, name)
    return _read_edges(table, find_layout(table, columns), name, declared)


def read_neighbor_lists(text: str, name: str) -> Graph:
    """The graph in a text whose rows each hold a node, and then its neighbours."""
    _check_rows(text)
    table = Delimited(text, longest=len(text), hashtags=_has_hashtags(text))
    # Many rows hold a lone node, which says nothing of the separator.
    separator = separator_of([max(map(table.line, table.head), key=len)])
    table = Delimited(text, len(text), separator, _has_hashtags(text))
    check_size(0, text.count(table.separator) // 2 if table.separator != " " else 0)
    position: dict[str, int] = {}
    ends = array("i")
    for number, cells in table.rows():
        if cells[-1].startswith("{"):
            raise SettingError(
                f"row {number} has data in braces, so it is no list of neighbours. "
                "Save the graph with networkx's write_adjlist or write_edgelist."
            )
        node, *neighbors = (_place(position, cell, number) for cell in cells if cell)
        for neighbor in neighbors:
            ends.extend((node, neighbor))
        check_size(0, len(ends) // 4)
    pairs = np.array(ends, np.int32).reshape(-1, 2)
    assumed = ["took each row for a node and its neighbours."]
    return assemble(len(position), pairs, position, name, assumed=assumed)


def _check_rows(text: str) -> None:
    if (lines := text.count("\n")) > MAX_EDGES + 1000:
        raise SettingError(
            f"the file has {lines:,} rows, and the limit is {MAX_EDGES:,}. Give a smaller graph."
        )


def _has_hashtags(text: str) -> bool:
    """Whether a line that begins with a name such as #jax is a row, and not a comment."""
    if "#" not in text:
        return False
    # networkx writes braces after each edge. If the bare name comes again, the row was put aside.
    found = _HASHTAG_WITH_DATA.search(text)
    bare = found and re.search(rf"(?<![#\w]){re.escape(found[1])}(?![\w'])", text)
    return bool(found and not bare) or bool(_HASHTAG.search(text))


def _comment(comments: list[tuple[int, str]], pattern: str) -> int | None:
    return next((number for number, line in comments if re.match(pattern, line, re.I)), None)


def _read_edges(table: Delimited, layout: TableLayout, name: str, declared: bool) -> Graph:
    separators = SEPARATORS.get(table.separator, repr(table.separator))
    assumed = [f"columns are separated by {separators}.", *layout.assumed]
    if bipartite := bool(_comment(table.comments, r"% *bip\b")):
        assumed.append("each column numbers its own nodes ('bip'), so they are L1... and R1...")
    edges = _collect(table, layout, bipartite)
    reading = Reading(table, layout, edges.labels, edges.pairs)
    doubts = []
    if counts := _plain_counts(reading):
        row = reading.rows[0].number
        layout = dataclasses.replace(layout, after=row)
        edges = _collect(table, layout, bipartite)
        reading = Reading(table, layout, edges.labels, edges.pairs)
        assumed = [assumed[0], f"took row {row} for the counts of nodes and edges."]
        if absent := counts[0] - len(edges.labels):
            doubts.append(
                f"row {row} counts {counted(absent, 'node')} that no edge names, and the graph "
                "lacks them. Nodes without edges need GraphML, GML, Pajek or .adjlist."
            )
    if np.all(edges.pairs[:, 0] == edges.pairs[:, 1]):
        raise SettingError(
            "it has no edges, since each row names one node twice, as in a table of nodes. "
            "Give the table of edges, or name its two columns of nodes with columns=."
        )
    if reading.comments:
        assumed.append(f"skipped comments, the first in row {reading.comments[0][0]}.")
    doubts += [*reading.ambiguities(declared), *_check_direction(reading, edges.arcs, assumed)]
    for doubt in doubts:
        warnings.warn(f"{name}: {doubt}", stacklevel=2)
    labels, pairs, _, weights = edges
    return assemble(len(labels), pairs, labels, name, weights=weights, assumed=assumed)


def _plain_counts(reading: Reading) -> tuple[int, int] | None:
    """The counts in the first row, where that row is too unlike the others to be an edge."""
    if not reading.counts:
        return None
    (nodes, edges), (first, second) = reading.counts, reading.rows[:2]
    unlike = len(first.filled) != len(second.filled) or first.filled[0] == first.filled[1]
    beyond = edges > nodes + 1 and len(np.unique(reading.pairs[1:])) == nodes
    return reading.counts if unlike or beyond else None


def _check_direction(reading: Reading, arcs: Sequence[int], assumed: list[str]) -> list[str]:
    """Refuse what the file calls directed, unless it is mutual. Gives warnings for vaguer signs."""
    labels, pairs, comments = reading.labels, reading.pairs, reading.comments
    if row := _comment(comments, r"% *asym\b"):
        check_mutual(labels, pairs, f"row {row} says 'asym'", "change that to 'sym'", assumed)
    elif row := _comment(comments, r"[#%\s]+directed (graph|network)"):
        check_mutual(labels, pairs, f"row {row} says so", f"delete row {row}", assumed)
    elif arcs:
        layout = reading.layout
        rows = (at for at, cells in reading.table.rows(layout.after) if cells != layout.header)
        row = next(itertools.islice(rows, arcs[0], None))
        where = f"row {row}, column {(layout.direction or 0) + 1} says so"
        check_mutual(labels, pairs, where, "delete that column", assumed, arcs)
    elif (row := _comment(comments, r"[#%\s]+(\w+, *)?directed\b")) and one_way(pairs).any():
        return [f"row {row} says 'directed', but each edge counts both ways here."]
    return []


def _check_row(table: Delimited, layout: TableLayout, row: Row, before: int) -> None:
    """Refuse a row whose two cells are something other than an undirected edge."""
    one, other = layout.ends
    cells = row.cells
    if not row.cell(one) or not row.cell(other):
        raise SettingError(
            f"row {row.number}, column {(other if row.cell(one) else one) + 1} is blank, and "
            f"an edge needs two nodes ({quoted(table.separator.join(cells))}). Mend or delete "
            f"the row, as also a title or a count. {NEIGHBOR_LISTS}"
        )
    if layout.chosen:
        return
    if cells[other] in _ARROWS and len(cells) > other + 1 and table.separator == " ":
        raise SettingError(
            f"row {row.number} has {cells[other]!r} between its nodes. Delete these signs; "
            "each edge then counts both ways, as in any undirected graph."
        )
    # networkx writes two names and then braces, and does not quote a name with spaces.
    if table.separator == " " and len(cells) > other + 2 and cells[-1].startswith("{"):
        raise SettingError(
            f"row {row.number} has more than two words before its braces, so its two nodes are "
            "unclear. Give write_edgelist delimiter='\\t'."
        )
    if before and len(cells) != before:
        _check_width(table, layout, row, before)


def _check_width(table: Delimited, layout: TableLayout, row: Row, before: int) -> None:
    """Rows of different lengths are the sign of a separator inside a name."""
    first = next((other for other in table.head if other.number > layout.after), row)
    spaces = table.separator == " "
    if layout.header:
        spilt = any(row.cells[len(layout.header) :]) and bool(layout.words(row))
        spilt = spilt and (spaces or len(layout.header) <= layout.ends[1] + 1)
    else:
        spilt = spaces and bool(layout.words(row) or layout.words(first))
    if spilt:
        other = ROW_NUMBERS if layout.header and first.cells[0] == "1" else NEIGHBOR_LISTS
        inside = SEPARATORS.get(table.separator, "separators")
        raise SettingError(
            f"row {row.number} has {len(row.cells)} columns after one with {before}, so its two "
            f"nodes are unclear. Put names with {inside} in double quotes, or number the two "
            f"columns of nodes, as in columns=[2,3]. {other}"
        )


def _collect(table: Delimited, layout: TableLayout, bipartite: bool) -> _Edges:
    one, other = layout.ends
    header, weight, direction = layout.header, layout.weight, layout.direction
    is_flag = direction is not None and layout.name(direction).lower() == "directed"
    directed = ("directed", "true", "yes", "1") if is_flag else ("directed",)
    position: dict[str, int] = {}
    ends, arcs, weights = array("i"), array("i"), Weights()
    width = 0
    for number, cells in table.rows(layout.after):
        if cells == header:  # files that were joined repeat it
            continue
        # A row like the one before it needs no second look.
        if not (len(cells) == width and cells[one] and cells[other]):
            _check_row(table, layout, Row(number, cells), width or len(header))
            width = len(cells)
        if direction is not None and direction < width and cells[direction].lower() in directed:
            arcs.append(len(ends) // 2)
        pair = ("L" + cells[one], "R" + cells[other]) if bipartite else (cells[one], cells[other])
        for label in pair:
            at = position.get(label)
            ends.append(_place(position, label, number) if at is None else at)
        cell = cells[weight] if weight is not None and weight < width else "1"
        # Once weights are known to differ, only those of 0 or less still matter.
        if cell != "1" and (not weights.differ or cell[:1] not in "123456789"):
            weights.add(_weight(cell))
    if not ends:
        raise SettingError("the file has a header but no edges. Write two nodes in each row.")
    labels, pairs = list(position), np.array(ends, np.int32).reshape(-1, 2)
    if (whole := whole_labels(labels)) is not labels:
        position = {}
        moved = [position.setdefault(label, len(position)) for label in whole]
        labels, pairs = list(position), np.array(moved, np.int32)[pairs]
    return _Edges(labels, pairs, arcs, weights)


def _place(position: dict[str, int], label: str, row: int) -> int:
    """A node's position. One that is new is checked, and gets the next."""
    if label in position:
        return position[label]
    if len(position) >= MAX_NODES:
        raise SettingError(f"row {row} passes the limit of {MAX_NODES:,} nodes. Give fewer.")
    if label[0] == "#" and SPREADSHEET_ERROR.match(label):
        raise SettingError(f"row {row} has the spreadsheet error {quoted(label)}. Mend that cell.")
    if "\n" in label:
        raise SettingError(
            f"in row {row} the name {quoted(label)} goes on in the next line. "
            'Close its quote ("), or take the line break out.'
        )
    return position.setdefault(label, len(position))


@functools.lru_cache(maxsize=256)
def _weight(cell: str) -> float | str | None:
    if "{" in cell and (braces := _WEIGHT_IN_BRACES.search(cell)):
        return braces[1]
    try:
        return None if cell[-1:].isalpha() else float(cell.replace(",", "."))
    except ValueError:
        return None
