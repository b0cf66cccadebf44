"""Runs that end when one strategy is left, one after another in each lane.

A turn is a block of events, or one synchronous generation. A lane whose run has ended begins the
next in its next turn, so that no lane waits for a long run in another.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine.cells import cell_type
from jaxtags.engine.events import imitation
from jaxtags.engine.events.asynchronous import block_size, draw_block, events_of, work_off
from jaxtags.engine.events.imitation import Keys
from jaxtags.engine.events.ledger import Game, Ledger
from jaxtags.engine.fast.around import lead
from jaxtags.engine.ground import Place
from jaxtags.engine.loops import at, put, repeat, row, when
from jaxtags.engine.threefry import below, fold_in, random_block, stream

Number = UInt32[Array, ""]

FIRST_LOOK = 16  # the generation from which a run is tested for having frozen, at powers of two


class Task(NamedTuple):
    seed: Number
    resident: Number
    invader: Number
    invaders: Number
    max_generations: Number
    turns: Number  # of one call


class Progress(NamedTuple):
    run: Number
    end: Number  # the first run that is not this lane's
    generations: Number  # that the run has finished...
    events: Number  # ...and events beyond those
    keys: Keys
    ledger: Ledger


class Ends(NamedTuple):
    wins: Number
    losses: Number
    undecided: Number
    generations: Number  # of the wins...
    events: Number  # ...and events beyond those


def begin(run: Number, task: Task, game: Game) -> tuple[Keys, Ledger]:
    size, dtype = game.ground.size, cell_type(game.params)
    key = fold_in((np.uint32(0), task.seed), run)
    start_key, places = stream(key, 3), jnp.arange(size, dtype=jnp.uint32)
    tags = random_block(start_key, (places, np.uint32(0)))[0] % game.params.num_tags

    def invade(index: Number, cells: Array) -> Array:
        """Floyd's sampling without replacement."""
        last = size - task.invaders + index
        place = below(random_block(start_key, (index, np.uint32(1))), last + 1)
        place = jnp.where(at(cells, place) & 3 == task.invader, last, place)
        return put(cells, place, at(cells, place) >> 2 << 2 | task.invader.astype(dtype))

    cells = repeat(task.invaders, invade, (tags << 2 | task.resident).astype(dtype))
    return Keys.of(key), events_of(game.params).prepare(game.open(cells), game)


def go_on(progress: Progress, task: Task, game: Game) -> tuple[Progress, Ends]:
    size = game.ground.size

    def is_mixed(ledger: Ledger) -> Bool[Array, ""]:
        invaders = at(ledger.counts, task.invader)
        return (invaders > 0) & (invaders < size)

    def turn(carry: tuple[Progress, Ends, Number]) -> tuple[Progress, Ends, Number]:
        (run, end, generations, events, keys, ledger), ends, turns = carry
        fresh = (generations == 0) & (events == 0)
        keys, ledger = when(fresh, lambda _: begin(run, task, game), (keys, ledger))

        if game.params.schedule == "synchronous":
            ledger, done = _all_at_once(ledger, keys, generations + 1, game), jnp.uint32(size)
        else:
            block = draw_block(keys, events, generations + 1, game, game.params.num_tags > 1)
            count = jnp.minimum(size - events, block_size(game.ground))
            ledger, done = work_off(ledger, block, count, game, is_mixed)
        whole = events + done == size
        generations, events = generations + whole, jnp.where(whole, 0, events + done)

        looks = whole & (generations >= FIRST_LOOK) & (generations & (generations - 1) == 0)
        stuck = when(looks, lambda _: _is_frozen(ledger, game), jnp.bool(False))
        mixed, invaders = is_mixed(ledger), at(ledger.counts, task.invader)
        won, undecided = invaders == size, mixed & (stuck | (generations >= task.max_generations))
        gained = Ends(won, invaders == 0, undecided, won * generations, won * events)
        ended = ~mixed | undecided
        generations, events = jnp.where(ended, 0, generations), jnp.where(ended, 0, events)
        progress = Progress(run + ended, end, generations, events, keys, ledger)
        return progress, jax.tree.map(jnp.add, ends, gained), turns + 1

    def is_busy(carry: tuple[Progress, Ends, Number]) -> Bool[Array, ""]:
        return (carry[0].run < carry[0].end) & (carry[2] < task.turns)

    zero = jnp.uint32(0)
    return jax.lax.while_loop(is_busy, turn, (progress, Ends(*[zero] * 5), zero))[:2]


def _all_at_once(ledger: Ledger, keys: Keys, now: Number, game: Game) -> Ledger:
    places = jnp.arange(game.ground.size, dtype=jnp.uint32)
    events = imitation.event_at(places, *imitation.draw_birth(keys, (places, now), game), game)

    def children(form: Game, _: Array) -> Array:
        return game.ground.each(lambda i: imitation.child(ledger, row(events, i), form))

    cells = ledger.cells
    for holds, form in game.forms():
        step = partial(children, form)
        cells = step(cells) if isinstance(holds, bool) else when(holds, step, cells)
    return game.open(cells)


def _is_frozen(ledger: Ledger, game: Game) -> Bool[Array, ""]:
    """The common ways: the strategies do not touch, or nobody has a lead to be copied for."""
    law, ground = game.law, game.ground
    tags_stay = (law.mutation.tag_width == 0) | (game.params.num_tags == 1)

    def stirs(place: Place) -> Number:
        me = game.agent(ledger, place)

        def look(found: Array, other: Place) -> Array:
            them = game.agent(ledger, other)
            leads = (me.cell != them.cell) & (lead(them, me, law) > 0)
            return found | jnp.uint32((me.cell ^ them.cell) & 3 != 0) | jnp.uint32(leads) << 1

        return ground.fold(place, look, jnp.uint32(0))

    found = ground.each(stirs)
    touch, leads = (found & 1 != 0).any(), (found & 2 != 0).any()
    if game.params.update == "proportional":
        return ~touch | (tags_stay & ~leads) | jnp.isinf(law.span)
    return ~touch
