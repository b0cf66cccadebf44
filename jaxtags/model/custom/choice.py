"""Choices among neighbours: uniform, by weight, the best, and the parent of each update rule."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from jaxtags.model.custom.agent import Agent, Payoff, either, scalar
from jaxtags.model.custom.randomness import Random, open_unit, unit

if TYPE_CHECKING:
    from jaxtags.model.custom.neighbors import Function, Neighbors
    from jaxtags.model.custom.population import Edge

Word = UInt32[Array, ""]
Real = Float[Array, ""]
Weight = Callable[[Agent], Real]  # of a neighbour, before the weight of its edge

TIE = 2.0**-20  # of the larger size: 16 roundings of a float32
LARGEST = np.finfo(np.float32).max


def score(agent: Agent, by: Function | None) -> Payoff:
    """The value by which an agent is compared. Integers are compared exactly."""
    if by is None:
        return agent._get("payoff")
    value = by(agent)
    if "payoff" in agent._values and value is agent.payoff:
        return agent._get("payoff")
    value = scalar(value, "the value of by")
    if value.dtype == jnp.float32:
        return Payoff(value, jnp.abs(value))
    return Payoff(value.astype(jnp.int32), jnp.float32(0))


def lead(one: Payoff, other: Payoff) -> Real:
    """How far `one` is ahead: exactly 0 where only rounding tells them apart."""
    gap = (one.value - other.value).astype(jnp.float32)
    # Strictly less, or an infinite value would tie with every other.
    close = jnp.abs(gap) < TIE * jnp.maximum(one.size, other.size)
    return jnp.where(close | (one.value == other.value), 0, gap)


def advantage(one: Payoff, other: Payoff, beta: Real) -> Real:
    """`beta` times the lead, which is 0 if either is, even where the other is infinite."""
    return jnp.where(beta > 0, jnp.minimum(beta, LARGEST) * lead(one, other), 0)


def uniform(neighbors: Neighbors, word: Word) -> Agent:
    """Each neighbour with the same chance, or in proportion to the weight of its edge."""
    population, place = neighbors.population, neighbors.place
    return _or_me(neighbors, population.met(place, population.turn(place, word)))


def weighted(neighbors: Neighbors, word: Word, weight: Function) -> Agent:
    """In proportion to `weight`. Infinite weights share all of the chance."""

    def positive(agent: Agent) -> Real:
        value = scalar(weight(agent), "a weight").astype(jnp.float32)
        return jnp.where(value > 0, value, 0)

    def add(sums: tuple[Real, Real], agent: Agent, edge: Edge) -> tuple[Real, Real]:
        value = positive(agent)
        return sums[0] + edge.times(value), sums[1] + edge.times(jnp.isinf(value))

    total, infinite = _fold(neighbors, add, (jnp.float32(0), jnp.float32(0)))

    def counted(agent: Agent) -> Real:
        value = positive(agent)
        return jnp.where(infinite > 0, jnp.isinf(value), value)

    turn = _reached(neighbors, counted, unit(word) * jnp.where(infinite > 0, infinite, total))
    if_all_zero = neighbors.population.turn(neighbors.place, word)
    return _nth(neighbors, jnp.where(turn < 0, if_all_zero, turn))


def best(neighbors: Neighbors, word: Word, by: Function | None) -> Agent:
    """One of those that tie with the highest, whatever their edges weigh."""
    top = _highest(neighbors, by, None)

    def ties(agent: Agent) -> Real:
        return jnp.float32(lead(score(agent, by), top) == 0)

    return _drawn(neighbors, word, ties, by_edge=False)


def softmax(neighbors: Neighbors, random: Random, by: Function | None) -> Agent:
    """The agent or a neighbour, in proportion to exp(beta * value)."""
    fitness = _fitness(neighbors, by, score(neighbors.me, by))
    own = fitness(neighbors.me)
    target = unit(random.bits()) * _total(neighbors, fitness, own)
    turn = _reached(neighbors, fitness, target - own)
    return either(turn < 0, neighbors.me, _nth(neighbors, jnp.maximum(turn, 0)))


def fermi(neighbors: Neighbors, random: Random, by: Function | None) -> Agent:
    """A uniform neighbour with the chance 1 / (1 + exp(-beta * its lead)), or else the agent."""
    me, other = neighbors.me, uniform(neighbors, random.bits())
    ahead = advantage(
        score(other, by), score(me, by), neighbors.population.model.__run__.setting("beta")
    )
    return either(ahead > logistic(random.bits()), other, me)


def death_birth(neighbors: Neighbors, random: Random, by: Function | None) -> Agent:
    """A neighbour, in proportion to exp(beta * value)."""
    return _drawn(neighbors, random.bits(), _fitness(neighbors, by, None))


PARENTS = {"softmax": softmax, "fermi": fermi, "death_birth": death_birth}


def logistic(word: Word) -> Real:
    """Below x with the chance 1 / (1 + exp(-x)). Points that share the word share this too."""
    chance = open_unit(word)
    return jnp.log(chance / (1 - chance))


def _fold(
    neighbors: Neighbors,
    body: Callable[[Any, Agent, Edge], Any],
    carry: Any,
    by_edge: bool = True,
) -> Any:
    population = neighbors.population

    def visit(old: Any, edge: Edge) -> Any:
        return body(old, population.agent(edge.to), edge if by_edge else edge._replace(weight=None))

    return population.fold(population.learning, neighbors.place, visit, carry)


def _nth(neighbors: Neighbors, turn: Int[Array, ""]) -> Agent:
    return _or_me(neighbors, neighbors.population.nth(neighbors.place, turn))


def _or_me(neighbors: Neighbors, other: Agent) -> Agent:
    degree = neighbors.population.degree(neighbors.population.learning, neighbors.place)
    if isinstance(degree, int):
        return other if degree else neighbors.me
    return either(degree > 0, other, neighbors.me)


def _highest(neighbors: Neighbors, by: Function | None, own: Payoff | None) -> Payoff:
    """Among the neighbours, and `own` if it is given."""
    if own is None:
        real = by is None or jax.eval_shape(lambda: score(neighbors.me, by)).value.dtype.kind == "f"
        own = Payoff(jnp.float32(-np.inf) if real else jnp.int32(-(2**31)), jnp.float32(0))

    def higher(top: Payoff, agent: Agent, _edge: Edge) -> Payoff:
        new = score(agent, by)
        return jax.tree.map(lambda x, y: jnp.where(new.value > top.value, x, y), new, top)

    return _fold(neighbors, higher, own)


def _fitness(neighbors: Neighbors, by: Function | None, own: Payoff | None) -> Weight:
    """Relative to the fittest, so that it cannot overflow."""
    top, beta = _highest(neighbors, by, own), neighbors.population.model.__run__.setting("beta")
    return lambda agent: jnp.exp(advantage(score(agent, by), top, beta))


def _total(neighbors: Neighbors, weight: Weight, first: Real, by_edge: bool = True) -> Real:
    def add(total: Real, agent: Agent, edge: Edge) -> Real:
        return total + edge.times(weight(agent))

    return _fold(neighbors, add, first, by_edge)


def _drawn(neighbors: Neighbors, word: Word, weight: Weight, by_edge: bool = True) -> Agent:
    target = unit(word) * _total(neighbors, weight, jnp.float32(0), by_edge)
    return _nth(neighbors, jnp.maximum(_reached(neighbors, weight, target, by_edge), 0))


def _reached(
    neighbors: Neighbors, weight: Weight, target: Real, by_edge: bool = True
) -> Int[Array, ""]:
    """The turn at which the running sum of weights passes `target`, or -1 for a negative one.

    However the sum is rounded, it is never a turn of weight 0.
    """

    def consider(carry: tuple[Any, Any, Any], agent: Agent, edge: Edge) -> tuple[Any, Any, Any]:
        (turn, passed, chosen), value = carry, edge.times(weight(agent))
        return turn + 1, passed + value, jnp.where((value > 0) & (passed <= target), turn, chosen)

    return _fold(neighbors, consider, (jnp.int32(0), jnp.float32(0), jnp.int32(-1)), by_edge)[2]
