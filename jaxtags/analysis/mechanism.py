"""The paper's explanation: offspring depend on the neighbours' payoffs as well as on one's own."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxtags.model.interaction import play
from jaxtags.model.params import Params, single
from jaxtags.model.rules import RULES, parent_logits
from jaxtags.model.state import State, checked_state, each_population
from jaxtags.model.structures import structure_of
from jaxtags.settings.fitting import require_synchronous
from jaxtags.settings.strategies import EMPTY
from jaxtags.settings.values import refusal, whole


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
    """The exact mean number of cells of the next generation that have each agent as parent."""
    params = single(params)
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
    """The mean payoff of the others within `radius`, by default `r`; NaN if there are none."""
    params = single(params)
    if params.network is None:
        radius = params.r if radius is None else whole("radius", radius, 1, (params.n - 1) // 2)
    elif radius not in (None, 1):
        raise refusal("radius", radius, "on a network only neighbours count. Leave it out.")
    state = checked_state(state, params, batch_axes=None)
    return each_population(lambda one: _neighbor_payoffs(one, params, radius or 1), params, state)


@partial(jax.jit, static_argnums=2)
def _neighbor_payoffs(state: State, params: Params, radius: int) -> Float[Array, " *cell"]:
    pi, around = play(state, params, structure_of(params)), structure_of(params.replace(r=radius))
    if params.update == "ecological":
        return around.neighbor_sum(pi) / around.neighbor_sum(jnp.float32(state.strategies != EMPTY))
    return around.neighbor_sum(pi) / around.degree
