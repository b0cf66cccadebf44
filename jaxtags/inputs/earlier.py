"""Tells a file that an earlier release read differently from one that was edited since.

A run records what it read, and not the file's bytes. So the copy that it kept is held against the
ways in which those releases read.
"""

import os
import re
from collections.abc import Iterable

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs import neighbor_lists, networks, text_files
from jaxtags.inputs.delimited import TITLE_ROWS, Delimited, Row
from jaxtags.inputs.graph import Graph, whole_labels
from jaxtags.inputs.starts import Start
from jaxtags.inputs.stored import Stored


def is_earlier_reading(kept: Stored, path: str | os.PathLike[str], now: Stored | None) -> bool:
    """Whether a run's copy came from this very file, which reads as `now`, or None if refused."""
    if isinstance(kept, Start):  # earlier releases took its rows in order
        return isinstance(now, Start) and now.unnamed() == kept
    if not isinstance(kept, Graph):
        return False
    try:
        text = text_files.read_text(text_files.as_path(path), networks.MAX_BYTES)
        kind = networks.format_of(text, os.fspath(path))
        if kind == networks.TABLE:
            return _is_two_columns(kept, Delimited(text))
        if kind == "lists of neighbours":  # they read a header as a row
            rows = [list(filter(None, cells)) for _, cells in neighbor_lists.table_of(text).rows()]
            pairs = ((row[0], other) for row in rows for other in row[1:])
            return _has_exactly(kept, {name for row in rows for name in row}, pairs)
        if isinstance(now, Graph):
            return _has_same_edges(kept, text, os.fspath(path), kind)
    except SettingError:
        return False
    sizes = re.search(r"(?i)\*vertices\s+(\d{1,18})", text)  # they read only part of it
    return kind == "Pajek" and sizes is not None and int(sizes[1]) == kept.nodes


def _has_same_edges(kept: Graph, text: str, name: str, kind: str) -> bool:
    """Whether the copy differs only in its labels, or in having a node for each drawn group."""
    listing = networks.listing_of(text, name)
    pairs = listing.pairs
    if kind == "Matrix Market" and listing.weights and "integer" in text[:100].lower():
        pairs = pairs[np.abs(listing.weights.values) >= 1]  # or in having taken 0.5 for 0
    graph = Graph.of(len(listing.ids), pairs)
    return graph.nodes == kept.nodes and np.array_equal(graph.edges, kept.edges)


def _has_exactly(kept: Graph, names: set[str], pairs: Iterable[tuple[str, str]]) -> bool:
    labels = [str(label) for label in kept.labels.tolist()]
    edges = {frozenset((labels[i], labels[j])) for i, j in kept.edges.tolist()}
    return names == set(labels) and {frozenset(x) for x in pairs if x[0] != x[1]} == edges


def _is_two_columns(kept: Graph, table: Delimited) -> bool:
    """Whether the edges are the first two columns, or those beside an index, below any header."""
    labels = {str(label) for label in kept.labels.tolist()}
    rows = [Row(*row) for row in table.rows()]
    for column in (0, 1):
        pairs = [(row.cell(column), row.cell(column + 1)) for row in rows]
        above = 0
        while above < min(TITLE_ROWS, len(pairs)):
            if labels.intersection(whole_labels(list(pairs[above]))):
                break
            above += 1
        names = whole_labels([name for pair in pairs[above:] for name in pair])
        if _has_exactly(kept, set(names), zip(names[::2], names[1::2], strict=True)):
            return True
    return False
