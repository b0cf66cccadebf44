"""How a dataset's points divide into axes, curves and panels, and what to call those."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, refusal
from jaxtags.plots import palette, style
from jaxtags.results.columns import counts, distinguishing, table_of
from jaxtags.results.labels import Index, Settings, grid_axes, points
from jaxtags.results.outcomes import extinct
from jaxtags.results.point_settings import DEFAULTS, setting_names
from jaxtags.results.stored_model import strategies_of
from jaxtags.results.summary import summarize

NUMBERING = ("seed", "graph_seed", "point")  # numbers without a scale
NAMING = ("experiment", "config")  # axes whose labels stand for all that differs along them
MOST_IN_TITLE, MAX_HUES = 5, 16
NO_DATA = -1


class Scale(NamedTuple):
    name: str
    dim: str
    values: np.ndarray
    label: str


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
        self.places = np.arange(len(self.found)).reshape([results.sizes[dim] for dim in self.axes])
        self.pool: Any = None
        self.hidden: set[str] = set()  # labels that tell no curves or panels apart

    @property
    def whole(self) -> "Design":
        """The design of all points, before any pooling."""
        return self

    def pooled(self, values: xr.DataArray) -> xr.DataArray:
        """A variable of the results, with each point's independent observations as replicates."""
        return values

    def observations(self, index: Index, values: Sequence[np.ndarray]) -> np.ndarray:
        """The same for one point, from an array (replicate, item) for each of its members."""
        return values[0]

    def members(self, index: Mapping[str, Any]) -> list[int]:
        """The numbers of the points whose replicates are drawn at `index`."""
        return self._numbers(index)

    def drifts(self, index: Mapping[str, Any], strategy: str) -> bool:
        """Whether the summary says of a point at `index` that this strategy has not settled."""
        whole = self.whole
        members = [whole.found[number][0] for number in self.members(index)]
        part = whole.results.isel({dim: sorted({at[dim] for at in members}) for dim in self.axes})
        try:
            table = summarize(part, pool=self.pool)
        except SettingError:  # results that lack their settings can still be drawn
            return False
        return not table.loc[table["strategy"] == strategy, "settled"].all()

    @cached_property
    def slots(self) -> dict[str, int]:
        """Each strategy's place in the palette, whichever of them were selected."""
        names = strategies_of(self.results)
        if "strategy" in self.results.coords:
            given = list(map(str, np.ravel(self.results["strategy"])))
            names = names if set(given) <= set(names) else given  # a Run's, or renamed
        return dict(zip(names, palette.slots(names), strict=True))

    def allowed(self, index: Mapping[str, int]) -> set[str]:
        """The strategies that some point at `index` is known to allow."""
        known = {own["strategies"] for _, own in self._inside(index) if "strategies" in own}
        if "all" in known:
            return set(strategies_of(self.results))
        return {name for text in known for name in str(text).split("+")}

    @cached_property
    def labels(self) -> dict[str, xr.Variable]:
        """Each coordinate or setting that tells points apart, along the axes that change it."""
        table = table_of(self.results, self.found, distinguishing(self.results, self.found))
        shape, labels = [self.results.sizes[axis] for axis in self.axes], {}
        for name in [name for name in table if name not in self.hidden]:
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
            name: Scale(name, str(label.dims[0]), label.values, style.symbol(self.results, name))
            for name, label in self.labels.items()
            if label.ndim == 1 and label.dtype.kind in "iuf"
        }

    def natural(self, hue: Any = None) -> list[Scale]:
        """At most two scales: the columns of a table of points, or else the longest axes.

        With `hue`, there is at most one, and it is not `hue` itself.
        """
        numeric = [name for name in numeric_axes(self.results) if name in self.scales]
        columns = [
            scale
            for name, scale in self.scales.items()
            if name in self.results.coords and name not in (*self.axes, *NUMBERING)
            if scale.dim not in numeric and len(np.unique(scale.values)) > 1
        ]
        axes = [self.scales[name] for name in numeric]
        if hue is None:
            longest = sorted(columns, key=lambda scale: -len(np.unique(scale.values)))[:2]
            names = [scale.name for scale in longest]
            return [scale for scale in columns if scale.name in names] or axes[:2]
        spare = [*axes, *columns] if self.hue_dim(hue) not in numeric else [*columns, *axes]
        return [scale for scale in spare if hue not in (scale.name, scale.dim)][:1]

    def scale(self, argument: str, name: Any) -> Scale:
        if not isinstance(name, str) or name not in self.scales:
            known = dict.fromkeys([*numeric_axes(self.results), *self.scales])
            names = ", ".join(each for each in known if each not in NUMBERING) or "none"
            problem = f"not a numeric axis of these results. They have: {names}."
            if argument == "x" and isinstance(name, str) and name in self.labels:
                problem += f" For a curve of each value, give hue={name}."
            raise refusal(argument, name, problem)
        return self.scales[name]

    def plane(self, x: Any, y: Any) -> list[Scale]:
        scales = [self.scale("x", x), self.scale("y", y)]
        if x == y:
            raise refusal("y", y, "it is x too. Give two different axes.")
        return scales

    def hue_dim(self, hue: Any) -> str:
        known = [name for name, label in self.labels.items() if label.ndim == 1]
        if not isinstance(hue, str) or hue not in known:
            names = ", ".join(known) or "none"
            raise refusal("hue", hue, f"not an axis of these results. They have: {names}.")
        return str(self.labels[hue].dims[0])

    def hues(self, hue: Any, scale: Scale | None = None) -> Iterator[tuple[str, dict[str, Any]]]:
        """The label and the index of each curve in a panel, which may be drawn against `scale`."""
        if hue is None:
            yield "", {}
            return
        dim, values = self.hue_dim(hue), self.labels[hue].values.tolist()
        if scale and hue == scale.name:
            raise refusal("hue", hue, "it is x too. Give two different axes.")
        texts = [style.text_of(hue, value) for value in values]
        found: list[tuple[str, Any]]
        if scale and dim == scale.dim:  # two columns of one table
            found = [(text, np.flatnonzero(np.equal(texts, text))) for text in dict.fromkeys(texts)]
        elif len(set(texts)) == len(texts) and hue != "point":
            found = list(zip(texts, range(len(texts)), strict=True))
        else:
            found = [(self.title({dim: place}), place) for place in range(len(texts))]
        if len(found) > MAX_HUES:
            problem = (
                f"it has {len(found)} values, too many to tell apart. Select {MAX_HUES} or fewer."
            )
            raise refusal("hue", hue, problem)
        for text, place in found:
            # A word such as scale_free needs no "network =" before it.
            bare = text in texts and isinstance(values[texts.index(text)], str)
            yield text.removeprefix(f"{hue} = " * bare), {dim: place}

    def facts(self, index: Mapping[str, Any]) -> dict[str, str]:
        """The settings that count at `index`, and that its points share."""
        first, *rest = (settings for _, settings in self._inside(index))
        names = {*setting_names([first]), *self.results.coords}
        return {
            name: style.text_of(name, value)
            for name, value in first.items()
            if all(own.get(name) == value for own in rest)
            if name in names and self._counts(name, first)
        }

    def others(self, scales: Sequence[Scale], hue: Any = None) -> list[str]:
        """The axes that make panels, and the columns of a table that do."""
        taken = [scale.dim for scale in scales] + ([] if hue is None else [self.hue_dim(hue)])
        return [axis for axis in self.axes if axis not in taken] + self._parting(scales, hue)

    def _parting(self, scales: Sequence[Scale], hue: Any) -> list[str]:
        """A table's other columns, if each combination of them has a line or a plane of points.

        So it is with a refined grid, whose axes have all become columns.
        """
        drawn = [scale.name for scale in scales]
        if {scale.dim for scale in scales} != {"point"} or not set(drawn) <= {*self.results.coords}:
            return []
        columns = [
            name
            for name, label in self.labels.items()
            if name in self.results.coords and name not in ("point", hue, *drawn)
            if label.dims == ("point",) and _changes(label, "point")
        ]
        parts = self._rows_by(columns) if columns else []
        spread = (len(np.unique(scale.values[rows])) > 1 for rows in parts for scale in scales)
        return columns if all(spread) else []

    def _rows_by(self, columns: Sequence[str]) -> list[np.ndarray]:
        """The rows of a table that have each combination of these columns."""
        rows: dict[str, list[int]] = {}
        for row, values in enumerate(zip(*(self.labels[k].values for k in columns), strict=True)):
            rows.setdefault(str(values), []).append(row)  # as text, since NaN differs from itself
        return [np.array(own) for own in rows.values()]

    @cached_property
    def filled(self) -> list[tuple[Index, Settings]]:
        """The points that have states, which the gaps of a merge have not; or else all."""
        if len(self.found) < 2 or "final_strategies" not in self.results:
            return self.found
        stored = self._stored(1)
        return [point for point in self.found if stored[tuple(point[0].values())]] or self.found

    def _stored(self, replicates: int | None = None) -> np.ndarray:
        """For each point, how many of its first `replicates` have final states."""
        cells = self.results["final_strategies"].variable
        corner: dict[Any, Any] = {dim: 0 for dim in cells.dims if dim not in self.axes}
        cells = cells.isel(corner | {"replicate": slice(replicates)}, missing_dims="ignore")
        stored = cells.compute().fillna(NO_DATA) != NO_DATA
        counts = stored.sum("replicate") if "replicate" in stored.dims else stored
        return counts.set_dims({axis: self.results.sizes[axis] for axis in self.axes}).values

    def facets(self, dims: Sequence[str], most: int = style.MAX_PANELS) -> list[dict[str, Any]]:
        """The panels along `dims`. If there is no room for all, those without data go first."""
        if columns := [name for name in dims if name not in self.axes]:
            outer = self.facets([dim for dim in dims if dim in self.axes], most)
            return [at | {"point": rows} for at in outer for rows in self._rows_by(columns)][:most]
        if math.prod(self.results.sizes[dim] for dim in dims) <= most:
            return style.facets(self.results, dims, most)
        places = sorted({tuple(index[dim] for dim in dims) for index, _ in self.filled})
        return [dict(zip(dims, at, strict=True)) for at in places[:most]]

    def beside(self, scale: Scale, drawn: Sequence[Scale], places: Any = slice(None)) -> list[str]:
        """The settings that change along a scale, or those `places` of it, and are not drawn."""
        known = self.found[0][1]
        return [
            name
            for name, label in self.labels.items()
            if scale.dim in label.dims and name in known and name not in (scale.dim, *NUMBERING)
            if name not in [each.name for each in drawn] and not self._mirrors(name, scale)
            if _changes(label.isel({scale.dim: places}), scale.dim)
        ]

    def _mirrors(self, name: str, scale: Scale) -> bool:
        """Whether `scale` is that setting, renamed."""
        return name not in self.results.coords and np.array_equal(self.labels[name], scale.values)

    @cached_property
    def has_empty_cells(self) -> bool:
        return any(settings.get("update") == "ecological" for _, settings in self.found)

    @property
    def has_gaps(self) -> bool:
        """Whether NaN shares mean that nobody was alive, and not that nothing was recorded."""
        unrecorded = "record_every" in self.axes or "missing" in self.results.attrs
        return self.has_empty_cells and not unrecorded

    def caption(self, index: Mapping[str, int]) -> str:
        """The title of a panel of means, with the number of replicates that they lack."""
        if not self.has_empty_cells:
            return self.title(index)
        deaths = self.whole.deaths(self.members(index))
        return "\n".join(filter(None, [self.title(index), deaths]))

    def deaths(self, numbers: Sequence[int]) -> str:
        dead = sum(extinct(self.results, *self.found[number]) or 0 for number in numbers)
        return style.deaths(dead, int(self._finished.ravel()[list(numbers)].sum())) if dead else ""

    @cached_property
    def _finished(self) -> np.ndarray:
        return self._stored()

    def title(self, index: Mapping[str, Any]) -> str:
        """The title of the panel at `index`, which may hold several rows of a table."""
        if np.ndim(rows := index.get("point", 0)):
            first = self._parts({**index, "point": rows[0]})
            own = {name: self.labels[name].isel(index, missing_dims="ignore") for name in first}
            shared = [name for name in first if not _changes(own[name], "point")]
            parts = {name: first[name] for name in shared}
        else:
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
            or (
                not set(label.dims) & set(NAMING) and any(self._counts(name, own) for own in inside)
            )
        }

    def _counts(self, name: str, settings: Settings) -> bool:
        """Whether a setting has an effect. If the settings are unknown, it is assumed to."""
        return not DEFAULTS.keys() <= settings.keys() or counts(name, settings, self.results)

    def _inside(self, index: Mapping[str, Any]) -> list[tuple[Index, Settings]]:
        return [self.found[number] for number in self._numbers(index)]

    def _numbers(self, index: Mapping[str, Any]) -> list[int]:
        at = tuple(index.get(axis, slice(None)) for axis in self.axes)
        return np.ravel(self.places[at]).tolist()

    def _needs_no_number(self, index: Mapping[str, int]) -> bool:
        """Whether the columns that fit in a title tell the points of a table apart."""
        if (count := self.results.sizes["point"]) > style.MAX_PANELS:
            return False  # the number says which of the many are shown
        each = [self._parts({**index, "point": point}) for point in range(count)]
        texts = [[text for name, text in parts.items() if name != "point"] for parts in each]
        return len({tuple(own[:MOST_IN_TITLE]) for own in texts if own}) == count


def _changes(label: xr.Variable, dim: str) -> bool:
    first = label.isel({dim: 0}, missing_dims="ignore")
    return not ((label == first) | (label.isnull() & first.isnull())).all()
