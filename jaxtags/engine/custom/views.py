"""The population as the fast kernels show it to a model. `Population` says what all this means."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import find_top_trace
from jaxtyping import Array, Bool, Int, UInt32

from jaxtags.engine.adjacency import STRIDE
from jaxtags.engine.custom.bordered import Address, Bordered
from jaxtags.engine.custom.listed import Listed
from jaxtags.engine.custom.reading import in_row, in_span
from jaxtags.engine.custom.tracing.entries import unnested
from jaxtags.engine.custom.tracing.jaxprs import operations
from jaxtags.engine.xla import UNROLLED, choose, repeat
from jaxtags.model.custom.agent import CELL, Agent, Payoff, either
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.neighbors import Function, Neighbors
from jaxtags.model.custom.population import Edge, Links, Population
from jaxtags.model.custom.randomness import Random, unit

T = TypeVar("T")
Fields = dict[str, Any]  # arrays; a tiny trait is `nested`
Layout = Bordered | Listed

READS = 100  # of cells, in code without a loop; more would take too long to compile
SHORT = 120  # operations in the body of a loop
FEW_ARRAYS = 2  # such as a strategy and one trait
# Fields that the kernels add. A trait's name has no space, so it cannot be one of these.
PAYOFF, FITNESS, GROUP_SUM = ("payoff value", "payoff size"), "mild fitness", "group sum {}"


@dataclass(frozen=True)
class ReadContext:
    """What one agent's code can read. `vmap` makes that code serve many lanes, or many cells."""

    layout: Layout
    fields: Fields
    model: Model
    generation: Int[Array, ""]
    element: UInt32[Array, ""]  # which of the many it is: its lane in a row, or its cell in a span
    spans: bool = False  # the many are the cells of one torus, and not the lanes of a row
    alone: bool = False  # there is no `vmap`
    draws_differ: bool = False  # the many have different random numbers
    compact: bool = False  # no fold is unrolled, which is slower but compiles sooner


