"""Each point's settings as a coordinate, which xarray carries along where it drops attributes.

`point_settings` has a JSON text for each point. It also lies along `settings_digest`, whose one
label stands for what the points of a run share. Runs that differ have different labels there, so a
join sets their texts side by side, and xr.merge finds no conflict. The texts repeat along
`strategy` and `row` (on networks, `end`). No variable has both, so even after `squeeze` a variable
comes without them and combines with those of other runs, while the dataset keeps them.
"""

import hashlib
import json
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, show
from jaxtags.results.stored_model import fields_of, model_of, strategies_in
from jaxtags.settings import model_settings, run_settings
from jaxtags.settings.custom_model import BUILT_IN
from jaxtags.settings.declaration import FIELD_NAMES

NAME, DIGEST = "point_settings", "settings_digest"
CHARACTERS = "text-character"  # their axis in a file; with a hyphen, which no name of a model has
MARK = {"settings_coordinate": NAME}  # an attribute, which tells a lost coordinate from none
STATE_DIMS = ("row", "column", "node")
NOT_AXES = ("replicate", "generation", "strategy", "snapshot", *STATE_DIMS, "edge", "end", DIGEST)
# The settings that make one sample differ from another. Those of recording are left out.
DEFAULTS: dict[str, Any] = {
    **{name: model_settings.label(value) for name, value in model_settings.DEFAULTS.items()},
    **{name: run_settings.DEFAULTS[name] for name in ("generations", "seed")},
    "state": None,
}
UNSET = ("", "nan", "none", "null", "unset", "torus")


class UnknownSettings(SettingError):
    """The data may be sound, but nothing says which settings made them."""


def setting_names(points: Iterable[Mapping[str, Any]]) -> list[str]:
    """The names of the built-in settings, and of the fields of these points' models."""
    fields = (name for settings in points for name in settings.get(FIELD_NAMES, ()))
    return list(dict.fromkeys([*DEFAULTS, *fields]))


def labelled(results: xr.Dataset) -> xr.Dataset:
    """Adds the coordinates that a file of an earlier release lacks, if it shows what they are."""
    if DIGEST in results.variables or "share" not in results:
        return results
    if NAME in results.coords:
        added, mark = _with_digest(results.variables[NAME].compute(), results), {}
    elif MARK.keys() & results.attrs or not {"strategy", "row"} <= set(results.dims):
        return results
    else:
        try:
            texts = _repeated(from_attributes(results), results.attrs, results.sizes["row"])
        except UnknownSettings:
            return results
        added, mark = _with_digest(texts, results), MARK
    # First, since xr.concat stops comparing coordinates at one that only some runs have.
    coords = added | dict(results.drop_vars(NAME, errors="ignore").coords.variables)
    carrying = xr.Dataset(results.data_vars.variables, coords, results.attrs | mark)
    carrying.encoding = results.encoding
    carrying.set_close(results.close)
    return carrying


def coordinates(
    axes: Mapping[str, np.ndarray], attrs: Mapping[str, Any], side: int | None, /, **along: Any
) -> dict[Any, xr.Variable]:
    """The two coordinates, for new results. `side` is that of their lattices, or None for networks.

    `along` has coordinates such as `b=("point", values)`.
    """
    frame = xr.Dataset(coords={**axes, **along}, attrs=attrs)
    return _with_digest(_repeated(_texts(frame, list(axes)), attrs, side), frame)


def _repeated(texts: xr.Variable, attrs: Mapping[str, Any], side: int | None) -> xr.Variable:
    within = {"strategy": len(strategies_in(attrs))} | ({"row": side} if side else {"end": 2})
    repeats = np.broadcast_to(texts.values[..., None, None], (*texts.shape, *within.values()))
    return xr.Variable((*texts.dims, *within), repeats)


def _with_digest(texts: xr.Variable, results: xr.Dataset) -> dict[Any, xr.Variable]:
    """The values along an axis stay out of the digest, so the parts of one grid have the same."""
    axes = sorted(str(dim) for dim in texts.dims if dim not in NOT_AXES)
    once = texts.isel(strategy=0, row=0, end=0, missing_dims="ignore").values
    shared = dict.fromkeys(
        json.dumps({name: value for name, value in json.loads(line).items() if name not in axes})
        for text in once.flat
        for line in lines(text)
        if line.endswith("}")
    )
    model = model_of(results.attrs).get("digest")
    digest = hashlib.sha256(json.dumps([axes, *shared, model]).encode()).hexdigest()[:16]
    # xarray keeps the attributes of the first of several runs, so this tells which one that was.
    attrs = {"first_digest": digest}
    return {
        NAME: xr.Variable((*texts.dims, DIGEST), texts.values[..., None], attrs),
        DIGEST: xr.Variable(DIGEST, [digest]),
    }


