"""The readers of `network=` and `learning_network=`, and of the settings that say how to read."""

import hashlib
import itertools
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, counted, refusal, show, suggestion
from jaxtags.inputs import edge_list, graph_objects, library_formats, pajek, text_files, xml_graphs
from jaxtags.inputs.delimited import is_number
from jaxtags.inputs.edge_weights import ROWS, EdgeWeight, check_weighted
from jaxtags.inputs.families import FAMILIES
from jaxtags.inputs.graph import Graph, check_size, footprint
from jaxtags.inputs.listings import DIRECTIONS, Listing, build_graph
from jaxtags.inputs.matrix_market import read_matrix_market
from jaxtags.inputs.neighbor_lists import NETWORKX_MARK, read_neighbor_lists
from jaxtags.inputs.recent import Cache
from jaxtags.inputs.table_layout import Columns
from jaxtags.inputs.values import choice, is_list, is_unset

__all__ = [
    "EdgeWeight",
    "check_weighted",
    "matched",
    "read_columns",
    "read_edge_direction",
    "read_edge_weight",
    "read_network",
]

MAX_BYTES = 300 * text_files.MB

_OTHER_NAMES = {
    "ring": "cycle|circle",
    "small_world": "ws|watts_strogatz",
    "scale_free": "ba|barab[aá]si(_albert)?|preferential_attachment",
    "random_regular": "regular",
    "erdos_renyi": "er|gnp|random|erd[őö]s_r[eé]nyi",
    "complete": "well_mixed|full|fully_connected|clique",
}
TABLE = "a table"
# How each format begins, and its suffixes. Those that are not read would pass for a table.
_FORMATS = {
    "GraphML": (r"(?s)<(?:.*?<)??(\w+:)?graphml\b", ".graphml"),
    "GEXF": (r"(?s)<(?:.*?<)??(\w+:)?gexf\b", ".gexf"),
    "GML": (r"(?ms).*?^[ \t]*graph\s*\[\s", ".gml"),
    "Pajek": (r"(?ims).*?^[ \t]*\*vertices\b", ""),
    "Matrix Market": (r"(?i)%+ ?MatrixMarket", ""),
    "graph6": (r">>(graph|sparse)6<<", ".g6 .graph6 .s6 .sparse6"),
    "lists of neighbours": (NETWORKX_MARK, ".adjlist"),
    "a web page": (r"(?i)<!doctype html|<html", ".html"),
    "XML": (r"<\?xml", ".xml"),
    "DOT": (r"(strict +)?(di)?graph( +\S+)?\s*\{\s", ".dot"),
    "JSON": (r'\{\s*"|\[\s*[\[{]', ".json"),
    "Cytoscape's SIF": ("(?!)", ".sif"),
    "GDF": ("nodedef>", ".gdf"),
    "UCINET's DL": (r"(?i)dl[\s,]+(n[rcm]?|format) *[=\d]", ".dl"),
    "DIMACS": (r"(c( .*)?\n)*p +[a-z]+ +\d+ +\d+", ""),
}
_READERS: dict[str, Callable[[str, EdgeWeight | None], Listing]] = {
    "GraphML": partial(xml_graphs.read_xml, kind="GraphML"),
    "GEXF": partial(xml_graphs.read_xml, kind="GEXF"),
    "GML": library_formats.read_gml,
    "Pajek": pajek.read_pajek,
    "Matrix Market": read_matrix_market,
    "graph6": lambda text, _: library_formats.read_graph6(text),
    "lists of neighbours": lambda text, _: read_neighbor_lists(text),
}

_READ = Cache(footprint, 256 * text_files.MB)


def read_columns(name: str, value: Any) -> Columns | None:
    """The two columns of an edge list that hold the nodes, as numbers from 1 or as names."""
    if is_unset(value):
        return None
    items = re.split("[,+]", value.strip("[]() ")) if isinstance(value, str) else value
    words = [show(item).strip() for item in items] if is_list(items) else []
    if len(words) != 2 or not all(words) or words[0] == words[1]:
        problem = f"give two different columns, as in {name}=[2,3] or {name}=[ego,alter]."
        raise refusal(name, value, problem)
    if not all(map(is_number, words)):
        return words[0], words[1]
    if not all(word.isdecimal() and 1 <= int(word[:9]) <= 10**6 for word in words):
        raise refusal(name, value, f"columns are counted from 1, as in {name}=[1,2].")
    return int(words[0]), int(words[1])


def read_edge_weight(name: str, value: Any) -> EdgeWeight | None:
    """True, "rows", the number of a column from 1, or the name of a column or an attribute."""
    if is_unset(value):
        return None
    if not isinstance(value, str | int | float | np.generic):
        problem = f"give one column or attribute, as in {name}=3 or {name}=calls, or true, or rows."
        raise refusal(name, value, problem)
    word = show(value).strip()
    keywords: dict[str, EdgeWeight | None] = {"true": True, "false": None, ROWS: ROWS}
    if not is_number(word):
        return keywords.get(word.lower(), word)
    if not (word.isdecimal() and 1 <= int(word[:9]) <= 10**6):
        problem = f"it names the column of weights, and columns count from 1, as in {name}=3."
        raise refusal(name, value, problem)
    return int(word)


def read_edge_direction(name: str, value: Any) -> str | None:
    """One of `DIRECTIONS`, or None."""
    return None if is_unset(value) else choice(name, value, DIRECTIONS)


