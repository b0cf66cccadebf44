"""Where an edge list begins, and which of its columns hold what."""

import re
from dataclasses import dataclass
from itertools import takewhile

from jaxtags.inputs.delimited import TITLE_ROWS, Delimited, Row, is_number
from jaxtags.inputs.text_files import quoted
from jaxtags.inputs.values import SettingError

_AFTER = "(?:node|vertex)?(?:id|name|label)?"
_SOURCE = re.compile(f"(?:node)?(?:source|src|from){_AFTER}")
_TARGET = re.compile(f"(?:node)?(?:target|tgt|dst|dest|destination|to){_AFTER}")
_NODE = re.compile(
    "(?:node|vertex|id|name|ego|alter|sender|receiver|recipient|origin|head|tail|start|end|first"
    "|second|person|actor|agent|user|student|author|character|protein|gene|friend|neighbou?r"
    f"|partner|contact|col|column|var){_AFTER}[012abuvij]?|[uvij]|[vx][012]"
)
_WEIGHT = re.compile("(?:edge)?weights?|value|strength|count|freq|frequency|w")
_NOT_WEIGHT = re.compile(".*(?:id|label|type|key|time|timeset|timestamp|date|year)")
_NOT_NODE = re.compile(
    f"(?:edge)?(?:label|type|key|index|row)|edge(?:id)?|time(?:stamp)?|date|year|{_WEIGHT.pattern}"
)
_MISSING = ("na", "nan", "n/a", "null", "none", "inf", "{}", "")


@dataclass(frozen=True)
class Columns:
    after: int  # the last row that is not an edge
    header: list[str]
    ends: tuple[int, int]
    weight: int | None
    direction: int | None  # Gephi's Type
    assumed: list[str]

    def passed_over(self) -> list[str]:
        """Names such as source and target, above columns that are not the edge."""
        return [self.header[i] for i in _named_ends(self.header) if i not in self.ends]

    def words(self, row: Row) -> list[str]:
        """The cells after the edge that could be the rest of a name."""
        rest = takewhile(
            lambda cell: not cell.startswith(("#", "{")), row.cells[self.ends[1] + 1 :]
        )
        return [cell for cell in rest if not is_number(cell) and cell.lower() not in _MISSING]


