"""How a claim is judged. Each criterion returns a Finding, which states the rule that was used.

Shares are stationary: a replicate's average over the second half of its run. Intervals are 95%.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxtags.paper.catalog import HIGH, LOW, NOT_TESTED
from jaxtags.paper.evidence import Estimate, Evidence, Samples, split_text
from jaxtags.results.intervals import mean_interval

ROUNDING = 0.05  # the paper gives shares to the nearest ten per cent


class Finding(NamedTuple):
    holds: bool
    measured: str
    rule: str
    gap: str = ""  # why the evidence does not cover the claim
    too_short: bool = False  # the gap is one of generations

    @property
    def verdict(self) -> str:
        return NOT_TESTED if self.gap else "holds" if self.holds else "differs"

    def unless_vague(self, half_width: float, margin: float, size: str = "replicates") -> "Finding":
        """A wide enough interval agrees with anything."""
        gap = f"our interval is wider than ±{margin:.2g}. Use more {size}"
        return self._replace(gap=gap) if self.holds and half_width > margin else self

    def unless_only_noise(self, means_agree: bool, size: str = "replicates") -> "Finding":
        """A claim does not differ just because an interval is too wide to confirm it."""
        gap = f"our intervals are too wide to decide. Use more {size}"
        return self._replace(gap=gap) if means_agree and not self.holds else self


def heterophiles(shares: xr.DataArray) -> xr.DataArray:
    return shares.sel(strategy="heterophile")


def _profile(shares: xr.DataArray) -> tuple[np.ndarray, ...]:
    return mean_interval(heterophiles(shares).transpose("replicate", ...).values)


def about(shares: xr.DataArray, strategy: str, value: float) -> Finding:
    ours = Estimate.of(shares.sel(strategy=strategy))
    holds = ours.low <= value + ROUNDING and ours.high >= value - ROUNDING
    finding = Finding(holds, str(ours), f"our interval comes within {ROUNDING} of {value}")
    return finding.unless_vague(ours.high - ours.mean, ROUNDING)


def leads(shares: xr.DataArray, strategy: str) -> Finding:
    own = shares.sel(strategy=strategy)
    rivals = [name for name in shares["strategy"].values if name != strategy]
    holds = all(Estimate.of(own - shares.sel(strategy=name)).low > 0 for name in rivals)
    rival = max(rivals, key=lambda name: float(shares.sel(strategy=name).mean()))
    measured = f"{Estimate.of(own)}; {rival}s {Estimate.of(shares.sel(strategy=rival))}"
    rule = "the interval of its lead over each other strategy is above 0"
    ahead = bool(own.mean() > shares.sel(strategy=rival).mean())
    return Finding(holds, measured, rule).unless_only_noise(ahead)


def leads_everywhere(shares: xr.DataArray, axis: str) -> Finding:
    values = shares[axis].values
    each = [leads(shares.sel({axis: value}), "heterophile") for value in values]
    mean = _profile(shares)[0]
    measured = (
        f"{mean.min():.3f} to {mean.max():.3f} for {axis} from {values[0]:g} to {values[-1]:g}"
    )
    finding = Finding(all(f.holds for f in each), measured, f"at each {axis} tried, {each[0].rule}")
    return finding.unless_only_noise(all(f.verdict != "differs" for f in each))


def slow_rise(first: xr.DataArray, stationary: xr.DataArray) -> Finding:
    early, late = (Estimate.of(s.sel(strategy="homophile")) for s in (first, stationary))
    holds = late.low > 0.5 and early.high - 0.5 < (late.low - 0.5) / 2
    rule = "they end above 0.5, and generation 1 has less than half of that excess"
    finding = Finding(holds, f"{early} at generation 1; {late} later", rule)
    return finding.unless_only_noise(max(early.mean - 0.5, 0) < (late.mean - 0.5) / 2)


def is_high(shares: xr.DataArray) -> Finding:
    ours = Estimate.of(heterophiles(shares))
    rule = f"our interval for heterophiles reaches {HIGH} and stays above {LOW}"
    measured = f"{ours}; {split_text(heterophiles(shares))}"
    finding = Finding(ours.high >= HIGH and ours.low > LOW, measured, rule)
    return finding.unless_only_noise(ours.high >= HIGH)


def is_low(shares: xr.DataArray) -> Finding:
    ours = Estimate.of(heterophiles(shares))
    finding = Finding(ours.high < LOW, str(ours), f"our interval for heterophiles is below {LOW}")
    return finding.unless_only_noise(ours.mean < LOW)


def alike(shares: xr.DataArray, others: xr.DataArray, margin: float) -> Finding:
    mean, low, high = mean_interval((shares - others).transpose("replicate", ...).values)
    holds = bool(((low <= margin) & (high >= -margin)).all())
    rule = f"the interval of each strategy's difference comes within {margin} of 0"
    measured = f"the largest difference in a share is {np.abs(mean).max():.3f}"
    return Finding(holds, measured, rule).unless_vague((high - mean).max(), margin)


def peak_near(shares: xr.DataArray, b: float) -> Finding:
    mean, _, high = _profile(shares)
    top = mean.argmax()
    place = float(shares["b"][top])
    rule = f"the highest mean lies within 0.3 of b={b}, and its interval reaches {HIGH}"
    holds = abs(place - b) <= 0.3 + 1e-9 and high[top] >= HIGH
    finding = Finding(holds, f"{mean[top]:.3f} at b={place:g}", rule)
    return finding.unless_vague(high[top] - mean[top], ROUNDING)


def narrow(shares: xr.DataArray, axis: str) -> Finding:
    mean, _, high = _profile(shares)
    values = shares[axis].values
    inside = values[mean >= HIGH]
    found = f"{axis} from {inside.min():g} to {inside.max():g}" if len(inside) else f"no {axis}"
    measured = f"{HIGH} or more at {found}, of {values[0]:g} to {values[-1]:g}"
    rule = f"heterophiles reach {HIGH} somewhere, and their intervals at both ends stay below it"
    finding = Finding(len(inside) > 0 and max(high[0], high[-1]) < HIGH, measured, rule)
    return finding.unless_only_noise(len(inside) > 0 and max(mean[0], mean[-1]) < HIGH)


def crest(shares: xr.DataArray) -> Finding:
    mean, low, high = _profile(shares.transpose("beta", "b", ...))
    best = mean.argmax(axis=1)
    rows = np.flatnonzero(high.max(axis=1) >= HIGH)
    rule = (
        f"at three or more values of beta the best b reaches {HIGH} and is not at an end of "
        f"its axis; nothing exceeds 0.4 by more than {ROUNDING}"
    )
    if not len(rows):
        return Finding(False, f"at most {mean.max():.3f}", rule)
    inner = (best[rows] > 0) & (best[rows] < shares.sizes["b"] - 1)
    ends = [
        f"({shares['beta'].values[i]:g}, {shares['b'].values[best[i]]:g})" for i in rows[[0, -1]]
    ]
    tops = mean.max(axis=1)[rows]
    measured = f"{tops.min():.3f} to {tops.max():.3f}, from (beta, b) = {ends[0]} to {ends[1]}"
    finding = Finding(inner.sum() >= 3 and low.max() <= 0.4 + ROUNDING, measured, rule)
    return finding.unless_vague(float(np.median((high - mean)[rows, best[rows]])), ROUNDING)


def narrower_at_small_mu(shares: xr.DataArray) -> Finding:
    mean, low, high = _profile(shares.transpose("mu", "b", ...))
    steps = np.gradient(shares["b"].values)
    widths, least, most = ((values >= HIGH) @ steps for values in (mean, low, high))
    measured = "width in b: " + ", ".join(
        f"{width:.1f} at mu={mu:g}" for mu, width in zip(shares["mu"].values, widths, strict=True)
    )
    rule = (
        f"the range of b with heterophiles at {HIGH} or more is narrower at the smallest mu, by "
        "its upper intervals, than at the default mu by its lower ones"
    )
    return Finding(most[0] < least[-1], measured, rule).unless_only_noise(widths[0] < widths[-1])


def agrees(samples: Samples, value: float, low: float, high: float) -> Finding:
    ours = Estimate.of(samples)
    distance = abs(ours.mean - value) / math.hypot(ours.error, (high - low) / 2 / 1.96)
    rule = "within 3 standard errors, the paper's and ours combined"
    finding = Finding(distance <= 3, f"{ours}; {distance:.1f} standard errors apart", rule)
    return finding.unless_vague(ours.high - ours.mean, 0.05 * value, "states")


def _correlations(evidence: Evidence, distance: str) -> tuple[list[Estimate], str]:
    names = ("heterophile", "homophile")
    both = [Estimate.of(evidence.initial[f"{name} {distance}"]) for name in names]
    return both, "; ".join(f"{name}s {r}" for name, r in zip(names, both, strict=True))


def correlated(evidence: Evidence) -> Finding:
    both, measured = _correlations(evidence, "near")
    holds = all(r.low > 0 or r.high < 0 for r in both)
    finding = Finding(holds, measured, "neither interval of Pearson's coefficient holds 0")
    return finding.unless_only_noise(all(max(-r.low, r.high) > 0.1 for r in both), "states")


def uncorrelated_further_out(evidence: Evidence) -> Finding:
    both, measured = _correlations(evidence, "far")
    holds = all(r.low > -0.1 and r.high < 0.1 for r in both)
    finding = Finding(holds, measured, "both intervals of Pearson's coefficient are within ±0.1")
    return finding.unless_only_noise(all(abs(r.mean) < 0.1 for r in both), "states")


def curves_differ(evidence: Evidence) -> Finding:
    curves = evidence.curves
    one, other = (curves.sel(strategy=name) for name in ("heterophile", "homophile"))
    apart = int(((one["ci_low"] > other["ci_high"]) | (other["ci_low"] > one["ci_high"])).sum())
    measured = f"apart in {apart} of {curves.sizes['bin']} bins"
    rule = "the intervals of the two binned curves are apart in at least half of the bins"
    finding = Finding(2 * apart >= curves.sizes["bin"], measured, rule)
    # Overlapping intervals say little while they are wide.
    return finding.unless_only_noise(evidence.datasets["fig5"].sizes["replicate"] < 200, "states")


def more_offspring(statistics: dict[str, Samples]) -> Finding:
    one, other = statistics["heterophile offspring"], statistics["homophile offspring"]
    measured = f"heterophiles {Estimate.of(one)}; homophiles {Estimate.of(other)}"
    rule = "the interval of the difference in expected offspring is above 0"
    # Rounding alone can leave a difference of one part in ten million.
    lead = Estimate.of(one - other)
    return Finding(lead.low > 1e-6, measured, rule).unless_only_noise(lead.mean > 1e-6, "states")
