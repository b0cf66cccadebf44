"""`${linspace:first,last,count}` and `${geomspace:first,last,count}`."""

import re
from decimal import Decimal
from typing import Any

import numpy as np

from jaxtags.settings.values import number, whole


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