def matched(learning: Graph, labels: np.ndarray, name: str = "learning_network") -> Graph:
    """A second graph, with its nodes at the positions that they have in the first.

    `labels` are the first graph's. For the torus or a generated graph they are 0, 1, ...
    """
    if np.array_equal(learning.labels, labels):
        return learning
    with text_files.blaming(name, learning.name):
        check_size(len(labels), 0)
    own, known = learning.labels, labels
    if own.dtype.kind != "i" or known.dtype.kind != "i":
        own, known = (np.array([text_files.plain(str(x)) for x in y]) for y in (own, known))
    order = np.argsort(known)
    places = order[np.searchsorted(known, own, sorter=order) % len(known)]
    if len(unknown := own[known[places] != own]):
        if np.array_equal(labels, np.arange(len(labels))):
            fix = f"Number its nodes from 0 to {len(labels) - 1}, as they are there."
        else:
            fix = f"Give its nodes the names that they have there, such as {labels[0].item()!r}."
        more = f" and {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
        first = text_files.quoted(str(unknown[0]))
        problem = f"it has the node {first}{more}, which the population lacks."
        raise refusal(name, learning, f"{problem} {fix}")
    graph = learning.moved(places, labels)
    if absent := len(labels) - len(own):
        return graph.noting(f"it lacks {counted(absent, 'node')}, which will learn from nobody.")
    return graph


def read_network(
    name: str,
    value: Any,
    columns: Columns | None = None,
    weight: EdgeWeight | None = None,
    direction: str | None = None,
) -> str | Graph | None:
    """A family's name, or the graph in a file, a networkx graph or an adjacency matrix.

    None for the torus. `columns` are those of the nodes, if the file is a list of edges. A graph
    that has no such `weight` has no weights, which `check_weighted` may then refuse.
    """
    if is_unset(value):
        return None
    if isinstance(value, Graph):
        return value
    if isinstance(value, str):
        word = re.sub(r"[\s-]+", "_", value.strip().lower())
        if word == "torus":
            return None
        if word in FAMILIES:
            return word
        if re.fullmatch(r"\w*", word) and not os.path.lexists(value):
            raise refusal(name, value, f"this is neither a family nor a file. {_hint(word)}")
    if isinstance(value, list | tuple) and value and all(map(_is_network, value)):
        problem = "only one network fits here. Several can be an axis of a sweep or of fixation."
        raise refusal(name, [str(each) for each in value], problem)
    with text_files.blaming(name, value):
        if text_files.is_path(value):
            return _read_file(os.fspath(value), columns, weight, direction)
        if graph_objects.is_networkx(value):
            listing = graph_objects.from_networkx(value, weight, direction)
            return build_graph(listing, None, weight, direction)
        if isinstance(value, list | tuple) or len(getattr(value, "shape", ())):
            return build_graph(graph_objects.from_matrix(value, weight), None, weight, direction)
    raise refusal(
        name,
        value,
        f"give a file, a networkx graph, an adjacency matrix, or one of {', '.join(FAMILIES)}.",
    )


def _is_network(value: Any) -> bool:
    return text_files.is_path(value) or isinstance(value, Graph) or graph_objects.is_networkx(value)


def _hint(word: str) -> str:
    if word in ("lattice", "grid", "square"):
        return "For the square lattice, write network=torus."
    if word in ("hexagonal", "moore", "von_neumann"):
        return f"For that lattice, write neighborhood={word}."
    same = [family for family, names in _OTHER_NAMES.items() if re.fullmatch(names, word)]
    hint = f"Here it is called {same[0]}. " if same else suggestion(word, FAMILIES)
    return f"{hint}Choose from {', '.join(FAMILIES)}, or give a file."


def _read_file(
    name: str, columns: Columns | None, weight: EdgeWeight | None, direction: str | None
) -> Graph:
    path = text_files.as_path(name)
    raw = text_files.read_bytes(path, MAX_BYTES)

    def parse() -> Graph:
        text, guessed = text_files.decode(text_files.unpack(raw, MAX_BYTES))
        listing = listing_of(text, name, columns, weight)
        names = itertools.chain(listing.ids, *listing.names.values())
        if guessed and not all(str(label).isascii() for label in names):
            problem = "not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8."
            listing.doubts.append(problem)
        return build_graph(listing, name, weight, direction)

    # By content, since an edit may change neither a file's size nor its time. True is not 1 here.
    digest = hashlib.sha256(raw).digest()
    return _READ.get((name, path.absolute(), digest, columns, repr(weight), direction), parse)


def listing_of(
    text: str, name: str, columns: Columns | None = None, weight: EdgeWeight | None = None
) -> Listing:
    """The edges in the text of the file of this name, in whatever format it has."""
    kind = format_of(text, name)
    if kind == TABLE:
        return edge_list.read_table(text, columns, weight)
    if kind not in _READERS:
        raise SettingError(
            f"this is {kind}, which is not read. Give an edge list, a matrix, "
            f"{', '.join(_READERS)}, or load the graph in Python and give it as network=."
        )
    listing = _READERS[kind](text, weight)
    if columns:
        listing.doubts.append(f"this is {kind}, so columns= has no effect.")
    return listing


def format_of(text: str, name: str) -> str:
    """What a file is, by how it begins or by its name."""
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix
    start = text[:100_000].lstrip()
    for kind, (beginning, suffixes) in _FORMATS.items():
        if suffix in suffixes.split() or re.match(beginning, start):
            return kind
    # graph6 has no mark, but is one word whose length follows from its first letters.
    if re.fullmatch(r"[?-~]+\s*", start):
        nodes, used = library_formats.graph6_size(start)
        if len(text.strip()) == used + (nodes * (nodes - 1) // 2 + 5) // 6:
            return "graph6"
    return TABLE
