"""The paper's explanation: offspring depend on the neighbours' payoffs as well as on one's own."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.interaction import play
from jaxtags.model.lattice import look, neighbor_sum, offsets, stack
from jaxtags.model.params import Params, single
from jaxtags.model.rules import RULES
from jaxtags.model.state import State, checked_state, each_lattice
from jaxtags.settings.fitting import require_synchronous
from jaxtags.settings.values import whole


def parent_log_probabilities(state: State, params: Params) -> Float[Array, "candidate n n"]:
    pi = stack(play(state, params), offsets(params.r, params.neighborhood))
    return jax.nn.log_softmax(RULES[params.update](pi, params), axis=0)


def expected_offspring(state: State, params: Params) -> Float[Array, "*batch n n"]:
    """The exact mean number of cells of the next generation that have each agent as parent."""
    params = single(params)
    require_synchronous(params.schedule, "the number of offspring")
    state = checked_state(state, params, batch_axes=None)
    return each_lattice(lambda lattice: _offspring(lattice, params), state)


@jax.jit
def _offspring(state: State, params: Params) -> Float[Array, "n n"]:
    steps = jnp.asarray(offsets(params.r, params.neighborhood))
    chances = jnp.exp(parent_log_probabilities(state, params))
    # The cell that finds its parent one step ahead lies one step behind that parent.
    return jax.vmap(look)(chances, -steps[:, None, None]).sum(axis=0)


def neighbor_payoffs(
    state: State, params: Params, radius: int | None = None
) -> Float[Array, "*batch n n"]:
    """The mean payoff of the other agents within `radius`, by default `r`."""
    params = single(params)
    radius = params.r if radius is None else whole("radius", radius, 1, (params.n - 1) // 2)
    state = checked_state(state, params, batch_axes=None)
    return each_lattice(lambda lattice: _neighbor_payoffs(lattice, params, radius), state)


@partial(jax.jit, static_argnums=2)
def _neighbor_payoffs(state: State, params: Params, radius: int) -> Float[Array, "n n"]:
    others = offsets(radius, params.neighborhood)[1:]
    return neighbor_sum(play(state, params)[None], others)[0] / len(others)
