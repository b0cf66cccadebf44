"""Rows: lanes that share a key, side by side, so that their random numbers are drawn once.

A replicate's key depends on the seed and its index alone, so all points of a sweep share it.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from jaxtags.engine.threefry import Words
from jaxtags.settings.kernels import Sharing


class Arrangement(NamedTuple):
    """A caller's lanes as the kernel gets them: `row` consecutive lanes have one key."""

    row: int
    order: Int[np.ndarray, " arranged"]  # the caller's lane at each place
    back: Int[np.ndarray, " lane"]  # the place of each of the caller's lanes


def arrange(key: Words, others: Any, sharing: Sharing | None) -> Arrangement | None:
    """Sorts lanes into rows, or gives None if that is slower. `others` also have a lane axis."""
    if sharing is None:
        return None
    width, count = len(key[0]), _without_padding(jax.tree.leaves((key, others)))
    owner = np.unique(np.stack(key, axis=1)[:count], axis=0, return_inverse=True)[1].ravel()
    groups = [np.flatnonzero(owner == each) for each in range(owner.max() + 1)]
    most = max(map(len, groups))
    if most == 1:
        return None
    # A padded batch gets the shape of a full one, and so its compilation.
    if width % most and width % len(groups) == 0:
        most = max(most, width // len(groups))
    row = sharing.length(most)
    rows = [
        np.pad(part, (0, row - len(part)), "edge")
        for lanes in groups
        for part in np.split(lanes, range(row, len(lanes), row))
    ]
    rows += rows[-1:] * (width // most - len(groups))
    if sharing.cost(len(rows), row) >= sharing.single * width:
        return None
    order = np.concatenate(rows)
    first_place = np.unique(order, return_index=True)[1]
    return Arrangement(row, order, first_place[np.minimum(np.arange(width), count - 1)])


def _without_padding(arrays: list[Any]) -> int:
    """The number of lanes, not counting the copies of the last one that fill a batch."""
    arrays, count = [np.asarray(array) for array in arrays], len(arrays[0])
    while count > 1 and all(x[count - 1].tobytes() == x[count - 2].tobytes() for x in arrays):
        count -= 1
    return count
