"""Tells a file that an earlier release read differently from one that was edited since.

A run records what it read, and not the file's bytes. So the copy that it kept is held against the
ways in which those releases read.
"""

import os
import re

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs import networks, text_files
from jaxtags.inputs.delimited import TITLE_ROWS, Delimited, Row
from jaxtags.inputs.graph import Graph, whole_labels
from jaxtags.inputs.starts import Start
from jaxtags.inputs.stored import Stored


def is_earlier_reading(kept: Stored, path: str | os.PathLike[str], now: Stored | None) -> bool:
    """Whether a run's copy came from this very file, which reads as `now`, or None if refused."""
    if isinstance(kept, Start):  # was taken in the order of its rows
        return isinstance(now, Start) and now.unnamed() == kept
    if not isinstance(kept, Graph):
        return False
    try:
        text = text_files.read_text(text_files.as_path(path), networks.MAX_BYTES)
        kind = networks.format_of(text, os.fspath(path))
        if kind == networks.TABLE:
            return _is_two_columns(kept, Delimited(text))
    except SettingError:
        return False
    if isinstance(now, Graph):  # had other labels
        return now.nodes == kept.nodes and np.array_equal(now.edges, kept.edges)
    sizes = re.search(r"(?i)\*vertices\s+(\d{1,18})", text)  # was read in part
    return kind == "Pajek" and sizes is not None and int(sizes[1]) == kept.nodes


def _is_two_columns(kept: Graph, table: Delimited) -> bool:
    """Whether the edges are the first two columns, or those beside an index, below any header."""
    labels = [str(label) for label in kept.labels.tolist()]
    edges = {frozenset((labels[i], labels[j])) for i, j in kept.edges.tolist()}
    rows = [Row(*row) for row in table.rows()]
    for column in (0, 1):
        pairs = [(row.cell(column), row.cell(column + 1)) for row in rows]
        above = 0
        while above < min(TITLE_ROWS, len(pairs)) and {*whole_labels([*pairs[above]])}.isdisjoint(
            labels
        ):
            above += 1
        names = whole_labels([name for pair in pairs[above:] for name in pair])
        found = set(map(frozenset, zip(names[::2], names[1::2], strict=True)))
        if set(names) == set(labels) and {pair for pair in found if len(pair) == 2} == edges:
            return True
    return False
