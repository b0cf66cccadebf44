"""Edge lists as SNAP, KONECT, Gephi, R, pandas, networkx and spreadsheets write them."""

import re
import warnings
from array import array
from decimal import Decimal

import numpy as np

from jaxtags.inputs.delimited import SEPARATORS, SPREADSHEET_ERROR, Delimited, Row, is_number
from jaxtags.inputs.doubts import ROW_NUMBERS, counts_rows, find_doubts
from jaxtags.inputs.graph import MAX_EDGES, MAX_NODES, Graph
from jaxtags.inputs.graph_objects import assemble, is_weight
from jaxtags.inputs.headers import Columns, find_layout
from jaxtags.inputs.text_files import counted, quoted
from jaxtags.inputs.values import SettingError

_WEIGHT_IN_BRACES = re.compile(r"""['"]weight['"]: *(?:np\.\w+\()?([^,})]+)""", re.I)
_WHOLE_FLOAT = re.compile(r"-?\d{1,19}(?:\.0+|(?:\.\d{1,30})?[eE]\+\d\d?)")
_ARROWS = ("-", "--", "->", "<-", "<->", "-->", "=>")
# A name such as #jax in the second column shows that a line may begin with one.
_HASHTAG = re.compile(
    r"(?m)^(?:#\w|[^#%\s])(?:[^,;|\t\n]*+[,;|\t] *+#\w|[^,;|\s]*+ ++#\w[^,;|\t\n]*+$)"
)


def read_edge_list(text: str, name: str) -> Graph:
    if (lines := text.count("\n")) > MAX_EDGES + 1000:
        raise SettingError(
            f"the file has {lines:,} rows, and the limit is {MAX_EDGES:,}. Give a smaller graph."
        )
    table = Delimited(text, hashtags="#" in text and bool(_HASHTAG.search(text)))
    layout = find_layout(table)
    separators = SEPARATORS.get(table.separator, repr(table.separator))
    assumed = [f"columns are separated by {separators}.", *layout.assumed]
    if asymmetric := _comment(table, r"% *asym\b"):
        raise _directed(f"row {asymmetric} says 'asym'", "change that to 'sym'")
    bipartite = bool(_comment(table, r"% *bip\b"))
    if bipartite:
        assumed.append("each column numbers its own nodes ('bip'), so they are L1... and R1...")
    labels, pairs, weighted = _collect(table, layout, bipartite)
    if table.comments:
        assumed.append(f"skipped comments, the first in row {table.comments[0][0]}.")
    labels, pairs = _whole_numbers(labels, pairs, assumed)
    # SNAP calls a graph directed even if it lists each edge both ways.
    if declared := _comment(table, r"[#%\s]+directed (graph|network)"):
        _check_mutual(labels, pairs, declared)
        assumed.append(f"row {declared} says 'directed', but every edge is listed both ways.")
    for doubt in find_doubts(table, layout, labels):
        warnings.warn(f"{name}: {doubt}", stacklevel=2)
    return assemble(len(labels), pairs, labels, name, weighted=weighted, assumed=assumed)


def _comment(table: Delimited, pattern: str) -> int | None:
    return next((number for number, line in table.comments if re.match(pattern, line, re.I)), None)


def _directed(evidence: str, fix: str) -> SettingError:
    return SettingError(
        f"the graph is directed: {evidence}. To make it undirected, {fix}; "
        "each edge then counts both ways."
    )


def _check_row(table: Delimited, layout: Columns, row: Row, before: int) -> None:
    """Refuse a row whose two cells are something other than an undirected edge."""
    one, other = layout.ends
    cells = row.cells
    if not row.cell(one) or not row.cell(other):
        raise SettingError(
            f"row {row.number}, column {(other if row.cell(one) else one) + 1} is blank, and "
            f"an edge needs two nodes ({quoted(table.separator.join(cells))}). Mend or delete "
            "the row. Nodes without edges need GraphML, GML or Pajek."
        )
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
    if layout.direction is not None and row.cell(layout.direction).lower() in _says_directed(
        layout
    ):
        where = f"row {row.number}, column {layout.direction + 1}"
        raise _directed(f"{where} says {cells[layout.direction]!r}", "delete that column")


def _says_directed(layout: Columns) -> tuple[str, ...]:
    flag = layout.header[layout.direction or 0].lower() == "directed"
    return ("directed", "true", "yes", "1") if flag else ("directed",)


