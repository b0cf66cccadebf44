"""A model with the values of one point: the `self` that its methods see."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Shaped

from jaxtags.model.custom.agent import Traits
from jaxtags.model.custom.mistakes import Mistake
from jaxtags.model.custom.randomness import mutated
from jaxtags.model.params import Params, as_dict
from jaxtags.settings.point import Point

if TYPE_CHECKING:
    from jaxtags.model.custom.base import Model


Values = dict[str, Shaped[Array, "..."]]  # by name


@dataclass(frozen=True)
class Context:
    """What a model's `self` holds beside its fields."""

    update: str
    schedule: str
    self_play: bool
    accounting: str
    allowed: tuple[int, ...]  # the codes of the strategies that a mutant may have
    fields: Collection[str]
    traits: Traits
    plays: bool  # whether the model has a `game`...
    hosts: bool  # ...and a `group_game`
    settings: Mapping[str, Any]  # those of the run that `self` offers, such as `beta`
    shared: Mapping[str, Any]  # the shared values that there are so far
    reached: set[str] = field(default_factory=set)  # the settings that it has used so far

    def mutate(self, strategy: Any, random: Any, mu: Any) -> Any:
        """`Model.mutate`."""
        return mutated(strategy, random, mu, self.allowed)

    def setting(self, name: str) -> Any:
        """One of the run's settings. Our code asks here, since a helper may hide it on `self`."""
        self.reached.add(name)
        return self.settings[name]

    def value_of(self, name: str) -> Shaped[Array, "..."]:
        """A shared value."""
        if name not in self.shared:
            raise Mistake(
                f"self.{name} is read before it has a value. Give it a first one with "
                "@jaxtags.shared(start=...), or read it only in shared values defined after it."
            )
        return self.shared[name]


def model_of(params: Params, shared: Mapping[str, Any]) -> Model:
    """`self`, for one point. Its real numbers may be traced."""
    point = Point(as_dict(params))
    return bound(point, point.traits, shared)


def bound(point: Point, traits: Traits, shared: Mapping[str, Any]) -> Model:
    """An instance of the model's class for these settings, whose own `__init__` is not run."""
    described = point["model"]
    cls = described.cls
    settings: dict[str, Any] = {k: jnp.asarray(point[k], jnp.float32) for k in ("beta", "mu")}
    settings["nodes"] = point.cells
    run = Context(
        update=point["update"],
        schedule=point["schedule"],
        self_play=point["self_play"],
        accounting=point["accounting"],
        allowed=tuple(map(described.strategies.index, point["strategies"])),
        fields=described.fields,
        traits=traits,
        plays=described.overrides("game"),
        hosts=described.overrides("group_game"),
        settings=settings | ({"n": point["n"]} if point["network"] is None else {}),
        shared=shared,
    )
    model = object.__new__(cls)
    vars(model).update(described.constants)
    vars(model).update({name: _seen(point[name]) for name in described.fields}, __run__=run)
    return model


def with_shared(model: Model, shared: Mapping[str, Any]) -> Model:
    """A copy that reads these shared values."""
    copy = object.__new__(type(model))
    vars(copy).update(vars(model), __run__=replace(model.__run__, shared=shared))
    return copy


def _seen(value: Any) -> Any:
    static = value is None or isinstance(value, int | str)
    return value if static else jnp.asarray(value, jnp.float32)


@contextlib.contextmanager
def usual_promotion() -> Iterator[None]:
    """A model multiplies integers by reals, however strict its caller's JAX is."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield
