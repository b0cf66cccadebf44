"""How the replicates of a sweep are cut into batches. A lane is one replicate of one point."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from jaxtags.settings.model import NUMERIC
from jaxtags.settings.spec import Spec

# The built-in kernels take these as numbers too, so they need no compilation of their own.
SHARED = (*NUMERIC, "seed")
SHARED_BY_BUILT_INS = (*SHARED, "treatment", "initial")


class Batch(NamedTuple):
    number: int
    width: int  # the last batch of a group may have fewer lanes, and is padded
    points: Int[np.ndarray, " lane"]
    replicates: Int[np.ndarray, " lane"]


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
        static = tuple(value for name, value in sorted(point.items()) if name not in shared)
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
