"""Any pair of graphs, as lists of neighbours. A cell's position is its number."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.custom.bordered import Address, Position
from jaxtags.engine.custom.tracing.jaxprs import sealed
from jaxtags.engine.xla import put_all

T = TypeVar("T")

# Sealed, so that these lookups are not rewritten as those in an agent's small arrays are.
_degree = sealed(lambda graph, place: graph.degree(place))
_neighbor = sealed(lambda graph, place, turn: graph.neighbor(place, turn))
_weight = sealed(lambda graph, place, turn: graph.weight(place, turn))
_strength = sealed(lambda graph, place: graph.strength(place))
_weighted_turn = sealed(lambda graph, place, word: graph.weighted_turn(place, word))


@dataclass(frozen=True, eq=False)
class Lists:
    """One graph, with the methods of a `Stencil` and those for weights."""

    graph: Adjacency

    @property
    def weighted(self) -> bool:
        return self.graph.weighted

    def degree(self, address: Address) -> Any:
        return self.graph.most if self.graph.even else jnp.int32(_degree(self.graph, address.base))

    def neighbor(self, address: Address, turn: Any) -> Address:
        return Address(_neighbor(self.graph, address.base, jnp.uint32(turn)), 0)

    def weight(self, address: Address, turn: Any) -> Float[Array, ""]:
        return _weight(self.graph, address.base, jnp.uint32(turn))

    def strength(self, address: Address) -> Float[Array, ""]:
        return _strength(self.graph, address.base)

    def weighted_turn(self, address: Address, word: UInt32[Array, ""]) -> Int[Array, ""]:
        return jnp.int32(_weighted_turn(self.graph, address.base, word))


@dataclass(frozen=True)
class Listed:
    """A layout with the methods of `Bordered`."""

    adjacency: Adjacency

    @cached_property
    def games(self) -> Lists:
        return Lists(self.adjacency)

    @cached_property
    def learning(self) -> Lists:
        return self.games if self.adjacency.learning is None else Lists(self.adjacency.learning)

    @property
    def places(self) -> int:
        return self.adjacency.size

    def position(self, index: Position) -> Position:
        return index

    def index(self, position: Position) -> Int[Array, " *shape"]:
        return jnp.int32(position)

    def surrounded(self, field: Array) -> Array:
        return field

    def store(self, fields: T, position: Position, new: T, put: Callable[..., T] = put_all) -> T:
        return put(fields, position, new)
