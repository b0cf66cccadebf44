"""The Fermi rule. Of `draw * neighbours`, the whole part picks one and the rest decides."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxtags.engine.fast.exp2 import exp2
from jaxtags.engine.fast.law import Law
from jaxtags.engine.lanes import Field, Layout, View, fold, per_cell


def fermi(cells: View, pi: View, draw: Field, law: Law, layout: Layout) -> Field:
    count = len(layout.neighbors)
    draw = draw & np.uint32(0xFFFFFF00)
    edges = np.array([-(-(i << 32) // count) for i in range(count)], np.uint32)

    def consider(chosen: tuple[Field, Field], step: Any, edge: Any) -> tuple[Field, Field]:
        reached = draw >= edge
        return jnp.where(reached, cells(step), chosen[0]), jnp.where(reached, pi(step), chosen[1])

    own, own_payoff = cells((0, 0)), pi((0, 0))
    other, other_payoff = fold(consider, (own, own_payoff), layout.neighbors, edges)

    gap = own_payoff - other_payoff
    gap = jnp.where(jnp.abs(gap) <= per_cell(law.tie, gap), 0, gap)
    rest = (((draw * np.uint32(count)) >> 8).astype(jnp.int32) + 1).astype(jnp.float32)
    copies = rest * (1 + exp2(gap * per_cell(law.rate, gap))) <= 2.0**24
    return jnp.where(copies, other, own)
