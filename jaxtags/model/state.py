"""The population, and generation 0."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Integer, PRNGKeyArray, UInt32

from jaxtags.model.params import Params, as_dict
from jaxtags.settings.model import STRATEGIES, initial_weights
from jaxtags.settings.values import SettingError, refusal, show


class State(eqx.Module):
    """A tag and a strategy for each cell. The strategy (s0, s1) has the code `2 * s0 + s1`."""

    tags: Integer[Array, "*batch n n"]
    strategies: Integer[Array, "*batch n n"]


def init(key: PRNGKeyArray, params: Params) -> State:
    """Generation 0: uniform tags, and strategies drawn from `params.initial`."""
    values = as_dict(params)
    weights = np.array(initial_weights(values["initial"], values["strategies"]), np.float32)
    tag_bits, strategy_bits = jax.random.bits(key, (2, params.n, params.n), jnp.uint32)
    return state_from_bits(tag_bits, strategy_bits, weights, params.num_tags)


@functools.partial(jax.jit, static_argnums=3)
def state_from_bits(
    tag_bits: UInt32[Array, "n n"],
    strategy_bits: UInt32[Array, "n n"],
    weights: Float[Array, "4"],
    num_tags: int,
) -> State:
    passed = [weights[0], weights[0] + weights[1], weights[0] + weights[1] + weights[2]]
    # The target is in (0, total], so that a weight of zero is never drawn.
    target = ((strategy_bits >> 8) + 1).astype(jnp.float32) * 2.0**-24 * (passed[2] + weights[3])
    strategies = sum((target > edge).astype(jnp.int32) for edge in passed)
    return State((tag_bits % num_tags).astype(jnp.int32), jnp.asarray(strategies))


def checked_state(state: State, params: Params, batch_axes: int | None = 0) -> State:
    """`state` as arrays, if it fits `params`. Traced values can only have their shape checked."""
    if not isinstance(state, State):
        raise refusal("state", type(state).__name__, "give a jaxtags.State(tags, strategies).")
    tags, strategies = (
        field if hasattr(field, "dtype") else np.asarray(field)
        for field in (state.tags, state.strategies)
    )
    shape, n = tags.shape, params.n
    if shape != strategies.shape:
        raise SettingError(f"state: tags {shape} and strategies {strategies.shape} must match.")
    if shape[-2:] != (n, n):
        raise refusal("n", n, f"the state has shape {shape}. Give a square one, and its side as n.")
    if batch_axes is not None and len(shape) > 2 + batch_axes:
        raise SettingError(f"state has shape {shape}: too many axes. Use jax.vmap for batches.")
    for name, field in (("tags", tags), ("strategies", strategies)):
        if not jnp.issubdtype(field.dtype, jnp.integer):
            raise SettingError(f"state.{name} is {field.dtype}: give integers, with astype(int).")
    if jnp.iinfo(tags.dtype).max < params.num_tags - 1:
        raise refusal("num_tags", params.num_tags, f"too many for {tags.dtype} tags. Use int32.")
    if not any(isinstance(field, jax.core.Tracer) for field in (tags, strategies)):
        check_values(np.asarray(tags), np.asarray(strategies), params)
    return State(tags, strategies)  # type: ignore[arg-type]


def check_values(tags: np.ndarray, strategies: np.ndarray, params: Params) -> None:
    if tags.size and not 0 <= tags.min() <= tags.max() < params.num_tags:
        problem = f"the state has tags from {tags.min()} to {tags.max()}. Use 0 to num_tags-1."
        raise refusal("num_tags", params.num_tags, problem)
    if strategies.size and not 0 <= strategies.min() <= strategies.max() <= 3:
        found = f"{strategies.min()} to {strategies.max()}"
        raise SettingError(f"state.strategies has codes from {found}: use 0 to 3.")
    for code, name in enumerate(STRATEGIES):
        if name not in params.strategies and (strategies == code).any():
            raise SettingError(
                f"strategies={show(params.strategies)}: the state holds a {name}. Allow it."
            )


def each_lattice(function: Callable[[State], Any], state: State) -> Any:
    """`function` of one lattice, over any leading axes of `state`."""
    for _ in state.tags.shape[:-2]:
        function = jax.vmap(function)
    return function(state)
