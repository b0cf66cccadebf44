"""The shared values after a generation, for all lanes of a general kernel."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.engine.adjacency import Adjacency, AdjacencyLists
from jaxtags.engine.custom.events import Now
from jaxtags.engine.custom.tracing.steady import steadily
from jaxtags.engine.threefry import Words, random_block, stream
from jaxtags.model.custom.agent import Payoff
from jaxtags.model.custom.binding import Values, model_of
from jaxtags.model.custom.everybody import next_shared
from jaxtags.model.custom.outline import outline, sharing, words_used
from jaxtags.model.custom.randomness import reading
from jaxtags.model.params import Params
from jaxtags.model.state import State

SHARED_STREAM = 4


def shared_after(
    key: Words,
    params: Params,
    adjacency: Adjacency,
    state: State,
    payoffs: Callable[[], Float[Array, "lane cell"]],
    now: Now,
) -> Values:
    """`state` is as the generation left it, with the old values. All have an axis of lanes."""
    known, size, rank = outline(params), adjacency.size, len(adjacency.shape)
    numbers = jnp.arange(words_used(params, sharing), dtype=jnp.uint32)

    def one_lane(key: Words, params: Params, state: State, payoff: Any) -> Values:
        def column(name: str) -> Any:
            if name == "payoff":
                return Payoff(payoff, jnp.abs(payoff))
            if name == "place":
                return jnp.arange(size, dtype=jnp.int32)
            if name == "generation":
                return jnp.full(size, state.generation)
            if name == "degree" and isinstance(adjacency, AdjacencyLists):
                return jnp.int32(jnp.diff(adjacency.first))
            if name == "degree":
                return jnp.full(size, adjacency.most, jnp.int32)
            cells = state.strategies if name == "strategy" else state.traits[name]
            dtype = "int32" if name == "strategy" else known.traits[name][0]
            return cells.reshape(size, *cells.shape[rank:]).astype(dtype)

        words = random_block(stream(key, SHARED_STREAM), (numbers, now))[0]
        model = model_of(params, state.shared)
        return steadily(lambda: next_shared(model, column, reading(words)), now)

    paid = payoffs() if "everybody's payoff" in known.reads else None
    return jax.vmap(one_lane)(key, params, state, paid)
