"""Rows: lanes that share a key, side by side, so that their random numbers are drawn once.

A replicate's key depends on the seed and its index alone, so all points of a sweep share it.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from jaxtags.engine.builtin.fast_rules import RULES, WITH_OWN
from jaxtags.engine.threefry import Words
from jaxtags.settings.point import Point

VECTOR = 8  # lanes of 32 bits in one AVX2 instruction
SHEET_WIDTH = 96  # cells side by side that a sheet of the torus needs to keep its vectors full


class Sharing(NamedTuple):
    """What rows cost a kernel on a CPU, as measured. The unit is one more lane in a row."""

    fixed: float  # of a row, however short
    single: float  # of a lane by itself, where that is quickest
    longest: int
    multiple: int = 1  # spare lanes fill a row up to a multiple of this
    fewest_rows: int = 1

    def length(self, lanes: int) -> int:
        """Of the equal rows that hold so many `lanes` of one key."""
        length = math.ceil(lanes / math.ceil(lanes / self.longest))
        return math.ceil(length / self.multiple) * self.multiple

    def cost(self, rows: int, length: int) -> float:
        return max(rows, self.fewest_rows) * (self.fixed + length)


def sharing_of(settings: Point) -> Sharing | None:
    """For the fast kernel of these settings. None where the random numbers are a small part."""
    built_in = settings.model is None and settings.has_plain_links
    if settings.update == "ecological":
        return Sharing(fixed=0.25, single=1.25, longest=16)
    if settings.model is None and settings.update not in RULES:
        return None
    if settings.schedule == "asynchronous":
        if built_in and settings.update in WITH_OWN:
            return Sharing(fixed=12, single=3.6, longest=64, multiple=VECTOR)
        return Sharing(fixed=20, single=7.5, longest=64, multiple=VECTOR)
    if not built_in or settings.network is not None:
        return Sharing(fixed=0.15, single=1.15, longest=16)
    fewest = math.ceil(SHEET_WIDTH / settings.n)
    return Sharing(fixed=0.8, single=1.75, longest=32, fewest_rows=fewest)


class Arrangement(NamedTuple):
    """A caller's lanes as the kernel gets them: `row` consecutive lanes have one key."""

    row: int
    order: Int[np.ndarray, " arranged"]  # the caller's lane at each place
    back: Int[np.ndarray, " lane"]  # the place of each of the caller's lanes


def arrange(key: Words, others: Any, sharing: Sharing | None) -> Arrangement | None:
    """None where single lanes are quicker. `others` is all else that has an axis of lanes."""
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
    """The number of lanes, but for copies of the last."""
    arrays, count = [np.asarray(array) for array in arrays], len(arrays[0])
    while count > 1 and all(x[count - 1].tobytes() == x[count - 2].tobytes() for x in arrays):
        count -= 1
    return count
