"""An agent as a lazy record: what a model never reads is never computed."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
from jax.extend.core import find_top_trace, set_current_trace
from jaxtyping import Array, Bool, Float, Real, Shaped

from jaxtags.model.custom.mistakes import Mistake, unknown

Traits = Mapping[str, tuple[str, tuple[int, ...]]]  # the name of each one's dtype, and its shape

GIVEN = ("payoff", "degree", "place", "generation")  # what an agent has, but cannot change
_DTYPES = {"b": "bool", "i": "int32", "u": "int32", "f": "float32"}


class Payoff(NamedTuple):
    """A number to compare, and the size of the terms that made it, which bounds its rounding."""

    value: Real[Array, ""]
    size: Float[Array, ""]


class Agent:
    """One agent. It has `strategy`, its traits, `degree`, `place` and `generation`.

    In `revise` and `measure`, `me` and its neighbours also have `payoff`.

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

    _read: Callable[[str], Any]  # gives "payoff" as a `Payoff`
    _traits: Traits
    _starting: bool  # in `start`, a new name is a new trait
    _values: dict[str, Any]
    _trace: Any

    def __init__(self, read: Callable[[str], Any], traits: Traits, starting: bool = False) -> None:
        vars(self).update(_read=read, _traits=traits, _starting=starting)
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
            self._starting,
        )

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

    def _get(self, name: str) -> Any:
        if name not in self._values:
            # In the trace that made the agent. A value first read in a loop's body would
            # otherwise be computed in each turn, and be of no use after the loop.
            with set_current_trace(self._trace):
                self._values[name] = self._read(name)
        return self._values[name]

    def _unknown(self, name: str) -> Mistake:
        fix = f"To add a trait, give it a first value in start: me.replace({name}=...)."
        return unknown("an agent", name, ["strategy", *self._traits, *GIVEN], fix)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name != "strategy" and name not in GIVEN and name not in self._traits:
            raise self._unknown(name)
        return self._get(name).value if name == "payoff" else self._get(name)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise Mistake(f"an agent cannot be changed in place. Return me.replace({name}=...).")

    def __eq__(self, other: object) -> NoReturn:
        raise Mistake("agents cannot be compared. Compare their values: me.place == other.place.")

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"Agent({', '.join(['strategy', *self._traits])})"


def either(condition: Bool[Array, ""], one: Agent, other: Agent) -> Agent:
    """`one` if the condition holds, and else `other`."""

    def read(name: str) -> Any:
        return jax.tree.map(
            lambda x, y: jnp.where(condition, x, y), one._get(name), other._get(name)
        )

    return Agent(read, one._traits)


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
    """A new value for a trait, if nothing of it is lost."""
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
