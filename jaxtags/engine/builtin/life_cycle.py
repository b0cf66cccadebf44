"""Hammond and Axelrod's life cycle, for a CPU.

The order of births concerns only the agents that will have a child. So those are found first, and
only they are shuffled.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt, UInt32

from jaxtags.engine.adjacency import Adjacency, Place
from jaxtags.engine.builtin.around import RULE_BITS
from jaxtags.engine.builtin.cells import count_cells, pack, unpack, vacant
from jaxtags.engine.builtin.coefficients import Coefficients, coefficients_of, payoff
from jaxtags.engine.builtin.imitation import Keys, draw_birth
from jaxtags.engine.builtin.inheritance import inherit, mutant
from jaxtags.engine.builtin.measures import measure_cells
from jaxtags.engine.builtin.payoff_cache import Game, add
from jaxtags.engine.event_loop import each_lane
from jaxtags.engine.protocol import Kernel
from jaxtags.engine.threefry import Words, below, high_word, random_block, stream
from jaxtags.engine.xla import always, at, entry, materialize, materialize_pair, put, repeat
from jaxtags.model.games import payoff_matrix
from jaxtags.model.mutation import happens
from jaxtags.model.params import Params

T = TypeVar("T")
Cells = UInt[Array, " cell"]
Queue = tuple[UInt32[Array, " cell"], UInt32[Array, ""]]  # places, and how many of them count

BLOCK = 64  # births that are drawn together


def life_cycle(key: Words, params: Params, adjacency: Adjacency, row: int) -> Kernel:
    shape, key = (len(key[0]), *adjacency.shape), (key[0][::row], key[1][::row])
    keys = (Keys.of(key), *(stream(key, index) for index in range(3, 7)))
    coefficients = coefficients_of(params, adjacency)

    def step(cells: UInt[Array, "lane cell"], now: Array) -> UInt[Array, "lane cell"]:
        lanes = (cells, coefficients, params)
        rows = jax.tree.map(lambda x: x.reshape(-1, row, *x.shape[1:]), lanes)
        return each_lane(_generation, adjacency, now, keys, rows).reshape(cells.shape)

    return Kernel(
        load=lambda state: pack(state, params).reshape(shape[0], -1),
        step=step,
        read=lambda cells: unpack(cells.reshape(shape), params),
        census=lambda cells: count_cells(cells, params),
        measure=lambda cells, names: measure_cells(cells, params, adjacency, names),
    )


def _generation(adjacency: Adjacency, now: Array, keys: Any, row: Any) -> UInt[Array, "lane cell"]:
    """For one row. Its lanes share each cell's random numbers, but not those of each birth."""
    birth_keys, fate_key, *arrival_keys = keys
    counter = (jnp.arange(adjacency.size, dtype=jnp.uint32), now)
    birth_bits, death_bits = materialize_pair(
        lambda: random_block(fate_key, counter), always(counter)
    )

    def one_lane(cells: Cells, coefficients: Coefficients, params: Params) -> Cells:
        game = Game.of(coefficients, params, adjacency)
        cells = _immigrate(cells, arrival_keys, now, params)
        fertile = _fertile(cells, birth_bits, counter, game)
        cells = _give_birth(cells, fertile, birth_keys, now, game)
        return jnp.where(happens(death_bits, params.death), vacant(params), cells)

    return jax.lax.map(lambda lane: one_lane(*lane), row)


def _immigrate(cells: Cells, keys: list[Words], now: Array, params: Params) -> Cells:
    """A newcomer tries uniform cells until it finds an empty one."""
    place_key, trait_key, spare_key = keys
    whole, bits = (
        jnp.floor(params.immigration),
        random_block(trait_key, (np.uint32(2**32 - 1), now)),
    )
    wanted = jnp.int32(whole) + jnp.int32(happens(bits[0], params.immigration - whole))
    room = (cells == vacant(params)).sum(dtype=jnp.int32)

    def attempt(carry: Any, cells: Cells) -> Any:
        place = below(random_block(place_key, (carry[0], now)), len(cells))
        return carry[0] + 1, place, at(cells, place) != vacant(params)

    def arrive(index: Array, carry: tuple[Cells, Array]) -> tuple[Cells, Array]:
        cells, start = carry[0], (carry[1], jnp.uint32(0), jnp.bool(True))
        tried, place, _ = jax.lax.while_loop(lambda x: x[2], lambda x: attempt(x, cells), start)
        newcomer = mutant(random_block(trait_key, (index, now))[0], spare_key, (index, now), params)
        return put(cells, place, newcomer), tried

    return repeat(jnp.minimum(wanted, room), arrive, (cells, jnp.uint32(0)))[0]


