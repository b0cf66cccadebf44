"""Games. Each gives a player's payoff for CC, CD, DC and DD, own move first."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.params import Params


def donation(params: Params) -> tuple[Any, ...]:
    """The paper's prisoner's dilemma: a cooperator pays c, and its opponent gains b."""
    b, c = jnp.asarray(params.b), jnp.asarray(params.c)
    return b - c, -c, b, jnp.zeros_like(b)


def matrix(params: Params) -> tuple[Any, ...]:
    """Any symmetric 2×2 game."""
    return params.reward, params.sucker, params.temptation, params.punishment


GAMES = {"donation": donation, "matrix": matrix}


def payoff_matrix(params: Params) -> tuple[Float[Array, ""], ...]:
    return tuple(jnp.asarray(entry, float) for entry in GAMES[params.game](params))
