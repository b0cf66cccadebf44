"""Some lanes side by side, which one agent's code serves together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from jaxtags.engine.adjacency import Adjacency, TorusAdjacency
from jaxtags.engine.counting import sum_rows
from jaxtags.engine.custom.bordered import Address, Bordered
from jaxtags.engine.custom.listed import Listed
from jaxtags.engine.custom.tracing.entries import code_size, nested
from jaxtags.engine.custom.tracing.jaxprs import Traced, bind
from jaxtags.engine.custom.tracing.partial import UNKNOWN, Perhaps, partly, split
from jaxtags.engine.custom.tracing.steady import Steady
from jaxtags.engine.custom.views import (
    FITNESS,
    GROUP_SUM,
    PAYOFF,
    Fields,
    Layout,
    ReadContext,
    View,
)
from jaxtags.engine.xla import entry, materialize
from jaxtags.model.custom.agent import Payoff
from jaxtags.model.custom.binding import Values, model_of
from jaxtags.model.custom.outline import jaxpr_of, outline
from jaxtags.model.params import Params
from jaxtags.settings.model_info import info_of

T = TypeVar("T")
Job = Callable[[View, Any], T]  # takes the view from one cell, and that cell's random words

LARGE = 7_000  # operations in one agent's code, of which a thousand take about a second to compile
MILD = 70  # exp of up to this, either way, is a float32, and so is a sum of millions of them


class Constants(NamedTuple):
    """All of a lane that stays the same during a generation."""

    params: Params
    generation: Int[Array, "..."]
    shared: Values


@dataclass(frozen=True)
class LaneGroup:
    """Its arrays have a last axis of lanes. `fields` are laid out as `layout` has it."""

    adjacency: Adjacency
    layout: Layout
    fields: Fields
    constants: Constants
    zero: Float[Array, ""]  # see `Steady`

    @property
    def width(self) -> int:
        return len(self.constants.generation)

    def at(self, position: UInt32[Array, ""], job: Job[T], words: Any) -> T:
        """The job at one cell, with a last axis of lanes. `words` may have that axis too."""
        differ = any(part.ndim > 1 for part in jax.tree.leaves(words))

        def one(lane: Array, constants: Constants, words: Any) -> T:
            context = self._context(self.fields, lane, constants)
            context = replace(context, alone=self.width == 1, draws_differ=differ)
            return self._done(lambda own: job(View(own, Address(position, 0)), words), context)

        lanes = jnp.arange(self.width, dtype=jnp.uint32), self.constants
        if self.width > 1:
            return jax.vmap(one, (0, -1, 1 if differ else None), -1)(*lanes, words)
        words = jax.tree.map(jnp.ravel, words)
        return jax.tree.map(lambda x: x[..., None], one(*_only(lanes), words))

    def at_unless_known(self, position: UInt32[Array, ""], job: Job[T], words: Any) -> T:
        """`at`, for a single lane. It computes no payoff where the result cannot depend on one."""
        context = replace(
            self._context(self.fields, np.uint32(0), _only(self.constants)), alone=True
        )

        def without_payoffs(unknown: Float[Array, ""]) -> T:
            return job(_Unpaid(context, Address(position, 0), unknown), words)

        traced = Traced(without_payoffs, np.float32(0))
        if _is_large(traced):  # it would be compiled twice
            return self.at(position, job, words)
        results = traced.leaves(partly(Steady(self.zero, for_one_agent=True)), UNKNOWN)
        if traced.closed.effects or any(result is UNKNOWN for result in results):
            return self.at(position, job, words)
        values, known = split(results)
        quick = jax.tree.map(lambda x: x[..., None], traced.packed(values))
        if not any(isinstance(result, Perhaps) for result in results):
            return quick
        return jax.lax.cond(known, lambda: quick, lambda: self.at(position, job, words))

    def everywhere(self, job: Job[T], words: Any = None, border: int = 0) -> T:
        """The job at each cell, in arrays of (cell, ..., lane). On the torus, for a single lane.

        `words` are arrays of (pair, `layout.places`, lane), with one lane if all share them. With
        a `border`, the torus's results take in that much of it, and are a field for others to read.
        """
        if isinstance(self.layout, Listed):
            each = jax.tree.map(lambda x: x[..., 0] if x.shape[-1] == 1 else x, words)
            each = jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), each)
            return self.adjacency.each(lambda node: self.at(node, job, entry(each, node)))

        layout, span = self.layout, self.layout.span(border)
        fields, constants = _only((self.fields, self.constants))

        def one(cell: Array, words: Any) -> T:
            context = replace(self._context(fields, cell, constants), spans=True, draws_differ=True)
            me = Address(np.uint32(span.start), 0)
            return self._done(lambda own: job(View(own, me), words), context)

        cells = jnp.arange(len(span), dtype=jnp.uint32)
        spans = materialize(lambda: jax.vmap(one, (0, 1))(cells, _only(words)), self.zero == 0)
        return jax.tree.map(lambda x: (x if border else layout.of_span(x))[..., None], spans)

    def paid(self) -> "LaneGroup":
        """With each agent's payoff stored. Whatever the model never reads is never computed."""
        group, layout = self, self.layout
        sight, r = (layout.sight, layout.torus.r) if isinstance(layout, Bordered) else (0, 0)
        if _has(self.constants.params, "group_game"):
            sums = group.everywhere(_group_sums, border=sight + r)
            group = replace(group, fields=group.fields | sums)
        if isinstance(layout, Bordered):  # stored apart, XLA would play all games twice
            both = group.everywhere(
                lambda view, _: jax.lax.complex(*view.payoff(view.me)), border=sight
            )
            payoffs = both.real, both.imag
        else:
            payoffs = group.everywhere(lambda view, _: view.payoff(view.me))
        return replace(group, fields=group.fields | dict(zip(PAYOFF, payoffs, strict=True)))

    def renewed(self, job: Job[T], words: Any) -> T:
        """`paid().everywhere(job, words)`, for a job that may pick parents.

        Fitness is defined relative to the best candidate, which takes an exponential for each. If
        selection is mild throughout a torus, one for each cell will do. Payoffs that would tie
        then differ in fitness by less than 1 in 10,000.
        """
        group, params = self.paid(), self.constants.params
        by_fitness = params.update != "fermi" and isinstance(self.layout, Bordered)
        if not (by_fitness and "update" in outline(params).reaches):
            return group.everywhere(job, words)
        (value, size), beta = (group.fields[name] for name in PAYOFF), _only(params).beta

        def mild() -> T:
            fitness = materialize(
                lambda: self._steadily(lambda: jnp.exp(beta * value)), self.zero == 0
            )
            return replace(group, fields=group.fields | {FITNESS: fitness}).everywhere(job, words)

        strong = sum_rows(jnp.int32(~(beta * size <= MILD)))[0]
        return jax.lax.cond(strong == 0, mild, lambda: group.everywhere(job, words))

    def _context(self, fields: Fields, element: Any, constants: Constants) -> ReadContext:
        model = model_of(constants.params, constants.shared)
        return ReadContext(self.layout, fields, model, constants.generation, element)

    def _done(self, job: Callable[[ReadContext], T], context: ReadContext) -> T:
        """In the quickest form that compiles in reasonable time. All forms have the same bits."""
        traced = Traced(lambda: job(context))
        if _is_large(traced):
            traced = Traced(lambda: job(replace(context, compact=True)))
        return traced(Steady(self.zero, for_one_agent=True, in_entries=not _is_large(traced)))

    def _steadily(self, function: Callable[[], T]) -> T:
        return Traced(function)(Steady(self.zero, for_one_agent=True))