def _word(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def _stem(cell: str) -> str:
    """A name without the number or letter that tells it from its kind: node1, Person A."""
    return re.sub(r"(?<=[\W_])[A-Za-z]$", "", cell.rstrip("0123456789"))


def _named_ends(cells: list[str]) -> list[int]:
    """The columns that are called source and target, or the like, if there are both."""
    words = list(map(_word, cells))
    found = [
        [i for i, word in enumerate(words) if end.fullmatch(word)] for end in (_SOURCE, _TARGET)
    ]
    return sorted(columns[0] for columns in found) if all(found) else []


def _ends(header: list[str], used: list[int]) -> list[int]:
    """The first two columns, unless the header shows that they cannot be the edge.

    In `id,source,target` they are half of it. In `u,v,from,to` the last two may be dates.
    """
    first, named = used[:2], _named_ends(header)
    if named and any(i in named or _NOT_NODE.fullmatch(_word(header[i])) for i in first):
        return named
    return first


def _names(table: Delimited, header: Row, body: list[Row]) -> list[str]:
    """A header may also be short because it leaves a weight unnamed, as over "5","20",0.5."""
    counts = all(row.cells[0] == str(count) for count, row in enumerate(body, 1))
    two_names = all(re.match(r'(?:"[^"]*"[^"]){2}[^"]+$', table.line(row)) for row in body)
    return header.cells if two_names and not counts else table.named(header).cells


def _is_header(row: Row, below: list[Row]) -> bool:
    used = [i for i in range(len(row.cells)) if row.cells[i] or any(r.cell(i) for r in below)]
    if len(row.filled) < 2:
        return False
    if _named_ends(row.cells):
        return True
    if not row.cells[used[0]]:  # above an index
        return all(other.cell(used[0]) for other in below)
    names = row.filled[:2]
    # Nodes too may be called node1 and node2, but then such names come again.
    stems = {_stem(other.cell(i)) for other in below for i in used[:2]}
    if any(is_number(name) or _stem(name) in stems - {""} for name in names):
        return False
    if all(any(k.fullmatch(_word(name)) for k in (_NODE, _SOURCE, _TARGET)) for name in names):
        return True
    for i in used:
        column = [other.cell(i) for other in below if other.cell(i).lower() not in _MISSING]
        is_text = row.cells[i].lower() not in _MISSING and not is_number(row.cells[i])
        if is_text and column and all(map(is_number, column)):
            return True
    return False


def _first_row(rows: list[Row]) -> tuple[int, bool]:
    """How many rows are a title, and whether a header follows them."""
    for at, row in enumerate(rows[:TITLE_ROWS]):
        apart = at > 0 and row.number > rows[at - 1].number + 1
        unlike = all(len(title.filled) != len(row.filled) for title in rows[:at])
        lone = all(len(title.filled) == 1 for title in rows[:at])
        # Below rows that could be edges, only the plainest header is believed.
        if (
            (lone or _named_ends(row.cells))
            and (unlike or apart)
            and _is_header(row, rows[at + 1 :])
        ):
            return at, True
        if lone and apart and len(row.filled) > 1:
            return at, False
        if all(map(is_number, row.filled)):
            break
    return 0, _is_header(rows[0], rows[1:])


def _is_matrix(rows: list[Row], whole: bool) -> bool:
    if len(rows) > 3:
        names = [row.cell(0) for row in rows[1:]]
        for first in (0, 1):
            top = rows[0].cells[first:]
            if top[: len(names)] == names and (len(top) == len(names) or not whole):
                return all(is_number(cell) for row in rows[1:] for cell in row.filled[1:])
    for body in (rows, rows[1:]):
        grid = [row.filled for row in body]
        size = len(grid[0]) if grid else 0
        square = size == len(grid) if whole else size >= len(grid)
        if size > 2 and square and all(len(r) == size and all(map(is_number, r)) for r in grid):
            values = [[float(cell.replace(",", ".")) for cell in row] for row in grid]
            if not any(row[i] for i, row in enumerate(values)) or set().union(*values) <= {0, 1}:
                return True
    return False


def find_layout(table: Delimited) -> Columns:
    titles, has_header = _first_row(table.head)
    rows = table.head[titles:]
    whole = next(table.rows(after=rows[-1].number), None) is None
    if not _named_ends(rows[0].cells) and _is_matrix(rows, whole):
        raise SettingError(
            "this is an adjacency matrix, not a list of edges. Write two nodes in each row, "
            "or load the matrix in Python and give it as network=."
        )
    assumed = [f"skipped the title above row {rows[0].number}."] if titles else []
    body = rows[has_header:]
    header = _names(table, rows[0], body) if has_header else []
    width = max(len(row.cells) for row in rows) + 1
    names = header + [""] * (width - len(header))
    used = [i for i in range(width) if names[i] or any(row.cell(i) for row in body)]
    used += range(used[-1] + 1, used[-1] + 3 - len(used))
    if header:
        assumed.append(f"took row {rows[0].number} for a header.")
        if not names[used[0]] and len(used) > 2:
            why = "" if header == rows[0].cells else ", since it holds row numbers as R writes them"
            assumed.append(f"took column {used.pop(0) + 1} for an index{why}.")
    else:
        first = " and ".join(quoted(rows[0].cell(i)) for i in used[:2])
        assumed.append(f"found no header, so {first} are the first edge.")
    one, other = _ends(header, used)
    if _word(names[other]) == "weight":
        raise SettingError(f"column {other + 1} holds weights. Put the two nodes of an edge first.")
    extra = [i for i in used if i not in (one, other)]
    if extra:
        called = f" ({quoted(names[one])} and {quoted(names[other])})" if header else ""
        assumed.append(
            f"took columns {one + 1} and {other + 1}{called} for the edge, and left the rest."
        )
    words = {i: _word(names[i]) for i in extra}
    weights = [i for i in extra if _WEIGHT.fullmatch(words[i])]
    weights += [i for i in extra if i > other and not _NOT_WEIGHT.fullmatch(words[i])]
    return Columns(
        after=rows[0].number - (not has_header),
        header=header,
        ends=(one, other),
        weight=weights[0] if weights else None if header else other + 1,
        direction=next((i for i in extra if words[i] in ("type", "directed", "direction")), None),
        assumed=assumed,
    )
