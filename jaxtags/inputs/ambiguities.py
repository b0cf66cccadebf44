"""Where a table can be read as a list of edges, but another reading fits too.

Each test asks one question of what was read. Its answer is a warning, since the first reading may
be the right one.
"""

import itertools
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from jaxtags.inputs import column_names
from jaxtags.inputs.column_names import couples, is_about_edge, is_node, stem, word
from jaxtags.inputs.delimited import HEAD_ROWS, Delimited, Row, is_missing, is_number
from jaxtags.inputs.listings import one_way
from jaxtags.inputs.table_layout import TableLayout, may_be_times
from jaxtags.inputs.text_files import folded, quoted

NEIGHBOR_LISTS = "If each row lists a node and its neighbours, end the file's name in .adjlist."
ROW_NUMBERS = "R leaves out the numbers of the rows with row.names=FALSE."
NO_VALUE = ("NA", "NaN", "nan", "NULL", "None", "N/A")
SAMPLE_ROWS = 5000
SAMPLE_COLUMNS = 8

_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(?:[eE].*)?")
_MARK_EDGE = "If it is an edge, put a header such as source,target above it."


class Reading:
    """A table as it was read: the nodes' `labels`, and a pair of their positions for each row."""

    def __init__(
        self, table: Delimited, layout: TableLayout, labels: list[str], pairs: np.ndarray
    ) -> None:
        self.table, self.layout, self.labels, self.pairs = table, layout, labels, pairs
        self.comments = table.comments
        rows = itertools.starmap(Row, table.rows(layout.after))
        self.rows = list(
            itertools.islice((x for x in rows if x.cells != layout.header), SAMPLE_ROWS)
        )
        # How often each node stands in the first column, and in the second.
        self.left, self.right = (np.bincount(x, minlength=len(labels)) for x in pairs.T)

    def column(self, i: int) -> list[str]:
        """The first cells of a column."""
        return [row.cell(i) for row in self.rows]

    @cached_property
    def shared(self) -> float:
        """The share of nodes that stand in both columns."""
        return float(np.mean((self.left > 0) & (self.right > 0)))

    @cached_property
    def ends_are_named(self) -> bool:
        """Whether the user or a header that fits the rows says which columns hold the nodes."""
        layout = self.layout
        return layout.chosen or (
            list(layout.ends) in couples(layout.header) and not self.counts_rows
        )

    @cached_property
    def counts_rows(self) -> bool:
        """Whether the rows begin 1, 2, 3, ... and are one cell longer than the header."""
        return bool(self.layout.header) and all(
            row.cells[0] == str(count) and len(row.cells) == len(self.layout.header) + 1
            for count, row in enumerate(self.rows, 1)
        )

    def ambiguities(self, declared: bool) -> Iterator[str]:
        """What else the table may be. A `declared` one is marked as a list of edges."""
        if not declared and not self.layout.chosen:
            tests = (
                self._matrix,
                self._table_of_nodes,
                self._uneven_rows,
                self._other_columns,
                self._times_as_nodes,
            )
            yield from itertools.islice(filter(None, (test() for test in tests)), 1)
        yield from filter(None, (self._first_row(), self._lost_row(), self._odd_name()))

    def _matrix(self) -> str | None:
        """Do the columns all hold numbers of one kind, or the header the nodes?"""
        layout, rows = self.layout, self.rows[:HEAD_ROWS]
        if len(layout.others) < 2 or len({len(x.cells) for x in rows}) > 1:
            return None
        ends, rest = (
            [row.cell(i) for row in rows for i in x] for x in (layout.ends, layout.others)
        )
        mostly_zero = all(4 * part.count("0") >= len(part) for part in (ends, rest))
        numbers = all(map(is_number, rest)) and (mostly_zero or len(layout.others) > 4)
        names = {cell for row in rows for cell in row.cells}.intersection(
            filter(None, layout.header)
        )
        if (numbers and not self.ends_are_named) or len(names) > 2:
            return (
                "this may be a matrix, which is read only if it is square and holds nothing but "
                f"numbers and labels. If it is a list of edges, say so with {self._confirmation}."
            )
        return None

    def _table_of_nodes(self) -> str | None:
        """Does the first column list each node once, beside something that is no node?"""
        key, beside = map(self.layout.name, self.layout.ends)
        if self.ends_are_named or self.left.max() > 1 or is_node(beside):
            return None
        stars = not self.shared and len(self.pairs) > 2 and np.count_nonzero(self.right) > 1
        listed = word(key) in ("id", "node", "name")
        if (stars or listed) and not self._other_columns():
            return (
                "each row begins with a node of its own, so this may be a table of nodes or a "
                f"matrix, and have no edges. If it lists edges, say so with {self._confirmation}."
            )
        return None

    def _uneven_rows(self) -> str | None:
        """Do some rows go on with more names than others, or than the header has?"""
        layout, spaces = self.layout, self.table.separator == " "
        if self.ends_are_named or self.counts_rows:
            return None
        numbered = is_number(self.rows[0].cell(layout.ends[1]))
        start = max(layout.ends) + 1

        def names(row: Row) -> list[str]:
            numbers = [cell for cell in row.cells[start:] if numbered and cell.isdecimal()]
            return layout.words(row) + numbers

        counts = [len(names(row)) for row in self.rows]
        longest = self.rows[counts.index(max(counts))]
        uneven = min(counts) < max(counts) and len({len(row.filled) for row in self.rows}) > 1
        if layout.header:  # which explains its columns, unless they are friend1, friend2, ...
            kinds = {word(stem(layout.name(i))) for i in range(start, len(longest.filled))}
            uneven = uneven and kinds <= {"", word(stem(layout.name(layout.ends[1])))}
        wordy = spaces and not layout.header and layout.words(longest)
        if not uneven and (not wordy or self._other_columns()):
            return None
        edge = " and ".join(quoted(longest.cell(end)) for end in layout.ends)
        return (
            f"row {longest.number} was read as one edge, between {edge}. {NEIGHBOR_LISTS} If a "
            "name holds the separator, put it in double quotes. If all is well, say so with "
            f"{self._confirmation}."
        )

    def _other_columns(self) -> str | None:
        """Do two other columns look as much like the ends of an edge?"""
        layout = self.layout
        named = [x for x in couples(layout.header) if is_node(layout.name(x[0]))]
        if self.ends_are_named:
            named = [column_names.source_and_target(layout.header)]
        named = [pair for pair in named if pair and pair != list(layout.ends)]
        pair = [1, 2] if self.counts_rows else next(iter(named), None) or self._rival()
        if pair is None:
            return None
        names = [layout.name(i) for i in pair]
        called = " and ".join(map(quoted, names)) if all(names) else "they"
        one, other = (end + 1 for end in layout.ends)
        more = f" {NEIGHBOR_LISTS}" if self.left.max() == 1 and not self.ends_are_named else ""
        more = f" {ROW_NUMBERS}" if self.counts_rows else more
        return (
            f"columns {one} and {other} were read as the edge, but {pair[0] + 1} and {pair[1] + 1} "
            f"fit too. If {called} are its nodes, give columns=[{pair[0] + 1},{pair[1] + 1}], and "
            f"otherwise {self._confirmation}.{more}"
        )

    def _rival(self) -> list[int] | None:
        """Two other columns that could be the edge: they share names, but differ within a row."""
        layout = self.layout
        if self.ends_are_named:
            return None
        further = {i: self.column(i) for i in layout.others[:SAMPLE_COLUMNS]}
        further = {i: x for i, x in further.items() if _may_be_nodes(layout.name(i), x)}
        columns = {i: self.column(i) for i in layout.ends} | further
        fits = {
            pair: _fit(*map(columns.__getitem__, pair))
            for pair in itertools.combinations(sorted(columns), 2)
        }
        loops = fits.pop(layout.ends)[1]
        first = columns[layout.ends[0]]
        # Small weights fit by chance, so they count for less where the first column is like nodes.
        suspect = may_be_times(first) or self.left.max() == 1
        least = max(0.1, 0 if loops else self.shared / 2 if suspect else self.shared * 1.5)
        rivals = [pair for pair, fit in fits.items() if fit[0] >= least and fit[1] <= loops]
        if rivals:
            return list(max(rivals, key=lambda pair: (-fits[pair][1], fits[pair][0])))
        # Nodes of two kinds share no names either, so then only the times show.
        unlike = self.shared < 0.1 or first == [str(i) for i in range(len(first))]
        if further and unlike and not is_node(layout.name(layout.ends[0])) and may_be_times(first):
            return sorted([layout.ends[1], min(further)])
        return None

    def _times_as_nodes(self) -> str | None:
        """Was a column such as `year` read as nodes, or passed over only because of its name?"""
        layout = self.layout
        names = [layout.name(i) for i in layout.ends]
        if self.ends_are_named or all(map(is_node, names)):
            return None
        if taken := [name for name in names if name[1:] and is_about_edge(name)]:
            return f"{quoted(taken[0])} was read as nodes. To confirm, give {self._confirmation}."
        passed = [layout.name(i) for i in layout.others if i < layout.ends[1]]
        if passed and self.shared < 0.1:
            return (
                f"{' and '.join(map(quoted, names))} were read as the edge, and not "
                f"{quoted(passed[0])}. Name the two columns of nodes, as in {self._confirmation}."
            )
        return None

    @property
    def _confirmation(self) -> str:
        return f"columns=[{self.layout.ends[0] + 1},{self.layout.ends[1] + 1}]"

    def _first_row(self) -> str | None:
        """Does the first row stand apart from the graph, as a header or the counts would?"""
        if self.layout.header or len(self.pairs) < 2:
            return None
        row, names = self.rows[0], [self.labels[i] for i in self.pairs[0]]
        read = f"row {row.number} was read as an edge between {' and '.join(map(quoted, names))}"
        if self.counts:
            return (
                f"{read}, but it fits the counts of nodes and edges. If it holds the counts, "
                f"delete it or begin it with #. {_MARK_EDGE}"
            )
        alone = (self.left + self.right)[self.pairs[0]].max() == 1
        kinds = {stem(label) for label in self.labels[2 : 2 + SAMPLE_ROWS]}
        if names == ["0", "1"]:  # as pandas names columns
            unlike = "2" not in self.labels
        else:
            has_data = any(is_number(cell) or cell.startswith("{") for cell in row.cells)
            unlike = not has_data and not any(stem(name) in kinds for name in names)
        if alone and unlike:
            fix = "delete it" if is_number(names[0]) else f"give columns=[{names[0]},{names[1]}]"
            return f"{read}, which no other row names. If it is a header, {fix}. {_MARK_EDGE}"
        return None

    @cached_property
    def counts(self) -> tuple[int, int] | None:
        """The numbers of nodes and edges in the first row, if they fit the other rows."""
        cells = self.rows[0].filled
        if self.layout.header or not all(x.isdecimal() and len(x) < 12 for x in cells):
            return None
        numbers, rest = list(map(int, cells)), len(self.pairs) - 1
        for nodes, edges in (numbers[:2], numbers[1::-1], (max(numbers[:2]), numbers[-1])):
            # Either the count or the rows may take each edge both ways.
            both_ways = rest == 2 * edges and not one_way(self.pairs[1:]).any()
            if rest > 1 and (both_ways or edges in (rest, 2 * rest)):
                seen = [self.labels[i] for i in np.unique(self.pairs[1:])]
                within = all(x.isdecimal() and len(x) < 12 and int(x) <= nodes for x in seen)
                if len(seen) == nodes or (within and len(seen) < nodes):
                    return nodes, edges
        return None

    def _lost_row(self) -> str | None:
        """Does a comment look like an edge, or a remark like a name?"""
        if at := self.table.doubtful_remark:
            return (
                f"in row {at}, what follows # was taken for a comment. If it is a name, quote it."
            )
        marked = [(at, line) for at, line in self.comments if re.fullmatch(r'[#%]\w[^"]*', line)]
        if not marked or all(map(is_number, self.labels)):
            return None
        nodes, first = set(self.labels), self.rows[0]
        for number, line in marked:
            row = Row(number, self.table.split(line))
            belongs = number > first.number or row.cell(self.layout.ends[1]) in nodes
            below_header = number > self.layout.after or not self.layout.header
            if belongs and below_header and len(row.cells) == len(first.cells):
                return f"row {number} was skipped as a comment. If it is an edge, quote its names."
        return None

    def _odd_name(self) -> str | None:
        """Is a name likelier a slip, a gap or a measurement than a node?"""
        texts = [label for label in self.labels if not label.isdigit()]
        spellings: dict[str, str] = {}
        for label in texts:
            other = spellings.setdefault(folded(label).rstrip("."), label)
            if other != label:
                both = f"{quoted(other)} and {quoted(label)}"
                return f"{both} are two nodes. If they are one, spell it one way."
        odd = [label for label in texts if label in NO_VALUE]
        if len(texts) <= 2 and len(self.labels) >= 10:
            odd += [label for label in texts if not is_number(label)]
        if not self.ends_are_named:
            odd += itertools.islice(filter(_FRACTION.fullmatch, texts), 1)
        if odd:
            return (
                f"{quoted(odd[0])} was read as a node. If it is none, delete its rows, or name the "
                "right two with columns=."
            )
        return None


def _may_be_nodes(name: str, cells: list[str]) -> bool:
    if is_about_edge(name) or column_names.is_weight(name) or set(cells) <= {"0", "1", "1.0", ""}:
        return False
    return not any(is_missing(x) or x.startswith("{") or _FRACTION.fullmatch(x) for x in cells)


def _fit(one: list[str], other: list[str]) -> tuple[float, int]:
    """The share of names that stand in both columns, and how many rows would be self-loops."""
    names = set(one), set(other)
    return len(names[0] & names[1]) / len(names[0] | names[1]), sum(map(str.__eq__, one, other))
