"""The paper's "Interactions": who helps whom, and what each agent earns."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.games import payoff_matrix
from jaxtags.model.lattice import neighbor_sum, offsets
from jaxtags.model.params import Params, single
from jaxtags.model.state import State, checked_state, each_lattice
from jaxtags.settings.model import neighborhood_size


def payoffs(state: State, params: Params) -> Float[Array, "*batch n n"]:
    """The total payoff pi of each agent, from one game with each of its neighbours."""
    params = single(params)
    state = checked_state(state, params, batch_axes=None)
    return each_lattice(lambda lattice: play(lattice, params), state)


@jax.jit
def play(state: State, params: Params) -> Float[Array, "n n"]:
    opponents = offsets(params.r, params.neighborhood)[0 if params.self_play else 1 :]
    s0, s1 = jnp.float32(state.strategies // 2), jnp.float32(state.strategies % 2)
    tags = state.tags.astype(jnp.int32)
    bears = jax.nn.one_hot(tags, params.num_tags, axis=0, dtype=jnp.float32)

    def count(planes: Float[Array, "plane n n"]) -> Float[Array, "plane n n"]:
        return jnp.round(neighbor_sum(planes, opponents))

    def count_alike(trait: Float[Array, "n n"] | float) -> Float[Array, "n n"]:
        return jnp.take_along_axis(count(bears * trait), tags[None], axis=0)[0]

    alike, helpful_alike = count_alike(1.0), count_alike(s0)
    unlike, helpful_unlike = len(opponents) - alike, count(s1[None])[0] - count_alike(s1)

    cc = s0 * helpful_alike + s1 * helpful_unlike
    cd = s0 * alike + s1 * unlike - cc
    dc = helpful_alike + helpful_unlike - cc
    dd = len(opponents) - cc - cd - dc
    reward, sucker, temptation, punishment = payoff_matrix(params)
    return reward * cc + sucker * cd + temptation * dc + punishment * dd


def games_per_agent(params: Params) -> int:
    return neighborhood_size(params.r, params.neighborhood) - 1 + params.self_play


def tie_tolerance(params: Params) -> Float[Array, ""]:
    """Payoffs this close are equal on paper, and differ only by float32 rounding."""
    largest = jnp.abs(jnp.stack(payoff_matrix(params))).max(axis=0)
    return 2.0**-21 * games_per_agent(params) * largest


def advantage(gap: Float[Array, " *shape"], params: Params) -> Float[Array, " *shape"]:
    """`beta * gap` between two payoffs, exactly 0 at a tie even when beta is infinite."""
    rounding = jnp.where(jnp.abs(gap) <= tie_tolerance(params), gap, 0)
    beta = jnp.minimum(params.beta, jnp.finfo(gap.dtype).max)
    # The rounding goes, but a tie keeps its derivative.
    return beta * (gap - jax.lax.stop_gradient(rounding))
