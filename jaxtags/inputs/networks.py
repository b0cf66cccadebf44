"""The reader of `network=`."""

import hashlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

from jaxtags.inputs import graph_objects, markup, text_files
from jaxtags.inputs.delimited import is_number
from jaxtags.inputs.edge_list import read_edge_list
from jaxtags.inputs.families import FAMILIES
from jaxtags.inputs.graph import Graph, footprint
from jaxtags.inputs.recent import Cache
from jaxtags.inputs.values import SettingError, is_list, is_unset, refusal, show, suggestion

Columns = tuple[int, int] | tuple[str, str]

MAX_BYTES = 300 * text_files.MB
MAX_GML_BYTES = 50 * text_files.MB  # networkx takes about a second for each megabyte

_OTHER_NAMES = {
    "ring": "cycle|circle",
    "small_world": "ws|watts_strogatz",
    "scale_free": "ba|barab[aá]si(_albert)?|preferential_attachment",
    "random_regular": "regular",
    "erdos_renyi": "er|gnp|random|erd[őö]s_r[eé]nyi",
    "complete": "well_mixed|full|fully_connected|clique",
}
# Formats that would pass for an edge list, or fail as one obscurely: a suffix, and how they begin.
_OTHER_FORMATS = {
    "Matrix Market": (".mtx", r"%+MatrixMarket"),
    "an adjacency list": (".adjlist", r"#.*\n# GMT .*\n# .*\n"),
    "GEXF": (".gexf", r"(?s)<(\?xml.*<)?gexf"),
    "a web page": (".html", r"(?i)<!doctype html|<html"),
    "XML": (".xml", r"<\?xml"),
    "DOT": (".dot", r"(strict +)?(di)?graph( +\S+)?\s*\{\s"),
    "JSON": (".json", r'\{\s*"|\[\s*[\[{]'),
    "Cytoscape's SIF": (".sif", "(?!)"),
    "GDF": (".gdf", "nodedef>"),
    "UCINET's DL": (".dl", r"(?i)dl\s+n *="),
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


def read_network(name: str, value: Any, columns: Columns | None = None) -> str | Graph | None:
    """A family's name, or the graph in a file, a networkx graph or an adjacency matrix.

    None for the torus.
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
            return _read_file(text_files.as_path(value), os.fspath(value))
        if graph_objects.is_networkx(value):
            return graph_objects.from_networkx(value)
        if isinstance(value, list | tuple) or len(getattr(value, "shape", ())):
            return graph_objects.from_matrix(value)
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


def _read_file(path: Path, name: str) -> Graph:
    raw = text_files.read_bytes(path, MAX_BYTES)
    # By content, since an edit may change neither a file's size nor its time.
    key = (name, path.absolute(), hashlib.sha256(raw).digest())
    return _READ.get(key, lambda: _parse(raw, name))


def _parse(raw: bytes, name: str) -> Graph:
    text, guessed = text_files.decode(text_files.unpack(raw, MAX_BYTES))
    graph = _from_text(text, name)
    if guessed and not all(str(label).isascii() for label in graph.labels.tolist()):
        problem = "not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8."
        warnings.warn(f"{name}: {problem}", stacklevel=2)
    return graph


def _from_text(text: str, name: str) -> Graph:
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix
    start = text[:100_000].lstrip()
    if suffix == ".graphml" or (start.startswith("<") and re.search(r"<(\w+:)?graphml\b", start)):
        return markup.read_graphml(text, name)
    if suffix == ".gml" or re.search(r"(?m)^[ \t]*graph\s*\[\s", start):
        if len(text) > MAX_GML_BYTES:
            raise SettingError(
                f"the limit for GML is {MAX_GML_BYTES // text_files.MB} MB. "
                "Save it as an edge list."
            )
        return markup.read_gml(text, name)
    if re.search(r"(?im)^[ \t]*\*vertices\b", start):
        return markup.read_pajek(text_files.plain(text), name)
    for kind, (usual_suffix, beginning) in _OTHER_FORMATS.items():
        if suffix == usual_suffix or re.match(beginning, start):
            raise SettingError(
                f"this is {kind}, which is not read. Give an edge list, GraphML, GML or Pajek, "
                "or load the graph in Python and give it as network=."
            )
    return read_edge_list(text, name)
