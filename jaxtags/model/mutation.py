"""Mutation of tags and strategies."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Integer, PRNGKeyArray, UInt32

from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.model.params import Params, Scalar
from jaxtags.model.state import State

Trait = Integer[Array, " *cell"]


def children(tag_key: PRNGKeyArray, key: PRNGKeyArray, parents: State, params: Params) -> State:
    tags, strategies, mu_tag = parents.tags, parents.strategies, tag_mutation(params)
    if params.mutation == "flip":
        return State(retag(tag_key, tags, mu_tag, params.num_tags), flip(key, strategies, params))
    return State(
        tags=mutate(tag_key, tags, mu_tag, range(params.num_tags)),
        strategies=mutate(key, strategies, params.mu, strategy_codes(params)),
    )


def tag_mutation(params: Params) -> Scalar:
    """The paper's mu_T. A random tag is an inherited one that mutates so often as to be uniform."""
    if params.treatment == "random":
        return 1.0 if params.mutation == "uniform" else 1 - 1 / params.num_tags
    return params.mu if params.mu_tag is None else params.mu_tag


def strategy_codes(params: Params) -> list[int]:
    return [STRATEGIES.index(name) for name in params.strategies]


def threshold(probability: Float[ArrayLike, " *shape"]) -> UInt32[Array, " *shape"]:
    """32 random bits fall below this with the given probability.

    A float32 uniform has only 23 bits, which would give 19% too many mutants at mu=1e-7.
    """
    scaled = jnp.round(jnp.asarray(probability, jnp.float32) * 2.0**32)
    return jnp.where(scaled >= 2.0**32, jnp.uint32(2**32 - 1), scaled.astype(jnp.uint32))


def happens(bits: UInt32[Array, " *shape"], probability: Float[ArrayLike, "..."]) -> Array:
    return (bits < threshold(probability)) | (jnp.asarray(probability) >= 1)


def mutate(key: PRNGKeyArray, trait: Trait, mu: Scalar, allowed: Sequence[int]) -> Trait:
    """With probability `mu`, a uniform draw from `allowed`, the old value included."""
    chance, pick = jax.random.bits(key, (2, *trait.shape), jnp.uint32)
    mutant = jnp.asarray(list(allowed), trait.dtype)[pick % len(allowed)]
    return jnp.where(happens(chance, mu), mutant, trait)


def retag(key: PRNGKeyArray, tags: Trait, mu: Scalar, num_tags: int) -> Trait:
    """With probability `mu`, one of the other tags."""
    chance, pick = jax.random.bits(key, (2, *tags.shape), jnp.uint32)
    other = (jnp.uint32(tags) + 1 + pick % max(num_tags - 1, 1)) % num_tags
    return jnp.where(happens(chance, mu), other.astype(tags.dtype), tags)


def flip(key: PRNGKeyArray, strategies: Trait, params: Params) -> Trait:
    bits = jax.random.bits(key, strategies.shape, jnp.uint32)
    return flipped(bits, strategies, params.mu, strategy_codes(params))


def flipped(
    bits: UInt32[Array, " *cell"], strategies: Trait, mu: Scalar, allowed: Sequence[int]
) -> Trait:
    """Each move flips with the chance `mu`, given that the result is `allowed`."""
    chances = jnp.stack([jnp.stack(_flip_chances(mu, allowed, code)) for code in range(4)], axis=1)
    flips = sum(
        happens(bits, at_least[strategies]).astype(strategies.dtype) for at_least in chances
    )
    return strategies ^ flips


def flip_chances(params: Params, parent: int) -> list[Float[Array, " *lane"]]:
    """That `child ^ parent` is at least 1, 2 and 3, given that the child is allowed."""
    return _flip_chances(params.mu, strategy_codes(params), parent)


def _flip_chances(mu: Scalar, allowed: Sequence[int], parent: int) -> list[Float[Array, " *lane"]]:
    mu = jnp.asarray(mu, float)
    each = [(1 - mu) ** 2, mu * (1 - mu), mu * (1 - mu), mu**2]
    tails = [
        sum((each[flips] for flips in range(least, 4) if parent ^ flips in allowed), 0 * mu)
        for least in range(4)
    ]
    return [tail / jnp.where(tails[0] > 0, tails[0], 1) for tail in tails[1:]]


def tag_law(same: Array, params: Params) -> Float[Array, " *shape"]:
    """The chance of a certain tag in a child, by whether it is the `same` as the parent's."""
    mu, count = tag_mutation(params), params.num_tags
    if params.mutation == "uniform":
        return jnp.where(same, 1 - mu, 0) + mu / count
    return jnp.where(same, 1 - mu, mu / (count - 1)) if count > 1 else jnp.ones(same.shape)


def strategy_law(params: Params) -> Float[Array, "parent child"]:
    if params.mutation == "uniform":
        mutants = np.tile(np.isin(range(4), strategy_codes(params)), (4, 1)) / len(
            params.strategies
        )
        return (1 - params.mu) * jnp.eye(4) + params.mu * jnp.asarray(mutants)
    rows = [-jnp.diff(jnp.array([1, *flip_chances(params, parent), 0])) for parent in range(4)]
    return jnp.stack([row[np.arange(4) ^ parent] for parent, row in enumerate(rows)])
