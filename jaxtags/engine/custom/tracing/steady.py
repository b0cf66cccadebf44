"""Arithmetic that rounds alike in every batch.

XLA and LLVM fuse a product with the sum that follows it, turn a division into a product, and
reorder sums, each as the shapes of the arrays invite. A user's model is therefore traced, and
evaluated again in a form that leaves them no such choice.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn
from jaxtyping import Array, Float, Integer

from jaxtags.engine.custom.tracing.entries import INEXACT, by_entries, rejoined
from jaxtags.engine.custom.tracing.jaxprs import Traced, as_arrays, bind, evaluate
from jaxtags.engine.custom.tracing.small_arrays import REWRITES, in_turns

T = TypeVar("T")

UNORDERED = ("reduce_sum", "reduce_prod", "dot_general")  # XLA picks the order of their terms
ROUNDING_SCATTERS = ("scatter-add", "scatter-sub", "scatter-mul")
LN2 = 355 / 512, math.log(2) - 355 / 512  # the first part has so few digits that products are exact


def steadily(function: Callable[[], T], count: Integer[Array, ""]) -> T:
    """`function()`, with the same bits under any `vmap`. `count` is as for `hidden_zero`."""
    return Traced(function)(Steady(hidden_zero(count), for_one_agent=False))


def hidden_zero(count: Integer[Array, ""]) -> Float[Array, ""]:
    """-0.0, in a form that the compiler cannot simplify away.

    `count` is any number from 0 to 2^31 - 1 that is no constant, such as the generation.
    """
    bits = jnp.uint32(count) >> 31 | np.uint32(2**31)
    return lax.bitcast_convert_type(bits, jnp.float32)


@dataclass(frozen=True)
class Steady:
    """Applies an operation, for `jaxprs.evaluate`.

    Adding `zero` changes no number. A product that is fused with that sum is rounded once, as it is
    when it stands alone, and no later sum can be fused with it.
    """

    zero: Float[Array, ""]
    for_one_agent: bool  # arrays are small, and a native loop must be able to hold the code
    in_entries: bool = True  # tiny ones are taken apart, which is quicker but makes more code

    def __call__(self, equation: JaxprEqn, inputs: list[Any]) -> Any:
        name = equation.primitive.name
        apart = self.for_one_agent and self.in_entries
        if apart and (outputs := by_entries(equation, inputs, self._single)):
            return outputs
        if name in REWRITES and (
            self.for_one_agent or (name in UNORDERED and _real(equation) is not None)
        ):
            kinds = [variable.aval for variable in equation.invars]
            rewritten = Traced(functools.partial(REWRITES[name], equation), *kinds)
            if rewritten.result is not None:
                return rewritten.leaves(self, *inputs)
        inputs = [*map(rejoined, inputs)]
        if name in ("while", "scan", "cond"):
            return getattr(self, f"_{name}")(equation, inputs)
        if name == "scatter" or (name in ROUNDING_SCATTERS and _real(equation) is not None):
            return [in_turns(equation, *inputs)]
        if name == "conv_general_dilated":  # by default a GPU may round its factors to 11 bits
            highest = {"precision": (lax.Precision.HIGHEST,) * 2}
            return bind(equation.replace(params=equation.params | highest), inputs)
        return self._single(equation, inputs)

    def _single(self, equation: JaxprEqn, inputs: list[Any]) -> Any:
        name = equation.primitive.name
        if name not in INEXACT or (dtype := _real(equation)) is None:
            return bind(equation, inputs)
        if name == "div":  # a divisor of the dividend's shape is not replaced by its inverse
            inputs = [inputs[0], lax.select(self.zero != 0, *_alike(inputs, dtype))]
        if name == "exp" and self.for_one_agent and dtype == np.float32:
            # XLA never repeats a division, so several results that need this compute it once.
            # The divisor is 1, in the form that XLA cannot replace by its inverse.
            value = exp(inputs[0])
            return [self._rounded(value / lax.select(self.zero != 0, *_alike([value, 1], dtype)))]
        if name == "asinh":  # XLA's own has a product that is fused in some batches only
            return Traced(_asinh, inputs[0]).leaves(self, inputs[0])
        if name == "rsqrt":  # some processors approximate it, in vectors alone
            return [self._rounded(1 / self._rounded(lax.sqrt(inputs[0])))]
        return [self._rounded(bind(equation, inputs)[0])]

    def _rounded(self, value: Array) -> Array:
        return lax.add(value, lax.convert_element_type(self.zero, value.dtype))

    def _inside(self, closed: Any, *inputs: Any) -> list[Array]:
        return as_arrays(evaluate(closed, inputs, self), closed.out_avals)

    def _cond(self, equation: JaxprEqn, inputs: list[Any]) -> Any:
        if equation.params.get("branches_platforms"):  # its choice is made when it is compiled
            return bind(equation, inputs)
        branches = [
            lambda closed=closed: self._inside(closed, *inputs[1:])
            for closed in equation.params["branches"]
        ]
        return lax.switch(inputs[0], branches)

    def _while(self, equation: JaxprEqn, inputs: list[Any]) -> Any:
        options = equation.params
        first, second = options["cond_nconsts"], options["cond_nconsts"] + options["body_nconsts"]

        def goes_on(carry: list[Array]) -> Array:
            return self._inside(options["cond_jaxpr"], *inputs[:first], *carry)[0]

        def turn(carry: list[Array]) -> list[Array]:
            new = self._inside(options["body_jaxpr"], *inputs[first:second], *carry)
            if not options["cond_jaxpr"].out_avals[0].shape:
                return new
            # `vmap` has made one loop of many, and some of them may have ended.
            going = goes_on(carry)
            flags = (lax.broadcast_in_dim(going, x.shape, range(going.ndim)) for x in new)
            return [*map(lax.select, flags, new, carry)]

        return lax.while_loop(lambda carry: goes_on(carry).any(), turn, inputs[second:])

    def _scan(self, equation: JaxprEqn, inputs: list[Any]) -> Any:
        options, body = equation.params, equation.params["jaxpr"]

        def unstacked(outer: Any, inner: Any) -> int:
            return sum(x.aval.ndim == y.ndim for x, y in zip(outer, inner, strict=True))

        # Versions of JAX name a scan's constants, carry and rows differently, so go by their ranks.
        carried = unstacked(equation.outvars, body.out_avals)
        fixed = unstacked(equation.invars, body.in_avals)

        def turn(carry: list[Any], rows: list[Any]) -> tuple[list[Any], list[Any]]:
            outputs = self._inside(body, *inputs[: fixed - carried], *carry, *rows)
            return outputs[:carried], outputs[carried:]

        arrangement = {name: options[name] for name in ("length", "reverse", "unroll")}
        carry, rows = inputs[fixed - carried : fixed], inputs[fixed:]
        return jax.tree.leaves(lax.scan(turn, carry, rows, **arrangement))


@jax.jit
def exp(x: Float[Array, " *shape"]) -> Float[Array, " *shape"]:
    """As precise as XLA's, in a quarter of its instructions. Below 2e-38 it gives 0."""
    x = jnp.where(x < -88, -88, x)
    x = jnp.where(x > 89, 89, x)
    octave = jnp.floor(x * np.float32(1 / math.log(2)) + 0.5)
    rest = x - octave * LN2[0] - octave * LN2[1]
    twice = jnp.float32(2 / math.factorial(7))
    for power in reversed(range(7)):
        twice = twice * rest + np.float32(2 / math.factorial(power))
    # The low bits of this sum hold the exponent of 2^(octave - 1), where 0 stands for 0.
    exponent = jnp.where(octave > -126, octave, -126) + (1.5 * 2**23 + 126)
    bits = lax.bitcast_convert_type(exponent, jnp.int32) << 23
    return twice * lax.bitcast_convert_type(bits, jnp.float32)


def _asinh(x: Float[Array, " *shape"]) -> Float[Array, " *shape"]:
    size = jnp.abs(x)
    moderate = jnp.log1p(size + size**2 / (1 + jnp.sqrt(1 + size**2)))
    return jnp.sign(x) * jnp.where(size < 2**30, moderate, jnp.log(size) + math.log(2))


def _real(equation: JaxprEqn) -> Any:
    """The type of its result, if that is a real number."""
    dtype = equation.outvars[0].aval.dtype  # type: ignore[attr-defined]
    return dtype if jnp.issubdtype(dtype, jnp.floating) else None


def _alike(values: list[Any], dtype: Any) -> list[Array]:
    shape = jnp.broadcast_shapes(*map(jnp.shape, values))
    return [jnp.broadcast_to(jnp.asarray(value, dtype), shape) for value in values]
