"""`where={b:4.2}` on the command line."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, refusal, show, suggestion
from jaxtags.inputs.strategies import read_initial, read_invaders, read_strategies
from jaxtags.inputs.values import is_list
from jaxtags.results import point_settings
from jaxtags.results.labels import points, varying
from jaxtags.results.states import KEEP_SNAPSHOTS
from jaxtags.results.stored_model import fields_of, strategies_of
from jaxtags.settings.declared import SETTINGS
from jaxtags.settings.model_settings import NETWORKS, label
from jaxtags.settings.spec import LIST_VALUED

FILES = (*NETWORKS, "state", "model")  # their readers would open one
OF_STRATEGIES = {"strategies": read_strategies, "initial": read_initial, "invaders": read_invaders}


def select(results: xr.Dataset, where: Mapping[str, Any], keep: bool = False) -> xr.Dataset:
    """The part of the results at which each coordinate has the given value, or one of a list.

    A dimension that is left with one value is dropped, unless `keep` is set.
    """
    fields = fields_of(results.attrs)
    for name, wanted in where.items():
        if name == "snapshot" and "snapshot" not in results.coords:
            problem = f"these results have no snapshots. {KEEP_SNAPSHOTS}"
            raise refusal("where", {name: wanted}, problem)
        if name == "snapshot" and wanted == "all":
            continue
        if name not in results.coords or results[name].ndim > 1 or name == point_settings.NAME:
            _check_fixed(results, name, wanted)
            continue
        values = point_settings.python_values(name, np.ravel(results[name]), fields).tolist()
        takes_a_list = name in LIST_VALUED and name not in fields
        whole_value = takes_a_list and is_list(wanted) and not any(map(is_list, wanted))
        several = is_list(wanted) and not whole_value
        positions: list[int] = []
        for one in wanted if several else [wanted]:
            if not (found := _positions(results, name, one, values)):
                listed = ", ".join(
                    map(show, values if len(values) < 13 else [*values[:9], "...", values[-1]])
                )
                raise refusal(
                    "where", {name: one}, f"there is no such {name}. Choose from {listed}."
                )
            positions += [i for i in found if i not in positions]
        if not positions:
            raise refusal("where", {name: wanted}, "give at least one value.")
        if results[name].ndim:
            single = len(positions) == 1 and not (several or keep)
            results = results.isel(
                {results[name].dims[0]: positions[0] if single else sorted(positions)}
            )
    return results


def _positions(results: xr.Dataset, name: str, wanted: Any, values: list[Any]) -> list[int]:
    spellings = [
        wanted,
        str(wanted),
        None if str(wanted).lower() in point_settings.UNSET else wanted,
    ]
    with contextlib.suppress(SettingError):
        spellings.append(label(_read(results, name, wanted)))
    exact = [i for i, value in enumerate(values) if value in spellings]
    near = (
        i for i, value in enumerate(values) if any(point_settings.same(value, s) for s in spellings)
    )
    return exact or list(near)


def _read(results: xr.Dataset, name: str, wanted: Any) -> Any:
    """Reads a value of `where` as a run would read that setting, but opens no file."""
    if name in OF_STRATEGIES:
        # `initial` may also name empty cells.
        names = (*strategies_of(results), *["empty"] * (name == "initial"))
        return OF_STRATEGIES[name](name, wanted, tuple(dict.fromkeys(names)))
    if name not in SETTINGS or name in FILES or name in fields_of(results.attrs):
        return wanted
    return SETTINGS[name].read(name, wanted)


def _check_fixed(results: xr.Dataset, name: str, wanted: Any) -> None:
    """A setting that is no axis may be named, with the value that it has."""
    known = [str(key) for key, coord in results.coords.items() if coord.ndim == 1]
    known = [key for key in known if key != point_settings.DIGEST]
    if "strategy" in results.coords:
        found = list(points(results))
        if name in found[0][1] and name not in varying(found):
            if _positions(results, name, wanted, [value := found[0][1][name]]):
                return
            raise refusal("where", {name: wanted}, f"these results all have {name}={show(value)}.")
    hint = f"{suggestion(str(name), known)}Choose from {', '.join(known)}."
    raise refusal("where", {name: wanted}, f"these results have no axis {name}. {hint}")
