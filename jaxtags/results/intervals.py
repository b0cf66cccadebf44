"""Means over replicates, with confidence intervals."""

from typing import Any

import numpy as np
from jaxtyping import Float
from scipy.special import stdtrit

from jaxtags.settings.model_info import MEASURES

SHARES = ("share", *(name for name in MEASURES if name != "payoff"))  # variables within 0 to 1


def student_quantile(freedom: Any, level: float) -> Any:
    """The t with P(|T| < t) = `level`; NaN without a degree of freedom."""
    # SciPy takes microseconds for each, and a large sweep has only a few different ones.
    different, which = np.unique(freedom, return_inverse=True)
    quantiles = stdtrit(np.where(different > 0, different, np.nan), (1 + level) / 2)
    return quantiles[which].reshape(np.shape(freedom))


def mean_interval(
    samples: Float[np.ndarray, "replicate *rest"], level: float = 0.95
) -> tuple[Float[np.ndarray, "*rest"], ...]:
    """Mean, low and high by Student's t, passing over NaN. One sample gives no interval."""
    samples = np.asarray(samples, float)
    count = np.isfinite(samples).sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, 0) / count
        variance = np.nansum((samples - mean) ** 2, 0) / (count - 1)
        half = student_quantile(count - 1, level) * np.sqrt(variance / count)
    return mean, mean - half, mean + half


def within_unit(values: Any) -> bool:
    """Whether all are from 0 to 1. A user may have made percentages or differences of shares."""
    return not (np.any(values < 0) or np.any(values > 1 + 1e-6))


def share_interval(
    samples: Float[np.ndarray, "replicate *rest"], level: float = 0.95
) -> tuple[Float[np.ndarray, "*rest"], ...]:
    """`mean_interval`, cut at 0 and 1. No true share lies outside, so no coverage is lost."""
    estimate = mean_interval(samples, level)
    return tuple(np.clip(estimate, 0, 1)) if within_unit(np.asarray(samples)) else estimate


def interval_of(name: Any, samples: np.ndarray) -> tuple[np.ndarray, ...]:
    """Mean, low and high for the variable `name`, which may be a share."""
    return (share_interval if name in SHARES else mean_interval)(samples)
