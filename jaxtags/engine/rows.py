"""Rows: lanes that share a key, side by side, so that their random numbers are drawn once.

A replicate's key depends on the seed and its index alone, so all points of a sweep share it.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from jaxtags.engine.threefry import Words
from jaxtags.model.params import Params

VECTOR = 8  # lanes of 32 bits in one AVX2 instruction
LONGEST = 64


def fewest_in_a_row(params: Params) -> float:
    """From how many lanes with one key a row is quicker than single lanes, on a CPU."""
    return 2 if getattr(params, "model", None) is not None else math.inf


def row_length(sharing: int) -> int:
    """Of equal rows that hold `sharing` lanes. Spare lanes cost less than a part of a vector."""
    length = math.ceil(sharing / math.ceil(sharing / LONGEST))
    return (
        math.ceil(length / VECTOR) * VECTOR if length > VECTOR else 1 << (length - 1).bit_length()
    )


class Arrangement(NamedTuple):
    """A caller's lanes as the kernel gets them: `row` consecutive lanes have one key."""

    row: int
    order: Int[np.ndarray, " arranged"]  # the caller's lane at each place
    back: Int[np.ndarray, " lane"]  # the place of each of the caller's lanes


def arrange(key: Words, others: Any, fewest: float) -> Arrangement | None:
    """None where single lanes are quicker. `others` is all else that has an axis of lanes."""
    width = len(key[0])
    if width < fewest:
        return None
    count = _without_padding(jax.tree.leaves((key, others)))
    words = np.stack(key, axis=1)[:count]
    _, owner, sharing = np.unique(words, axis=0, return_inverse=True, return_counts=True)
    if sharing.mean() < fewest:
        return None
    row = row_length(int(sharing.max()))
    rows = [
        np.pad(part, (0, row - len(part)), "edge")
        for lanes in (np.flatnonzero(owner.ravel() == each) for each in range(len(sharing)))
        for part in np.split(lanes, range(row, len(lanes), row))
    ]
    # A padded batch gets the shape of a full one, and so its compilation.
    spare = len(rows) * width // count - len(rows)
    order = np.concatenate(rows + rows[-1:] * spare)
    first_place = np.unique(order, return_index=True)[1]
    return Arrangement(row, order, first_place[np.minimum(np.arange(width), count - 1)])


def _without_padding(arrays: list[Any]) -> int:
    """The number of lanes, but for copies of the last."""
    arrays, count = [np.asarray(array) for array in arrays], len(arrays[0])
    while count > 1 and all(x[count - 1].tobytes() == x[count - 2].tobytes() for x in arrays):
        count -= 1
    return count
