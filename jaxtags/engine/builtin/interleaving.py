"""Many lattices in one array, laid out for vector instructions.

Each lattice is a *lane*, and lanes are interleaved along the rows, so that "the left neighbour of
every cell in every lane" is one plain slice.
A *wrapped* array has a periodic border 2r cells deep, and one spare row at the bottom.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Integer, Shaped, UInt

from jaxtags.model.structures.torus import Torus

Wrapped = UInt[Array, "wrapped_row wrapped_column_lane"]
Field = Shaped[Array, "row column_lane"]
View = Callable[[Any], Field]  # from a step (i, j) to what every cell sees there


def window(array: Array, start: tuple[Any, ...], shape: tuple[int, ...]) -> Array:
    if any(isinstance(index, jax.Array) for index in start):
        return jax.lax.dynamic_slice(array, start, shape, allow_negative_indices=False)
    return array[tuple(slice(a, a + size) for a, size in zip(start, shape, strict=True))]


@dataclass(frozen=True)
class Interleaving:
    torus: Torus
    lanes: int

    @property
    def n(self) -> int:
        return self.torus.n

    @property
    def r(self) -> int:
        return self.torus.r

    @property
    def neighbors(self) -> Int[np.ndarray, "neighbor 2"]:
        return self.torus.steps

    def spread(self, per_lane: Shaped[Array, " lane"]) -> Shaped[Array, "1 column_lane"]:
        """One value a lane, repeated along the widest row."""
        return jnp.tile(per_lane, (1, self.n + 2 * self.r))

    def view(self, field: Field, border: int) -> View:
        shape = (self.n, self.n * self.lanes)
        return lambda step: window(
            field, (border + step[0], (border + step[1]) * self.lanes), shape
        )

    def interior(self, wrapped: Wrapped) -> Field:
        return self.view(wrapped, 2 * self.r)((0, 0))

    def wrap(self, cells: Field, into: Wrapped) -> Wrapped:
        return jax.lax.platform_dependent(
            cells, into, cpu=self.wrap_in_place, default=self._wrap_at_once
        )

    def _wrap_at_once(self, cells: Field, _into: Wrapped) -> Wrapped:
        """As one operation, which is one launch on a GPU."""
        depth, side = 2 * self.r, np.arange(-2 * self.r, self.n + 2 * self.r + 1) % self.n
        columns = jnp.arange(-depth * self.lanes, (self.n + depth) * self.lanes) % cells.shape[1]
        return cells.at[side[:, None], columns[None]].get(mode="promise_in_bounds")

    def wrap_in_place(self, cells: Field, into: Wrapped, first_row: Any = 0) -> Wrapped:
        """Copies nine rectangles, since a CPU vectorises no gather and no fused concatenation."""
        n, depth, lanes = self.n, 2 * self.r, self.lanes
        pieces = ((0, n - depth, n), (depth, 0, n), (depth + n, 0, depth))
        for row, top, bottom in pieces:
            for column, left, right in pieces:
                piece = cells[top:bottom, left * lanes : right * lanes]
                corner = (jnp.int32(first_row + row), jnp.int32(column * lanes))
                into = jax.lax.dynamic_update_slice(
                    into, piece, corner, allow_negative_indices=False
                )
        return into

    def to_wrapped(self, cells: UInt[Array, "lane n n"]) -> Wrapped:
        side = self.n + 4 * self.r
        blank = jnp.zeros((side + 1, side * self.lanes), cells.dtype)
        return self.wrap(cells.transpose(1, 2, 0).reshape(self.n, -1), blank)

    def from_wrapped(self, wrapped: Wrapped) -> Integer[Array, "lane n n"]:
        return self.interior(wrapped).reshape(self.n, self.n, self.lanes).transpose(2, 0, 1)
