"""`@jaxtags.shared`, which declares a value that all agents share. It does not load JAX."""

from collections.abc import Callable
from typing import Any

from jaxtags.errors import SettingError


class Shared:
    """A method that gives a value's next state. During a run, `self.NAME` reads the value."""

    def __init__(self, method: Callable[..., Any], start: Any) -> None:
        self.method, self.start = method, start

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        run = None if model is None else vars(model).get("__run__")
        return self if run is None else run.value_of(self.name)


def shared(method: Callable[..., Any] | None = None, /, *, start: Any = None) -> Any:
    """Mark a method of a `Model` as giving a value that all agents share.

    The method takes `(self, everybody, random)`, runs once after each generation, and gives the
    next value: a number, a flag or a small array. Every method reads the value as `self.NAME`.
    One that is a single number is also a measure.

    Args:
        method: The method, if the decorator is written without brackets.
        start: The value of generation 0, or the name of a field that holds it. Without it, the
            method also runs for generation 0, after the agents' `start`.

    Returns:
        The marked method, or a decorator that marks one.

    Raises:
        SettingError: If the first value is given without `start=`.

    Examples:
        >>> import jax, jaxtags
        >>> class Pond(jaxtags.Model):
        ...     strategies = ("resting", "fishing")
        ...
        ...     @jaxtags.shared(start=100)
        ...     def fish(self, everybody, random):
        ...         return self.fish - everybody.sum(lambda agent: agent.strategy)
        >>> params = jaxtags.Params(model=Pond, n=3, mu=0, initial="fishing")
        >>> key = jax.random.key(0)
        >>> int(jaxtags.step(key, jaxtags.init(key, params), params).shared["fish"])
        91
    """
    if method is None:
        return lambda method: Shared(method, start)
    if not callable(method):
        raise SettingError(f"write @jaxtags.shared(start={method!r}), with the name start")
    return Shared(method, start)


def shared_of(cls: type) -> dict[str, Shared]:
    """In the order of their definition. A subclass may replace one by a field or a constant."""
    members: dict[str, Any] = {}
    for owner in reversed(cls.__mro__):
        members |= vars(owner)
    return {name: member for name, member in members.items() if isinstance(member, Shared)}
