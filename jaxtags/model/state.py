"""The population."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Integer, Shaped

from jaxtags.errors import SettingError, refusal
from jaxtags.model.params import Params, as_dict
from jaxtags.old_names import forwarding
from jaxtags.settings.combinations import check_cells, check_shared, check_traits


class State(eqx.Module):
    """One population: an array for each thing that its agents have.

    An array has the shape (n, n) on the torus, and (nodes,) on a network, in the order of its
    nodes. Leading axes, such as replicates, may come before that.

    Args:
        tags: Integers from 0 to `num_tags - 1`; None with a model of your own.
        strategies: Indices into the model's strategies. The paper's strategy (s0, s1) has the code
            `2 * s0 + s1`, as in `STRATEGIES`. An empty cell has `EMPTY` here and in `tags`.
        traits: With a model of your own, an array for each trait, whose own axes come last.
        generation: With a model of your own, the number of generations that are finished.
        shared: With a model of your own, an array for each value that all agents share.

    Examples:
        >>> import numpy as np
        >>> import jaxtags
        >>> defectors = jaxtags.State(np.zeros((10, 10), int), np.zeros((10, 10), int))
        >>> float(jaxtags.payoffs(defectors, jaxtags.Params(n=10)).max())
        0.0
    """

    tags: Integer[Array, " *cell"]
    strategies: Integer[Array, " *cell"]
    traits: dict[str, Shaped[Array, "..."]]
    generation: Int[Array, "..."]
    shared: dict[str, Shaped[Array, "..."]]

    def __init__(
        self,
        tags: Any = None,
        strategies: Any = None,
        traits: Any = None,
        generation: Any = None,
        shared: Any = None,
    ) -> None:
        self.tags, self.strategies = tags, strategies
        self.traits, self.generation = traits, generation
        self.shared = {} if shared is None else shared

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later fields."""
        vars(self).update({"traits": None, "generation": None, "shared": {}} | state)

    def arrays(self) -> dict[str, Any]:
        """Internal. Each array by its name. No trait has the name of a shared value."""
        if self.tags is not None:
            return {"tags": self.tags, "strategies": self.strategies}
        return {"strategies": self.strategies, **(self.traits or {}), **self.shared}


def from_arrays(arrays: Mapping[str, Any], generation: Any, shared: Collection[str]) -> State:
    """The inverse of `State.arrays`. A state with tags does not keep its `generation`."""
    if "tags" in arrays:
        return State(arrays["tags"], arrays["strategies"])
    traits = {k: x for k, x in arrays.items() if k != "strategies" and k not in shared}
    values = {name: arrays[name] for name in shared if name in arrays}
    return State(None, arrays["strategies"], traits, generation, values)


def with_codes(state: State, convert: Callable[[Any], Any]) -> State:
    """With its strategies, and any tags, converted."""
    tags, strategies = jax.tree.map(convert, (state.tags, state.strategies))
    return State(tags, strategies, state.traits, state.generation, state.shared)


def with_generation(state: State, change: Callable[[Any], Any]) -> State:
    """With its generation changed, if it keeps one."""
    generation = jax.tree.map(change, state.generation)
    return State(state.tags, state.strategies, state.traits, generation, state.shared)


def is_complete(state: State, params: Params) -> bool:
    """Whether it lacks no traits and no shared values, which a model's `start` would make."""
    if params.model is None:
        return True
    return (
        state.traits is not None
        and state.shared.keys() == params.model.outline(as_dict(params)).shared.keys()
    )


def agents_at(state: State, places: Int[Array, " *shape"]) -> State:
    return jax.tree.map(lambda field: field.ravel()[places], state)


def put(state: State, place: Int[Array, ""], agent: State) -> State:
    return jax.tree.map(lambda x, new: x.ravel().at[place].set(new).reshape(x.shape), state, agent)


