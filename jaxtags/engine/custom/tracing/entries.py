"""An agent's tiny arrays, taken apart into their entries.

Under `vmap` each entry is then a row of lanes, and so a few vector instructions. A whole array
would have its own short axis last, and NumPy's rearranging is done before XLA sees any of it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn, jaxprs_in_params
from jaxtyping import Array

TINY = 16

_ELEMENTWISE = """
add add_any sub neg abs sign max min clamp rem floor ceil round nextafter is_finite
eq ne lt le gt ge and or xor not shift_left shift_right_logical shift_right_arithmetic clz
population_count select_n convert_element_type stop_gradient
"""
# These end in a product, or may be rewritten into one.
_INEXACT = """
mul div square integer_pow pow sqrt rsqrt cbrt exp exp2 expm1 log log1p logistic erf erfc erf_inv
sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh lgamma digamma
"""
INEXACT = frozenset(_INEXACT.split())
ELEMENTWISE = INEXACT | frozenset(_ELEMENTWISE.split())


def rejoined(value: Any) -> Any:
    """An array again, if it was taken apart."""
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    return jnp.stack([*value.flat]).reshape(value.shape)


def by_entries(equation: JaxprEqn, inputs: list[Any], apply: Callable[..., Any]) -> Any:
    """The operation's outputs, where all of its arrays are tiny and it has such a form; or None."""
    name = equation.primitive.name
    if name not in ELEMENTWISE and name not in _MOVES:
        return None
    kinds: list[Any] = [variable.aval for variable in (*equation.invars, *equation.outvars)]
    if not any(kind.shape for kind in kinds) or not all(0 < kind.size <= TINY for kind in kinds):
        return None
    if not all(isinstance(kind.dtype, np.dtype) for kind in kinds):  # keys of `jax.random`
        return None
    arrays = [_apart(value, kind) for value, kind in zip(inputs, kinds, strict=False)]
    if name in _MOVES:
        result = _MOVES[name](equation.params, kinds[-1], *arrays)
    else:
        each = [apply(equation, [*values])[0] for values in np.broadcast(*arrays)]
        result = _objects(each, kinds[-1].shape)
    return [result if result.ndim else result[()]]


def _objects(values: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(values, object, len(values)).reshape(shape)


def _apart(value: Any, kind: Any) -> np.ndarray:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value
    if not isinstance(value, jax.Array):
        return _objects([*np.asarray(value, kind.dtype).flat], kind.shape)
    if not kind.shape:
        return _objects([value], ())
    corners = [(index, [i + 1 for i in index]) for index in np.ndindex(kind.shape)]
    return _objects([jax.lax.slice(value, *both).reshape(()) for both in corners], kind.shape)


def _broadcast(options: Any, kind: Any, array: np.ndarray) -> np.ndarray:
    new = [axis for axis in range(kind.ndim) if axis not in options["broadcast_dimensions"]]
    return np.broadcast_to(np.expand_dims(array, new), kind.shape)


def _slice(options: Any, _kind: Any, array: np.ndarray) -> np.ndarray:
    strides = options["strides"] or [1] * array.ndim
    return array[tuple(map(slice, options["start_indices"], options["limit_indices"], strides))]


def _iota(options: Any, kind: Any) -> np.ndarray:
    return _apart(np.indices(kind.shape)[options["dimension"]], kind)


_MOVES: dict[str, Callable[..., np.ndarray]] = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "iota": _iota,
    "squeeze": lambda _, kind, x: x.reshape(kind.shape),
    "reshape": lambda options, kind, x: (
        x if options["dimensions"] is None else x.transpose(options["dimensions"])
    ).reshape(kind.shape),
    "transpose": lambda options, _, x: x.transpose(options["permutation"]),
    "rev": lambda options, _, x: np.flip(x, options["dimensions"]),
    "concatenate": lambda options, _, *parts: np.concatenate(parts, options["dimension"]),
    "stack": lambda options, _, *parts: np.stack(parts, options["axis"]),
}


def code_size(jaxpr: Any) -> int:
    """About how many operations it has once its tiny arrays are taken apart."""
    total = 0
    for equation in jaxpr.eqns:
        name, inner = equation.primitive.name, list(jaxprs_in_params(equation.params))
        sizes = (getattr(x.aval, "size", 1) for x in (*equation.invars, *equation.outvars))
        entries = max((size for size in sizes if size <= TINY), default=1)
        if name in ("sort", "top_k"):  # each pair of entries is compared
            total += 16 * entries**2
        elif name.startswith("scatter") or name in ("gather", "dynamic_slice"):
            total += 4 * entries
        else:
            total += sum(map(code_size, inner)) if inner else entries
    return total


def nested(array: Array, leading: int) -> Any:
    """As tuples of entries that have only the `leading` axes, unless the others hold too many."""
    if array.ndim == leading or not 0 < math.prod(array.shape[leading:]) <= TINY:
        return array
    parts = (jax.lax.index_in_dim(array, i, leading, False) for i in range(array.shape[leading]))
    return tuple(nested(part, leading) for part in parts)


def unnested(parts: Any, leading: int) -> Array:
    if not isinstance(parts, tuple):
        return parts
    return jnp.stack([unnested(part, leading) for part in parts], leading)
