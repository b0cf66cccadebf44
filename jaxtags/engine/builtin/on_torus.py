"""Synchronous updating on the torus. A shifted copy of it holds one neighbour of every cell.

A cell's new value comes from one Threefry block, a function of its key, place and generation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine.adjacency import TorusAdjacency
from jaxtags.engine.builtin.around import Contender
from jaxtags.engine.builtin.cells import pack, unpack
from jaxtags.engine.builtin.coefficients import (
    Coefficients,
    coefficients_of,
    counts_needed,
    earnings,
    payoff,
)
from jaxtags.engine.builtin.encounters import encounters
from jaxtags.engine.builtin.fast_rules import RULES, WITH_OWN, mild_fitness, roulette
from jaxtags.engine.builtin.inheritance import Luck, fate, inherit, luck
from jaxtags.engine.builtin.interleaving import Field, Interleaving, View, Wrapped
from jaxtags.engine.builtin.measures import measure_wrapped
from jaxtags.engine.counting import count_rows
from jaxtags.engine.protocol import Kernel
from jaxtags.engine.threefry import Words, random_block, stream
from jaxtags.engine.xla import all_lanes, always, choose, fold, materialize, shortcut
from jaxtags.model.params import Params

T = TypeVar("T")


@dataclass(frozen=True)
class Shifted:
    """`Around` for every cell at once: a neighbour is the same field, one step aside."""

    cells: View
    pi: View
    layout: Interleaving

    @property
    def own(self) -> Contender:
        return self._agent((0, 0))

    @property
    def degree(self) -> int:
        return len(self.layout.neighbors)

    def fold(self, body: Callable[[T, Contender], T], carry: T) -> T:
        return fold(lambda old, step: body(old, self._agent(step)), carry, self.layout.neighbors)

    def pick(self, draw: Field) -> Contender:
        def consider(chosen: Contender, step: Any, edge: Any) -> Contender:
            return choose(draw >= edge, self._agent(step), chosen)

        edges = np.array([-(-(i << 32) // self.degree) for i in range(self.degree)], np.uint32)
        return fold(consider, self.own, self.layout.neighbors, edges)

    def _agent(self, step: Any) -> Contender:
        return Contender(self.cells(step), self.pi(step))


def offspring(
    wrapped: Wrapped,
    draw: Callable[[], tuple[Field, Luck]],
    true: Bool[Array, ""],
    wide: Coefficients,
    all_mild: Bool[Array, ""],
    params: Params,
    layout: Interleaving,
) -> Field:
    """The fields of `wide` are spread along a row. `true` is for `materialize`."""
    cells = layout.view(wrapped, 2 * layout.r)
    coefficients = jax.tree.map(lambda spread: spread[:, : layout.n * layout.lanes], wide)
    counts = materialize(lambda: encounters(wrapped, layout, params)[: counts_needed(params)], true)

    def pi() -> Field:
        return payoff(earnings([count[:, : wide.rate.shape[1]] for count in counts], wide), wide)

    def born(field: Callable[[], Field], pick_parent: Callable[[Shifted, Field], Field]) -> Field:
        around = Shifted(cells, layout.view(materialize(field, true), layout.r), layout)
        bits, drawn = draw()
        return inherit(
            pick_parent(around, bits), fate(drawn, coefficients.mutation, params), params
        )

    def general() -> Field:
        return born(pi, lambda around, bits: RULES[params.update](around, bits, coefficients))

    def mild() -> Field:
        return born(
            lambda: mild_fitness(pi(), wide),
            lambda around, bits: roulette(around, lambda x: x.pi, bits, WITH_OWN[params.update]),
        )

    if params.update in WITH_OWN:
        return shortcut(all_mild, mild, general)
    return materialize(general, true)


def spread_keys(key: Words, layout: Interleaving) -> tuple[Words, Words]:
    """The main and the spare key of each column."""
    return jax.tree.map(lambda word: jnp.tile(word, (1, layout.n)), (key, stream(key, 1)))


def column_numbers(layout: Interleaving) -> UInt32[Array, "1 column_lane"]:
    return jnp.repeat(jnp.arange(layout.n, dtype=jnp.uint32), layout.lanes)[None]


def places(columns: UInt32[Array, "1 column_lane"], n: int) -> UInt32[Array, "row column_lane"]:
    return n * jnp.arange(n, dtype=jnp.uint32)[:, None] + columns


def _draw(keys: tuple[Words, Words], counter: Words, params: Params) -> tuple[Field, Luck]:
    block = random_block(keys[0], counter)
    return block[0], luck(block, keys[1], counter, params)


def synchronous(key: Words, params: Params, adjacency: TorusAdjacency) -> Kernel:
    """All cells at once."""
    layout = Interleaving(adjacency.torus, len(key[0]))
    coefficients = jax.tree.map(layout.spread, coefficients_of(params, adjacency))
    all_mild = all_lanes(coefficients.mild)
    keys, columns = spread_keys(key, layout), column_numbers(layout)

    def step(wrapped: Wrapped, generation: UInt32[Array, ""]) -> Wrapped:
        counter = (places(columns, layout.n), generation)
        draw = partial(_draw, keys, counter, params)
        cells = offspring(wrapped, draw, always(counter), coefficients, all_mild, params, layout)
        return layout.wrap(cells, into=wrapped)

    return Kernel(
        load=lambda state: layout.to_wrapped(pack(state, params)),
        step=step,
        read=lambda wrapped: unpack(layout.from_wrapped(wrapped), params),
        census=lambda wrapped: count_rows(layout.interior(wrapped), layout.lanes),
        measure=lambda wrapped, names: measure_wrapped(wrapped, layout, params, names),
    )
