"""Pajek's networks, also within a project file.

networkx's reader merges nodes with one label and takes arcs for edges, so it is not used.
"""

import html
import re
from array import array
from collections.abc import Iterator

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.delimited import is_number, lines_of
from jaxtags.inputs.edge_weights import Attributes, EdgeWeight
from jaxtags.inputs.graph import check_size
from jaxtags.inputs.listings import DIRECTED, UNDIRECTED, UNSTATED, Listing, flattened
from jaxtags.inputs.text_files import plain, quoted

_ABOUT_NODES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
# What may follow a link in place of its weight: how to draw it, or its times.
_NO_WEIGHT = re.compile(r"[wcpsal]|ap|l[prca]|lphi|fos|font|[hak][12]|[\[%#].*", re.I)
_TIMES = re.compile(r'(?m)^[ \t]*\d(?:"[^"\n]*"|[^"\n])*?[ \t]\[[-\d*, ]+\]')


def _network_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and words of each line, without a project's data about the nodes."""
    skipping = counted = False
    for number, line in lines_of(text):
        words = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not words or words[0].startswith(("%", "#")):
            continue
        section = words[0].lower()
        if section in _ABOUT_NODES:
            skipping, counted = True, False
        elif section == "*vertices" and skipping and not counted:
            counted = True  # such data have a *Vertices of their own
        elif section.startswith("*"):
            skipping = False
        if not skipping:
            yield number, words


