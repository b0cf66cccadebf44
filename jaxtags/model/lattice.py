"""Neighbourhoods on the torus."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Shaped


def offsets(r: int, neighborhood: str) -> Int[np.ndarray, "candidate 2"]:
    """Steps from a cell to each cell of its neighbourhood N_r. The first is the cell itself."""
    square = [(i, j) for i in range(-r, r + 1) for j in range(-r, r + 1) if (i, j) != (0, 0)]
    others = [(i, j) for i, j in square if neighborhood == "moore" or abs(i) + abs(j) <= r]
    return np.array([(0, 0), *others], np.int32)


def neighbor_sum(
    planes: Float[Array, "plane n n"], steps: Int[np.ndarray, "neighbor 2"]
) -> Float[Array, "plane n n"]:
    """For each cell, the sum over the cells that `steps` lead to, by convolution."""
    r = int(np.abs(steps).max())
    window = np.zeros((1, 1, 2 * r + 1, 2 * r + 1), planes.dtype)
    window[0, 0, r + steps[:, 0], r + steps[:, 1]] = 1
    padded = jnp.pad(planes, ((0, 0), (r, r), (r, r)), mode="wrap")
    # A GPU would otherwise round its inputs to ten bits.
    highest = jax.lax.Precision.HIGHEST
    return jax.lax.conv(padded[:, None], jnp.asarray(window), (1, 1), "VALID", precision=highest)[
        :, 0
    ]


def look(
    field: Shaped[Array, "n n"], steps: Int[Array, "*batch #n #n 2"]
) -> Shaped[Array, "*batch n n"]:
    """What each cell sees in `field` when it takes its step."""
    n = field.shape[0]
    cells = jnp.arange(n, dtype=jnp.int32)
    return field[(cells[:, None] + steps[..., 0]) % n, (cells + steps[..., 1]) % n]


def stack(
    field: Shaped[Array, "n n"], steps: Int[np.ndarray, "candidate 2"]
) -> Shaped[Array, "candidate n n"]:
    """Each cell's whole neighbourhood, along a new first axis."""
    return look(field, jnp.asarray(steps)[:, None, None])
