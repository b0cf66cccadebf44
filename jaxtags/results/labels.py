"""Which settings made each point of a dataset, whatever xarray has done to it since."""

import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.inputs.values import SettingError, show
from jaxtags.results import point_settings
from jaxtags.results.mergeable import Mergeable, lines
from jaxtags.results.point_settings import DEFAULTS, NAME, NOT_AXES, UnknownSettings

Index = dict[str, int]
Settings = dict[str, Any]

OWN_DIMS = ("replicate", "generation", "strategy")
MERGE = "Merge the runs' folders with jaxtags.load([...]), or xr.concat along a new dimension."
PARTLY = (
    f"results: only some of the runs in them had {NAME}. Open each with jaxtags.load, then join."
)


def grid_axes(results: xr.Dataset) -> list[str]:
    """The dimensions along which points lie."""
    if not isinstance(results, xr.Dataset) or "share" not in results or "scan" in results:
        raise SettingError("results: give a dataset from jaxtags.sweep or jaxtags.load.")
    return [str(dim) for dim in results["share"].dims if dim not in NOT_AXES]


def points(results: xr.Dataset, strict: bool = True) -> Iterator[tuple[Index, Settings]]:
    """Each point's index along the grid axes, with its settings and coordinates as labels.

    Refuses results whose labels would be wrong, or whose replicates are not one sample.
    Without `strict`, those whose settings are merely unknown get their coordinates alone.
    """
    axes = grid_axes(results)
    _check_dimensions(results)
    try:
        recorded = _recorded(results, axes, warn=strict)
    except UnknownSettings:
        if strict:
            raise
        _check_sample(results, None)
        return point_settings.places(results, axes)
    return _with_coordinates(results, axes, recorded)


def varying(found: list[tuple[Index, Settings]]) -> list[str]:
    """The settings in which some of these points differ."""
    first = found[0][1]
    return [name for name in DEFAULTS if any(own.get(name) != first.get(name) for _, own in found)]


def allowed_strategies(results: xr.Dataset) -> list[str]:
    """Those of the coordinate `strategy` that at least one point allows."""
    names = np.ravel(results["strategy"].values).tolist()
    labels = {own.get("strategies") or "all" for _, own in points(results, strict=False)}
    allowed = {name for label in labels for name in str(label).split("+")}
    # The user's own words for a set, or for a strategy, say nothing of what is allowed.
    known = allowed <= set(point_settings.strategies_of(results))
    return [name for name in names if name in allowed or not known] or names


def _check_dimensions(results: xr.Dataset) -> None:
    share = results["share"]
    for dim, size in share.sizes.items():
        if share.dims.count(dim) > 1:
            raise SettingError(f"results: two dimensions are called {dim}. Give each its own name.")
        if not size:
            raise SettingError(f"results: the selection is empty along {dim}. Select more.")
        if dim in NOT_AXES and dim not in OWN_DIMS:
            raise SettingError(f"results: share has gained the dimension {dim}. Select one {dim}.")
    for name in OWN_DIMS:
        if name in share.coords and share[name].dims not in ((), (name,)):
            raise SettingError(
                f"results: {name} lies along {share[name].dims[0]}. "
                f"Make it a dimension again, with unstack or swap_dims."
            )
    for name in OWN_DIMS[1:]:
        if name in share.dims and name not in share.coords:
            raise SettingError(f"results: {name} has lost its coordinate. Keep that coordinate.")
        if name in share.dims and not share.indexes[name].is_unique:
            raise SettingError(f"results: a {name} is there twice. {MERGE}")
    # A file's name is its label, so a file that was edited between two runs shows only here.
    graphs = results.get("graph_checksum", xr.DataArray())
    for dim in set(OWN_DIMS) & set(graphs.dims):
        if (graphs.max(dim) > graphs.where(graphs > 0).min(dim)).any():
            raise SettingError(
                f"results: runs on different graphs were joined along {dim}. {MERGE}"
            )


