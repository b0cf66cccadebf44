"""Which points `refine` adds to a grid. docs/how-to/answers.md states the rule.

A box is an interval on one numeric axis, or a rectangle on two. Each round splits the boxes whose
corners differ in their phase.
"""

import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

SEEDS = ("seed", "graph_seed")  # numbers with nothing between them

Place = tuple[Any, ...]  # a value on each numeric axis
Box = tuple[tuple[Any, Any], ...]  # the two ends along each numeric axis


def is_numeric(name: str, values: Sequence[Any]) -> bool:
    """Whether an axis has two numbers between which others could lie."""
    numbers = all(value is None or type(value) in (int, float) for value in values)
    return numbers and name not in SEEDS and sum(map(_is_finite, values)) > 1


def _is_finite(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def rising(value: Any) -> tuple[bool, Any]:
    """A key that sorts numbers, with an unset value last."""
    return value is None, value or 0


@dataclass(frozen=True)
class NumericAxis:
    values: list[Any]  # in rising order
    geometric: bool

    @classmethod
    def of(cls, values: Sequence[Any]) -> "NumericAxis":
        values = sorted(values, key=rising)
        return cls(values, _has_constant_ratios(np.array([*filter(_is_finite, values)], float)))

    def halves(self, low: Any, high: Any) -> list[tuple[Any, Any]]:
        """The two halves of an interval, or the interval itself if no value lies within it."""
        if not (_is_finite(low) and _is_finite(high)):
            return [(low, high)]
        ends = Decimal(str(low)), Decimal(str(high))  # so that 0.1 and 0.2 give 0.15 exactly
        exact = (ends[0] * ends[1]).sqrt().copy_sign(ends[0]) if self.geometric else sum(ends) / 2
        if isinstance(low, int):
            middle: float = round(exact)
            is_new = low < middle < high
        else:
            middle = float(f"{exact:.12g}")
            is_new = bool(np.float32(low) < np.float32(middle) < np.float32(high))  # as simulated
        return [(low, middle), (middle, high)] if is_new else [(low, high)]


def _has_constant_ratios(values: np.ndarray) -> bool:
    """Equal steps come first: 1000, 1001 and 1002 have nearly constant ratios too."""

    def constant(items: np.ndarray) -> bool:
        return bool(np.allclose(items, items[0], rtol=1e-5, atol=0))  # an axis may be float32

    if values[0] * values[-1] <= 0 or constant(np.diff(values)):
        return False
    return constant(values[1:] / values[:-1])


def rounds_of(
    axes: Sequence[NumericAxis], phases: Mapping[Place, Hashable | None]
) -> Iterator[list[Place]]:
    """For each round in turn, the corners of the boxes that it makes.

    `phases` must hold those of all earlier rounds. A box with an unknown corner is not split.
    """
    boxes: list[Box] = list(itertools.product(*(itertools.pairwise(own.values) for own in axes)))
    while True:
        boxes = [part for box in boxes if _has_border(box, phases) for part in _parts(box, axes)]
        yield list(dict.fromkeys(corner for box in boxes for corner in itertools.product(*box)))


def _has_border(box: Box, phases: Mapping[Place, Hashable | None]) -> bool:
    found = {phases.get(corner) for corner in itertools.product(*box)}
    return len(found) > 1 and None not in found


def _parts(box: Box, axes: Sequence[NumericAxis]) -> Iterator[Box]:
    return itertools.product(*(axis.halves(*ends) for axis, ends in zip(axes, box, strict=True)))
