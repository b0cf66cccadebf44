"""The square torus, on which sums over neighbours are convolutions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxtags.model.structures.protocol import Field, Logits, Weigh

DISTANCES = {
    "moore": lambda i, j: max(abs(i), abs(j)),
    "von_neumann": lambda i, j: abs(i) + abs(j),
    "hexagonal": lambda i, j: max(abs(i), abs(j), abs(i + j)),
}


def offsets(r: int, neighborhood: str) -> Int[np.ndarray, "candidate 2"]:
    """Steps from a cell to each cell of its neighbourhood N_r. The first is the cell itself."""
    square = [(i, j) for i in range(-r, r + 1) for j in range(-r, r + 1)]
    others = [step for step in square if 0 < DISTANCES[neighborhood](*step) <= r]
    return np.array([(0, 0), *others], np.int32)


@dataclass(frozen=True)
class Torus:
    """All cells have equally many candidates, so it is its own only block."""

    n: int
    r: int
    neighborhood: str
    regular = True
    weighted = False
    weights = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.n, self.n)

    @property
    def steps(self) -> Int[np.ndarray, "neighbor 2"]:
        return offsets(self.r, self.neighborhood)[1:]

    @property
    def degree(self) -> Int[Array, "n n"]:
        return jnp.full(self.shape, len(self.steps), jnp.int32)

    @property
    def strength(self) -> Int[Array, "n n"]:
        return self.degree

    @property
    def followers(self) -> "Torus":
        return self

    @property
    def blocks(self) -> Sequence["Torus"]:
        return [self]

    @property
    def places(self) -> Int[Array, "candidate n n"]:
        cells = jnp.arange(self.n, dtype=jnp.int32)
        steps = offsets(self.r, self.neighborhood)[:, None, None]
        return self._place(cells[None, :, None], cells[None, None, :], steps)

    @property
    def real(self) -> Bool[Array, "candidate n n"]:
        return jnp.ones((1 + len(self.steps), *self.shape), bool)

    def of_candidates(self, field: Field) -> Field:
        # XLA stores a padded field. Any other it computes again for each candidate.
        padded, inner = jnp.pad(field, self.r, mode="wrap"), slice(self.r, self.r + self.n)
        return padded.ravel()[replace(self, n=len(padded)).places[:, inner, inner]]

    def by_degree(self, weigh: Weigh) -> Logits:
        return weigh(self.places)

    def join(self, parts: Sequence[Field]) -> Field:
        return parts[0]

    def neighbor_sum(self, field: Float[Array, "n n"]) -> Float[Array, "n n"]:
        return self._convolve(field[None])[0]

    def alike_sum(self, field: Field, tags: Field, num_tags: int) -> Float[Array, "n n"]:
        bears = jax.nn.one_hot(tags, num_tags, axis=0, dtype=field.dtype)
        return jnp.take_along_axis(self._convolve(bears * field[None]), tags[None], axis=0)[0]

    def degree_at(self, place: Int[Array, ""]) -> int:
        return len(self.steps)

    def neighbor(self, place: Int[Array, ""], turn: Int[Array, ""]) -> Int[Array, ""]:
        return self._place(place // self.n, place % self.n, jnp.asarray(self.steps)[turn])

    def neighbors(self, place: Int[Array, ""]) -> tuple[Int[Array, " k"], Bool[Array, " k"]]:
        places = self._place(place // self.n, place % self.n, self.steps)
        return places, jnp.ones(len(places), bool)

    def weight(self, place: Int[Array, ""], turn: Int[Array, " *turn"]) -> Array | None:
        return None

    def patch(self, key: PRNGKeyArray) -> tuple[Any, Any, "Torus", Any]:
        i, j = jax.random.randint(key, (2,), 0, self.n, jnp.int32)
        # A cell's fate depends on its neighbours' neighbours, and on nothing further away.
        reach = jnp.arange(-2 * self.r, 2 * self.r + 1)
        cut = ((i + reach[:, None]) % self.n, (j + reach[None]) % self.n)
        return (i, j), cut, replace(self, n=len(reach)), (2 * self.r, 2 * self.r)

    def _place(self, row: Array, column: Array, steps: Any) -> Array:
        return (row + steps[..., 0]) % self.n * self.n + (column + steps[..., 1]) % self.n

    def _convolve(self, planes: Float[Array, "plane n n"]) -> Float[Array, "plane n n"]:
        r = self.r
        window = np.zeros((1, 1, 2 * r + 1, 2 * r + 1), planes.dtype)
        window[0, 0, r + self.steps[:, 0], r + self.steps[:, 1]] = 1
        padded = jnp.pad(planes, ((0, 0), (r, r), (r, r)), mode="wrap")[:, None]
        # A GPU would otherwise round its inputs to ten bits.
        highest = jax.lax.Precision.HIGHEST
        return jax.lax.conv(padded, jnp.asarray(window), (1, 1), "VALID", precision=highest)[:, 0]
