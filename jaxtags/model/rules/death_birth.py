"""Death-birth: the neighbours compete for a cell by fitness, and its own agent does not."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.params import Params
from jaxtags.model.rules.candidates import Candidates
from jaxtags.model.rules.softmax import softmax


def death_birth(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    never = jnp.full_like(candidates.pi[:1], -jnp.inf)
    return jnp.concatenate([never, softmax(candidates.neighbors, params)])
