"""An agent's turn in the general kernels: its cell, its random numbers, and what it writes.

Kernels that take these from here give the same bits.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, UInt32

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.custom.tracing.entries import TINY, nested
from jaxtags.engine.custom.views import Fields, View
from jaxtags.engine.threefry import Words, random_block, stream
from jaxtags.engine.xla import materialize_pair
from jaxtags.model.custom.binding import Values
from jaxtags.model.custom.outline import words_used
from jaxtags.model.custom.randomness import Random
from jaxtags.model.params import Params

Now = UInt32[Array, ""]  # the number of the generation that is being made

CELL_STREAM = 2
# An agent's entries lie in arrays of their own up to this number. XLA compiles most of the model's
# code again for each such array.
APART = 24


def event_cells(
    key: Words, adjacency: Adjacency, event: UInt32[Array, " event"], now: Now
) -> UInt32[Array, " event"]:
    """The cells of these events of an asynchronous generation."""
    return adjacency.uniform(random_block(stream(key, CELL_STREAM), (event, now)))


def word_pairs(params: Params) -> int:
    """How many pairs of random words a turn takes."""
    return max(1, -(-words_used(params) // 2))


def random_words(key: Words, first: Array | np.uint32, shape: tuple[int, int], now: Now) -> Words:
    """A pair of words for each number from `first` on, with a last axis for the lanes of `key`."""

    def block() -> Words:
        number = first + jnp.arange(math.prod(shape), dtype=jnp.uint32)[:, None]
        return random_block((key[0][None], key[1][None]), (number, now))

    words = materialize_pair(block, now != np.uint32(2**32 - 1))
    return jax.tree.map(lambda word: word.reshape(*shape, -1), words)


def writes(view: View, words: Words) -> tuple[list[Array | None], list[Fields]]:
    """The positions that the turn of `view.me` writes, with None for its own, and their values."""

    def draw(first: int, shape: tuple[int, ...]) -> UInt32[Array, " *shape"]:
        each = [words[k % 2][k // 2] for k in range(first, first + math.prod(shape))]
        return jnp.stack(each).reshape(shape) if shape else each[0]

    found = view.revised(view.me, Random(draw))
    positions = [None if place is view.me else place.position for place, _ in found]
    return positions, [stored(values, leading=0) for _, values in found]


def stored(values: Values, leading: int) -> Fields:
    """Strategies as bytes, so that they fit in the cache. One that is out of range stays so."""
    small = {name: x.astype(jnp.uint8) if x.dtype == bool else x for name, x in values.items()}
    small["strategy"] = jnp.minimum(jnp.uint32(values["strategy"]), 255).astype(jnp.uint8)
    if sum(size for x in small.values() if (size := math.prod(x.shape[leading:])) <= TINY) > APART:
        return small
    return {name: nested(x, leading) for name, x in small.items()}
