"""One agent's code, run for all cells and lanes in lockstep, as a GPU needs it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import find_top_trace
from jaxtyping import Array, Float, UInt32

from jaxtags.engine.custom.bordered import Address, Bordered
from jaxtags.engine.custom.lane_groups import Constants
from jaxtags.engine.custom.timeline import take
from jaxtags.engine.custom.tracing.entries import rejoined, unnested
from jaxtags.engine.custom.tracing.jaxprs import Traced
from jaxtags.engine.custom.tracing.partial import UNKNOWN, Perhaps, partly
from jaxtags.engine.custom.tracing.steady import Steady
from jaxtags.engine.custom.views import PAYOFF, Fields, Layout, ReadContext, View
from jaxtags.engine.xla import choose
from jaxtags.model.custom.agent import Payoff
from jaxtags.model.custom.binding import model_of
from jaxtags.model.custom.population import Edge, Links, Population

T = TypeVar("T")
Cell = UInt32[Array, ""]

# Each turn of a loop takes launches of its own, so a fold is unrolled for up to so many reads.
# More would take too long to compile. On the torus, most reads find a cell that is known already.
READS, READS_ON_THE_TORUS = 100, 1000
STRIDE = 32  # the most reads in one turn of a loop


class Turns(NamedTuple):
    """Agents' turns, in arrays of (group, turn). Under `vmap` it is a single turn."""

    group: UInt32[Array, " *shape"]
    number: UInt32[Array, " *shape"]
    me: UInt32[Array, " *shape"]  # its cell
    words: Any = None
    foreseen: Sequence[Any] = ()  # for each of `LockstepView.asked`, its slot or None

    @classmethod
    def in_order(cls, groups: int, size: int) -> "Turns":
        """One for each cell."""
        group, number = (jax.lax.broadcasted_iota(np.uint32, (groups, size), k) for k in (0, 1))
        return cls(group, number, number)


Search = Callable[[Turns, Cell], Cell]  # the slot of the fields in which a turn finds a cell


class LockstepView(View):
    """The population in one turn. The torus has the addresses of `Bordered`, but no border."""

    def __init__(self, context: ReadContext, turn: Turns, search: Search) -> None:
        super().__init__(context, Address(context.layout.position(turn.me), 0))
        self._turn, self._search, self._trace, self._reads = turn, search, find_top_trace(()), 0
        self.asked: list[Cell] = []  # the cells that it has read outside any loop

    def read(self, name: str, place: Address) -> Array:
        def field() -> Array:
            slot = self._once(("slot",), place, lambda: self._slot(place))
            return unnested(jax.tree.map(lambda x: take(x, slot), self.context.fields[name]), 0)

        self._reads += 1
        return self._once(("field", name), place, field)

    def _slot(self, place: Address) -> Cell:
        cell, foreseen = jnp.uint32(self.index(place)), self._turn.foreseen
        if find_top_trace(()) is self._trace:
            self.asked.append(cell)
            if foreseen and (slot := foreseen[len(self.asked) - 1]) is not None:
                return slot
        return self._search(self._turn, cell)

    def payoff(self, place: Address) -> Payoff:
        is_stored = PAYOFF[0] in self.context.fields
        return super().payoff(place) if is_stored else Population.payoff(self, place)

    def fold(self, graph: Links, place: Address, body: Callable[[T, Edge], T], carry: T) -> T:
        """Every cell takes as many turns as the largest degree, and drops the spare ones."""
        degree = self.degree(graph, place)
        turns = degree if isinstance(degree, int) else graph.graph.most

        def visit(old: T, turn: Any) -> T:
            weight = graph.weight(place, turn) if graph.weighted else None
            new = body(old, Edge(self.neighbor(graph, place, turn), weight))
            return new if isinstance(degree, int) else choose(jnp.int32(turn) < degree, new, old)

        reads = self._reads_of(lambda turn: visit(carry, turn))
        most = READS_ON_THE_TORUS if isinstance(self.context.layout, Bordered) else READS
        if turns * reads > most:
            rows, stride = np.arange(turns, dtype=np.uint32), max(STRIDE // reads, 1)
            return jax.lax.scan(lambda *x: (visit(*x), None), carry, rows, unroll=stride)[0]
        for turn in range(turns):
            carry = visit(carry, turn)
        return carry

    def _reads_of(self, one_turn: Callable[[Array], Any]) -> int:
        """How often the code of one turn reads a cell, and at least 1."""
        before = self._reads
        jax.eval_shape(one_turn, np.uint32(0))
        found, self._reads = self._reads - before, before
        return max(found, 1)


Job = Callable[[LockstepView, Any], T]  # takes a turn's view, and its random words


@dataclass(frozen=True)
class Lockstep:
    """Groups of lanes. Their `fields` are arrays of (group, slot, *own, lane)."""

    layout: Layout
    constants: Constants  # each of (group, *own, lane)
    zero: Float[Array, ""]  # see `Steady`

    def each(self, job: Job[T], fields: Fields, turns: Turns, search: Search) -> T:
        """The job in each turn, in arrays of (group, turn, ..., lane)."""

        def one(fields: Fields, constants: Constants, turn: Turns) -> T:
            def run() -> T:
                return job(self._view(fields, constants, turn, search), turn.words)

            return Traced(run)(Steady(self.zero, for_one_agent=True))

        in_lanes = jax.vmap(one, (-1, -1, None), -1)
        everywhere = jax.vmap(jax.vmap(in_lanes, (None, None, 0)), (None, 0, 0))
        return everywhere(end_to_end(fields), self.constants, turns)

    def foresight(self, job: Job[Array], fields: Fields, turns: Turns) -> tuple[Any, list[Any]]:
        """The job's result in each turn, and the cells that it reads there.

        Each is None unless it follows from the turn's cell and random words alone.
        """
        lane = jax.tree.map(lambda x: x[0, ..., 0], (fields, self.constants))

        def one(turn: Turns) -> tuple[Any, list[Any]]:
            def run(fields: Fields, constants: Constants) -> tuple[Array, list[Cell]]:
                view = self._view(fields, constants, turn, lambda _, cell: cell)
                return job(view, turn.words), view.asked

            unknown = [UNKNOWN] * len(jax.tree.leaves(lane))
            found = Traced(run, *lane).leaves(partly(Steady(self.zero, True)), *unknown)
            result, *cells = (
                None if x is UNKNOWN or isinstance(x, Perhaps) else rejoined(x) for x in found
            )
            return result, cells

        return jax.vmap(jax.vmap(one))(turns)

    def measured(self, fields: Fields, names: tuple[str, ...]) -> Fields:
        """Each agent's measures, in arrays of (group, cell, lane)."""
        groups, size = fields["strategy"].shape[:2]

        def everywhere(job: Job[T], fields: Fields) -> T:
            turns = Turns.in_order(groups, size)
            return self.each(job, fields, turns, lambda turn, cell: turn.group * size + cell)

        payoffs = everywhere(lambda view, _: view.payoff(view.me), fields)
        paid = fields | dict(zip(PAYOFF, jax.lax.optimization_barrier(payoffs), strict=True))
        return everywhere(lambda view, _: view.measured(view.me, names), paid)

    def _view(self, fields: Fields, own: Constants, turn: Turns, search: Search) -> LockstepView:
        model = model_of(own.params, own.shared)
        context = ReadContext(self.layout, fields, model, own.generation, jnp.uint32(0), alone=True)
        return LockstepView(context, turn, search)


def end_to_end(fields: T) -> T:
    """With the slots of all groups along one axis."""
    return jax.tree.map(lambda x: jax.lax.collapse(x, 0, 2), fields)
