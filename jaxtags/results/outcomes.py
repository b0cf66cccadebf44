"""What each replicate came to."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float

from jaxtags.errors import SettingError
from jaxtags.inputs.strategies import EMPTY
from jaxtags.results.labels import Index, Settings, grid_axes, points
from jaxtags.results.point_settings import STATE_DIMS, measures_of

AT_ONCE_BYTES = 32e6  # xarray takes longer to index a small point than to average it

Series = Float[np.ndarray, "record replicate *item"]
Reduction = Callable[[Series, np.ndarray, Index, Settings], Mapping[str, np.ndarray]]


def recorded_measures(results: xr.Dataset) -> list[str]:
    if not (names := measures_of(results)):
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

    The attribute `spans` has each first and last generation of such a half.
    """
    return reduced(results, name, ("last", "stationary"), lambda values, *_: averages(values))


def survival(results: xr.Dataset) -> xr.DataArray:
    """1 where a replicate has the strategy at its last generation, 0 where not, NaN if unknown."""

    def at_the_end(values: Series, _: np.ndarray, index: Index, settings: Settings) -> Mapping:
        return {"survived": survivors(values[-1], results, index, settings)}

    return reduced(results, "share", ("survived",), at_the_end, since=1)["survived"]


def averages(values: Series) -> dict[str, np.ndarray]:
    mean = np.nansum(values, 0, dtype=float) / np.maximum(np.isfinite(values).sum(0), 1)
    return {"last": values[-1], "stationary": np.where(np.isfinite(values[-1]), mean, math.nan)}


def survivors(
    last: Float[np.ndarray, "replicate *item"],
    results: xr.Dataset,
    index: Index,
    settings: Settings,
) -> Float[np.ndarray, "replicate *item"]:
    """A replicate in which nobody is alive has no shares, and yet is known to lack every one."""
    found = np.where(np.isnan(last), math.nan, last > 0)
    may_have_died = settings.get("update", "ecological") == "ecological" and np.isnan(last).any()
    if may_have_died and (dead := _died_out(results, index, settings)) is not None:
        found[dead] = 0
    return found


def reduced(
    results: xr.Dataset, name: str, names: tuple[str, ...], reduce: Reduction, since: float = 0.5
) -> xr.Dataset:
    """The statistics `names` of each replicate of the variable `name`; NaN where there are none.

    `reduce` gets a point's records in order, from the fraction `since` of its run on, with their
    generations. Large results are read one point at a time, so they need not fit in memory.
    """
    axes, found = grid_axes(results), points(results, strict=False)
    variable = complete(results, name)
    rest = [dim for dim in variable.dims if dim not in (*axes, "replicate", "generation")]
    dims = (*axes, "replicate", *rest)
    data = {each: np.full([variable.sizes[dim] for dim in dims], math.nan) for each in names}
    generations, spans = variable["generation"].values, set()
    small = variable.nbytes <= AT_ONCE_BYTES
    order = (*axes, "generation", "replicate", *rest)
    whole = variable.variable.compute().transpose(*order).values if small else None
    for index, settings in found:
        run = generations[generations <= settings.get("generations", math.inf)]
        if not len(run):
            continue
        end = run.max()
        wanted = np.flatnonzero((generations >= end * since) & (generations <= end))
        position, during = tuple(index.values()), slice(wanted[0], wanted[-1] + 1)
        if whole is None:
            own = variable.variable.isel(index | {"generation": during}).load()
            values = own.transpose("generation", "replicate", ...).values
        else:
            values = whole[position][during]
        if not (np.diff(generations[during]) > 0).all():  # the user has sorted them otherwise
            wanted = wanted[generations[wanted].argsort()]
            values = values[wanted - during.start]
        spans.add((generations[wanted[0]].item(), end.item()))
        for each, result in reduce(values, generations[wanted], index, settings).items():
            data[each][position] = result
    over_time = [name for name, own in variable.coords.items() if "generation" in own.dims]
    variables = {each: (dims, values) for each, values in data.items()}
    return xr.Dataset(variables, variable.drop_vars(over_time).coords, {"spans": sorted(spans)})


def extinct(results: xr.Dataset, index: Index, settings: Settings) -> int | None:
    """How many replicates of a point have nobody alive at the last generation that is selected."""
    dead = _died_out(results, index, settings)
    return None if dead is None else int(dead.sum())


def _died_out(
    results: xr.Dataset, index: Index, settings: Settings
) -> Bool[np.ndarray, " replicate"] | None:
    """None if the states were dropped: only they tell a dead replicate from an unfinished one."""
    if "final_strategies" not in results:
        return None
    final = results["final_strategies"].variable.isel(index, missing_dims="ignore")
    if not set(final.dims) & set(STATE_DIMS):
        return None
    share = complete(results, "share")
    generations = share["generation"].values
    earlier = "generation" in results.coords and generations.max() < settings.get("generations", 0)
    last = share.variable.isel(index | {"generation": generations.argmax()})
    dead = np.zeros(share.sizes["replicate"], bool)
    for i in range(len(dead)):
        cells = final.isel(replicate=i, missing_dims="ignore").values
        empty, alive = bool((cells == EMPTY).any()), bool((cells >= 0).any())
        if not earlier:
            dead[i] = empty and not alive
        elif np.isnan(last.isel(replicate=i).values).all():
            # Newcomers may refill it later. But a job may also not have recorded that generation.
            dead[i] = empty and not alive if "record_every" in results.coords else empty or alive
    return dead
