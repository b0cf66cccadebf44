"""`Around` for one place of a `Ground`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax.numpy as jnp

from jaxtags.engine.cells import Cells
from jaxtags.engine.fast.around import Agent, Draw, Real
from jaxtags.engine.ground import Ground, Place
from jaxtags.engine.loops import choose
from jaxtags.engine.threefry import high_word
from jaxtags.model.params import Params

T = TypeVar("T")


def games_at(place: Place, ground: Ground, params: Params) -> Real:
    return jnp.float32(jnp.int32(ground.degree(place) + params.self_play))


def accounted(pi: Real, place: Place, ground: Ground, params: Params) -> Real:
    """Where all play equally many games, the law does the averaging."""
    if ground.even or params.accounting == "summed":
        return pi
    return pi * (1 / jnp.maximum(games_at(place, ground, params), 1))


def agent_at(cell: Cells, pi: Real, place: Place, ground: Ground, params: Params) -> Agent:
    if ground.even or params.accounting == "averaged":
        return Agent(cell, pi)
    return Agent(cell, pi, jnp.broadcast_to(games_at(place, ground, params), pi.shape))


@dataclass(frozen=True)
class Nearby:
    agent: Callable[[Place], Agent]  # of one lane, or of a row of lanes
    ground: Ground
    place: Place

    @property
    def own(self) -> Agent:
        return self.agent(self.place)

    @property
    def degree(self) -> Any:
        return self.ground.degree(self.place)

    def fold(self, body: Callable[[T, Agent], T], carry: T) -> T:
        return self.ground.fold(self.place, lambda old, other: body(old, self.agent(other)), carry)

    def pick(self, draw: Draw) -> Agent:
        turn = high_word(draw, self.degree)

        def consider(carry: tuple[Any, Agent], agent: Agent) -> tuple[Any, Agent]:
            return carry[0] + 1, choose(turn == carry[0], agent, carry[1])

        return self.fold(consider, (jnp.uint32(0), self.own))[1]
