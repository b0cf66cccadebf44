"""The paper's rule: a parent is picked in proportion to its fitness f = exp(beta * pi)."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.interaction import advantage
from jaxtags.model.params import Params
from jaxtags.model.rules.candidates import Candidates


def softmax(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    pi, games, _ = candidates
    # Measured from the local best, logits stay small enough for Gumbel noise to break ties.
    best = pi.max(axis=0, keepdims=True)
    games_of_best = jnp.where(pi == best, games, 0).max(axis=0, keepdims=True)
    return advantage(pi - best, jnp.maximum(games, games_of_best), params)
