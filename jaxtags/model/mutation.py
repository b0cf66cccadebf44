"""Mutation of tags and strategies."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Integer, PRNGKeyArray, UInt32

from jaxtags.model.params import Params, Scalar
from jaxtags.settings.model import STRATEGIES


def tag_mutation(params: Params) -> Scalar:
    """The paper's mu_T. A random tag is an inherited tag that always mutates."""
    if params.treatment == "random":
        return 1.0
    return params.mu if params.mu_tag is None else params.mu_tag


def strategy_codes(params: Params) -> list[int]:
    return [STRATEGIES.index(name) for name in params.strategies]


def threshold(probability: Float[ArrayLike, " *shape"]) -> UInt32[Array, " *shape"]:
    """32 random bits fall below this with the given probability.

    A float32 uniform has only 23 bits, which would give 19% too many mutants at mu=1e-7.
    """
    scaled = jnp.round(jnp.asarray(probability, jnp.float32) * 2.0**32)
    return jnp.where(scaled >= 2.0**32, jnp.uint32(2**32 - 1), scaled.astype(jnp.uint32))


def mutate(
    key: PRNGKeyArray, trait: Integer[Array, "n n"], mu: Scalar, allowed: Sequence[int]
) -> Integer[Array, "n n"]:
    """With probability `mu`, a uniform draw from `allowed`, the old value included."""
    chance, pick = jax.random.bits(key, (2, *trait.shape), jnp.uint32)
    mutant = jnp.asarray(list(allowed), trait.dtype)[pick % len(allowed)]
    return jnp.where((chance < threshold(mu)) | (jnp.asarray(mu) == 1), mutant, trait)
