"""Edge lists as SNAP, KONECT, Gephi, R, pandas, networkx and spreadsheets write them."""

import dataclasses
import itertools
import re
from array import array

import numpy as np

from jaxtags.errors import SettingError, counted
from jaxtags.inputs.ambiguities import NEIGHBOR_LISTS, ROW_NUMBERS, Reading
from jaxtags.inputs.delimited import SEPARATORS, SPREADSHEET_ERROR, Delimited, Row
from jaxtags.inputs.edge_weights import EdgeWeight
from jaxtags.inputs.graph import MAX_EDGES, MAX_NODES, whole_labels
from jaxtags.inputs.listings import DIRECTED, UNDIRECTED, UNSTATED, Listing
from jaxtags.inputs.matrix_table import find_matrix, may_be_edges, read_matrix
from jaxtags.inputs.table_layout import Columns, TableLayout, find_layout
from jaxtags.inputs.text_files import quoted
from jaxtags.inputs.weight_column import WeightColumn

_KINDS = {"directed": DIRECTED, "undirected": UNDIRECTED, "mutual": UNDIRECTED}
_FLAGS = {  # in a column that is called "directed"
    **dict.fromkeys(("true", "yes", "1"), DIRECTED),
    **dict.fromkeys(("false", "no", "0"), UNDIRECTED),
}
_ARROWS = ("-", "--", "->", "<-", "<->", "-->", "=>")
# A name such as #jax in the second column shows that a line may begin with one.
_HASHTAG = re.compile(
    r"(?m)^(?:#\w|[^#%\s])(?:[^,;|\t\n]*+[,;|\t] *+#\w|[^,;|\s]*+ ++#\w[^,;|\t\n]*+$)"
)
_HASHTAG_WITH_DATA = re.compile(r"(?m)^#([^\W\d][^\s,;|]*+)[ ,;|\t][^\s,;|]++[ ,;|\t]\{.*\}$")


def read_table(text: str, columns: Columns | None, weight: EdgeWeight | None) -> Listing:
    """The edges in a table of text, which is a matrix or else a list of edges."""
    check_rows(text)
    table = Delimited(text, hashtags=has_hashtags(text))
    # KONECT's first line, and networkx's braces, are written only for lists of edges.
    has_braces = table.head[0].cell(2) == "{}"
    declared = has_braces or bool(_comment(table.comments, r"% *(sym|asym|bip)\b"))
    matrix = None if declared else find_matrix(table)
    # A small or oblong table of numbers may be either, and a setting that names columns tells.
    doubts = []
    if matrix and columns:
        if matrix.square and matrix.width > 3:
            listing = read_matrix(table, matrix, weight)
            listing.doubts.append("this is a matrix, so columns= has no effect.")
            return listing
    elif matrix:
        weighted = weight == matrix.width == 3 and not (matrix.top or matrix.beside)
        if not weighted and not may_be_edges(table, matrix):
            return read_matrix(table, matrix, weight)
        why = "edge_weight= names a column" if weighted else "it is not square"
        doubts.append(
            f"this may be a matrix, but {why}, so it was read as a list of edges. If it is one, "
            "name its ends with columns=."
        )
    listing = _read_edges(table.with_spaced_rows(), columns, weight, declared)
    listing.doubts[:0] = doubts
    return listing


def check_rows(text: str) -> None:
    if (lines := text.count("\n")) > MAX_EDGES + 1000:
        raise SettingError(
            f"the file has {lines:,} rows, and the limit is {MAX_EDGES:,}. Give a smaller graph."
        )


def has_hashtags(text: str) -> bool:
    """Whether a line that begins with a name such as #jax is a row, and not a comment."""
    if "#" not in text:
        return False
    # networkx writes braces after each edge. If the bare name comes again, the row was put aside.
    found = _HASHTAG_WITH_DATA.search(text)
    bare = found and re.search(rf"(?<![#\w]){re.escape(found[1])}(?![\w'])", text)
    return bool(found and not bare) or bool(_HASHTAG.search(text))


def _comment(comments: list[tuple[int, str]], pattern: str) -> int | None:
    return next((number for number, line in comments if re.match(pattern, line, re.I)), None)


def _read_edges(
    table: Delimited, columns: Columns | None, weight: EdgeWeight | None, declared: bool
) -> Listing:
    # KONECT's first line says whether the third column holds weights.
    konect = _comment(table.comments, r"% *(sym|asym|bip)\s+(?!unweighted)\w")
    layout = find_layout(table, columns, 3 if konect and weight is True else weight)
    separators = SEPARATORS.get(table.separator, repr(table.separator))
    assumed = [f"columns are separated by {separators}.", *layout.assumed]
    if bipartite := bool(_comment(table.comments, r"% *bip\b")):
        assumed.append("each column numbers its own nodes ('bip'), so they are L1... and R1...")
    edges = _collect(table, layout, bipartite, weight)
    reading = Reading(table, layout, list(edges.ids), edges.pairs)
    doubts = []
    if counts := _plain_counts(reading):
        row = reading.rows[0].number
        layout = dataclasses.replace(layout, after=row)
        edges = _collect(table, layout, bipartite, weight)
        reading = Reading(table, layout, list(edges.ids), edges.pairs)
        assumed = [assumed[0], f"took row {row} for the counts of nodes and edges."]
        if absent := counts[0] - len(edges.ids):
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
    edges.assumed, edges.doubts = assumed, [*doubts, *reading.ambiguities(declared)]
    if layout.points_back:
        edges.pairs = edges.pairs[:, ::-1]
        target, source = (quoted(layout.name(end)) for end in layout.ends)
        assumed.append(f"an edge points from {source} to {target}.")
    _read_declared_direction(edges, reading)
    return edges


