"""What the loop over generations needs from a kernel, and the kernel of any step function."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.cells import pack
from jaxtags.engine.counting import count_cells, count_codes
from jaxtags.engine.measures import Measures, measure_cells
from jaxtags.engine.threefry import Words, as_keys
from jaxtags.engine.tracing.steady import steadily
from jaxtags.inputs.values import refusal
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.model.step import Step


class Kernel(NamedTuple):
    """Works on all lanes at once, in a form of its own choice."""

    load: Callable[[State], Any]
    step: Callable[[Any, UInt32[Array, ""]], Any]  # takes the number of the generation it makes
    read: Callable[[Any], State]
    census: Callable[[Any], Int[Array, "lane strategy"]]
    measure: Callable[[Any, tuple[str, ...]], Measures]


def stepwise(step: Step, key: Words, params: Params, adjacency: Adjacency) -> Kernel:
    """`step`, vmapped over lanes."""

    def one_lane(key: Any, state: State, params: Params, generation: Any) -> State:
        call = functools.partial(step, jax.random.fold_in(key, generation), state, params)
        new = _checked(step, call, state)
        return new() if params.model is None else steadily(new, generation)

    def cells(state: State) -> Array:
        return pack(state, params).reshape(-1, adjacency.size)

    def advanced(state: State, generation: UInt32[Array, ""]) -> State:
        return jax.vmap(one_lane, in_axes=(0, 0, 0, None))(as_keys(key), state, params, generation)

    if params.model is not None:
        return _with_traits(advanced, params, adjacency.size)
    return Kernel(
        load=_int32,
        step=advanced,
        read=lambda state: state,
        census=lambda state: count_cells(cells(state), params),
        measure=lambda state, names: measure_cells(cells(state), params, adjacency, names),
    )


def _with_traits(advanced: Callable[[State, Any], State], params: Params, size: int) -> Kernel:
    from jaxtags.model.custom.definition import measures

    def census(state: State) -> Int[Array, "lane strategy"]:
        return count_codes(state.strategies.reshape(-1, size), len(params.strategy_names))

    def measure(state: State, names: tuple[str, ...]) -> Measures:
        def one_lane(state: State, params: Params) -> Measures:
            def means() -> Measures:
                return {name: x.mean() for name, x in measures(state, params, names).items()}

            return steadily(means, state.generation)

        return jax.vmap(one_lane)(state, params)

    return watching(Kernel(_int32, advanced, lambda state: state, census, measure), size)


def watching(kernel: Kernel, size: int) -> Kernel:
    """For a user's model: once a lane has had a strategy out of range, it counts nobody.

    Its shares are then NaN, for `check_strategies` to find in any later record.
    """

    def counted(carry: Any, earlier: Any) -> tuple[Any, Int[Array, "lane strategy"]]:
        counts = kernel.census(carry)
        sound = (counts.sum(1, keepdims=True) == size) & earlier
        return carry, jnp.where(sound, counts, 0)

    return Kernel(
        load=lambda state: counted(kernel.load(state), True),
        step=lambda both, now: counted(kernel.step(both[0], now), both[1].any(1, keepdims=True)),
        read=lambda both: kernel.read(both[0]),
        census=lambda both: both[1],
        measure=lambda both, names: kernel.measure(both[0], names),
    )


def check_strategies(shares: Float[np.ndarray, "lane record strategy"], model: Any) -> None:
    """Refuse to go on with a user's `model` that has made a strategy which it does not have."""
    if model is not None and np.isnan(shares).any():
        problem = (
            f"it gave an agent a strategy that is not from 0 to {len(model.strategies) - 1}, the "
            f"indices of {', '.join(model.strategies)}. Check what start, revise and mutate return."
        )
        raise refusal("model", model, problem)


def _int32(state: State) -> State:
    tags = None if state.tags is None else state.tags.astype(jnp.int32)
    return State(tags, state.strategies.astype(jnp.int32), state.traits, state.generation)


def _checked(step: Step, call: Callable[[], Any], old: State) -> Callable[[], State]:
    def checked_call() -> State:
        new = call()
        if not isinstance(new, State) or _kind(new) != _kind(old):
            wanted = f"of two integer {old.strategies.shape} arrays"
            if old.tags is None:
                wanted = "with the strategies, traits and generation of the one that it is given"
            name = getattr(step, "__name__", step)
            raise refusal("kernel", name, f"it must return a jaxtags.State {wanted}.")
        return jax.tree.map(lambda field, like: field.astype(like.dtype), new, old)

    return checked_call


def _kind(state: State) -> Any:
    fields, tree = jax.tree.flatten(state)
    return tree, [(jnp.shape(x), jnp.issubdtype(jnp.result_type(x), jnp.integer)) for x in fields]
