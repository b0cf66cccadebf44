"""The columns that say which point a row of a table belongs to."""

import json
from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxtags.results import point_settings
from jaxtags.results.labels import Found, Index, Settings, grid_axes, varying
from jaxtags.results.point_settings import DEFAULTS, DIGEST, NAME
from jaxtags.results.stored_model import model_of
from jaxtags.settings.custom_model import BUILT_IN, REACHABLE
from jaxtags.settings.declaration import FIELD_NAMES
from jaxtags.settings.model_settings import SETTINGS


def cell(name: str, value: Any) -> Any:
    """A word in place of None, which pandas and R would take as missing, and drop in a groupby."""
    if value is None:
        return "torus" if name == "network" else "unset"
    return value


def counts(name: str, settings: Settings, results: xr.Dataset) -> bool:
    """Whether a setting has an effect at a point of these results."""
    if settings.get("model") is not None:
        if name in (*BUILT_IN, *settings.get(FIELD_NAMES, ())) or name not in DEFAULTS:
            return name in settings.get(FIELD_NAMES, [name])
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
    kinds, kind_of = _kinds(found, different)
    fields = [name for own in kinds for name in own.get(FIELD_NAMES, ())]
    shown = [name for name in SETTINGS if name in different or _matters(name, kinds, results)]
    shown = [*(name for name in shown if name not in fields), *fields]
    shown += ["state"] * any(settings["state"] is not None for settings in kinds)
    table = table_of(results, found, dict.fromkeys([*shown, *different]))
    # A setting that does not count is shown as unset: nodes=2500 beside a graph from a file would
    # be taken for that graph's size.
    with_model = any(settings["model"] for settings in kinds)
    for name in {*shown} - {*(results.coords if with_model else different)}:
        later = with_model or (name in SETTINGS and SETTINGS[name].since > 1)
        if later and not all(used := [counts(name, settings, results) for settings in kinds]):
            table[name] = table[name].astype(object).where(np.take(used, kind_of), cell(name, None))
    return table


def _kinds(found: Found, different: list[str]) -> tuple[list[Settings], list[int]]:
    """The settings of one point of each kind, and each point's kind.

    Points that differ only in real numbers are of one kind: the same settings count in them.
    """
    kinds: list[Settings] = []
    numbers: dict[tuple[Any, ...], int] = {}
    kind_of = []
    for _, settings in found:
        key = tuple(float if isinstance(x, float) else x for x in map(settings.get, different))
        if key not in numbers:
            numbers[key] = len(kinds)
            kinds.append(DEFAULTS | settings)
        kind_of.append(numbers[key])
    return kinds, kind_of


def table_of(results: xr.Dataset, found: Found, names: Iterable[str]) -> pd.DataFrame:
    """A row for each point, with its value of each of these settings or coordinates."""
    coords = [own for _, own in point_settings.places(results, grid_axes(results))]

    def missing(name: str, index: Index, settings: Settings) -> Any:
        # A point whose settings are all known lacks only those of another model.
        return index.get(name, None if DEFAULTS.keys() <= settings.keys() else "unknown")

    columns = {}
    for name in names:
        values = [own[name] if name in own else missing(name, index, own) for index, own in found]
        if name in coords[0]:  # as it is selected, where the coordinate is rounded
            values = [
                at[name] if isinstance(value, float) and isinstance(at[name], float) else value
                for value, at in zip(values, coords, strict=True)
            ]
        unset = cell(name, None)
        columns[name] = [unset if value is None else value for value in values]
    return pd.DataFrame(columns, index=range(len(found)))


def beside(labels: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """One table, with the `labels` first."""
    labels = apart_from(columns, labels).reset_index(drop=True)
    return pd.concat([labels, pd.DataFrame(columns)], axis=1)


def apart_from(columns: Iterable[str], labels: pd.DataFrame) -> pd.DataFrame:
    """Renames each label that has the name of one of a table's own `columns`."""
    own = list(columns)
    taken, renamed = {*own, *labels}, {}
    for name in (name for name in own if name in labels):
        renamed[name] = free_name(name, taken)
        taken.add(renamed[name])
    return labels.rename(columns=renamed)


def free_name(name: str, taken: Container[str], prefix: str = "setting_") -> str:
    """`name`, with as many prefixes as it needs to be none of the `taken` ones."""
    while name in taken:
        name = prefix + name
    return name


def _matters(name: str, kinds: list[Settings], results: xr.Dataset) -> bool:
    """Whether a setting gets a column. One of a later release does only where it is used."""
    setting = SETTINGS[name]
    if setting.since == 1:
        return any(not own["model"] or counts(name, own, results) for own in kinds)
    if any(own[name] != DEFAULTS[name] for own in kinds):
        return True
    return not setting.counts_in(DEFAULTS) and any(map(setting.counts_in, kinds))
