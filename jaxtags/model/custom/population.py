"""What a model means for one cell. `step` and each kernel supply the way to reach the others."""

import abc
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Shaped

from jaxtags.model.custom import choice
from jaxtags.model.custom.agent import Agent, Payoff, described, scalar
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.binding import usual_promotion
from jaxtags.model.custom.mistakes import Missing, Mistake, asked
from jaxtags.model.custom.neighbors import Function, Group, Neighbors
from jaxtags.model.custom.randomness import Random

T = TypeVar("T")
Place = Any  # whatever a subclass finds a cell by
Values = dict[str, Shaped[Array, "..."]]  # "strategy", and each trait

FEW = 8  # neighbours; a plain float32 sum over so many stays well within the tolerance for ties


class Population(abc.ABC):
    """The agents of one replicate of one point, after `generation` generations."""

    def __init__(self, model: Model, generation: Int[Array, ""]) -> None:
        self.model, self.generation = model, generation

    @abc.abstractmethod
    def read(self, name: str, place: Place) -> Shaped[Array, "..."]:
        """The "strategy" or a trait of the agent there, in any type that holds it."""

    @abc.abstractmethod
    def degree(self, place: Place) -> Any:
        """Its number of neighbours: a Python int if all have the same."""

    @abc.abstractmethod
    def neighbor(self, place: Place, turn: Int[Array, ""]) -> Place:
        """One of them. Where there is none, `turn` is 0 and the result is not used."""

    @abc.abstractmethod
    def fold(self, place: Place, body: Callable[[T, Place], T], carry: T) -> T:
        """`carry = body(carry, neighbour)` for each, in the order of their turns."""

    def index(self, place: Place) -> Int[Array, ""]:
        """The number of the cell, row by row."""
        return place

    def agent(self, place: Place) -> Agent:
        """The agent there, with its payoff."""

        def read(name: str) -> Any:
            return self.payoff(place) if name == "payoff" else self._value(place, name)

        return Agent(read, self.model._run.traits)

    def player(self, place: Place) -> Agent:
        """The agent there, before it has a payoff."""
        return Agent(partial(self._value, place), self.model._run.traits)

    def nth(self, place: Place, turn: Int[Array, ""]) -> Agent:
        """The neighbour that a choice has fallen on."""
        return self.agent(self.neighbor(place, turn))

    def met(self, place: Place, turn: Int[Array, ""]) -> Agent:
        """Likewise for a uniform choice, which is the same for all points that share a word."""
        return self.nth(place, turn)

    def parent(self, neighbors: Neighbors, random: Random, by: Function | None) -> Agent:
        """The agent that `update` and `beta` pick."""
        return choice.PARENTS[self.model._run.update](neighbors, random, by)

    def total(self, place: Place, term: Callable[[Place], Array], first: Array) -> Array:
        """`first`, plus a term for each neighbour. The order is fixed, and so are the bits."""
        return self._totals(place, lambda other: (term(other), ()), (first, ()))[0]

    def payoff(self, place: Place) -> Payoff:
        """All that the agent there earns."""
        run = self.model._run
        parts = [self.from_games(place)] if run.plays else []
        parts += [self.from_groups(place)] if run.hosts else []
        return jax.tree.map(jnp.add, *parts) if len(parts) > 1 else parts[0] if parts else _of(0)

    def from_games(self, place: Place) -> Payoff:
        """What it earns from its games with neighbours, and with itself under `self_play`."""
        me, self_play = self.player(place), self.model._run.self_play

        def earned(other: Place) -> Payoff:
            return self._earned("game", me, self.player(other))

        first = earned(place) if self_play else _of(0)
        return self.accounted(place, earned, first, self.degree(place) + int(self_play))

    def from_groups(self, place: Place) -> Payoff:
        """What it earns in its own group and in those of its neighbours."""
        earned = partial(self.in_group, self.player(place))
        return self.accounted(place, earned, earned(place), self.degree(place) + 1)

    def in_group(self, me: Agent, host: Place) -> Payoff:
        """What `me` earns in the group of one host."""
        return self._earned("group_game", me, Group(self, host))

    def accounted(
        self, place: Place, earned: Callable[[Place], Payoff], first: Payoff, games: Any
    ) -> Payoff:
        """`first` and what is `earned` from each neighbour, summed or averaged."""
        value, size = self._totals(place, lambda other: tuple(earned(other)), tuple(first))
        if self.model._run.accounting == "summed":
            return Payoff(value, size)
        count = jnp.maximum(games, 1).astype(jnp.float32)
        return Payoff(value / count, size / count)

    def started(self, place: Place, random: Random) -> Values:
        """The agent there in generation 0, from its strategy."""
        me = Agent(partial(self._value, place), {}, starting=True)
        with usual_promotion():
            return asked(self.model, "start", me, random, check=partial(_values, "start"))

    def revised(self, place: Place, random: Random) -> Values:
        """The next agent there."""
        me, check = self.agent(place), partial(_values, "revise")
        with usual_promotion():
            return asked(self.model, "revise", me, Neighbors(self, place, me), random, check=check)

    def measured(
        self, place: Place, names: Iterable[str] | None = None
    ) -> dict[str, Float[Array, ""]]:
        """Of the agent there: these measures, "payoff" among them, or else all of the model's."""
        me = self.agent(place)
        with usual_promotion():
            own = asked(self.model, "measure", me, Neighbors(self, place, me), check=_measures)
            if names is None:
                return own
            return {name: me.payoff if name == "payoff" else own[name] for name in names}

    def _value(self, place: Place, name: str) -> Array:
        given = {
            "degree": self.degree,
            "place": self.index,
            "generation": lambda _: self.generation,
        }
        if name == "payoff":
            raise Missing(
                "an agent has a payoff only in revise and measure, once the games are over. "
                "To use an earlier one, keep it in a trait: me.replace(earned=me.payoff)."
            )
        value = given[name](place) if name in given else self.read(name, place)
        traits = self.model._run.traits
        return jnp.asarray(value).astype(traits[name][0] if name in traits else "int32")

    def _earned(self, method: str, me: Agent, others: Agent | Group) -> Payoff:
        def check(answer: Any) -> Payoff:
            return _of(scalar(answer, f"the result of {method}"))

        with usual_promotion():
            return asked(self.model, method, me, others, check=check)

    def _totals(self, place: Place, terms: Callable[[Place], Any], first: Any) -> tuple[Any, Any]:
        """The sums of pairs. The second of each pair needs no great precision."""
        degree = self.degree(place)
        if first[0].dtype != jnp.float32 or (isinstance(degree, int) and degree <= FEW):
            return self.fold(place, lambda old, at: jax.tree.map(jnp.add, old, terms(at)), first)

        def add(carry: tuple[Any, ...], other: Place) -> tuple[Any, ...]:
            # Knuth's two-sum keeps what rounding drops, or a hub's equal payoffs would not tie.
            (old, rough, dropped), (term, beside) = carry, terms(other)
            new = old + term
            taken = new - old
            dropped += (old - (new - taken)) + (term - taken)
            return new, jax.tree.map(jnp.add, rough, beside), dropped

        total, rough, dropped = self.fold(place, add, (*first, jnp.zeros_like(first[0])))
        return jnp.where(jnp.isfinite(total), total + dropped, total), rough


def _of(value: Any) -> Payoff:
    value = jnp.asarray(value, jnp.float32)
    return Payoff(value, jnp.abs(value))


def _values(method: str, agent: Any) -> Values:
    if not isinstance(agent, Agent):
        fix = "Return one such as me.replace(strategy=...)."
        raise Mistake(f"{method} must return an agent, and not {described(agent)}. {fix}")
    return {name: agent._get(name) for name in ("strategy", *agent._traits)}


def _measures(answer: Any) -> dict[str, Float[Array, ""]]:
    if not isinstance(answer, Mapping):
        fix = 'Return one such as {"wealth": me.payoff}.'
        raise Mistake(f"measure must return a dict, and not {described(answer)}. {fix}")
    return {
        name: scalar(value, f"the measure {name}").astype(jnp.float32)
        for name, value in answer.items()
    }
