"""What the loop over generations needs from a kernel, and the kernel of any step function."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, UInt32

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.cells import pack
from jaxtags.engine.counting import count_cells
from jaxtags.engine.measures import Measures, measure_cells
from jaxtags.engine.threefry import Words, as_keys
from jaxtags.inputs.values import refusal
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.model.step import Step


class Kernel(NamedTuple):
    """Works on all lanes at once, in a form of its own choice."""

    load: Callable[[State], Any]
    step: Callable[[Any, UInt32[Array, ""]], Any]  # takes the number of the generation it makes
    read: Callable[[Any], State]
    census: Callable[[Any], Int[Array, "lane 4"]]
    measure: Callable[[Any, tuple[str, ...]], Measures]


def stepwise(step: Step, key: Words, params: Params, adjacency: Adjacency) -> Kernel:
    """`step`, vmapped over lanes."""

    def one_lane(key: Any, state: State, params: Params, generation: Any) -> State:
        new = step(jax.random.fold_in(key, generation), state, params)
        if not isinstance(new, State) or not _same_kind(new, state):
            problem = f"it must return a jaxtags.State of two integer {state.tags.shape} arrays."
            raise refusal("kernel", getattr(step, "__name__", step), problem)
        return _int32(new)

    def cells(state: State) -> Array:
        return pack(state, params).reshape(-1, adjacency.size)

    all_lanes = jax.vmap(one_lane, in_axes=(0, 0, 0, None))
    return Kernel(
        load=_int32,
        step=lambda state, generation: all_lanes(as_keys(key), state, params, generation),
        read=lambda state: state,
        census=lambda state: count_cells(cells(state), params),
        measure=lambda state, names: measure_cells(cells(state), params, adjacency, names),
    )


def _int32(state: State) -> State:
    return jax.tree.map(lambda field: field.astype(jnp.int32), state)


def _same_kind(new: State, old: State) -> bool:
    return all(
        field.shape == old.tags.shape and jnp.issubdtype(field.dtype, jnp.integer)
        for field in (new.tags, new.strategies)
    )
