"""Where an edge list begins, and which of its columns hold what."""

import re
from dataclasses import dataclass
from itertools import pairwise, takewhile

from jaxtags.errors import SettingError
from jaxtags.inputs import column_names
from jaxtags.inputs.column_names import couples, is_about_edge, is_node, source_and_target, word
from jaxtags.inputs.delimited import TITLE_ROWS, Delimited, Row, is_missing, is_number
from jaxtags.inputs.edge_weights import EdgeWeight, spelt
from jaxtags.inputs.text_files import quoted

Columns = tuple[int, int] | tuple[str, str]  # the setting: two numbers from 1, or two names

_MOMENT = re.compile(r"\d{1,4}(?:[-/.:]\d{1,4}){2}[-+\d/.: TZAPM]*|\d\d?:\d\d")
_NO_WEIGHT = re.compile(".*(?:id|label|type|key|time|timeset|timestamp|date|year)")


@dataclass(frozen=True)
class TableLayout:
    """How the rows of a table are read as edges. Columns count from 0."""

    after: int  # the last row that is not an edge
    header: list[str]
    ends: tuple[int, int]
    others: list[int]  # the columns beside these, apart from an index and the weights
    chosen: bool  # whether the user named the ends
    assumed: list[str]
    weight: int | None  # the column that `edge_weight` asks for, if there is one
    width: int

    def name(self, column: int) -> str:
        """What the header calls a column, if anything."""
        return self.header[column] if column < len(self.header) else ""

    @property
    def likely_weight(self) -> int | None:
        """The column that is named as weights, or else the next one that may hold them."""
        if not self.header:
            return max(self.ends) + 1
        named = [i for i in self.others if column_names.is_weight(self.name(i))]
        later = [i for i in self.others if i > max(self.ends)]
        possible = [i for i in later if not _NO_WEIGHT.fullmatch(word(self.name(i)))]
        return next(iter(named + possible), None)

    @property
    def direction(self) -> int | None:
        """The column that says whether an edge is directed, such as Gephi's Type."""
        names = ("type", "directed", "direction")
        return next((i for i in self.others if word(self.name(i)) in names), None)

    @property
    def points_back(self) -> bool:
        """Whether the header says that edges point from the second column to the first."""
        return not self.chosen and column_names.is_target_before_source(*map(self.name, self.ends))

    def words(self, row: Row) -> list[str]:
        """The cells after the edge that could be the rest of a name."""
        rest = takewhile(lambda x: not x.startswith(("#", "{")), row.cells[max(self.ends) + 1 :])
        return [cell for cell in rest if not is_quantity(cell) and not is_missing(cell)]


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number, a date or a time of day."""
    return is_number(cell) or bool(_MOMENT.fullmatch(cell))


def may_be_times(cells: list[str]) -> bool:
    """Whether a column holds dates, or numbers that rise as times and the numbers of rows do."""
    if not all(map(is_number, cells)):
        return all(map(_MOMENT.fullmatch, cells))
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    return all(a <= b for a, b in pairwise(numbers)) and len(set(numbers)) > 1


def _is_header(row: Row, below: list[Row]) -> bool:
    """A header has well-known names, or is unlike the columns beneath it."""
    used = [i for i in range(len(row.cells)) if row.cells[i] or any(r.cell(i) for r in below)]
    if len(row.filled) < 2:
        return False
    if source_and_target(row.cells):
        return True
    if not row.cells[used[0]]:  # above an index
        return all(other.cell(used[0]) for other in below)
    first = row.filled[:2]
    if any(map(is_quantity, first)):
        return False

    def is_above_numbers(i: int) -> bool:
        column = [other.cell(i) for other in below if not is_missing(other.cell(i))]
        is_text = not is_missing(row.cells[i]) and not is_quantity(row.cells[i])
        return is_text and bool(column) and all(map(is_quantity, column))

    above_numbers = [row.cells[i] for i in used if is_above_numbers(i)]
    # Nodes too may be called node1 and node2, but then such names come again.
    stems = {column_names.stem(other.cell(i)) for other in below for i in used[:2]} - {""}
    if any(column_names.stem(name) in stems for name in first):
        return any(is_about_edge(x) or column_names.is_weight(x) for x in above_numbers)
    known = [is_node(x) or column_names.is_label(x) or (is_about_edge(x) and x[2:]) for x in first]
    has_data = any(is_number(cell) or cell.startswith("{") for cell in row.cells[2:3])
    below_words = {column_names.stem(cell) for other in below for cell in other.cells}
    ends = [row.cells[one] for one, _ in couples(row.cells) if is_node(row.cells[one])]
    named_ends = any(column_names.stem(name) not in below_words for name in ends if name[1:])
    return bool(above_numbers) or ((all(known) or named_ends) and not has_data)


def first_row(rows: list[Row]) -> tuple[int, bool]:
    """How many rows are a title, and whether a header follows them."""
    for at, row in enumerate(rows[:TITLE_ROWS]):
        apart = at > 0 and row.number > rows[at - 1].number + 1
        unlike = all(len(title.filled) != len(row.filled) for title in rows[:at])
        lone = all(len(title.filled) == 1 for title in rows[:at])
        # Below rows that could be edges, only the plainest header is believed.
        believed = (lone or source_and_target(row.cells)) and (unlike or apart)
        if believed and _is_header(row, rows[at + 1 :]):
            return at, True
        if lone and apart and len(row.filled) > 1:
            return at, False
        if all(map(is_number, row.filled)):
            break
    return 0, _is_header(rows[0], rows[1:])


def _commented(table: Delimited, first: Row) -> list[Row]:
    """The comment above the first row, if it has a word for each column, as NumPy's header has."""
    above = [(at, line) for at, line in table.comments if at < first.number and '"' not in line]
    rows = [Row(at, table.split(line.lstrip("#%/ "))) for at, line in above[-1:]]
    return [row for row in rows if len(row.cells) == len(first.cells)]


