"""Native loops around code that a user wrote."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

from jaxtags.engine.custom.tracing.entries import ELEMENTWISE
from jaxtags.engine.custom.tracing.jaxprs import operations
from jaxtags.engine.xla import native

T = TypeVar("T")

_OTHERS = """
bitcast_convert_type complex real imag copy iota broadcast_in_dim reshape squeeze transpose slice
concatenate stack unstack split tile pad rev dynamic_slice dynamic_update_slice gather argmax argmin
reduce_and reduce_or optimization_barrier platform_index jit custom_jvp_call custom_vjp_call
custom_vmap_call while scan cond
"""
NATIVE = ELEMENTWISE | frozenset(_OTHERS.split())


def natively(function: Callable[..., T], *arguments: Any) -> T:
    """As `xla.native`, if all of its operations are known to work there.

    XLA would end the process at one that does not, such as a matrix inverse or a print. With those
    `function` is an ordinary call, which gives the same results, many times more slowly.
    """
    function = jax.jit(function)  # traced once, for both uses
    names = {equation.primitive.name for equation in operations(function.trace(*arguments).jaxpr)}
    if names <= NATIVE:
        return native(function, *arguments)
    return jax.custom_batching.sequential_vmap(function)(*arguments)
