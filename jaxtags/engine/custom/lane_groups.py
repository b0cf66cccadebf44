"""A team is some lanes side by side, which one agent's code serves together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from jaxtags.engine.adjacency import Adjacency, AdjacencyLists, TorusAdjacency
from jaxtags.engine.counting import sum_rows
from jaxtags.engine.custom.bordered import Bordered, Spot
from jaxtags.engine.custom.tracing.entries import nested
from jaxtags.engine.custom.tracing.jaxprs import Traced, bind
from jaxtags.engine.custom.tracing.partial import UNKNOWN, Perhaps, partly, split
from jaxtags.engine.custom.tracing.steady import Steady
from jaxtags.engine.custom.views import FITNESS, GROUP_SUM, PAYOFF, Fields, Listed, Scene, View
from jaxtags.engine.xla import entry, materialize
from jaxtags.model.custom.agent import Payoff
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.binding import model_of
from jaxtags.model.params import Params, as_dict

T = TypeVar("T")
Job = Callable[[View, Any], T]  # takes the view from one cell, and that cell's random words

MILD = 70  # exp of up to this, either way, is a float32, and so is a sum of millions of them


@dataclass(frozen=True)
class Team:
    """Its arrays have a last axis of lanes. `fields` are laid out as `ground` has it."""

    adjacency: Adjacency
    ground: Bordered | Listed
    fields: Fields
    params: Params
    generation: Int[Array, " lane"]
    zero: Float[Array, ""]  # see `Steady`

    @property
    def width(self) -> int:
        return len(self.generation)

    def at(self, position: UInt32[Array, ""], job: Job[T], words: Any) -> T:
        """The job at one cell, with a last axis of lanes. `words` may have that axis too."""
        differ = any(part.ndim > 1 for part in jax.tree.leaves(words))

        def one(lane: Array, params: Params, generation: Array, words: Any) -> T:
            scene = self._scene(self.fields, lane, params, generation)
            scene = replace(scene, alone=self.width == 1, draws_differ=differ)
            return self._steadily(lambda: job(View(scene, Spot(position, 0)), words))

        lanes = jnp.arange(self.width, dtype=jnp.uint32), self.params, self.generation
        if self.width > 1:
            return jax.vmap(one, (0, 0, 0, 1 if differ else None), -1)(*lanes, words)
        words = jax.tree.map(jnp.ravel, words)
        return jax.tree.map(lambda x: x[..., None], one(*_only(lanes), words))

    def at_unless_known(self, position: UInt32[Array, ""], job: Job[T], words: Any) -> T:
        """`at`, for a single lane. It computes no payoff where the result cannot depend on one."""
        scene = self._scene(self.fields, np.uint32(0), *_only((self.params, self.generation)))

        def without_payoffs(unknown: Float[Array, ""]) -> T:
            return job(_Unpaid(replace(scene, alone=True), Spot(position, 0), unknown), words)

        traced = Traced(without_payoffs, np.float32(0))
        results = traced.leaves(partly(Steady(self.zero, for_one_agent=True)), UNKNOWN)
        if traced.closed.effects or any(result is UNKNOWN for result in results):
            return self.at(position, job, words)
        values, known = split(results)
        quick = jax.tree.map(lambda x: x[..., None], traced.packed(values))
        if not any(isinstance(result, Perhaps) for result in results):
            return quick
        return jax.lax.cond(known, lambda: quick, lambda: self.at(position, job, words))

    def everywhere(self, job: Job[T], words: Any = None, rings: int = 0) -> T:
        """The job at each cell, in arrays of (cell, ..., lane). On the torus, for a single lane.

        `words` are arrays of (pair, `ground.places`, lane), with one lane if all share them. With
        `rings`, the torus's results are a field for others to read, and take in as much border.
        """
        if isinstance(self.ground, Listed):
            each = jax.tree.map(lambda x: x[..., 0] if x.shape[-1] == 1 else x, words)
            each = jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), each)
            return self.adjacency.each(lambda node: self.at(node, job, entry(each, node)))

        ground, span = self.ground, self.ground.span(rings)
        fields, params, generation = _only((self.fields, self.params, self.generation))

        def one(cell: Array, words: Any) -> T:
            scene = self._scene(fields, cell, params, generation)
            scene = replace(scene, spans=True, draws_differ=True)
            return self._steadily(lambda: job(View(scene, Spot(np.uint32(span.start), 0)), words))

        cells = jnp.arange(len(span), dtype=jnp.uint32)
        spans = materialize(lambda: jax.vmap(one, (0, 1))(cells, _only(words)), self.zero == 0)
        return jax.tree.map(lambda x: (x if rings else ground.of_span(x))[..., None], spans)

    def paid(self) -> "Team":
        """With each agent's payoff stored. Whatever the model never reads is never computed."""
        team = self
        if _hosts(self.params):
            team = replace(team, fields=team.fields | team.everywhere(_group_sums, rings=2))
        if isinstance(self.ground, Bordered):  # as two arrays, each would play all the games
            both = team.everywhere(lambda view, _: jax.lax.complex(*view.payoff(view.me)), rings=1)
            payoffs = both.real, both.imag
        else:
            payoffs = team.everywhere(lambda view, _: view.payoff(view.me))
        return replace(team, fields=team.fields | dict(zip(PAYOFF, payoffs, strict=True)))

    def renewed(self, job: Job[T], words: Any) -> T:
        """`paid().everywhere(job, words)`, for a job that may pick parents.

        Fitness is defined relative to the best candidate, which takes an exponential for each. If
        selection is mild throughout a torus, one for each cell will do. Payoffs that would tie
        then differ in fitness by less than 1 in 10,000.
        """
        team, params = self.paid(), self.params
        assert params.model is not None
        by_fitness = params.update != "fermi" and isinstance(self.ground, Bordered)
        if not (by_fitness and "update" in params.model.outline(as_dict(params)).reaches):
            return team.everywhere(job, words)
        (value, size), beta = (team.fields[name] for name in PAYOFF), _only(params).beta

        def mild() -> T:
            fitness = materialize(
                lambda: self._steadily(lambda: jnp.exp(beta * value)), self.zero == 0
            )
            return replace(team, fields=team.fields | {FITNESS: fitness}).everywhere(job, words)

        strong = sum_rows(jnp.int32(~(beta * size <= MILD)))[0]
        return jax.lax.cond(strong == 0, mild, lambda: team.everywhere(job, words))

    def _scene(self, fields: Fields, element: Any, params: Params, generation: Array) -> Scene:
        return Scene(self.ground, fields, model_of(params), generation, element)

    def _steadily(self, function: Callable[[], T]) -> T:
        return Traced(function)(Steady(self.zero, for_one_agent=True))