def _plain_counts(reading: Reading) -> tuple[int, int] | None:
    """The counts in the first row, where that row is too unlike the others to be an edge."""
    if not reading.counts:
        return None
    (nodes, edges), (first, second) = reading.counts, reading.rows[:2]
    unlike = len(first.filled) != len(second.filled) or first.filled[0] == first.filled[1]
    beyond = edges > nodes + 1 and len(np.unique(reading.pairs[1:])) == nodes
    return reading.counts if unlike or beyond else None


def _read_declared_direction(edges: Listing, reading: Reading) -> None:
    """Add what the comments say of directions to what a column has said."""
    kinds, comments = np.asarray(edges.kinds), reading.comments
    if row := _comment(comments, r"% *asym\b"):
        stated, edges.evidence = DIRECTED, f"row {row} says 'asym'"
    elif row := _comment(comments, r"[#%\s]+directed (graph|network)"):
        stated, edges.evidence = DIRECTED, f"row {row} says so"
    else:
        undirected = _comment(comments, r"% *(sym|bip)\b|[#%\s]+(\w+, *)?undirected\b")
        stated = UNDIRECTED if undirected else UNSTATED
        if (arcs := kinds == DIRECTED).any():
            row = _row_of(reading.table, reading.layout, int(arcs.argmax()))
            edges.evidence = f"row {row}, column {(reading.layout.direction or 0) + 1} says so"
        elif row := _comment(comments, r"[#%\s]+(\w+, *)?directed\b"):  # too vague to refuse
            edges.evidence = f"row {row} says 'directed'"
    edges.kinds = np.where(kinds == UNSTATED, np.int8(stated), kinds)


def _row_of(table: Delimited, layout: TableLayout, edge: int) -> int:
    rows = (number for number, cells in table.rows(layout.after) if cells != layout.header)
    return next(itertools.islice(rows, edge, None))


def _check_row(table: Delimited, layout: TableLayout, row: Row, before: int) -> None:
    """Refuse a row whose two cells are something other than an edge."""
    one, other = layout.ends
    cells = row.cells
    if not row.cell(one) or not row.cell(other):
        if table.separator == "\t" and len(row.filled) == 1 and " " in row.filled[0]:
            raise SettingError(
                f"row {row.number} has spaces where the others have tabs ({quoted(row.filled[0])})"
                ". Put a tab between its nodes, or delete the row if it is no edge."
            )
        raise SettingError(
            f"row {row.number}, column {(other if row.cell(one) else one) + 1} is blank, and "
            f"an edge needs two nodes ({quoted(table.separator.join(cells))}). Mend or delete "
            f"the row, as also a title or a count. {NEIGHBOR_LISTS}"
        )
    if table.separator == "," and layout.weight is not None:
        parts = cells[layout.weight : layout.weight + 2]
        too_long = layout.weight < len(layout.header) and any(cells[len(layout.header) :])
        if too_long and all(part.isdecimal() for part in parts):
            raise SettingError(
                f"row {row.number} has more columns than the header, so its weight may be "
                f"{','.join(parts)}. Write decimals with a point, and name every column."
            )
    if layout.chosen:
        return
    if cells[other] in _ARROWS and len(cells) > other + 1 and table.separator == " ":
        raise SettingError(
            f"row {row.number} has {cells[other]!r} between its nodes. Delete these signs. If the "
            "edges point from the first node to the second, give edge_direction=out."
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


def _collect(
    table: Delimited, layout: TableLayout, bipartite: bool, weight: EdgeWeight | None
) -> Listing:
    one, other = layout.ends
    header, direction = layout.header, layout.direction
    is_flag = direction is not None and layout.name(direction).lower() == "directed"
    known = _KINDS | _FLAGS if is_flag else _KINDS
    position: dict[str, int] = {}
    ends, kinds, data = array("i"), array("b"), WeightColumn(table, layout, weight)
    width = 0
    for number, cells in table.rows(layout.after):
        if cells == header:  # files that were joined repeat it
            continue
        # A row like the one before it needs no second look.
        if not (len(cells) == width and cells[one] and cells[other]):
            _check_row(table, layout, Row(number, cells), width or len(header))
            width = len(cells)
        if direction is not None:
            kinds.append(known.get(Row(number, cells).cell(direction).lower(), UNSTATED))
        if data.column < width:
            data.add(len(ends) // 2, cells[data.column])
        pair = ("L" + cells[one], "R" + cells[other]) if bipartite else (cells[one], cells[other])
        for label in pair:
            at = position.get(label)
            ends.append(place(position, label, number) if at is None else at)
    if not ends:
        raise SettingError("the file has a header but no edges. Write two nodes in each row.")
    labels, pairs = with_whole_labels(list(position), np.array(ends, np.int32).reshape(-1, 2))
    return Listing(
        labels,
        pairs,
        kinds or UNSTATED,
        weights=data.weights(len(pairs)),
        offered=data.offered(),
        where=lambda edge: f"row {_row_of(table, layout, edge)}",
    )


def with_whole_labels(labels: list[str], pairs: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The labels and pairs once 7.0 and 7 are one node."""
    if (whole := whole_labels(labels)) is labels:
        return labels, pairs
    position: dict[str, int] = {}
    moved = [position.setdefault(label, len(position)) for label in whole]
    return list(position), np.array(moved, np.int32)[pairs]


def place(position: dict[str, int], label: str, row: int) -> int:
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