class _Network:
    """Collects one network, a line at a time."""

    def __init__(self, weight: EdgeWeight | None) -> None:
        self.names: list[str | None] = []
        self.first_mode = 0  # how many nodes are of the first kind, in a two-mode network
        self.ends, self.kinds, self.lines = array("i"), array("b"), array("i")
        # The weight is the third column, and has no name in the file.
        self.attributes = Attributes(True if weight == 3 else weight)
        self.evidence = ""
        self._line, self._section = 0, ""
        self._relation: str | None = None  # of the section
        self._relations: set[str] = set()  # of the links so far
        self._matrices = 0
        self._entries: list[tuple[int, float, int]] = []  # place, value and line, unless 0
        self._read = self._matrix_line = 0

    def read(self, text: str) -> None:
        for self._line, words in _network_lines(text):
            if words[0].startswith("*"):
                self._end_matrix()
                self._begin(words[0].lower(), words[1:])
            elif self._section == "*vertices":
                self.names[self._node(words[0])] = _decoded(words[1]) if len(words) > 1 else None
            elif self._section == "*matrix":
                self._add_entries(words)
            elif self._section in _LINKS:
                self._add_links(words)
            else:
                raise self._misfit()
            check_size(0, len(self.ends) // 4 + len(self._entries) // 2)
        self._end_matrix()

    def _misfit(self) -> SettingError:
        return SettingError(
            f"line {self._line} does not fit. Pajek has one *Vertices with their number, and then "
            "*Edges, *Arcs, their lists, or a *Matrix of numbers."
        )

    def _whole(self, word: str, most: float, why: str = "") -> int:
        if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= most):
            raise SettingError(
                f"line {self._line} has {quoted(word)}. Write a whole number from 1{why}."
            )
        return int(word)

    def _node(self, word: str) -> int:
        return self._whole(word, len(self.names), f" to {len(self.names)}, as *Vertices says") - 1

    def _begin(self, section: str, words: list[str]) -> None:
        if section in ("*network", "*vertices") and self.names:
            raise SettingError(f"line {self._line} begins a second network. Keep one in the file.")
        if section in _LINKS and not self.names:
            raise self._misfit()
        self._section = section
        if section == "*vertices":
            nodes = self._whole([*words, ""][0], np.inf)
            check_size(nodes, 0)
            self.names = [None] * nodes
            if words[1:] and words[1].isdecimal() and len(words[1]) < 19 and int(words[1]) < nodes:
                self.first_mode = int(words[1])
        numbered = re.match(r": *(\d+)", " ".join(words))
        self._relation = numbered[1] if numbered else None
        if section == "*matrix":
            self._matrices += 1
            self._relation = self._relation or (
                f"matrix {self._matrices}" if self._matrices > 1 else None
            )
            self._entries, self._read, self._matrix_line = [], 0, self._line

    def _check_relation(self, relation: str | None) -> None:
        self._relations.add(relation or "1")
        if len(self._relations) > 1:
            raise SettingError(
                f"line {self._line} belongs to a second relation, and a graph has one kind of "
                "edge. Keep one relation in the file, or list all under one plain *Edges."
            )

    def _link(self, source: int, target: int, kind: int, line: int, weight: str | float) -> None:
        # An arc from one kind of node to the other may only say which is which.
        if kind == DIRECTED and source < self.first_mode <= target:
            kind = UNSTATED
        if kind == DIRECTED:
            is_matrix = self._section == "*matrix"
            self.evidence = "its *Matrix is not symmetric" if is_matrix else "it has *Arcs"
        if weight != "":
            self.attributes.add(len(self.kinds), "weight", weight)
        self.ends.extend((source, target))
        self.kinds.append(kind)
        self.lines.append(line)

    def _add_links(self, words: list[str]) -> None:
        own = re.fullmatch(r"(\d+):", words[0])
        self._check_relation(own[1] if own else self._relation)
        source, *rest = words[bool(own) :] or [""]
        kind = DIRECTED if self._section.startswith("*arcs") else UNDIRECTED
        weight = ""
        if not self._section.endswith("list"):
            weight = rest[1] if rest[1:] and not _NO_WEIGHT.fullmatch(rest[1]) else ""
            rest = rest[:1] or [""]
        for target in rest:
            self._link(self._node(source), self._node(target), kind, self._line, weight)

    def _add_entries(self, words: list[str]) -> None:
        if not all(map(is_number, words)):
            raise self._misfit()
        self._check_relation(self._relation)
        values = (float(word.replace(",", ".")) for word in words)
        self._entries += [(at, x, self._line) for at, x in enumerate(values, self._read) if x]
        self._read += len(words)

    def _end_matrix(self) -> None:
        if self._section != "*matrix":
            return
        nodes = len(self.names)
        first = self.first_mode if self._read != nodes**2 else 0
        rows, columns = first or nodes, nodes - first
        if self._read != rows * columns:
            raise SettingError(
                f"the *Matrix in line {self._matrix_line} has {self._read:,} entries, and "
                f"*Vertices asks for {rows:,} rows of {columns:,}. "
                "If it is cut short, fetch or save it again."
            )
        for at, value, line in self._entries:
            self._link(at // columns, first + at % columns, DIRECTED, line, value)
        self._entries = []


def _decoded(label: str) -> str:
    """Pajek writes Š as &#352;. Without the semicolon, as in R&D, nothing is meant."""
    return re.sub(r"&#?\w{1,30};", lambda found: html.unescape(found[0]), label)


def read_pajek(text: str, weight: EdgeWeight | None) -> Listing:
    """The one network in a .net or .paj file."""
    found = _Network(weight)
    found.read(text := plain(text))
    if not found.names:
        raise SettingError("this Pajek file has data about nodes, but no network. Give the .net.")
    doubts = []
    if "[" in text and (times := _TIMES.search(text)):
        line = text.count("\n", 0, times.end()) + 1
        doubts.append(flattened(f"nodes or edges have times, as in line {line}"))
    return Listing(
        range(1, len(found.names) + 1),
        np.array(found.ends, np.int32).reshape(-1, 2),
        found.kinds,
        found.evidence,
        found.attributes.weights(len(found.kinds)),
        str(found.attributes),
        where=lambda edge: f"line {found.lines[edge]}",
        names={"label": found.names},
        doubts=doubts,
    )