def _recorded(results: xr.Dataset, axes: list[str], warn: bool) -> list[Settings | None]:
    """What differs from the defaults at each point; None where a join has left a gap."""
    if NAME in results.variables:
        texts = results.variables[NAME]
        if texts.sizes.get("row", 0) > 2:  # rows are alike, but a join may have padded one end
            texts = texts.isel(row=slice(None, None, texts.sizes["row"] - 1))
        texts = texts.compute()
        if "settings" in results.attrs and not point_settings.MARK.keys() & results.attrs:
            raise UnknownSettings(PARTLY)
        if any(len(lines(text)) > 1 for text in set(texts.values.flat)):
            texts = _told_apart(results, axes, texts)
    elif point_settings.MARK.keys() & results.attrs and {"row", "end"} & set(results.dims):
        raise UnknownSettings(
            f"results: their coordinate {NAME} is gone, as after a mean over points, arithmetic "
            "between runs or reset_coords. Give them as they were before that."
        )
    else:
        texts = point_settings.from_attributes(results)
        if warn and point_settings.MARK.keys() & results.attrs:
            warnings.warn(
                f"these results lack {NAME}, so their labels come from attrs, which are wrong if "
                f"runs were joined. Keep it: results[['share', '{NAME}']].",
                stacklevel=4,
            )
    # xr.concat gives the coordinate a new dimension only if it compares it and finds a difference.
    for axis in axes:
        if axis not in texts.dims and results.sizes[axis] > 1:
            raise UnknownSettings(
                f"results: no setting is known to differ along {axis}. If you renamed replicate "
                "or generation, rename it back; to join runs, use jaxtags.load([...]) on their "
                "folders, or xr.concat with coords='different', compat='equals'."
            )
    sizes = {axis: results.sizes[axis] for axis in axes}
    sizes |= {"replicate": 1} | {str(dim): n for dim, n in texts.sizes.items() if dim not in axes}
    order = [*axes, "replicate", ...]
    table = texts.set_dims(sizes).transpose(*order).values
    shape = table.shape[: len(axes)]
    table = table.reshape(math.prod(shape), sizes["replicate"], -1)
    joined = [str(dim) for dim in texts.dims if dim not in (*axes, "strategy", "row", "end")]
    if "replicate" not in joined:
        _check_sample(results, None)
    recorded = [_one_point(results, lanes, joined) for lanes in table]
    for own, position in zip(recorded, np.ndindex(shape), strict=True):
        if own is None and results["share"][dict(zip(axes, position, strict=True))].count():
            raise UnknownSettings(PARTLY)
    return recorded


def _told_apart(results: xr.Dataset, axes: list[str], texts: xr.Variable) -> xr.Variable:
    """After xr.merge a place has the lines of several runs. A point's own fits its coordinates."""
    if "row" in texts.dims:  # a smaller lattice has no line in the last rows
        texts = Mergeable.of(texts.isel(row=0)).fillna(texts.isel(row=-1))
    named = [name for name in DEFAULTS if name in results.coords]
    along = {*texts.dims, *(dim for name in named for dim in results[name].dims)}
    axes = [axis for axis in axes if axis in along]
    texts = texts.set_dims({axis: results.sizes[axis] for axis in axes} | dict(texts.sizes))
    chosen = np.full(texts.shape, np.nan, object)
    for index, coords in point_settings.places(results, axes):
        at: Any = (*index.values(), ...)
        for text in filter(lines, set(texts.values[at].flat)):
            fitting = [line for line in lines(text) if _fits(DEFAULTS | _parse(line), coords)]
            if len(fitting) == 1:
                chosen[at][texts.values[at] == text] = fitting[0]
            elif results["share"][index].count():
                raise UnknownSettings(
                    "results: xr.merge has united runs with different settings, and their "
                    f"coordinates do not say which run a point is from. {MERGE}"
                )
    return xr.Variable(texts.dims, chosen)


def _fits(settings: Settings, coords: Settings) -> bool:
    return all(
        point_settings.same(coords[name], settings[name]) for name in settings.keys() & coords
    )


