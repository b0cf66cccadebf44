"""Loops that XLA compiles well. Nothing here changes a result, only the time that it takes."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Bool, Integer

T = TypeVar("T")

UNROLLED = 24  # turns; beyond this, a loop keeps compilation short


def fold(body: Callable[..., T], carry: T, *columns: np.ndarray) -> T:
    """`carry = body(carry, *row)` for each row of `columns`."""
    if len(columns[0]) > UNROLLED:
        return jax.lax.scan(lambda old, row: (body(old, *row), None), carry, columns, unroll=4)[0]
    for row in zip(*columns, strict=True):
        carry = body(carry, *row)
    return carry


def native(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)` as one compiled function, for a CPU. It must close over no tracer.

    XLA's runtime otherwise dispatches each operation of each turn of a loop, at ten times the
    cost or more. XLA marks loops that touch under 1 kB in this way itself. No scatter or sort may
    be inside, so `at` and `put` index there, and `vmap` goes one by one.
    """

    def using_all(*arguments: Any) -> T:
        # XLA aborts if such a function has an argument that it does not use. No square is 2.
        seen = sum(jnp.uint32(jnp.ravel(leaf)[0] != 0) for leaf in jax.tree.leaves(arguments))
        spoil = functools.partial(jax.tree.map, lambda leaf: leaf + 1)
        return when(jnp.square(seen) == 2, spoil, function(*arguments))

    @jax.custom_batching.sequential_vmap
    def marked(*arguments: Any) -> T:
        result = jax.jit(using_all)(*arguments)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return marked(*arguments)


def at(array: Array, index: Integer[Array, ""] | int) -> Array:
    return jax.lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)


def put(array: Array, index: Integer[Array, ""] | int, value: Any) -> Array:
    value = jnp.asarray(value, array.dtype)
    return jax.lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def row(arrays: T, index: Integer[Array, ""]) -> T:
    return jax.tree.map(functools.partial(at, index=index), arrays)


def repeat(count: Any, body: Callable[[Array, T], T], carry: T) -> T:
    return jax.lax.fori_loop(
        np.uint32(0), (np if isinstance(count, int) else jnp).uint32(count), body, carry
    )


def when(condition: Bool[Array, ""], change: Callable[[T], T], carry: T) -> T:
    """A loop of one turn or none: a `cond` would copy the arrays that it changes."""
    start: Any = (condition, carry)
    return jax.lax.while_loop(lambda x: x[0], lambda x: (False, change(x[1])), start)[1]


def choose(condition: Bool[Array, " *shape"], one: T, other: T) -> T:
    return jax.tree.map(functools.partial(jnp.where, condition), one, other)
