"""Graph files that declare their nodes: GraphML, GML and Pajek.

networkx reads GML. Its GraphML reader drops nested graphs and expands entities, and its Pajek
reader merges nodes with one label and takes arcs for edges, so those two are read here.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import numpy as np

from jaxtags.inputs.delimited import is_number, lines_of
from jaxtags.inputs.graph import MAX_EDGES, Graph, check_size
from jaxtags.inputs.graph_objects import assemble, is_weight
from jaxtags.inputs.text_files import quoted
from jaxtags.inputs.values import SettingError

_WEIGHTS = ("weight", "value")


def _directed(evidence: str, fix: str) -> SettingError:
    return SettingError(f"the graph is directed: {evidence}. To make it undirected, write {fix}.")


def _labels(ids: list[Any], names: dict[str, list[Any]], assumed: list[str]) -> list[Any]:
    """The first of the `names` that tells all nodes apart, or else their ids."""
    for key, values in names.items():
        given = [str(value) for value in values if value not in (None, "")]
        if len(set(given)) == len(ids):
            return values
        if given:
            assumed.append(f"not every node has a {key} of its own, so ids stand in for them.")
            break
    return ids


class _GraphML:
    """Collects nodes and edges as expat passes them. Nested graphs join the outer one."""

    def __init__(self) -> None:
        self.ids: dict[str, int] = {}
        self.edges: list[tuple[str, str, int]] = []
        self.names: dict[str, dict[str, str]] = defaultdict(dict)
        self.weighted = False
        self._keys: dict[str, str] = {}
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]
        self._text: list[str] = []
        self._graphs = 0
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.StartDoctypeDeclHandler = self._doctype

    def _doctype(self, _name: str, _system: Any, _public: Any, declares: bool) -> None:
        # A few lines of entities can expand to gigabytes, and GraphML needs none.
        if declares:
            raise SettingError(
                "XML entities and other declarations are not read. Delete <!DOCTYPE."
            )

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2], self.parser.CurrentLineNumber
        parent, inherited = self._open[-1]
        self._open.append((tag, given))
        self._text.clear()
        if len(self._open) > 200:
            raise SettingError(f"line {line} is nested too deeply. Save the graph again.")
        if tag == "key":
            self._keys[given.get("id", "")] = given.get("attr.name", given.get("id", "")).lower()
        elif tag == "graph" and parent == "graphml":
            self._graphs += 1
            if self._graphs > 1:
                raise SettingError(f"line {line} begins a second graph. Keep one in the file.")
        elif parent != "graph":
            return
        elif tag == "hyperedge":
            raise SettingError(f"line {line} has a hyperedge. Give edges with two ends.")
        elif tag == "node":
            if "id" not in given or given["id"] in self.ids:
                raise SettingError(f"the node in line {line} has no id of its own. Give it one.")
            self.ids[given["id"]] = len(self.ids)
        elif tag == "edge":
            if given.get("directed") in ("true", "1"):
                raise _directed(f'line {line} has directed="true"', 'directed="false"')
            if "directed" not in given and inherited.get("edgedefault") == "directed":
                raise _directed('it has edgedefault="directed"', 'edgedefault="undirected"')
            self.edges.append((given.get("source", ""), given.get("target", ""), line))

    def _end(self, _: str) -> None:
        tag, given = self._open.pop()
        parent, owner = self._open[-1]
        if tag == "data":
            key, text = self._keys.get(given.get("key", "")), "".join(self._text).strip()
            if parent == "edge" and key in _WEIGHTS:
                self.weighted |= is_weight(text or None)
            elif parent == "node" and key in ("name", "label"):
                self.names[key][owner.get("id", "")] = text


def read_graphml(text: str, name: str) -> Graph:
    found = _GraphML()
    try:
        found.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise SettingError(f"this is not valid GraphML ({error}). Save it again.") from None
    ends = []
    for source, target, line in found.edges:
        for end in (source, target):
            if end not in found.ids:
                raise SettingError(f"the edge in line {line} ends at {quoted(end)}. Add that node.")
            ends.append(found.ids[end])
    labels = list(found.ids)
    assumed: list[str] = []
    # igraph and yEd make up the ids n0, n1, ..., and keep the user's names beside them.
    if all(label == f"n{index}" for index, label in enumerate(labels)):
        names = {key: list(map(values.get, labels)) for key, values in found.names.items()}
        labels = _labels(labels, names, assumed)
    pairs = np.array(ends, np.int32).reshape(-1, 2)
    return assemble(len(labels), pairs, labels, name, weighted=found.weighted, assumed=assumed)


def read_gml(text: str, name: str) -> Graph:
    import networkx

    # networkx refuses an edge that is listed twice, unless the file owns to being a multigraph.
    text = re.sub(r"(?m)^([ \t]*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    try:
        graph = networkx.parse_gml(text.split("\n"), label=None)
    except (networkx.NetworkXError, ValueError, TypeError, LookupError, AttributeError) as error:
        reason = " ".join(str(error).split())[:100]
        raise SettingError(f"this is not valid GML ({reason}). Save it again.") from None
    except RecursionError:
        raise SettingError("this GML is nested too deeply. Save the graph again.") from None
    if graph.is_directed():
        raise _directed("it has 'directed 1'", "'directed 0'")
    names = {key: [value for _, value in graph.nodes(data=key)] for key in ("label", "name")}
    position = {node: index for index, node in enumerate(graph)}
    pairs = np.array([(position[a], position[b]) for a, b in graph.edges()], np.int32)
    weighted = any(is_weight(edge[2]) for key in _WEIGHTS for edge in graph.edges(data=key))
    assumed: list[str] = []
    labels = _labels(list(graph), names, assumed)
    return assemble(
        len(labels), pairs.reshape(-1, 2), labels, name, weighted=weighted, assumed=assumed
    )


def _pajek_rows(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's number, section and words. The *Vertices line is a section of its own."""
    section = ""
    for number, line in lines_of(text):
        words = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            section = words[0].lower()
            if section == "*vertices":
                yield number, "count", words[1:] or [""]
            elif section in ("*partition", "*vector", "*permutation", "*cluster"):
                return  # a project file goes on with data about the nodes
        else:
            yield number, section, words


