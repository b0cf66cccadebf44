"""Proportional imitation: look at one neighbour, and copy it in proportion to its lead, if any."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.games import payoff_matrix
from jaxtags.model.interaction import lead
from jaxtags.model.params import Params
from jaxtags.model.rules.candidates import Candidates


def proportional(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    pi, _, real = candidates
    k, spread = candidates.games_of_pairs, jnp.ptp(jnp.stack(payoff_matrix(params)))
    divisor = jnp.where(spread > 0, spread, jnp.inf) * (k if params.accounting == "summed" else 1)
    gap = lead(pi[1:] - pi[:1], k, params)
    # A lead that fills the divisor on paper is a certain copy.
    copy = jnp.where(lead(gap - divisor, k, params) >= 0, 1, jnp.where(gap > 0, gap / divisor, 0))
    chances = jnp.concatenate([jnp.where(real[1:], 1 - copy, 0).sum(0, keepdims=True), copy])
    # The inner `where` keeps derivatives finite where a chance is 0.
    return jnp.where(chances > 0, jnp.log(jnp.where(chances > 0, chances, 1)), -jnp.inf)
