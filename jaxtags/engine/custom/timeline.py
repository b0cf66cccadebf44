"""Which write an event sees, if all events of a generation are computed at once.

Each value has a slot. A group's first slots hold the cells as they were before the events. After
them come the writes of event 0, those of event 1, and so on. An event that reads a cell must get
the slot of the latest earlier write to that cell, or the cell's own slot if there is none.

The groups' slots lie end to end, since XLA takes more launches and memory for an index of two axes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Shaped, UInt32

from jaxtags.engine.custom.tracing.jaxprs import sealed

Numbers = UInt32[Array, " *shape"]


class Timeline(NamedTuple):
    """The writes of one generation, sorted by cell, and then by time."""

    writes: UInt32[Array, "group write"]  # their numbers, counted through a group's events
    first: UInt32[Array, "group cell"]  # where those of each cell begin in `writes.ravel()`...
    end: UInt32[Array, "group cell"]  # ...and end
    # A search has a fixed number of steps, and so finds only a cell's first writes. That is enough
    # for all events up to this one. Unless very many write to one cell, it is the number of events.
    horizon: UInt32[Array, " group"]


def timeline_of(written: UInt32[Array, "group event write"], begin: Numbers) -> Timeline:
    """For each group's events from `begin` on. There are as many events as cells."""
    groups, size, per_event = written.shape
    shape, nowhere = (groups, size * per_event), np.uint32(groups * size)
    group, numbers = (jax.lax.broadcasted_iota(np.uint32, shape, axis) for axis in (0, 1))
    is_due = numbers >= begin[:, None] * per_event
    cells = jnp.where(is_due, group * size + written.reshape(shape), nowhere)
    cells, writes = jax.lax.sort((cells, numbers), num_keys=1, is_stable=True)

    places, blank = jnp.arange(written.size, dtype=jnp.uint32), jnp.zeros(groups * size, jnp.uint32)
    first = (blank + np.uint32(written.size)).at[cells.ravel()].min(places, mode="drop")
    end = blank.at[cells.ravel()].max(places + 1, mode="drop")

    found = sum(_strides(per_event))
    too_many = (cells[:, found:] == cells[:, :-found]) & (cells[:, found:] != nowhere)
    unseen = jnp.where(too_many, writes[:, found:] // per_event, np.uint32(size))
    horizon = unseen.min(1, initial=np.uint32(size))
    return Timeline(writes, first.reshape(groups, size), end.reshape(groups, size), horizon)


@sealed
def slot_of(timeline: Timeline, group: Numbers, cell: Numbers, event: Numbers) -> Numbers:
    """The slot that holds a group's cell just before the event, by a binary search."""
    size, writes = timeline.first.shape[1], timeline.writes.ravel()
    per_event = timeline.writes.shape[1] // size
    passed, end = (take(x.ravel(), group * size + cell) for x in (timeline.first, timeline.end))
    slot = cell
    for stride in _strides(per_event):
        probe = passed + (stride - 1)
        write = take(writes, jnp.minimum(probe, len(writes) - 1))
        is_earlier = (probe < end) & (write < event * per_event)
        slot = jnp.where(is_earlier, size + write, slot)
        passed = jnp.where(is_earlier, probe + 1, passed)
    return group * (size * (1 + per_event)) + slot


@sealed
def take(array: Shaped[Array, "place *own"], index: Numbers) -> Array:
    """`array[index]`, where the index is known to be in range."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _strides(per_event: int) -> list[int]:
    """Enough for 15 writes to a cell if each event has one, and for more if it has more."""
    return [2**power for power in reversed(range((8 * per_event).bit_length()))]
