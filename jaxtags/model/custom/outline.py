"""Tracing a model without running it: its traits, its measures, and any mistake."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Shaped

from jaxtags.errors import SettingError
from jaxtags.model.custom import proofreading
from jaxtags.model.custom.agent import Traits
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.binding import bound
from jaxtags.model.custom.population import Population
from jaxtags.model.custom.randomness import Random
from jaxtags.model.params import Params, as_dict
from jaxtags.settings.custom_model import REACHABLE
from jaxtags.settings.outline import Outline
from jaxtags.settings.point import Point

T = TypeVar("T")


class Anywhere(Population):
    """Stands for any population. All its values are traced, so Python can decide on none."""

    def read(self, name: str, place: Int[Array, ""]) -> Shaped[Array, "..."]:
        traits = self.model._run.traits
        # Each name gives another value, so that a trace shows which one is read.
        value = place + ["strategy", *traits].index(name)
        return jnp.broadcast_to(value, traits[name][1] if name in traits else ())

    def degree(self, place: Int[Array, ""]) -> Int[Array, ""]:
        return place - 1

    def neighbor(self, place: Int[Array, ""], turn: Int[Array, ""]) -> Int[Array, ""]:
        return turn

    def fold(self, place: Int[Array, ""], body: Callable[[T, Any], T], carry: T) -> T:
        return jax.lax.fori_loop(jnp.int32(0), place, lambda turn, old: body(old, turn), carry)


Task = Callable[[Population, Int[Array, ""], Random], Mapping[str, Array]]


class Traced(NamedTuple):
    program: Any  # a jaxpr
    kinds: dict[str, tuple[str, tuple[int, ...]]]  # the type and the shape of each result
    words: int
    reached: set[str]


def outline_of(cls: type[Model], settings: Mapping[str, Any]) -> Outline:
    """Raises a SettingError, with the user's file and line, for a model with a mistake."""
    point = Point(settings)
    try:
        proofreading.check_source(cls)
        first = _traced(cls, point, {}, Population.started)
        traits = {name: kind for name, kind in first.kinds.items() if name != "strategy"}
        proofreading.check_traits(cls, traits)
        *_, measured = later = [_traced(cls, point, traits, task) for task in _LATER]
        proofreading.check_measures(cls, measured.kinds, point)
    except SettingError as error:
        problem = str(error)
    else:
        reached = first.reached.union(*(traced.reached for traced in later))
        return Outline(traits, tuple(measured.kinds), frozenset(REACHABLE) & reached, {})
    raise SettingError(problem)  # a new one, free of JAX's frames and notes


def traces_of(cls: type[Model], settings: Mapping[str, Any]) -> list[Any]:
    """All that the model computes, traced afresh, so that a changed global shows in it."""
    point = Point(settings)
    first = _traced(cls, point, {}, Population.started)
    return [first.program, *(_traced(cls, point, point.traits, task).program for task in _LATER)]


def words_used(params: Params, task: Task = Population.revised) -> int:
    """How many random words one agent takes, in `Population.revised` or `Population.started`."""
    point = Point(as_dict(params))
    return _traced(point.model.cls, point, point.traits, task).words


_LATER: list[Task] = [
    lambda population, place, _: {"payoff": population.payoff(place).value},
    Population.revised,
    lambda population, place, _: population.measured(place),
]


def _traced(cls: type[Model], point: Point, traits: Traits, task: Task) -> Traced:
    real = ["beta", "mu", *(name for name, field in point.model.fields.items() if field.is_traced)]
    numbers = {name: np.float32(0) for name in real if point[name] is not None}
    found = []

    def trace(numbers: dict[str, Array], place: Array, generation: Array, word: Array) -> Any:
        model = bound(cls, point | numbers, traits)
        random = Random(lambda first, shape: jnp.broadcast_to(word + np.uint32(first), shape))
        values = task(Anywhere(model, generation), place, random)
        kinds = {name: (x.dtype.name, x.shape) for name, x in values.items()}
        found.append((kinds, random.used, model._run.reached))
        return list(values.values())

    program = jax.make_jaxpr(trace)(numbers, np.int32(0), np.int32(0), np.uint32(0))
    return Traced(program, *found[0])
