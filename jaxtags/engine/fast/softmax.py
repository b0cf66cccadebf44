"""The paper's rule by inverse-CDF sampling: one draw a cell, where Gumbel sampling needs nine."""

from typing import Any

import jax.numpy as jnp

from jaxtags.engine.fast.exp2 import exp2
from jaxtags.engine.fast.law import Law
from jaxtags.engine.lanes import Field, Layout, View, fold, per_cell


def softmax(cells: View, pi: View, draw: Field, law: Law, layout: Layout) -> Field:
    """For any beta: fitness is measured from the best of each neighbourhood."""
    best = fold(lambda best, step: jnp.maximum(best, pi(step)), pi((0, 0)), layout.neighbors)
    rate, tie, mild, middle = (per_cell(x, best) for x in (law.rate, law.tie, law.mild, law.middle))
    # Mild lanes compute what `mild_fitness` does, so their batch does not matter to them.
    origin, tie = jnp.where(mild, middle, best), jnp.where(mild, -jnp.inf, tie)

    def fitness(step: Any) -> Field:
        gap = pi(step) - origin
        return exp2(jnp.where(jnp.abs(gap) <= tie, 0, gap) * rate)

    return roulette(cells, fitness, draw, layout)


def mild_fitness(pi: Field, law: Law) -> Field:
    """One exponential a cell, shared by its neighbours. Only for lanes that are `law.mild`."""
    return exp2((pi - law.middle) * law.rate)


def roulette(cells: View, fitness: View, draw: Field, layout: Layout) -> Field:
    own = fitness((0, 0))
    total = fold(lambda total, step: total + fitness(step), own, layout.neighbors)
    # In (0, total], so that a vanishing fitness is never drawn.
    target = ((draw >> 8).astype(jnp.int32) + 1).astype(jnp.float32) * 2.0**-24 * total

    def spin(carry: tuple[Field, Field], step: Any) -> tuple[Field, Field]:
        parent, passed = carry
        return jnp.where(target > passed, cells(step), parent), passed + fitness(step)

    return fold(spin, (cells((0, 0)), own), layout.neighbors)[0]
