"""Death-birth: the neighbours compete for a cell by fitness, and its own agent does not."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.params import Params
from jaxtags.model.rules.softmax import softmax


def death_birth(
    pi: Float[Array, "candidate *cell"], games: Float[Array, "candidate *cell"], params: Params
) -> Float[Array, "candidate *cell"]:
    return jnp.concatenate([jnp.full_like(pi[:1], -jnp.inf), softmax(pi[1:], games[1:], params)])
