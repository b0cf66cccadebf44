"""The new value of each cell, from one Threefry block."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine.encounters import encounters
from jaxtags.engine.fast.around import Agent
from jaxtags.engine.fast.law import Law, counts_needed, earnings, payoff
from jaxtags.engine.fast.mutation import fate, inherit
from jaxtags.engine.fast.rules import RULES, WITH_OWN, mild_fitness, roulette
from jaxtags.engine.fusion import materialize, shortcut
from jaxtags.engine.layout import Field, Layout, View, Wrapped
from jaxtags.engine.loops import choose, fold
from jaxtags.engine.threefry import Words, random_block
from jaxtags.model.params import Params

T = TypeVar("T")


@dataclass(frozen=True)
class Shifted:
    """`Around` for every cell at once: a neighbour is the same field, one step aside."""

    cells: View
    pi: View
    layout: Layout

    @property
    def own(self) -> Agent:
        return self._agent((0, 0))

    @property
    def degree(self) -> int:
        return len(self.layout.neighbors)

    def fold(self, body: Callable[[T, Agent], T], carry: T) -> T:
        return fold(lambda old, step: body(old, self._agent(step)), carry, self.layout.neighbors)

    def pick(self, draw: Field) -> Agent:
        def consider(chosen: Agent, step: Any, edge: Any) -> Agent:
            return choose(draw >= edge, self._agent(step), chosen)

        edges = np.array([-(-(i << 32) // self.degree) for i in range(self.degree)], np.uint32)
        return fold(consider, self.own, self.layout.neighbors, edges)

    def _agent(self, step: Any) -> Agent:
        return Agent(self.cells(step), self.pi(step))


def offspring(
    wrapped: Wrapped,
    keys: tuple[Words, Words],
    counter: tuple[UInt32[Array, "#row #column_lane"], UInt32[Array, ""]],
    wide: Law,
    all_mild: Bool[Array, ""],
    params: Params,
    layout: Layout,
) -> Field:
    """The fields of `wide` are spread along a row."""
    true = counter[1] != np.uint32(2**32 - 1)
    cells = layout.view(wrapped, 2 * layout.r)
    law = jax.tree.map(lambda spread: spread[:, : layout.n * layout.lanes], wide)
    counts = materialize(lambda: encounters(wrapped, layout, params)[: counts_needed(params)], true)

    def pi() -> Field:
        return payoff(earnings([count[:, : wide.rate.shape[1]] for count in counts], wide), wide)

    def born(field: Callable[[], Field], pick_parent: Callable[[Shifted, Field], Field]) -> Field:
        around = Shifted(cells, layout.view(materialize(field, true), layout.r), layout)
        block = random_block(keys[0], counter)
        parent = pick_parent(around, block[0])
        return inherit(parent, fate(block, keys[1], counter, law.mutation, params), params)

    def general() -> Field:
        return born(pi, lambda around, draw: RULES[params.update](around, draw, law))

    def mild() -> Field:
        return born(
            lambda: mild_fitness(pi(), wide),
            lambda around, draw: roulette(around, lambda x: x.pi, draw, WITH_OWN[params.update]),
        )

    if params.update in WITH_OWN:
        return shortcut(all_mild, mild, general)
    return materialize(general, true)