def _named_weights(weight: EdgeWeight | None, names: list[str]) -> list[int]:
    """The columns whose names show them to be those that `edge_weight` asks for."""
    own = [name for name in names if weight is True and column_names.is_own_weight(name)]
    return [i for i, name in enumerate(names) if name in own + spelt(weight, names)]


def _find_header(
    table: Delimited, columns: Columns | None, weight: EdgeWeight | None
) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of the head that lie below it and any title."""
    titles, has_header = first_row(table.head)
    rows = table.head[titles:]
    comment = [] if has_header else _commented(table, rows[0])
    if columns and isinstance(columns[0], str):
        wanted = {str(name).lower() for name in columns}
        for row in (*comment, *rows[:1], *table.head[:TITLE_ROWS]):
            if wanted <= set(map(str.lower, row.cells)):
                return row, [below for below in table.head if below.number > row.number]
        raise SettingError(
            f"columns=[{columns[0]},{columns[1]}] are not both in its header. Row "
            f"{rows[0].number} has {', '.join(map(quoted, rows[0].filled[:12]))}. "
            "Name two of these, or give their numbers."
        )
    if has_header or any(i > 1 for i in _named_weights(weight, rows[0].cells)):
        return rows[0], rows[1:]
    cells = {cell for row in rows for cell in row.cells}
    named = (row for row in comment if couples(row.cells) or _named_weights(weight, row.cells))
    return next((row for row in named if cells.isdisjoint(row.cells)), None), rows


def _names(table: Delimited, header: Row, body: list[Row]) -> list[str]:
    """A header may also be short because it leaves a weight unnamed, as over "5","20",0.5."""
    counts = all(row.cells[0] == str(count) for count, row in enumerate(body, 1))
    two_names = all(re.match(r'(?:"[^"]*"[^"]){2}[^"]+$', table.line(row)) for row in body)
    return header.cells if two_names and not counts else table.named(header).cells


def _chosen_ends(columns: Columns, names: list[str], width: int) -> list[int]:
    ends = []
    for column in columns:
        if isinstance(column, str):
            same = [i for i, name in enumerate(names) if name == column]
            same = same or [i for i, name in enumerate(names) if name.lower() == column.lower()]
            if len(same) > 1 or same[0] in ends:
                raise SettingError(f"{quoted(column)} is named twice. Give columns= as numbers.")
            ends.append(same[0])
        elif column > width:
            raise SettingError(f"columns= asks for column {column}, and there are only {width}.")
        else:
            ends.append(column - 1)
    return ends


def _named_ends(names: list[str], used: list[int], body: list[Row]) -> list[int]:
    """The first two columns, unless the header shows that they cannot be the edge.

    In `id,source,target` they are half of it. In `u,v,from,to` the last two may be dates.
    """
    first, pairs = used[:2], couples(names)
    if first in pairs:
        return first
    possible = [i for i in used if not is_about_edge(names[i])]
    ruled_out = possible[:2] != first
    plain = [x for x in pairs if word(column_names.stem(names[x[0]])) in ("node", "vertex", "id")]
    for pair in filter(None, [source_and_target(names), *plain]):
        if ruled_out or any(i in pair or column_names.is_label(names[i]) for i in first):
            return pair
    if column_names.is_label(names[used[0]]) and used[1:3] in pairs and is_node(names[used[1]]):
        return used[1:3]
    possible = [i for i in possible if not column_names.is_weight(names[i])]
    if ruled_out and len(possible) > 1:
        return possible[:2]
    # Times under a name that is not known here, before two names that belong together.
    times = [row.cell(used[0]) for row in body]
    if used[1:3] in pairs and not is_node(names[used[0]]) and may_be_times(times):
        nodes = {row.cell(i) for row in body for i in used[1:3]}
        return used[1:3] if nodes.isdisjoint(times) else first
    return first


def _check_names(names: list[str], one: int, other: int, body: list[Row]) -> None:
    """Refuse two columns whose names show that the second holds no nodes."""
    fix = "Give the table of edges, or name its two columns of nodes with columns=."
    first, second = word(names[one]), word(names[other])
    if second == "weight":
        raise SettingError(f"column {other + 1} holds weights, and an edge needs two nodes. {fix}")
    each_once = len({row.cell(one) for row in body}) == len(body)
    describes = second == "label" or (second == "name" and each_once)
    if first in ("id", "node", "nodeid") and describes:
        raise SettingError(
            f"this is a table of nodes, under {quoted(names[one])} and {quoted(names[other])}, "
            f"and it has no edges. {fix}"
        )


def _weight_column(
    weight: EdgeWeight | None, names: list[str], used: list[int], ends: tuple[int, int]
) -> int | None:
    found = _named_weights(weight, names)
    if type(weight) is int and weight - 1 <= used[-1]:
        found = [weight - 1]
    if len(found) > 1:
        both = f"columns {found[0] + 1} and {found[1] + 1}"
        raise SettingError(f"{both} both have that name. Give edge_weight= as a number.")
    if found and found[0] in ends:
        raise SettingError(
            f"edge_weight= asks for column {found[0] + 1}, which was read as nodes. Name another, "
            "or name the two columns of nodes with columns=."
        )
    return next(iter(found), None)


def find_layout(
    table: Delimited, columns: Columns | None, weight: EdgeWeight | None = None
) -> TableLayout:
    """Find the header, the two columns of nodes and that of weights, or take the user's."""
    above, body = _find_header(table, columns, weight)
    top = above or body[0]
    assumed = [f"skipped the title above row {top.number}."] * (top.number > table.head[0].number)
    header = _names(table, above, body) if above else []
    width = max(len(header), *(len(row.cells) for row in (top, *body)))
    names = header + [""] * (width + 2 - len(header))
    used = [i for i in range(width) if names[i] or any(row.cell(i) for row in body)]
    used += range(used[-1] + 1, used[-1] + 3 - len(used))
    if above:
        assumed.append(f"took row {above.number} for a header.")
        if not names[used[0]] and len(used) > 2 and not columns:
            why = "" if header == above.cells else ", since it holds row numbers as R writes them"
            assumed.append(f"took column {used.pop(0) + 1} for an index{why}.")
    one, other = _chosen_ends(columns, names, width) if columns else _named_ends(names, used, body)
    if not above:
        first = f"{quoted(top.cell(one))} and {quoted(top.cell(other))}"
        assumed.append(f"found no header, so {first} are the first edge.")
    if not columns:
        _check_names(names, one, other, body)
    weights = _weight_column(weight, names, used, (one, other))
    if others := [i for i in used if i not in (one, other, weights)]:
        called = f" ({quoted(names[one])} and {quoted(names[other])})" if header else ""
        assumed.append(
            f"took columns {one + 1} and {other + 1}{called} for the edge, and left the rest."
        )
    after = top.number - (not above)
    return TableLayout(
        after, header, (one, other), others, bool(columns), assumed, weights, used[-1] + 1
    )