def layout_of(adjacency: Adjacency, params: Params) -> Layout:
    """A torus gets a border that is as deep as the model sees."""
    learning = adjacency.learning or adjacency
    if not (isinstance(adjacency, TorusAdjacency) and isinstance(learning, TorusAdjacency)):
        return Listed(adjacency)
    sight = outline(params).steps * learning.torus.r
    # A payoff looks one step further, and two with groups. A synchronous cell's random numbers
    # depend on the depth, so there it stays as released, even for a model without a game.
    plays = _has(params, "game") or params.schedule == "synchronous"
    further = 2 if _has(params, "group_game") else int(plays)
    return Bordered(adjacency.torus, learning.torus, sight + further * adjacency.torus.r, sight)


def _is_large(traced: Traced) -> bool:
    return code_size(jaxpr_of(traced.closed)) > LARGE


def _has(params: Params, method: str) -> bool:
    return info_of(params.model).overrides(method)


def _only(tree: T) -> T:
    return jax.tree.map(lambda x: x[..., 0], tree)


class _Unpaid(View):
    def __init__(self, context: ReadContext, me: Address, unknown: Float[Array, ""]) -> None:
        super().__init__(context, me)
        self.unknown = unknown

    def payoff(self, place: Address) -> Payoff:
        return Payoff(self.unknown, self.unknown)


def _group_sums(view: View, _words: None) -> Fields:
    """Those sums over the cell's group that are the same for each member.

    Were each member to take them again, a hub would cost the square of its degree.
    """

    def sums(member: UInt32[Array, ""]) -> list[Array]:
        view.in_group(view.player(Address(member, 0)), view.me)
        return view.group_sums

    results = Traced(sums, np.uint32(0)).leaves(partly(bind), UNKNOWN)
    known = {j: x for j, x in enumerate(results) if x is not UNKNOWN and not isinstance(x, Perhaps)}
    return {GROUP_SUM.format(j): nested(jnp.asarray(x), 0) for j, x in known.items()}
