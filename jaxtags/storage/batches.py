"""How the replicates of a sweep are cut into batches. A lane is one replicate of one point."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from jaxtags.settings.model_settings import NUMERIC, SETTINGS
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec

# The built-in kernels take these as numbers too, so they need no compilation of their own.
SHARED = (*NUMERIC, "seed")
SHARED_BY_BUILT_INS = (*SHARED, "treatment", "initial")
LIFE_CYCLE = tuple(name for name in NUMERIC if SETTINGS[name].since > 1)


class Batch(NamedTuple):
    number: int
    width: int  # the last batch of a group may have fewer lanes, and is padded
    points: Int[np.ndarray, " lane"]
    replicates: Int[np.ndarray, " lane"]
    start: int = -1  # in an extension, the generation up to which its lanes were already stored


class Piece(NamedTuple):
    """What a batch recorded in generations `start + 1` to `stop`; the first has `start=-1`."""

    start: int
    stop: int
    arrays: dict[str, np.ndarray]  # under the names of results.nc, lane first


def groups(spec: Spec) -> list[Int[np.ndarray, " point"]]:
    """The points that can share a compiled program."""
    built_in = spec.fixed["kernel"] in ("fast", "reference")
    shared = SHARED_BY_BUILT_INS if built_in else SHARED
    found: dict[Any, list[int]] = {}
    for index, point in enumerate(spec.points()):
        # For a user's step, the life cycle's numbers are leaves of `Params` only where they count.
        idle = () if built_in or point.has_empty_cells else LIFE_CYCLE
        static = tuple(v for k, v in sorted(point.items()) if k not in shared or k in idle)
        unset = () if built_in else tuple(point[name] is None for name in NUMERIC)
        found.setdefault((static, unset), []).append(index)
    return [np.array(points) for points in found.values()]


def batches(spec: Spec, widths: Sequence[int]) -> Iterator[Batch]:
    number, replicates = 0, spec.fixed["replicates"]
    for points, width in zip(groups(spec), widths, strict=True):
        total = len(points) * replicates
        for first in range(0, total, width):
            lanes = np.arange(first, min(first + width, total))
            yield Batch(number, width, points[lanes // replicates], lanes % replicates)
            number += 1


def remaining(
    spec: Spec, reached: Int[np.ndarray, "point replicate"], width_of: Callable[[Point, int], int]
) -> list[Batch]:
    """Batches of the unfinished lanes. Those of one batch go on from the same generation."""
    found: list[Batch] = []
    for group in groups(spec):
        own = reached[group]
        for start in np.unique(own[own < spec.fixed["generations"]]).tolist():
            rows, replicates = np.nonzero(own == start)
            width = width_of(spec.point(group[0]), len(rows))
            for first in range(0, len(rows), width):
                lanes = slice(first, first + width)
                found.append(Batch(len(found), width, group[rows[lanes]], replicates[lanes], start))
    return found
