"""Shares over time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.inputs.values import SettingError
from jaxtags.plots import style
from jaxtags.plots.datasets import Results, as_results
from jaxtags.plots.design import Design
from jaxtags.results.outcomes import SHARES, mean_interval, within_unit

POINTS = 500  # more than a figure can show
SINGLES = 24


def over_time(results: Results, *, ax: Any = None) -> style.AnyFigure:
    """Means, 95% bands and thin single replicates; a panel for each point."""
    design = Design(results := as_results(results))
    shown = design.facets(design.axes)
    figure, axes = style.panels(len(shown), ax=ax, sharey=True)
    for each, index in zip(axes, shown, strict=True):
        draw_series(each, results["share"].isel(index), design.has_gaps)
        style.set_title(each, design.caption(index))
    label_shares(axes, "share of agents", every=ax is not None)
    style.legend(figure, axes)
    style.note_omitted(figure, results, design.axes, len(shown))
    return figure


def label_shares(axes: Sequence[Axes], text: str, every: bool) -> None:
    for ax in axes:
        if every or ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            ax.set_ylabel(text)
    if within_unit(np.nan_to_num([ax.dataLim.intervaly for ax in axes], posinf=0, neginf=0)):
        for ax in axes:
            ax.set_ylim(-0.02, 1.02)  # so that the frame hides no line at 0 or 1


def has_early_records(generations: np.ndarray) -> bool:
    return len(generations) > 1 and 0 < 200 * generations[1] <= generations[-1]


def thinned(series: xr.DataArray) -> xr.DataArray:
    """At most POINTS generations, evenly spaced along the axis that they are drawn on."""
    count = series.sizes["generation"]
    if count > POINTS:
        space = np.geomspace if has_early_records(series["generation"].values) else np.linspace
        chosen = np.unique(np.r_[0, np.round(space(1, count - 1, POINTS - 1)).astype(int)])
        series = series.load().isel(generation=chosen)
    return series


def lines(values: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """Name and values of each strategy that occurs, or of the one measure."""
    if "strategy" not in values.coords or values.name != "share":
        yield str(values.name), values
    elif "strategy" not in values.dims:
        yield str(values["strategy"].item()), values
    else:
        for number, name in enumerate(values["strategy"].values):
            if np.any(np.abs((own := values.isel(strategy=number)).values) > 0):
                yield str(name), own


def singles(samples: np.ndarray) -> np.ndarray:
    """At most SINGLES replicates, from the lowest to the highest, so that no takeover is missed."""
    if len(samples) <= SINGLES:
        return samples
    ranked = np.argsort(np.nan_to_num(mean_interval(samples.T)[0]))
    return samples[ranked[np.linspace(0, len(samples) - 1, SINGLES).round().astype(int)]]


def draw_series(ax: Axes, series: xr.DataArray, gaps: bool = False) -> None:
    """With `gaps`, no line crosses a generation without a value."""
    if "generation" not in series.coords:
        raise SettingError("results: they have no generations. Select without drop=True or mean.")
    for dim in ("replicate", "generation"):
        series = series if dim in series.dims else series.expand_dims(dim)
    series = series.compute()
    if not series.indexes["generation"].is_monotonic_increasing:
        series = series.sortby("generation")
    span = series["generation"].values[[0, -1]]
    # In a multirun, a job may have recorded other generations than its neighbours.
    series = series if gaps else series.dropna("generation", how="all")
    logarithmic = has_early_records(series["generation"].values)
    series = thinned(series)
    x = series["generation"].values
    for name, values in lines(series):
        samples, look = (
            values.transpose("replicate", "generation").values,
            style.look(name, len(x) < 12),
        )
        if len(samples) > 1:
            ax.plot(x, singles(samples).T, color=look["color"], alpha=0.4, linewidth=0.5)
        style.band(ax, x, samples, name, clip_on=len(x) >= 12, **look)
    ax.set_xlabel("generation")
    if not series.count():
        style.note_empty(ax, "nobody alive" if gaps else "no data")
    if logarithmic:
        ax.set_xscale("symlog", linthresh=max(x[0], x[1] * (x[0] == 0)), linscale=0.3)
        ax.xaxis.set_major_formatter("{x:,.0f}")
    elif ax.get_xscale() == "linear":
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1, nbins=5)  # type: ignore[call-arg]
    if span[1] > span[0]:
        ax.set_xlim(*span)
    if series.name in SHARES and series.name != "share" and within_unit(series.values):
        ax.set_ylim(-0.02, 1.02)
