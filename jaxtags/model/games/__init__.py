"""Games. Each gives a player's payoff for CC, CD, DC and DD, own move first."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.games.donation import donation
from jaxtags.model.games.matrix import matrix
from jaxtags.model.params import Params

GAMES = {"donation": donation, "matrix": matrix}


def payoff_matrix(params: Params) -> tuple[Float[Array, ""], ...]:
    return tuple(jnp.asarray(entry, float) for entry in GAMES[params.game](params))
