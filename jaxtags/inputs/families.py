"""The families of graphs that are generated from a few numbers."""

import itertools
import random
from typing import Any

import numpy as np

from jaxtags.errors import refusal
from jaxtags.inputs.graph import MAX_EDGES, MAX_NODES, Graph, footprint
from jaxtags.inputs.recent import Cache

FAMILIES = (
    "ring",
    "small_world",
    "scale_free",
    "random_regular",
    "erdos_renyi",
    "star",
    "complete",
)
_RANDOM = ("small_world", "scale_free", "random_regular", "erdos_renyi")
_EVEN_DEGREE = ("ring", "small_world", "scale_free")
_NO_DEGREE = ("star", "complete")

# networkx takes a few hundred bytes for each node and edge.
MAX_RANDOM_NODES = 2_000_000
MAX_RANDOM_EDGES = 5_000_000
# Rewiring draws nodes until one is not a neighbour yet, which takes long in a dense graph.
MAX_REWIRING_DRAWS = 20_000_000
# networkx starts a regular graph afresh at each dead end, and they grow common with the degree.
MAX_RESTARTING_DEGREE = 32

_GRAPHS = Cache(footprint, 256 * 2**20)


def edge_count(family: str, nodes: int, degree: int) -> int:
    """The number of edges: exact, except for `erdos_renyi`, where it is the mean."""
    if family == "star":
        return nodes - 1
    if family == "complete":
        return nodes * (nodes - 1) // 2
    if family == "scale_free":
        return degree // 2 * (nodes - degree // 2)
    return int(nodes * degree // 2)


def check(family: str, nodes: int, degree: int) -> None:
    """Refuse a graph that does not exist or is too large, without generating it."""
    drawn = family in _RANDOM
    most_nodes, most_edges = (
        (MAX_RANDOM_NODES, MAX_RANDOM_EDGES) if drawn else (MAX_NODES, MAX_EDGES)
    )
    if not 2 <= nodes <= most_nodes:
        raise refusal("nodes", nodes, f"for network={family}, give from 2 to {most_nodes:,}.")
    if family not in _NO_DEGREE:
        _check_degree(family, nodes, degree)
    edges = edge_count(family, nodes, degree)
    if edges > most_edges:
        fix = "Lower nodes" if family in _NO_DEGREE else "Lower nodes or degree"
        problem = f"network={family} would have {edges:,} edges, and the limit is {most_edges:,}."
        raise refusal("nodes", nodes, f"{problem} {fix}.")
    strangers = nodes - 1 - degree
    if family == "small_world" and strangers and edges * nodes > MAX_REWIRING_DRAWS * strangers:
        problem = f"a small world of {nodes:,} nodes is too dense to rewire at this degree."
        raise refusal("degree", degree, f"{problem} Lower it, or use network=erdos_renyi.")


def _check_degree(family: str, nodes: int, degree: int) -> None:
    even = family in _EVEN_DEGREE
    if degree <= 0:
        raise refusal("degree", degree, f"network={family} needs at least {1 + even}.")
    if degree >= nodes:
        problem = f"with nodes={nodes}, a node has at most {nodes - 1} neighbours."
        raise refusal("degree", degree, f"{problem} Lower degree, or raise nodes.")
    if even and degree % 2:
        near = [str(k) for k in (degree - 1, degree + 1) if 0 < k < nodes]
        fix = f"Give {' or '.join(near)}." if near else "Give 2, and at least 3 nodes."
        raise refusal("degree", degree, f"network={family} needs an even degree. {fix}")
    if family == "random_regular" and nodes * degree % 2:
        problem = f"no regular graph has an odd degree and an odd number of nodes ({nodes})."
        raise refusal("degree", degree, f"{problem} Make one of them even.")


def generate(family: str, nodes: int, degree: int, rewiring: float, graph_seed: int) -> Graph:
    """A graph of the family, with nodes labelled 0, 1, ... What it does not use is ignored."""
    check(family, nodes, degree)
    key = (
        family,
        int(nodes),
        0 if family in _NO_DEGREE else degree,
        float(rewiring) if family == "small_world" else 0.0,
        int(graph_seed) if family in _RANDOM else 0,
    )
    return _GRAPHS.get(key, lambda: Graph.of(key[1], _edges(*key), name=family))


def _edges(family: str, nodes: int, degree: int, rewiring: float, seed: int) -> np.ndarray:
    everyone = np.arange(nodes, dtype=np.int32)
    if family == "star":
        return np.column_stack([np.zeros_like(everyone[1:]), everyone[1:]])
    if family == "complete" or (degree == nodes - 1 and family != "scale_free"):
        return _complement(nodes, np.empty((0, 2), np.int32))
    if family == "ring":
        ahead = (everyone[:, None] + everyone[1 : degree // 2 + 1]) % nodes
        return np.column_stack([everyone.repeat(degree // 2), ahead.ravel()])
    if family == "random_regular":
        return _regular(nodes, degree, seed)

    import networkx

    if family == "small_world":
        return _pairs(networkx.watts_strogatz_graph(nodes, degree, rewiring, seed=seed))
    if family == "scale_free":
        return _pairs(networkx.barabasi_albert_graph(nodes, degree // 2, seed=seed))
    return _pairs(networkx.fast_gnp_random_graph(nodes, degree / (nodes - 1), seed=seed))


def _pairs(graph: Any) -> np.ndarray:
    pairs = np.fromiter(itertools.chain.from_iterable(graph.edges), np.int32).reshape(-1, 2)
    graph.clear()  # its views refer back to it, so it would wait for the garbage collector
    return pairs


def _complement(nodes: int, edges: np.ndarray) -> np.ndarray:
    joined = np.tri(nodes, dtype=bool)
    joined[edges.min(axis=1), edges.max(axis=1)] = True
    return np.argwhere(~joined).astype(np.int32)


def _regular(nodes: int, degree: int, seed: int) -> np.ndarray:
    if 2 * degree >= nodes:
        return _complement(nodes, _regular(nodes, nodes - 1 - degree, seed))
    if degree > MAX_RESTARTING_DEGREE:
        return _pair_and_switch(nodes, degree, random.Random(seed))

    import networkx

    return _pairs(networkx.random_regular_graph(degree, nodes, seed=seed))


def _pair_and_switch(nodes: int, degree: int, rng: random.Random) -> np.ndarray:
    """Pair the ends of edges at random, then switch each loop or repeat with a random good edge.

    A switch turns a-b and c-d into a-c and b-d, which keeps every degree.
    """

    def key(a: int, b: int) -> int:
        return a * nodes + b if a < b else b * nodes + a

    stubs = list(range(nodes)) * degree
    rng.shuffle(stubs)
    present: set[int] = set()
    faulty = []
    for a, b in zip(stubs[::2], stubs[1::2], strict=True):
        if a == b or key(a, b) in present:
            faulty.append((a, b))
        else:
            present.add(key(a, b))
    good = sorted(present)
    for a, b in faulty:
        while True:
            index, flip = divmod(rng.randrange(2 * len(good)), 2)
            c, d = divmod(good[index], nodes)[:: -1 if flip else 1]
            one, other = key(a, c), key(b, d)
            if a != c and b != d and one != other and one not in present and other not in present:
                break
        present.remove(good[index])
        present.update((one, other))
        good[index] = one
        good.append(other)
    return np.column_stack(np.divmod(np.array(good), nodes))
