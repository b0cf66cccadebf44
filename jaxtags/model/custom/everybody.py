"""How shared values begin and change: `everybody`, and the running of their methods."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Real, Shaped

from jaxtags.model.custom.agent import Agent, fitted, number
from jaxtags.model.custom.binding import Values, usual_promotion, with_shared
from jaxtags.model.custom.mistakes import Mistake, asked, at_line, unknown
from jaxtags.model.custom.neighbors import Function, function, summand
from jaxtags.model.custom.randomness import Random
from jaxtags.model.custom.shared import Shared, shared_of

if TYPE_CHECKING:
    from jaxtags.model.custom.base import Model

# Takes the name of a value that agents have, and gives it for all of them along a first axis.
Column = Callable[[str], Any]


class Everybody:
    """All agents, as the generation left them. A shared value's method is given this.

    Examples:
        >>> import jax, jaxtags
        >>> class Ranked(jaxtags.Model):
        ...     strategies = ("agent",)
        ...
        ...     @jaxtags.shared
        ...     def last(self, everybody, random):
        ...         return everybody.max(lambda agent: agent.place)
        >>> int(jaxtags.init(jax.random.key(0), jaxtags.Params(model=Ranked, n=3)).shared["last"])
        8
    """

    def __init__(self, column: Column, model: Model) -> None:
        self._column, self._traits = column, model.__run__.traits

    @property
    def count(self) -> Int[Array, ""]:
        """How many agents there are."""
        return jnp.int32(len(self._column("strategy")))

    def sum(self, f: Function) -> Real[Array, "..."]:
        """The sum of `f` over all agents.

        Args:
            f: Takes an agent, and gives a number, a flag or a small array.

        Returns:
            An int32 for integers and flags, and else a real.
        """
        values = self._each(f, "sum")
        return values.sum(0, values.dtype)

    def mean(self, f: Function) -> Float[Array, "..."]:
        """The mean of `f` over all agents.

        Args:
            f: Takes an agent, and gives a number, a flag or a small array.

        Returns:
            A real.
        """
        values = self._each(f, "mean").astype(jnp.float32)  # a sum of integers could overflow
        return values.sum(0) / len(values)

    def max(self, f: Function) -> Real[Array, "..."]:
        """The highest value of `f` among all agents.

        Args:
            f: Takes an agent, and gives a number, a flag or a small array.

        Returns:
            An integer for integers and flags, and else a real. An array has one for each entry.
        """
        return self._each(f, "max").max(0)

    def min(self, f: Function) -> Real[Array, "..."]:
        """The lowest value of `f` among all agents.

        Args:
            f: Takes an agent, and gives a number, a flag or a small array.

        Returns:
            An integer for integers and flags, and else a real. An array has one for each entry.
        """
        return self._each(f, "min").min(0)

    def _each(self, f: Function, taker: str) -> Real[Array, "cell ..."]:
        def term(agent: Agent) -> Array:
            return summand(function(f, taker)(agent))

        # A trial with the first agent shows what `f` reads, so that nothing else is computed.
        first = Agent(lambda name: jax.tree.map(lambda x: x[0], self._column(name)), self._traits)
        jax.eval_shape(lambda: term(first))
        columns = {name: self._column(name) for name in ("strategy", *first._values)}
        return jax.vmap(lambda row: term(Agent(row.__getitem__, self._traits)))(columns)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise unknown("everybody", name, ["count", "sum", "mean", "max", "min"])

    def __iter__(self, *_: Any) -> NoReturn:
        fix = "Use everybody.count, or everybody.sum(lambda agent: agent.strategy)."
        raise Mistake(f"everybody is no list. {fix}")

    __len__ = __getitem__ = __iter__


def given_at_start(model: Model) -> Values:
    """The shared values that `model` has already, and the `start` of those that it lacks."""
    lacking = _lacking(model)
    starts = {name: _start(model, own) for name, own in lacking.items() if own.start is not None}
    return {**model.__run__.shared, **starts}


def first_shared(model: Model, columns: Callable[[Model], Column], random: Random) -> Values:
    """All shared values of generation 0. Payoffs follow those that there are so far."""
    return _run(model, _lacking(model), columns, random)


def next_shared(model: Model, column: Column, random: Random) -> Values:
    """All shared values after a generation. `model` has the old ones."""
    return _run(model, shared_of(type(model)), lambda _: column, random)


def _lacking(model: Model) -> dict[str, Shared]:
    return {k: own for k, own in shared_of(type(model)).items() if k not in model.__run__.shared}


def _run(
    model: Model, names: Iterable[str], columns: Callable[[Model], Column], random: Random
) -> Values:
    for name in names:
        old = model.__run__.shared
        check = partial(_checked, f"the shared value {name}", old.get(name))
        with usual_promotion():
            new = asked(model, name, Everybody(columns(model), model), random, check=check)
        model = with_shared(model, {**old, name: new})
    return dict(model.__run__.shared)


def _checked(what: str, old: Array | None, new: Any) -> Shaped[Array, "..."]:
    return number(new, what) if old is None else fitted(new, what, old.dtype.name, old.shape)


def _start(model: Model, own: Shared) -> Shaped[Array, "..."]:
    try:
        if not isinstance(own.start, str):
            return number(own.start, f"the start of {own.name}")
        if own.start not in model.__run__.fields:
            fix = f"Declare it in the class, as in `{own.start}: float = 0.5`, or give a number."
            raise Mistake(f"the start of {own.name} names {own.start}, which is no field. {fix}")
        return number(getattr(model, own.start), f"{own.start}, the start of {own.name},")
    except Mistake as error:
        code = own.method.__code__
        raise at_line(code.co_filename, code.co_firstlineno, str(error)) from None
