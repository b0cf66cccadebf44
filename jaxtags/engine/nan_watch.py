"""The warning that a user's model has given NaN, which would silently spoil its dynamics.

Only generation 0 and the states that are kept are looked at, so the kernels pay nothing for it.
"""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal
from jaxtyping import Array, Float

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.advance import Program
from jaxtags.engine.batching import Lanes
from jaxtags.engine.custom.tracing.jaxprs import operations
from jaxtags.engine.threefry import Words
from jaxtags.model.custom.outline import jaxpr_of, payoff_program
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.settings.model_info import info_of

ADVICE = (
    "Look for 0/0, inf - inf, 0 * inf, or the root or logarithm of a negative number, and guard "
    "it, as in x / jnp.maximum(count, 1)."
)
# From finite numbers these make finite ones, short of an overflow. So do calls and loops of them.
# fmt: off
SAFE_OPERATIONS = frozenset((
    "add", "sub", "mul", "neg", "abs", "sign", "square", "min", "max", "clamp", "dot_general",
    "floor", "ceil", "round", "sin", "cos", "tanh", "logistic", "reduce_sum", "reduce_max",
    "reduce_min", "select_n", "convert_element_type", "broadcast_in_dim", "reshape", "squeeze",
    "transpose", "concatenate", "stack", "slice", "dynamic_slice", "iota", "copy",
    "jit", "while", "scan", "cond",
))
# fmt: on


class NanWatch:
    """Looks at states of one batch, and warns of each thing once."""

    def __init__(self, lanes: Lanes, device: Any) -> None:
        self.lanes, self.device, self.model = lanes, device, info_of(lanes.params.model)
        self._reported: set[str] = set()

    def look(self, state: State) -> None:
        values = {f"the trait {name}": x for name, x in (state.traits or {}).items()}
        values |= {f"the shared value {name}": x for name, x in state.shared.items()}
        odd = {what: x for what, x in values.items() if not np.isfinite(x).all()}
        for what in (what for what, x in odd.items() if np.isnan(x).any()):
            self._warn(what, "is NaN in some replicates, and so is whatever is computed from it")
        games = [name for name in ("game", "group_game") if self.model.overrides(name)]
        what = " or ".join(games)
        if not games or what in self._reported:
            return
        # Finding the payoffs takes a small compilation, which most games can do without.
        if odd or _can_give_nan(jax.tree.structure(self.lanes.params)):
            plan = self.lanes.plan
            program = Program(plan.kernel, plan.is_fast, slots=0)
            inputs = (self.lanes.key, self.lanes.params, plan.adjacency, state)
            means = _mean_payoffs(program, *jax.device_put(inputs, self.device))
            if np.isnan(means).any():
                self._warn(what, "gives some agents a payoff of NaN, so selection goes wrong")

    def _warn(self, what: str, problem: str) -> None:
        if what not in self._reported:
            self._reported.add(what)
            warnings.warn(f"model={self.model.title}: {what} {problem}. {ADVICE}", stacklevel=1)


@functools.partial(jax.jit, static_argnums=0)
def _mean_payoffs(
    program: Program, key: Words, params: Params, adjacency: Adjacency, state: State
) -> Float[Array, " lane"]:
    kernel = program.build(key, params, adjacency)
    return kernel.measure(kernel.load(state), ("payoff",))["payoff"]


@functools.lru_cache(maxsize=64)
def _can_give_nan(kind: Any) -> bool:
    """Whether payoffs can be NaN although all their inputs are finite, for this kind of Params."""
    program = payoff_program(jax.tree.unflatten(kind, [np.float32(0)] * kind.num_leaves))
    equations = list(operations(jaxpr_of(program)))
    if not all(map(_is_safe, equations)):
        return True
    return not all(np.isfinite(value).all() for value in _constants(program, equations))


def _is_safe(equation: JaxprEqn) -> bool:
    name, options = equation.primitive.name, equation.params
    dtypes = (getattr(result.aval, "dtype", bool) for result in equation.outvars)
    if not any(np.issubdtype(dtype, np.floating) for dtype in dtypes):
        return True
    if name == "gather":  # `jnp.take` gives NaN for an index that is out of range
        return options["mode"] != jax.lax.GatherScatterMode.FILL_OR_DROP
    return name in SAFE_OPERATIONS or (name == "integer_pow" and options["y"] >= 0)


def _constants(program: Any, equations: list[JaxprEqn]) -> Iterator[Any]:
    yield from program.consts
    for equation in equations:
        yield from (each.val for each in equation.invars if isinstance(each, Literal))
        for inner in equation.params.values():
            yield from getattr(inner, "consts", ())
