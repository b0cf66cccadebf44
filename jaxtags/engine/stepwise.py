"""The kernel of any step function, `jaxtags.step` among them."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, UInt32

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.builtin.cells import count_cells, pack
from jaxtags.engine.builtin.measures import measure_cells
from jaxtags.engine.counting import count_codes
from jaxtags.engine.custom.tracing.steady import steadily
from jaxtags.engine.protocol import Kernel, Measures, for_a_model
from jaxtags.engine.threefry import Words, as_keys
from jaxtags.errors import refusal
from jaxtags.model.custom.definition import measures
from jaxtags.model.interaction import play
from jaxtags.model.params import Params, as_dict
from jaxtags.model.state import State, with_codes
from jaxtags.model.step import Step
from jaxtags.model.structures import structure_of
from jaxtags.settings.model_info import info_of
from jaxtags.settings.point import Point


def with_tags(step: Step, key: Words, params: Params, adjacency: Adjacency) -> Kernel:
    """`step`, vmapped over lanes, for the built-in model."""

    def cells(state: State) -> Array:
        return pack(state, params).reshape(-1, adjacency.size)

    def mean_payoff(state: State, params: Params) -> Array:
        pi = functools.partial(play, state, params, structure_of(params))
        return steadily(lambda: jnp.float32(pi()).mean(), state.strategies.ravel()[0])

    def measure(state: State, names: tuple[str, ...]) -> Measures:
        found = measure_cells(cells(state), params, adjacency, names)
        if "payoff" in names and not Point(as_dict(params)).has_plain_links:
            found["payoff"] = jax.vmap(mean_payoff)(state, params)
        return found

    return Kernel(
        load=_int32,
        step=_over_lanes(step, key, params, lambda call, _generation: call()),
        read=lambda state: state,
        census=lambda state: count_cells(cells(state), params),
        measure=measure,
    )


def with_traits(step: Step, key: Words, params: Params, adjacency: Adjacency) -> Kernel:
    """`step`, vmapped over lanes, for a user's model, which must round alike in every batch."""
    size, kinds = adjacency.size, len(info_of(params.model).strategies)

    def census(state: State) -> Int[Array, "lane strategy"]:
        return count_codes(state.strategies.reshape(-1, size), kinds)

    def measure(state: State, names: tuple[str, ...]) -> Measures:
        def one_lane(state: State, params: Params) -> Measures:
            def means() -> Measures:
                return {name: x.mean() for name, x in measures(state, params, names).items()}

            return steadily(means, state.generation)

        return jax.vmap(one_lane)(state, params)

    advanced = _over_lanes(step, key, params, steadily)
    return for_a_model(Kernel(_int32, advanced, lambda state: state, census, measure), size)


def _over_lanes(
    step: Step, key: Words, params: Params, run: Callable[[Callable[[], State], Any], State]
) -> Callable[[State, UInt32[Array, ""]], State]:
    """`run` makes the call of `step`, and is also given the generation."""

    def one_lane(key: Any, state: State, params: Params, generation: Any) -> State:
        call = functools.partial(step, jax.random.fold_in(key, generation), state, params)
        return run(_checked(step, call, state), generation)

    def advanced(state: State, generation: UInt32[Array, ""]) -> State:
        return jax.vmap(one_lane, in_axes=(0, 0, 0, None))(as_keys(key), state, params, generation)

    return advanced


def _int32(state: State) -> State:
    return with_codes(state, lambda codes: codes.astype(jnp.int32))


def _checked(step: Step, call: Callable[[], Any], old: State) -> Callable[[], State]:
    def checked_call() -> State:
        new = call()
        if not isinstance(new, State) or _kind(new) != _kind(old):
            wanted = f"of integer {old.strategies.shape} arrays, like the one that it is given"
            name = getattr(step, "__name__", step)
            raise refusal("kernel", name, f"it must return a jaxtags.State {wanted}.")
        return jax.tree.map(lambda field, like: field.astype(like.dtype), new, old)

    return checked_call


def _kind(state: State) -> Any:
    fields, tree = jax.tree.flatten(state)
    return tree, [(jnp.shape(x), jnp.issubdtype(jnp.result_type(x), jnp.integer)) for x in fields]
