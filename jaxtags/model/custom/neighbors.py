"""The others, as a model sees them: an agent's neighbours, and the members of a group."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Real

from jaxtags.model.custom import choice
from jaxtags.model.custom.agent import Agent, number
from jaxtags.model.custom.mistakes import Mistake, unknown
from jaxtags.model.custom.randomness import Random, checked

if TYPE_CHECKING:
    from jaxtags.model.custom.population import Place, Population

Function = Callable[[Agent], Any]


class SomeAgents:
    """Some agents around one place."""

    _name: str
    _offers: tuple[str, ...]

    def __init__(self, population: Population, graph: Any, place: Place) -> None:
        self.population, self.graph, self.place = population, graph, place

    @property
    def count(self) -> Int[Array, ""]:
        """How many agents there are."""
        return jnp.asarray(self.population.degree(self.graph, self.place)).astype(jnp.int32)

    def sum(self, f: Function) -> Real[Array, "..."]:
        """The sum of `f` over the agents.

        Args:
            f: Takes an agent, and gives a number, a flag or a small array.

        Returns:
            An integer for integers and flags, and else a real. It is 0 for nobody.
        """
        return self._sum(lambda agent: summand(function(f, "sum or mean")(agent)))

    def mean(self, f: Function) -> Float[Array, "..."]:
        """The mean of `f` over the agents.

        Args:
            f: Takes an agent, and gives a number, a flag or a small array.

        Returns:
            A real. It is 0 for nobody.
        """
        return self.sum(f).astype(jnp.float32) / jnp.maximum(self.count, 1).astype(jnp.float32)

    def _sum(self, term: Function) -> Real[Array, "..."]:
        raise NotImplementedError

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise unknown(self._name, name, self._offers, f"For a total, write {self._example}.")

    def __iter__(self, *_: Any) -> NoReturn:
        raise Mistake(
            f"{self._name} is no list, since its length differs from cell to cell. "
            f"Use {self._name}.count, or {self._example}."
        )

    __len__ = __getitem__ = __iter__

    @property
    def _example(self) -> str:
        return f"{self._name}.sum(lambda other: other.strategy)"


class Group(SomeAgents):
    """A host and its neighbours. It always holds the agent who earns from it.

    Examples:
        In a star of four, the hub's group has four members, and a leaf's has two.

        >>> import jax, jaxtags
        >>> class Crowds(jaxtags.Model):
        ...     strategies = ("defector", "cooperator")
        ...
        ...     def group_game(self, me, group):
        ...         return group.count
        >>> params = jaxtags.Params(model=Crowds, network="star", nodes=4)
        >>> jaxtags.payoffs(jaxtags.init(jax.random.key(0), params), params).tolist()
        [10.0, 6.0, 6.0, 6.0]
    """

    _name, _offers = "group", ("count", "sum", "mean", "host")

    @property
    def count(self) -> Int[Array, ""]:
        """How many members there are."""
        return super().count + 1

    @property
    def host(self) -> Agent:
        """The member at its centre."""
        return self.population.player(self.place)

    def _sum(self, term: Function) -> Real[Array, "..."]:
        player = self.population.player
        first = term(self.host)
        return self.population.total(self.graph, self.place, lambda at: term(player(at)), first)


class Neighbors(SomeAgents):
    """The neighbours of `me`, who is never among them. With none, each choice gives `me`.

    They are those of the learning graph, if there is one. `pick` and `parent` follow the weights
    of its edges, and the other methods do not. For `agent.neighbors`, read that agent for `me`.

    Examples:
        >>> import jax, jaxtags
        >>> class Conformists(jaxtags.Model):
        ...     strategies = ("defector", "cooperator")
        ...
        ...     def revise(self, me, neighbors, random):
        ...         cooperating = neighbors.mean(lambda other: other.strategy)
        ...         return me.replace(strategy=cooperating > 0.5)
        >>> params = jaxtags.Params(model=Conformists, n=5, initial="cooperator")
        >>> key = jax.random.key(0)
        >>> int(jaxtags.step(key, jaxtags.init(key, params), params).strategies.sum())
        25
    """

    _name, _offers = "neighbors", ("count", "sum", "mean", "pick", "best", "parent")

    def __init__(self, population: Population, place: Place, me: Agent) -> None:
        super().__init__(population, population.learning, place)
        self.me = me

    def pick(self, random: Random, weight: Function | None = None) -> Agent:
        """A random neighbour.

        Args:
            random: The agent's random numbers.
            weight: Takes an agent, and gives a number in proportion to which it is picked.
                A negative one counts as 0, and all zeros as equal. By default all are equal.

        Returns:
            The neighbour.
        """
        word = checked(random, "neighbors.pick(random)").bits()
        if weight is None:
            return choice.uniform(self, word)
        return choice.weighted(self, word, function(weight, "pick"))

    def best(self, random: Random, by: Function | None = None) -> Agent:
        """A neighbour with the highest value. Among those that tie, each is equally likely.

        Args:
            random: The agent's random numbers.
            by: Takes an agent, and gives its value. By default this is the payoff.

        Returns:
            The neighbour.
        """
        word = checked(random, "neighbors.best(random)").bits()
        return choice.best(self, word, by if by is None else function(by, "best"))

    def parent(self, random: Random, by: Function | None = None) -> Agent:
        """The agent that the run's `update` and `beta` pick.

        Args:
            random: The agent's random numbers.
            by: Takes an agent, and gives the value to compare. By default this is the payoff.

        Returns:
            A neighbour, or `me`.
        """
        self.population.model.__run__.reached.update(("update", "beta"))
        random = checked(random, "neighbors.parent(random)")
        return self.population.parent(self, random, by if by is None else function(by, "parent"))

    def _sum(self, term: Function) -> Real[Array, "..."]:
        def term_at(place: Place) -> Array:
            return term(self.population.agent(place))

        kind = jax.eval_shape(lambda: term_at(self.place))
        zero = jnp.zeros(kind.shape, kind.dtype)
        return self.population.total(self.graph, self.place, term_at, zero)


def function(given: Any, taker: str) -> Function:
    """`given`, if it can be called."""
    if not callable(given):
        raise Mistake(f"{taker} takes a function of an agent, such as lambda other: other.payoff.")
    return given


def summand(value: Any) -> Real[Array, "..."]:
    """A number or an array, with flags as integers."""
    array = number(value, "what is summed")
    return array.astype(jnp.int32) if array.dtype == jnp.bool_ else array
