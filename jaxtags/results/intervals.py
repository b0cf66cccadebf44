"""Means over replicates, with confidence intervals."""

import functools
import math
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxtags.settings.run_settings import MEASURES

SHARES = ("share", *(name for name in MEASURES if name != "payoff"))  # variables within 0 to 1
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


@functools.cache
def student_quantile(freedom: int, level: float) -> float:
    """The t with P(|T| < t) = `level`. Importing SciPy's would add a sixth of a second to each run.

    The angle of T = sqrt(freedom) tan(angle) has a density in proportion to cos^(freedom - 1).
    Its integral is concave, so Newton's method climbs to the root from 0.
    """
    if freedom < 1:
        return math.nan
    scale = (
        2 / math.sqrt(math.pi) * math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
    )
    angle = 0.0
    for _ in range(20):
        mass = angle / 2 * WEIGHTS @ np.cos(angle * (NODES + 1) / 2) ** (freedom - 1)
        angle += (level / scale - mass) / math.cos(angle) ** (freedom - 1)
    return math.sqrt(freedom) * math.tan(angle)


def mean_interval(
    samples: Float[np.ndarray, "replicate *rest"], level: float = 0.95
) -> tuple[Float[np.ndarray, "*rest"], ...]:
    """Mean, low and high by Student's t, passing over NaN. One sample gives no interval."""
    samples = np.asarray(samples, float)
    count = np.isfinite(samples).sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, 0) / count
        variance = np.nansum((samples - mean) ** 2, 0) / (count - 1)
        counts, which = np.unique(count, return_inverse=True)
        quantiles = np.array([student_quantile(int(each) - 1, level) for each in counts])
        half = quantiles[which].reshape(np.shape(count)) * np.sqrt(variance / count)
    return mean, mean - half, mean + half


def within_unit(values: Any) -> bool:
    """Shares are, unless the user has made percentages or differences of them."""
    return not (np.any(values < 0) or np.any(values > 1 + 1e-6))


def share_interval(
    samples: Float[np.ndarray, "replicate *rest"], level: float = 0.95
) -> tuple[Float[np.ndarray, "*rest"], ...]:
    """`mean_interval`, cut at 0 and 1. It covers a true share exactly as often."""
    estimate = mean_interval(samples, level)
    return tuple(np.clip(estimate, 0, 1)) if within_unit(np.asarray(samples)) else estimate


def interval_of(name: Any, samples: np.ndarray) -> tuple[np.ndarray, ...]:
    """For the variable `name`."""
    return (share_interval if name in SHARES else mean_interval)(samples)
