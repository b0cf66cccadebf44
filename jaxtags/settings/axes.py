"""Evenly spaced axes, such as `${linspace:first,last,count}`, and their coordinates.

On an axis that was computed in float32, 4.2 comes out as 4.2000003, and is rounded back.
"""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from jaxtags.inputs.values import number, whole


def _ends(first: Any, last: Any, count: Any) -> tuple[float, float, int]:
    ends = number("first", first, -1e30, 1e30), number("last", last, -1e30, 1e30)
    return *ends, whole("count", count, 1, 100_000)


def linspace(first: Any, last: Any, count: Any) -> list[float]:
    """In decimal arithmetic, so that the axis passes through 0 and 2.8 exactly."""
    first, last, count = _ends(first, last, count)
    low, high = Decimal(str(first)), Decimal(str(last))
    return [float(f"{low + (high - low) * i / max(count - 1, 1):.12g}") for i in range(count)]


def geomspace(first: Any, last: Any, count: Any) -> list[float]:
    first, last, count = _ends(first, last, count)
    if first * last <= 0:
        raise ValueError("both ends must be above 0")
    return [float(f"{value:.12g}") for value in np.geomspace(first, last, count)]


SPACES = {"linspace": linspace, "geomspace": geomspace}


def spelled_out(value: Any) -> Any:
    """The list that such a text stands for; any other value as it is."""
    pattern = r"\$\{(linspace|geomspace):([^,]+),([^,]+),([^,]+)\}"
    match = re.fullmatch(pattern, value) if isinstance(value, str) else None
    return SPACES[match[1]](*match.groups()[1:]) if match else value


NOISE = 4e-7  # of the largest value of an even axis: a few units in float32's last place
RELATIVE_NOISE = 1.5e-6  # of a value that went through exp or a power


def has_float32_noise(given: Iterable[Any], axis: Sequence[Any]) -> bool:
    """`axis` is what was read from `given`. A value that was typed keeps all its digits."""
    if not all(isinstance(value, float) for value in axis):
        return False
    with np.errstate(over="ignore"):
        exact = all(not isinstance(v, str) and float(np.float32(v)) == float(v) for v in given)
    return exact and rounded(axis) != list(axis)


def rounded(axis: Sequence[Any]) -> list[Any]:
    """The values that were meant, or `axis` itself where two of them would fall together."""
    short = [_shortest(value) if isinstance(value, float) else value for value in axis]
    if len(axis) > 2 and all(isinstance(v, float) and math.isfinite(v) for v in axis):
        even, noise = np.linspace(short[0], short[-1], len(axis)), NOISE * max(map(abs, axis))
        if abs(even - axis).max() <= noise:
            short = [float(f"{v:.12g}") if abs(v) > 1e-6 * noise else 0.0 for v in even]
    return short if len(set(short)) == len(axis) else list(axis)


def _shortest(value: float) -> float:
    near = (float(f"{value:.{digits}g}") for digits in range(1, 6))
    return next((v for v in near if abs(v - value) <= RELATIVE_NOISE * abs(value)), value)
