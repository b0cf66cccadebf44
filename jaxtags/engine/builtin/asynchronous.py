"""Asynchronous updating: a generation is as many events as there are cells.

This kernel takes one lane at a time, and `event_rows` takes lanes that share a key.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt32

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.builtin import birth_death, imitation
from jaxtags.engine.builtin.absorbed import can_change
from jaxtags.engine.builtin.cells import pack, unpack
from jaxtags.engine.builtin.coefficients import coefficients_of
from jaxtags.engine.builtin.imitation import Event, Keys
from jaxtags.engine.builtin.measures import measure_cells
from jaxtags.engine.builtin.payoff_cache import Game, PayoffCache
from jaxtags.engine.event_loop import block_size, each_lane
from jaxtags.engine.protocol import Kernel
from jaxtags.engine.threefry import Words
from jaxtags.engine.xla import entry, repeat
from jaxtags.model.params import Params


def events_of(params: Params) -> ModuleType:
    """The rule's module. It has `prepare`, `draw`, `draw_faithful`, `is_idle` and `happen`."""
    return birth_death if params.update == "birth_death" else imitation


def draw_block(keys: Keys, first: Array, generation: Array, game: Game, mutates: bool) -> Event:
    index = first + jnp.arange(block_size(game.adjacency), dtype=jnp.uint32)
    kind = events_of(game.params)
    return (kind.draw if mutates else kind.draw_faithful)(keys, (index, generation), game)


def work_off(
    cache: PayoffCache,
    events: Event,
    count: Array,
    game: Game,
    goes_on: Callable[[PayoffCache], Any],
) -> tuple[PayoffCache, Array]:
    """Runs up to `count` events, while `goes_on` holds. Also returns how many it ran."""
    kind = events_of(game.params)
    if game.adjacency.lockstep:

        def in_step(index: Array, carry: tuple[PayoffCache, Array]) -> tuple[PayoffCache, Array]:
            real = (index < count) & goes_on(carry[0])
            return kind.happen(carry[0], entry(events, index), game, real), carry[1] + jnp.uint32(
                real
            )

        return repeat(len(events.draw), in_step, (cache, jnp.uint32(0)))

    def skip(cache: PayoffCache, index: Array) -> Array:
        """The next event that may change something. Most cannot, and skipping writes nothing."""

        def ahead(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            index = carry[0] + 1
            return index, (index < count) & kind.is_idle(cache, entry(events, index), game)

        return jax.lax.while_loop(lambda carry: carry[1], ahead, (index - 1, jnp.bool(True)))[0]

    def next_change(form: Game, carry: tuple[PayoffCache, Array]) -> tuple[PayoffCache, Array]:
        index = skip(*carry)
        cache = kind.happen(carry[0], entry(events, index), form, index < count)
        return cache, jnp.minimum(index + 1, count)

    def lasts(end: Array, carry: tuple[PayoffCache, Array]) -> Array:
        return (carry[1] < end) & goes_on(carry[0])

    carry = (cache, jnp.uint32(0))
    for holds, form in game.forms():  # a loop for each is quicker than a branch in each event
        carry = jax.lax.while_loop(
            partial(lasts, jnp.where(holds, count, 0)), partial(next_change, form), carry
        )
    return carry


def asynchronous(key: Words, params: Params, adjacency: Adjacency) -> Kernel:
    coefficients, keys, shape = (
        coefficients_of(params, adjacency),
        Keys.of(key),
        (len(key[0]), *adjacency.shape),
    )

    def load(state: Any) -> PayoffCache:
        return each_lane(
            _open, adjacency, (), pack(state, params).reshape(shape[0], -1), coefficients, params
        )

    return Kernel(
        load=load,
        step=lambda cache, now: each_lane(
            _generation, adjacency, now, cache, keys, coefficients, params
        ),
        read=lambda cache: unpack(cache.cells.reshape(shape), params),
        census=lambda cache: cache.counts,
        measure=lambda cache, names: measure_cells(cache.cells, params, adjacency, names),
    )


def _open(
    adjacency: Adjacency, _: Any, cells: Array, coefficients: Any, params: Params
) -> PayoffCache:
    game = Game.of(coefficients, params, adjacency)
    return events_of(params).prepare(game.open(cells), game)


def _generation(
    adjacency: Adjacency,
    now: UInt32[Array, ""],
    cache: PayoffCache,
    keys: Keys,
    coefficients: Any,
    params: Params,
) -> PayoffCache:
    game, size = Game.of(coefficients, params, adjacency), block_size(adjacency)

    def block(number: Array, cache: PayoffCache) -> PayoffCache:
        events = draw_block(keys, number * size, now, game, mutates=True)
        count = jnp.minimum(adjacency.size - number * size, size)
        return work_off(cache, events, count, game, lambda _: True)[0]

    blocks: Any = -(-adjacency.size // size)
    if not adjacency.lockstep:
        blocks = jnp.where(can_change(cache.cells, coefficients.mutation, params), blocks, 0)
    return repeat(blocks, block, cache)
