"""Which settings made each point of a dataset, whatever xarray has done to it since."""

import json
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, show
from jaxtags.results import point_settings
from jaxtags.results.point_settings import (
    DIGEST,
    NAME,
    NOT_AXES,
    UnknownSettings,
    lines,
    setting_names,
)
from jaxtags.results.stored_model import strategies_of

Index = dict[str, int]
Settings = dict[str, Any]
Found = list[tuple[Index, Settings]]

OWN_DIMS = ("replicate", "generation", "strategy")
CONCAT = "xr.concat with join='outer', coords='all', data_vars='all'"
MERGE = f"Merge the runs' folders with jaxtags.load([...]), or add a dimension by {CONCAT}."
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
    places = list(point_settings.places(results, axes))
    try:
        recorded = _Texts(results, axes, warn=strict).settings(places)
        if not (known := [own for own in recorded if own]):
            raise UnknownSettings("results: no run has these points. Select others.")
    except UnknownSettings:
        if strict:
            raise
        _check_sample(results, None)
        return iter(places)
    # A gap has its coordinates, and those settings on which all other points agree.
    gap = {} if all(recorded) else _without(known[0], _differing(known))
    pairs = zip(places, recorded, strict=True)
    return ((index, coords | own if own else gap | coords) for (index, coords), own in pairs)


def varying(found: Found) -> list[str]:
    """The settings in which some of these points differ."""
    return _differing([settings for _, settings in found])


def _differing(each: list[Settings]) -> list[str]:
    names = setting_names(each)
    return [name for name in names if any(own.get(name) != each[0].get(name) for own in each)]


def _without(settings: Settings, names: list[str]) -> Settings:
    return {name: value for name, value in settings.items() if name not in names}


def allowed_strategies(results: xr.Dataset) -> list[str]:
    """Those of the coordinate `strategy` that at least one point allows."""
    names = np.ravel(results["strategy"].values).tolist()
    labels = {own.get("strategies") or "all" for _, own in points(results, strict=False)}
    allowed = {name for label in labels for name in str(label).split("+")}
    # The user's own words for a set, or for a strategy, say nothing of what is allowed.
    known = allowed <= set(strategies_of(results))
    return [name for name in names if name in allowed or not known] or names


def _check_dimensions(results: xr.Dataset) -> None:
    share = results["share"]
    for dim, size in share.sizes.items():
        if share.dims.count(dim) > 1:
            raise SettingError(f"results: two dimensions are called {dim}. Give each its own name.")
        if not size:
            raise SettingError(f"results: the selection is empty along {dim}. Select more.")
        if dim == DIGEST:
            raise SettingError(
                f"results: share has gained the dimension {DIGEST}. "
                "Give xr.combine_by_coords data_vars='minimal', or use xr.merge."
            )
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
    for name in ("graph_checksum", "learning_graph_checksum"):
        graphs = results.get(name, xr.DataArray())
        for dim in set(OWN_DIMS) & set(graphs.dims):
            if (graphs.max(dim) > graphs.where(graphs > 0).min(dim)).any():
                problem = f"runs on different graphs were joined along {dim}."
                raise SettingError(f"results: {problem} {MERGE}")


def _texts_of(results: xr.Dataset, warn: bool) -> xr.Variable:
    """The coordinate, if it can be trusted, or else what the attributes say."""
    marked = point_settings.MARK.keys() & results.attrs
    if NAME not in results.variables and marked and {"row", "end"} & set(results.dims):
        raise UnknownSettings(
            f"results: their coordinate {NAME} is gone, as after a mean over points or "
            "reset_coords. Give them as they were before that."
        )
    if NAME not in results.variables or not results.sizes.get(DIGEST, 1):
        texts = point_settings.from_attributes(results)
        if warn and marked:
            warnings.warn(
                f"these results lack {NAME}, so their labels come from attrs, which are wrong if "
                f"runs were joined. Keep it: results[['share', '{NAME}']], and join='outer'.",
                stacklevel=5,
            )
        return texts
    if "settings" in results.attrs and not marked:
        raise UnknownSettings(PARTLY)
    texts = results.variables[NAME]
    if texts.sizes.get("row", 0) > 2:  # rows are alike, but a join may have padded one end
        texts = texts.isel(row=slice(None, None, texts.sizes["row"] - 1))
    texts = texts.compute()
    # xarray's new defaults imply compat="override", so a join keeps only the first run's texts.
    # Then concat([a, b], "case").isel(case=1) has the data of b and the settings of a. That cannot
    # be told from isel(case=0) of a correct join, so both are refused.
    if texts.sizes.get(DIGEST, 0) > 1 and xr.get_options()["use_new_combine_kwarg_defaults"]:
        held = {
            d for i, d in enumerate(results[DIGEST].values) if _lines(texts[{DIGEST: i}].values)
        }
        if len(held) == 1 and texts.attrs.get("first_digest", *held) in held:
            raise UnknownSettings(
                "results: of the runs that were joined, only the first one's settings are left, "
                f"and the data may be another's. Use {CONCAT}, and select before you join."
            )
    return texts


def _lines(texts: np.ndarray) -> list[str]:
    return list(dict.fromkeys(line for text in dict.fromkeys(texts.flat) for line in lines(text)))