def _fertile(cells: Cells, bits: UInt32[Array, " cell"], counter: Words, game: Game) -> Queue:
    adjacency, params = game.adjacency, game.params
    empty, summed = vacant(params), params.accounting == "summed"

    def passes(place: Place) -> Bool[Array, ""]:
        me = at(cells, place)

        def meet(carry: tuple[list[Array], Array], other: Place) -> tuple[list[Array], Array]:
            living = jnp.int32(at(cells, other) != empty)
            gains = [gain * living for gain in game.gains(me, at(cells, other))]
            return add(carry[0], gains), carry[1] + living

        earned, games = adjacency.fold(place, meet, (game.alone(me), jnp.int32(params.self_play)))
        pi = payoff(earned, game.coefficients) * game.coefficients.unit
        pi = pi if summed else pi / jnp.float32(jnp.maximum(games, 1))
        return happens(at(bits, place), jnp.maximum(params.birth + pi, 0))

    # Most random numbers are too high for a birth at any payoff, so they need no payoff.
    best = jnp.maximum(jnp.float32(jnp.stack(payoff_matrix(params))).max(), 0) * 1.001
    best = best * (adjacency.most + params.self_play if summed else 1)
    hopeful = (cells != empty) & happens(bits, params.birth + best)
    places, count = _places_of(materialize(lambda: jnp.uint32(hopeful), always(counter)))

    def consider(index: Array, queue: Queue) -> Queue:
        """Written without a branch, since the processor could not predict one."""
        place = at(places, index)
        return put(queue[0], queue[1], place), queue[1] + jnp.uint32(passes(place))

    return repeat(count, consider, (jnp.zeros_like(places), jnp.uint32(0)))


def _places_of(marked: UInt32[Array, " cell"]) -> Queue:
    """The marked cells, in rising order. They are few, so it jumps from set bit to set bit."""
    bits = jnp.pad(marked, (0, -len(marked) % 32)).reshape(-1, 32)
    words = (bits << jnp.arange(32, dtype=jnp.uint32)[None]).sum(1, dtype=jnp.uint32)

    def scan_word(index: Array, queue: Queue) -> Queue:
        def lowest(_: Array, carry: tuple[Queue, Array]) -> tuple[Queue, Array]:
            (places, count), word = carry
            place = 32 * index + jax.lax.population_count(~word & word - 1)
            return (put(places, count, place), count + 1), word & word - 1

        word = at(words, index)
        return repeat(jax.lax.population_count(word), lowest, (queue, word))[0]

    return repeat(len(words), scan_word, (jnp.zeros(len(marked), jnp.uint32), jnp.uint32(0)))


def _in_blocks(count: Array, draw: Callable[[Array], Any], turn: Callable[..., T], carry: T) -> T:
    """`carry = turn(carry, index, drawn)`, with the random numbers of many turns drawn at once."""

    def block(number: Array, carry: T) -> T:
        first = number * BLOCK
        drawn = draw(first + jnp.arange(BLOCK, dtype=jnp.uint32))
        left = jnp.minimum(count - first, BLOCK)
        return repeat(left, lambda i, carry: turn(carry, first + i, entry(drawn, i)), carry)

    return repeat((count + BLOCK - 1) // BLOCK, block, carry)


def _shuffled(queue: Queue, key: Words, now: Array) -> Queue:
    """Fisher and Yates' method: each in turn takes a uniform place among those before it."""
    places, count = queue

    def draw(turns: Array) -> Array:
        return below(random_block(key, (turns, now)), turns + 1)

    def insert(order: Array, turn: Array, pick: Array) -> Array:
        return put(put(order, turn, at(order, pick)), pick, at(places, turn))

    return _in_blocks(count, draw, insert, jnp.zeros_like(places)), count


def _give_birth(cells: Cells, queue: Queue, keys: Keys, now: Array, game: Game) -> Cells:
    (parents, count), adjacency, empty = (
        _shuffled(queue, keys.place, now),
        game.adjacency,
        vacant(game.params),
    )

    def birth(cells: Cells, turn: Array, drawn: Any) -> Cells:
        parent, (draw, fate) = at(parents, turn), drawn

        def is_free(other: Place) -> Array:
            return jnp.uint32(at(cells, other) == empty)

        def seek(carry: tuple[Array, Place], other: Place) -> tuple[Array, Place]:
            skip, free = carry[0], is_free(other)
            return skip - free, jnp.where((skip == 0) & (free == 1), other, carry[1])

        free = adjacency.fold(parent, lambda total, other: total + is_free(other), jnp.uint32(0))
        skip = high_word(draw & RULE_BITS, free)
        place, own = adjacency.fold(parent, seek, (skip, parent))[1], at(cells, parent)
        return put(cells, place, jnp.where(free > 0, inherit(own, fate, game.params), own))

    return _in_blocks(count, lambda turns: draw_birth(keys, (turns, now), game), birth, cells)
