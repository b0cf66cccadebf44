"""Whether the second half of a run still drifts. docs/how-to/settled.md states the test.

The evidence comes from comparing replicates, which are independent. So the test needs no model of
how a series is correlated with its own past, and replicates may rest at different levels.
"""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool, Float

from jaxtags.results.intervals import mean_interval, student_quantile

FEWEST = 4  # replicates, and records in the second half, that can give a verdict
RECORDS = 1000  # more of them add time, and next to no evidence
LEVEL = 0.99
SUSPECT = 3  # standard errors, which would be proof of a drift with more replicates
# A cycle that all replicates share tilts their lines alike, so a change must exceed this many
# standard deviations of half the series. A steady drift reaches 6.9, and a sine of 1.5 periods or
# more stays under 3.
SWINGS = 3
# A stationary strategy comes back as often as it is lost, so this many losses with no return have
# a chance under 1% at any rate of losses.
LOSSES = 5
# What the root of a share loses, relative to its mean, while the share decays to a third.
DECLINE = 0.54
# What `trend` gives for each replicate.
TRENDS = ("level", "change", "swing", "lagged_change", "lagged_swing")


def trend(
    values: Float[np.ndarray, "record replicate *item"],
    times: Float[np.ndarray, " record"],
    of_shares: bool,
) -> dict[str, np.ndarray]:
    """Each replicate's `level`, and its `change` from the first record to the last, in two ways.

    `change` is that of a straight line. `swing` is how much all replicates go up and down together.
    `lagged_change` compares like phases of such a cycle, and `lagged_swing` is what is then left of
    the cycle.
    """
    recorded = np.flatnonzero(_recorded(values))
    recorded = recorded[:: len(recorded) // RECORDS + 1]
    if len(recorded) < FEWEST:
        return {}
    series, times = values[recorded].astype(float), times[recorded]
    if of_shares:  # roots, so that noise in large shares does not hide a decline in small ones
        series = np.sqrt(np.abs(series))
    centred = (times - times.mean()) / np.ptp(times)
    # From the first record, so that a constant series has a change of exactly 0.
    change = np.tensordot(centred / (centred @ centred), series - series[0], 1)
    change[np.isnan(values[-1])] = np.nan  # unfinished, or nobody is alive
    swing = np.minimum(*map(_shared_spread, np.array_split(series, 2)))
    lagged_change, lagged_swing = _over_whole_periods(series)
    return {
        "level": series.mean(0),
        "change": change,
        "swing": swing[None],
        "lagged_change": np.where(np.isnan(change), np.nan, lagged_change),
        "lagged_swing": lagged_swing[None],
    }


def _over_whole_periods(
    series: Float[np.ndarray, "record replicate *item"],
) -> tuple[Float[np.ndarray, "replicate *item"], Float[np.ndarray, "*item"]]:
    """The change and the swing of the first third over one lag, scaled up to the whole series.

    The lag is the one after which the mean of the replicates repeats best, but for a constant. It
    is from one to two thirds of the series, so some such lag is a whole number of periods.
    """
    third = len(series) // 3
    mean = np.nansum(series, 1) / np.maximum(np.isfinite(series).sum(1), 1)
    lags = np.arange(third, len(series) - third + 1)
    misfits = [(mean[lag : lag + third] - mean[:third]).var(0) for lag in lags]
    lag = lags[np.argmin(misfits, 0)]
    later = np.take_along_axis(series, np.add.outer(np.arange(third), lag)[:, None], 0)
    changes, scale = later - series[:third], (len(series) - 1) / lag
    # The lag may miss the period by half a record. On a sawtooth, that looks like a drift.
    slip = np.abs(np.median(np.diff(mean, axis=0), axis=0)) / 2
    return changes.mean(0) * scale, (_shared_spread(changes) + slip) * scale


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
    trends: Mapping[str, Float[np.ndarray, "unit sample item"]],
    lost: Float[np.ndarray, "sample item"] | None,
    nothing_returns: Bool[np.ndarray, "sample 1"],
) -> tuple[Bool[np.ndarray, "sample item"], Bool[np.ndarray, "sample item"]]:
    """Whether each has settled, and whether the data are too few to tell.

    For shares, `lost` counts the replicates that lost the strategy, unless it returned to any.
    """
    changes, count = trends["change"], np.isfinite(trends["change"]).sum(0)
    level, swing, lagged_swing = (
        mean_interval(trends[name])[0] for name in ("level", "swing", "lagged_swing")
    )
    rounding, quantile = 1e-6 * np.abs(level), student_quantile(count - 1, LEVEL)
    change, error = _size_and_error(changes)
    beyond_swings = change > SWINGS * swing + rounding
    drifts = beyond_swings & (change > quantile * error)
    doubtful = beyond_swings & (change > SUSPECT * error)

    # A strong cycle would excuse a drift too. If it repeats, like phases show the drift.
    hides = SWINGS * swing > quantile * error
    repeats = lagged_swing < swing / 2
    lagged, lagged_error = _size_and_error(trends["lagged_change"])
    shows = hides & (lagged > quantile * lagged_error + rounding)
    drifts |= shows & (lagged > SWINGS * lagged_swing)
    doubtful |= (shows & (lagged > lagged_swing)) | (
        ~repeats & (change > quantile * error + rounding)
    )

    if lost is not None:
        drifts |= lost >= np.where(nothing_returns, 1, LOSSES)
        doubtful |= (lost > 0) | (mean_interval(changes, 0.9)[1] < -DECLINE * level)
    return ~drifts, (count < FEWEST) | (doubtful & ~drifts)


def _size_and_error(
    changes: Float[np.ndarray, "unit sample item"],
) -> tuple[Float[np.ndarray, "sample item"], Float[np.ndarray, "sample item"]]:
    """The absolute value of their mean, and its standard error."""
    mean, count = mean_interval(changes)[0], np.isfinite(changes).sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.abs(mean), np.sqrt(np.nansum((changes - mean) ** 2, 0) / (count - 1) / count)


def _recorded(values: Float[np.ndarray, "record *rest"]) -> Bool[np.ndarray, " record"]:
    """Jobs that were merged may have recorded different generations."""
    return np.isfinite(values).reshape(len(values), -1).any(1)
