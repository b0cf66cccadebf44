"""Reading a traced function, a jaxpr, one operation at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn, Literal, jaxprs_in_params

from jaxtags.engine.custom.tracing.entries import rejoined
from jaxtags.model.custom.outline import jaxpr_of

Apply = Callable[[JaxprEqn, list[Any]], Sequence[Any]]

# Operations that only call another jaxpr, and where they keep it.
CALLS = {
    "jit": "jaxpr",
    "remat2": "jaxpr",  # `jax.checkpoint`
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}
SEALED = "sealed_by_jaxtags"


def sealed(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` as a single operation, which `evaluate` does not look into."""

    def call(*arguments: Any) -> Any:
        return function(*arguments)

    call.__name__ = SEALED
    return jax.jit(call)


def bind(equation: JaxprEqn, inputs: Sequence[Any]) -> Sequence[Any]:
    """The operation as it was traced."""
    primitive = equation.primitive
    outputs = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
    return outputs if primitive.multiple_results else [outputs]


def evaluate(closed: Any, inputs: Sequence[Any], apply: Apply) -> list[Any]:
    """The outputs of a jaxpr, with `apply` in the place of each operation."""
    jaxpr, constants = jaxpr_of(closed), getattr(closed, "consts", ())
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

    def read(variable: Any) -> Any:
        return variable.val if isinstance(variable, Literal) else values[variable]

    for equation in jaxpr.eqns:
        arguments, name = [*map(read, equation.invars)], equation.primitive.name
        if name in CALLS and equation.params.get("name") != SEALED:
            outputs: Sequence[Any] = evaluate(equation.params[CALLS[name]], arguments, apply)
        else:
            outputs = apply(equation, arguments)
        values.update(zip(equation.outvars, outputs, strict=True))
    return [*map(read, jaxpr.outvars)]


def as_arrays(values: Sequence[Any], kinds: Sequence[Any]) -> list[Any]:
    """As arrays of JAX. Constants come from Python or NumPy, and tiny arrays come in pieces."""
    pairs = zip(map(rejoined, values), kinds, strict=True)
    return [x if isinstance(x, jax.Array) else jnp.asarray(x, kind.dtype) for x, kind in pairs]


class Traced:
    """A function, traced once for arguments like `examples`, to be evaluated in several ways."""

    def __init__(self, function: Callable[..., Any], *examples: Any) -> None:
        self.closed, self.result = jax.make_jaxpr(function, return_shape=True)(*examples)

    def leaves(self, apply: Apply, *arguments: Any) -> list[Any]:
        return evaluate(self.closed, jax.tree.leaves(arguments), apply)

    def packed(self, leaves: Sequence[Any]) -> Any:
        kinds, tree = jax.tree.flatten(self.result)
        return jax.tree.unflatten(tree, as_arrays(leaves, kinds))

    def __call__(self, apply: Apply, *arguments: Any) -> Any:
        return self.packed(self.leaves(apply, *arguments))


def operations(jaxpr: Any) -> Iterator[JaxprEqn]:
    """All of them, those within loops and calls too."""
    for equation in jaxpr.eqns:
        yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from operations(inner)
