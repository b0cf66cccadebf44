"""Tracing a model without running it: its traits, its measures, and any mistake."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, Shaped, UInt32

from jaxtags.errors import SettingError
from jaxtags.model.custom import proofreading
from jaxtags.model.custom.agent import Traits
from jaxtags.model.custom.binding import Values, bound, with_shared
from jaxtags.model.custom.everybody import Column, first_shared, given_at_start, next_shared
from jaxtags.model.custom.mistakes import at_line, own_functions
from jaxtags.model.custom.population import Edge, Population, Write
from jaxtags.model.custom.randomness import Random
from jaxtags.model.custom.shared import shared_of
from jaxtags.model.params import Params, as_dict
from jaxtags.settings.custom_model import REACHABLE
from jaxtags.settings.outline import ONE_AT_A_TIME, Kinds, Outline
from jaxtags.settings.point import Point

if TYPE_CHECKING:
    from jaxtags.model.custom.base import Model

T = TypeVar("T")


class AnyGraph(NamedTuple):
    stride: int  # 1 for the graph whose steps are counted, and else 0
    weighted: bool = False


class AnyCell(NamedTuple):
    number: Int[Array, ""]
    steps: int  # from `me`, or from `random.agent()`


class Anywhere(Population):
    """Stands for any population, and notes what the model does with it.

    All its values are traced, so Python can decide on none.
    """

    def __init__(
        self, model: Model, generation: Int[Array, ""], me: Int[Array, ""], state: Int[Array, ""]
    ) -> None:
        super().__init__(model, generation, AnyGraph(0), AnyGraph(1))
        self.me, self.state, self.steps = AnyCell(me, 0), state, 1
        self.noted = model.__run__.reached  # copies of the model share this set

    def read(self, name: str, place: AnyCell) -> Shaped[Array, "..."]:
        traits = self.model.__run__.traits
        # Each name gives another value, so that a trace shows which one is read.
        value = self.state + place.number + ["strategy", *traits].index(name)
        return jnp.broadcast_to(value, traits[name][1] if name in traits else ())

    def value(self, place: AnyCell, name: str) -> Array:
        self.noted.update({name} & {"generation"})
        return super().value(place, name)

    def degree(self, graph: AnyGraph, place: AnyCell) -> Int[Array, ""]:
        return place.number - 1 - graph.stride

    def neighbor(self, graph: AnyGraph, place: AnyCell, turn: Int[Array, ""]) -> AnyCell:
        self.steps = max(self.steps, place.steps + graph.stride)
        return AnyCell(place.number + turn, place.steps + graph.stride)

    def fold(self, graph: AnyGraph, place: AnyCell, body: Callable[[T, Edge], T], carry: T) -> T:
        def one_turn(turn: Int[Array, ""], old: T) -> T:
            return body(old, Edge(self.neighbor(graph, place, turn), None))

        return jax.lax.fori_loop(jnp.int32(0), place.number, one_turn, carry)

    def index(self, place: AnyCell) -> Int[Array, ""]:
        return place.number

    def anybody(self, words: UInt32[Array, " 2"]) -> Any:
        self.noted.add("anybody")
        return self.agent(AnyCell(jnp.int32(words[0]), 0))

    def either(self, condition: Bool[Array, ""], one: AnyCell, other: AnyCell) -> AnyCell:
        if one is other:
            return one
        return AnyCell(jnp.where(condition, one.number, other.number), max(one.steps, other.steps))

    def writes_of(self, agents: Any) -> list[Write]:
        self.noted.add("tuple")
        return super().writes_of(agents)

    def columns(self, model: Model) -> Column:
        """Of three agents, who stand for everybody."""
        others = Anywhere(model, self.generation, self.me.number, self.state)

        @functools.cache
        def column(name: str) -> Any:
            if name == "payoff":
                self.noted.add("everybody's payoff")
            places = self.me.number + jnp.arange(3, dtype=jnp.int32)
            return jax.vmap(lambda place: others.agent(AnyCell(place, 0))._get(name))(places)

        return column


Task = Callable[[Anywhere, Random], Mapping[Any, Array]]


class Trace(NamedTuple):
    program: Any  # a jaxpr
    kinds: Kinds  # of its results
    words: int
    steps: int
    noted: set[str]


def starting(population: Anywhere, random: Random) -> Values:
    """The task of `start`."""
    population.model = with_shared(population.model, given_at_start(population.model))
    return population.started(population.me, random)


def beginning_to_share(population: Anywhere, random: Random) -> Values:
    """The task of finding the shared values of generation 0."""
    model = with_shared(population.model, given_at_start(population.model))
    return first_shared(model, population.columns, random)


def sharing(population: Anywhere, random: Random) -> Values:
    """The task of finding the shared values after a generation."""
    return next_shared(population.model, population.columns(population.model), random)


def revising(population: Anywhere, random: Random) -> dict[Any, Array]:
    """The task of `revise`."""
    writes = enumerate(population.revised(population.me, random))
    cells = {k: {"place": write.place.number, **write.values} for k, write in writes}
    return {(k, name): value for k, values in cells.items() for name, value in values.items()}


def _playing(population: Anywhere, _random: Random) -> Values:
    return {"payoff": population.payoff(population.me).value}


def _measuring(population: Anywhere, _random: Random) -> Values:
    return population.measured(population.me)


def traced(settings: Mapping[str, Any]) -> tuple[Outline, list[Any]]:
    """The outline and the jaxprs of a model, traced afresh, so that a changed global shows.

    Raises a SettingError, with the user's file and line, for a model with a mistake.
    """
    point, cls = Point(settings), settings["model"].cls
    try:
        proofreading.check_source(cls, point["model"].constants)
        traits, shared, traces = _all_traces(point)
        measures = traces[_measuring].kinds
        proofreading.check_measures(cls, measures, point)
        _check_shared(cls, {*traits, *measures})
    except SettingError as error:
        problem = str(error)
    else:
        noted = set().union(*(trace.noted for trace in traces.values()))
        found = Outline(
            traits,
            (*measures, *(name for name, (_, shape) in shared.items() if not shape)),
            frozenset(noted & {*REACHABLE, "nodes"}),
            shared,
            needs_events=_refusal_of_synchrony(cls) if "tuple" in noted else None,
            steps=max(trace.steps for trace in traces.values()),
            reads=frozenset(noted & {"generation", "anybody", "everybody's payoff"}),
            foreseen=_foreseen(traces[revising]),
        )
        return found, [trace.program for trace in traces.values()]
    raise SettingError(problem)  # a new one, free of JAX's frames and notes


def outline(params: Params) -> Outline:
    """Of the model of these settings."""
    values = as_dict(params)
    return values["model"].outline(values)


def words_used(params: Params, task: Task = revising) -> int:
    """How many random words a task takes: for one agent, or for all shared values."""
    point, known = Point(as_dict(params)), outline(params)
    shared = {} if task in (starting, beginning_to_share) else known.shared
    return _traced(point, known.traits, shared, task).words


def payoff_program(params: Params) -> Any:
    """The jaxpr, with its constants, of one agent's summed payoff."""
    point, known = Point(as_dict(params) | {"accounting": "summed"}), outline(params)
    return _traced(point, known.traits, known.shared, _playing).program


