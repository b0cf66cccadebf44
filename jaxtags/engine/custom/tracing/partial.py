"""What a traced function gives while some of its inputs are unknown."""

import functools
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn, jaxprs_in_params
from jaxtyping import Array, Bool

from jaxtags.engine.custom.tracing.entries import rejoined
from jaxtags.engine.custom.tracing.jaxprs import Apply

UNKNOWN = object()


@dataclass(frozen=True)
class Perhaps:
    """A `value` that is right if it is `known`, which only the running program can tell."""

    value: Any
    known: Bool[Array, ""]


def partly(apply: Apply) -> Apply:
    """`apply`, for inputs that may be `UNKNOWN` or `Perhaps`.

    A choice between equal values is known even if its condition is not. So an agent that may copy a
    neighbour just like itself has a known future, whoever earns what.
    """

    def apply_partly(equation: JaxprEqn, inputs: list[Any]) -> Any:
        unknown = [UNKNOWN] * len(equation.outvars)
        if equation.primitive.name == "select_n" and not any(x is UNKNOWN for x in inputs[1:]):
            condition, *cases = inputs
            if condition is UNKNOWN or isinstance(condition, Perhaps):
                values, known = split(cases)
                same = functools.reduce(jnp.logical_and, (_same(values[0], x) for x in values[1:]))
                if not isinstance(condition, Perhaps):
                    return [Perhaps(values[0], known & same)]
                (value,) = apply(equation, [condition.value, *values])
                return [Perhaps(value, known & (same | condition.known))]
        if any(x is UNKNOWN for x in inputs):
            return unknown
        if not any(isinstance(x, Perhaps) for x in inputs):
            return apply(equation, inputs)
        if any(jaxprs_in_params(equation.params)):  # a loop might never end on a wrong value
            return unknown
        values, known = split(inputs)
        return [Perhaps(value, known) for value in apply(equation, values)]

    return apply_partly


def split(results: list[Any]) -> tuple[list[Any], Any]:
    """Their values, and whether all are known. None of them is `UNKNOWN`."""
    flags = [x.known for x in results if isinstance(x, Perhaps)]
    values = [x.value if isinstance(x, Perhaps) else x for x in results]
    return values, functools.reduce(jnp.logical_and, flags, jnp.bool(True))


def _same(one: Any, other: Any) -> Bool[Array, ""]:
    one, other = jnp.asarray(rejoined(one)), jnp.asarray(rejoined(other))
    if jnp.issubdtype(one.dtype, jnp.floating):  # 0.0 and -0.0 are equal, but not the same
        bits = np.dtype(f"int{8 * one.dtype.itemsize}")
        one, other = (lax.bitcast_convert_type(x, bits) for x in (one, other))
    return jnp.all(one == other)
