"""What each replicate came to, and means over replicates with confidence intervals."""

import functools
import math
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxtags.inputs.strategies import EMPTY
from jaxtags.inputs.values import SettingError
from jaxtags.results.labels import Index, Settings, grid_axes, points
from jaxtags.results.point_settings import STATE_DIMS
from jaxtags.settings.run_settings import MEASURES

SHARES = ("share", *(name for name in MEASURES if name != "payoff"))  # variables within 0 to 1
AT_ONCE_BYTES = 32e6  # xarray takes longer to index a small point than to average it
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


def recorded_measures(results: xr.Dataset) -> list[str]:
    if not (names := [name for name in MEASURES if name in results.data_vars]):
        raise SettingError("results: no measures were recorded. Run with measures=[...].")
    return names


def complete(results: xr.Dataset, name: str) -> xr.DataArray:
    """A variable with the dimensions `replicate` and `generation`, even where one was selected."""
    variable = results[name]
    for dim in ("replicate", "generation"):
        variable = variable if dim in variable.dims else variable.expand_dims(dim)
    if name != "share" and (extra := set(variable.dims) - {"replicate", "generation"}) != (
        axes := set(grid_axes(results))
    ):
        raise SettingError(
            f"results: {name} and share differ in the dimension {min(map(str, extra ^ axes))}, "
            "as after a `where` over strategies. Select along it first."
        )
    return variable


def outcomes(results: xr.Dataset, name: str = "share") -> xr.Dataset:
    """Each replicate's `last` value, and its `stationary` average over the second half of the run.

    The attribute `spans` has each first and last generation of such a half. Reads large results
    one point at a time, so they need not fit in memory.
    """
    axes, found = grid_axes(results), points(results, strict=False)
    variable = complete(results, name)
    rest = [dim for dim in variable.dims if dim not in (*axes, "replicate", "generation")]
    dims = (*axes, "replicate", *rest)
    last, stationary = np.full((2, *(variable.sizes[dim] for dim in dims)), math.nan)
    generations, spans = variable["generation"].values, set()
    small = variable.nbytes <= AT_ONCE_BYTES
    order = (*axes, "generation", "replicate", *rest)
    whole = variable.variable.compute().transpose(*order).values if small else None
    for index, settings in found:
        run = generations[generations <= settings.get("generations", math.inf)]
        if not len(run):
            continue
        end = run.max()
        half = np.flatnonzero((generations >= end / 2) & (generations <= end))
        spans.add((generations[half].min().item(), end.item()))
        position, during = tuple(index.values()), slice(half[0], half[-1] + 1)
        if whole is None:
            own = variable.variable.isel(index | {"generation": during}).load()
            values = own.transpose("generation", "replicate", ...).values
        else:
            values = whole[position][during]
        values = values if len(values) == len(half) else values[half - half[0]]
        last[position] = values[generations[half].argmax()]
        mean = np.nansum(values, 0, dtype=float) / np.maximum(np.isfinite(values).sum(0), 1)
        stationary[position] = np.where(np.isfinite(last[position]), mean, math.nan)
    data = {"last": (dims, last), "stationary": (dims, stationary)}
    over_time = [name for name, own in variable.coords.items() if "generation" in own.dims]
    return xr.Dataset(data, variable.drop_vars(over_time).coords, {"spans": sorted(spans)})


def extinct(results: xr.Dataset, index: Index, settings: Settings) -> int | None:
    """How many replicates of a point have nobody alive at the last generation that is selected.

    None if the states were dropped, since only they tell a dead replicate from an unfinished one.
    """
    if "final_strategies" not in results:
        return None
    final = results["final_strategies"].variable.isel(index, missing_dims="ignore")
    if not set(final.dims) & set(STATE_DIMS):
        return None
    share = complete(results, "share")
    generations = share["generation"].values
    earlier = "generation" in results.coords and generations.max() < settings.get("generations", 0)
    last = share.variable.isel(index | {"generation": generations.argmax()})
    dead = 0
    for i in range(final.sizes.get("replicate", 1)):
        cells = final.isel(replicate=i, missing_dims="ignore").values
        empty, alive = bool((cells == EMPTY).any()), bool((cells >= 0).any())
        if not earlier:
            dead += empty and not alive
        elif np.isnan(last.isel(replicate=i).values).all():
            # Newcomers may refill it later. But a job may also not have recorded that generation.
            dead += empty and not alive if "record_every" in results.coords else empty or alive
    return dead
