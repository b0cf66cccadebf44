"""The population as the fast kernels show it to a model. `Population` says what all this means."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import find_top_trace
from jaxtyping import Array, Int, UInt32

from jaxtags.engine.adjacency import AdjacencyLists
from jaxtags.engine.custom.bordered import Bordered, Spot
from jaxtags.engine.custom.reading import in_row, in_span
from jaxtags.engine.custom.tracing.entries import unnested
from jaxtags.engine.custom.tracing.jaxprs import sealed
from jaxtags.engine.xla import UNROLLED, choose, put_all, repeat
from jaxtags.model.custom.agent import Agent, Payoff, either
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.neighbors import Function, Neighbors
from jaxtags.model.custom.population import Population
from jaxtags.model.custom.randomness import Random, unit

T = TypeVar("T")
Fields = dict[str, Any]  # arrays; a tiny trait is `nested`

READS = 100  # of cells, in code without a loop; more would take too long to compile
FEW_ARRAYS = 2  # such as a strategy and one trait
# Fields that the kernels add. No trait can have their names.
PAYOFF, FITNESS, GROUP_SUM = ("payoff value", "payoff size"), "mild fitness", "group sum {}"

_neighbor = sealed(AdjacencyLists.neighbor)
_degree = sealed(AdjacencyLists.degree)


@dataclass(frozen=True)
class Listed:
    """A network, with the methods of `Bordered`."""

    lists: AdjacencyLists

    @property
    def places(self) -> int:
        return self.lists.size

    def position(self, index: UInt32[Array, " *shape"]) -> UInt32[Array, " *shape"]:
        return index

    def degree(self, spot: Spot) -> Any:
        return self.lists.most if self.lists.even else jnp.int32(_degree(self.lists, spot.base))

    def neighbor(self, spot: Spot, turn: Any) -> Spot:
        return Spot(_neighbor(self.lists, spot.base, jnp.uint32(turn)), 0)

    def index(self, position: UInt32[Array, ""]) -> Int[Array, ""]:
        return jnp.int32(position)

    def surrounded(self, field: Array) -> Array:
        return field

    def store(self, fields: T, position: UInt32[Array, ""], new: T) -> T:
        return put_all(fields, position, new)


@dataclass(frozen=True)
class Scene:
    """What there is to see, for one of the many that `vmap` goes over."""

    ground: Bordered | Listed
    fields: Fields
    model: Model
    generation: Int[Array, ""]
    element: UInt32[Array, ""]  # its lane in a row, or its cell in a span
    spans: bool = False  # the many are the cells of one torus, and not the lanes of a row
    alone: bool = False  # there is no `vmap`
    draws_differ: bool = False  # the many have different random numbers


class View(Population):
    """Payoffs and sums over groups come from the scene's fields, if it has them."""

    def __init__(self, scene: Scene, me: Spot) -> None:
        super().__init__(scene.model, scene.generation)
        self.scene, self.me = scene, me
        self._known: dict[Any, Any] = {}
        self._copies = 1  # of the code that is being traced, as folds around it are unrolled
        self._in_group: tuple[Any, list[Any]] | None = None
        self.group_sums: list[Any] = []  # of the last group

    def read(self, name: str, place: Spot) -> Array:
        scene = self.scene

        def value(field: Array) -> Array:
            if not (isinstance(scene.ground, Bordered) and scene.spans):
                return in_row(field, place.position, scene.element)
            # What is computed from other fields lacks as many positions at each end.
            lacking = max(scene.ground.positions - len(field), 0) // 2
            return in_span(field, Spot(place.base, place.offset - lacking).position, scene.element)

        return self._once(name, place, lambda: unnested(jax.tree.map(value, scene.fields[name]), 0))

    def degree(self, place: Spot) -> Any:
        return self._once("degree", place, lambda: self.scene.ground.degree(place))

    def neighbor(self, place: Spot, turn: Any) -> Spot:
        ground = self.scene.ground
        if isinstance(turn, int):
            return self._once(turn, place, lambda: ground.neighbor(place, turn))
        return ground.neighbor(place, turn)

    def index(self, place: Spot) -> Int[Array, ""]:
        scene = self.scene
        return scene.ground.index(place.position + scene.element if scene.spans else place.position)

    def agent(self, place: Spot) -> Agent:
        return self._once("an agent", place, lambda: Population.agent(self, place))

    def fold(self, place: Spot, body: Callable[[T, Spot], T], carry: T) -> T:
        degree = self.degree(place)
        if not self._unrolls(place):
            return repeat(degree, lambda turn, old: body(old, self.neighbor(place, turn)), carry)
        with self._copied(degree):
            for turn in range(degree):
                carry = body(carry, self.neighbor(place, turn))
        return carry

    def met(self, place: Spot, turn: Int[Array, ""]) -> Agent:
        if self.scene.draws_differ and self._unrolls(place):
            return self._selected(place, turn)
        return self.agent(self.neighbor(place, turn))

    def nth(self, place: Spot, turn: Int[Array, ""]) -> Agent:
        if self._unrolls(place) or not (self.scene.alone or PAYOFF[0] in self.scene.fields):
            return self._selected(place, turn)
        return self.agent(self.neighbor(place, turn))

    def parent(self, neighbors: Neighbors, random: Random, by: Function | None) -> Agent:
        """Where fitnesses are stored, by the inverse of their cumulative distribution."""
        if by is not None or FITNESS not in self.scene.fields:
            return super().parent(neighbors, random, by)
        place, with_own = neighbors.place, self.model._run.update == "softmax"
        own = self.read(FITNESS, place) if with_own else jnp.float32(0)
        total = self.fold(place, lambda total, other: total + self.read(FITNESS, other), own)
        target = unit(random.bits()) * total

        def spin(carry: tuple[Any, Any], other: Spot) -> tuple[Any, Any]:
            turn, passed = carry
            return turn + jnp.int32(passed <= target), passed + self.read(FITNESS, other)

        turn = self.fold(place, spin, (jnp.int32(-1), own))[0]
        return either(turn < 0, neighbors.me, self.nth(place, jnp.maximum(turn, 0)))

    def _selected(self, place: Spot, turn: Int[Array, ""]) -> Agent:
        """Where each lane has its own `turn`, all look at every neighbour, and keep one."""

        def read(name: str) -> Any:
            def consider(carry: tuple[Any, Any], other: Spot) -> tuple[Any, Any]:
                value = self.agent(other)._get(name)
                return carry[0] + 1, choose(carry[0] == turn, value, carry[1])

            first = self.neighbor(place, 0) if self._unrolls(place) else place
            return self.fold(place, consider, (np.int32(0), self.agent(first)._get(name)))[1]

        return Agent(read, self.model._run.traits)

    def payoff(self, place: Spot) -> Payoff:
        if PAYOFF[0] in self.scene.fields:
            return Payoff(*(self.read(name, place) for name in PAYOFF))
        degree, turn = self.degree(self.me), self._turn_to(place)
        if turn is None or degree * self._reads_of_payoff(degree) <= READS // 2:
            return self._computed(place)

        def of_neighbors() -> Payoff:
            turns = np.arange(degree, dtype=np.uint32)
            return jax.lax.map(lambda turn: self._computed(self.neighbor(self.me, turn)), turns)

        return jax.tree.map(lambda x: x[turn], self._once("payoffs", self.me, of_neighbors))

    def _computed(self, place: Spot) -> Payoff:
        copies, self._copies = self._copies, 1
        try:
            payoff = super().payoff(place)
        finally:
            self._copies = copies
        # XLA would compute a payoff again for each array that depends on it, but never repeats a
        # division. At one cell that pays only for many arrays; over a torus it is always quicker.
        many = self.scene.spans or len(jax.tree.leaves(self.scene.fields)) > FEW_ARRAYS
        return jax.tree.map(lambda x: x / 1, payoff) if many else payoff

    def _turn_to(self, place: Spot) -> int | None:
        """Where an unrolled fold around `me` has come to `place`."""
        degree = self.degree(self.me)
        turns = range(degree if isinstance(degree, int) and degree <= UNROLLED else 0)
        return next((turn for turn in turns if self.neighbor(self.me, turn) is place), None)

    def _reads_of_payoff(self, degree: int) -> int:
        return degree * self.model._run.plays + (degree + 1) ** 2 * self.model._run.hosts

    def in_group(self, me: Agent, host: Spot) -> Payoff:
        self.group_sums = []
        self._in_group = find_top_trace(()), self.group_sums
        try:
            return super().in_group(me, host)
        finally:
            self._in_group = None

    def total(self, place: Spot, term: Callable[[Spot], Array], first: Array) -> Array:
        """The sums that `group_game` takes itself are numbered, so that they can be stored."""
        group = self._in_group
        if group is None or group[0] is not find_top_trace(()):
            return super().total(place, term, first)
        name, self._in_group = GROUP_SUM.format(len(group[1])), None
        stored = name in self.scene.fields
        group[1].append(self.read(name, place) if stored else super().total(place, term, first))
        self._in_group = group
        return group[1][-1]

    def _unrolls(self, place: Spot) -> bool:
        degree = self.degree(place)
        return isinstance(degree, int) and degree <= UNROLLED and self._copies * degree <= READS

    @contextlib.contextmanager
    def _copied(self, times: int) -> Iterator[None]:
        self._copies *= times
        yield
        self._copies //= times

    def _once(self, what: Any, place: Spot, compute: Callable[[], T]) -> T:
        """Within one trace: what is made in the body of a loop is of no use outside it."""
        trace = find_top_trace(())
        key = what, id(place.base), place.offset, id(trace)
        if key not in self._known:
            self._known[key] = compute(), place, trace  # kept, so that their ids stay theirs
        return self._known[key][0]
