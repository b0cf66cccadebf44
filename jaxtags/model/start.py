"""Generation 0."""

import functools
import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from jaxtags.inputs.strategies import EMPTY
from jaxtags.model.custom.definition import started
from jaxtags.model.params import Params, as_dict, pinned
from jaxtags.model.state import State, is_complete
from jaxtags.settings.combinations import initial_weights
from jaxtags.settings.model_info import info_of, tag_count

INVADER_STREAM = np.uint32(2**32 - 1)  # no cell has this counter
START_STREAM = np.uint32(2**32 - 2)


class Seeding(NamedTuple):
    """What is static about generation 0."""

    shape: tuple[int, ...]
    num_tags: int  # 0 where agents have no tags
    invaders: tuple[int, ...]  # of each strategy
    placement: str

    @classmethod
    def of(cls, params: Params) -> "Seeding":
        names = info_of(params.model).strategies
        invaders = (int((params.invaders or {}).get(name, 0)) for name in names)
        return cls(params.shape, tag_count(as_dict(params)), tuple(invaders), params.placement)

    @property
    def draws_places(self) -> bool:
        return any(self.invaders) and self.placement == "random"


def init(key: PRNGKeyArray, params: Params) -> State:
    """Make generation 0: uniform tags, any invaders, and other strategies drawn from `initial`.

    With a model of your own there are no tags, and its `start` gives each agent its traits.
    The function is pure: it works under `jit` and `vmap`.

    Args:
        key: A JAX random key, such as `jax.random.key(0)`.
        params: The settings.

    Returns:
        One population.

    Raises:
        SettingError: If `params` is no `Params`, or its model has a mistake.

    Examples:
        >>> import jax, jaxtags
        >>> jaxtags.init(jax.random.key(0), jaxtags.Params(n=10)).strategies.shape
        (10, 10)
    """
    weights = np.array(initial_weights(as_dict(params)), np.float32)
    seeding = Seeding.of(params)
    keys = [key, jax.random.fold_in(key, INVADER_STREAM)] if seeding.draws_places else [key]
    bits = [part for key in keys for part in jax.random.bits(key, (2, *params.shape), jnp.uint32)]
    state = state_from_bits(bits, weights, seeding)
    return state if is_complete(state, params) else with_traits(key, state, pinned(params))


def with_traits(key: PRNGKeyArray, state: State, params: Params) -> State:
    """`state` with the traits and shared values that it lacks. `key` is that of `init`."""
    return started(jax.random.fold_in(key, START_STREAM), state, params)


@functools.partial(jax.jit, static_argnums=2)
def state_from_bits(
    bits: list[UInt32[Array, " *cell"]], weights: Float[Array, " occupant"], seeding: Seeding
) -> State:
    """A word for each cell's tag and one for its strategy; two more if it `draws_places`."""
    *passed, total = itertools.accumulate(weights)  # the last weight is that of an empty cell
    # The target is in (0, total], so that a weight of zero is never drawn.
    target = ((bits[1] >> 8) + 1).astype(jnp.float32) * 2.0**-24 * total
    strategies = jnp.asarray(sum((target > edge).astype(jnp.int32) for edge in passed))
    if any(seeding.invaders):
        codes = jnp.repeat(jnp.arange(len(passed), dtype=jnp.int32), np.array(seeding.invaders))
        places = _queue(bits[2:], seeding)[: len(codes)]
        strategies = strategies.ravel().at[places].set(codes).reshape(seeding.shape)
    if not seeding.num_tags:
        return State(None, strategies)
    tags = (bits[0] % seeding.num_tags).astype(jnp.int32)
    return State(*(jnp.where(strategies == 4, EMPTY, field) for field in (tags, strategies)))


def _queue(bits: list[UInt32[Array, " *cell"]], seeding: Seeding) -> Int[Array, " cell"]:
    """The cells in the order in which invaders take them."""
    if seeding.placement == "center":
        offset = jnp.arange(seeding.shape[0], dtype=jnp.int32) - seeding.shape[0] // 2
        bits = [offset[:, None] ** 2 + offset[None] ** 2]
    places = jnp.arange(math.prod(seeding.shape), dtype=jnp.int32)
    return jax.lax.sort([*(word.ravel() for word in bits), places], num_keys=len(bits))[-1]
