"""Which of a dataset's settings can be drawn along an axis, and what to call its panels."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxtags.inputs.values import refusal
from jaxtags.plots import style
from jaxtags.results.columns import distinguishing, table_of
from jaxtags.results.labels import Index, Settings, grid_axes, points
from jaxtags.results.outcomes import extinct
from jaxtags.results.point_settings import DEFAULTS
from jaxtags.settings.combinations import is_used

NUMBERING = ("seed", "graph_seed", "point")  # numbers without a scale
NAMING = ("experiment", "config")  # axes whose labels stand for all that differs along them
MOST_IN_TITLE = 5
NO_DATA = -1


class Scale(NamedTuple):
    name: str
    dim: str
    values: np.ndarray


def numeric_axes(results: xr.Dataset) -> list[str]:
    """Axes with a scale, longest first; the others become panels."""
    scaled = [
        dim
        for dim in grid_axes(results)
        if dim in results.coords and results[dim].dtype.kind in "iuf"
        if results.sizes[dim] > 1 and dim not in NUMBERING
    ]
    return sorted(scaled, key=lambda dim: -results.sizes[dim])


class Design:
    """The points of a dataset, by what tells them apart."""

    def __init__(self, results: xr.Dataset) -> None:
        self.results, self.axes = results, grid_axes(results)
        self.found = list(points(results, strict=False))

    @cached_property
    def labels(self) -> dict[str, xr.Variable]:
        """Each such coordinate or setting, over those axes along which it changes."""
        table = table_of(self.results, self.found, distinguishing(self.results, self.found))
        shape, labels = [self.results.sizes[axis] for axis in self.axes], {}
        for name in table:
            if name in self.results.coords and self.results[name].dims:
                labels[name] = self.results[name].variable.to_base_variable()
                continue
            label = xr.Variable(self.axes, table[name].to_numpy().reshape(shape))
            for axis in self.axes:
                if axis != name and (label == label.isel({axis: 0})).all():
                    label = label.isel({axis: 0})
            labels[name] = label
        return labels

    @cached_property
    def scales(self) -> dict[str, Scale]:
        return {
            name: Scale(name, str(label.dims[0]), label.values)
            for name, label in self.labels.items()
            if label.ndim == 1 and label.dtype.kind in "iuf"
        }

    def natural(self) -> list[Scale]:
        """At most two scales: the columns of a table of points, or else the longest axes."""
        numeric = numeric_axes(self.results)
        columns = [
            scale
            for name, scale in self.scales.items()
            if name in self.results.coords and name not in (*self.axes, *NUMBERING)
            if scale.dim not in numeric and len(np.unique(scale.values)) > 1
        ]
        return (columns or [self.scales[name] for name in numeric])[:2]

    def scale(self, argument: str, name: Any) -> Scale:
        if not isinstance(name, str) or name not in self.scales:
            known = dict.fromkeys([*numeric_axes(self.results), *self.scales])
            names = ", ".join(each for each in known if each not in NUMBERING) or "none"
            problem = f"not a numeric axis of these results. They have: {names}."
            raise refusal(argument, name, problem)
        return self.scales[name]

    def others(self, scales: Sequence[Scale]) -> list[str]:
        return [axis for axis in self.axes if axis not in [scale.dim for scale in scales]]

    @cached_property
    def filled(self) -> list[tuple[Index, Settings]]:
        """The points that have states, which the gaps of a merge have not; or else all."""
        if len(self.found) < 2 or "final_tags" not in self.results:
            return self.found
        stored = self._stored("final_tags", 1)
        return [point for point in self.found if stored[tuple(point[0].values())]] or self.found

    def _stored(self, name: str, replicates: int | None = None) -> np.ndarray:
        """At each point, how many replicates have final states, of the first so many."""
        cells = self.results[name].variable
        corner: dict[Any, Any] = {dim: 0 for dim in cells.dims if dim not in self.axes}
        cells = cells.isel(corner | {"replicate": slice(replicates)}, missing_dims="ignore")
        stored = cells.compute().fillna(NO_DATA) != NO_DATA
        counts = stored.sum("replicate") if "replicate" in stored.dims else stored
        return counts.set_dims({axis: self.results.sizes[axis] for axis in self.axes}).values

    def facets(self, dims: Sequence[str], most: int = style.MAX_PANELS) -> list[Index]:
        """The panels along `dims`. If there is no room for all, those without data go first."""
        if math.prod(self.results.sizes[dim] for dim in dims) <= most:
            return style.facets(self.results, dims, most)
        places = sorted({tuple(index[dim] for dim in dims) for index, _ in self.filled})
        return [dict(zip(dims, at, strict=True)) for at in places[:most]]

    def beside(self, scale: Scale, drawn: Sequence[Scale]) -> list[str]:
        """The settings that change along a scale, and are not drawn."""
        known = self.found[0][1]
        return [
            name
            for name, label in self.labels.items()
            if scale.dim in label.dims and name in known and name not in (scale.dim, *NUMBERING)
            if name not in [each.name for each in drawn] and not self._mirrors(name, scale)
        ]

    def _mirrors(self, name: str, scale: Scale) -> bool:
        """Whether `scale` is that setting, renamed."""
        return name not in self.results.coords and np.array_equal(self.labels[name], scale.values)

    @cached_property
    def has_empty_cells(self) -> bool:
        return any(settings.get("update") == "ecological" for _, settings in self.found)

    @property
    def has_gaps(self) -> bool:
        """Whether a generation without shares is one with nobody alive, and not one unrecorded."""
        unrecorded = "record_every" in self.axes or "missing" in self.results.attrs
        return self.has_empty_cells and not unrecorded

    def caption(self, index: Mapping[str, int]) -> str:
        """The title of a panel of means, with the number of replicates that they lack."""
        if not self.has_empty_cells:
            return self.title(index)
        inside = self._inside(index)
        if not (dead := sum(extinct(self.results, *point) or 0 for point in inside)):
            return self.title(index)
        total = sum(int(self._finished[tuple(at.values())]) for at, _ in inside)
        return "\n".join(filter(None, [self.title(index), style.deaths(dead, total)]))

    @cached_property
    def _finished(self) -> np.ndarray:
        return self._stored("final_strategies")

    def title(self, index: Mapping[str, int]) -> str:
        """Of the panel at `index` along some of the axes."""
        parts = self._parts(index)
        if "point" in index and self._needs_no_number(index):
            parts.pop("point", None)
        texts = list(parts.values())
        return ", ".join(texts[:MOST_IN_TITLE] + ["…"] * (len(texts) > MOST_IN_TITLE))

    def _parts(self, index: Mapping[str, int]) -> dict[str, str]:
        """The panel's value of each axis, and of each other label that counts in it."""
        inside = [settings for _, settings in self._inside(index)]
        return {
            name: style.text_of(name, label.values.item(*(index[str(dim)] for dim in label.dims)))
            for name, label in self.labels.items()
            if label.dims and set(label.dims) <= set(index)
            if name in index
            or (not set(label.dims) & set(NAMING) and any(_counts(name, own) for own in inside))
        }

    def _inside(self, index: Mapping[str, int]) -> list[tuple[Index, Settings]]:
        places = self._places[tuple(index.get(axis, slice(None)) for axis in self.axes)]
        return [self.found[number] for number in np.ravel(places)]

    @cached_property
    def _places(self) -> np.ndarray:
        return np.arange(len(self.found)).reshape([self.results.sizes[axis] for axis in self.axes])

    def _needs_no_number(self, index: Mapping[str, int]) -> bool:
        """Whether the columns that fit in a title tell the points of a table apart."""
        if (count := self.results.sizes["point"]) > style.MAX_PANELS:
            return False  # the number says which of the many are shown
        each = [self._parts({**index, "point": point}) for point in range(count)]
        texts = [[text for name, text in parts.items() if name != "point"] for parts in each]
        return len({tuple(own[:MOST_IN_TITLE]) for own in texts if own}) == count


def _counts(name: str, settings: Settings) -> bool:
    """Where the settings are unknown, any may count."""
    return not DEFAULTS.keys() <= settings.keys() or is_used(name, settings)
