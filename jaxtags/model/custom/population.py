"""What a model means for one cell. `step` and each kernel supply the way to reach the others."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Shaped, UInt32

from jaxtags.model.custom import choice
from jaxtags.model.custom.agent import CELL, Agent, Payoff, described, scalar
from jaxtags.model.custom.binding import Values, usual_promotion
from jaxtags.model.custom.mistakes import Missing, Mistake, asked
from jaxtags.model.custom.neighbors import Function, Group, Neighbors
from jaxtags.model.custom.randomness import Random, below, one_of, unit
from jaxtags.settings.outline import ONE_AT_A_TIME

if TYPE_CHECKING:
    from jaxtags.model.custom.base import Model

T = TypeVar("T")
Place = Any  # whatever a subclass finds a cell by
Links = Any  # whatever it knows a graph by; this has a flag `weighted`

FEW = 8  # neighbours; a plain float32 sum over so many stays well within the tolerance for ties


class Edge(NamedTuple):
    """From an agent to one of its neighbours."""

    to: Place
    weight: Float[Array, ""] | None  # None on a graph without weights

    def times(self, value: Any) -> Any:
        return value if self.weight is None else jax.tree.map(lambda x: x * self.weight, value)


class Write(NamedTuple):
    """One cell that an event changes."""

    place: Place
    values: Values  # "strategy", and each trait


class Population(abc.ABC):
    """The agents of one replicate of one point, after `generation` generations.

    They play on the graph `games`, and `neighbors` are those of `learning`. Often the two are one.
    """

    def __init__(
        self, model: Model, generation: Int[Array, ""], games: Links, learning: Links
    ) -> None:
        self.model, self.generation = model, generation
        self.games, self.learning = games, learning

    @abc.abstractmethod
    def read(self, name: str, place: Place) -> Shaped[Array, "..."]:
        """The "strategy" or a trait of the agent there, in any type that holds it."""

    @abc.abstractmethod
    def degree(self, graph: Links, place: Place) -> Any:
        """Its number of neighbours: a Python int if all have the same."""

    @abc.abstractmethod
    def neighbor(self, graph: Links, place: Place, turn: Int[Array, ""]) -> Place:
        """One of them. Where there is none, `turn` is 0 and the result is not used."""

    @abc.abstractmethod
    def fold(self, graph: Links, place: Place, body: Callable[[T, Edge], T], carry: T) -> T:
        """`carry = body(carry, edge)` for each neighbour, in the order of their turns."""

    def index(self, place: Place) -> Int[Array, ""]:
        """The number of the cell, row by row."""
        return place

    def place_of(self, index: UInt32[Array, ""]) -> Place:
        """The cell with this number."""
        return jnp.int32(index)

    def either(self, condition: Bool[Array, ""], one: Place, other: Place) -> Place:
        """One of two cells."""
        return jnp.where(condition, one, other)

    def nth(self, place: Place, turn: Int[Array, ""]) -> Agent:
        """The neighbour that a choice has fallen on."""
        return self.agent(self.neighbor(self.learning, place, turn))

    def met(self, place: Place, turn: Int[Array, ""]) -> Agent:
        """Likewise for a choice by `turn`, which is the same for all points that share a word."""
        return self.nth(place, turn)

    def turn(self, place: Place, word: UInt32[Array, ""]) -> Int[Array, ""]:
        """That of a random neighbour, in proportion to the weight of its edge."""
        if not self.learning.weighted:
            return below(word, jnp.asarray(self.degree(self.learning, place)).astype(jnp.int32))
        target = unit(word) * self.strength(self.learning, place)

        def passing(carry: tuple[Any, Any], edge: Edge) -> tuple[Any, Any]:
            return carry[0] + jnp.int32(carry[1] <= target), carry[1] + edge.weight

        passed = self.fold(self.learning, place, passing, (jnp.int32(0), jnp.float32(0)))[0]
        return jnp.maximum(passed - 1, 0)

    def strength(self, graph: Links, place: Place) -> Any:
        """The sum of the weights of its edges."""
        if not graph.weighted:
            return self.degree(graph, place)
        return self._totals(graph, place, lambda edge: (edge.weight, ()), (jnp.float32(0), ()))[0]

    def agent(self, place: Place) -> Agent:
        """The agent there, with its payoff and its neighbours."""

        def read(name: Any) -> Any:
            if name is CELL:
                return place
            return self.payoff(place) if name == "payoff" else self.value(place, name)

        return Agent(read, self.model.__run__.traits, self)

    def player(self, place: Place) -> Agent:
        """The agent there, before it has a payoff."""
        return Agent(partial(self.value, place), self.model.__run__.traits)

    def neighbors_of(self, agent: Agent) -> Neighbors:
        """`agent.neighbors`."""
        return Neighbors(self, agent._get(CELL), agent)

    def anybody(self, words: UInt32[Array, " 2"]) -> Agent:
        """`random.agent()`."""
        return self.agent(self.place_of(one_of(words, self.model.__run__.settings["nodes"])))

    def parent(self, neighbors: Neighbors, random: Random, by: Function | None) -> Agent:
        """The agent that `update` and `beta` pick."""
        return choice.PARENTS[self.model.__run__.update](neighbors, random, by)

    def total(
        self, graph: Links, place: Place, term: Callable[[Place], Array], first: Array
    ) -> Array:
        """`first`, plus a term for each neighbour. The order is fixed, and so are the bits."""
        return self._totals(graph, place, lambda edge: (term(edge.to), ()), (first, ()))[0]

    def payoff(self, place: Place) -> Payoff:
        """All that the agent there earns."""
        run = self.model.__run__
        parts = [self.from_games(place)] if run.plays else []
        parts += [self.from_groups(place)] if run.hosts else []
        return jax.tree.map(jnp.add, *parts) if len(parts) > 1 else parts[0] if parts else _of(0)

    def from_games(self, place: Place) -> Payoff:
        """What it earns from its games with neighbours, and with itself under `self_play`."""
        me, self_play = self.player(place), self.model.__run__.self_play

        def earned(other: Place) -> Payoff:
            return self._earned("game", me, self.player(other))

        first = earned(place) if self_play else _of(0)
        return self.accounted(place, earned, first, int(self_play))

    def from_groups(self, place: Place) -> Payoff:
        """What it earns in its own group and in those of its neighbours."""
        earned = partial(self.in_group, self.player(place))
        return self.accounted(place, earned, earned(place), 1)

    def in_group(self, me: Agent, host: Place) -> Payoff:
        """What `me` earns in the group of one host."""
        return self._earned("group_game", me, Group(self, self.games, host))

    def accounted(
        self, place: Place, earned: Callable[[Place], Payoff], first: Payoff, own_games: int
    ) -> Payoff:
        """`first`, from its `own_games`, and what is `earned` along each edge: the sum or mean."""

        def along(edge: Edge) -> Any:
            return tuple(edge.times(earned(edge.to)))

        value, size = self._totals(self.games, place, along, tuple(first))
        if self.model.__run__.accounting == "summed":
            return Payoff(value, size)
        games = self.strength(self.games, place) + own_games
        count = jnp.where(games > 0, games, 1).astype(jnp.float32)
        return Payoff(value / count, size / count)

    def started(self, place: Place, random: Random) -> Values:
        """The agent there in generation 0, from its strategy."""
        me = Agent(partial(self.value, place), {}, starting=True)
        with usual_promotion():
            return asked(self.model, "start", me, random, check=partial(_values, "start"))

    def revised(self, place: Place, random: Random) -> list[Write]:
        """What an event at this cell writes, in order. A synchronous model writes only there."""
        me, random._anybody = self.agent(place), self.anybody

        def check(answer: Any) -> list[Write]:
            if not isinstance(answer, tuple | list):
                return [Write(place, _values("revise", answer))]
            return self.writes_of(answer or (me,))

        with usual_promotion():
            return asked(self.model, "revise", me, self.neighbors_of(me), random, check=check)

    def writes_of(self, agents: Iterable[Any]) -> list[Write]:
        """Each agent of a tuple goes to its own cell."""
        if self.model.__run__.schedule != "asynchronous":
            raise Mistake(ONE_AT_A_TIME)
        each = [(_values("revise", agent), agent) for agent in agents]
        return [Write(agent._get(CELL), values) for values, agent in each]

    def measured(
        self, place: Place, names: Iterable[str] | None = None
    ) -> dict[str, Float[Array, ""]]:
        """Of the agent there: these measures, "payoff" among them, or else all of the model's."""
        me = self.agent(place)
        with usual_promotion():
            own = asked(self.model, "measure", me, self.neighbors_of(me), check=_measures)
            if names is None:
                return own
            return {name: me.payoff if name == "payoff" else own[name] for name in names}

    def value(self, place: Place, name: str) -> Array:
        """Any value of the agent there but its payoff, in the type that the model sees."""
        given: dict[str, Callable[[Place], Any]] = {
            "degree": partial(self.degree, self.games),
            "place": self.index,
            "generation": lambda _: self.generation,
        }
        if name == "payoff":
            raise Missing(
                "an agent has a payoff only in revise and measure, and in a shared value, once "
                "the games are over. To use an earlier one, keep it in a trait: "
                "me.replace(earned=me.payoff)."
            )
        value = given[name](place) if name in given else self.read(name, place)
        traits = self.model.__run__.traits
        return jnp.asarray(value).astype(traits[name][0] if name in traits else "int32")

    def _earned(self, method: str, me: Agent, others: Agent | Group) -> Payoff:
        def check(answer: Any) -> Payoff:
            return _of(scalar(answer, f"the result of {method}"))

        with usual_promotion():
            return asked(self.model, method, me, others, check=check)

    def _totals(
        self, graph: Links, place: Place, terms: Callable[[Edge], Any], first: Any
    ) -> tuple[Any, Any]:
        """The sums of pairs. The second of each pair needs no great precision."""
        degree = self.degree(graph, place)

        def plainly(old: Any, edge: Edge) -> Any:
            return jax.tree.map(jnp.add, old, terms(edge))

        if first[0].dtype != jnp.float32 or (isinstance(degree, int) and degree <= FEW):
            return self.fold(graph, place, plainly, first)

        def add(carry: tuple[Any, ...], edge: Edge) -> tuple[Any, ...]:
            # Knuth's two-sum keeps what rounding drops, or a hub's equal payoffs would not tie.
            (old, rough, dropped), (term, beside) = carry, terms(edge)
            new = old + term
            taken = new - old
            dropped += (old - (new - taken)) + (term - taken)
            return new, jax.tree.map(jnp.add, rough, beside), dropped

        total, rough, dropped = self.fold(graph, place, add, (*first, jnp.zeros_like(first[0])))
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
