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
from jaxtags.model.structures.torus import offsets
from jaxtags.settings.fixation_settings import Invasion
from jaxtags.settings.model_info import has_setting
from jaxtags.settings.point import NEIGHBORS, Point

MAX_NODES = 5000  # where there is no closed form, and the time is cubic
UNASKED_NODES = 1000  # likewise, for the coordinate critical_b
SLOWEST_RATE = 1e-11  # at which the walk may mix. Rounding adds about 1e-16 to a rate.


def critical_ratio(params: Params) -> float:
    """Compute the b/c above which one cooperator takes over more often than a neutral mutant.

    This is the theory of Allen and others (2017), for the donation game with asynchronous
    death-birth, averaged payoffs and weak selection. Parents come from the learning graph, if
    there is one.

    Args:
        params: Settings, of which only the structure is read, with its weights and second graph.

    Returns:
        The ratio. Cooperation is never favoured if it is infinite or negative. Below a negative
        one, spite is.

    Raises:
        SettingError: If a weight differs between the two directions, or the graph of parents is
            disconnected. Also beyond 5,000 nodes, except on the torus and plain regular graphs.

    Examples:
        >>> import jaxtags
        >>> jaxtags.critical_ratio(jaxtags.Params(network="ring", nodes=12, degree=2))
        2.5
    """
    return _ratio(Point(as_dict(params)), MAX_NODES)


def thresholds(invasions: list[Invasion]) -> list[float]:
    """The b at the critical ratio, where that speaks of the invasion and is quickly had; or NaN."""
    ratios: dict[Any, float] = {}
    found = []
    for invasion in invasions:
        if not _applies(invasion):
            found.append(math.nan)
            continue
        point = invasion.point
        torus = (point.n, point.r, point.neighborhood, point.learning_radius)
        if (key := (point.graph_key, point.learning_graph, torus)) not in ratios:
            try:
                ratios[key] = _ratio(point, UNASKED_NODES)
            except SettingError:
                ratios[key] = math.nan
        found.append(point.c * ratios[key])
    return found


def _applies(invasion: Invasion) -> bool:
    point = invasion.point
    if (
        not has_setting("game", point)
        or {invasion.resident, invasion.invader} != {"defector", "cooperator"}
        or (point.update, point.schedule, point.game) != ("death_birth", "asynchronous", "donation")
        or point.self_play
    ):
        return False
    # Where all play equally much, summed payoffs are averaged ones under stronger selection.
    even = point.graph is None or _all_equal(point.graph.strengths)
    return even or point.accounting == "averaged"


def _all_equal(values: Float[np.ndarray, " node"]) -> bool:
    return bool(np.ptp(values) <= 1e-12 * values.max())


def _ratio(point: Point, max_nodes: int) -> float:
    games, second = point.graph, point.learning_graph
    if games is None and second is None:
        ranges = (point.r, point.learning_radius or point.r)
        degrees = [NEIGHBORS[point.neighborhood](r) for r in ranges]
        return _of_regular(point.cells, max(degrees))
    name = "network" if second is None else "learning_network"
    if point.cells < 2:
        raise refusal("network", point.network, "one node has nobody to help. Give more.")
    for setting, graph in (("network", games), ("learning_network", second)):
        if graph is not None and graph.directed:
            _check_symmetric(setting, point[setting], graph)
    parents = second or games
    assert parents is not None
    _check_connected(name, point[name], parents)
    equal_weights = parents.weights is None or _all_equal(parents.weights)
    if second is None and equal_weights and _all_equal(parents.degrees):
        return _of_regular(parents.nodes, int(parents.degrees[0]))
    if point.cells > max_nodes:
        problem = (
            f"it has {point.cells:,} nodes, and with unequal degrees, weights or a second graph "
            f"the limit is {max_nodes:,}. Give a smaller one."
        )
        raise refusal(name, point[name], problem)
    try:
        return of_any_graphs(_torus(point) if games is None else games, parents)
    except FloatingPointError:
        problem = (
            "its parts are joined so weakly that double precision cannot tell it from a "
            "disconnected graph. Give one part, or drop edge_weight."
        )
        raise refusal(name, point[name], problem) from None


