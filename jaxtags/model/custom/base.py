"""The class that a user's model extends. It loads JAX only once a method runs."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from jaxtags.inputs.values import check_names
from jaxtags.model.custom.mistakes import Mistake, unknown
from jaxtags.model.custom.shared import shared_of
from jaxtags.settings.custom_model import RESERVED, ModelBase

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Int, Real

    from jaxtags.model.custom.agent import Agent
    from jaxtags.model.custom.binding import Context
    from jaxtags.model.custom.neighbors import Group, Neighbors
    from jaxtags.model.custom.randomness import Random
    from jaxtags.settings.outline import Outline


class Model(ModelBase):
    """A model of your own, written for one agent in plain `jax.numpy`.

    A subclass names its `strategies`, declares its settings as annotated fields, and overrides
    the methods that it needs. A field of type `float` or `float | None` is traced, so that the
    points of a sweep over it share a batch. One of type `int`, `bool` or `str` is static.
    In a method, `self` also has the run's `beta` and `mu`, the number of cells `nodes`, the torus's
    side `n`, and each value that is declared with `jaxtags.shared`.

    Args:
        **settings: Values for the fields, in place of their defaults.

    Raises:
        SettingError: If a name is not one of the fields.

    Examples:
        >>> import jax, jaxtags
        >>> class Donation(jaxtags.Model):
        ...     strategies = ("defector", "cooperator")
        ...     gift: float = 5.0
        ...     def game(self, me, other):
        ...         return self.gift * other.strategy - me.strategy
        >>> params = jaxtags.Params(model=Donation(gift=3), n=10, initial="cooperator")
        >>> float(jaxtags.payoffs(jaxtags.init(jax.random.key(0), params), params)[0, 0])
        16.0
    """

    strategies: ClassVar[tuple[str, ...]]

    if TYPE_CHECKING:
        __run__: Context  # only while a run uses it

    def __init__(self, /, **settings: Any) -> None:
        check_names(settings, _fields_of(type(self)))
        vars(self).update(settings)

    def start(self, me: Agent, random: Random) -> Agent:
        """An agent of generation 0. Each new name that is given to `me.replace` is a trait.

        Args:
            me: The agent, with its strategy already drawn or read.
            random: Its random numbers.

        Returns:
            The agent with its traits: numbers, flags or small arrays. By default it has none.

        Examples:
            >>> import jaxtags
            >>> class Aged(jaxtags.Model):
            ...     strategies = ("agent",)
            ...     def start(self, me, random):
            ...         return me.replace(age=random.integers(80))
        """
        return me

    def game(self, me: Agent, other: Agent) -> Real[ArrayLike, ""]:
        """What `me` earns from one game with a neighbour. `self_play` and `accounting` apply.

        Args:
            me: The agent who earns.
            other: Its opponent.

        Returns:
            One number; by default 0.

        Examples:
            >>> import jaxtags
            >>> class Coordination(jaxtags.Model):
            ...     strategies = ("left", "right")
            ...     def game(self, me, other):
            ...         return me.strategy == other.strategy
        """
        return 0.0

    def group_game(self, me: Agent, group: Group) -> Real[ArrayLike, ""]:
        """What `me` earns in one group. Each agent hosts a group of itself and its neighbours.

        An agent earns from every group that it is in, and `accounting=averaged` divides by their
        number. The result adds to that of `game`.

        Args:
            me: The agent who earns.
            group: The members, `me` among them.

        Returns:
            One number; by default 0.

        Examples:
            >>> import jaxtags
            >>> class Commons(jaxtags.Model):
            ...     strategies = ("defector", "cooperator")
            ...     def group_game(self, me, group):
            ...         return 4 * group.mean(lambda member: member.strategy) - me.strategy
        """
        return 0.0

    def revise(self, me: Agent, neighbors: Neighbors, random: Random) -> Agent | tuple[Agent, ...]:
        """The next agent in this cell, of which the strategy and the traits are taken.

        Under `schedule=asynchronous` it may return a tuple of agents. Each is then stored in its
        own cell, and of two in one cell the later stays. A cell that is not named does not change.

        Args:
            me: The present agent, which has a `payoff`.
            neighbors: Its neighbours, which have one too.
            random: Its random numbers.

        Returns:
            By default `me`, with the mutated strategy of the parent that `update` and `beta` pick.

        Examples:
            >>> import jaxtags
            >>> class Voter(jaxtags.Model):
            ...     strategies = ("no", "yes")
            ...     def revise(self, me, neighbors, random):
            ...         return neighbors.pick(random)
        """
        return me.replace(strategy=self.mutate(neighbors.parent(random).strategy, random))

    def mutate(self, strategy: Int[ArrayLike, ""], random: Random) -> Int[Array, ""]:
        """A strategy after mutation.

        Args:
            strategy: An index into `strategies`.
            random: The agent's random numbers.

        Returns:
            With probability `mu` a uniform draw from the allowed strategies, and else `strategy`.

        Examples:
            >>> import jaxtags
            >>> class NoisyVoter(jaxtags.Model):
            ...     strategies = ("no", "yes")
            ...     def revise(self, me, neighbors, random):
            ...         heard = neighbors.pick(random).strategy
            ...         return me.replace(strategy=self.mutate(heard, random))
        """
        return self.__run__.mutate(strategy, random, self.__run__.setting("mu"))

    def measure(self, me: Agent, neighbors: Neighbors) -> Mapping[str, Real[ArrayLike, ""]]:
        """Numbers whose means over all agents can be recorded, by naming them in `measures`.

        Args:
            me: The agent, which has a `payoff`.
            neighbors: Its neighbours, which have one too.

        Returns:
            A dict with one number for each name; by default an empty one.

        Examples:
            >>> import jaxtags
            >>> class Opinions(jaxtags.Model):
            ...     strategies = ("no", "yes")
            ...     def measure(self, me, neighbors):
            ...         return {"accord": neighbors.mean(lambda a: a.strategy == me.strategy)}
        """
        return {}

    def __getattr__(self, name: str) -> Any:
        run = vars(self).get("__run__")
        if run is None or name.startswith("__"):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        if name in run.settings:
            return run.setting(name)
        known = [*_fields_of(type(self)), *run.settings, *shared_of(type(self))]
        fix = f"Declare a setting in the class, as in `{name}: float = 1.0`."
        if name == "n":
            fix = "Only the torus has a side: leave out network=, or use self.nodes."
        elif name in RESERVED:
            fix = f"A model cannot read the run's {name}. Declare a setting of another name."
        raise unknown("self", name, known, fix)

    def __setattr__(self, name: str, value: Any) -> None:
        if "__run__" in vars(self):
            raise Mistake(
                f"self.{name} cannot change during a run. Use a local variable, or keep the value "
                f"in a trait: me.replace({name}=...). A method with @jaxtags.shared returns the "
                "next value of something that all agents share."
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if name != "__run__")
        return f"{type(self).__name__}({', '.join(given)})"

    @classmethod
    def __traced__(cls, settings: Mapping[str, Any]) -> tuple[Outline, list[Any]]:
        from jaxtags.model.custom.outline import traced  # only now, since it loads JAX

        return traced(settings)


def _fields_of(cls: type[Model]) -> list[str]:
    annotated = (name for owner in reversed(cls.__mro__) for name in inspect.get_annotations(owner))
    return [name for name in dict.fromkeys(annotated) if name != "strategies" and name[0] != "_"]
