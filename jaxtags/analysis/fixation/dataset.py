"""The results of a fixation, as a dataset, a table and a picture."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxtags.analysis.fixation.tally import Outcome, Tally
from jaxtags.analysis.fixation.theory import thresholds
from jaxtags.analysis.fixation.work import workers_of
from jaxtags.engine import devices
from jaxtags.settings.fixation_settings import Invasion
from jaxtags.settings.record import version_of
from jaxtags.storage.schema import provenance
from jaxtags.sweeps.output_files import write_table


def dataset_of(
    axes: Mapping[str, list[Any]],
    invasions: list[Invasion],
    tallies: list[Tally],
    settings: Mapping[str, Any],
) -> xr.Dataset:
    """What a figure needs is in coordinates, which stay true through selections and joins."""
    dims, shape = tuple(axes), tuple(map(len, axes.values()))

    def on_grid(values: Iterable[Any]) -> xr.Variable:
        return xr.Variable(dims, np.reshape(list(values), shape))

    def coordinate(values: Iterable[Any]) -> xr.Variable:
        """A variable with only those axes along which the values differ."""
        whole = on_grid(values)
        for dim in dims:
            if whole.broadcast_equals(first := whole.isel({dim: 0})):
                whole = first
        return whole

    outcomes = (tally.outcome(each) for tally, each in zip(tallies, invasions, strict=True))
    data = dict(zip(Outcome._fields, map(on_grid, zip(*outcomes, strict=True)), strict=True))
    coords: dict[str, Any] = {name: _labels(name, axis) for name, axis in axes.items()}
    for name in ("resident", "invader", "count", "runs", "method"):
        if name not in axes:
            coords[name] = coordinate(getattr(each, name) for each in invasions)
    coords["neutral"] = coordinate(each.count / each.point.cells for each in invasions)
    if len(axes.get("b", ())) > 1 and not np.isnan(ends := thresholds(invasions)).all():
        coords["critical_b"] = coordinate(ends)
    attrs = provenance(settings, devices.describe(workers_of(invasions)))
    return xr.Dataset(data, coords, attrs | {"format_version": version_of({"command": "fixation"})})


def _labels(name: str, axis: list[Any]) -> list[Any]:
    text = any(isinstance(value, str) for value in axis)
    unset = "torus" if name == "network" else "unset" if text else math.nan
    return [unset if value is None else value for value in axis]


def table_of(found: xr.Dataset) -> pd.DataFrame:
    """A row for each point: its axes, who plays, and then what was found."""
    axes = [str(dim) for dim in found["probability"].dims]
    first = dict.fromkeys([*axes, "resident", "invader", "count", "runs", "method"])
    names = [*first, *found.data_vars, *(name for name in found.coords if name not in first)]
    sizes = dict(found["probability"].sizes)
    table = pd.DataFrame(
        {name: found[name].variable.set_dims(sizes).values.ravel() for name in names}
    )
    whole = (table["undecided"].dropna() % 1 == 0).all()
    return table.astype({"undecided": "Int64"}) if whole else table


def _draw(found: xr.Dataset, path: Path) -> None:
    from jaxtags import plots
    from jaxtags.plots.style import save_figure

    save_figure(plots.fixation(found), path)


FILES = {
    "fixation.csv": lambda found, path: write_table(path, table_of(found)),
    "fixation.png": _draw,
}
