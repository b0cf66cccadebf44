"""Clusters, pairs and correlations of a stack of states, which are arrays of strategies' codes.

A negative code is a cell without an agent. It belongs to no cluster, and to no strategy's pairs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxtags.inputs.graph import Graph

EDGES_AT_ONCE = 2**21

States = Int[np.ndarray, "state *cells"]
Ends = tuple[Shaped[np.ndarray, "state ..."], Shaped[np.ndarray, "state ..."]]


class TorusEdges(NamedTuple):
    """Each edge once, in a block for each step from a cell to a neighbour."""

    steps: list[tuple[int, int]]  # of two opposite steps, only one
    directed: bool = False

    @property
    def blocks(self) -> range:
        return range(len(self.steps))

    def ends(self, values: States, block: int) -> Ends:
        """The values at the two ends of each edge of a block."""
        return values, np.roll(values, self.steps[block], (1, 2))


class GraphEdges(NamedTuple):
    """Each edge once, in blocks that bound the memory."""

    graph: Graph

    @property
    def directed(self) -> bool:
        return self.graph.directed

    @property
    def blocks(self) -> range:
        return range(0, len(self.graph.edges), EDGES_AT_ONCE)

    def ends(self, values: States, block: int) -> Ends:
        agents, neighbors = self.graph.edges[block : block + EDGES_AT_ONCE].T
        return values[:, agents], values[:, neighbors]


Edges = TorusEdges | GraphEdges


def statistics(states: States, edges: Edges, kinds: int) -> Iterator[tuple[str, np.ndarray]]:
    """Each statistic's name and values, which begin with the axes (state, strategy)."""
    # Each state gets groups of its own: one for each strategy, and a last one for empty cells.
    codes = np.where(states < 0, kinds, states).astype(np.int32)
    firsts = (kinds + 1) * np.arange(len(states), dtype=np.int32)
    groups = codes + firsts.reshape(-1, *[1] * (states.ndim - 1))
    shape = (len(states), kinds + 1)
    for name, values in _clusters(groups, edges, shape[0] * shape[1]).items():
        yield name, values.reshape(shape)[:, :kinds]
    yield "pairs", _pairs(groups, edges, kinds + 1)[:, :kinds, :kinds]
    if isinstance(edges, TorusEdges):
        yield "correlation", np.stack([_correlation(states == k) for k in range(kinds)], 1)


def _clusters(groups: States, edges: Edges, count: int) -> dict[str, Float[np.ndarray, " group"]]:
    """Each cell starts as a cluster, and each block of edges joins some of those so far."""
    # Not at the top: SciPy takes long to import, and most figures do not need it.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    total = groups.size
    cluster = np.arange(total, dtype=np.int32).reshape(groups.shape)
    for block in edges.blocks:
        one, other = edges.ends(cluster, block)
        joins = np.equal(*edges.ends(groups, block)) & (one != other)
        links = coo_array((np.ones(joins.sum()), (one[joins], other[joins])), (total, total))
        total, joined = connected_components(links, directed=False)
        cluster = joined[cluster]
    sizes, group_of = np.bincount(cluster.ravel()), np.empty(total, np.intp)
    group_of[cluster] = groups
    number, largest = np.bincount(group_of, minlength=count), np.zeros(count, sizes.dtype)
    np.maximum.at(largest, group_of, sizes)
    with np.errstate(invalid="ignore"):  # a strategy that is absent has no mean size
        mean_size = np.bincount(group_of, sizes, count) / number
    return {"clusters": number, "mean_size": mean_size, "largest": largest}


def _pairs(groups: States, edges: Edges, kinds: int) -> Float[np.ndarray, "state kind kind"]:
    counts = np.zeros((len(groups), kinds, kinds))
    for block in edges.blocks:
        agents, neighbors = edges.ends(groups, block)
        pairs = agents * kinds + neighbors % kinds
        counts += np.bincount(pairs.ravel(), minlength=counts.size).reshape(counts.shape)
    if not edges.directed:
        counts = counts + counts.transpose(0, 2, 1)
    with np.errstate(invalid="ignore"):  # a graph may have no edges
        return counts / counts.sum((1, 2), keepdims=True)


def _correlation(has: Shaped[np.ndarray, "state n n"]) -> Float[np.ndarray, "state distance"]:
    """The inverse transform of a row's power spectrum counts its pairs at each distance."""
    side = has.shape[1]
    power = sum(
        (np.abs(np.fft.rfft(lines.astype(float))) ** 2).sum(1)
        for lines in (has, has.transpose(0, 2, 1))
    )
    both = np.rint(np.fft.irfft(power, side)[:, : side // 2 + 1])
    return both / (2 * side**2) - has.mean((1, 2))[:, None] ** 2