def _check_symmetric(name: str, value: Any, graph: Graph) -> None:
    weights = _weights(graph)
    rows, columns = (abs(weights - weights.T) > 1e-12 * weights).nonzero()
    if len(rows):
        i, j = int(rows[0]), int(columns[0])
        one, other = graph.labels[[i, j]].tolist()
        problem = (
            f"the critical ratio needs symmetric weights, but {other!r} weighs {weights[i, j]:g} "
            f"as a neighbour of {one!r}, and {weights[j, i]:g} the other way round. Use "
            "edge_direction=both, or compute fixation probabilities instead."
        )
        raise refusal(name, value, problem)


def _check_connected(name: str, value: Any, graph: Graph) -> None:
    parts, part_of = connected_components(_weights(graph), directed=False)
    if parts > 1:
        first, other = graph.labels[[0, int(np.argmax(part_of != part_of[0]))]].tolist()
        problem = (
            f"the graph is disconnected: it has {parts:,} components, and no path joins nodes "
            f"{first!r} and {other!r}, so no mutant can take over. Give one component."
        )
        raise refusal(name, value, problem)


def _weights(graph: Graph) -> sparse.csr_array:
    values = np.ones(len(graph.ends)) if graph.arc_weights is None else graph.arc_weights
    parts = (values.copy(), graph.ends.copy(), graph.first.copy())
    return sparse.csr_array(parts, (graph.nodes, graph.nodes))


def _torus(point: Point) -> Graph:
    places = np.arange(point.cells).reshape(point.shape)
    steps = offsets(point.r, point.neighborhood)[1:]
    pairs = [np.stack([places, np.roll(places, step, (0, 1))], axis=-1) for step in steps]
    return Graph.of(point.cells, np.array(pairs))


def _of_regular(nodes: int, degree: int) -> float:
    """Two ranges on the torus are nested, so Ohtsuki's hg/l is the larger of their degrees."""
    return degree * (nodes - 2) / (nodes - 2 * degree) if nodes != 2 * degree else math.inf


def of_any_graphs(games: Graph, parents: Graph) -> float:
    """For a walk P on `parents`, its stationary law pi, and the meeting times tau of two walkers.

    What j earns from k counts with pi[j] (P^2 tau - tau)[j, k]: how much longer ago k shared an
    ancestor with j's competitors than with j. A cooperator pays as k = j, and gives as a partner.
    """
    pi = parents.strengths / parents.strengths.sum()
    root = np.sqrt(parents.strengths)
    laplacian = np.eye(len(pi)) - _weights(parents).toarray() / np.outer(root, root)
    rates, modes = linalg.eigh(laplacian, driver="evd")
    if rates[1] < SLOWEST_RATE:
        raise FloatingPointError
    rates[0] = 0
    sums = np.add.outer(rates, rates)
    sums[0, 0] = rates[1]  # any positive value only adds a constant to tau

    # In the walk's modes, tau is the source of its Lyapunov equation over `sums`.
    source = (modes.T * _weighted_remeeting_times(pi, modes, sums)) @ modes
    lags = modes @ (2 * (rates * (2 - rates))[:, None] / sums * source) @ modes.T
    lags *= np.outer(root, 1 / root)
    plays = games.degrees > 0
    cost = np.diag(lags)[plays].sum()
    benefit = ((_weights(games) * lags).sum(axis=1)[plays] / games.strengths[plays]).sum()
    return float(cost / benefit) if abs(benefit) > 1e-9 else math.inf


def _weighted_remeeting_times(
    pi: Float[np.ndarray, " node"],
    modes: Float[np.ndarray, "node mode"],
    sums: Float[np.ndarray, "mode mode"],
) -> Float[np.ndarray, " node"]:
    """y: pi times the time until two walkers who part at a node meet again.

    The meeting times of all pairs obey a Lyapunov equation whose source is diag(y). They vanish
    on the diagonal if G y is a multiple of pi, where G[i, j] sums U[i, a] U[j, a] U[i, b] U[j, b]
    / sums[a, b] over the walk's modes U. That kernel has a rank of a few dozen, so G costs as
    many matrix products, however slowly the walk mixes.
    """
    scale = np.sqrt(np.diag(sums))
    weights, factors = linalg.eigh(np.outer(scale, scale) / sums, driver="evd")
    green = np.zeros_like(modes)
    for term in np.flatnonzero(np.abs(weights) > 4e-15 * weights.max()):
        green += weights[term] * ((modes * (factors[:, term] / scale)) @ modes.T) ** 2
    y = linalg.solve(green, pi, assume_a="sym")
    return y / (pi @ y)
