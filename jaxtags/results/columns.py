"""The columns that say which point a row of a table belongs to."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from jaxtags.results import point_settings
from jaxtags.results.labels import Index, Settings, grid_axes, varying
from jaxtags.settings import model_settings

Found = list[tuple[Index, Settings]]


def cell(name: str, value: Any) -> Any:
    """pandas and R read an empty cell, `null` and `None` as missing, and a groupby drops those."""
    if value is None:
        return "torus" if name == "network" else "unset"
    return value


def distinguishing(results: xr.Dataset, found: Found) -> list[str]:
    """The axes, the coordinates along them, and the other settings in which points differ."""
    axes = grid_axes(results)
    stacked = [axis for axis in axes if isinstance(results.indexes.get(axis), pd.MultiIndex)]
    along = [
        str(name)
        for name, coord in results.coords.variables.items()
        if coord.dims and set(coord.dims) <= set(axes) and name != point_settings.NAME
    ]
    names = dict.fromkeys([*axes, *along, *varying(found)])
    return [name for name in names if name not in stacked]


def label_columns(results: xr.Dataset, found: Found) -> pd.DataFrame:
    """A row for each point: the model's parameters, and whatever else tells points apart."""
    different = distinguishing(results, found)
    kinds = [point_settings.DEFAULTS | settings for _, settings in found]
    shown = [name for name in model_settings.DEFAULTS if name in different or _matters(name, kinds)]
    shown += ["state"] * any(settings["state"] is not None for settings in kinds)
    table = table_of(results, found, dict.fromkeys([*shown, *different]))
    for name in model_settings.SETTINGS.keys() & set(shown) - set(different):
        setting = model_settings.SETTINGS[name]
        # nodes=2500 beside a graph from a file would be read as its size.
        if setting.since > 1 and not all(counts := list(map(setting.counts_in, kinds))):
            table[name] = table[name].astype(object).where(counts, cell(name, None))
    return table


def table_of(results: xr.Dataset, found: Found, names: Iterable[str]) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {name: [] for name in names}
    places = point_settings.places(results, grid_axes(results))
    for (index, settings), (_, coords) in zip(found, places, strict=True):
        for name, column in columns.items():
            value = settings.get(name, index.get(name, "unknown"))
            # As it is selected, where the coordinate is rounded.
            if isinstance(value, float) and isinstance(coords.get(name), float):
                value = coords[name]
            column.append(cell(name, value))
    return pd.DataFrame(columns, index=range(len(found)))


def beside(labels: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table of both. A model's setting gives way if it has the name of one of the `columns`."""
    renamed = labels.rename(columns={name: f"setting_{name}" for name in columns})
    return pd.concat([renamed.reset_index(drop=True), pd.DataFrame(columns)], axis=1)


def _matters(name: str, kinds: list[Settings]) -> bool:
    """A later setting gets a column only where a point changes it, or switches it on."""
    setting, default = model_settings.SETTINGS[name], point_settings.DEFAULTS[name]
    if setting.since == 1 or any(settings[name] != default for settings in kinds):
        return True
    return not setting.counts_in(point_settings.DEFAULTS) and any(map(setting.counts_in, kinds))
