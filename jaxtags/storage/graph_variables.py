"""The variables by which a dataset holds its graphs, each along the axes that change it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxtags.inputs.graph import Graph
from jaxtags.settings.point import Point
from jaxtags.storage.jobs import Job
from jaxtags.storage.layout import Layout

Finder = Callable[[Point], Graph | None]
PADDING = -1
EDGES_AT_ONCE = 2**20  # so that a signal waits for a moment only


def checksum(graph: Graph) -> int:
    return int(graph.digest[:7], 16)


class Graphs:
    """Holds one graph at a time. `find` gives None for one that an unfinished run has not made."""

    def __init__(self, layout: Layout, jobs: Sequence[Job], find: Finder) -> None:
        self.find = find
        self.points: dict[Any, Point] = {}
        keys = {}
        for job in jobs:
            for number, point in enumerate(job.spec.points()):
                keys[layout.index(job, number)] = point.graph_key
                self.points.setdefault(point.graph_key, point)
        self.dims, self.places = _needed(list(layout.axes), keys)
        self.nodes = max(point.cells for job in jobs for point in job.spec.points())
        self.edges = 1  # netCDF has no fixed dimension of length 0

        own: list[np.ndarray] = []  # labels other than positions
        by_position = False
        for point in self.points.values():
            graph = find(point)
            self.edges = max(self.edges, len(graph.edges) if graph else 0)
            if graph is None or np.array_equal(graph.labels, np.arange(graph.nodes)):
                by_position = True
            elif not any(np.array_equal(graph.labels, labels) for labels in own):
                own.append(graph.labels)
        shared = len(own) == 1 and not by_position
        self.labels = own[0] if shared else np.arange(self.nodes)
        self.own_labels: Any = None  # or the blank of a variable for them
        if own and not shared:
            self.own_labels = "" if any(x.dtype.kind == "U" for x in own) else np.int64(PADDING)

    @property
    def variables(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        """The dimensions and the blank of each."""
        found = {
            "edges": ((*self.dims, "edge", "end"), np.int32(PADDING)),
            "node_count": (self.dims, np.int32(0)),
            "graph_checksum": (self.dims, np.int32(0)),
        }
        if self.own_labels is not None:
            found["node_labels"] = ((*self.dims, "node"), self.own_labels)
        return found

    def fill(self, arrays: Mapping[str, Any]) -> None:
        if isinstance(self.own_labels, str):  # R crashes on a text that was never written
            for index in np.ndindex(arrays["node_labels"].shape[:-1]):
                arrays["node_labels"][index] = np.full(self.nodes, "", object)
        for index, key in self.places.items():
            if (graph := self.find(self.points[key])) is None:
                continue
            arrays["node_count"][index] = graph.nodes
            arrays["graph_checksum"][index] = checksum(graph)
            for first in range(0, len(graph.edges), EDGES_AT_ONCE):
                block = graph.edges[first : first + EDGES_AT_ONCE]
                arrays["edges"][(*index, slice(first, first + len(block)))] = block
            if self.own_labels is not None:
                text = isinstance(self.own_labels, str)
                labels = graph.labels.astype(str).astype(object) if text else graph.labels
                arrays["node_labels"][(*index, slice(graph.nodes))] = labels


def _needed(
    axes: list[str], keys: dict[tuple[int, ...], Any]
) -> tuple[tuple[str, ...], dict[tuple[int, ...], Any]]:
    """Without each axis that the key does not depend on."""
    for i in reversed(range(len(axes))):
        fewer: dict[tuple[int, ...], Any] = {}
        if all(fewer.setdefault(at[:i] + at[i + 1 :], key) == key for at, key in keys.items()):
            axes, keys = axes[:i] + axes[i + 1 :], fewer
    return tuple(axes), keys