def write(file: Any, texts: xr.Variable) -> None:
    """Writes the texts into an h5netcdf file, as arrays of characters so that they compress."""
    axes = texts.dims.index("strategy")
    strategies, rows, *digest = texts.shape[axes:]
    once = np.array(texts.values[(*[slice(None)] * axes, slice(1), slice(1))], bytes)  # ASCII
    file.dimensions[CHARACTERS] = length = once.itemsize
    chunks = (*(1,) * axes, strategies, min(rows, 512), *digest, length)
    options = {"chunks": chunks, "compression": "gzip"}
    variable = file.create_variable(NAME, (*texts.dims, CHARACTERS), "S1", **options)
    variable.attrs.update(texts.attrs | {"_Encoding": "utf-8"})
    for first in np.ndindex(once.shape[: axes > 0]):
        characters = once[first][..., None].view("S1")
        variable[(*first, ...)] = np.broadcast_to(characters, variable.shape[len(first) :])


def from_attributes(results: xr.Dataset) -> xr.Variable:
    return _texts(results, [str(dim) for dim in results["share"].dims if dim not in NOT_AXES])


def places(
    results: xr.Dataset, axes: Sequence[str]
) -> Iterator[tuple[dict[str, int], dict[str, Any]]]:
    """Each point's index, and its value of each coordinate that lies along the axes."""
    fields = fields_of(results.attrs)
    columns = {
        str(name): (coord.dims, python_values(str(name), coord.values, fields))
        for name, coord in results.coords.variables.items()
        if name not in (*NOT_AXES, NAME) and set(coord.dims) <= set(axes)
    }
    for position in np.ndindex(*(results.sizes[axis] for axis in axes)):
        index = dict(zip(axes, position, strict=True))
        yield (
            index,
            {
                name: values[tuple(index[str(dim)] for dim in dims)]
                for name, (dims, values) in columns.items()
            },
        )


def reach(values: Iterable[Any]) -> float:
    """The largest finite size on an axis."""
    sizes = (abs(value) for value in values if isinstance(value, int | float))
    return max(filter(math.isfinite, sizes), default=0)


def recorded_reach(attrs: Mapping[str, Any], name: str) -> float:
    return reach(_axis_values(name, json.loads(attrs.get("settings", "{}")).get(name)) or ())


def same(one: Any, other: Any, reach: float = 0) -> bool:
    """Whether two values are equal, up to float32's rounding on an axis of that `reach`."""
    if isinstance(one, int | float) and isinstance(other, int | float):
        rounded = isinstance(one, float) or isinstance(other, float)
        return one == other or (
            rounded and math.isclose(one, other, rel_tol=2e-6, abs_tol=5e-7 * reach)
        )
    return bool(one == other)


def lines(text: Any) -> list[str]:
    """A line for each run: none in a gap that a join left, and several in a merge of format 2."""
    return text.splitlines() if isinstance(text, str) and text.startswith("{") else []


def parse(text: str) -> dict[str, Any]:
    """All the settings of a point. With a model, `FIELD_NAMES` lists those that are its own."""
    try:
        own = {name: _label(value) for name, value in json.loads(text).items()}
    except ValueError:
        raise UnknownSettings(
            f"results: {NAME} was cut short when they were saved. "
            "Save them again with results.drop_encoding().to_netcdf(...)."
        ) from None
    if "model" in own:
        # A text has our settings in alphabetical order, and then the fields. So one of `LINKS`
        # is ours if it comes before "model", and otherwise a field that has taken its name.
        later = list(own)[list(own).index("model") :]
        taken = (*BUILT_IN, *(set(model_settings.LINKS) & set(later)))
        own[FIELD_NAMES] = tuple(name for name in own if name not in DEFAULTS or name in taken)
    return DEFAULTS | own


def python_values(name: str, values: np.ndarray, fields: Collection[str] = ()) -> np.ndarray:
    """A coordinate's values, with None for those that are unset. `fields` are the model's."""
    optional = DEFAULTS.get(name, run_settings.DEFAULTS.get(name, 0)) is None and name not in fields
    clean = np.empty(values.size, object)
    for i, value in enumerate(values.ravel().tolist()):
        clean[i] = None if value != value or (optional and value in UNSET) else value
    return clean.reshape(values.shape)


