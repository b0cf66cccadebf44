"""How one agent's code reads the arrays of many, once `vmap` has made it serve them all.

Left to itself, `vmap` would turn each read into a gather. But as long as all look in the same
direction, their values lie side by side in memory.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Shaped, UInt32

from jaxtags.engine.custom.tracing.jaxprs import sealed
from jaxtags.engine.xla import at

Index = UInt32[Array, ""]
Read = Callable[[Array, Index, Index], Array]


@jax.custom_batching.custom_vmap
def _in_row(field: Shaped[Array, "place *own lane"], place: Index, lane: Index) -> Array:
    return jax.lax.dynamic_index_in_dim(at(field, place), lane, -1, False)


@_in_row.def_vmap
def _whole_row(width: int, batched: Any, field: Array, place: Array, lane: Array) -> Any:
    if not batched[1]:
        return jnp.moveaxis(at(field, place), -1, 0), True
    if field.ndim == 2:
        return _gathered(field.ravel(), place * width + lane), True
    return field.at[place, ..., lane].get(mode="promise_in_bounds"), True


@jax.custom_batching.custom_vmap
def _in_span(field: Shaped[Array, "position *own"], start: Index, cell: Index) -> Array:
    return at(field, start + cell)


@_in_span.def_vmap
def _whole_span(length: int, batched: Any, field: Array, start: Array, cell: Array) -> Any:
    if batched[1]:
        return _gathered(field, start + cell), True
    return jax.lax.dynamic_slice_in_dim(field, start, length, allow_negative_indices=False), True


def _gathered(field: Array, index: Array) -> Array:
    return field.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


# `vmap` must go over 0, 1, 2, ... as the last argument of these.
in_row: Read = sealed(_in_row)
in_span: Read = sealed(_in_span)
