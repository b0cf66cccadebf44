"""A structure as the inner loops walk it: one place, and one neighbour, at a time."""

import abc
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, UInt32

from jaxtags.engine.threefry import Words, below, high_word
from jaxtags.engine.xla import UNROLLED, at, choose, put, repeat
from jaxtags.inputs.graph import Graph
from jaxtags.model.params import Params
from jaxtags.model.structures.torus import Torus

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

    @abc.abstractmethod
    def degree(self, place: Place) -> Any: ...

    @abc.abstractmethod
    def neighbor(self, place: Place, turn: Any) -> Place: ...

    @abc.abstractmethod
    def uniform(self, words: Words) -> UInt32[Array, " event"]: ...

    @property
    def size(self) -> int:
        return math.prod(self.shape)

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


class AdjacencyLists(Adjacency):
    """A network. Its edges are arguments, so similar graphs share a compilation."""

    first: UInt32[Array, " node_and_one"]
    ends: UInt32[Array, " arc"]
    rising: UInt32[Array, " node"]  # the nodes, by degree
    within: UInt32[Array, " width"]  # how many of them have at most each of `WIDTHS` neighbours

    def degree(self, place: Place) -> Any:
        return self.most if self.even else at(self.first, place + 1) - at(self.first, place)

    def neighbor(self, place: Place, turn: Any) -> Place:
        return at(self.ends, (place * self.most if self.even else at(self.first, place)) + turn)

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
    graph = params.graph
    if graph is not None:
        return _lists(graph, lockstep)
    torus = Torus(params.n, params.r, params.neighborhood)
    return TorusAdjacency(torus.shape, len(torus.steps), True, lockstep, torus)


def _lists(graph: Graph, lockstep: bool) -> AdjacencyLists:
    most, arcs = int(graph.degrees.max()), len(graph.ends)
    even = bool(graph.degrees.min() == most > 0)
    if not even and not lockstep:  # a bound that leaves room for a game with oneself
        most = next((size for size in (2**5, 2**14) if most < size), 2 ** most.bit_length()) - 1
    ends = np.pad(graph.ends, (0, 2 ** arcs.bit_length() - arcs))
    rising = np.argsort(graph.degrees, kind="stable")
    within = np.searchsorted(graph.degrees[rising], WIDTHS, "right")
    arrays: Any = [array.astype(np.uint32) for array in (graph.first, ends, rising, within)]
    return AdjacencyLists((graph.nodes,), most, even, lockstep, *arrays)
