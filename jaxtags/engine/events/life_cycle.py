"""Hammond and Axelrod's life cycle, for a CPU.

Only an agent that passes its chance of a child matters to the order of births. So those are found
first, and only they are shuffled.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt, UInt32

from jaxtags.engine.cells import pack, unpack, vacant
from jaxtags.engine.counting import count_cells
from jaxtags.engine.events.asynchronous import each_lane
from jaxtags.engine.events.imitation import Keys, draw_birth
from jaxtags.engine.events.ledger import Game, add
from jaxtags.engine.fast.law import Law, payoff
from jaxtags.engine.fast.mutation import inherit, mutant
from jaxtags.engine.ground import Ground, Place
from jaxtags.engine.kernel import Kernel
from jaxtags.engine.loops import at, put, repeat, row
from jaxtags.engine.measures import measure_cells
from jaxtags.engine.threefry import Words, below, high_word, random_block, stream
from jaxtags.model.games import payoff_matrix
from jaxtags.model.mutation import happens
from jaxtags.model.params import Params

Cells = UInt[Array, " cell"]
Queue = tuple[UInt32[Array, " cell"], UInt32[Array, ""]]  # places, and how many of them count

BLOCK = 64  # births that are drawn together


def life_cycle(key: Words, params: Params, ground: Ground) -> Kernel:
    law, shape = ground.law(params), (len(key[0]), *ground.shape)
    keys = (Keys.of(key), *(stream(key, index) for index in range(3, 7)))
    return Kernel(
        load=lambda state: pack(state, params).reshape(shape[0], -1),
        step=lambda cells, now: each_lane(_generation, ground, now, cells, keys, law, params),
        read=lambda cells: unpack(cells.reshape(shape), params),
        count=lambda cells: count_cells(cells, params),
        measure=lambda cells, names: measure_cells(cells, params, ground, names),
    )


def _generation(
    ground: Ground, now: Array, cells: Cells, keys: Any, law: Law, params: Params
) -> Cells:
    game, (birth_keys, fate_key, *arrival_keys) = Game.of(law, params, ground), keys
    counter = (jnp.arange(ground.size, dtype=jnp.uint32), now)
    birth_bits, death_bits = random_block(fate_key, counter)

    cells = _immigrate(cells, arrival_keys, now, params)
    cells = _give_birth(cells, _fertile(cells, birth_bits, game), birth_keys, now, game)
    return jnp.where(happens(death_bits, params.death), vacant(params), cells)


def _immigrate(cells: Cells, keys: list[Words], now: Array, params: Params) -> Cells:
    """A newcomer tries uniform cells until it finds an empty one."""
    place_key, trait_key, spare_key = keys
    whole, bits = (
        jnp.floor(params.immigration),
        random_block(trait_key, (np.uint32(2**32 - 1), now)),
    )
    wanted = jnp.int32(whole) + jnp.int32(happens(bits[0], params.immigration - whole))
    room = (cells == vacant(params)).sum(dtype=jnp.int32)

    def attempt(carry: tuple[Cells, Array, Array]) -> tuple[Cells, Array, Array]:
        cells, left, tried = carry
        place = below(random_block(place_key, (tried, now)), len(cells))
        newcomer = mutant(random_block(trait_key, (tried, now))[0], spare_key, (tried, now), params)

        def settle(_: Array, cells: Cells) -> Cells:
            return put(cells, place, newcomer)

        free = at(cells, place) == vacant(params)
        return repeat(free, settle, cells), left - jnp.int32(free), tried + 1

    start = (cells, jnp.minimum(wanted, room), jnp.uint32(0))
    return jax.lax.while_loop(lambda carry: carry[1] > 0, attempt, start)[0]


def _fertile(cells: Cells, bits: UInt32[Array, " cell"], game: Game) -> Queue:
    ground, params = game.ground, game.params
    empty, summed = vacant(params), params.accounting == "summed"

    def passes(place: Place) -> Bool[Array, ""]:
        me = at(cells, place)

        def meet(carry: tuple[list[Array], Array], other: Place) -> tuple[list[Array], Array]:
            living = jnp.int32(at(cells, other) != empty)
            gains = [gain * living for gain in game.gains(me, at(cells, other))]
            return add(carry[0], gains), carry[1] + living

        earned, games = ground.fold(place, meet, (game.alone(me), jnp.int32(params.self_play)))
        pi = payoff(earned, game.law) * game.law.unit
        pi = pi if summed else pi / jnp.float32(jnp.maximum(games, 1))
        return happens(at(bits, place), jnp.maximum(params.birth + pi, 0))

    # Most draws are so high that no payoff could make up for them.
    best = jnp.maximum(jnp.stack(payoff_matrix(params)).max(), 0) * 1.001
    best = best * (ground.most + params.self_play if summed else 1)
    hopeful = (cells != empty) & happens(bits, params.birth + best)
    places, count = _keep(ground.size, lambda index: (index, at(hopeful, index)), ground.size)
    return _keep(count, lambda index: (at(places, index), passes(at(places, index))), ground.size)


def _keep(count: Any, test: Any, room: int) -> Queue:
    """Of `count` pairs `test(index)`, the places that pass. No branch, as none is foreseeable."""

    def consider(index: Array, queue: Queue) -> Queue:
        place, passed = test(index)
        return put(queue[0], queue[1], place), queue[1] + jnp.uint32(passed)

    return repeat(count, consider, (jnp.zeros(room, jnp.uint32), jnp.uint32(0)))


def _give_birth(cells: Cells, queue: Queue, keys: Keys, now: Array, game: Game) -> Cells:
    (parents, count), ground, empty = queue, game.ground, vacant(game.params)

    def block(number: Array, carry: tuple[Cells, Array]) -> tuple[Cells, Array]:
        turns = number * BLOCK + jnp.arange(BLOCK, dtype=jnp.uint32)
        # Fisher and Yates' shuffle: each turn goes to one of those who have not had theirs.
        picks = turns + below(random_block(keys.place, (turns, now)), count - turns)
        drawn = (turns, picks, *draw_birth(keys, (turns, now), game))

        def shuffle(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            parents, order = carry
            order = put(order, index, at(parents, at(picks, index)))
            return put(parents, at(picks, index), at(parents, at(turns, index))), order

        def birth(index: Array, cells: Cells) -> Cells:
            parent, (draw, fate) = at(order, index), row(drawn[2:], index)

            def is_free(other: Place) -> Array:
                return jnp.uint32(at(cells, other) == empty)

            def seek(carry: tuple[Array, Place], other: Place) -> tuple[Array, Place]:
                skip, free = carry[0], is_free(other)
                return skip - free, jnp.where((skip == 0) & (free == 1), other, carry[1])

            free = ground.fold(parent, lambda total, other: total + is_free(other), jnp.uint32(0))
            skip = high_word(draw & np.uint32(0xFFFFFF00), free)
            place, own = ground.fold(parent, seek, (skip, parent))[1], at(cells, parent)
            return put(cells, place, jnp.where(free > 0, inherit(own, fate, game.params), own))

        left = jnp.minimum(count - number * BLOCK, BLOCK)
        parents, order = repeat(left, shuffle, (carry[1], jnp.zeros_like(turns)))
        return repeat(left, birth, carry[0]), parents

    return repeat((count + BLOCK - 1) // BLOCK, block, (cells, parents))[0]
