"""A structure as the inner loops walk it: one place, and one neighbour, at a time."""

import abc
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from jaxtags.engine.threefry import Words, below, high_word
from jaxtags.engine.xla import UNROLLED, at, choose, put, repeat
from jaxtags.inputs.graph import Graph
from jaxtags.model.params import Params, as_dict
from jaxtags.model.structures.torus import Torus
from jaxtags.settings.point import Point

T = TypeVar("T")
Place = UInt32[Array, ""]

WIDTHS = (4, 8, 16)  # classes of degree that each get unrolled code...
STRIDE = 4  # ...and the neighbours in one pass of the loop beyond them


class Adjacency(eqx.Module):
    shape: tuple[int, ...] = eqx.field(static=True)
    most: int = eqx.field(static=True)  # no degree is above it
    even: bool = eqx.field(static=True)  # every degree equals it
    # On a GPU, lanes share each instruction: no loop may end early, and no branch be skipped.
    lockstep: bool = eqx.field(static=True)
    stride: int = eqx.field(static=True, default=1, kw_only=True)  # neighbours in a loop's pass
    # Where parents come from, if that is another graph. Only the general kernels look at it.
    learning: "Adjacency | None" = eqx.field(default=None, kw_only=True)

    @abc.abstractmethod
    def degree(self, place: Place) -> Any: ...

    @abc.abstractmethod
    def neighbor(self, place: Place, turn: Any) -> Place: ...

    @abc.abstractmethod
    def uniform(self, words: Words) -> UInt32[Array, " event"]: ...

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def weighted(self) -> bool:
        return False

    def pick(self, place: Place, draw: UInt32[Array, ""]) -> Place:
        """A uniform neighbour, or `place` itself if it has none."""
        other = self.neighbor(place, high_word(draw, self.degree(place)))
        return other if self.even else jnp.where(self.degree(place) > 0, other, place)

    def turns(self, place: Place, body: Callable[[T, Place, Any], T], carry: T) -> T:
        """`carry = body(carry, neighbour, real)`.

        Spare turns, which fill the last pass or keep lanes in lockstep, are not `real`.
        """
        degree, fixed = self.degree(place), self.even or self.lockstep
        whole = fixed and self.most <= UNROLLED
        stride = max(self.most, 1) if whole else self.stride
        exact = self.most % stride == 0 if self.even else not self.lockstep and stride == 1

        def one_pass(number: Any, carry: T) -> T:
            for index in (number * stride + offset for offset in range(stride)):
                carry = body(carry, self.neighbor(place, index), exact or index < degree)
            return carry

        if whole:
            return one_pass(0, carry)
        return repeat(((self.most if fixed else degree) + stride - 1) // stride, one_pass, carry)

    def fold(self, place: Place, body: Callable[[T, Place], T], carry: T) -> T:
        def masked(carry: T, other: Place, real: Any) -> T:
            return body(carry, other) if real is True else choose(real, body(carry, other), carry)

        return self.turns(place, masked, carry)

    def each(self, function: Callable[[Place], T]) -> T:
        places = jnp.arange(self.size, dtype=jnp.uint32)
        return jax.vmap(function)(places) if self.lockstep else jax.lax.map(function, places)


class TorusAdjacency(Adjacency):
    """The torus. Neighbours are computed, so a large one needs no table of them."""

    torus: Torus = eqx.field(static=True)

    def degree(self, place: Place) -> int:
        return self.most

    def neighbor(self, place: Place, turn: Any) -> Place:
        n, steps = np.uint32(self.torus.n), (self.torus.steps % self.torus.n).astype(np.uint32)
        here = jax.lax.div(place, n), jax.lax.rem(place, n)
        step = steps[turn] if isinstance(turn, int) else [at(jnp.asarray(s), turn) for s in steps.T]
        row, column = (jnp.minimum(x + dx, x + dx - n) for x, dx in zip(here, step, strict=True))
        return row * n + column

    def uniform(self, words: Words) -> UInt32[Array, " event"]:
        return words[0] % self.torus.n * self.torus.n + words[1] % self.torus.n


class ArcWeights(NamedTuple):
    arcs: Float[Array, " arc"]
    strengths: Float[Array, " node"]
    # A random word picks a neighbour if it is below its bound, and not below an earlier one.
    bounds: UInt32[Array, " arc"]


class AdjacencyLists(Adjacency):
    """A network. Its edges are arguments, so similar graphs share a compilation."""

    first: UInt32[Array, " node_and_one"]
    ends: UInt32[Array, " arc"]
    rising: UInt32[Array, " node"]  # the nodes, by degree
    within: UInt32[Array, " width"]  # how many of them have at most each of `WIDTHS` neighbours
    weights: ArcWeights | None = None

    @property
    def weighted(self) -> bool:
        return self.weights is not None

    def degree(self, place: Place) -> Any:
        return self.most if self.even else at(self.first, place + 1) - at(self.first, place)

    def arc(self, place: Place, turn: Any) -> Place:
        return (place * self.most if self.even else at(self.first, place)) + turn

    def neighbor(self, place: Place, turn: Any) -> Place:
        return at(self.ends, self.arc(place, turn))

    def weight(self, place: Place, turn: Any) -> Float[Array, ""]:
        assert self.weights is not None
        return at(self.weights.arcs, self.arc(place, turn))

    def strength(self, place: Place) -> Float[Array, ""]:
        assert self.weights is not None
        return at(self.weights.strengths, place)

    def weighted_turn(self, place: Place, word: UInt32[Array, ""]) -> UInt32[Array, ""]:
        """A neighbour's turn, in proportion to its weight: the number of bounds that it passes."""
        assert self.weights is not None
        bounds, first = self.weights.bounds, self.arc(place, 0)
        if self.even and self.most <= UNROLLED:
            passed = (jnp.uint32(at(bounds, first + k) <= word) for k in range(self.most - 1))
            return sum(passed, jnp.uint32(0))

        def halve(span: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = span
            middle = (low + high) >> 1
            passes = (at(bounds, first + middle) <= word) & (low < high)
            return jnp.where(passes, middle + 1, low), jnp.where(passes, high, middle)

        span = jnp.uint32(0), jnp.maximum(jnp.uint32(self.degree(place)), 1) - 1
        if not self.lockstep:
            return jax.lax.while_loop(lambda span: span[0] < span[1], halve, span)[0]
        for _ in range(self.most.bit_length()):
            span = halve(span)
        return span[0]

    def uniform(self, words: Words) -> UInt32[Array, " event"]:
        return below(words, self.size)

    def each_by_degree(self, function: Callable[["AdjacencyLists", Place], T]) -> T:
        """`each`, for a CPU, where a loop over a few neighbours is four times slower than none."""
        rest = replace(self, stride=STRIDE)
        if self.even:
            return self.each(partial(function, rest))

        def fill(adjacency: AdjacencyLists, index: Array, found: T) -> T:
            node = at(self.rising, index)
            return jax.tree.map(lambda x, new: put(x, node, new), found, function(adjacency, node))

        shapes = jax.eval_shape(function, self, np.uint32(0))
        found = jax.tree.map(lambda x: jnp.zeros((self.size, *x.shape), x.dtype), shapes)
        adjacencies = [*(replace(self, most=width, lockstep=True) for width in WIDTHS), rest]
        bounds = [np.uint32(0), *self.within, np.uint32(self.size)]
        for adjacency, span in zip(adjacencies, itertools.pairwise(bounds), strict=True):
            found = jax.lax.fori_loop(*span, partial(fill, adjacency), found)
        return found


def adjacency_of(params: Params, lockstep: bool) -> Adjacency:
    """The adjacency of the games. If parents come from another graph, it holds that too."""
    point = Point(as_dict(params))
    graph, second, learning = point.graph, point.learning_graph, None
    if second is not None:
        learning = _lists(second, lockstep)
    elif point.learning_radius is not None:
        learning = _torus(Torus(point.n, point.learning_radius, point.neighborhood), lockstep)
    torus = Torus(point.n, point.r, point.neighborhood)
    games = _torus(torus, lockstep) if graph is None else _lists(graph, lockstep)
    return replace(games, learning=learning)


@functools.lru_cache(maxsize=8)
def stand_in(shape: tuple[int, ...]) -> Graph | None:
    """The `network` of a model in a fast kernel, which gets the edges from an `Adjacency`.

    It has only the number of nodes, so that graphs of one size share a compilation.
    """
    return Graph.of(shape[0], []) if len(shape) == 1 else None


def _torus(torus: Torus, lockstep: bool) -> Adjacency:
    return TorusAdjacency(torus.shape, len(torus.steps), True, lockstep, torus)


def _lists(graph: Graph, lockstep: bool) -> Adjacency:
    most, arcs = int(graph.degrees.max()), len(graph.ends)
    even = bool(graph.degrees.min() == most > 0)
    if not even and not lockstep:  # a bound that leaves room for a game with oneself
        most = next((size for size in (2**5, 2**14) if most < size), 2 ** most.bit_length()) - 1
    ends = np.pad(graph.ends, (0, 2 ** arcs.bit_length() - arcs))
    rising = np.argsort(graph.degrees, kind="stable")
    within = np.searchsorted(graph.degrees[rising], WIDTHS, "right")
    arrays: Any = [array.astype(np.uint32) for array in (graph.first, ends, rising, within)]
    arrays.append(_weights(graph, len(ends) - arcs))
    return AdjacencyLists((graph.nodes,), most, even, lockstep, *arrays)


def _weights(graph: Graph, spare: int) -> ArcWeights | None:
    if graph.arc_weights is None:
        return None
    chances = graph.arc_weights / np.repeat(graph.strengths, graph.degrees)
    # In integers, so that one running sum serves all nodes without rounding.
    passed = np.append(0, np.cumsum((chances * 2.0**32).astype(np.int64)))
    bounds = passed[1:] - np.repeat(passed[graph.first[:-1]], graph.degrees)
    arrays: Any = (
        np.pad(graph.arc_weights, (0, spare)).astype(np.float32),
        graph.strengths.astype(np.float32),
        np.pad(np.minimum(bounds, 2**32 - 1), (0, spare)).astype(np.uint32),
    )
    return ArcWeights(*arrays)
