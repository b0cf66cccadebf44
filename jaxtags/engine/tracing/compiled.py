"""Native loops around code that a user wrote."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

from jaxtags.engine.tracing.jaxprs import operations
from jaxtags.engine.tracing.steady import INEXACT
from jaxtags.engine.xla import native

T = TypeVar("T")

_EXACT = """
add add_any sub neg abs sign max min clamp rem floor ceil round nextafter is_finite
eq ne lt le gt ge and or xor not shift_left shift_right_logical shift_right_arithmetic clz
population_count select_n convert_element_type bitcast_convert_type complex real imag copy iota
broadcast_in_dim reshape squeeze transpose slice concatenate stack unstack split tile pad rev
dynamic_slice dynamic_update_slice gather argmax argmin stop_gradient optimization_barrier
reduce_and reduce_or
jit custom_jvp_call custom_vjp_call custom_vmap_call while scan cond platform_index
"""
NATIVE = INEXACT | frozenset(_EXACT.split())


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