class View(Population):
    """From the cell `me`. Payoffs and sums over groups come from the fields, if those hold them."""

    def __init__(self, context: ReadContext, me: Address) -> None:
        layout = context.layout
        super().__init__(context.model, context.generation, layout.games, layout.learning)
        self.context, self.me = context, me
        self._known: dict[Any, Any] = {}
        self._copies = 1  # of the code that is being traced, as folds around it are unrolled
        self._in_group: tuple[Any, list[Any]] | None = None
        self.group_sums: list[Any] = []  # of the last group

    def read(self, name: str, place: Address) -> Array:
        context = self.context

        def value(field: Array) -> Array:
            if not (isinstance(context.layout, Bordered) and context.spans):
                return in_row(field, place.position, context.element)
            # What is computed from other fields lacks as many positions at each end.
            lacking = max(context.layout.positions - len(field), 0) // 2
            start = Address(place.base, place.offset - lacking)
            return in_span(field, start.position, context.element)

        def field() -> Array:
            return unnested(jax.tree.map(value, context.fields[name]), 0)

        return self._once(("field", name), place, field)

    def degree(self, graph: Links, place: Address) -> Any:
        return self._once(("degree", graph), place, lambda: graph.degree(place))

    def strength(self, graph: Links, place: Address) -> Any:
        return graph.strength(place) if graph.weighted else self.degree(graph, place)

    def neighbor(self, graph: Links, place: Address, turn: Any) -> Address:
        if isinstance(turn, int):
            return self._once(("neighbor", graph, turn), place, lambda: graph.neighbor(place, turn))
        return graph.neighbor(place, turn)

    def index(self, place: Address) -> Int[Array, ""]:
        context = self.context
        position = place.position + context.element if context.spans else place.position
        return context.layout.index(position)

    def place_of(self, index: UInt32[Array, ""]) -> Address:
        position = self.context.layout.position(index)
        return Address(position - self.context.element if self.context.spans else position, 0)

    def either(self, condition: Bool[Array, ""], one: Address, other: Address) -> Address:
        if one is other:
            return one
        return Address(jnp.where(condition, one.position, other.position), 0)

    def agent(self, place: Address) -> Agent:
        return self._once(("agent",), place, lambda: Population.agent(self, place))

    def fold(self, graph: Links, place: Address, body: Callable[[T, Edge], T], carry: T) -> T:
        def visit(turn: Any, old: T) -> T:
            weight = graph.weight(place, turn) if graph.weighted else None
            return body(old, Edge(self.neighbor(graph, place, turn), weight))

        degree = self.degree(graph, place)
        if self.context.compact:
            return repeat(degree, visit, carry)
        if not self._unrolls(graph, place):
            return _in_a_loop(degree, visit, carry)
        with self._copied(degree):
            for turn in range(degree):
                carry = visit(turn, carry)
        return carry

    def turn(self, place: Address, word: UInt32[Array, ""]) -> Int[Array, ""]:
        if self.learning.weighted:
            return self.learning.weighted_turn(place, word)
        return super().turn(place, word)

    def met(self, place: Address, turn: Int[Array, ""]) -> Agent:
        if self.context.draws_differ and self._unrolls(self.learning, place):
            return self._selected(place, turn)
        return self.agent(self.neighbor(self.learning, place, turn))

    def nth(self, place: Address, turn: Int[Array, ""]) -> Agent:
        cheap = self.context.alone or PAYOFF[0] in self.context.fields
        if self._unrolls(self.learning, place) or not cheap:
            return self._selected(place, turn)
        return self.agent(self.neighbor(self.learning, place, turn))

    def parent(self, neighbors: Neighbors, random: Random, by: Function | None) -> Agent:
        """Where fitnesses are stored, by the inverse of their cumulative distribution."""
        if by is not None or FITNESS not in self.context.fields:
            return super().parent(neighbors, random, by)
        place, with_own = neighbors.place, self.model.__run__.update == "softmax"
        own = self.read(FITNESS, place) if with_own else jnp.float32(0)

        def add(total: Array, edge: Edge) -> Array:
            return total + self.read(FITNESS, edge.to)

        target = unit(random.bits()) * self.fold(self.learning, place, add, own)

        def spin(carry: tuple[Any, Any], edge: Edge) -> tuple[Any, Any]:
            turn, passed = carry
            return turn + jnp.int32(passed <= target), add(passed, edge)

        turn = self.fold(self.learning, place, spin, (jnp.int32(-1), own))[0]
        return either(turn < 0, neighbors.me, self.nth(place, jnp.maximum(turn, 0)))

    def _selected(self, place: Address, turn: Int[Array, ""]) -> Agent:
        """Where each lane has its own `turn`, all look at every neighbour, and keep one."""
        graph = self.learning

        def read(name: Any) -> Any:
            if name is CELL:
                return self.neighbor(graph, place, turn)

            def consider(carry: tuple[Any, Any], edge: Edge) -> tuple[Any, Any]:
                value = self.agent(edge.to)._get(name)
                return carry[0] + 1, choose(carry[0] == turn, value, carry[1])

            first = self.neighbor(graph, place, 0) if self._unrolls(graph, place) else place
            return self.fold(graph, place, consider, (np.int32(0), self.agent(first)._get(name)))[1]

        return Agent(read, self.model.__run__.traits, self)

    def payoff(self, place: Address) -> Payoff:
        if PAYOFF[0] in self.context.fields:
            return Payoff(*(self.read(name, place) for name in PAYOFF))
        others, turn = self.degree(self.learning, self.me), self._turn_to(place)
        if turn is None or others * self._reads_of_payoff() <= READS // 2:
            return self._computed(place)

        def of_neighbor(turn: Array) -> Payoff:
            return self._computed(self.neighbor(self.learning, self.me, turn))

        def in_a_loop() -> Payoff:
            return jax.lax.map(of_neighbor, np.arange(others, dtype=np.uint32))

        return jax.tree.map(lambda x: x[turn], self._once(("payoffs",), self.me, in_a_loop))

    def _computed(self, place: Address) -> Payoff:
        copies, self._copies = self._copies, 1
        try:
            payoff = super().payoff(place)
        finally:
            self._copies = copies
        # XLA would compute a payoff again for each array that depends on it, but never repeats a
        # division. At one cell that pays only for many arrays; over a torus it is always quicker.
        many = self.context.spans or len(jax.tree.leaves(self.context.fields)) > FEW_ARRAYS
        return jax.tree.map(lambda x: x / 1, payoff) if many else payoff

    def _turn_to(self, place: Address) -> int | None:
        """The turn of `place` among the neighbours of `me`, if an unrolled fold has come to it."""
        degree = self.degree(self.learning, self.me)
        turns = range(degree if isinstance(degree, int) and degree <= UNROLLED else 0)
        return next((k for k in turns if self.neighbor(self.learning, self.me, k) is place), None)

    def _reads_of_payoff(self) -> int:
        """How many cells its code reads. A loop over neighbours reads one."""
        degree, run = self.degree(self.games, self.me), self.model.__run__
        degree = degree if isinstance(degree, int) else 1
        return degree * run.plays + (degree + 1) ** 2 * run.hosts

    def in_group(self, me: Agent, host: Address) -> Payoff:
        self.group_sums = []
        self._in_group = find_top_trace(()), self.group_sums
        try:
            return super().in_group(me, host)
        finally:
            self._in_group = None

    def total(
        self, graph: Links, place: Address, term: Callable[[Address], Array], first: Array
    ) -> Array:
        """The sums that `group_game` takes itself are numbered, so that they can be stored."""
        group = self._in_group
        if group is None or group[0] is not find_top_trace(()):
            return super().total(graph, place, term, first)
        name, self._in_group = GROUP_SUM.format(len(group[1])), None
        if name in self.context.fields:
            group[1].append(self.read(name, place))
        else:
            group[1].append(super().total(graph, place, term, first))
        self._in_group = group
        return group[1][-1]

    def _unrolls(self, graph: Links, place: Address) -> bool:
        degree = self.degree(graph, place)
        if self.context.compact or not isinstance(degree, int):
            return False
        return degree <= UNROLLED and self._copies * degree <= READS

    @contextlib.contextmanager
    def _copied(self, times: int) -> Iterator[None]:
        self._copies *= times
        yield
        self._copies //= times

    def _once(self, what: tuple[Any, ...], place: Address, compute: Callable[[], T]) -> T:
        """Computes it once in each trace. What is made in a loop's body is of no use outside it.

        `what` begins with a word of ours, so that no name of a user's can stand for another thing.
        """
        trace = find_top_trace(())
        key = what, id(place.base), place.offset, id(trace)
        if key not in self._known:
            self._known[key] = compute(), place, trace  # kept, or Python may reuse their ids
        return self._known[key][0]


def _in_a_loop(count: Any, visit: Callable[[Array, T], T], carry: T) -> T:
    """`carry = visit(turn, carry)` for each turn below `count`.

    Each pass of a compiled loop stores its state in memory, which takes longer than a short body.
    Such a body therefore takes `STRIDE` turns in a pass, and those beyond the last are set aside.
    """
    steps = [step.primitive.name for step in operations(jax.make_jaxpr(visit)(np.uint32(0), carry))]
    if len(steps) > SHORT or {"while", "scan"}.intersection(steps):
        return repeat(count, visit, carry)

    def one_pass(number: Array, old: T) -> T:
        first = jnp.uint32(number) * STRIDE
        old = visit(first, old)
        for turn in (first + k for k in range(1, STRIDE)):
            old = choose(turn < jnp.uint32(count), visit(turn, old), old)
        return old

    return repeat((count + (STRIDE - 1)) // STRIDE, one_pass, carry)
