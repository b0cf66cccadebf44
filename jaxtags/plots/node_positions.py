"""Where to draw a network's nodes. A large one is shown in part, so the cost has a bound."""

import functools
from collections import deque
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxtags.inputs.graph import Graph

MAX_NODES = 600
MAX_EDGES = 4000
AT_A_TIME = 8  # neighbours that a node adds in one turn, so that no hub fills the picture alone
PIVOTS, ROUNDS = 30, 120


class NodePositions(NamedTuple):
    nodes: Int[np.ndarray, " shown"]  # their positions in the graph
    places: Float[np.ndarray, "shown 2"]
    edges: Int[np.ndarray, "edge 2"]  # as positions in `nodes`
    note: str  # what is left out, if anything


@functools.lru_cache(maxsize=4)
def layout_of(graph: Graph) -> NodePositions:
    nodes = np.arange(graph.nodes) if graph.nodes <= MAX_NODES else _around_the_hub(graph)
    number = np.full(graph.nodes, -1, np.int32)
    number[nodes] = np.arange(len(nodes))
    inside = number >= 0
    edges = number[graph.edges[inside[graph.edges[:, 0]] & inside[graph.edges[:, 1]]]]
    places, notes = _places(len(nodes), edges), []
    if len(nodes) < graph.nodes:
        notes.append(f"{len(nodes)} of {graph.nodes:,} nodes, around the one of highest degree")
    if len(edges) > MAX_EDGES:
        notes.append(f"{MAX_EDGES:,} of {'their ' * len(notes)}{len(edges):,} edges")
        edges = np.random.default_rng(0).choice(edges, MAX_EDGES, replace=False)
    return NodePositions(nodes, places, edges, ", ".join(notes))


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


def _places(count: int, edges: np.ndarray) -> np.ndarray:
    """Stress majorisation: distances on the page follow those in the graph, near ones most."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    if count < 3:
        return np.c_[np.arange(count), np.zeros(count)]
    links = coo_array((np.ones(len(edges)), tuple(edges.T)), (count, count)).tocsr()
    wanted = shortest_path(links, "D", directed=False, unweighted=True)
    apart = np.isinf(wanted)
    wanted[apart] = 1 + 0.7 * wanted[~apart].max()
    # Classical scaling, from the distances to a few nodes, gives a start that leaves rings
    # untangled. Noise parts nodes that are equivalent.
    pivots = np.linspace(0, count, min(count, PIVOTS), endpoint=False).astype(int)
    squares = wanted[:, pivots] ** 2
    squares -= squares.mean(0)
    squares -= squares.mean(1, keepdims=True)
    places = squares @ np.linalg.eigh(squares.T @ squares)[1][:, :-3:-1]
    places *= wanted.max() / np.ptp(places)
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
