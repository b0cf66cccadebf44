"""What is recorded about a generation. Sums are of integers, so no batch size changes a bit."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxtags.engine.encounters import encounters
from jaxtags.engine.lanes import Field, Layout, Wrapped
from jaxtags.model.games import payoff_matrix
from jaxtags.model.params import Params

BLOCK = 32  # XLA vectorises sums of up to 32 rows, and splits longer ones into slow windows


def count_strategies(wrapped: Wrapped, layout: Layout) -> Int[Array, "lane 4"]:
    cells = layout.interior(wrapped)
    return jax.lax.platform_dependent(cells, cpu=count_in_blocks, default=count_at_once)


def count_at_once(cells: Field) -> Int[Array, "lane 4"]:
    """One reduction, which a GPU does in the fewest launches."""
    strategies = cells.reshape(len(cells) ** 2, -1, 1) & 3
    return (strategies == jnp.arange(4, dtype=cells.dtype)).sum(0, dtype=jnp.int32)


def count_in_blocks(cells: Field) -> Int[Array, "lane 4"]:
    n = len(cells)
    # Four counters, a byte each, ride in one word.
    ones = jnp.uint32(1) << (8 * (cells & 3)).astype(jnp.uint32)
    whole = n // BLOCK * BLOCK
    blocks = [ones[:whole].reshape(-1, BLOCK, ones.shape[1]), ones[None, whole:]]
    shifts = 8 * jnp.arange(4, dtype=jnp.uint32)[:, None, None]
    columns = sum(
        ((block.sum(1, dtype=jnp.uint32) >> shifts) & 255).sum(1, dtype=jnp.int32)
        for block in blocks
        if block.size
    )
    return jnp.reshape(columns, (4, n, -1)).sum(1, dtype=jnp.int32).T


def shares(counts: Int[Array, "*batch 4"]) -> Float[Array, "*batch 4"]:
    # XLA turns division by a constant or a broadcast into multiplication by its inverse, with
    # which a full lattice can miss 1. So each count gets a total of its own.
    totals = sum(jnp.roll(counts, shift, axis=-1) for shift in range(4))
    return counts.astype(jnp.float32) / jnp.float32(totals)


def measure(
    wrapped: Wrapped, layout: Layout, params: Params, names: tuple[str, ...]
) -> dict[str, Float[Array, " lane"]]:
    met, games = (
        encounters(wrapped, layout, params.self_play),
        len(layout.neighbors) + params.self_play,
    )
    given, mutual, alike = (_mean(count, layout) for count in (met.given, met.mutual, met.alike))
    reward, sucker, temptation, punishment = map(jnp.float32, payoff_matrix(params))
    one_sided = given - mutual  # over the whole lattice, CD and DC are equally many
    values = {
        "cooperation": lambda: given / games,
        "payoff": lambda: (
            reward * mutual
            + (sucker + temptation) * one_sided
            + punishment * (games - given - one_sided)
        ),
        "density": lambda: jnp.ones(layout.lanes, jnp.float32),
        "same_tag": lambda: alike / len(layout.neighbors),
        "tag_diversity": lambda: _tag_diversity(wrapped, layout, params.num_tags),
    }
    return {name: values[name]() for name in names}


def _mean(count: Field, layout: Layout) -> Float[Array, " lane"]:
    columns = layout.view(count, layout.r)((0, 0)).sum(0, dtype=jnp.int32).reshape(layout.n, -1)
    # In two halves, since the whole sum can pass 2^31.
    high, low = (half.sum(0).astype(jnp.float32) for half in (columns >> 15, columns & 0x7FFF))
    return (high * 2.0**15 + low) / layout.n**2


def _tag_diversity(wrapped: Wrapped, layout: Layout, num_tags: int) -> Float[Array, " lane"]:
    """The Gini-Simpson index: the chance that two agents, drawn with replacement, differ in tag."""
    tags = (layout.from_wrapped(wrapped) >> 2).reshape(layout.lanes, -1).astype(jnp.int32)
    counts = jax.vmap(lambda lane: jnp.bincount(lane, length=num_tags))(tags).T
    alike, unlike = jnp.float32(counts), jnp.float32(layout.n**2 - counts)
    # A loop fixes the order of the float additions.
    zero = jnp.zeros(layout.lanes, jnp.float32)
    pairs = jax.lax.scan(lambda total, pairs: (total + pairs, None), zero, alike * unlike)[0]
    return pairs / float(layout.n**4)