class _Texts:
    """Finds each point's settings among the texts that lie at its place."""

    def __init__(self, results: xr.Dataset, axes: list[str], warn: bool) -> None:
        self.results, self.axes, self.texts = results, axes, _texts_of(results, warn)
        self.parsed = {line: point_settings.parse(line) for line in _lines(self.texts.values)}
        named = [name for name in setting_names(self.parsed.values()) if name in results.coords]
        self.values = {name: {own.get(name) for own in self.parsed.values()} for name in named}
        self.reach = {
            name: point_settings.reach(
                [*values, point_settings.recorded_reach(results.attrs, name)]
            )
            for name, values in self.values.items()
        }
        # xr.concat gives the texts a new dimension only if it compares them and finds a difference.
        # xr.merge never does, so along these axes the coordinates must tell the runs apart.
        self.unexplained = [a for a in axes if a not in self.texts.dims and results.sizes[a] > 1]
        usual = (*axes, "strategy", "row", "end", DIGEST)
        self.joined = [str(dim) for dim in self.texts.dims if dim not in usual]

    def settings(self, places: Found) -> list[Settings | None]:
        """The settings of each point, or None where a join has left a gap."""
        sizes = {axis: self.results.sizes[axis] for axis in self.axes}
        sizes |= {"replicate": 1, "row": 1, DIGEST: 1}
        sizes |= {str(dim): size for dim, size in self.texts.sizes.items()}
        table = self.texts.set_dims(sizes).transpose(*self.axes, "replicate", ..., "row", DIGEST)
        shape = (len(places), sizes["replicate"], -1, sizes["row"] * sizes[DIGEST])
        if "replicate" not in self.joined:
            _check_sample(self.results, None)
        recorded = [
            self._one_sample([self._fitting(lane, *place) for lane in lanes], place[0])
            for place, lanes in zip(places, table.values.reshape(shape), strict=True)
        ]
        for axis in self.unexplained:
            pairs = zip(places, recorded, strict=True)
            keys = [str((index | {axis: 0}, own)) for (index, _), own in pairs if own]
            if len(set(keys)) < len(keys):
                raise self._unexplained(axis)
        return recorded

    def _fitting(self, cells: np.ndarray, index: Index, coords: Settings) -> list[Settings]:
        """The settings of one replicate. After xr.merge, each cell has those of several runs."""
        found = []
        for runs in filter(None, dict.fromkeys(tuple(_lines(cell)) for cell in cells)):
            faults = [next(self._contradictions(self.parsed[run], coords), None) for run in runs]
            if faults.count(None) == 1:
                found.append(self.parsed[runs[faults.index(None)]])
            elif not self._has_data(index):
                continue
            elif len(runs) > 1:
                raise UnknownSettings(
                    "results: runs with different settings were united, and their coordinates "
                    f"do not say which run a point is from. {MERGE}"
                )
            elif self.unexplained:
                raise self._unexplained(self.unexplained[0])
            else:
                raise SettingError(f"results: {faults[0]}. Mend it, or give it another name.")
        return found

    def _contradictions(self, settings: Settings, coords: Settings) -> Iterator[str]:
        for name in self.values.keys() & coords.keys() & settings.keys():
            given, true = coords[name], settings[name]
            # Other words, such as "Random tags", are the user's way to say the same.
            paraphrase = isinstance(given, str) and given not in self.values[name]
            if not point_settings.same(given, true, self.reach[name]) and not paraphrase:
                yield f"a coordinate says {name}={show(given)} where {name}={show(true)} was run"

    def _one_sample(self, lanes: list[list[Settings]], index: Index) -> Settings | None:
        """`lanes` has the settings that were found for each replicate, or once for all."""
        found = [own for lane in lanes for own in lane]
        if not found and self._has_data(index):
            raise UnknownSettings(PARTLY)
        if not found or (len(found) == 1 and "replicate" not in self.joined):
            return found[0] if found else None
        seeds = [{own["seed"] for own in lane} for lane in lanes]
        may_differ = {
            "generations": "replicate" not in self.joined,
            "seed": max(map(len, seeds)) < 2,
        }
        for name in _differing(found):
            if not may_differ.get(name):
                one, other, *_ = map(show, dict.fromkeys(own.get(name) for own in found))
                along = self.joined[0] if self.joined else "strategy"
                raise SettingError(
                    f"results: runs with {name}={one} and {name}={other} were joined along "
                    f"{along}, so they are not one sample. {MERGE}"
                )
        if "replicate" in self.joined:
            _check_sample(self.results, seeds)
        seed, *more = dict.fromkeys(own["seed"] for own in found)
        return found[0] | {
            "generations": max(own["generations"] for own in found),
            "seed": "+".join(map(str, [seed, *more])) if more else seed,
        }

    def _has_data(self, index: Index) -> bool:
        return bool(self.results["share"].variable[index].count())

    def _unexplained(self, axis: str) -> UnknownSettings:
        return UnknownSettings(
            f"results: no setting is known to differ along {axis}. If you renamed replicate or "
            "generation, rename it back; to join runs, use jaxtags.load([...]) on their folders, "
            f"or {CONCAT}."
        )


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
