"""The paper's explanation: offspring depend on the neighbours' payoffs as well as on one's own."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array, Float, Int

from jaxtags.errors import refusal
from jaxtags.inputs.strategies import EMPTY
from jaxtags.inputs.values import is_list, whole
from jaxtags.model.interaction import payoffs, play
from jaxtags.model.params import Params, as_dict, single
from jaxtags.model.rules import RULES, parent_logits
from jaxtags.model.state import State, checked_state, each_population
from jaxtags.model.structures import structure_of
from jaxtags.results.intervals import mean_interval
from jaxtags.settings.fit_settings import require_plain_links, require_synchronous
from jaxtags.settings.model_info import info_of, require_built_in

WHO_IS_AROUND = "otherwise the agents around one have no single mean"


def require_candidates(params: Params, what: str) -> None:
    if params.update not in RULES:
        problem = f"{what} has no closed form when births come one by one."
        raise refusal("update", params.update, f"{problem} Use one of {', '.join(RULES)}.")
    require_synchronous(params.schedule, what)


def parent_log_probabilities(
    state: State, params: Params
) -> list[tuple[Int[Array, "candidate *cell"], Float[Array, "candidate *cell"]]]:
    """For each block of the structure: its candidates' places, and their log-probabilities."""
    structure = structure_of(params)
    logits = partial(parent_logits, RULES[params.update], play(state, params, structure), params)
    return [
        (block.places, jax.nn.log_softmax(logits(structure, block), axis=0))
        for block in structure.blocks
    ]


def expected_offspring(state: State, params: Params) -> Float[Array, " *cell"]:
    """Compute the exact mean number of offspring that each agent has in the next generation.

    Args:
        state: One population, or several along leading axes.
        params: The settings of one point of the built-in model.

    Returns:
        An array with the shape of `state.strategies`. Each cell has one parent, so its mean is 1.

    Raises:
        SettingError: If the state does not fit `params`. Also for a model of your own, and where
            cells change one by one, since there the number has no closed form.

    Examples:
        >>> import jax, jaxtags
        >>> params = jaxtags.Params(n=10)
        >>> state = jaxtags.init(jax.random.key(0), params)
        >>> round(float(jaxtags.expected_offspring(state, params).mean()), 3)
        1.0
    """
    params = single(params)
    require_built_in(params.model, "expected_offspring")
    require_candidates(params, "the number of offspring")
    state = checked_state(state, params, batch_axes=None)
    return each_population(lambda one: _offspring(one, params), params, state)


@jax.jit
def _offspring(state: State, params: Params) -> Float[Array, " *cell"]:
    total = jnp.zeros(state.tags.size)
    for places, log_chances in parent_log_probabilities(state, params):
        total = total.at[places].add(jnp.exp(log_chances))
    return total.reshape(params.shape)