def _label(value: Any) -> Any:
    """The label of a setting in JSON. No reader is called, since one might open a file."""
    if isinstance(value, Mapping) and "digest" in value:
        return value["name"]
    if value == "inf":
        return math.inf
    return model_settings.label(tuple(value) if isinstance(value, list) else value)


def _axis_values(name: str, value: Any) -> list[Any] | None:
    """The labels of a recorded axis, or None if `value` is a single one."""
    if not isinstance(value, list) or name == "columns":
        return None
    if name in ("strategies", "measures") and all(isinstance(item, str) for item in value):
        return None
    return [each for item in value for each in _axis_values(name, item) or [_label(item)]]


class _Attributes:
    """The settings that all points share, those of single points, and the values of the axes."""

    def __init__(self, attrs: Mapping[str, Any]) -> None:
        if "settings" not in attrs:
            raise UnknownSettings(
                "results: they hold no record of their settings. Select from the whole dataset "
                "that jaxtags.load or jaxtags.sweep gave, not from one of its variables."
            )
        self.axes: dict[str, dict[Any, Any]] = {}
        self.fields = fields_of(attrs)
        self.common = self._fixed(json.loads(attrs["settings"]))
        self.special: dict[tuple[str, ...], dict[tuple[Any, ...], dict[str, Any]]] = {}
        parts = [self.common]
        for entry in json.loads(attrs.get("points", "[]")):
            at = {name: _label(value) for name, value in entry["at"].items()}
            parts.append(self._fixed(entry["settings"]))
            self.special.setdefault(tuple(at), {})[tuple(at.values())] = parts[-1]
            for name, value in at.items():
                self.axes.setdefault(name, {})[value] = value
        for name, values in self.axes.items():  # an axis of one job may be fixed in another
            values |= {part[name]: part[name] for part in parts if name in part}

    def _fixed(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        fixed = {}
        for name, value in settings.items():
            if name == "snapshot_at" and name not in self.fields:
                continue  # a list that is no axis; and no text says how a run was recorded
            if (values := _axis_values(name, value)) is None:
                fixed[name] = _label(value)
            else:
                self.axes.setdefault(name, {}).update(zip(values, values, strict=True))
        return fixed

    def place(self, coords: Mapping[str, Any]) -> dict[str, Any]:
        """The recorded value of each axis, at a point with these coordinates."""
        at = {}
        for name, known in self.axes.items():
            if name not in coords and len(known) > 1:
                raise _unexplained(f"they were run along {name}, but have lost that coordinate")
            value = coords.get(name, next(iter(known)))
            value = None if value == "unset" and None in known else value
            if isinstance(value, str) and value not in known:  # such as "true" for edge_weight
                value = next((each for each in known if show(each) == value), value)
            if value not in known:
                size = reach(known)
                if not (near := [each for each in known if same(each, value, size)]):
                    raise _unexplained(f"their record has no {name}={value}")
                known[value] = min(near, key=lambda each: abs(each - value))
            at[name] = known[value]
        return at

    def settings(self, at: Mapping[str, Any]) -> dict[str, Any]:
        settings = dict(self.common)
        for names, entries in self.special.items():
            settings |= entries.get(tuple(at[name] for name in names), {})
        return settings | dict(at)


def _texts(results: xr.Dataset, axes: list[str]) -> xr.Variable:
    record, texts = _Attributes(results.attrs), {}
    fields = record.fields
    for _, coords in places(results, axes):
        at = record.place(coords)
        if (key := tuple(at.values())) in texts:
            raise _unexplained(f"their record does not explain the points along {', '.join(axes)}")
        settings = record.settings(at)
        # Only what differs from its default, so that a new setting changes no stored text.
        changed = sorted(
            n for n, default in DEFAULTS.items() if settings.get(n, default) != default
        )
        names = [*(name for name in changed if name not in fields), *fields]
        own = {name: "inf" if settings[name] == math.inf else settings[name] for name in names}
        texts[key] = json.dumps(own, separators=(",", ":"))
    shape = [results.sizes[axis] for axis in axes]
    return xr.Variable(axes, np.array(list(texts.values()), object).reshape(shape))


def _unexplained(problem: str) -> UnknownSettings:
    return UnknownSettings(
        f"results: {problem}. Open each run with jaxtags.load before you select or join, "
        "or merge their folders with jaxtags.load([...])."
    )
