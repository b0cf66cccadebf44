"""The new value of each cell, from one Threefry block.

Of its 64 bits, 24 pick the parent, 32 decide on mutation, and 8 give a mutant's traits.
Those 8 are fair only for powers of two; other numbers of tags or strategies take a second block.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine.encounters import encounters
from jaxtags.engine.fast.fermi import fermi
from jaxtags.engine.fast.law import Law, counts_needed, payoff
from jaxtags.engine.fast.softmax import mild_fitness, roulette, softmax
from jaxtags.engine.fusion import materialize, shortcut
from jaxtags.engine.lanes import Field, Layout, Wrapped, per_cell
from jaxtags.engine.threefry import Words, threefry
from jaxtags.model.mutation import strategy_codes
from jaxtags.model.params import Params

RULES = {"softmax": softmax, "fermi": fermi}

random_block = jax.jit(threefry)  # traced once, however many branches use it


def stream(key: Words, index: int) -> Words:
    """An independent key. No generation has this counter."""
    return random_block(key, (np.uint32(index), np.uint32(2**32 - 1)))


def offspring(
    wrapped: Wrapped,
    keys: tuple[Words, Words],
    counter: tuple[UInt32[Array, "#row #column_lane"], UInt32[Array, ""]],
    law: Law,
    all_mild: Bool[Array, ""],
    params: Params,
    layout: Layout,
) -> Field:
    true = counter[1] != np.uint32(2**32 - 1)
    cells = layout.view(wrapped, 2 * layout.r)
    counts = materialize(
        lambda: encounters(wrapped, layout, params.self_play)[: counts_needed(params)], true
    )

    def born(pick_parent: Callable[[Field], Field]) -> Field:
        draw, chance = random_block(keys[0], counter)
        parent = pick_parent(draw)
        mutant = _mutant(draw, keys[1], counter, params).astype(parent.dtype)
        return _mutate(parent, mutant, chance, law)

    def general() -> Field:
        pi = layout.view(materialize(lambda: payoff(counts, law), true), layout.r)
        return born(lambda draw: RULES[params.update](cells, pi, draw, law, layout))

    def mild() -> Field:
        fitness = materialize(lambda: mild_fitness(payoff(counts, law), law), true)
        return born(lambda draw: roulette(cells, layout.view(fitness, layout.r), draw, layout))

    if params.update == "softmax":
        return shortcut(all_mild, mild, general)
    return materialize(general, true)


def _mutant(draw: Field, spare_key: Words, counter: Words, params: Params) -> Field:
    codes, num_tags = strategy_codes(params), params.num_tags
    if 64 % num_tags == 0 and len(codes) != 3:
        if len(codes) == 4:
            return draw & (4 * num_tags - 1)
        tag, index = draw & (4 * num_tags - 4), draw & (len(codes) - 1)
    else:
        tag_bits, strategy_bits = random_block(spare_key, counter)
        tag, index = (tag_bits % num_tags) << 2, strategy_bits % len(codes)
    table = np.uint32(sum(code << 2 * position for position, code in enumerate(codes)))
    return tag | ((table >> 2 * index) & 3)


def _mutate(parent: Field, mutant: Field, chance: Field, law: Law) -> Field:
    strategy = chance < per_cell(law.strategy_below, chance)
    tag = chance - per_cell(law.tag_from, chance) < per_cell(law.tag_width, chance)
    none, strategy_bits = np.zeros((), parent.dtype), np.array(3, parent.dtype)
    changed = jnp.where(strategy, strategy_bits, none) | jnp.where(tag, ~strategy_bits, none)
    return parent ^ ((parent ^ mutant) & changed)
