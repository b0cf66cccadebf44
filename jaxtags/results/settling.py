"""Whether the second half of a run still drifts. docs/how-to/answers.md states the test.

The evidence comes from comparing replicates, which are independent. So the test needs no model of
how a series is correlated with its own past, and replicates may rest at different levels.
"""

import numpy as np
from jaxtyping import Bool, Float

from jaxtags.results.intervals import mean_interval

FEWEST = 4  # replicates, and records in the second half, that can give a verdict
RECORDS = 1000  # more of them add time, and next to no evidence
LEVEL = 0.99
SUSPECT = 3  # standard errors, which would be proof of a drift with more replicates
# A cycle that all replicates share tilts their lines alike. A steady drift changes by 6.9 standard
# deviations of a half of its span, and a sine of 1.5 periods or more by under 3.
SWINGS = 3
# A stationary strategy comes back as often as it is lost, so this many losses with no return have
# a chance under 1% at any rate of losses.
LOSSES = 5
# What the root of a share loses, relative to its mean, while the share decays to a third.
DECLINE = 0.54


def trend(
    values: Float[np.ndarray, "record replicate *item"],
    times: Float[np.ndarray, " record"],
    of_shares: bool,
) -> dict[str, np.ndarray]:
    """Each replicate's `level` and `change` by a straight line, and the `swing` that all share."""
    recorded = np.flatnonzero(_recorded(values))
    recorded = recorded[:: len(recorded) // RECORDS + 1]
    if len(recorded) < FEWEST:
        return {}
    series, times = values[recorded].astype(float), times[recorded]
    if of_shares:  # or the noise of the common ones would hide the decline of the rare ones
        series = np.sqrt(np.abs(series))
    centred = (times - times.mean()) / np.ptp(times)
    # From the first record, so that a constant series has a change of exactly 0.
    change = np.tensordot(centred / (centred @ centred), series - series[0], 1)
    change[np.isnan(values[-1])] = np.nan  # unfinished, or nobody is alive
    swing = np.minimum(*map(_shared_spread, np.array_split(series, 2)))
    return {"level": series.mean(0), "change": change, "swing": swing}


def _shared_spread(
    series: Float[np.ndarray, "record replicate *item"],
) -> Float[np.ndarray, "*item"]:
    """The standard deviation over time of what replicates have in common, by their covariance."""
    deviations = series - series.mean(0)
    whole = np.isfinite(deviations[0])
    count, deviations = whole.sum(0), np.where(whole, deviations, 0)
    products = (deviations.sum(1) ** 2 - (deviations**2).sum(1)).mean(0)
    return np.sqrt(np.maximum(products, 0) / np.maximum(count * (count - 1), 1))


def losses(
    shares: Float[np.ndarray, "record replicate *item"],
    finished: Bool[np.ndarray, "replicate *item"],
) -> dict[str, np.ndarray]:
    """Whether each replicate has `lost` a strategy that it had, and whether one `returned`."""
    present = (shares > 0)[_recorded(shares)] & finished
    if not len(present):
        return {}
    return {"lost": present[0] & ~present[-1], "returned": (present[1:] & ~present[:-1]).any(0)}


def verdict(
    levels: Float[np.ndarray, "unit sample item"],
    changes: Float[np.ndarray, "unit sample item"],
    swings: Float[np.ndarray, "unit sample item"],
    lost: Float[np.ndarray, "sample item"] | None,
    nothing_returns: Bool[np.ndarray, "sample 1"],
) -> tuple[Bool[np.ndarray, "sample item"], Bool[np.ndarray, "sample item"]]:
    """Whether each has settled, and whether the data are too few to tell.

    For shares, `lost` counts the replicates that lost the strategy, unless it returned to any.
    """
    change, _, high = mean_interval(changes, LEVEL)
    level, swing = mean_interval(levels)[0], mean_interval(swings)[0]
    count = np.isfinite(changes).sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        error = np.sqrt(np.nansum((changes - change) ** 2, 0) / (count - 1) / count)
    beyond_swings = np.abs(change) > SWINGS * swing + 1e-6 * np.abs(level)  # and beyond rounding
    drifts = beyond_swings & (np.abs(change) > high - change)
    doubtful = beyond_swings & (np.abs(change) > SUSPECT * error)
    if lost is not None:
        drifts |= lost >= np.where(nothing_returns, 1, LOSSES)
        doubtful |= (lost > 0) | (mean_interval(changes, 0.9)[1] < -DECLINE * level)
    return ~drifts, (count < FEWEST) | (doubtful & ~drifts)


def _recorded(values: Float[np.ndarray, "record *rest"]) -> Bool[np.ndarray, " record"]:
    """Jobs that were merged may have recorded different generations."""
    return np.isfinite(values).reshape(len(values), -1).any(1)
