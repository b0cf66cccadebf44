"""Outcomes against the axes of a sweep."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxtags.plots import style
from jaxtags.plots.series import SINGLES, draw_series, lines, over_time
from jaxtags.results.summary import grid_axes, mean_interval, outcomes
from jaxtags.settings.run import MEASURES
from jaxtags.settings.values import SettingError, choice, refusal


def numeric_axes(results: xr.Dataset) -> list[str]:
    """Axes with a scale, longest first; the others become panels."""
    scaled = [
        dim
        for dim in grid_axes(results)
        if results[dim].dtype.kind in "if" and results.sizes[dim] > 1 and dim != "seed"
    ]
    return sorted(scaled, key=lambda dim: -results.sizes[dim])


def shares(results: xr.Dataset) -> Figure:
    """The figure that fits: shares over time, against one axis, or heat maps over two."""
    axes = numeric_axes(results)
    if not axes:
        return over_time(results)
    return against(results, axes[0]) if len(axes) == 1 else heatmaps(results, *axes[:2])


def against(results: xr.Dataset, x: str, statistic: str = "last") -> Figure:
    """Mean shares with 95% bands; `statistic` is "last" or "stationary"."""
    values, caption = _outcome(results, "share", statistic, [x])
    others = [dim for dim in grid_axes(results) if dim != x]
    shown = style.facets(results, others)
    figure, axes = style.panels(len(shown), sharey=True)
    for ax, index in zip(axes, shown, strict=True):
        _draw_against(ax, values.isel(index), x)
        ax.set_ylim(0, 1)
        style.set_title(ax, style.title_of(results, index))
        if ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            ax.set_ylabel(f"share {caption}")
    style.legend(figure, axes)
    style.note_omitted(figure, results, others, len(shown))
    return figure


def heatmaps(results: xr.Dataset, x: str, y: str, statistic: str = "last") -> Figure:
    """Mean shares over two axes: a column for each strategy, a row for each other combination."""
    values, caption = _outcome(results, "share", statistic, [x, y])
    names = [name for name, _, _ in lines(values)] or ["defector"]
    others = [dim for dim in grid_axes(results) if dim not in (x, y)]
    shown = style.facets(results, others, most=6)
    figure, axes = style.panels(len(shown) * len(names), len(names), sharex=True, sharey=True)
    for column, name in enumerate(names):
        own = values.sel(strategy=name) if "strategy" in values.dims else values
        own_axes, top = axes[column :: len(names)], float(np.nanmax(_means(own), initial=1e-9))
        for ax, index in zip(own_axes, shown, strict=True):
            mesh = _draw_heatmap(ax, own.isel(index), x, y, vmin=0, vmax=top)
            style.set_title(ax, "\n".join(filter(None, [name, style.title_of(results, index)])))
            ax.label_outer()
        label = f"share {caption}"
        figure.colorbar(mesh, ax=own_axes, location="bottom", label=label, pad=0.02, aspect=16)
    style.note_omitted(figure, results, others, len(shown))
    return figure


def measures(results: xr.Dataset) -> Figure:
    """A column for each recorded measure, drawn as `shares` would draw it."""
    names = [name for name in MEASURES if name in results]
    if not names:
        raise SettingError("results: no measures were recorded. Run with measures=[...].")
    scaled = numeric_axes(results)[:2]
    others = [dim for dim in grid_axes(results) if dim not in scaled]
    shown = style.facets(results, others, most=6)
    figure, axes = style.panels(len(shown) * len(names), len(names))
    for column, name in enumerate(names):
        values = _outcome(results, name, "last", scaled)[0] if scaled else results[name]
        for ax, index in zip(axes[column :: len(names)], shown, strict=True):
            if len(scaled) == 2:
                figure.colorbar(_draw_heatmap(ax, values.isel(index), *scaled))
            elif scaled:
                _draw_against(ax, values.isel(index), *scaled)
            else:
                draw_series(ax, values.isel(index))
            style.set_title(ax, "\n".join(filter(None, [name, style.title_of(results, index)])))
    style.note_omitted(figure, results, others, len(shown))
    return figure


def _outcome(
    results: xr.Dataset, name: str, statistic: str, axes: list[str]
) -> tuple[xr.DataArray, str]:
    statistic = choice("statistic", statistic, ("last", "stationary"))
    for axis in axes:
        if axis not in grid_axes(results) or results[axis].dtype.kind not in "if":
            known = ", ".join(numeric_axes(results)) or "none"
            raise refusal("axis", axis, f"not a numeric axis of these results. They have: {known}.")
    values = outcomes(results, name)[statistic]
    if "strategy" in results[name].coords and "strategy" not in values.dims:
        values = values.assign_coords(strategy=results["strategy"].item())
    when = "at the last generation" if statistic == "last" else "over the second half"
    return values.sortby(axes) if axes else values, when


def _means(values: xr.DataArray) -> np.ndarray:
    return mean_interval(values.transpose("replicate", ...).values)[0]


def _draw_against(ax: Axes, values: xr.DataArray, x: str) -> None:
    along = style.positions(ax, values[x].values, x)
    for name, color, own in lines(values):
        samples = own.transpose("replicate", x).values
        # A band alone would hide replicates that split into two outcomes.
        ax.plot(along, samples[:SINGLES].T, ".", color=color, alpha=0.2, markersize=2.5, mew=0)
        style.band(ax, along, samples, color, name, marker="o", markersize=2.5)


def _draw_heatmap(ax: Axes, values: xr.DataArray, x: str, y: str, **limits: Any) -> Any:
    edges = []
    for which, name in (("x", x), ("y", y)):
        centres = style.positions(ax, values[name].values, name, which).astype(float)
        log = (ax.get_xscale() if which == "x" else ax.get_yscale()) == "log"
        centres = np.log(centres) if log else centres
        padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
        middles = (padded[1:] + padded[:-1]) / 2
        edges.append(np.exp(middles) if log else middles)
    means = _means(values.transpose("replicate", y, x))
    return ax.pcolormesh(*edges, means, cmap="viridis", rasterized=True, **limits)
