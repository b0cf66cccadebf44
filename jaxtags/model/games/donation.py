"""The paper's prisoner's dilemma: a cooperator pays c, and its opponent gains b."""

from typing import Any

import jax.numpy as jnp

from jaxtags.model.params import Params


def donation(params: Params) -> tuple[Any, ...]:
    b, c = jnp.asarray(params.b), jnp.asarray(params.c)
    return b - c, -c, b, jnp.zeros_like(b)
