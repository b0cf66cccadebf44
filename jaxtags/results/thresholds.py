"""Where along an axis a strategy dies out. docs/how-to/answers.md states the method."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float, Int

from jaxtags.errors import refusal, show, suggestion
from jaxtags.inputs.values import is_list
from jaxtags.results.columns import beside, distinguishing, table_of
from jaxtags.results.labels import Found, grid_axes, points
from jaxtags.results.outcomes import survival
from jaxtags.results.point_settings import setting_names
from jaxtags.results.summary import Pool, samples_of, strategies_in

COLUMNS = ("threshold", "ci_low", "ci_high", "survives")
NO_SCALE = ("point", "seed", "graph_seed", "replicates", "record_every", "snapshot_every")
CLEAR = 1.96  # standard errors from one half, as in Wilson's 95% interval
# A point's evidence is the logarithm of its likelihood ratio against one half. `CHANCE` is taken
# off each, so that the noise of many points does not add up. Each crossing needs `PRICE` of it.
CHANCE, PRICE = 1.0, 1.5

Crossing = tuple[float, float, float, Any]
NO_CROSSING: Crossing = (math.nan, math.nan, math.nan, math.nan)


def threshold(
    results: xr.Dataset, x: str, strategy: str | Sequence[str], pool: Pool = None
) -> pd.DataFrame:
    """Find the values of a setting at which a strategy dies out.

    A threshold is where the summary's `survived`, the share of replicates that still have the
    strategy at the last generation, crosses one half. Nothing is simulated. The value belongs to
    the size of the population and the length of the run.

    Args:
        results: A dataset from `sweep` or `load`, or a selection or a join of such.
        x: A numeric axis, or a column of a table of points.
        strategy: The name of a strategy. A list counts the replicates in which all of them survive.
        pool: `"seed"`, `"graph_seed"` or a list of both, as in `summarize`.

    Returns:
        A DataFrame with a row for each combination of the other axes, which are its first columns.
        `threshold` is interpolated between the points of the grid. `ci_low` and `ci_high` are
        two points that lie clearly on either side, and are infinite where there is none.
        `survives` says whether the strategy lives `"above"` or `"below"` the threshold. Several
        crossings have a row each, unless noise explains them. With no crossing, all four are NaN.
        A warning says if a crossing that has no row may be more than noise.

    Raises:
        SettingError: If the results lack that axis or that strategy, or if `x` is not numeric.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {"b": [3, 5]}, 20, 4)
        >>> list(jaxtags.threshold(results, "b", "defector"))
        ['threshold', 'ci_low', 'ci_high', 'survives']
    """
    found = list(points(results))
    names = strategies_in(results)
    codes = _codes(strategy, names)
    labels, samples = samples_of(results, pool, found)
    each = table_of(results, found, [n for n in distinguishing(results, found) if n in labels])
    values = _numbers(each, x)
    others = _other_axes(results, found, each, x)
    survived = survival(results).values.reshape(len(found), -1, len(names))
    survived = survived[..., codes].min(-1)

    # A point may be there twice, with the same replicates: the one with more of them counts.
    lines: dict[tuple[Any, ...], dict[float, np.ndarray]] = {}
    keys = each[others].values.tolist() if others else [[]] * len(found)
    firsts: dict[tuple[Any, ...], int] = {}
    for sample in samples:
        first, units = sample.members[0], sample.units(survived)
        line = lines.setdefault(key := tuple(keys[first]), {})
        firsts.setdefault(key, first)
        known = line.get(values[first], np.zeros(0))
        line[values[first]] = max(units[np.isfinite(units)], known, key=len)
    rows, places, unclear = [], [], []
    for key, line in lines.items():
        counts = np.array([[units.sum(), len(units)] for units in line.values()])
        own = list(crossings(np.array(list(line)), *counts.T))
        if _clear_stretches(np.array(list(line)), *counts.T) > max(len(own) - 1, 0):
            unclear.append(dict(zip(others, key, strict=True)))
        own = own or [NO_CROSSING]
        rows += own
        places += [firsts[key]] * len(own)
    if unclear:
        _warn_of_windows(x, [names[code] for code in codes], unclear)
    columns = {name: [row[i] for row in rows] for i, name in enumerate(COLUMNS)}
    return beside(each[others].iloc[places], columns)


def numeric_settings(results: xr.Dataset) -> list[str]:
    """The axes, and the columns of a table of points, along which a threshold can lie."""
    axes = grid_axes(results)
    return [
        str(name)
        for name, coord in results.coords.items()
        if coord.ndim == 1 and coord.dims[0] in axes and name not in NO_SCALE
        if coord.dtype.kind in "iuf" and len(np.unique(coord.values)) > 1
    ]


def _codes(strategy: Any, names: list[str]) -> list[int]:
    chosen = list(strategy) if is_list(strategy) or isinstance(strategy, set) else [strategy]
    if not chosen:
        raise refusal("strategy", strategy, f"give at least one of {', '.join(names)}.")
    for name in chosen:
        if name not in names:
            problem = f"these results have no such strategy. {suggestion(str(name), names)}"
            raise refusal("strategy", name, f"{problem}They have {', '.join(names)}.")
    return sorted(map(names.index, chosen))


def _warn_of_windows(x: str, names: list[str], lines: list[dict[str, Any]]) -> None:
    at = "".join(f" {name}={show(value)}" for name, value in lines[0].items())
    more = f" and on {len(lines) - 1} more" * (len(lines) > 1)
    warnings.warn(
        f"the survival of {' and '.join(names)} crosses one half several times along {x}"
        f"{f' at{at}' * bool(at)}{more}, and not every crossing is listed. That may be a window "
        "or noise: add replicates, and look at it with kind=survival.",
        stacklevel=3,
    )


def _in_order(
    x: Float[np.ndarray, " point"],
    survivors: Float[np.ndarray, " point"],
    replicates: Float[np.ndarray, " point"],
) -> tuple[Float[np.ndarray, " usable"], ...]:
    """`x`, the share of survivors and the replicates of each usable point, sorted by `x`."""
    usable = np.flatnonzero(np.isfinite(x) & (replicates > 0))
    order = usable[x[usable].argsort()]
    return x[order], survivors[order] / replicates[order], replicates[order]


def _is_clear(share: Any, count: Any) -> Any:
    return np.abs(share - 0.5) * 2 * np.sqrt(count) > CLEAR


def _clear_stretches(
    x: Float[np.ndarray, " point"],
    survivors: Float[np.ndarray, " point"],
    replicates: Float[np.ndarray, " point"],
) -> int:
    """How many stretches between two crossings are clear, at one point or as a whole."""
    _, share, count = _in_order(x, survivors, replicates)
    share, count = share[share != 0.5], count[share != 0.5]
    starts = np.flatnonzero(np.diff(share > 0.5)) + 1
    stretches = ((share[i:j], count[i:j]) for i, j in itertools.pairwise(starts))
    return sum(
        bool(_is_clear(own, n).any() or _is_clear(np.average(own, weights=n), n.sum()))
        for own, n in stretches
    )


def crossings(
    x: Float[np.ndarray, " point"],
    survivors: Float[np.ndarray, " point"],
    replicates: Float[np.ndarray, " point"],
) -> Iterator[Crossing]:
    """The thresholds among points in any order. One without data or a finite `x` is left out."""
    x, share, count = _in_order(x, survivors, replicates)
    side = np.sign(share - 0.5)
    if len(set(side) - {0}) < 2:
        return
    clear = _is_clear(share, count)
    phases = _sides(share, count)
    switches = [0, *(np.flatnonzero(np.diff(phases)) + 1), len(x)]
    for start, switch, stop in zip(switches, switches[1:], switches[2:], strict=False):
        before = phases[start]
        low = _bound(x, side == before, clear, np.arange(start, switch), -math.inf)
        high = _bound(x, side == -before, clear, np.arange(switch, stop)[::-1], math.inf)
        # Under four replicates no point is clear, but they can still agree.
        if math.isinf(low) and math.isinf(high) and {share[start], share[stop - 1]} != {0, 1}:
            continue
        span = [i for i in range(start, stop) if low <= x[i] <= high]
        # The estimate stays between the clear points of the two sides, if they do not overlap.
        last = max((i for i in span if clear[i] and side[i] == before), default=span[0])
        first = min((i for i in span if clear[i] and side[i] == -before), default=span[-1])
        span = list(range(last, first + 1)) if last < first else span
        place = _interpolated(x[span], before * (share[span] - 0.5))
        yield place, low, high, "below" if before > 0 else "above"


def _bound(
    x: Float[np.ndarray, " point"],
    agrees: Bool[np.ndarray, " point"],
    clear: Bool[np.ndarray, " point"],
    phase: Int[np.ndarray, " part"],
    otherwise: float,
) -> float:
    """On the way through a `phase` toward a crossing: the last clear point before any doubt.

    Among the many points that a fine grid has near one half, some look clear by chance.
    """
    candidates = phase[(agrees & clear)[phase]]
    if not len(candidates):
        return otherwise
    onward = phase[phase.tolist().index(candidates[0]) :]
    unbroken = onward[np.logical_and.accumulate(agrees[onward])]
    return float(x[unbroken[clear[unbroken]][-1]])


def _sides(
    share: Float[np.ndarray, " point"], count: Float[np.ndarray, " point"]
) -> Int[np.ndarray, " point"]:
    """1 where the strategy mostly survives, -1 where not: the cheapest such division (Viterbi's).

    A point costs its evidence if it lies on the other side of one half than its phase. The two ends
    stay on the side where they were seen, so a crossing near an end is not passed over.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        entropy = -np.nansum([p * np.log(p) for p in (share, 1 - share)], 0)
    evidence = count * (math.log(2) - entropy)
    costs = np.maximum(evidence - CHANCE, 1e-3 * evidence)  # the small part breaks ties
    sides = np.sign(share - 0.5)
    costs[np.flatnonzero(sides)[[0, -1]]] = np.inf
    totals, came_from = {1: 0.0, -1: 0.0}, []
    for side, cost in zip(sides.tolist(), costs.tolist(), strict=True):
        ways = {p: min((totals[p], p), (totals[-p] + PRICE, -p)) for p in totals}
        totals = {p: total + (cost if side == -p else 0) for p, (total, _) in ways.items()}
        came_from.append({p: before for p, (_, before) in ways.items()})
    path = [min((total, p) for p, total in totals.items())[1]]
    for before in came_from[:0:-1]:
        path.append(before[path[-1]])
    return np.array(path[::-1])


def _interpolated(x: Float[np.ndarray, " point"], height: Float[np.ndarray, " point"]) -> float:
    """Where a falling line would cross 0, if all its stretches above 0 came first.

    That is its start plus the length over which it is above 0. For a line that crosses only once,
    this is the crossing itself.
    """
    ends = np.stack([height[:-1], height[1:]])
    total = np.abs(ends).sum(0)
    above = np.divide(ends.clip(0).sum(0), total, out=np.full(len(total), 0.5), where=total > 0)
    return float(x[0] + above @ np.diff(x))


def _numbers(labels: pd.DataFrame, x: Any) -> Float[np.ndarray, " point"]:
    """Each point's value of `x`, or NaN where it has none."""
    numbers = {
        str(name): np.array([_number(value) for value in labels[name].tolist()]) for name in labels
    }
    numeric = [name for name, values in numbers.items() if not np.isnan(values).all()]
    if x in numeric:
        return numbers[x]
    known = list(numbers)
    problem = f"{x} is not numeric. " if x in known else f"these results have no axis {x}. "
    if not known:
        raise refusal("x", x, f"{problem}They have one point. Run with a list of values.")
    hint = "" if x in known else suggestion(str(x), known)
    raise refusal("x", x, f"{problem}{hint}They have the axes {', '.join(known)}.")


def _number(value: Any) -> float:
    return float(value) if type(value) in (int, float) else math.nan


def _other_axes(results: xr.Dataset, found: Found, labels: pd.DataFrame, x: str) -> list[str]:
    """The columns that tell one line of points along `x` from another.

    Points that differ in another setting lie on different lines, unless it goes with `x` one to
    one along the axis `x`. Columns that merely number the points along `x` do not count.
    """
    shape = [results.sizes[axis] for axis in grid_axes(results)]
    settings = setting_names(own for _, own in found)

    def directions(name: str) -> set[int]:
        codes = pd.factorize(labels[name])[0].reshape(shape)
        return {axis for axis in range(len(shape)) if np.diff(codes, axis=axis).any()}

    def goes_with_x(name: str) -> bool:
        if not directions(name) or not directions(name) <= directions(x):
            return False
        one_to_one = x in results.dims and labels[name].nunique() == labels[x].nunique()
        return name not in settings or x not in settings or one_to_one

    return [str(name) for name in labels if name != x and not goes_with_x(str(name))]
