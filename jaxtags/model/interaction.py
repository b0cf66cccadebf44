"""The paper's "Interactions": who helps whom, and what each agent earns."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxtags.inputs.strategies import EMPTY
from jaxtags.model.custom.definition import complete, measures
from jaxtags.model.games import payoff_matrix
from jaxtags.model.params import Params, single
from jaxtags.model.state import State, agents_at, checked_state, each_population
from jaxtags.model.structures import Structure, structure_of
from jaxtags.model.structures.network import Network
from jaxtags.model.structures.two_graphs import TwoGraphs


def payoffs(state: State, params: Params) -> Float[Array, " *cell"]:
    """Compute the payoff of each agent, from one game with each neighbour.

    A game counts as much as its edge weighs.
    With a model of your own, it is what the agent earns from `game` and `group_game`.

    Args:
        state: One population, or several along leading axes.
        params: The settings of one point.

    Returns:
        An array with the shape of `state.strategies`. It is 0 in an empty cell.

    Raises:
        SettingError: If the state does not fit `params`, or a model of your own has a mistake.

    Examples:
        >>> import jax, jaxtags
        >>> params = jaxtags.Params(n=10, b=3, c=1, initial="cooperator")
        >>> float(jaxtags.payoffs(jaxtags.init(jax.random.key(0), params), params)[0, 0])
        16.0
    """
    params = single(params)
    state = checked_state(state, params, batch_axes=None)
    return each_population(lambda one: _payoffs(one, params), params, state)


@jax.jit
@jax.numpy_dtype_promotion("standard")
def _payoffs(state: State, params: Params) -> Float[Array, " *cell"]:
    if params.model is not None:
        return measures(complete(state, params), params, ("payoff",))["payoff"]
    return play(state, params, structure_of(params))


@jax.numpy_dtype_promotion("standard")  # as in `step`
def play(state: State, params: Params, structure: Structure) -> Float[Array, " *cell"]:
    if (
        isinstance(structure, TwoGraphs)
        and isinstance(structure.games, Network)
        and structure.games.weighted
    ):
        return _play_with_weights(state, params, structure.games)
    alive = state.strategies != EMPTY
    tags, strategies = (jnp.int32(jnp.where(alive, x, 0)) for x in (state.tags, state.strategies))
    s0, s1, here = jnp.float32(strategies // 2), jnp.float32(strategies % 2), jnp.float32(alive)

    def count(trait: Float[Array, " *cell"]) -> Float[Array, " *cell"]:
        return jnp.round(structure.neighbor_sum(trait)) + int(params.self_play) * trait

    def count_alike(trait: Float[Array, " *cell"]) -> Float[Array, " *cell"]:
        others = structure.alike_sum(trait, tags, params.num_tags)
        return jnp.round(others) + int(params.self_play) * trait

    games = count(here) if params.update == "ecological" else games_of(params, structure)
    alike, helpful_alike = count_alike(here), count_alike(s0)
    unlike, helpful_unlike = games - alike, count(s1) - count_alike(s1)

    cc = s0 * helpful_alike + s1 * helpful_unlike
    cd = s0 * alike + s1 * unlike - cc
    dc = helpful_alike + helpful_unlike - cc
    dd = games - cc - cd - dc
    reward, sucker, temptation, punishment = payoff_matrix(params)
    pi = reward * cc + sucker * cd + temptation * dc + punishment * dd
    pi = pi / jnp.maximum(games, 1) if params.accounting == "averaged" else pi
    return jnp.where(alive, pi, 0) if params.update == "ecological" else pi


def _play_with_weights(state: State, params: Params, network: Network) -> Float[Array, " node"]:
    """Edge by edge, since a difference of sums would lose the light edges beside heavy ones."""

    def outcome(me: State, other: State) -> Float[Array, "game 4"]:
        """A flag for each of CC, CD, DC and DD."""
        bit = jnp.where(me.tags == other.tags, 2, 1)
        mine, theirs = (jnp.int32(agent.strategies & bit == 0) for agent in (me, other))
        return jax.nn.one_hot(2 * mine + theirs, 4, dtype=jnp.float32)

    pairs = (agents_at(state, jnp.asarray(ends)) for ends in (network.sources, network.targets))
    totals = network.weighted_sum(outcome(*pairs)) + int(params.self_play) * outcome(state, state)
    pi = sum(entry * total for entry, total in zip(payoff_matrix(params), totals.T, strict=True))
    games = games_of(params, network)
    return pi / jnp.where((games > 0) & (params.accounting == "averaged"), games, 1)


def games_of(params: Params, structure: Structure) -> Float[Array, " *cell"]:
    """How many each agent plays, where no cell is empty. Each game counts as its weight."""
    return jnp.float32(structure.strength + int(params.self_play))


def tie_tolerance(params: Params, games: Float[ArrayLike, " *shape"]) -> Float[Array, " *shape"]:
    """Payoffs from so many games are equal on paper if they are this close in float32."""
    largest = jnp.abs(jnp.stack(payoff_matrix(params))).max(axis=0)
    return 2.0**-21 * jnp.asarray(games if params.accounting == "summed" else 1) * largest


def lead(
    gap: Float[Array, " *shape"], games: Float[ArrayLike, " *shape"], params: Params
) -> Float[Array, " *shape"]:
    """The `gap` between two payoffs, exactly 0 at a tie. `games` is the larger of their numbers."""
    rounding = jnp.where(jnp.abs(gap) <= tie_tolerance(params, games), gap, 0)
    # The rounding goes, but a tie keeps its derivative.
    return gap - jax.lax.stop_gradient(rounding)


def advantage(
    gap: Float[Array, " *shape"], games: Float[ArrayLike, " *shape"], params: Params
) -> Float[Array, " *shape"]:
    """`beta * gap`, exactly 0 at a tie even when beta is infinite."""
    # Stored, or XLA would fuse it into the draw of a parent, which then runs five times slower.
    ahead = jax.lax.optimization_barrier(lead(gap, games, params))
    return jnp.minimum(params.beta, jnp.finfo(gap.dtype).max) * ahead
