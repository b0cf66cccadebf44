"""Counting each agent's games, in bytes, so that one instruction serves up to 64 cells."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxtags.engine.cells import vacant
from jaxtags.engine.layout import Field, Layout, Wrapped, window
from jaxtags.engine.loops import fold
from jaxtags.model.params import Params


class Encounters(NamedTuple):
    """For each cell, its numbers of games in which..."""

    received: Field  # the opponent cooperates
    given: Field  # it cooperates itself
    mutual: Field  # both do
    alike: Field  # the opponent is another agent with the same tag
    neighbors: Field  # the opponent is another agent


def encounters(wrapped: Wrapped, layout: Layout, params: Params) -> Encounters:
    """With a border r cells deep."""
    r, lanes, neighbors = layout.r, layout.lanes, layout.neighbors
    rows, width = layout.n + 2 * r, wrapped.shape[1]
    dtype = jnp.uint8 if len(neighbors) < 255 else jnp.uint16

    # One long loop instead of one a row. What it finds in the last 2r columns is never read.
    def at(step: Any) -> Field:
        start = (r + step[0]) * width + (r + step[1]) * lanes
        return window(wrapped.ravel(), (start,), (rows * width,))

    me = at((0, 0))

    def meet(counts: tuple[Field, ...], step: Any) -> tuple[Field, ...]:
        other = at(step)
        same = (other ^ me) < 4
        seen = (same, same & (other & 2 != 0), ~same & (other & 1 != 0))
        return tuple(count + new.astype(dtype) for count, new in zip(counts, seen, strict=True))

    zero = jnp.zeros(me.shape, dtype)
    nothing: tuple[Field, ...] = (zero, zero, zero)
    alike, helpful_alike, helpful_unlike = fold(meet, nothing, neighbors)
    living = jnp.full(me.shape, len(neighbors), dtype)
    if params.update == "ecological":
        living = fold(lambda count, step: count + (at(step) != vacant(params)), zero, neighbors)
    s0, s1 = me & 2 != 0, me & 1 != 0
    own = s0.astype(dtype) if params.self_play else zero
    counts = (
        own + helpful_alike + helpful_unlike,
        own + jnp.where(s0, alike, 0) + jnp.where(s1, living - alike, 0),
        own + jnp.where(s0, helpful_alike, 0) + jnp.where(s1, helpful_unlike, 0),
        alike,
        living,
    )
    return Encounters(*(count.reshape(rows, width) for count in counts))