def ground_of(adjacency: Adjacency, params: Params) -> Bordered | Listed:
    if isinstance(adjacency, AdjacencyLists):
        return Listed(adjacency)
    assert isinstance(adjacency, TorusAdjacency)
    # An agent sees its neighbours, whose payoffs depend on theirs, and on their groups.
    reach = 3 if _hosts(params) else 2
    return Bordered(adjacency.torus, reach * adjacency.torus.r)


def _hosts(params: Params) -> bool:
    assert params.model is not None
    return params.model.cls.group_game is not Model.group_game


def _only(tree: T) -> T:
    return jax.tree.map(lambda x: x[..., 0], tree)


class _Unpaid(View):
    def __init__(self, scene: Scene, me: Spot, unknown: Float[Array, ""]) -> None:
        super().__init__(scene, me)
        self.unknown = unknown

    def payoff(self, place: Spot) -> Payoff:
        return Payoff(self.unknown, self.unknown)


def _group_sums(view: View, _words: None) -> Fields:
    """Those sums over the cell's group that are the same for each member.

    Were each member to take them again, a hub would cost the square of its degree.
    """

    def sums(member: UInt32[Array, ""]) -> list[Array]:
        view.in_group(view.player(Spot(member, 0)), view.me)
        return view.group_sums

    results = Traced(sums, np.uint32(0)).leaves(partly(bind), UNKNOWN)
    known = {j: x for j, x in enumerate(results) if x is not UNKNOWN and not isinstance(x, Perhaps)}
    return {GROUP_SUM.format(j): nested(jnp.asarray(x), 0) for j, x in known.items()}
