"""What each replicate came to."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from jaxtags.errors import SettingError
from jaxtags.inputs.strategies import EMPTY
from jaxtags.results.labels import Found, Index, Settings, grid_axes, points
from jaxtags.results.point_settings import STATE_DIMS
from jaxtags.results.stored_model import measures_of

AT_ONCE_BYTES = 8e6  # results are read in parts of this size, so they need not fit in memory


class RecordBlock(NamedTuple):
    """The records of some points that have them at the same generations."""

    values: Float[np.ndarray, "record replicate point *item"]
    generations: Int[np.ndarray, " record"]  # in ascending order
    numbers: Int[np.ndarray, " point"]  # of the points, in row-major order


class Statistics(dict[str, xr.DataArray]):
    """Arrays along the grid's axes and `replicate`. A dict, since an axis may have one's name.

    `attrs["spans"]` has each first and last generation that went into them.
    """

    attrs: dict[str, Any]


# It gives arrays (replicate, point, *item), by name.
Reduction = Callable[[RecordBlock], Mapping[str, np.ndarray]]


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


def outcomes(results: xr.Dataset, name: str = "share") -> Statistics:
    """Each replicate's `last` value, and its `stationary` average over the run's second half."""
    found = list(points(results, strict=False))
    return reduced(results, found, name, ("last", "stationary"), averages)


def survival(results: xr.Dataset) -> xr.DataArray:
    """1 where a replicate has the strategy at its last generation, 0 where not, NaN if unknown."""
    found = list(points(results, strict=False))

    def at_the_end(block: RecordBlock) -> dict[str, np.ndarray]:
        return {"survived": survivors(block, results, found)}

    return reduced(results, found, "share", ("survived",), at_the_end, since=1)["survived"]


def averages(block: RecordBlock) -> dict[str, np.ndarray]:
    values = block.values
    finite = np.isfinite(values)
    mean = values.sum(0, dtype=float, where=finite) / np.maximum(finite.sum(0), 1)
    return {"last": values[-1], "stationary": np.where(finite[-1], mean, math.nan)}


def survivors(
    block: RecordBlock, results: xr.Dataset, found: Found
) -> Float[np.ndarray, "replicate point *item"]:
    """1 if a strategy survives, else 0. An extinct replicate gets 0, though its shares are NaN."""
    last = block.values[-1]
    survived = np.where(np.isnan(last), math.nan, last > 0)
    for i in np.flatnonzero(np.isnan(last).any((0, *range(2, last.ndim)))):
        index, settings = found[block.numbers[i]]
        may_have_died = settings.get("update", "ecological") == "ecological"
        if may_have_died and (dead := _died_out(results, index, settings)) is not None:
            survived[dead, i] = 0
    return survived


def reduced(
    results: xr.Dataset,
    found: Found,
    name: str,
    names: tuple[str, ...],
    reduce: Reduction,
    since: float = 0.5,
) -> Statistics:
    """The statistics `names` of each replicate of the variable `name`; NaN where there are none.

    `found` are the `points` of the results. `reduce` gets their records from the fraction `since`
    of each run on, for many points at once.
    """
    axes, variable = grid_axes(results), complete(results, name)
    rest = [dim for dim in variable.dims if dim not in (*axes, "replicate", "generation")]
    own_shape = [variable.sizes[dim] for dim in ("replicate", *rest)]
    data = {each: np.full((len(found), *own_shape), math.nan) for each in names}
    generations = np.sort(variable["generation"].values)
    lengths = [settings.get("generations", math.inf) for _, settings in found]
    lasts = np.searchsorted(generations, lengths, "right") - 1  # -1 if none is selected
    firsts = np.searchsorted(generations, generations[lasts] * since)
    for block in _blocks(variable, axes, firsts, lasts):
        for each, result in reduce(block).items():
            data[each][block.numbers] = np.swapaxes(result, 0, 1)

    dims = (*axes, "replicate", *rest)
    shape = [variable.sizes[dim] for dim in dims]
    over_time = [key for key, own in variable.coords.items() if "generation" in own.dims]
    coords = variable.drop_vars(over_time).coords
    statistics = Statistics(
        {k: xr.DataArray(x.reshape(shape), coords, dims) for k, x in data.items()}
    )
    spans = np.stack([generations[firsts], generations[lasts]], 1)[lasts >= 0]
    statistics.attrs = {"spans": list(map(tuple, np.unique(spans, axis=0).tolist()))}
    return statistics


def _blocks(
    variable: xr.DataArray,
    axes: list[str],
    firsts: Int[np.ndarray, " point"],
    lasts: Int[np.ndarray, " point"],
) -> Iterator[RecordBlock]:
    """Each point's records from its first to its last, which are indices in sorted order."""
    generations = variable["generation"].values
    order = np.argsort(generations)  # the user may have sorted them otherwise
    for index, numbers in _parts(variable, axes):
        if (lasts[numbers] < 0).all():
            continue
        wanted = order[firsts[numbers].min() : lasts[numbers].max() + 1]
        during = slice(wanted.min(), wanted.max() + 1)
        part = variable.variable.isel(index | {"generation": during}).compute()
        values = part.transpose("generation", "replicate", *axes, ...).values
        values = values.reshape(*values.shape[:2], len(numbers), *values.shape[2 + len(axes) :])
        # Runs that were merged may differ in their length, and in the generations they recorded.
        recorded = np.isfinite(values).any((1, *range(3, values.ndim)))
        groups: dict[tuple[int, bytes], list[int]] = {}
        for i, last in enumerate(lasts[numbers].tolist()):
            groups.setdefault((last, recorded[:, i].tobytes()), []).append(i)
        for (last, _), own in groups.items():
            if last >= 0:
                records = order[firsts[numbers[own[0]]] : last + 1]
                chosen = values[records - during.start][:, :, own]
                yield RecordBlock(chosen, generations[records], numbers[own])


def _parts(
    variable: xr.DataArray, axes: list[str]
) -> Iterator[tuple[dict[str, slice], Int[np.ndarray, " point"]]]:
    """Boxes of the grid of up to `AT_ONCE_BYTES`, or single points, with their points' numbers."""
    shape = [variable.sizes[axis] for axis in axes]
    numbers = np.arange(math.prod(shape)).reshape(shape)
    room = AT_ONCE_BYTES * numbers.size // variable.nbytes  # in points
    widths = [max(int(room // math.prod(shape[i + 1 :])), 1) for i in range(len(shape))]
    cuts = [
        [slice(first, first + width) for first in range(0, size, width)]
        for size, width in zip(shape, widths, strict=True)
    ]
    for box in itertools.product(*cuts):
        yield dict(zip(axes, box, strict=True)), np.ravel(numbers[box])


def extinct(results: xr.Dataset, index: Index, settings: Settings) -> int | None:
    """How many replicates of a point have nobody alive at the last generation that is selected."""
    dead = _died_out(results, index, settings)
    return None if dead is None else int(dead.sum())


def _died_out(
    results: xr.Dataset, index: Index, settings: Settings
) -> Bool[np.ndarray, " replicate"] | None:
    """Which replicates died out. None without states, where dead and unfinished look alike."""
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
