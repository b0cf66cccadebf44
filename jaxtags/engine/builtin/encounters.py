"""Counting each agent's games."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, UInt

from jaxtags.engine.adjacency import AdjacencyLists, Place
from jaxtags.engine.builtin.cells import moves, vacant
from jaxtags.engine.builtin.interleaving import Field, Interleaving, Wrapped, window
from jaxtags.engine.xla import at, fold, native
from jaxtags.model.params import Params


class Encounters(NamedTuple):
    """For each cell, its numbers of games in which..."""

    received: Field  # the opponent cooperates
    given: Field  # it cooperates itself
    mutual: Field  # both do
    alike: Field  # the opponent is another agent with the same tag
    neighbors: Field  # the opponent is another agent


def encounters(wrapped: Wrapped, layout: Interleaving, params: Params) -> Encounters:
    """On a torus, with a border r cells deep. In bytes, one instruction serves up to 64 cells."""
    r, lanes, neighbors = layout.r, layout.lanes, layout.neighbors
    rows, width = layout.n + 2 * r, wrapped.shape[1]
    dtype = jnp.uint8 if len(neighbors) < 255 else jnp.uint16

    # One long loop instead of one a row. What it finds in the last 2r columns is never read.
    def shifted(step: Any) -> Field:
        start = (r + step[0]) * width + (r + step[1]) * lanes
        return window(wrapped.ravel(), (start,), (rows * width,))

    me = shifted((0, 0))

    def meet(counts: tuple[Field, ...], step: Any) -> tuple[Field, ...]:
        other = shifted(step)
        same = (other ^ me) < 4
        # Bit 1 of a strategy says whether it helps its own tag, and bit 0 whether it helps others.
        helps = other & (same.astype(other.dtype) + 1) != 0
        seen = (same, helps, same & (other & 2 != 0))
        return tuple(count + new.astype(dtype) for count, new in zip(counts, seen, strict=True))

    zero = jnp.zeros(me.shape, dtype)
    nothing: tuple[Field, ...] = (zero, zero, zero)
    alike, helpful, helpful_alike = fold(meet, nothing, neighbors)
    living = jnp.full(me.shape, len(neighbors), dtype)
    if params.update == "ecological":
        living = fold(
            lambda count, step: count + (shifted(step) != vacant(params)).astype(dtype),
            zero,
            neighbors,
        )
    s0, s1 = me & 2 != 0, me & 1 != 0
    own = s0.astype(dtype) if params.self_play else zero
    counts = (
        own + helpful,
        own + jnp.where(s0, alike, 0) + jnp.where(s1, living - alike, 0),
        own + jnp.where(s0, helpful_alike, 0) + jnp.where(s1, helpful - helpful_alike, 0),
        alike,
        living,
    )
    return Encounters(*(count.reshape(rows, width) for count in counts))


def along_edges(
    cells: UInt[Array, "node lane"], adjacency: AdjacencyLists, params: Params
) -> Encounters:
    """On a network. Each count has the shape (node, lane, 1)."""
    cells = cells[..., None]
    if adjacency.lockstep:
        # The spare arcs at the end get a source beyond the last node, and are dropped.
        sources = jnp.zeros(len(adjacency.ends), jnp.int32).at[adjacency.first[1:]].add(1).cumsum()
        each = _meeting(cells.at[sources].get(mode="clip"), cells[adjacency.ends], params)
        counts = [jax.ops.segment_sum(x, sources, len(cells), True) for x in each]
    else:
        counts = native(_node_by_node, cells, adjacency, params)
    if params.self_play:
        counts[:3] = jax.tree.map(jnp.add, counts[:3], _meeting(cells, cells, params)[:3])
    return Encounters(*counts)


def _node_by_node(
    cells: UInt[Array, "node lane 1"], adjacency: AdjacencyLists, params: Params
) -> list[Array]:
    def count(node: Place) -> list[Array]:
        def meet(counts: list[Array], other: Place) -> list[Array]:
            return jax.tree.map(
                jnp.add, counts, _meeting(at(cells, node), at(cells, other), params)
            )

        return adjacency.fold(node, meet, [jnp.zeros(cells.shape[1:], jnp.int32)] * 5)

    return adjacency.each(count)


def _meeting(me: Array, other: Array, params: Params) -> list[Int[Array, " *shape"]]:
    alike, given, received = moves(me, other)
    living = (other != vacant(params)) | (params.update != "ecological")
    return [jnp.int32(kind & living) for kind in (received, given, given & received, alike, living)]
