"""Formats that networkx reads once their size is checked: GML and graph6."""

import re

import numpy as np

from jaxtags.errors import SettingError, counted
from jaxtags.inputs.edge_weights import Attributes, EdgeWeight
from jaxtags.inputs.graph import check_size
from jaxtags.inputs.listings import DIRECTED, UNDIRECTED, UNSTATED, Listing
from jaxtags.inputs.text_files import MB

# networkx takes about a second for each megabyte of GML, and several for one of graph6.
MAX_GML_BYTES = 50 * MB
MAX_GRAPH6_BYTES = 2 * MB

_GML_STRUCTURE = ("id", "label", "name", "source", "target")
_GML_ALWAYS_READ = ("directed", "isgroup", "weight", "value")
_KEY, _BARE = r"[A-Za-z_][\w.-]*+", r'[^\s\[\]"#]++'
# A string ends where GML can go on. Otherwise it holds quotes, and ends with its line's last one.
_GOES_ON = rf'\s*+(?:[\]#]|\Z|{_KEY}\s*+[\["#]|{_KEY}\s++{_BARE}(?!"))'
_GML_PAIR = re.compile(
    rf'#.*|(?<![\w.-])({_KEY})(?:\s*+("[^"]*+"(?={_GOES_ON})|".*")|\s++({_BARE}))'
    r"|(?<![\w.-])(edge\s*+\[)"
)


def _check_length(text: str, limit: int, kind: str) -> None:
    if len(text) > limit:
        raise SettingError(f"the limit for {kind} is {limit // MB} MB. Save it as an edge list.")


def _invalid(kind: str, error: Exception) -> SettingError:
    reason = " ".join(str(error).split())[:100].rstrip(".")
    return SettingError(f"this is not valid {kind} ({reason}). Save it again.")


class _StrictGml:
    """Rewrites loose GML for networkx, and keeps only what is needed, since parsing is slow."""

    def __init__(self, weighted: bool) -> None:
        self._weighted = weighted
        self.keys: dict[str, str] = {}  # the file's own, and the safe ones that stand for them

    def __call__(self, found: re.Match[str]) -> str:
        key, string, bare, edge = found.groups()
        if edge:  # which is told where it stands, for the sake of errors
            return f"{edge} offset {found.start()} " if self._weighted else edge
        lines = "\n" * found[0].count("\n")  # so that an error names the right line
        if key not in _GML_STRUCTURE:
            if not key or not (self._weighted or key.lower() in _GML_ALWAYS_READ):
                return lines
            key = self.keys.setdefault(key, f"key{len(self.keys)}")
        if bare and re.fullmatch(r"[-+]?(\d+|(\d+\.\d*|\.\d+)([eE][-+]?\d+)?)", bare):
            return f"{key} {bare}{lines}"
        text = re.sub(r"\s*\n\s*", " ", bare or string[1:-1]).replace('"', "&quot;")
        return f'{key} "{text}"{lines}'


def read_gml(text: str, weight: EdgeWeight | None) -> Listing:
    """The edges in GML, as loosely as programs write it."""
    import networkx

    _check_length(text, MAX_GML_BYTES, "GML")
    if start := re.search(r"(?m)^[ \t]*graph\s*\[", text):
        text = "\n" * text.count("\n", 0, start.start()) + text[start.start() :]
    rewrite = _StrictGml(weight is not None)
    strict = _GML_PAIR.sub(rewrite, text)
    # Only a directed multigraph keeps each edge as it is listed.
    strict = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 directed 1 ", strict, count=1)
    try:
        graph = networkx.parse_gml(strict.split("\n"), label=None)
    except (networkx.NetworkXError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise _invalid("GML", error) from None
    except RecursionError:
        raise SettingError("this GML is nested too deeply. Save the graph again.") from None

    directed, is_group = (rewrite.keys.get(key) for key in ("directed", "isGroup"))
    own_keys = {safe: key for key, safe in rewrite.keys.items()} | {x: x for x in _GML_STRUCTURE}
    position = {node: index for index, node in enumerate(graph)}
    edges = sorted(graph.edges(data=True), key=lambda edge: edge[2].get("offset", 0))
    attributes, kinds = Attributes(weight), []
    # Gephi marks single edges as directed, in a graph that is not.
    arc = DIRECTED if graph.graph.get(directed) else UNSTATED
    for edge, (_, _, data) in enumerate(edges):
        kinds.append(arc if data.get(directed, arc == DIRECTED) else UNDIRECTED)
        for key in filter(own_keys.__contains__, data):
            attributes.add(edge, own_keys[key], data[key])
    return Listing(
        list(graph),
        np.array([(position[a], position[b]) for a, b, _ in edges], np.int32).reshape(-1, 2),
        kinds,
        "it has 'directed 1'" if arc in kinds else "",
        attributes.weights(len(edges)),
        str(attributes),
        where=lambda edge: f"line {_line_at(text, edges[edge][2].get('offset', 0))}",
        names={key: [value for _, value in graph.nodes(data=key)] for key in ("label", "name")},
        boxes=[position[node] for node, data in graph.nodes(data=True) if data.get(is_group)],
    )


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def graph6_size(line: str) -> tuple[int, int]:
    """The number of nodes that a line of graph6 or sparse6 begins with, and its characters."""
    skipped, digits = (2, 6) if line.startswith("~~") else (1, 3) if line[:1] == "~" else (0, 1)
    nodes = 0
    for character in line[skipped : skipped + digits]:
        nodes = 64 * nodes + ord(character) - 63
    return nodes, skipped + digits


def read_graph6(text: str) -> Listing:
    """The one graph in graph6 or sparse6. Its nodes are numbered from 0."""
    import networkx

    _check_length(text, MAX_GRAPH6_BYTES, "graph6")
    lines = re.sub(r">>(graph|sparse)6<<", "", text).split()
    if len(lines) != 1:
        raise SettingError(f"it holds {counted(len(lines), 'graph')}. Keep one line in the file.")
    if not re.fullmatch(":?[?-~]+", line := lines[0]):
        raise SettingError("this is not valid graph6 or sparse6 of an undirected graph.")
    check_size(graph6_size(line.lstrip(":"))[0], 0)
    read = networkx.from_sparse6_bytes if line[0] == ":" else networkx.from_graph6_bytes
    try:
        graph = read(line.encode())
    except (networkx.NetworkXError, ValueError, IndexError) as error:
        raise _invalid("graph6", error) from None
    pairs = np.array(list(graph.edges()), np.int32).reshape(-1, 2)
    return Listing(range(len(graph)), pairs, UNDIRECTED)