def neighbor_payoffs(
    state: State, params: Params, radius: int | None = None
) -> Float[Array, " *cell"]:
    """Compute the mean payoff of the agents around each agent.

    Args:
        state: One population, or several along leading axes.
        params: The settings of one point.
        radius: How far to look on the torus, by default `params.r`. On a network, leave it out.

    Returns:
        An array with the shape of `state.strategies`. It is NaN for an agent with nobody around.

    Raises:
        SettingError: If the state does not fit `params`, or the radius does not fit the torus.
            Also for weights, directions or a second graph.

    Examples:
        >>> import jax, jaxtags
        >>> params = jaxtags.Params(n=10, b=3, c=1, initial="cooperator")
        >>> state = jaxtags.init(jax.random.key(0), params)
        >>> float(jaxtags.neighbor_payoffs(state, params)[0, 0])
        16.0
    """
    params = single(params)
    require_plain_links(as_dict(params), "neighbor_payoffs", WHO_IS_AROUND)
    if params.network is None:
        radius = params.r if radius is None else whole("radius", radius, 1, (params.n - 1) // 2)
    elif radius not in (None, 1):
        raise refusal("radius", radius, "on a network only neighbours count. Leave it out.")
    state = checked_state(state, params, batch_axes=None)
    return each_population(lambda one: _neighbor_payoffs(one, params, radius or 1), params, state)


@partial(jax.jit, static_argnums=2)
def _neighbor_payoffs(state: State, params: Params, radius: int) -> Float[Array, " *cell"]:
    pi, around = payoffs(state, params), structure_of(params.replace(r=radius))
    if params.update == "ecological":
        return around.neighbor_sum(pi) / around.neighbor_sum(jnp.float32(state.strategies != EMPTY))
    return around.neighbor_sum(pi) / around.degree


CHUNK_CELLS = 250_000


def chunks(states: State, params: Params) -> Iterator[State]:
    """The populations of `states`, a few at a time, along one leading axis."""
    states = checked_state(states, params, batch_axes=None)
    leading = states.strategies.ndim - len(params.shape)
    states = jax.tree.map(lambda x: x.reshape(-1, *x.shape[leading:]), states)
    size = max(1, CHUNK_CELLS // math.prod(params.shape))
    for first in range(0, len(states.strategies), size):
        yield jax.tree.map(itemgetter(slice(first, first + size)), states)


def payoff_curves(
    states: State, params: Params, radius: int | None = None, bins: int | Sequence[float] = 10
) -> xr.Dataset:
    """Relate the payoff of an agent to that of its neighbours, for each strategy.

    Agents are put in bins by their own payoff. A mean is over all agents in a bin that have a
    neighbour, and its interval comes from the variation between populations.

    Args:
        states: Independent populations, along leading axes.
        params: The settings of one point.
        radius: As in `neighbor_payoffs`.
        bins: The number of equal bins, or their edges.

    Returns:
        A dataset along `strategy` and `bin`. It has the mean `payoff`, the mean `neighbor_payoff`
        with its 95% interval `ci_low` to `ci_high`, and the number of `agents`. A strategy that no
        agent has is left out.

    Raises:
        SettingError: If the states do not fit `params`, or the edges do not rise. Also for
            weights, directions or a second graph.

    Examples:
        >>> import jax, jaxtags
        >>> params = jaxtags.Params(n=10)
        >>> state = jaxtags.init(jax.random.key(0), params)
        >>> int(jaxtags.payoff_curves(state, params, bins=3)["agents"].sum())
        100
    """
    params = single(params)
    require_plain_links(as_dict(params), "payoff_curves", WHO_IS_AROUND)
    edges = _edges(states, params, bins)
    count, names = len(edges) - 1, info_of(params.model).strategies
    rows = []  # for each population: agents, own payoff and neighbours' payoff, summed in each bin
    for chunk in chunks(states, params):
        own = np.asarray(payoffs(chunk, params), float)
        around = np.asarray(neighbor_payoffs(chunk, params, radius), float)
        # Rounding must not split agents whose payoffs are equal on paper.
        nudge = 1e-6 * (edges[-1] - edges[0])
        strategies = np.asarray(chunk.strategies, int)
        slot = np.searchsorted(edges[1:-1], own + nudge) + count * np.maximum(strategies, 0)
        inside = (own >= edges[0] - nudge) & (own <= edges[-1] + nudge)
        inside &= (strategies != EMPTY) & np.isfinite(around)
        rows += [
            [np.bincount(slot[i].ravel(), w[i].ravel(), len(names) * count) for w in weights]
            for weights in [(inside, inside * own, np.where(inside, around, 0))]
            for i in range(len(own))
        ]
    agents, own, around = np.array(rows).reshape(-1, 3, len(names), count).transpose(1, 0, 2, 3)
    with np.errstate(invalid="ignore"):
        mean = around.sum(0) / agents.sum(0)
        # A ratio of two sums over populations, to first order.
        _, low, high = mean_interval(mean + (around - mean * agents) / agents.mean(0))
        centre = own.sum(0) / agents.sum(0)
    populations = (agents > 0).sum(0)
    data = {
        "payoff": centre,
        "neighbor_payoff": mean,
        "ci_low": np.where(populations > 1, low, np.nan),
        "ci_high": np.where(populations > 1, high, np.nan),
        "agents": agents.sum(0).astype(int),
    }
    curves = xr.Dataset(
        {name: (("strategy", "bin"), values) for name, values in data.items()},
        {
            "strategy": list(names),
            "bin_low": ("bin", edges[:-1]),
            "bin_high": ("bin", edges[1:]),
        },
        {"radius": radius or params.r, "states": len(agents)},
    )
    return curves.isel(strategy=np.flatnonzero(agents.sum((0, 2))))


def _edges(states: State, params: Params, bins: int | Sequence[float]) -> np.ndarray:
    if is_list(bins):
        edges = np.asarray(bins, float)
        if len(edges) < 2 or not (np.diff(edges) > 0).all() or not np.isfinite(edges).all():
            raise refusal("bins", bins, "give a number of bins, or edges that rise.")
        return edges
    count = whole("bins", bins, 1, 10_000)
    ends: list[float] = []
    for chunk in chunks(states, params):
        own = np.asarray(payoffs(chunk, params))[np.asarray(chunk.strategies) != EMPTY]
        ends += [float(own.min()), float(own.max())] if own.size else []
    return np.histogram_bin_edges(ends, count)
