"""Finds the stored states in a dataset, whatever xarray has done to it since."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.strategies import EMPTY
from jaxtags.inputs.values import is_list, whole
from jaxtags.results.labels import Found
from jaxtags.results.point_settings import STATE_DIMS
from jaxtags.results.stored_model import fields_of, model_of
from jaxtags.settings.run_settings import recorded

NO_DATA = -1
KEEP_SNAPSHOTS = "Run with snapshot_every=10, or with 'snapshot_at=[1,10,100]'."


def state_name(results: xr.Dataset, part: str, of_snapshots: bool) -> str | None:
    """The variable with that part of the states: "strategies", "tags" or a trait. None if lost."""
    names = [f"snapshot_{part}" if of_snapshots else f"final_{part}"]
    if of_snapshots and part in ("strategies", "tags"):
        names.append(part)
    # A model's measure may have any of these names, but it has no cells.
    held = [results[name] for name in names if name in results.data_vars]
    return next((str(own.name) for own in held if set(STATE_DIMS) & {*own.dims, *own.coords}), None)


def states(results: xr.Dataset, part: str, of_snapshots: bool) -> xr.DataArray:
    if (name := state_name(results, part, of_snapshots)) is not None:
        return results[name]
    if of_snapshots and part == "strategies":
        raise SettingError(f"results: they have no snapshots. {KEEP_SNAPSHOTS}")
    what = f"the snapshots of {part}" if of_snapshots else f"final_{part}"
    raise SettingError(f"results: they lack {what}. Give the whole dataset.")


def has_snapshots(results: xr.Dataset) -> bool:
    return state_name(results, "strategies", True) is not None


def snapshots_in(results: xr.Dataset) -> list[int]:
    """The generations whose states are there."""
    if "snapshot" not in states(results, "strategies", True).coords:
        raise SettingError("results: snapshot has lost its coordinate. Select without drop=True.")
    if not results["snapshot"].size:
        raise SettingError("results: the selection is empty along snapshot. Select more.")
    return sorted(np.ravel(results["snapshot"]).tolist())


def read_snapshots(results: xr.Dataset, given: Any) -> list[int]:
    """The generations that an argument names: one, several, or "all"."""
    kept = snapshots_in(results)
    if isinstance(given, str) and given == "all":
        return kept
    named = [whole("snapshots", one, 0, 2**63) for one in (given if is_list(given) else [given])]
    if not named or set(named) - set(kept):
        listed = ", ".join(map(str, kept if len(kept) < 13 else [*kept[:9], "...", kept[-1]]))
        raise refusal("snapshots", given, f"give generations that were kept. Choose from {listed}.")
    return sorted(set(named))


def snapshots_were_selected(results: xr.Dataset) -> bool:
    """Whether the results lack some of the snapshots that their run kept."""
    if not has_snapshots(results) or "snapshot" not in results.coords:
        return False
    settings = json.loads(results.attrs.get("settings", "{}"))
    # A multirun lists the values of its jobs. The snapshots of the first job must be there.
    every, end = (np.ravel(settings.get(name, 0))[0] for name in ("snapshot_every", "generations"))
    at = None if "snapshot_at" in fields_of(results.attrs) else settings.get("snapshot_at")
    at = at[0] if at and not isinstance(at[0], int) else at
    kept = at or recorded(0, end, every or None)
    return not results["snapshot"].ndim or not np.isin(kept, results["snapshot"]).all()


def at_snapshot(field: xr.DataArray, snapshot: int | None) -> xr.DataArray:
    return field.sel(snapshot=snapshot) if "snapshot" in field.dims else field


def by_replicate(field: xr.DataArray, leading: Sequence[str] = ()) -> xr.Variable:
    """With the dimensions (*leading, replicate, *cells). It stays on disk, if it is there."""
    cells = [dim for dim in STATE_DIMS if dim in field.dims]
    if cells not in (["row", "column"], ["node"]):
        raise SettingError(
            f"results: {field.name} has lost its cells. Keep row and column, or node."
        )
    if "node" not in cells and not all(field.get_index(d).is_monotonic_increasing for d in cells):
        field = field.sortby(cells)
    # A concat along generation, or a `where`, repeats the states along that dimension.
    if extra := [dim for dim in field.dims if dim not in (*leading, "replicate", *cells)]:
        low, field = field.min(extra), field.max(extra)
        if not low.equals(field):
            raise SettingError(
                f"results: {field.name} differs along {extra[0]}. Select one {extra[0]}."
            )
    field = field if "replicate" in field.dims else field.expand_dims("replicate")
    return field.variable.transpose(*leading, "replicate", *cells)


def as_codes(name: str, values: np.ndarray, top: int) -> np.ndarray:
    """Strategies or tags, from 0 to `top`, or EMPTY or NO_DATA."""
    whole_numbers = values.dtype.kind in "iu"
    if values.dtype.kind == "f":  # after a concat or a `where`
        values = np.where(np.isnan(values), NO_DATA, values)
        whole_numbers = not np.any(values % 1)
    if not whole_numbers or values.min(initial=0) < EMPTY or values.max(initial=0) > top:
        raise SettingError(
            f"results: the {name} are not codes from 0 to {top}, as after a mean. "
            "Select a replicate instead."
        )
    return values.astype(np.int16)


def check_one_model(results: xr.Dataset, found: Found) -> None:
    """A join keeps the names of the first model's strategies alone."""
    if {own.get("model") for _, own in found} - {None, model_of(results.attrs).get("name")}:
        raise SettingError("results: they hold the states of several models. Give each by itself.")
