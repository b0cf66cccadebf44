"""Where to draw a network's nodes, in the figures and in the live view."""

import functools
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxtags.inputs.graph import Graph

MAX_NODES = 600
MAX_EDGES = 4000
AT_A_TIME = 8  # neighbours that a node adds in one turn, so that no hub fills the picture alone
PIVOTS = 24  # the nodes whose distances to all others give a first, rough layout
ROUNDS = 120


class NodePositions(NamedTuple):
    nodes: Int[np.ndarray, " shown"]  # their positions in the graph
    places: Float[np.ndarray, "shown 2"]
    edges: Int[np.ndarray, "edge 2"]  # as positions in `nodes`
    widths: Float[np.ndarray, " edge"] | None  # each weight over the largest that is shown
    note: str  # what is left out, if anything


@functools.lru_cache(maxsize=4)
def layout_of(graph: Graph) -> NodePositions:
    """Nodes and edges on a plane. A large graph is shown in part, so the cost has a bound."""
    whole = graph.nodes <= MAX_NODES
    nodes = np.arange(graph.nodes) if whole else _around_the_hub(_undirected(graph))
    number = np.full(graph.nodes, -1, np.int32)
    number[nodes] = np.arange(len(nodes))
    inside = number >= 0
    shown = np.flatnonzero(inside[graph.edges[:, 0]] & inside[graph.edges[:, 1]])
    places, notes = _places(len(nodes), number[graph.edges[shown]]), []
    if not whole:
        notes.append(f"{len(nodes)} of {graph.nodes:,} nodes, around the one of highest degree")
    if len(shown) > MAX_EDGES:
        notes.append(f"{MAX_EDGES:,} of {'their ' * len(notes)}{len(shown):,} edges")
        shown = np.random.default_rng(0).choice(shown, MAX_EDGES, replace=False)
    weights = None if graph.weights is None else graph.weights[shown]
    widths = None if weights is None else weights / weights.max(initial=0)
    return NodePositions(nodes, places, number[graph.edges[shown]], widths, ", ".join(notes))


def packed(graph: Graph) -> Int[np.ndarray, "side side"]:
    """All nodes of a graph of any size in a square, with -1 in its spare places.

    They are sorted into rows and columns by their rough places, so that no two overlap.
    """
    count, side = graph.nodes, math.ceil(math.sqrt(graph.nodes))
    across, down = _rough_places(_distances(count, graph.edges, _pivots(count))).T
    row = np.argsort(np.argsort(down, kind="stable")) // side
    order = np.lexsort((across, row))
    return np.pad(order, (0, side * side - count), constant_values=-1).reshape(side, side)


def _undirected(graph: Graph) -> Graph:
    return Graph.of(graph.nodes, graph.edges) if graph.directed else graph


def _around_the_hub(graph: Graph) -> np.ndarray:
    """Breadth first. Where a component ends, it goes on from the next highest degree."""
    starts = iter(np.argsort(-graph.degrees, kind="stable"))
    taken: set[int] = set()
    queue: deque[tuple[int, int]] = deque()  # a node, and where its unvisited neighbours begin
    while len(taken) < MAX_NODES:
        if queue:
            node, first = queue.popleft()
            last = min(first + AT_A_TIME, graph.first[node + 1])
            found = graph.ends[first:last].tolist()
            if last < graph.first[node + 1]:
                queue.append((node, last))
        else:
            found = [int(next(starts))]
        for other in found:
            if other not in taken and len(taken) < MAX_NODES:
                taken.add(other)
                queue.append((other, graph.first[other]))
    return np.array(sorted(taken))


def _pivots(count: int) -> Int[np.ndarray, " pivot"]:
    return np.linspace(0, count, min(count, PIVOTS), endpoint=False).astype(int)


def _distances(
    count: int, edges: Int[np.ndarray, "edge 2"], sources: Int[np.ndarray, " source"]
) -> Float[np.ndarray, "node source"]:
    """In steps along edges, either way. Nodes without a path between them count as far apart."""
    # Not at the top: SciPy takes long to import, and a lattice does not need it.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    links = coo_array((np.ones(len(edges)), tuple(edges.T)), (count, count)).tocsr()
    steps = dijkstra(links, directed=False, indices=sources, unweighted=True).T
    apart = np.isinf(steps)
    steps[apart] = 1 + 0.7 * steps[~apart].max()
    return steps


def _rough_places(distances: Float[np.ndarray, "node pivot"]) -> Float[np.ndarray, "node 2"]:
    """Classical scaling, from the distances to a few nodes. It leaves rings untangled."""
    squares = distances**2
    squares -= squares.mean(0)
    squares -= squares.mean(1, keepdims=True)
    return squares @ np.linalg.eigh(squares.T @ squares)[1][:, :-3:-1]


def _places(count: int, edges: Int[np.ndarray, "edge 2"]) -> Float[np.ndarray, "node 2"]:
    """Stress majorisation: distances on the page follow those in the graph, near ones most."""
    if count < 3:
        return np.c_[np.arange(count), np.zeros(count)]
    wanted = _distances(count, edges, np.arange(count))
    places = _rough_places(wanted[:, _pivots(count)])
    places *= wanted.max() / np.ptp(places)
    # Noise parts nodes that have the same distances to all pivots.
    places = (places + np.random.default_rng(0).normal(0, 0.05, (count, 2))).astype("f4")
    np.fill_diagonal(wanted, np.inf)
    weights = wanted**-2
    solve = np.linalg.inv(np.diag(weights.sum(1)) - weights + 1 / count).astype("f4")
    pull = (1 / wanted).astype("f4")
    for _ in range(ROUNDS):
        across, down = (along[:, None] - along for along in places.T)
        push = pull / np.sqrt(across**2 + down**2 + 1e-12)
        # Not by `@`: on a busy machine BLAS's threads take far longer than these small products.
        forces = [(push * along).sum(1) for along in (across, down)]
        places = np.transpose([(solve * force).sum(1) for force in forces])
    return _coiled(places)


def _coiled(places: np.ndarray) -> np.ndarray:
    """A long, thin graph, such as a stretch of a ring, is wound into a spiral to fill the page."""
    length, width = np.ptp(places, axis=0)
    if len(places) < 40 or length < 12 * width:
        return places
    ranks = places[:, 0].argsort().argsort()
    angles = np.sqrt(5.0 * ranks + 40)  # steps of 0.4 times the distance between windings
    return np.c_[angles * np.cos(angles), angles * np.sin(angles)]
