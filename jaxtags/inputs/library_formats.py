"""Formats that a library reads once their size is checked: GML, graph6 and Matrix Market."""

import io
import re
import warnings

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.graph import MAX_DENSE_NODES, Graph, check_size
from jaxtags.inputs.simple_graphs import (
    Weights,
    assemble,
    check_mutual,
    distinct_names,
    from_entries,
)
from jaxtags.inputs.text_files import MB, counted

# networkx takes about a second for each megabyte of GML, and several for one of graph6.
MAX_GML_BYTES = 50 * MB
MAX_GRAPH6_BYTES = 2 * MB

_GML_KEYS = ("directed", "id", "label", "name", "source", "target", "weight", "value")
_KEY, _BARE = r"[A-Za-z_][\w.-]*+", r'[^\s\[\]"#]++'
# A string ends where GML can go on. Otherwise it holds quotes, and ends with its line's last one.
_GOES_ON = rf'\s*+(?:[\]#]|\Z|{_KEY}\s*+[\["#]|{_KEY}\s++{_BARE}(?!"))'
_GML_PAIR = re.compile(
    rf'#.*|(?<![\w.-])({_KEY})(?:\s*+("[^"]*+"(?={_GOES_ON})|".*")|\s++({_BARE}))'
)


def _check_length(text: str, limit: int, kind: str) -> None:
    if len(text) > limit:
        raise SettingError(f"the limit for {kind} is {limit // MB} MB. Save it as an edge list.")


def _invalid(kind: str, error: Exception) -> SettingError:
    reason = " ".join(str(error).split())[:100].rstrip(".")
    return SettingError(f"this is not valid {kind} ({reason}). Save it again.")


def _strict_pair(found: re.Match[str]) -> str:
    """A key and its value as networkx wants them, or nothing if a graph does not need them."""
    key, string, bare = found.groups()
    lines = "\n" * found[0].count("\n")  # so that an error names the right line
    if key not in _GML_KEYS:
        return lines
    if bare and re.fullmatch(r"[-+]?(\d+|(\d+\.\d*|\.\d+)([eE][-+]?\d+)?)", bare):
        return f"{key} {bare}{lines}"
    text = re.sub(r"\s*\n\s*", " ", bare or string[1:-1]).replace('"', "&quot;")
    return f'{key} "{text}"{lines}'


def read_gml(text: str, name: str) -> Graph:
    """The graph in GML, as loosely as programs write it."""
    import networkx

    _check_length(text, MAX_GML_BYTES, "GML")
    if start := re.search(r"(?m)^[ \t]*graph\s*\[", text):
        text = "\n" * text.count("\n", 0, start.start()) + text[start.start() :]
    text = _GML_PAIR.sub(_strict_pair, text)
    # networkx refuses an edge that is listed twice, unless the file owns to being a multigraph.
    text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    try:
        graph = networkx.parse_gml(text.split("\n"), label=None)
    except (networkx.NetworkXError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise _invalid("GML", error) from None
    except RecursionError:
        raise SettingError("this GML is nested too deeply. Save the graph again.") from None
    names = {key: [value for _, value in graph.nodes(data=key)] for key in ("label", "name")}
    position = {node: index for index, node in enumerate(graph)}
    ends = [(position[a], position[b]) for a, b in graph.edges()]
    pairs = np.array(ends, np.int32).reshape(-1, 2)
    weights = Weights(data.get("weight", data.get("value")) for *_, data in graph.edges(data=True))
    assumed: list[str] = []
    labels = distinct_names(list(graph), names, assumed)
    if graph.is_directed():
        check_mutual(labels, pairs, "it has 'directed 1'", "write 'directed 0'", assumed)
    return assemble(len(labels), pairs, labels, name, weights=weights, assumed=assumed)


def graph6_size(line: str) -> tuple[int, int]:
    """The number of nodes that a line of graph6 or sparse6 begins with, and its characters."""
    skipped, digits = (2, 6) if line.startswith("~~") else (1, 3) if line[:1] == "~" else (0, 1)
    nodes = 0
    for character in line[skipped : skipped + digits]:
        nodes = 64 * nodes + ord(character) - 63
    return nodes, skipped + digits


def read_graph6(text: str, name: str) -> Graph:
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
    return assemble(len(graph), np.array(list(graph.edges()), np.int32).reshape(-1, 2), None, name)


def read_matrix_market(text: str, name: str) -> Graph:
    """The graph of a square matrix. Its nodes are numbered from 1, as in the file."""
    from scipy import io as scipy_io
    from scipy import sparse

    # Network Repository writes the first line with one %.
    banner, _, body = text.strip().partition("\n")
    kind = banner.lower().split()[1:]
    if {"complex", "hermitian", "skew-symmetric"} & set(kind):
        raise SettingError("an adjacency matrix is real and symmetric. Give such a matrix.")
    sizes = re.search(r"(?m)^[ \t]*[^%\s].*", body)
    if not sizes or not re.fullmatch(r"\s*\d{1,18}(\s+\d{1,18}){1,2}\s*", sizes[0]):
        raise SettingError("it lacks the line with the numbers of rows, columns and entries.")
    rows, columns, *listed = map(int, sizes[0].split())
    check_size(max(rows, columns), sum(listed) // (1 if "symmetric" in kind else 2))
    if rows != columns:
        raise SettingError(
            f"the matrix has {rows:,} rows and {columns:,} columns, and an adjacency matrix is "
            "square. Give a list of edges, with a name of its own for each node."
        )
    if "array" in kind and rows > MAX_DENSE_NODES:
        raise SettingError(f"the limit for an array is {MAX_DENSE_NODES:,} rows. Give coordinates.")
    # SciPy takes the memory that the sizes ask for before it reads anything.
    if (rows * (rows + 1) // 2 if "array" in kind else sum(listed)) > body.count("\n"):
        raise SettingError("it has fewer entries than it says, so it is cut short. Fetch it again.")
    standard = f"%%MatrixMarket {' '.join(kind)}\n{body[sizes.start() :]}\n"
    try:
        # The class of the result is about to change, and either will do.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            entries = sparse.coo_array(scipy_io.mmread(io.BytesIO(standard.encode())))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise _invalid("Matrix Market", error) from None
    pairs, values = np.column_stack([entries.row, entries.col]), entries.data
    if not np.isfinite(values).all():
        raise SettingError("an entry is not a finite number. Write 0 for no edge.")
    if zeros := len(np.unique(np.sort(pairs[values == 0]), axis=0)):
        warnings.warn(f"{name}: left out {counted(zeros, 'edge')} of weight 0.", stacklevel=2)
    fix = "write 'symmetric' for 'general' in its first line"
    return from_entries(range(1, rows + 1), pairs[values != 0], values[values != 0], name, [], fix)