def _all_traces(point: Point) -> tuple[Kinds, Kinds, dict[Task, Trace]]:
    """The traits, the shared values, and the trace of each task."""
    cls, traces = point["model"].cls, dict[Task, Trace]()
    traces[starting] = _traced(point, {}, {}, starting)
    traits = {name: kind for name, kind in traces[starting].kinds.items() if name != "strategy"}
    proofreading.check_traits(cls, traits)
    shared: Kinds = {}
    if shared_of(cls):
        traces[beginning_to_share] = _traced(point, traits, {}, beginning_to_share)
        shared = {name: traces[beginning_to_share].kinds[name] for name in shared_of(cls)}
    for task in (_playing, revising, _measuring, *([sharing] if shared else [])):
        traces[task] = _traced(point, traits, shared, task)
    return traits, shared, traces


def _traced(point: Point, traits: Traits, shared: Kinds, task: Task) -> Trace:
    fields = point["model"].fields
    real = ["beta", "mu", *(name for name, field in fields.items() if field.is_traced)]
    numbers = {name: np.float32(0) for name in real if point[name] is not None}
    values = {name: np.zeros(shape, dtype) for name, (dtype, shape) in shared.items()}
    found, zero = [], np.int32(0)

    def trace(
        place: Array, word: Array, numbers: Values, values: Values, generation: Array, state: Array
    ) -> Any:
        model = bound(point | numbers | {"schedule": "asynchronous"}, traits, values)
        random = Random(lambda first, shape: jnp.broadcast_to(word + np.uint32(first), shape))
        population = Anywhere(model, generation, place, state)
        results = task(population, random)
        kinds = {name: (x.dtype.name, x.shape) for name, x in results.items()}
        found.append((kinds, random.used, population.steps, population.noted))
        return list(results.values())

    program = jax.make_jaxpr(trace)(zero, np.uint32(0), numbers, values, zero, zero)
    return Trace(program, *found[0])


def _foreseen(event: Trace) -> tuple[bool, ...]:
    """For each write, whether its cell follows from the event's cell and random words alone."""
    jaxpr = jaxpr_of(event.program)
    unknown = set(map(id, jaxpr.invars[2:]))
    for equation in jaxpr.eqns:
        if unknown.intersection(map(id, equation.invars)):
            unknown.update(map(id, equation.outvars))
    results: Any = zip(event.kinds, jaxpr.outvars, strict=True)
    return tuple(id(result) not in unknown for (_, name), result in results if name == "place")


def jaxpr_of(closed: Any) -> Any:
    """The jaxpr itself. Some versions of JAX wrap it together with its constants."""
    return closed if hasattr(closed, "invars") else closed.jaxpr


def _check_shared(cls: type[Model], taken: set[str]) -> None:
    """A shared value is stored beside the traits, and recorded among the measures."""
    for name, own in shared_of(cls).items():
        if name in taken:
            problem = f"a trait or a measure is also called {name}. Rename one of the two."
        elif name in proofreading.NO_MEASURES or name.startswith(
            ("_", *proofreading.STORED_STATES)
        ):
            problem = f"results have another use for the name {name}. Call it shared_{name}."
        else:
            continue
        code = own.method.__code__
        raise at_line(code.co_filename, code.co_firstlineno, problem)


def _refusal_of_synchrony(cls: type[Model]) -> str:
    for function in own_functions(cls):
        if function.__name__ == "revise":
            code = function.__code__
            return str(at_line(code.co_filename, code.co_firstlineno, ONE_AT_A_TIME))
    return f"{cls.__name__}: {ONE_AT_A_TIME}"
