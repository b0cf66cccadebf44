"""The numbers of agents with each strategy, and their shares."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt

from jaxtags.engine.cells import vacant
from jaxtags.model.params import Params

BLOCK = 32  # XLA vectorises sums of up to 32 rows, and splits longer ones into slow windows


def count_cells(cells: UInt[Array, "lane cell"], params: Params) -> Int[Array, "lane 4"]:
    def count(marked: Array) -> Array:
        return marked.sum(1, dtype=jnp.int32)

    counts = [count(cells & 3 == code) for code in range(1, 4)]
    alive = count(cells != vacant(params)) if params.update == "ecological" else cells.shape[1]
    return jnp.stack([alive - sum(counts), *counts], axis=1)


def count_rows(cells: UInt[Array, "row column_lane"], lanes: int) -> Int[Array, "lane 4"]:
    """Where lanes are the last to vary, and no cell is empty."""
    return jax.lax.platform_dependent(
        cpu=lambda: _count_in_blocks(cells, lanes), default=lambda: _count_at_once(cells, lanes)
    )


def _count_at_once(cells: UInt[Array, "row column_lane"], lanes: int) -> Int[Array, "lane 4"]:
    """One reduction, which a GPU does in the fewest launches."""
    strategies = cells.reshape(-1, lanes, 1) & 3
    return (strategies == jnp.arange(4, dtype=cells.dtype)[None, None]).sum(0, dtype=jnp.int32)


def _count_in_blocks(cells: UInt[Array, "row column_lane"], lanes: int) -> Int[Array, "lane 4"]:
    # Four counters, a byte each, ride in one word.
    ones = jnp.uint32(1) << (8 * (cells & 3)).astype(jnp.uint32)
    whole = len(cells) // BLOCK * BLOCK
    blocks = [ones[:whole].reshape(-1, BLOCK, ones.shape[1]), ones[None, whole:]]
    shifts = 8 * jnp.arange(4, dtype=jnp.uint32)[:, None, None]
    columns = sum(
        ((block.sum(1, dtype=jnp.uint32)[None] >> shifts) & 255).sum(1, dtype=jnp.int32)
        for block in blocks
        if block.size
    )
    return jnp.reshape(columns, (4, -1, lanes)).sum(1, dtype=jnp.int32).T


def shares(counts: Int[Array, "*batch 4"]) -> Float[Array, "*batch 4"]:
    """Among the living; NaN where there are none."""
    # XLA turns division by a constant or a broadcast into multiplication by its inverse, with
    # which a full lattice can miss 1. So each count gets a total of its own.
    totals = sum(jnp.roll(counts, shift, axis=-1) for shift in range(4))
    return counts.astype(jnp.float32) / jnp.float32(totals)