def _check_width(table: Delimited, layout: Columns, row: Row, before: int) -> None:
    """Rows of different lengths are the sign of a separator inside a name."""
    first = next((other for other in table.head if other.number > layout.after), row)
    spaces = table.separator == " "
    if layout.header:
        spilt = any(row.cells[len(layout.header) :]) and bool(layout.words(row))
        spilt = spilt and (spaces or len(layout.header) <= layout.ends[1] + 1)
    else:
        spilt = spaces and bool(layout.words(row) or layout.words(first))
    if spilt:
        inside = SEPARATORS.get(table.separator, "separators")
        fix = f"Put names with {inside} in double quotes, or separate the columns by tabs."
        raise SettingError(
            f"row {row.number} has {len(row.cells)} columns after one with {before}, so its two "
            "nodes are unclear. " + (ROW_NUMBERS if counts_rows(table, layout) else fix)
        )


def _collect(
    table: Delimited, layout: Columns, bipartite: bool
) -> tuple[list[str], np.ndarray, bool]:
    """The labels in order of first mention, the pairs of positions, and whether weights differ."""
    one, other = layout.ends
    position: dict[str, int] = {}
    ends = array("i")
    weight, weighted, last = layout.weight, False, ""
    header, direction = layout.header, layout.direction
    width = 0
    kind: list[str] = []
    for number, cells in table.rows(layout.after):
        if cells == header:  # files that were joined repeat it
            continue
        # A row like the one before it needs no second look.
        usual = len(cells) == width and cells[one] and cells[other]
        if not usual or (direction is not None and cells[direction : direction + 1] != kind):
            _check_row(table, layout, Row(number, cells), width or len(header))
            width, kind = len(cells), [] if direction is None else cells[direction : direction + 1]
        pair = ("L" + cells[one], "R" + cells[other]) if bipartite else (cells[one], cells[other])
        for label in pair:
            at = position.get(label)
            if at is None:
                at = position[label] = len(position)
                _check_new_node(label, at, number)
            ends.append(at)
        if not weighted and weight is not None and weight < len(cells) and cells[weight] != last:
            last = cells[weight]
            weighted = _is_weight(last)
    if not ends:
        raise SettingError("the file has a header but no edges. Write two nodes in each row.")
    return list(position), np.array(ends, np.int32).reshape(-1, 2), weighted


def _check_new_node(label: str, position: int, row: int) -> None:
    if position >= MAX_NODES:
        raise SettingError(f"row {row} passes the limit of {MAX_NODES:,} nodes. Give fewer.")
    if label[0] == "#" and SPREADSHEET_ERROR.match(label):
        raise SettingError(f"row {row} has the spreadsheet error {quoted(label)}. Mend that cell.")
    if "\n" in label:
        raise SettingError(
            f"in row {row} the name {quoted(label)} goes on in the next line. "
            'Close its quote ("), or take the line break out.'
        )


def _is_weight(cell: str) -> bool:
    if braces := _WEIGHT_IN_BRACES.search(cell):
        return is_weight(braces[1])
    return is_number(cell) and is_weight(cell.replace(",", "."))


def _whole_numbers(
    labels: list[str], pairs: np.ndarray, assumed: list[str]
) -> tuple[list[str], np.ndarray]:
    """pandas and NumPy may write node 7 as 7.0, and R writes node 100000 as 1e+05."""
    odd = [label for label in labels if not label.removeprefix("-").isdigit()]
    if not odd or not all(_WHOLE_FLOAT.fullmatch(x) and float(x).is_integer() for x in odd):
        return labels, pairs
    whole = {label: str(int(Decimal(label))) for label in odd}
    assumed.append(f"read {counted(len(odd), 'name')} such as {odd[0]} as whole numbers.")
    position: dict[str, int] = {}
    moved = [position.setdefault(whole.get(label, label), len(position)) for label in labels]
    return list(position), np.array(moved, np.int32)[pairs]


def _check_mutual(labels: list[str], pairs: np.ndarray, row: int) -> None:
    listed = np.sort(pairs @ np.array([len(labels), 1]))
    reverse = pairs @ np.array([1, len(labels)])
    one_way = listed[np.searchsorted(listed, reverse) % len(listed)] != reverse
    if one_way.any():
        source, target = (quoted(labels[i]) for i in pairs[one_way.argmax()])
        evidence = f"row {row} says so, and {source} to {target} has no edge back"
        raise _directed(evidence, f"delete row {row}")
