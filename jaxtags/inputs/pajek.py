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
from jaxtags.inputs.graph import Graph, check_size
from jaxtags.inputs.simple_graphs import Weights, assemble, check_mutual, distinct_names
from jaxtags.inputs.text_files import quoted

_ABOUT_NODES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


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

    def __init__(self) -> None:
        self.names: list[str | None] = []
        self.first_mode = 0  # how many nodes are of the first kind, in a two-mode network
        self.ends, self.weights = array("i"), Weights()
        self.arcs: list[int] = []
        self.evidence = ("", "")  # of the arcs, and how to make edges of them
        self._line, self._section = 0, ""
        self._relation: str | None = None  # of the section
        self._relations: set[str] = set()  # of the links so far
        self._matrices = 0
        self._entries: list[tuple[int, float]] = []  # the place and value of those that are not 0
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

    def _link(self, source: int, target: int, directed: bool) -> None:
        # An arc from one kind of node to the other only says which is which.
        if directed and not source < self.first_mode <= target:
            self.arcs.append(len(self.ends) // 2)
        self.ends.extend((source, target))

    def _add_links(self, words: list[str]) -> None:
        own = re.fullmatch(r"(\d+):", words[0])
        self._check_relation(own[1] if own else self._relation)
        source, *rest = words[bool(own) :] or [""]
        if directed := self._section.startswith("*arcs"):
            self.evidence = ("it has *Arcs", "write *Edges in place of *Arcs")
        if not self._section.endswith("list"):
            self.weights.add(next(filter(is_number, rest[1:2]), None))
            rest = rest[:1] or [""]
        for target in rest:
            self._link(self._node(source), self._node(target), directed)

    def _add_entries(self, words: list[str]) -> None:
        if not all(map(is_number, words)):
            raise self._misfit()
        self._check_relation(self._relation)
        values = (float(word.replace(",", ".")) for word in words)
        self._entries += [(at, value) for at, value in enumerate(values, self._read) if value]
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
        self.evidence = ("its *Matrix is not symmetric", "write each entry on both sides")
        for at, value in self._entries:
            self._link(at // columns, first + at % columns, directed=True)
            self.weights.add(value)
        self._entries = []


def _decoded(label: str) -> str:
    """Pajek writes Š as &#352;. Without the semicolon, as in R&D, nothing is meant."""
    return re.sub(r"&#?\w{1,30};", lambda found: html.unescape(found[0]), label)


def read_pajek(text: str, name: str) -> Graph:
    """The one network in a .net or .paj file."""
    found = _Network()
    found.read(text)
    if not found.names:
        raise SettingError("this Pajek file has data about nodes, but no network. Give the .net.")
    assumed: list[str] = []
    labels = distinct_names(list(range(1, len(found.names) + 1)), {"label": found.names}, assumed)
    pairs = np.array(found.ends, np.int32).reshape(-1, 2)
    if found.arcs:
        check_mutual(labels, pairs, *found.evidence, assumed, found.arcs)
    return assemble(len(labels), pairs, labels, name, weights=found.weights, assumed=assumed)
