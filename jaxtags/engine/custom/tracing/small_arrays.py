"""Operations on an agent's small arrays, as comparisons and choices between their entries.

A native loop can hold no scatter and no sort, and a lookup with an index for each lane cannot be a
vector instruction. A choice can. Each rewrite gives None where the operation had better stay.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn
from jaxtyping import Array, Bool, Int

from jaxtags.engine.custom.tracing.jaxprs import bind

SMALL = 32  # entries that are each given code of their own
SORTED = 128  # entries; a sort by ranks takes the square of their number

Combine = Callable[[Array, Array], Array]
Outputs = Sequence[Array] | None


def entries(array: Array, axis: int = 0) -> list[Array]:
    return [lax.index_in_dim(array, index, axis, False) for index in range(array.shape[axis])]


def reduced(combine: Combine, array: Array, axes: Sequence[int]) -> Array:
    """A reduction in an order that depends on the number of terms alone."""
    array = jnp.moveaxis(array, axes, range(len(axes)))
    terms = array.reshape(math.prod(array.shape[: len(axes)]), *array.shape[len(axes) :])
    rests = []
    while len(terms) > SMALL:
        length = len(terms) // 8
        rests += entries(terms[8 * length :])
        terms = functools.reduce(combine, [terms[i * length : (i + 1) * length] for i in range(8)])
    return functools.reduce(combine, entries(terms) + rests)


def _reduce(combine: Combine, equation: JaxprEqn, array: Array) -> Outputs:
    axes = equation.params["axes"]
    return [reduced(combine, array, axes)] if array.size else None


def _dot(equation: JaxprEqn, left: Array, right: Array) -> Outputs:
    def arranged(array: Array, summed: Any, shared: Any) -> tuple[Array, int]:
        own = [axis for axis in range(array.ndim) if axis not in (*summed, *shared)]
        dtype = equation.outvars[0].aval.dtype  # type: ignore[attr-defined]
        return array.astype(dtype).transpose(*summed, *shared, *own), len(own)

    summed, shared = equation.params["dimension_numbers"]
    left, own_left = arranged(left, summed[0], shared[0])
    right, own_right = arranged(right, summed[1], shared[1])
    first = left.ndim - own_left
    left = lax.expand_dims(left, range(left.ndim, left.ndim + own_right))
    terms = left * lax.expand_dims(right, range(first, first + own_left))
    return [reduced(jnp.add, terms, range(len(summed[0])))] if terms.size else None


def _accumulate(combine: Combine, equation: JaxprEqn, array: Array) -> Outputs:
    return [
        lax.associative_scan(combine, array, equation.params["reverse"], equation.params["axis"])
    ]


def _extreme(beats: Combine, equation: JaxprEqn, array: Array) -> Outputs:
    """`argmax` or `argmin`: the first of equals wins, and NaN beats any number."""
    (axis,), dtype = equation.params["axes"], equation.params["index_dtype"]
    if array.shape[axis] > SMALL:
        return None
    best, *others = entries(array, axis)
    found = jnp.zeros(best.shape, dtype)
    for index, value in enumerate(others, 1):
        better = beats(value, best) | (value != value) & (best == best)
        best, found = jnp.where(better, value, best), jnp.where(better, index, found)
    return [found]


def _in_order(keys: Sequence[Array], arrays: Sequence[Array], falling: bool) -> list[Array]:
    """A stable sort along the first axis, with NaN above any number."""
    index = lax.broadcasted_iota(np.int32, keys[0].shape, 0)
    before: Bool[Array, "one other ..."] = index[:, None] < index[None]
    for key in reversed(keys):
        one, other = (key[None], key[:, None]) if falling else (key[:, None], key[None])
        less = (one < other) | (other != other) & (one == one)
        more = (one > other) | (one != one) & (other == other)
        before = less | ~more & before
    ranks = entries(reduced(lax.add, before.astype(np.int32), (0,)))

    def arranged(array: Array) -> Array:
        for rank, value in zip(ranks, entries(array), strict=True):
            array = jnp.where(index == rank[None], value[None], array)
        return array

    return [arranged(array) for array in arrays]


def _sort(equation: JaxprEqn, *arrays: Array) -> Outputs:
    axis = equation.params["dimension"]
    if not 0 < arrays[0].shape[axis] <= SORTED:
        return None
    moved = [jnp.moveaxis(array, axis, 0) for array in arrays]
    ordered = _in_order(moved[: equation.params["num_keys"]], moved, falling=False)
    return [jnp.moveaxis(array, 0, axis) for array in ordered]


def _top_k(equation: JaxprEqn, array: Array) -> Outputs:
    axis, k = equation.params["axis"], equation.params["k"]
    if not 0 < array.shape[axis] <= SORTED:
        return None
    array = jnp.moveaxis(array, axis, 0)
    index = lax.broadcasted_iota(np.int32, array.shape, 0)
    return [jnp.moveaxis(x[:k], 0, axis) for x in _in_order([array], [array, index], falling=True)]


def _positions(shape: tuple[int, ...]) -> Int[Array, "..."]:
    return lax.iota(np.int32, math.prod(shape)).reshape(shape)


def _window(shape: tuple[int, ...], sizes: Sequence[int], starts: Sequence[Array]) -> Array:
    """The positions that a dynamic slice takes. As there, it is moved to lie within the array."""
    position = jnp.zeros(sizes, np.int32)
    for axis, (length, size, start) in enumerate(zip(shape, sizes, starts, strict=True)):
        first = jnp.clip(start, 0, length - size).astype(np.int32)
        position = position * length + first + lax.broadcasted_iota(np.int32, sizes, axis)
    return position


def _look_up(equation: JaxprEqn, array: Array, *starts: Array) -> Outputs:
    if not 0 < array.size <= SMALL:
        return None
    position = _window(array.shape, equation.params["slice_sizes"], starts)
    found = jnp.zeros(position.shape, array.dtype)
    for number, value in enumerate(entries(array.ravel())):
        found = jnp.where(position == number, value, found)
    return [found]


def _written(array: Array, positions: Array, updates: Array, combine: Combine) -> Array:
    everywhere, positions, updates = _positions(array.shape), positions.ravel(), updates.ravel()

    def write(array: Array, update: tuple[Array, Array]) -> tuple[Array, None]:
        return jnp.where(everywhere == update[0], combine(array, update[1]), array), None

    if len(updates) > SMALL:
        return lax.scan(write, array, (positions, updates))[0]
    for update in zip(entries(positions), entries(updates), strict=True):
        array = write(array, update)[0]
    return array


def _replace(_old: Array, new: Array) -> Array:
    return new


def _update(_equation: JaxprEqn, array: Array, updates: Array, *starts: Array) -> Outputs:
    return [_written(array, _window(array.shape, updates.shape, starts), updates, _replace)]


def _scatter(
    combine: Combine, equation: JaxprEqn, array: Array, indices: Array, updates: Array
) -> Outputs:
    if combine is _replace and equation.params["update_jaxpr"] is not None:  # `.at[i].apply`
        return None
    axes = equation.params["dimension_numbers"]
    single = (*axes.inserted_window_dims, *axes.operand_batching_dims)
    windows = iter(updates.shape[axis] for axis in axes.update_window_dims)
    sizes = [1 if axis in single else next(windows) for axis in range(array.ndim)]
    clips = equation.params["mode"] == lax.GatherScatterMode.CLIP
    if array.ndim == 1 and single and not axes.operand_batching_dims:  # `x.at[i]`
        positions = jnp.clip(indices, 0, len(array) - 1) if clips else indices
        return [_written(array, positions.astype(np.int32), updates, combine)]
    # The gather with the same axes reads just the entries that the scatter writes.
    positions = lax.gather(
        _positions(array.shape),
        indices,
        lax.GatherDimensionNumbers(*axes),
        sizes,
        mode="clip" if clips else "fill",
        fill_value=-1,
    )
    return [_written(array, positions, updates, combine)]


def in_turns(equation: JaxprEqn, array: Array, indices: Array, updates: Array) -> Array:
    """A scatter that has stayed one, with an agent's updates applied one after another.

    That is a CPU's order. A GPU would apply two updates of one entry in any order.
    """
    axes = equation.params["dimension_numbers"]
    own = [k for k in range(jnp.ndim(indices) - 1) if k not in axes.scatter_indices_batching_dims]
    count = math.prod(jnp.shape(indices)[axis] for axis in own)
    if equation.params["unique_indices"] or not 1 < count <= SORTED:
        return bind(equation, [array, indices, updates])[0]
    axis = next(axis for axis in own if jnp.shape(indices)[axis] > 1)
    along = [k for k in range(jnp.ndim(updates)) if k not in axes.update_window_dims][axis]

    def turn(number: Array, array: Array) -> Array:
        index = lax.dynamic_slice_in_dim(indices, number, 1, axis)
        return in_turns(equation, array, index, lax.dynamic_slice_in_dim(updates, number, 1, along))

    return lax.fori_loop(0, jnp.shape(indices)[axis], turn, jnp.asarray(array))


_COMBINES: dict[str, Combine] = {
    "sum": jnp.add,
    "prod": jnp.multiply,
    "max": jnp.maximum,
    "min": jnp.minimum,
}
_SCATTERS: dict[str, Combine] = {
    "": _replace,
    "-add": jnp.add,
    "-sub": jnp.subtract,
    "-mul": jnp.multiply,
}
REWRITES: dict[str, Callable[..., Outputs]] = {
    **{
        f"reduce_{name}": functools.partial(_reduce, combine)
        for name, combine in (_COMBINES | {"and": jnp.bitwise_and, "or": jnp.bitwise_or}).items()
    },
    **{
        f"cum{name}": functools.partial(_accumulate, combine) for name, combine in _COMBINES.items()
    },
    **{
        f"scatter{name}": functools.partial(_scatter, combine)
        for name, combine in (_SCATTERS | {"-max": jnp.maximum, "-min": jnp.minimum}).items()
    },
    "argmax": functools.partial(_extreme, jnp.greater),
    "argmin": functools.partial(_extreme, jnp.less),
    "dot_general": _dot,
    "sort": _sort,
    "top_k": _top_k,
    "dynamic_slice": _look_up,
    "dynamic_update_slice": _update,
}
