"""A model with the values of one point: the `self` that its methods see."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp

from jaxtags.model.custom.agent import Traits
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.randomness import mutated
from jaxtags.model.params import Params, as_dict
from jaxtags.settings.point import Point


@dataclass(frozen=True)
class Context:
    """The settings of the run, other than the model's own."""

    update: str
    self_play: bool
    accounting: str
    allowed: tuple[int, ...]  # the codes of the strategies that a mutant may have
    traits: Traits
    plays: bool  # whether the model has a `game`...
    hosts: bool  # ...and a `group_game`
    shared: Mapping[str, Any]  # what `self` has beside its fields
    reached: set[str] = field(default_factory=set)  # the settings that it has used so far

    def mutate(self, strategy: Any, random: Any, mu: Any) -> Any:
        """`Model.mutate`."""
        return mutated(strategy, random, mu, self.allowed)


def model_of(params: Params) -> Model:
    """`self`, for one point. Its real numbers may be traced."""
    values = as_dict(params)
    return bound(values["model"].cls, values, Point(values).traits)


def bound(cls: type[Model], values: Mapping[str, Any], traits: Traits) -> Model:
    """An instance of `cls` for these settings, whose own `__init__` is not run."""
    shared = {name: jnp.asarray(values[name], jnp.float32) for name in ("beta", "mu")}
    run = Context(
        update=values["update"],
        self_play=values["self_play"],
        accounting=values["accounting"],
        allowed=tuple(map(values["model"].strategies.index, values["strategies"])),
        traits=traits,
        plays=cls.game is not Model.game,
        hosts=cls.group_game is not Model.group_game,
        shared=shared | ({"n": values["n"]} if values["network"] is None else {}),
    )
    model = object.__new__(cls)
    vars(model).update({name: _seen(values[name]) for name in values["model"].fields}, _run=run)
    return model


def _seen(value: Any) -> Any:
    static = value is None or isinstance(value, int | str)
    return value if static else jnp.asarray(value, jnp.float32)


@contextlib.contextmanager
def usual_promotion() -> Iterator[None]:
    """A model multiplies integers by reals, however strict its caller's JAX is."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield
