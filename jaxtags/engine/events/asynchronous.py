"""Asynchronous updating: a generation is as many events as there are cells."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt32

from jaxtags.engine.cells import pack, unpack
from jaxtags.engine.events import birth_death, imitation
from jaxtags.engine.events.imitation import Event, Keys
from jaxtags.engine.events.ledger import Game, Ledger
from jaxtags.engine.ground import Ground
from jaxtags.engine.kernel import Kernel
from jaxtags.engine.loops import native, repeat, row
from jaxtags.engine.measures import measure_cells
from jaxtags.engine.threefry import Words
from jaxtags.model.params import Params

T = TypeVar("T")

BLOCK = 256  # events that are drawn together; they stay in the first-level cache


def events_of(params: Params) -> ModuleType:
    """Each has `prepare`, `draw` and `happen`."""
    return birth_death if params.update == "birth_death" else imitation


def block_size(ground: Ground) -> int:
    blocks = -(-ground.size // BLOCK)
    return -(-ground.size // blocks // 16) * 16


def draw_block(keys: Keys, first: Array, generation: Array, game: Game) -> Event:
    index = first + jnp.arange(block_size(game.ground), dtype=jnp.uint32)
    return events_of(game.params).draw(keys, (index, generation), game)


def each_lane(function: Callable[..., T], ground: Ground, shared: Any, *lanes: Any) -> T:
    """`function(ground, shared, *lane)`: side by side on a GPU, and one after another on a CPU."""
    if ground.lockstep:
        return jax.vmap(lambda *lane: function(ground, shared, *lane))(*lanes)

    def in_turn(ground: Ground, shared: Any, lanes: Any) -> T:
        return jax.lax.map(lambda lane: function(ground, shared, *lane), lanes)

    return native(in_turn, ground, shared, lanes)


def asynchronous(key: Words, params: Params, ground: Ground) -> Kernel:
    law, keys, shape = ground.law(params), Keys.of(key), (len(key[0]), *ground.shape)

    def load(state: Any) -> Ledger:
        return each_lane(_open, ground, (), pack(state, params).reshape(shape[0], -1), law, params)

    return Kernel(
        load=load,
        step=lambda ledger, now: each_lane(_generation, ground, now, ledger, keys, law, params),
        read=lambda ledger: unpack(ledger.cells.reshape(shape), params),
        count=lambda ledger: ledger.counts,
        measure=lambda ledger, names: measure_cells(ledger.cells, params, ground, names),
    )


def _open(ground: Ground, _: Any, cells: Array, law: Any, params: Params) -> Ledger:
    game = Game.of(law, params, ground)
    return events_of(params).prepare(game.open(cells), game)


def _generation(
    ground: Ground, now: UInt32[Array, ""], ledger: Ledger, keys: Keys, law: Any, params: Params
) -> Ledger:
    game, size, happen = Game.of(law, params, ground), block_size(ground), events_of(params).happen

    def block(number: Any, ledger: Ledger, count: Any) -> Ledger:
        events = draw_block(keys, jnp.uint32(number * size), now, game)
        return repeat(count, lambda index, x: happen(x, row(events, index), game), ledger)

    if not ground.lockstep:
        blocks = -(-ground.size // size)
        return repeat(
            blocks, lambda i, x: block(i, x, jnp.minimum(ground.size - i * size, size)), ledger
        )
    whole, rest = divmod(ground.size, size)  # a GPU asks the host about a loop of unknown length
    return block(whole, repeat(whole, lambda i, x: block(i, x, size), ledger), rest)
