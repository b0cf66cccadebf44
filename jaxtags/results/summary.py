"""Means over replicates, with confidence intervals."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float
from scipy.special import stdtrit

from jaxtags.settings import model
from jaxtags.settings.run import MEASURES
from jaxtags.settings.spec import read
from jaxtags.settings.values import SettingError, choice, is_list

NOT_AXES = ("replicate", "generation", "strategy", "snapshot", "row", "column")


def mean_interval(
    samples: Float[np.ndarray, "replicate *rest"], level: float = 0.95
) -> tuple[Float[np.ndarray, "*rest"], ...]:
    """Mean, low and high by Student's t, passing over NaN. One sample gives no interval."""
    samples = np.asarray(samples, float)
    count = np.isfinite(samples).sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, 0) / count
        variance = np.nansum((samples - mean) ** 2, 0) / (count - 1)
        quantiles = stdtrit(np.arange(-1, len(samples)), (1 + level) / 2)
        half = quantiles[count] * np.sqrt(variance / count)
    return mean, mean - half, mean + half


def grid_axes(results: xr.Dataset) -> list[str]:
    if not isinstance(results, xr.Dataset) or "share" not in results:
        raise SettingError("results: give a dataset from jaxtags.sweep or jaxtags.load.")
    return [str(dim) for dim in results["share"].dims if dim not in NOT_AXES]


def points(results: xr.Dataset) -> Iterator[tuple[dict[str, int], dict[str, Any]]]:
    """Each point's index along the grid axes, and its settings as labels."""
    axes = grid_axes(results)
    common = _labels(json.loads(results.attrs.get("settings", "{}")))
    special = [
        (entry["at"], _labels(entry["settings"]))
        for entry in json.loads(results.attrs.get("points", "[]"))
    ]
    coords = {
        str(name): [None if value != value else value for value in coord.values.ravel().tolist()]
        for name, coord in results.coords.items()
        if name not in NOT_AXES
    }
    for position in np.ndindex(*(results.sizes[axis] for axis in axes)):
        index = dict(zip(axes, position, strict=True))
        at = {name: values[index.get(name, 0)] for name, values in coords.items()}
        own = next((own for place, own in special if place.items() <= at.items()), {})
        yield index, common | own | at


def _labels(settings: dict[str, Any]) -> dict[str, Any]:
    """Those settings that a summary needs, unless they are axes."""

    def is_axis(name: str, value: Any) -> bool:
        return is_list(value[0]) if name == "strategies" else is_list(value)

    return {
        name: model.label(read(name, value))
        for name, value in settings.items()
        if name in (*model.DEFAULTS, "generations") and not is_axis(name, value)
    }


def outcomes(results: xr.Dataset, name: str = "share") -> xr.Dataset:
    """Each replicate's `last` value, and its `stationary` average over the second half of the run.

    Reads one point at a time, so results on disk need not fit in memory.
    """
    axes, variable = grid_axes(results), results[name]
    for dim in ("replicate", "generation"):
        variable = variable if dim in variable.dims else variable.expand_dims(dim)
    rest = [dim for dim in variable.dims if dim not in (*axes, "replicate", "generation")]
    dims = (*axes, "replicate", *rest)
    last, stationary = np.full((2, *(variable.sizes[dim] for dim in dims)), math.nan)
    generations = variable["generation"].values
    for index, settings in points(results):
        end = settings.get("generations", generations[-1])
        stop = int(np.searchsorted(generations, end, "right"))
        half = slice(int(np.searchsorted(generations, generations[stop - 1] / 2)), stop)
        own = variable.variable.isel(index | {"generation": half}).load()
        values = own.transpose("generation", "replicate", ...).values
        position = tuple(index.values())
        last[position] = values[-1]
        mean = np.nansum(values, 0, dtype=float) / np.maximum(np.isfinite(values).sum(0), 1)
        stationary[position] = np.where(np.isfinite(values[-1]), mean, math.nan)
    coords = {dim: variable[dim].values for dim in dims}
    return xr.Dataset({"last": (dims, last), "stationary": (dims, stationary)}, coords)


def summarize(results: xr.Dataset, of: str = "shares") -> pd.DataFrame:
    """The table of `summary.csv` or, with `of="measures"`, of `measures.csv`."""
    axes = grid_axes(results)
    if choice("of", of, ("shares", "measures")) == "shares":
        kind, found = "strategy", outcomes(results)
        found = found if kind in found.dims else found.expand_dims({kind: [results[kind].item()]})
    else:
        kind, names = "measure", [name for name in MEASURES if name in results]
        if not names:
            raise SettingError("of=measures: none were recorded. Run with measures=[...].")
        found = xr.concat([outcomes(results, name) for name in names], pd.Index(names, name=kind))
    found = found.transpose("replicate", *axes, kind)

    table = pd.DataFrame(
        {name: settings.get(name) for name in (*model.DEFAULTS, *axes)} | {kind: item}
        for _, settings in points(results)
        for item in found[kind].values
    )
    table["replicates"] = np.isfinite(found["last"].values).sum(0).ravel()
    for prefix, samples in (("", found["last"]), ("stationary_", found["stationary"])):
        for column, values in zip(
            ("mean", "ci_low", "ci_high"), mean_interval(samples.values), strict=True
        ):
            table[prefix + column] = values.ravel()
    return table
