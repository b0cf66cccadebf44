"""A child's mutations, drawn before its parent is known.

Of a Threefry block's 64 bits, 24 pick the parent, 32 decide on mutation, and 8 give a mutant's
traits. Those 8 are fair only for powers of two; other numbers, and flips, take a second block.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, UInt32

from jaxtags.engine.builtin.cells import Cells, cell_type
from jaxtags.engine.threefry import Words, random_block
from jaxtags.model.mutation import flip_chances, strategy_codes, tag_mutation, threshold
from jaxtags.model.params import Params

Bits = UInt32[Array, " *shape"]
Luck = tuple[Array, ...]
Fate = tuple[Cells, Cells]


class Rates(NamedTuple):
    strategy_below: Bits  # a strategy mutates if 32 random bits are below this
    tag_from: Bits  # a tag mutates if the same bits lie in an interval that starts here...
    tag_width: Bits  # ...and overlaps the first just so much that the two are independent
    flips: list[list[Bits]]  # `flip_chances` for each strategy of the parent


def rates_of(params: Params) -> Rates:
    mu = jnp.float32(params.mu)
    mu_tag = jnp.broadcast_to(jnp.float32(tag_mutation(params)), mu.shape)
    parents = range(4 if params.mutation == "flip" else 0)
    flips = [[threshold(chance) for chance in flip_chances(params, code)] for code in parents]
    return Rates(threshold(mu), threshold(mu) - threshold(mu * mu_tag), threshold(mu_tag), flips)


def luck(block: Words, spare_key: Words, counter: Words, params: Params) -> Luck:
    """32 bits that decide on mutation, and a mutant. No rate affects these, so rows share them."""
    draw, chance = block
    if params.mutation != "flip":
        return chance, mutant(draw, spare_key, counter, params)
    tag_chance, pick = random_block(spare_key, counter)
    shift = (1 + pick % max(params.num_tags - 1, 1)) % params.num_tags
    return chance, tag_chance, shift.astype(cell_type(params))


def fate(luck: Luck, rates: Rates, params: Params) -> Fate:
    """What `inherit` needs. For uniform mutation: a mutant, and which of its bits the child gets.

    For flips: the bits to flip for each strategy of the parent, and a number to add to the tag.
    """
    chance, dtype = luck[0], cell_type(params)
    none, strategy_bits = np.zeros((), dtype), np.array(3, dtype)
    if params.mutation == "flip":
        flips = sum(
            jnp.uint32(chance < edge) << 2 * code
            for code, edges in enumerate(rates.flips)
            for edge in edges
        )
        return jnp.asarray(flips, dtype), jnp.where(luck[1] < rates.tag_width, luck[2], none)
    strategy, tag = chance < rates.strategy_below, chance - rates.tag_from < rates.tag_width
    changed = jnp.where(strategy, strategy_bits, none)
    if params.num_tags > 1:
        changed |= jnp.where(tag, ~strategy_bits, none)
    return luck[1], changed


def inherit(parent: Cells, fate: Fate, params: Params) -> Cells:
    if params.mutation == "flip":
        strategy, tag = parent & 3, (parent >> 2) + fate[1]
        tag = jnp.where(tag >= params.num_tags, tag - params.num_tags, tag)
        return tag << 2 | strategy ^ (fate[0] >> 2 * strategy) & 3
    return parent ^ ((parent ^ fate[0]) & fate[1])


def mutant(draw: Bits, spare_key: Words, counter: Words, params: Params) -> Cells:
    """A uniform tag, and a uniform strategy among those allowed."""
    codes, num_tags = strategy_codes(params), params.num_tags
    if 64 % num_tags == 0 and len(codes) != 3:
        if len(codes) == 4:
            return (draw & (4 * num_tags - 1)).astype(cell_type(params))
        tag, index = draw & (4 * num_tags - 4), draw & (len(codes) - 1)
    else:
        tag_bits, strategy_bits = random_block(spare_key, counter)
        tag, index = (tag_bits % num_tags) << 2, strategy_bits % len(codes)
    table = np.uint32(sum(code << 2 * position for position, code in enumerate(codes)))
    return (tag | ((table >> 2 * index) & 3)).astype(cell_type(params))
