"""Shares over time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxtags.plots import style
from jaxtags.results.summary import grid_axes

POINTS = 500  # more than a figure can show
SINGLES = 24


def over_time(results: xr.Dataset) -> Figure:
    """Means, 95% bands and faint single replicates; a panel for each point."""
    dims = grid_axes(results)
    shown = style.facets(results, dims)
    figure, axes = style.panels(len(shown), sharey=True)
    for ax, index in zip(axes, shown, strict=True):
        draw_series(ax, results["share"].isel(index))
        ax.set_ylim(0, 1)
        style.set_title(ax, style.title_of(results, index))
        if ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            ax.set_ylabel("share of agents")
    style.legend(figure, axes)
    style.note_omitted(figure, results, dims, len(shown))
    return figure


def has_early_records(generations: np.ndarray) -> bool:
    return len(generations) > 1 and generations[-1] >= 200 * generations[1]


def thinned(series: xr.DataArray) -> xr.DataArray:
    """At most POINTS generations, evenly spaced along the axis that they are drawn on."""
    count = series.sizes["generation"]
    if count > POINTS:
        space = np.geomspace if has_early_records(series["generation"].values) else np.linspace
        chosen = np.unique(np.r_[0, np.round(space(1, count - 1, POINTS - 1)).astype(int)])
        series = series.load().isel(generation=chosen)
    return series


def lines(values: xr.DataArray) -> Iterator[tuple[str, str, xr.DataArray]]:
    """Name, colour and values of each strategy that occurs, or of the one measure."""
    if "strategy" not in values.coords:
        yield str(values.name), style.MEASURE_COLOR, values
        return
    values = values if "strategy" in values.dims else values.expand_dims("strategy")
    for name in map(str, values["strategy"].values):
        if (values.sel(strategy=name) > 0).any():
            yield name, style.COLORS[name], values.sel(strategy=name)


def draw_series(ax: Axes, series: xr.DataArray) -> None:
    for dim in ("replicate", "generation"):
        series = series if dim in series.dims else series.expand_dims(dim)
    # In a multirun, a job may have recorded other generations than its neighbours.
    series = series.compute().dropna("generation", how="all")
    logarithmic = has_early_records(series["generation"].values)
    series = thinned(series)
    x = series["generation"].values
    marker = "o" if len(x) < 12 else None
    for name, color, values in lines(series):
        samples = values.transpose("replicate", "generation").values
        if len(samples) > 1:
            ax.plot(x, samples[:SINGLES].T, color=color, alpha=0.13, linewidth=0.4)
        style.band(ax, x, samples, color, name, marker=marker, clip_on=marker is None)
    ax.set_xlabel("generation")
    if logarithmic:
        ax.set_xscale("symlog", linthresh=x[1], linscale=0.3)
        ax.xaxis.set_major_formatter("{x:,.0f}")
    else:
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1, nbins=5)  # type: ignore[call-arg]
    if len(x) > 1:
        ax.set_xlim(x[0], x[-1])
