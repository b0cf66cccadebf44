"""An agent. Its values are computed when they are first read, so an unread one costs nothing."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import find_top_trace, set_current_trace
from jaxtyping import Array, Bool, Float, Real, Shaped

from jaxtags.model.custom.mistakes import Missing, Mistake, unknown

T = TypeVar("T")
Traits = Mapping[str, tuple[str, tuple[int, ...]]]  # the name of each one's dtype, and its shape

GIVEN = ("payoff", "degree", "place", "generation")  # what an agent has, but cannot change
CELL = object()  # reads where it lies, in the terms of its population; no name can equal this
_DTYPES = {"b": "bool", "i": "int32", "u": "int32", "f": "float32"}


class Payoff(NamedTuple):
    """A number to compare, and the size of the terms that made it, which bounds its rounding."""

    value: Real[Array, ""]
    size: Float[Array, ""]


class Surroundings(Protocol):
    """What an agent needs from its population, to look around or to be stored."""

    def neighbors_of(self, agent: "Agent") -> Any: ...

    def either(self, condition: Bool[Array, ""], one: Any, other: Any) -> Any: ...


class Agent:
    """One agent. It has `strategy`, its traits, `degree`, `place` and `generation`.

    In `revise` and `measure`, an agent also has `payoff`, and the `neighbors` of its cell.

    `agent.become(other, **changes)` is the agent in `agent`'s cell that has the strategy and the
    traits of `other`, with any changes as for `replace`.

    Examples:
        >>> import jax, jaxtags
        >>> class Ageing(jaxtags.Model):
        ...     strategies = ("defector", "cooperator")
        ...
        ...     def start(self, me, random):
        ...         return me.replace(age=10 * me.place)
        ...
        ...     def revise(self, me, neighbors, random):
        ...         return me.replace(age=me.age + 1)
        >>> params, key = jaxtags.Params(model=Ageing, network="star", nodes=3), jax.random.key(0)
        >>> jaxtags.step(key, jaxtags.init(key, params), params).traits["age"].tolist()
        [1, 11, 21]
    """

    _read: Callable[[Any], Any]  # takes a name or `CELL`, and gives "payoff" as a `Payoff`
    _traits: Traits
    _around: Surroundings | None  # only in `revise` and `measure`
    _starting: bool  # in `start`, a new name is a new trait
    _values: dict[Any, Any]
    _trace: Any

    def __init__(
        self,
        read: Callable[[Any], Any],
        traits: Traits,
        around: Surroundings | None = None,
        starting: bool = False,
    ) -> None:
        vars(self).update(_read=read, _traits=traits, _around=around, _starting=starting)
        vars(self).update(_values={}, _trace=find_top_trace(()))

    def replace(self, /, **changes: Any) -> "Agent":
        """A copy with another strategy or other traits. Its payoff is not computed again.

        Args:
            **changes: `strategy`, or traits. In `start`, a new name makes a new trait.

        Returns:
            The changed agent.

        Raises:
            SettingError: If a name is unknown, or a value does not fit its trait.
        """
        new = {name: self._fitted(name, value) for name, value in changes.items()}
        kinds = {name: (x.dtype.name, x.shape) for name, x in new.items() if name != "strategy"}
        return Agent(
            lambda name: new[name] if name in new else self._get(name),
            {**self._traits, **kinds},
            self._around,
            self._starting,
        )

    def _become(self, other: "Agent", /, **changes: Any) -> "Agent":
        if not isinstance(other, Agent):
            fix = "To change values, write replace(strategy=...)."
            raise Mistake(f"become takes an agent, and not {described(other)}. {fix}")

        def read(name: Any) -> Any:
            return (other if name == "strategy" or name in other._traits else self)._get(name)

        return Agent(read, other._traits, self._around, self._starting).replace(**changes)

    def _neighbors(self) -> Any:
        if self._around is None:
            raise Missing(
                "an agent has neighbors only in revise and measure. To use something about them "
                "here, keep it in a trait: me.replace(around=neighbors.sum(...))."
            )
        return self._around.neighbors_of(self)

    def _fitted(self, name: str, value: Any) -> Shaped[Array, "..."]:
        if name in GIVEN:
            fix = "Keep a value of your own in a trait of another name."
            raise Mistake(f"replace cannot change {name}, which jaxtags works out. {fix}")
        if name == "strategy":
            return as_strategy(value)
        if self._starting:
            return number(value, f"the trait {name}")
        if name not in self._traits:
            raise self._unknown(name)
        return fitted(value, f"the trait {name}", *self._traits[name])

    def _get(self, name: Any) -> Any:
        if name not in self._values:
            # In the trace that made the agent. A value first read in a loop's body would
            # otherwise be computed in each turn, and be of no use after the loop.
            with set_current_trace(self._trace):
                self._values[name] = self._read(name)
        return self._values[name]

    def _unknown(self, name: str) -> Mistake:
        fix = f"To add a trait, give it a first value in start: me.replace({name}=...)."
        return unknown("an agent", name, ["strategy", *self._traits, *GIVEN, "neighbors"], fix)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name == "strategy" or name in GIVEN or name in self._traits:
            return self._get(name).value if name == "payoff" else self._get(name)
        # These two come last, since a trait may have either name.
        if name == "neighbors":
            return self._neighbors()
        if name == "become":
            return self._become
        raise self._unknown(name)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise Mistake(f"an agent cannot be changed in place. Return me.replace({name}=...).")

    def __eq__(self, other: object) -> NoReturn:
        raise Mistake("agents cannot be compared. Compare their values: me.place == other.place.")

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"Agent({', '.join(['strategy', *self._traits])})"


def either(condition: Bool[Array, ""], one: Agent, other: Agent) -> Agent:
    """`one` if the condition holds, and else `other`."""

    def read(name: Any) -> Any:
        values = one._get(name), other._get(name)
        if name is CELL and one._around is not None:
            return one._around.either(condition, *values)
        return jax.tree.map(lambda x, y: jnp.where(condition, x, y), *values)

    return Agent(read, one._traits, one._around, one._starting)


def where(condition: Any, one: T, other: T) -> T:
    """Choose between two agents, or two tuples of agents, as `jnp.where` does between numbers.

    The choice is of the whole agent, with its cell.

    Args:
        condition: One flag.
        one: An agent, or a tuple of agents, for when the condition holds.
        other: The same for when it does not. Two tuples must be equally long.

    Returns:
        An agent, or a tuple of agents.

    Raises:
        SettingError: If the condition is no single flag, or the two do not match.

    Examples:
        >>> import jaxtags
        >>> class Restless(jaxtags.Model):
        ...     strategies = ("red", "blue")
        ...     def revise(self, me, neighbors, random):
        ...         other = neighbors.pick(random)
        ...         swapped = me.become(other), other.become(me)
        ...         return jaxtags.where(random.bernoulli(0.1), swapped, (me, other))
    """
    flag = scalar(condition, "the condition of jaxtags.where") != 0
    if isinstance(one, Agent) and isinstance(other, Agent):
        return either(flag, *_with_equal_traits(one, other))  # type: ignore[return-value]
    if not (isinstance(one, tuple | list) and isinstance(other, tuple | list)):
        raise Mistake(
            f"jaxtags.where takes two agents or two tuples of agents, and not {described(one)} "
            f"and {described(other)}. For numbers, use jnp.where. A tuple of one is (me,)."
        )
    if len(one) != len(other):
        raise Mistake(
            f"jaxtags.where needs tuples that are equally long, and not of {len(one)} and "
            f"{len(other)}. Fill the shorter one with agents as they are, as in (me, other)."
        )
    pairs = zip(one, other, strict=True)
    return tuple(where(flag, *pair) for pair in pairs)  # type: ignore[return-value]


def _with_equal_traits(one: Agent, other: Agent) -> tuple[Agent, Agent]:
    """Only in `start` can their traits differ."""
    for name in {**one._traits, **other._traits}:
        if one._traits.get(name) != other._traits.get(name):
            raise Mistake(
                f"the two agents of jaxtags.where differ in the trait {name}. Give it to both, "
                "with the same type and shape."
            )
    return one, other


def number(value: Any, what: str) -> Shaped[Array, "..."]:
    """A value of the model's as a flag, an int32 or a float32, or as an array of them."""
    try:
        array = jnp.asarray(value)
        dtype = _DTYPES[array.dtype.kind]
    except (TypeError, ValueError, KeyError):
        raise Mistake(f"{what} must be a number, and not {described(value)}.") from None
    return jax.lax.convert_element_type(array, dtype)


