"""The torus with a periodic border, so that a neighbour lies a fixed distance away in memory."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Shaped, UInt32

from jaxtags.engine.custom.tracing.jaxprs import sealed
from jaxtags.engine.xla import at, put_all, when
from jaxtags.model.structures.torus import Torus

T = TypeVar("T")
Position = UInt32[Array, " *shape"]

_looked_up = sealed(at)


class Address(NamedTuple):
    """Where a cell lies. Two ways to one cell have one `offset`, so the cell is read only once."""

    base: Any  # a `Position`, of JAX or of NumPy
    offset: int

    @property
    def position(self) -> Position:
        return (
            self.base + np.uint32(self.offset)
            if self.offset >= 0
            else self.base - np.uint32(-self.offset)
        )


@dataclass(frozen=True, eq=False)
class Stencil:
    """A neighbourhood, as the distances in memory from a cell to its neighbours."""

    offsets: Int[np.ndarray, " neighbor"]
    weighted = False

    def degree(self, _address: Address) -> int:
        return len(self.offsets)

    def neighbor(self, address: Address, turn: Any) -> Address:
        if isinstance(turn, int):
            return Address(address.base, address.offset + int(self.offsets[turn]))
        step = _looked_up(self.offsets.astype(np.uint32), turn)
        return Address(address.base + step, address.offset)


@dataclass(frozen=True)
class Bordered:
    """Its arrays have a first axis of positions: `side` rows of `side` cells, and a few more."""

    torus: Torus
    parents: Torus  # the same but for its range, which is `learning_r`
    depth: int  # of the border
    sight: int  # how deep in the border an agent may be whose payoff is read

    @cached_property
    def games(self) -> Stencil:
        return Stencil(self.torus.steps @ np.array([self.side, 1]))

    @cached_property
    def learning(self) -> Stencil:
        if self.parents == self.torus:
            return self.games
        return Stencil(self.parents.steps @ np.array([self.side, 1]))

    @property
    def side(self) -> int:
        return self.torus.n + 2 * self.depth

    @property
    def first(self) -> int:
        """The position of cell 0. It is also the furthest that a model looks, either way."""
        return self.depth * (self.side + 1)

    @property
    def positions(self) -> int:
        return self.side**2 + 2 * self.depth

    @property
    def places(self) -> int:
        """How many a generation computes: the cells, and the borders between their rows."""
        return len(self.span())

    def span(self, border: int = 0) -> range:
        """The positions of all cells, and of so much of the border around them."""
        margin = (self.depth - border) * (self.side + 1)
        return range(margin, self.positions - margin)

    def position(self, index: Position) -> Position:
        """Where the cell with this number lies."""
        return self.first + index + lax.div(index, np.uint32(self.torus.n)) * (2 * self.depth)

    def index(self, position: Position) -> Int[Array, " *shape"]:
        n = self.torus.n
        row, column = ((x + -self.depth % n) % n for x in divmod(position, np.uint32(self.side)))
        return jnp.int32(row * n + column)

    def surrounded(self, field: Shaped[Array, "cell *own"]) -> Shaped[Array, "position *own"]:
        """Adds the border. It copies rectangles, as a CPU would not vectorise a gather."""
        n, each = self.torus.n, field[0].size
        cells = field.reshape(n, n * each)
        whole = jnp.zeros((self.side + 1, self.side * each), field.dtype)
        cuts = sorted({0, *range(self.depth % n, self.side, n), self.side})
        pieces = [(to, (to - self.depth) % n, end - to) for to, end in itertools.pairwise(cuts)]
        for (row, top, height), (column, left, width) in itertools.product(pieces, pieces):
            piece = cells[top : top + height, left * each : (left + width) * each]
            whole = lax.dynamic_update_slice(whole, piece, (row, column * each))
        return whole.reshape((self.side + 1) * self.side, *field.shape[1:])

    def of_span(self, span: Shaped[Array, "span *own"]) -> Shaped[Array, "cell *own"]:
        n, each = self.torus.n, span[0].size
        return span.reshape(n, self.side * each)[:, : n * each].reshape(n * n, *span.shape[1:])

    def interior(self, field: Shaped[Array, "position *own"]) -> Shaped[Array, "cell *own"]:
        return self.of_span(field[self.first : self.first + self.places])

    def rows(self, field: Shaped[Array, "position lane"]) -> Shaped[Array, "row column_lane"]:
        n, depth, lanes = self.torus.n, self.depth, field.shape[1]
        return field.reshape(self.side + 1, -1)[depth : depth + n, depth * lanes :][:, : n * lanes]

    def store(self, fields: T, position: Position, new: T, put: Callable[..., T] = put_all) -> T:
        """Writes at the position, and at each copy of that cell in the border."""
        n, side = np.uint32(self.torus.n), np.uint32(self.side)

        def images(x: Position) -> list[Position]:
            lowest = lax.rem(x, n)
            return [jnp.where(lowest + k < side, lowest + k, lowest) for k in range(0, side, n)]

        def everywhere(fields: T) -> T:
            for i, j in itertools.product(images(row), images(column)):
                fields = put(fields, i * side + j, new)
            return fields

        row, column = lax.div(position, side), lax.rem(position, side)
        near_edge = (jnp.minimum(row, column) < 2 * self.depth) | (jnp.maximum(row, column) >= n)
        return when(near_edge, everywhere, put(fields, position, new))
