"""The rules of `jaxtags.model.rules`, from one draw a cell where Gumbel sampling needs nine."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp

from jaxtags.engine.cells import Cells
from jaxtags.engine.fast.around import Agent, Around, Draw, Real, by_games, lead, meet, one_to_2_24
from jaxtags.engine.fast.exp2 import exp2
from jaxtags.engine.fast.law import Law
from jaxtags.engine.loops import choose


def fermi(around: Around, draw: Draw, law: Law) -> Cells:
    own, (other, rest) = around.own, meet(around, draw)
    copies = rest * (1 + exp2(lead(own, other, law) * law.rate)) <= 2.0**24
    return jnp.where(copies, other.cell, own.cell)


def proportional(around: Around, draw: Draw, law: Law) -> Cells:
    own, (other, rest) = around.own, meet(around, draw)
    gap, span = lead(other, own, law), by_games(law.span, own, other)
    certain = gap >= by_games(law.span - law.tie, own, other)
    return jnp.where(certain | (rest * 2.0**-24 * span <= gap), other.cell, own.cell)


def by_fitness(around: Around, draw: Draw, law: Law, with_own: bool) -> Cells:
    """For any beta: fitness is measured from the best of the candidates."""
    first = (
        around.own if with_own else around.own._replace(pi=jnp.full_like(around.own.pi, -jnp.inf))
    )
    best = around.fold(better, first)
    # Mild lanes compute what `mild_fitness` does, so their batch does not matter to them.
    origin, tie = jnp.where(law.mild, law.middle, best.pi), jnp.where(law.mild, -jnp.inf, law.tie)

    def fitness(agent: Agent) -> Real:
        gap = agent.pi - origin
        return exp2(jnp.where(jnp.abs(gap) <= by_games(tie, agent, best), 0, gap) * law.rate)

    return roulette(around, fitness, draw, with_own)


def better(one: Agent, other: Agent) -> Agent:
    games = choose(other.pi > one.pi, other.games, one.games)
    return Agent(one.cell, jnp.where(other.pi > one.pi, other.pi, one.pi), games)


def mild_fitness(pi: Real, law: Law) -> Real:
    """One exponential a cell, which its neighbours can share. Only where `law.mild`."""
    return exp2((pi - law.middle) * law.rate)


def roulette(around: Around, fitness: Callable[[Agent], Real], draw: Draw, with_own: bool) -> Cells:
    """By the inverse of the cumulative distribution."""
    own = fitness(around.own) if with_own else jnp.zeros(draw.shape, jnp.float32)
    total = around.fold(lambda total, agent: total + fitness(agent), own)
    target = one_to_2_24(draw) * 2.0**-24 * total

    def spin(carry: tuple[Cells, Real], agent: Agent) -> tuple[Cells, Real]:
        parent, passed = carry
        return jnp.where(target > passed, agent.cell, parent), passed + fitness(agent)

    return around.fold(spin, (around.own.cell, own))[0]


WITH_OWN = {"softmax": True, "death_birth": False}  # the rules that spin a `roulette`
RULES: dict[str, Callable[[Around, Draw, Law], Cells]] = {
    "fermi": fermi,
    "proportional": proportional,
    **{name: partial(by_fitness, with_own=with_own) for name, with_own in WITH_OWN.items()},
}
