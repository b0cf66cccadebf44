"""The population."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Integer

from jaxtags.inputs.values import SettingError, refusal
from jaxtags.model.params import Params, as_dict
from jaxtags.settings.combinations import check_cells


class State(eqx.Module):
    """A tag and a strategy for each cell: (n, n) on the torus, and (nodes,) on a network.

    The strategy (s0, s1) has the code `2 * s0 + s1`. An empty cell has `EMPTY` in both.
    """

    tags: Integer[Array, " *cell"]
    strategies: Integer[Array, " *cell"]


def agents_at(state: State, places: Int[Array, " *shape"]) -> State:
    return jax.tree.map(lambda field: field.ravel()[places], state)


def put(state: State, place: Int[Array, ""], agent: State) -> State:
    return jax.tree.map(lambda x, new: x.ravel().at[place].set(new).reshape(x.shape), state, agent)


def checked_state(state: State, params: Params, batch_axes: int | None = 0) -> State:
    """`state` as arrays, if it fits `params`. Traced values can only have their shape checked."""
    if not isinstance(state, State):
        raise refusal("state", type(state).__name__, "give a jaxtags.State(tags, strategies).")
    tags, strategies = (
        field if hasattr(field, "dtype") else np.asarray(field)
        for field in (state.tags, state.strategies)
    )
    shape, rank = tags.shape, len(params.shape)
    if shape != strategies.shape:
        raise SettingError(f"state: tags {shape} and strategies {strategies.shape} must match.")
    if shape[-rank:] != params.shape and params.network is None:
        problem = f"the state has shape {shape}. Give a square one, and its side as n."
        raise refusal("n", params.n, problem)
    if shape[-rank:] != params.shape:
        problem = f"the state has shape {shape}. Give one of shape {params.shape}, for its nodes."
        raise refusal("network", params.network, problem)
    if batch_axes is not None and len(shape) > rank + batch_axes:
        raise SettingError(f"state has shape {shape}: too many axes. Use jax.vmap for batches.")
    for name, field in (("tags", tags), ("strategies", strategies)):
        if not jnp.issubdtype(field.dtype, jnp.integer):
            raise SettingError(f"state.{name} is {field.dtype}: give integers, with astype(int).")
    if jnp.iinfo(tags.dtype).max < params.num_tags - 1:
        raise refusal("num_tags", params.num_tags, f"too many for {tags.dtype} tags. Use int32.")
    if not any(isinstance(field, jax.core.Tracer) for field in (tags, strategies)):
        check_values(np.asarray(tags), np.asarray(strategies), params)
    if params.update == "ecological":  # EMPTY needs a sign
        tags, strategies = (
            field.astype(np.int32) if field.dtype.kind == "u" else field
            for field in (tags, strategies)
        )
    return State(tags, strategies)  # type: ignore[arg-type]


def check_values(tags: np.ndarray, strategies: np.ndarray, params: Params) -> None:
    check_cells(tags, strategies, as_dict(params))


def each_population(function: Callable[..., Any], params: Params, *states: State) -> Any:
    """`function` of single populations, over any leading axes of `states`."""
    for _ in states[0].tags.shape[: -len(params.shape)]:
        function = jax.vmap(function)
    return function(*states)
