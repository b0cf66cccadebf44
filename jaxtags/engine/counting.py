"""The numbers of agents with each strategy, and their shares."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Integer, UInt

BLOCK = 32  # XLA vectorises sums of up to 32 rows, and splits longer ones into slow windows


def count_four(
    cells: Integer[Array, "lane cell"], alive: Bool[Array, "lane cell"]
) -> Int[Array, "lane 4"]:
    """Counts four strategies, which the two lowest bits of a cell tell apart."""

    def at_once() -> Int[Array, "lane 4"]:
        codes = jnp.arange(4, dtype=cells.dtype)[None, None]
        return (alive[..., None] & (cells[..., None] & 3 == codes)).sum(1, dtype=jnp.int32)

    def in_blocks() -> Int[Array, "lane 4"]:
        ones = jnp.pad(_counters(cells) * jnp.uint32(alive), ((0, 0), (0, -cells.shape[1] % BLOCK)))
        sums = ones.reshape(len(cells), BLOCK, -1).sum(1, dtype=jnp.uint32)
        return _unpacked(sums).sum(2, dtype=jnp.int32).T

    return jax.lax.platform_dependent(cpu=in_blocks, default=at_once)


def count_codes(codes: Integer[Array, "lane cell"], kinds: int) -> Int[Array, "lane strategy"]:
    """For any number of strategies: four at a time, with all others as empty cells."""
    fours = [count_four(codes, codes >> 2 == four) for four in range(-(-kinds // 4))]
    return jnp.hstack(fours)[:, :kinds]


def sum_rows(count: Integer[Array, "row *rest"]) -> Int[Array, " *rest"]:
    def in_blocks(count: Array) -> Array:
        if len(count) <= BLOCK:
            return count.sum(0, dtype=jnp.int32)
        whole = len(count) // BLOCK * BLOCK
        blocks = count[:whole].reshape(-1, BLOCK, count.shape[1]).sum(1, dtype=jnp.int32)
        return in_blocks(blocks) + count[whole:].sum(0, dtype=jnp.int32)

    flat = count.reshape(len(count), -1)
    sums = jax.lax.platform_dependent(flat, cpu=in_blocks, default=lambda x: x.sum(0, jnp.int32))
    return sums.reshape(count.shape[1:])


def _counters(cells: UInt[Array, " *shape"]) -> UInt[Array, " *shape"]:
    """A word with a byte for each of four strategies, so that one sum counts them all."""
    return jnp.uint32(1) << (8 * (cells & 3)).astype(jnp.uint32)


def _unpacked(sums: UInt[Array, "row column"]) -> UInt[Array, "4 row column"]:
    return (sums[None] >> 8 * jnp.arange(4, dtype=jnp.uint32)[:, None, None]) & 255


def count_rows(cells: UInt[Array, "row column_lane"], lanes: int) -> Int[Array, "lane 4"]:
    """`count_four` where neighbouring entries are lanes of one cell, and no cell is empty."""
    return jax.lax.platform_dependent(
        cpu=lambda: _count_in_blocks(_counters(cells), lanes),
        default=lambda: _count_at_once(cells, lanes),
    )


def count_rows_of_codes(
    codes: UInt[Array, "row column_lane"], lanes: int, kinds: int
) -> Int[Array, "lane strategy"]:
    """`count_codes` where neighbouring entries are lanes of one cell, on a CPU."""
    ones = (_counters(codes) * jnp.uint32(codes >> 2 == four) for four in range(-(-kinds // 4)))
    return jnp.hstack([_count_in_blocks(each, lanes) for each in ones])[:, :kinds]


def _count_at_once(cells: UInt[Array, "row column_lane"], lanes: int) -> Int[Array, "lane 4"]:
    """One reduction, which a GPU does in the fewest launches."""
    strategies = cells.reshape(-1, lanes, 1) & 3
    return (strategies == jnp.arange(4, dtype=cells.dtype)[None, None]).sum(0, dtype=jnp.int32)


def _count_in_blocks(ones: UInt[Array, "row column_lane"], lanes: int) -> Int[Array, "lane 4"]:
    whole = len(ones) // BLOCK * BLOCK
    blocks = [ones[:whole].reshape(-1, BLOCK, ones.shape[1]), ones[None, whole:]]
    columns = sum(
        _unpacked(block.sum(1, dtype=jnp.uint32)).sum(1, dtype=jnp.int32)
        for block in blocks
        if block.size
    )
    return jnp.reshape(columns, (4, -1, lanes)).sum(1, dtype=jnp.int32).T


def shares(counts: Int[Array, "*batch strategy"]) -> Float[Array, "*batch strategy"]:
    """Each strategy's share of the living agents, or NaN where there are none."""
    # XLA turns division by a constant or a broadcast into multiplication by its inverse, with
    # which a full lattice can miss 1. So each count gets a total of its own.
    totals = sum(jnp.roll(counts, shift, axis=-1) for shift in range(counts.shape[-1]))
    return counts.astype(jnp.float32) / jnp.float32(totals)
