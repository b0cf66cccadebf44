"""Graphs in XML: GraphML and GEXF.

Both list nodes and edges alike, and are read as expat passes them. networkx's readers expand
entities, drop nested graphs, and fail on attributes that play no part here.
"""

import re
from array import array
from collections import defaultdict
from typing import Any
from xml.parsers import expat

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.edge_weights import Attributes, EdgeWeight
from jaxtags.inputs.graph import check_size
from jaxtags.inputs.listings import DIRECTED, UNDIRECTED, UNSTATED, Listing, flattened
from jaxtags.inputs.text_files import quoted

_KINDS = {
    **dict.fromkeys(("directed", "true", "1"), DIRECTED),
    **dict.fromkeys(("undirected", "mutual", "false", "0"), UNDIRECTED),
}
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


class _Document:
    """Collects nodes and edges. Nested graphs join the outer one."""

    def __init__(self, weight: EdgeWeight | None) -> None:
        self.ids: dict[str, int] = {}
        self.names: dict[str, dict[str, str]] = defaultdict(dict)
        self.boxes: set[str] = set()  # the ids of nodes that hold others
        self.edges: list[tuple[str, str, int]] = []  # source, target and line
        self.kinds = array("b")
        self.evidence = ""
        self.attributes = Attributes(weight)
        self.relations: set[str | None] = set()  # GEXF's kinds of edges
        self.timed_line = 0  # the first that gives a node or an edge a time
        self._keys: dict[str, str] = {}  # the name of each attribute, by its id
        self._values: dict[str, str] = {}  # of the edge that is open
        self._timed: dict[str, dict[str, None]] = {}  # GEXF may give it several of each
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
        if self._open[-1][0] in ("data", "default", "NodeLabel"):
            self._open[-1][2].append(text)

    def _around(self, tag: str) -> dict[str, str]:
        """The attributes of the innermost open element of this kind."""
        return next((given for own, given, _ in reversed(self._open) if own == tag), {})

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2], self.parser.CurrentLineNumber
        parent = self._open[-1][0]
        if len(self._open) >= 200:
            raise SettingError(f"line {line} is nested too deeply. Save the graph again.")
        if tag in ("node", "edge", "spell", "slice") and not _TIMES.isdisjoint(given):
            self.timed_line = self.timed_line or line
        if tag == "key":
            self._keys[given.get("id", "")] = given.get("attr.name", given.get("id", ""))
        elif tag == "attribute" and self._around("attributes").get("class") == "edge":
            # Gephi keeps a weight that has times in an attribute, and calls it Weight.
            key, title = given.get("id", ""), given.get("title", "")
            self._keys[key] = "weight" if "weight" in (key, title.lower()) else title or key
        elif tag == "attvalue" and self._around("edge"):
            key = given.get("for", given.get("id", ""))
            self._timed.setdefault(self._keys.get(key, key), {})[given.get("value", "")] = None
        elif tag == "graph" and parent in ("graphml", "gexf"):
            self._graphs += 1
            if self._graphs > 1:
                raise SettingError(f"line {line} begins a second graph. Keep one in the file.")
        elif tag == "Arrows" and given.get("source") == given.get("target") is not None:
            # yEd calls every graph directed, and shows what is meant by the heads of its arrows.
            if self._around("edge") and self.kinds:
                self.kinds[-1] = UNDIRECTED
        elif tag == "hyperedge" and parent == "graph":
            raise SettingError(f"line {line} has a hyperedge. Give edges with two ends.")
        elif tag == "parent" and "for" in given:
            self.boxes.add(given["for"])
        elif tag == "node" and parent in ("graph", "nodes"):
            self._node(given, line, is_gexf=parent == "nodes")
        elif tag == "edge" and parent in ("graph", "edges"):
            self._edge(given, line, is_gexf=parent == "edges")
        self._open.append((tag, given, []))

    def _node(self, given: dict[str, str], line: int, is_gexf: bool) -> None:
        if "id" not in given or given["id"] in self.ids:
            raise SettingError(f"the node in line {line} has no id of its own. Give it one.")
        self.ids[given["id"]] = len(self.ids)
        if is_gexf:
            self.names["label"][given["id"]] = given.get("label", "")
        if (box := given.get("pid", self._around("node").get("id"))) not in (None, given["id"]):
            self.boxes.add(str(box))
        if "yfiles.foldertype" in given:
            self.boxes.add(given["id"])

    def _edge(self, given: dict[str, str], line: int, is_gexf: bool) -> None:
        own, default = ("type", "defaultedgetype") if is_gexf else ("directed", "edgedefault")
        key = own if own in given else default
        said = given.get(own, self._around("graph").get(default, "undirected" if is_gexf else ""))
        self.kinds.append(_KINDS.get(said, UNSTATED))
        if self.kinds[-1] == DIRECTED:
            self.evidence = self.evidence or f'it has {key}="{said}"'
        self.edges.append((given.get("source", ""), given.get("target", ""), line))
        self._values = {key: given[key] for key in ("weight", "label") if key in given}
        self._timed = {}
        self.relations.add(given.get("kind"))

    def _end(self, _: str) -> None:
        tag, given, pieces = self._open.pop()
        parent, owner, _text = self._open[-1]
        text = "".join(pieces).strip()
        if tag == "NodeLabel" and text:
            self.names["yEd label"].setdefault(
                self._around("node").get("id", ""), " ".join(text.split())
            )
        elif tag == "data" and parent == "edge":
            key = given.get("key", "")
            self._values[self._keys.get(key, key)] = text  # some programs declare no keys
        elif tag == "data" and parent == "node":
            if (key := self._keys.get(given.get("key", ""), "").lower()) in ("name", "label"):
                self.names[key][owner.get("id", "")] = text
        elif tag == "default" and text:
            kind = self._around("attributes").get("class") or owner.get("for", "all")
            if kind in ("edge", "all") and (name := self._keys.get(owner.get("id", ""))):
                self.attributes.set_default(name, text)
        elif tag == "edge" and parent in ("graph", "edges"):
            # A weight that changes in time is not one number, and is refused as such.
            self._values |= {key: " then ".join(values) for key, values in self._timed.items()}
            for key, value in self._values.items():
                self.attributes.add(len(self.edges) - 1, key, value)
            self._values, self._timed = {}, {}


