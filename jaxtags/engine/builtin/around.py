"""What a fast rule sees around a cell. Each kernel supplies this, so a rule is written once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from jaxtags.engine.adjacency import Adjacency, Place
from jaxtags.engine.builtin.cells import Cells
from jaxtags.engine.builtin.coefficients import Coefficients
from jaxtags.engine.threefry import high_word
from jaxtags.engine.xla import choose
from jaxtags.model.params import Params

T = TypeVar("T")
Real = Float[Array, " *cell"]
Draw = UInt32[Array, " *cell"]
RULE_BITS = np.uint32(0xFFFFFF00)  # the bits of a draw that pick the parent


class Contender(NamedTuple):
    cell: Cells
    pi: Real  # in the coefficients' units
    games: Real | None = None  # only where it scales `tie` and `span`: summed, on an uneven graph


class Around(Protocol):
    @property
    def own(self) -> Contender: ...

    @property
    def degree(self) -> Any: ...

    def fold(self, body: Callable[[T, Contender], T], carry: T) -> T:
        """Over the neighbours, always in the same order."""

    def pick(self, draw: Draw) -> Contender:
        """Neighbour number `draw * degree >> 32`, or the agent itself if it has none."""


def by_games(amount: Real, one: Contender, other: Contender) -> Real:
    if one.games is None or other.games is None:
        return amount
    return amount * jnp.where(one.games > other.games, one.games, other.games)


def lead(one: Contender, other: Contender, coefficients: Coefficients) -> Real:
    gap = one.pi - other.pi
    return jnp.where(jnp.abs(gap) <= by_games(coefficients.tie, one, other), 0, gap)


def one_to_2_24(bits: Draw) -> Real:
    """A uniform whole number. It is never 0, so a chance of 0 never comes true."""
    return ((bits >> 8).astype(jnp.int32) + 1).astype(jnp.float32)


def meet(around: Around, draw: Draw) -> tuple[Contender, Real]:
    """A uniform neighbour, and a number from 1 to 2^24 from the part of `draw` that is left."""
    draw = draw & RULE_BITS
    return around.pick(draw), one_to_2_24(draw * jnp.uint32(around.degree))


def games_at(place: Place, adjacency: Adjacency, params: Params) -> Real:
    return jnp.float32(jnp.int32(adjacency.degree(place) + int(params.self_play)))


def accounted(pi: Real, place: Place, adjacency: Adjacency, params: Params) -> Real:
    """The payoff, summed or averaged. With equal degrees, the coefficients have averaged it."""
    if adjacency.even or params.accounting == "summed":
        return pi
    return pi * (1 / jnp.maximum(games_at(place, adjacency, params), 1))


def agent_at(
    cell: Cells, pi: Real, place: Place, adjacency: Adjacency, params: Params
) -> Contender:
    if adjacency.even or params.accounting == "averaged":
        return Contender(cell, pi)
    return Contender(cell, pi, jnp.broadcast_to(games_at(place, adjacency, params), pi.shape))


@dataclass(frozen=True)
class Nearby:
    """`Around` for one place of an `Adjacency`."""

    agent: Callable[[Place], Contender]  # of one lane, or of a row of lanes
    adjacency: Adjacency
    place: Place

    @property
    def own(self) -> Contender:
        return self.agent(self.place)

    @property
    def degree(self) -> Any:
        return self.adjacency.degree(self.place)

    def fold(self, body: Callable[[T, Contender], T], carry: T) -> T:
        return self.adjacency.fold(
            self.place, lambda old, other: body(old, self.agent(other)), carry
        )

    def pick(self, draw: Draw) -> Contender:
        turn = high_word(draw, self.degree)

        def consider(carry: tuple[Any, Contender], agent: Contender) -> tuple[Any, Contender]:
            return carry[0] + 1, choose(turn == carry[0], agent, carry[1])

        return self.fold(consider, (jnp.uint32(0), self.own))[1]
