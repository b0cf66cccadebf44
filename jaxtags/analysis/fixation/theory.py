"""The critical ratio b/c of Allen, Lippner, Chen, Fotouhi, Momeni, Yau and Nowak (2017).

It follows from the times at which two random walkers that part at a node meet again.
"""

import math
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.graph import Graph
from jaxtags.model.params import Params, as_dict
from jaxtags.settings.fixation_settings import Invasion
from jaxtags.settings.point import Point

MAX_NODES = 5000  # of a graph with unequal degrees, whose time is cubic
UNASKED_NODES = 1000


def critical_ratio(params: Params) -> float:
    """Compute the b/c above which one cooperator takes over more often than a neutral mutant.

    This is the theory of Allen and others (2017), for the donation game with asynchronous
    death-birth, averaged payoffs and weak selection.

    Args:
        params: Settings, of which only the lattice or the network is read.

    Returns:
        The ratio. Cooperation is never favoured if it is infinite or negative. Below a negative
        one, spite is.

    Raises:
        SettingError: If the graph is disconnected, or has unequal degrees and over 5,000 nodes.

    Examples:
        >>> import jaxtags
        >>> jaxtags.critical_ratio(jaxtags.Params(network="ring", nodes=12, degree=2))
        2.5
    """
    return _ratio(Point(as_dict(params)))


def thresholds(invasions: list[Invasion]) -> list[float]:
    """The b at the critical ratio, where that speaks of the invasion and is quickly had; or NaN."""
    ratios: dict[Any, float] = {}
    found = []
    for invasion in invasions:
        point = invasion.point
        key = (point.graph_key, point.n, point.r, point.neighborhood)
        if (applies := _applies(invasion)) and key not in ratios:
            try:
                ratios[key] = _ratio(point)
            except SettingError:
                ratios[key] = math.nan
        found.append(point.c * ratios[key] if applies else math.nan)
    return found


def _applies(invasion: Invasion) -> bool:
    point = invasion.point
    if (
        {invasion.resident, invasion.invader} != {"defector", "cooperator"}
        or (point.update, point.schedule, point.game) != ("death_birth", "asynchronous", "donation")
        or point.self_play
    ):
        return False
    # With equal degrees, summed payoffs are averaged ones under stronger selection.
    even = point.graph is None or np.ptp(point.graph.degrees) == 0
    return even or (point.accounting == "averaged" and point.cells <= UNASKED_NODES)


def _ratio(point: Point) -> float:
    graph = point.graph
    if graph is None:
        return _of_regular(point.cells, int(point.mean_degree))
    if graph.nodes < 2:
        raise refusal("network", point.network, "one node has nobody to help. Give more.")
    adjacency = _adjacency(graph)
    parts, part_of = connected_components(adjacency, directed=False)
    if parts > 1:
        first, other = graph.labels[[0, int(np.argmax(part_of != part_of[0]))]].tolist()
        problem = (
            f"the graph is disconnected: it has {parts:,} components, and no path joins nodes "
            f"{first!r} and {other!r}, so no mutant can take over. Give one component."
        )
        raise refusal("network", point.network, problem)
    if np.ptp(graph.degrees) == 0:
        return _of_regular(graph.nodes, int(graph.degrees[0]))
    if graph.nodes > MAX_NODES:
        problem = f"it has {graph.nodes:,} nodes, and with unequal degrees the limit is"
        raise refusal("network", point.network, f"{problem} {MAX_NODES:,}. Give a smaller one.")
    return of_any_graph(graph)


def _adjacency(graph: Graph) -> sparse.csr_array:
    shape = (graph.nodes, graph.nodes)
    return sparse.csr_array(
        (np.ones(len(graph.ends)), graph.ends.copy(), graph.first.copy()), shape
    )


def _of_regular(nodes: int, degree: int) -> float:
    return degree * (nodes - 2) / (nodes - 2 * degree) if nodes != 2 * degree else math.inf


def of_any_graph(graph: Graph) -> float:
    adjacency, degrees = _adjacency(graph), graph.degrees.astype(float)
    remeeting = _weighted_remeeting_times(adjacency, degrees)
    returns = adjacency @ (1 / degrees) / degrees  # the chance to be back after two steps
    cost, benefit = remeeting.sum() - 2, remeeting @ returns - 2
    return float(cost / benefit) if abs(benefit) > 1e-9 else math.inf


def _weighted_remeeting_times(
    adjacency: sparse.csr_array, degrees: Float[np.ndarray, " node"]
) -> Float[np.ndarray, " node"]:
    """y = pi * tau, where pi is the walk's stationary law.

    The meeting times of all pairs obey a Lyapunov equation whose source is diag(y). They vanish
    on the diagonal if G y is a multiple of pi, where G[i, j] sums U[i, a] U[j, a] U[i, b] U[j, b]
    / (rate[a] + rate[b]) over the walk's modes. That kernel has a rank of a few dozen, so G costs
    as many matrix products, however slowly the walk mixes.
    """
    pi, root = degrees / degrees.sum(), np.sqrt(degrees)
    laplacian = np.eye(len(pi)) - adjacency.toarray() / np.outer(root, root)
    rates, modes = linalg.eigh(laplacian, driver="evd")
    rates[0] = 0
    sums = np.add.outer(rates, rates)
    sums[0, 0] = rates[1]  # any positive value only adds a multiple of pi to G y
    scale = np.sqrt(np.diag(sums))
    weights, factors = linalg.eigh(np.outer(scale, scale) / sums, driver="evd")
    green = np.zeros_like(laplacian)
    for term in np.flatnonzero(np.abs(weights) > 4e-15 * weights.max()):
        green += weights[term] * ((modes * (factors[:, term] / scale)) @ modes.T) ** 2
    y = linalg.solve(green, pi, assume_a="sym")
    return y / (pi @ y)
