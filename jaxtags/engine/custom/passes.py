"""All events of a generation at once, with the result that they would have one after another.

A generation's cells and random numbers are known beforehand. Each event gets slots for what it
writes, and reads the slots of earlier events (see `timeline`). A *pass* computes all events from
the slots of the pass before. After k passes at least the first k events are right, and a pass that
changes nothing proves that all are. The idea is Liu and Yin's (arXiv 2111.04044).
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine.custom.events import writes
from jaxtags.engine.custom.lockstep import Cell, Lockstep, LockstepView, Turns, end_to_end
from jaxtags.engine.custom.timeline import Timeline, slot_of, take, timeline_of
from jaxtags.engine.custom.views import Fields
from jaxtags.engine.threefry import Words

Written = UInt32[Array, "group event write"]  # the cell of each write


class Reads(NamedTuple):
    """Where the events of a pass find their values."""

    timeline: Timeline
    foreseen: UInt32[Array, "read group event"]  # the slots of the cells that are known beforehand


class Guess(NamedTuple):
    """What a pass leaves."""

    slots: Fields  # each of (group, slot, *own, lane)
    written: Written
    timeline: Timeline  # the one that the pass has read by
    begin: UInt32[Array, " group"]  # earlier events are over, and stored in the cells' slots
    changed: Bool[Array, ""]


def first_passes(events: int) -> int:
    """How many run before the host is asked whether more are needed. It changes no result.

    The longest chain of changes grows with the logarithm of the number of events in all lanes.
    """
    return 6 + events.bit_length() // 2


def after_events(lanes: Lockstep, fields: Fields, events: Turns, per_event: int) -> Fields:
    """The `fields` after these events, each of which has so many writes."""
    groups, size = events.me.shape
    # These are computed again where they are needed, which saves their memory.
    foresight = jax.jit(lambda: lanes.foresight(_written_cells, fields, events))
    known_writes, known_reads = foresight()

    def reads_of(written: Written, begin: Array) -> Reads:
        timeline, cells = timeline_of(written, begin), jax.tree.leaves(foresight()[1])
        stacked = jnp.stack(cells) if cells else jnp.zeros((0, groups, size), jnp.uint32)
        return Reads(timeline, slot_of(timeline, events.group[None], stacked, events.number[None]))

    @jax.jit  # traced once for both loops
    def all_events(slots: Fields, reads: Reads) -> tuple[Written, Fields]:
        foreseen = jax.tree.unflatten(jax.tree.structure(known_reads), list(reads.foreseen))

        def search(turn: Turns, cell: Cell) -> Cell:
            return slot_of(reads.timeline, turn.group, cell, turn.number)

        written, values = lanes.each(_event, slots, events._replace(foreseen=foreseen), search)
        return written[..., 0], jax.tree.map(lambda x: jax.lax.collapse(x, 1, 3), values)

    def one_pass(old: Guess, reads: Reads | None = None) -> Guess:
        reads = reads or reads_of(old.written, old.begin)
        written, values = all_events(old.slots, reads)
        values = jax.lax.optimization_barrier(values)  # or each of its two uses would compute it
        changed = _differ(values, jax.tree.map(lambda x: x[:, size:], old.slots))
        new = Guess(
            _placed(values, old.slots, size), old.written, reads.timeline, old.begin, changed
        )
        if known_writes is not None:
            return new
        return new._replace(written=written, changed=changed | _differ(written, old.written))

    def cells_before(event: UInt32[Array, " group"], guess: Guess) -> Fields:
        everywhere = events.number
        slots = slot_of(guess.timeline, events.group, everywhere, event[:, None])
        return jax.tree.map(lambda x: take(x, slots), end_to_end(guess.slots))

    def further_pass(old: Guess) -> Guess:
        # After a pass that changed nothing, the events before the horizon are over.
        begin = jnp.where(old.changed, old.begin, old.timeline.horizon)
        slots = _placed(cells_before(begin, old), old.slots, 0)
        return one_pass(old._replace(slots=slots, begin=begin))

    def is_open(guess: Guess) -> Bool[Array, ""]:
        return guess.changed | (guess.timeline.horizon < size).any()

    # The first guess: each write puts back what its cell holds.
    written = jnp.stack([events.me] * per_event, -1) if known_writes is None else known_writes
    places = (events.group[..., None] * size + written).reshape(groups, -1)
    slots = jax.tree.map(lambda x: jnp.hstack([x, take(end_to_end(x), places)]), fields)
    begin = jnp.zeros(groups, jnp.uint32)
    reads = reads_of(written, begin)
    guess = Guess(slots, written, reads.timeline, begin, jnp.bool(True))

    lasting = None if known_writes is None else reads  # otherwise each pass sorts its writes anew
    count = first_passes(fields["strategy"].size)
    guess = jax.lax.fori_loop(0, count, lambda _, old: one_pass(old, lasting), guess)
    guess = jax.lax.while_loop(is_open, further_pass, guess)
    return cells_before(jnp.full(groups, size, jnp.uint32), guess)


def _event(view: LockstepView, words: Words) -> tuple[UInt32[Array, " write"], Fields]:
    """The cells that it writes, and their values along a first axis."""
    positions, values = writes(view, words)
    where = [view.me.position if position is None else position for position in positions]
    written = jnp.uint32(view.context.layout.index(jnp.stack(where)))
    return written, jax.tree.map(lambda *each: jnp.stack(each), *values)


def _written_cells(view: LockstepView, words: Words) -> UInt32[Array, " write"]:
    return _event(view, words)[0]


def _placed(values: Fields, slots: Fields, first: int) -> Fields:
    """`slots`, with the `values` from slot `first` on."""
    put = functools.partial(jax.lax.dynamic_update_slice_in_dim, start_index=first, axis=1)
    return jax.tree.map(put, slots, values)


def _differ(one: Any, other: Any) -> Bool[Array, ""]:
    """By their bits. As numbers, a NaN would differ from itself, and the passes would never end."""

    def bits(array: Array) -> Array:
        return jax.lax.bitcast_convert_type(array, np.dtype(f"uint{8 * array.dtype.itemsize}"))

    flags = jax.tree.map(lambda x, y: (bits(x) != bits(y)).any(), one, other)
    return functools.reduce(jnp.logical_or, jax.tree.leaves(flags))