def read_xml(text: str, weight: EdgeWeight | None, kind: str) -> Listing:
    """The edges in a text whose `kind` is GraphML or GEXF."""
    check_size(text.count("<node "), 0)
    found = _Document(weight)
    start = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(start))
    try:
        found.parser.Parse(start, True)
    except expat.ExpatError as error:
        raise SettingError(f"this is not valid {kind} ({error}). Save it again.") from None
    ends = []
    for source, target, line in found.edges:
        for end in (source, target):
            if end not in found.ids:
                raise SettingError(f"the edge in line {line} ends at {quoted(end)}. Add that node.")
            ends.append(found.ids[end])
    ids = list(found.ids)
    # igraph and yEd make up the ids n0, n1, ..., and keep the user's names beside them.
    made_up = all(label == f"n{index}" for index, label in enumerate(ids))
    drawn = "yEd label" in found.names and all(re.fullmatch(r"(n\d+(::)?)+", x) for x in ids)
    names: dict[str, list[Any]] = {"id": ids}
    if made_up or drawn or kind == "GEXF":
        kinds = sorted(found.names, key=lambda key: key == "yEd label")
        names = {key: list(map(found.names[key].get, ids)) for key in kinds} | names
    doubts = []
    if found.timed_line:
        doubts.append(flattened(f"nodes or edges have times, as in line {found.timed_line}"))
    if len(found.relations) > 1:
        doubts.append(flattened(f"it has {len(found.relations)} kinds of edges"))
    return Listing(
        ids,
        np.array(ends, np.int32).reshape(-1, 2),
        found.kinds,
        found.evidence if DIRECTED in found.kinds else "",
        found.attributes.weights(len(found.edges)),
        str(found.attributes),
        where=lambda edge: f"line {found.edges[edge][2] + skipped}",
        names=names,
        boxes=[found.ids[box] for box in found.boxes if box in found.ids],
        doubts=doubts,
    )
