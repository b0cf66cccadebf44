"""The variables by which a dataset holds its graphs, each along the axes that change it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxtags.inputs.graph import Graph
from jaxtags.settings.point import Point
from jaxtags.storage.jobs import Job
from jaxtags.storage.layout import Layout

Finder = Callable[[Point], Graph | None]
Variables = dict[str, tuple[tuple[str, ...], Any]]  # the dimensions and the blank of each
PADDING = -1
EDGES_AT_ONCE = 2**20  # in one write, during which a signal has to wait
# What the names of each graph's variables begin with.
PREFIX = {"network": "", "learning_network": "learning_"}


def checksum(graph: Graph) -> int:
    return int(graph.digest[:7], 16)


def given(layout: Layout, setting: str) -> list[Graph]:
    """The user's own graphs that these jobs have as `network`, or as `learning_network`."""
    values = (value for job in layout.jobs for value in job.spec.values_of(setting))
    return [value for value in values if isinstance(value, Graph)]


def of_links(layout: Layout) -> list[str]:
    """The names of the variables that these jobs have for weights, directions or a second graph."""
    names = []
    for setting, prefix in PREFIX.items():
        graphs = given(layout, setting)
        if prefix and graphs:
            names += [f"{prefix}edges", f"{prefix}graph_checksum"]
        if any(graph.weights is not None for graph in graphs):
            names.append(f"{prefix}edge_weights")
        if any(graph.directed for graph in graphs):
            names.append(f"{prefix}edges_directed")
    return names


class Graphs:
    """The edges of one graph of each point. Only one graph at a time is held in memory.

    Points with an equal `key` share their graph. `find` gives None where a point has none.
    """

    def __init__(
        self,
        layout: Layout,
        jobs: Sequence[Job],
        key: Callable[[Point], Any],
        find: Finder,
        prefix: str,
    ) -> None:
        self.find, self.prefix, self.wanted = find, prefix, of_links(layout)
        self.points: dict[Any, Point] = {}
        keys = {}
        for job in jobs:
            for number, point in enumerate(job.spec.points()):
                keys[layout.index(job, number)] = own = key(point)
                self.points.setdefault(own, point)
        self.dims, self.places = _needed(list(layout.axes), keys)
        self.edges = 1  # netCDF has no fixed dimension of length 0

    @property
    def variables(self) -> Variables:
        prefix, dims = self.prefix, self.dims
        optional: Variables = {
            f"{prefix}edge_weights": ((*dims, "edge"), np.float64("nan")),
            f"{prefix}edges_directed": (dims, np.int8(0)),
        }
        return {
            f"{prefix}edges": ((*dims, "edge", "end"), np.int32(PADDING)),
            f"{prefix}graph_checksum": (dims, np.int32(0)),
            **{name: own for name, own in optional.items() if name in self.wanted},
        }

    def fill(self, arrays: Mapping[str, Any]) -> None:
        for index, key in self.places.items():
            if (graph := self.find(self.points[key])) is not None:
                self._put(arrays, index, graph)

    def _put(self, arrays: Mapping[str, Any], index: tuple[int, ...], graph: Graph) -> None:
        arrays[f"{self.prefix}graph_checksum"][index] = checksum(graph)
        if graph.directed:
            arrays[f"{self.prefix}edges_directed"][index] = 1
        for first in range(0, len(graph.edges), EDGES_AT_ONCE):
            some = slice(first, min(first + EDGES_AT_ONCE, len(graph.edges)))
            arrays[f"{self.prefix}edges"][(*index, some)] = graph.edges[some]
            if graph.weights is not None:
                arrays[f"{self.prefix}edge_weights"][(*index, some)] = graph.weights[some]


class FirstGraphs(Graphs):
    """Those of `network`, with their nodes. `find` gives None for one that is not yet generated."""

    def __init__(self, layout: Layout, jobs: Sequence[Job], find: Finder) -> None:
        super().__init__(layout, jobs, lambda point: point.graph_key, find, PREFIX["network"])
        self.nodes = max(point.cells for job in jobs for point in job.spec.points())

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
        self.own_labels: Any = None  # the fill value of `node_labels`, if that is needed
        if own and not shared:
            self.own_labels = "" if any(x.dtype.kind == "U" for x in own) else np.int64(PADDING)

    @property
    def variables(self) -> Variables:
        found = super().variables
        found = {"edges": found["edges"], "node_count": (self.dims, np.int32(0))} | found
        if self.own_labels is not None:
            found["node_labels"] = ((*self.dims, "node"), self.own_labels)
        return found

    def fill(self, arrays: Mapping[str, Any]) -> None:
        if isinstance(self.own_labels, str):  # R crashes on a text that was never written
            for index in np.ndindex(arrays["node_labels"].shape[:-1]):
                arrays["node_labels"][index] = np.full(self.nodes, "", object)
        super().fill(arrays)

    def _put(self, arrays: Mapping[str, Any], index: tuple[int, ...], graph: Graph) -> None:
        super()._put(arrays, index, graph)
        arrays["node_count"][index] = graph.nodes
        if self.own_labels is not None:
            text = isinstance(self.own_labels, str)
            labels = graph.labels.astype(str).astype(object) if text else graph.labels
            arrays["node_labels"][(*index, slice(graph.nodes))] = labels


class SecondGraphs(Graphs):
    """Those of `learning_network`. Their nodes are the population's."""

    def __init__(self, layout: Layout, jobs: Sequence[Job]) -> None:
        def find(point: Point) -> Graph | None:
            return point.learning_graph

        def key(point: Point) -> str | None:
            return graph.digest if (graph := find(point)) else None

        super().__init__(layout, jobs, key, find, PREFIX["learning_network"])
        self.edges = max(1, *(len(graph.edges) for graph in given(layout, "learning_network")))


def _needed(
    axes: list[str], keys: dict[tuple[int, ...], Any]
) -> tuple[tuple[str, ...], dict[tuple[int, ...], Any]]:
    """The axes and the keys, without each axis that the key does not depend on."""
    for i in reversed(range(len(axes))):
        fewer: dict[tuple[int, ...], Any] = {}
        if all(fewer.setdefault(at[:i] + at[i + 1 :], key) == key for at, key in keys.items()):
            axes, keys = axes[:i] + axes[i + 1 :], fewer
    return tuple(axes), keys