def read_pajek(text: str, name: str) -> Graph:
    def whole(word: str, most: float) -> int:
        if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= most):
            raise SettingError(
                f"line {line} has {quoted(word)}. Write a whole number from 1"
                + (f" to {most}, as *Vertices says." if names else ".")
            )
        return int(word)

    names: list[str | None] = []
    edges: list[tuple[int, int]] = []
    arcs: set[tuple[int, int]] = set()
    weighted, matrix_row = False, 0
    for line, section, words in _pajek_rows(text):
        nodes = len(names)
        if section == "count" and not names:
            check_size(whole(words[0], np.inf), 0)
            names = [None] * int(words[0])
        elif section == "*vertices":
            names[whole(words[0], nodes) - 1] = words[1] if len(words) > 1 else None
        elif section in ("*arcs", "*arcslist"):
            raise _directed(f"line {line} is an arc", "*Edges in place of *Arcs")
        elif section == "*edges" and names:
            edges.append((whole(words[0], nodes), whole([*words, ""][1], nodes)))
            weighted |= any(is_number(word) and is_weight(word) for word in words[2:3])
        elif section == "*edgeslist" and names:
            edges += [(whole(words[0], nodes), whole(word, nodes)) for word in words[1:]]
        elif (
            section == "*matrix" and len(words) == nodes > matrix_row and all(map(is_number, words))
        ):
            matrix_row += 1
            entries = {j: w for j, w in enumerate(words, 1) if float(w.replace(",", "."))}
            arcs.update((matrix_row, j) for j in entries)
            weighted |= any(map(is_weight, entries.values()))
        else:
            raise SettingError(
                f"line {line} does not fit. Pajek has one *Vertices with their number, and then "
                "*Edges, *Edgeslist or a square *Matrix."
            )
        if len(edges) + len(arcs) // 2 > MAX_EDGES:
            check_size(0, len(edges) + len(arcs) // 2)
    if any((j, i) not in arcs for i, j in arcs):
        raise _directed("its *Matrix is not symmetric", "each entry on both sides of the diagonal")
    edges += [(i, j) for i, j in arcs if i <= j]
    assumed: list[str] = []
    labels = _labels(list(range(1, len(names) + 1)), {"label": names}, assumed)
    pairs = np.array(edges, np.int32).reshape(-1, 2) - 1
    return assemble(len(labels), pairs, labels, name, weighted=weighted, assumed=assumed)
