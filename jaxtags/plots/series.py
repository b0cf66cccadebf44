"""Panels of curves: of shares or a measure, over time or against a setting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.errors import SettingError
from jaxtags.old_names import forwarding
from jaxtags.plots import axis_scales, curves, style
from jaxtags.plots.design import Design, Scale
from jaxtags.results.intervals import SHARES, within_unit
from jaxtags.results.outcomes import complete
from jaxtags.results.thresholds import crossings

POINTS = 400  # more than a figure can show


def thinned(series: xr.DataArray, log: bool = False) -> xr.DataArray:
    """At most POINTS generations, evenly spaced along the axis that they are drawn on."""
    count = series.sizes["generation"]
    if count > POINTS:
        spaced = (np.geomspace if log else np.linspace)(1, count - 1, POINTS - 1)
        series = series.load().isel(generation=np.unique(np.r_[0, spaced.round().astype(int)]))
    return series


def by_name(values: xr.DataArray) -> dict[str, xr.DataArray]:
    """The values of each strategy, or of the one measure."""
    if "strategy" not in values.coords or values.name != "share":
        return {str(values.name): values}
    if "strategy" not in values.dims:
        return {str(values["strategy"].item()): values}
    return {str(name): values.isel(strategy=i) for i, name in enumerate(values["strategy"].values)}


def occurs(values: xr.DataArray) -> bool:
    return bool(np.any(np.abs(values.values) > 0))


@dataclass
class Chart:
    """What the panels of one figure have in common."""

    design: Design
    hue: str | None = None
    xscale: str | None = None
    scale: Scale | None = None  # without one, the curves run over time
    survived: xr.DataArray | None = None  # in each replicate, for the thresholds
    kind: str = "joined"  # of a curve against the scale, as in `curves.add`

    def draw(self, ax: Axes, values: xr.DataArray, index: Mapping[str, Any]) -> None:
        """`values` are those of all points, and `index` says which are this panel's."""
        # Rows of a table are taken curve by curve, since a hue may select among them too.
        values = values.isel({dim: at for dim, at in index.items() if not np.ndim(at)})
        if self.scale is None:
            self._over_time(ax, values, index)
        else:
            self._against(ax, values, index, self.scale)
        if not any(np.isfinite(curve.get_ydata()).any() for curve in curves.curves_in(ax)):
            style.note_empty(ax, "nobody alive" if self.design.has_gaps else "no data")
        if values.name in SHARES and values.name != "share" and within_unit(ax.dataLim.intervaly):
            ax.set_ylim(-0.03, 1.03)

    def _subjects(
        self, values: xr.DataArray, index: Mapping[str, int]
    ) -> list[tuple[curves.Subject, dict[str, Any], xr.DataArray]]:
        """A curve for each hue and each strategy that the run allows; with its index and values."""
        named, allowed = by_name(values), self.design.allowed(index)
        if len(named) > 1:
            named = {name: own for name, own in named.items() if name in allowed or occurs(own)}
        slots = self.design.slots if values.name == "share" else {}
        rows, hues = {dim: at for dim, at in index.items() if np.ndim(at)}, []
        for text, own in self.design.hues(self.hue, self.scale):
            at = (
                rows | own | {dim: np.intersect1d(rows[dim], own[dim]) for dim in rows.keys() & own}
            )
            if all(np.size(places) for places in at.values()):
                hues.append((text, {**index, **at}, at, self.design.facts({**index, **at})))
        return [
            (curves.Subject(name, slots.get(name), text, facts), whole, own.isel(at))
            for name, own in named.items()
            for text, whole, at, facts in hues
        ]

    def _over_time(self, ax: Axes, series: xr.DataArray, index: Mapping[str, int]) -> None:
        series = series.compute()
        if not series.indexes["generation"].is_monotonic_increasing:
            series = series.sortby("generation")
        generations, log = series["generation"].values, self.xscale == "log"
        for subject, _, own in self._subjects(series, index):
            # In a multirun, a job may have recorded other generations than its neighbours.
            own = own if self.design.has_gaps else own.dropna("generation", how="all")
            own = thinned(own, log).transpose("replicate", "generation")
            curve = curves.add(ax, own["generation"].values, own.values, subject, "time")
            curve.set_clip_on(own.sizes["generation"] >= curves.FEW)  # or half a marker is lost
        ax.set_xlabel("generation")
        if log:
            axis_scales.log_axis(ax, "x", generations)
        elif self.xscale or ax.get_xscale() == "linear":
            ax.set_xscale("linear")
            ax.locator_params("x", integer=True, min_n_ticks=1, nbins=4, steps=[1, 2, 2.5, 5, 10])
        ax.xaxis.set_major_formatter("{x:,.0f}")
        first, last = ax.dataLim.intervalx
        if (first := min(first, generations[0])) < (last := max(last, generations[-1])):
            # On a long run the first change is steep, and the frame would hide it.
            ax.set_xlim(first - 0.015 * (last - first) * (not log), last)

    def _against(
        self, ax: Axes, values: xr.DataArray, index: Mapping[str, int], scale: Scale
    ) -> None:
        ticks, tick_of = np.unique(scale.values, return_inverse=True)
        along = axis_scales.positions(ax, ticks, scale.label, scale=self.xscale)
        beside: dict[str, None] = {}
        for subject, at, own in self._subjects(values, index):
            places = at.get(scale.dim, slice(None))
            order = np.argsort(own_ticks := tick_of[places], kind="stable")
            # A line between points that differ in something else too would claim a curve.
            others = self.design.beside(scale, [scale], places)
            joined = not others and len(set(own_ticks)) == len(own_ticks)
            samples = own.transpose("replicate", scale.dim).values[:, order]
            curve = curves.add(ax, along[own_ticks[order]], samples, subject, self.kind, joined)
            beside |= dict.fromkeys(others)
            if joined and self.survived is not None:
                present = by_name(self.survived)[subject.name].isel(at).transpose("replicate", ...)
                counts = np.nansum(present.values, 0), np.isfinite(present.values).sum(0)
                finite, x = np.isfinite(ticks), scale.values[places].astype(float)
                for place, low, high, _ in crossings(x, *counts):
                    near = np.arange(len(scale.values))[places][(low <= x) & (x <= high)]
                    drifts = self.design.drifts({**at, scale.dim: near}, subject.name)
                    # This also ends an open interval at the last point.
                    place, low, high = np.interp([place, low, high], ticks[finite], along[finite])
                    curves.mark_threshold(ax, curve, place, low, high, settled=not drifts)
        note_beside(ax, list(beside))


def over_generations(results: xr.Dataset, name: str) -> xr.DataArray:
    """A variable with the dimensions `replicate` and `generation`, even where one was selected."""
    if "generation" not in results[name].coords:
        raise SettingError("results: they have no generations. Select without drop=True or mean.")
    return complete(results, name)


def note_beside(ax: Axes, names: Sequence[str]) -> None:
    if names:
        listed = ", ".join(names) if len(names) < 4 else f"{len(names)} other settings"
        verb = "vary" if len(names) > 1 else "varies"
        ax.xaxis.label.set_text(f"{ax.get_xlabel()}\n({listed} {verb} too)")


__getattr__ = forwarding(__name__, over_time="plots.grids")
