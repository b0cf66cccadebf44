"""Asynchronous updating: a generation is as many events as there are cells."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt32

from jaxtags.engine.cells import pack, unpack
from jaxtags.engine.events import birth_death, imitation
from jaxtags.engine.events.imitation import Event, Keys
from jaxtags.engine.events.ledger import Game, Ledger
from jaxtags.engine.fast.law import law_of
from jaxtags.engine.ground import Ground
from jaxtags.engine.kernel import Kernel
from jaxtags.engine.loops import native, repeat, row
from jaxtags.engine.measures import measure_cells
from jaxtags.engine.threefry import Words
from jaxtags.model.params import Params

T = TypeVar("T")

BLOCK = 256  # events that are drawn together; they stay in the first-level cache


def events_of(params: Params) -> ModuleType:
    """Each has `prepare`, `draw`, `draw_faithful`, `is_idle` and `happen`."""
    return birth_death if params.update == "birth_death" else imitation


def block_size(ground: Ground) -> int:
    blocks = -(-ground.size // BLOCK)
    return -(-ground.size // blocks // 16) * 16


def draw_block(keys: Keys, first: Array, generation: Array, game: Game, mutates: bool) -> Event:
    index = first + jnp.arange(block_size(game.ground), dtype=jnp.uint32)
    kind = events_of(game.params)
    return (kind.draw if mutates else kind.draw_faithful)(keys, (index, generation), game)


def work_off(
    ledger: Ledger, events: Event, count: Array, game: Game, goes_on: Callable[[Ledger], Any]
) -> tuple[Ledger, Array]:
    """The first `count` events, for as long as it `goes_on`; and how many those were."""
    kind = events_of(game.params)
    if game.ground.lockstep:

        def in_step(index: Array, carry: tuple[Ledger, Array]) -> tuple[Ledger, Array]:
            real = (index < count) & goes_on(carry[0])
            return kind.happen(carry[0], row(events, index), game, real), carry[1] + real

        return repeat(len(events.draw), in_step, (ledger, jnp.uint32(0)))

    def skip(ledger: Ledger, index: Array) -> Array:
        """Most events are idle. This loop only reads, so it is the tightest."""

        def ahead(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            index = carry[0] + 1
            return index, (index < count) & kind.is_idle(ledger, row(events, index), game)

        return jax.lax.while_loop(lambda carry: carry[1], ahead, (index - 1, jnp.bool(True)))[0]

    def next_change(form: Game, carry: tuple[Ledger, Array]) -> tuple[Ledger, Array]:
        index = skip(*carry)
        ledger = kind.happen(carry[0], row(events, index), form, index < count)
        return ledger, jnp.minimum(index + 1, count)

    def lasts(end: Array, carry: tuple[Ledger, Array]) -> Array:
        return (carry[1] < end) & goes_on(carry[0])

    carry = (ledger, jnp.uint32(0))
    for holds, form in game.forms():  # a loop for each is quicker than a branch in each event
        carry = jax.lax.while_loop(partial(lasts, count * holds), partial(next_change, form), carry)
    return carry


def each_lane(function: Callable[..., T], ground: Ground, shared: Any, *lanes: Any) -> T:
    """`function(ground, shared, *lane)`: side by side on a GPU, and one after another on a CPU."""
    if ground.lockstep:
        return jax.vmap(lambda *lane: function(ground, shared, *lane))(*lanes)

    def in_turn(ground: Ground, shared: Any, lanes: Any) -> T:
        return jax.lax.map(lambda lane: function(ground, shared, *lane), lanes)

    return native(in_turn, ground, shared, lanes)


def asynchronous(key: Words, params: Params, ground: Ground) -> Kernel:
    law, keys, shape = law_of(params, ground), Keys.of(key), (len(key[0]), *ground.shape)

    def load(state: Any) -> Ledger:
        return each_lane(_open, ground, (), pack(state, params).reshape(shape[0], -1), law, params)

    return Kernel(
        load=load,
        step=lambda ledger, now: each_lane(_generation, ground, now, ledger, keys, law, params),
        read=lambda ledger: unpack(ledger.cells.reshape(shape), params),
        census=lambda ledger: ledger.counts,
        measure=lambda ledger, names: measure_cells(ledger.cells, params, ground, names),
    )


def _open(ground: Ground, _: Any, cells: Array, law: Any, params: Params) -> Ledger:
    game = Game.of(law, params, ground)
    return events_of(params).prepare(game.open(cells), game)


def _generation(
    ground: Ground, now: UInt32[Array, ""], ledger: Ledger, keys: Keys, law: Any, params: Params
) -> Ledger:
    game, size = Game.of(law, params, ground), block_size(ground)

    def block(number: Array, ledger: Ledger) -> Ledger:
        events = draw_block(keys, number * size, now, game, mutates=True)
        count = jnp.minimum(ground.size - number * size, size)
        return work_off(ledger, events, count, game, lambda _: True)[0]

    return repeat(-(-ground.size // size), block, ledger)