def checked_state(state: State, params: Params, batch_axes: int | None = 0) -> State:
    """`state` as arrays, if it fits `params`. Traced values can only have their shape checked."""
    if not isinstance(state, State):
        raise refusal("state", type(state).__name__, "give a jaxtags.State(tags, strategies).")
    if params.model is not None:
        return _checked_with_traits(state, params, batch_axes)
    if state.tags is None:
        raise SettingError("state: it has no tags. Give the Params of its own model, or tags.")
    tags, strategies = _as_array(state.tags), _as_array(state.strategies)
    if tags.shape != strategies.shape:
        raise SettingError(
            f"state: tags {tags.shape} and strategies {strategies.shape} must match."
        )
    _check_codes("tags", tags, params, batch_axes)
    _check_codes("strategies", strategies, params, batch_axes)
    if jnp.iinfo(tags.dtype).max < params.num_tags - 1:
        raise refusal("num_tags", params.num_tags, f"too many for {tags.dtype} tags. Use int32.")
    if not any(isinstance(field, jax.core.Tracer) for field in (tags, strategies)):
        check_values(np.asarray(tags), np.asarray(strategies), params)
    if params.update == "ecological":  # EMPTY needs a sign
        tags, strategies = (
            field.astype(np.int32) if field.dtype.kind == "u" else field
            for field in (tags, strategies)
        )
    return State(tags, strategies)


def _checked_with_traits(state: State, params: Params, batch_axes: int | None) -> State:
    """With the types that the model sees. `traits` stays None where `start` is yet to make them."""
    assert params.model is not None
    if state.tags is not None:
        problem = f"it has the built-in model's tags. For {params.model}, start from jaxtags.init."
        raise SettingError(f"state: {problem}")
    strategies, settings = _as_array(state.strategies), as_dict(params)
    _check_codes("strategies", strategies, params, batch_axes)
    if not isinstance(strategies, jax.core.Tracer):
        check_values(None, np.asarray(strategies), params)
    traits, wanted = None, params.model.outline(settings).traits
    if state.traits or not wanted:
        traits = {name: _as_array(array) for name, array in (state.traits or {}).items()}
        check_traits(traits, strategies.shape, settings)
        traits = {name: traits[name].astype(dtype) for name, (dtype, _) in wanted.items()}
    generation = jnp.asarray(0 if state.generation is None else state.generation, jnp.int32)
    leading = strategies.shape[: -len(params.shape)]
    shared = {name: _as_array(value) for name, value in state.shared.items()}
    if shared:  # without any, they get their first values
        check_shared(shared, leading, settings)
        kinds = params.model.outline(settings).shared.items()
        shared = {
            name: jnp.broadcast_to(shared[name].astype(dtype), leading + shape)
            for name, (dtype, shape) in kinds
        }
    generation = jnp.broadcast_to(generation, leading)
    return State(None, strategies.astype(np.int32), traits, generation, shared)


def _as_array(values: Any) -> Any:
    return values if hasattr(values, "dtype") else np.asarray(values)


def _check_codes(name: str, codes: Any, params: Params, batch_axes: int | None) -> None:
    shape, rank = codes.shape, len(params.shape)
    if shape[-rank:] != params.shape and params.network is None:
        problem = f"the state has shape {shape}. Give a square one, and its side as n."
        raise refusal("n", params.n, problem)
    if shape[-rank:] != params.shape:
        problem = f"the state has shape {shape}. Give one of shape {params.shape}, for its nodes."
        raise refusal("network", params.network, problem)
    if batch_axes is not None and len(shape) > rank + batch_axes:
        raise SettingError(f"state has shape {shape}: too many axes. Use jax.vmap for batches.")
    if not jnp.issubdtype(codes.dtype, jnp.integer):
        raise SettingError(f"state.{name} is {codes.dtype}: give integers, with astype(int).")


def check_values(tags: np.ndarray | None, strategies: np.ndarray, params: Params) -> None:
    check_cells(tags, strategies, as_dict(params))


def each_population(function: Callable[..., Any], params: Params, *states: State) -> Any:
    """`function` of single populations, over any leading axes of `states`."""
    for _ in states[0].strategies.shape[: -len(params.shape)]:
        function = jax.vmap(function)
    return function(*states)


__getattr__ = forwarding(__name__, init="model.start")
