"""What a fast rule sees of a cell. Each kernel has its own way to answer, so a rule is one text."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from jaxtags.engine.cells import Cells
from jaxtags.engine.fast.law import Law

T = TypeVar("T")
Real = Float[Array, " *cell"]
Draw = UInt32[Array, " *cell"]
RULE_BITS = np.uint32(0xFFFFFF00)  # of a draw; the others are a mutant's


class Agent(NamedTuple):
    cell: Cells
    pi: Real  # in the law's units
    games: Real | None = None  # only where it scales `tie` and `span`: summed, on an uneven graph


class Around(Protocol):
    @property
    def own(self) -> Agent: ...

    @property
    def degree(self) -> Any: ...

    def fold(self, body: Callable[[T, Agent], T], carry: T) -> T:
        """Over the neighbours, always in the same order."""

    def pick(self, draw: Draw) -> Agent:
        """Neighbour number `draw * degree >> 32`, or the agent itself if it has none."""


def by_games(amount: Real, one: Agent, other: Agent) -> Real:
    if one.games is None or other.games is None:
        return amount
    return amount * jnp.where(one.games > other.games, one.games, other.games)


def lead(one: Agent, other: Agent, law: Law) -> Real:
    gap = one.pi - other.pi
    return jnp.where(jnp.abs(gap) <= by_games(law.tie, one, other), 0, gap)


def one_to_2_24(bits: Draw) -> Real:
    """Never 0, so that a vanishing chance is never taken."""
    return ((bits >> 8).astype(jnp.int32) + 1).astype(jnp.float32)


def meet(around: Around, draw: Draw) -> tuple[Agent, Real]:
    """Of `draw * degree`, the whole part picks a neighbour; the rest is from 1 to 2^24."""
    draw = draw & RULE_BITS
    return around.pick(draw), one_to_2_24(draw * jnp.uint32(around.degree))
