"""`where={b:4.2}` on the command line."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.inputs.values import SettingError, is_list, refusal, show, suggestion
from jaxtags.results import point_settings
from jaxtags.results.labels import points, varying
from jaxtags.settings.model_settings import label
from jaxtags.settings.spec import LIST_VALUED, READERS


def select(results: xr.Dataset, where: Mapping[str, Any], keep: bool = False) -> xr.Dataset:
    """Those parts at which each coordinate has its value, or one of a list.

    A dimension of which one value is left goes, unless `keep` is set.
    """
    for name, wanted in where.items():
        if name not in results.coords or results[name].ndim > 1 or name == point_settings.NAME:
            _check_fixed(results, name, wanted)
            continue
        values = point_settings.python_values(name, np.ravel(results[name].values)).tolist()
        whole_value = name in LIST_VALUED and is_list(wanted) and not any(map(is_list, wanted))
        several = is_list(wanted) and not whole_value
        positions: list[int] = []
        for one in wanted if several else [wanted]:
            if not (found := _positions(name, one, values)):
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


def _positions(name: str, wanted: Any, values: list[Any]) -> list[int]:
    spellings = [
        wanted,
        str(wanted),
        None if str(wanted).lower() in point_settings.UNSET else wanted,
    ]
    if name in READERS and name not in ("network", "state"):  # their readers would open a file
        with contextlib.suppress(SettingError):
            spellings.append(label(READERS[name](name, wanted)))
    exact = [i for i, value in enumerate(values) if value in spellings]
    near = (
        i for i, value in enumerate(values) if any(point_settings.same(value, s) for s in spellings)
    )
    return exact or list(near)


def _check_fixed(results: xr.Dataset, name: str, wanted: Any) -> None:
    """A setting that is no axis may be named, with the value that it has."""
    known = [str(key) for key, coord in results.coords.items() if coord.ndim == 1]
    if name in point_settings.DEFAULTS and "strategy" in results.coords:
        found = list(points(results))
        if name not in varying(found):
            if _positions(name, wanted, [value := found[0][1][name]]):
                return
            raise refusal("where", {name: wanted}, f"these results all have {name}={show(value)}.")
    hint = f"{suggestion(str(name), known)}Choose from {', '.join(known)}."
    raise refusal("where", {name: wanted}, f"these results have no axis {name}. {hint}")
