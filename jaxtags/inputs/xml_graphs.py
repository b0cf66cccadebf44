"""Graphs in XML: GraphML and GEXF.

Both list nodes and edges alike, and are read as expat passes them. networkx's readers expand
entities, drop nested graphs, and fail on attributes that play no part here.
"""

import re
from collections import defaultdict
from typing import Any
from xml.parsers import expat

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.graph import Graph, check_size
from jaxtags.inputs.simple_graphs import Weights, assemble, check_mutual, distinct_names
from jaxtags.inputs.text_files import quoted


class _Document:
    """Collects nodes and edges. Nested graphs join the outer one."""

    def __init__(self) -> None:
        self.ids: dict[str, int] = {}
        self.edges: list[tuple[str, str, int]] = []  # source, target and line
        self.arcs: dict[int, str] = {}  # the directed edges, and the attribute that says so
        self.names: dict[str, dict[str, str]] = defaultdict(dict)
        self.weights = Weights()
        self._keys: dict[str, str] = {}
        self._open: list[tuple[str, dict[str, str], list[str]]] = [("", {}, [])]
        self._graphs = 0
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.StartDoctypeDeclHandler = self._doctype

    def _doctype(self, _name: str, _system: Any, _public: Any, declares: bool) -> None:
        # A few lines of entities can expand to gigabytes, and a graph needs none.
        if declares:
            raise SettingError(
                "XML entities and other declarations are not read. Delete <!DOCTYPE."
            )

    def _text(self, text: str) -> None:
        if self._open[-1][0] in ("data", "NodeLabel"):
            self._open[-1][2].append(text)

    def _around(self, tag: str) -> dict[str, str]:
        """The attributes of the innermost open element of this kind."""
        return next((given for own, given, _ in reversed(self._open) if own == tag), {})

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2], self.parser.CurrentLineNumber
        parent = self._open[-1][0]
        self._open.append((tag, given, []))
        if len(self._open) > 200:
            raise SettingError(f"line {line} is nested too deeply. Save the graph again.")
        if tag == "key":
            self._keys[given.get("id", "")] = given.get("attr.name", given.get("id", "")).lower()
        elif tag == "graph" and parent in ("graphml", "gexf"):
            self._graphs += 1
            if self._graphs > 1:
                raise SettingError(f"line {line} begins a second graph. Keep one in the file.")
        elif tag == "Arrows" and given.get("source") == given.get("target") is not None:
            # yEd calls every graph directed, and shows what is meant by the heads of its arrows.
            self.arcs.pop(len(self.edges) - 1, None)
        elif tag == "hyperedge" and parent == "graph":
            raise SettingError(f"line {line} has a hyperedge. Give edges with two ends.")
        elif tag == "node" and parent in ("graph", "nodes"):
            if "id" not in given or given["id"] in self.ids:
                raise SettingError(f"the node in line {line} has no id of its own. Give it one.")
            self.ids[given["id"]] = len(self.ids)
            if parent == "nodes":
                self.names["label"][given["id"]] = given.get("label", "")
        elif tag == "edge" and parent in ("graph", "edges"):
            self._edge(given, line, is_gexf=parent == "edges")

    def _edge(self, given: dict[str, str], line: int, is_gexf: bool) -> None:
        own, default = ("type", "defaultedgetype") if is_gexf else ("directed", "edgedefault")
        key, kind = (
            (own, given[own]) if own in given else (default, self._around("graph").get(default))
        )
        if kind in ("directed", "true", "1"):
            self.arcs[len(self.edges)] = key
        self.edges.append((given.get("source", ""), given.get("target", ""), line))
        if is_gexf:
            self.weights.add(given.get("weight"))

    def _end(self, _: str) -> None:
        tag, given, pieces = self._open.pop()
        parent, owner, _text = self._open[-1]
        text = "".join(pieces).strip()
        if tag == "NodeLabel" and text:
            self.names["yEd label"].setdefault(
                self._around("node").get("id", ""), " ".join(text.split())
            )
        elif tag == "data":
            key = self._keys.get(given.get("key", ""))
            if parent == "edge" and key in ("weight", "value"):
                self.weights.add(text or None)
            elif parent == "node" and key in ("name", "label"):
                self.names[key][owner.get("id", "")] = text


def read_xml(text: str, name: str, kind: str) -> Graph:
    """The graph in a text whose `kind` is GraphML or GEXF."""
    check_size(text.count("<node "), 0)
    found = _Document()
    try:
        found.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise SettingError(f"this is not valid {kind} ({error}). Save it again.") from None
    ends = []
    for source, target, line in found.edges:
        for end in (source, target):
            if end not in found.ids:
                raise SettingError(f"the edge in line {line} ends at {quoted(end)}. Add that node.")
            ends.append(found.ids[end])
    labels = list(found.ids)
    assumed: list[str] = []
    # igraph and yEd make up the ids n0, n1, ..., and keep the user's names beside them.
    made_up = all(label == f"n{index}" for index, label in enumerate(labels))
    drawn = "yEd label" in found.names and all(re.fullmatch(r"(n\d+(::)?)+", x) for x in labels)
    if made_up or drawn or kind == "GEXF":
        kinds = sorted(found.names, key=lambda key: key == "yEd label")
        names = {key: list(map(found.names[key].get, labels)) for key in kinds}
        labels = distinct_names(labels, names, assumed)
    pairs = np.array(ends, np.int32).reshape(-1, 2)
    if found.arcs:
        key = next(iter(found.arcs.values()))
        yes, no = ("true", "false") if key == "directed" else ("directed", "undirected")
        evidence, fix = f'it has {key}="{yes}"', f'write {key}="{no}"'
        check_mutual(labels, pairs, evidence, fix, assumed, list(found.arcs))
    return assemble(len(labels), pairs, labels, name, weights=found.weights, assumed=assumed)
