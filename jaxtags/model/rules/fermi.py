"""Pairwise comparison: look at one neighbour, and copy it more readily the more it earns."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.interaction import advantage
from jaxtags.model.params import Params
from jaxtags.model.rules.candidates import Candidates


def fermi(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    pi, _, real = candidates
    lead = advantage(pi[1:] - pi[:1], candidates.games_of_pairs, params)
    copy = jax.nn.log_sigmoid(lead)
    stay = jax.nn.logsumexp(
        jnp.where(real[1:], jax.nn.log_sigmoid(-lead), -jnp.inf), 0, keepdims=True
    )
    return jnp.concatenate([stay, copy]) - math.log(len(lead))
