"""The columns that say which point a row of a table belongs to."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from jaxtags.results import point_settings
from jaxtags.results.labels import Found, Settings, grid_axes, varying
from jaxtags.results.point_settings import DEFAULTS, DIGEST, NAME, model_of
from jaxtags.settings.custom_model import REACHABLE
from jaxtags.settings.model_settings import BUILT_IN, SETTINGS


def cell(name: str, value: Any) -> Any:
    """pandas and R read an empty cell, `null` and `None` as missing, and a groupby drops those."""
    if value is None:
        return "torus" if name == "network" else "unset"
    return value


def counts(name: str, settings: Settings, results: xr.Dataset) -> bool:
    """Whether a setting has an effect at a point of these results."""
    if settings.get("model") is not None:
        if name in BUILT_IN or name not in DEFAULTS:
            return name in settings.get("model_fields", [name])
        # The attributes of a join are those of its first run.
        if name in REACHABLE and settings["model"] == model_of(results.attrs).get("name"):
            return name in json.loads(results.attrs["model_reaches"])
    return name not in SETTINGS or SETTINGS[name].counts_in(DEFAULTS | settings)


def distinguishing(results: xr.Dataset, found: Found) -> list[str]:
    """The axes, the coordinates along them, and the other settings in which points differ."""
    axes = grid_axes(results)
    stacked = [axis for axis in axes if isinstance(results.indexes.get(axis), pd.MultiIndex)]
    along = [
        str(name)
        for name, coord in results.coords.variables.items()
        if coord.dims and set(coord.dims) <= set(axes) and name not in (NAME, DIGEST)
    ]
    names = dict.fromkeys([*axes, *along, *varying(found)])
    return [name for name in names if name not in stacked]


def label_columns(results: xr.Dataset, found: Found) -> pd.DataFrame:
    """A row for each point: the model's parameters, and whatever else tells points apart."""
    different = distinguishing(results, found)
    kinds = [DEFAULTS | settings for _, settings in found]
    fields = [name for own in kinds for name in own.get("model_fields", ())]
    shown = [name for name in SETTINGS if name in different or _matters(name, kinds, results)]
    shown = [*(name for name in shown if name not in fields), *fields]
    shown += ["state"] * any(settings["state"] is not None for settings in kinds)
    table = table_of(results, found, dict.fromkeys([*shown, *different]))
    # nodes=2500 beside a graph from a file would be read as its size.
    with_model = any(settings["model"] for settings in kinds)
    for name in {*shown} - {*(results.coords if with_model else different)}:
        later = with_model or (name in SETTINGS and SETTINGS[name].since > 1)
        if later and not all(used := [counts(name, settings, results) for settings in kinds]):
            table[name] = table[name].astype(object).where(used, cell(name, None))
    return table


def table_of(results: xr.Dataset, found: Found, names: Iterable[str]) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {name: [] for name in names}
    places = point_settings.places(results, grid_axes(results))
    for (index, settings), (_, coords) in zip(found, places, strict=True):
        # A point whose settings are all known lacks only those of another model.
        missing = None if DEFAULTS.keys() <= settings.keys() else "unknown"
        for name, column in columns.items():
            value = settings.get(name, index.get(name, missing))
            # As it is selected, where the coordinate is rounded.
            if isinstance(value, float) and isinstance(coords.get(name), float):
                value = coords[name]
            column.append(cell(name, value))
    return pd.DataFrame(columns, index=range(len(found)))


def beside(labels: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table of both."""
    labels = apart_from(columns, labels).reset_index(drop=True)
    return pd.concat([labels, pd.DataFrame(columns)], axis=1)


def apart_from(columns: Iterable[str], labels: pd.DataFrame) -> pd.DataFrame:
    """A model's setting gives way if it has the name of one of a table's own `columns`."""
    return labels.rename(columns={name: f"setting_{name}" for name in columns})


def _matters(name: str, kinds: list[Settings], results: xr.Dataset) -> bool:
    """A later setting gets a column only where a point changes it, or switches it on."""
    setting = SETTINGS[name]
    if setting.since == 1:
        return any(not own["model"] or counts(name, own, results) for own in kinds)
    if any(own[name] != DEFAULTS[name] for own in kinds):
        return True
    return not setting.counts_in(DEFAULTS) and any(map(setting.counts_in, kinds))