def _one_point(results: xr.Dataset, lanes: np.ndarray, joined: list[str]) -> Settings | None:
    """`lanes` has a row of texts for each replicate, or one for all."""
    each = [[_parse(text) for text in dict.fromkeys(row) if lines(text)] for row in lanes]
    found = [own for row in each for own in row]
    if len(found) < 2 and "replicate" not in joined:
        return found[0] if found else None
    if not found:
        return None
    values = {
        name: list(dict.fromkeys(own.get(name, DEFAULTS[name]) for own in found))
        for name in DEFAULTS
    }
    seeds = [{own.get("seed", DEFAULTS["seed"]) for own in row} for row in each]
    allowed = {"generations": "replicate" not in joined, "seed": max(map(len, seeds)) < 2}
    along = joined[0] if joined else "strategy or row"
    for name, different in values.items():
        if len(different) > 1 and not allowed.get(name):
            raise SettingError(
                f"results: runs with {name}={show(different[0])} and {name}={show(different[1])} "
                f"were joined along {along}, so they are not one sample. {MERGE}"
            )
    if "replicate" in joined:
        _check_sample(results, seeds)
    seed = values["seed"][0] if len(values["seed"]) == 1 else "+".join(map(str, values["seed"]))
    return found[0] | {"generations": max(values["generations"]), "seed": seed}


def _parse(text: str) -> Settings:
    try:
        return point_settings.parse(text)
    except ValueError:
        raise UnknownSettings(
            f"results: {NAME} was cut short when they were saved. "
            "Save them again with results.drop_encoding().to_netcdf(...)."
        ) from None


def _check_sample(results: xr.Dataset, seeds: list[set[int]] | None) -> None:
    """No replicate may count twice. `seeds` has each one's, if they may differ."""
    count = results["share"].sizes.get("replicate", 1)
    numbers = results["replicate"].values.tolist() if count > 1 else [0]
    lanes = [(n, *own) for n, own in zip(numbers, seeds or [{0}] * count, strict=True) if own]
    if len(set(lanes)) < len(lanes):
        raise SettingError(f"results: a replicate is there twice, and would count twice. {MERGE}")
    stored = json.loads(results.attrs.get("settings", "{}"))
    if seeds is None and "points" not in results.attrs:
        if count > np.max(stored.get("replicates", count)):
            raise SettingError(f"results: they have more replicates than were run. {MERGE}")
        if NAME not in results.variables and "generation" in results.coords:
            last = results["generation"].values.max()
            if last > np.max(stored.get("generations", last)):
                raise SettingError(f"results: they have more generations than were run. {MERGE}")


def _with_coordinates(
    results: xr.Dataset, axes: list[str], recorded: list[Settings | None]
) -> Iterator[tuple[Index, Settings]]:
    known = [own for own in recorded if own is not None]
    named = [name for name in DEFAULTS if name in results.coords]
    words = {name: {own.get(name, DEFAULTS[name]) for own in known} for name in named}
    reaches = {
        name: max(
            point_settings.reach(words[name]), point_settings.recorded_reach(results.attrs, name)
        )
        for name in named
    }
    # A gap has its coordinates, and those settings on which all other points agree.
    gap = {} if len(known) == len(recorded) else _agreed(known)
    for (index, coords), own in zip(point_settings.places(results, axes), recorded, strict=True):
        if own is None:
            yield index, gap | coords
            continue
        settings = coords | DEFAULTS | own
        for name in words.keys() & coords.keys():
            given, true = coords[name], settings[name]
            # Other words, such as "Random tags", are the user's way to say the same.
            paraphrase = isinstance(given, str) and given not in words[name]
            if not point_settings.same(given, true, reaches[name]) and not paraphrase:
                raise SettingError(
                    f"results: a coordinate says {name}={show(given)} where {name}={show(true)} "
                    "was run. Mend it, or give it a name that is no setting's."
                )
        yield index, settings


def _agreed(known: list[Settings]) -> Settings:
    values = {name: {own.get(name, DEFAULTS[name]) for own in known} for name in DEFAULTS}
    return {name: own.pop() for name, own in values.items() if len(own) == 1}