def scalar(value: Any, what: str) -> Shaped[Array, ""]:
    """As `number`, but no array."""
    array = number(value, what)
    if array.shape:
        fix = "Pick one entry, or add them up with .sum()."
        raise Mistake(f"{what} must be one number, and has the shape {array.shape}. {fix}")
    return array


def as_strategy(value: Any) -> Shaped[Array, ""]:
    """An index into the model's strategies."""
    if isinstance(value, str):
        raise Mistake(f"a strategy is a number. Write self.strategies.index({value!r}).")
    array = scalar(value, "a strategy")
    if array.dtype == jnp.float32:
        raise Mistake(
            "a strategy is an integer, and this is a real number. Write 1 and not 1.0, or convert "
            "it with .astype(int). Keep a real number in a trait."
        )
    return array.astype(jnp.int32)


def fitted(value: Any, what: str, dtype: str, shape: tuple[int, ...]) -> Shaped[Array, "..."]:
    """A new value for a trait or a shared value, if nothing of it is lost."""
    array = number(value, what)
    if array.shape != tuple(shape):
        raise Mistake(
            f"{what} has the shape {tuple(shape)} from start, and cannot change it to "
            f"{array.shape}. Give it the same shape in both places."
        )
    if dtype == "int32" and array.dtype == jnp.float32:
        raise Mistake(
            f"{what} is an integer, and this is a real number. Start it as a real, with 0.0 and "
            "not 0, or convert this value with .astype(int)."
        )
    if dtype == "bool" and array.dtype != jnp.bool_:
        raise Mistake(
            f"{what} is a flag, and this is a number. Start it as a number, or give it True, "
            "False or a comparison."
        )
    return array.astype(dtype)


def described(value: Any) -> str:
    """What kind of thing a method has given, in a user's words."""
    if isinstance(value, Agent):
        return "an agent"
    if isinstance(value, jax.Array | int | float):
        return "a number" if jnp.ndim(value) == 0 else "an array"
    return repr(value) if value is None or isinstance(value, str) else f"a {type(value).__name__}"
