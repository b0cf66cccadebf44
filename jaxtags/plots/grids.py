"""Outcomes against the axes of a sweep, or the columns of a table of points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.inputs.values import choice, refusal
from jaxtags.plots import style
from jaxtags.plots.datasets import Results, as_results
from jaxtags.plots.design import Design, Scale, numeric_axes
from jaxtags.plots.maps import draw_map, means
from jaxtags.plots.series import draw_series, label_shares, lines, over_time, singles
from jaxtags.results.outcomes import complete, outcomes, recorded_measures

__all__ = ["against", "heatmaps", "measures", "numeric_axes", "shares"]

STATISTICS = ("last", "stationary")
MAX_ROWS = 6


def shares(results: Results, statistic: str = "last", *, ax: Any = None) -> style.AnyFigure:
    """The figure that fits: shares over time, against one axis, or maps over two."""
    results, statistic = as_results(results), choice("statistic", statistic, STATISTICS)
    names = [scale.name for scale in Design(results).natural()]
    if not names:
        return over_time(results, ax=ax)
    if len(names) == 1:
        return against(results, names[0], statistic, ax=ax)
    return heatmaps(results, names[0], names[1], statistic, ax=ax)


def against(
    results: Results, x: str, statistic: str = "last", *, ax: Any = None
) -> style.AnyFigure:
    """Mean shares with 95% bands; `statistic` is "last" or "stationary"."""
    design = Design(results := as_results(results))
    scale = design.scale("x", x)
    values, caption = _outcome(results, "share", statistic)
    others = design.others([scale])
    shown = design.facets(others)
    figure, axes = style.panels(len(shown), ax=ax, sharey=True)
    for each, index in zip(axes, shown, strict=True):
        _draw_against(each, values.isel(index), design, scale)
        style.set_title(each, design.caption(index))
    label_shares(axes, caption, every=ax is not None)
    style.legend(figure, axes)
    style.note_omitted(figure, results, others, len(shown))
    return figure


def heatmaps(
    results: Results, x: str, y: str, statistic: str = "last", *, ax: Any = None
) -> style.AnyFigure:
    """Mean shares over two axes: a column for each strategy, a row for each other combination.

    Over two columns of a table of points, each point is a dot.
    """
    design = Design(results := as_results(results))
    scales = _two(design, x, y)
    values, caption = _outcome(results, "share", statistic)
    columns = list(lines(values)) or [("no data", values.isel(strategy=0))]
    others = design.others(scales)
    shown = design.facets(others, most=MAX_ROWS)
    count = len(shown) * len(columns)
    figure, axes = style.panels(count, len(columns), ax, sharex=True, sharey=True)
    for column, (name, own) in enumerate(columns):
        own_axes, mean = axes[column :: len(columns)], means(own)
        ends = {"vmin": np.nanmin(mean, initial=0), "vmax": np.nanmax(mean, initial=1e-9)}
        for each, index in zip(own_axes, shown, strict=True):
            drawn = draw_map(each, own.isel(index), *scales, **ends)
            _note_beside(each, design, scales)
            style.set_title(each, f"{name}\n{design.caption(index)}")
            if ax is None:
                each.label_outer()
        place: Any = {"location": "bottom", "pad": 0.02, "aspect": 16} if ax is None else {}
        own_axes[0].figure.colorbar(drawn, ax=own_axes, label=caption, **place)
    style.note_omitted(figure, results, others, len(shown))
    return figure


def measures(
    results: Results,
    x: str | None = None,
    y: str | None = None,
    statistic: str = "last",
    *,
    ax: Any = None,
) -> style.AnyFigure:
    """A column for each recorded measure: against `x`, over `x` and `y`, or as in `shares`."""
    design = Design(results := as_results(results))
    names, statistic = recorded_measures(results), choice("statistic", statistic, STATISTICS)
    scales = design.natural()
    if x is not None or y is not None:
        scales = [design.scale("x", x)] if y is None else _two(design, x, y)
    others = design.others(scales)
    shown = design.facets(others, most=MAX_ROWS)
    figure, axes = style.panels(len(shown) * len(names), len(names), ax)
    for column, name in enumerate(names):
        values, caption = _outcome(results, name, statistic) if scales else (results[name], name)
        complete(results, name)
        for each, index in zip(axes[column :: len(names)], shown, strict=True):
            if len(scales) == 2:
                drawn = draw_map(each, values.isel(index), *scales)
                each.figure.colorbar(drawn, ax=each, label=caption)
                _note_beside(each, design, scales)
            elif scales:
                _draw_against(each, values.isel(index), design, *scales)
                each.set_ylabel(caption)
            else:
                draw_series(each, values.isel(index), design.has_gaps)
            style.set_title(each, f"{name}\n{design.caption(index)}")
    style.note_omitted(figure, results, others, len(shown))
    return figure


def _two(design: Design, x: Any, y: Any) -> list[Scale]:
    scales = [design.scale("x", x), design.scale("y", y)]
    if x == y:
        raise refusal("y", y, "it is x too. Give two different axes.")
    return scales


def _outcome(results: xr.Dataset, name: str, statistic: str) -> tuple[xr.DataArray, str]:
    """Each replicate's value of a variable, and a caption that says from when it is."""
    statistic = choice("statistic", statistic, STATISTICS)
    found = outcomes(results, name)
    spans = found.attrs["spans"]
    if "generation" not in results.coords:
        caption = name
    elif len(spans) != 1:
        last = statistic == "last"
        caption = f"{name} at the last generation" if last else f"stationary {name},\nsecond half"
    elif statistic == "last" or spans[0][0] == spans[0][1]:
        caption = f"{name} at generation {spans[0][1]:,}"
    else:
        caption = f"stationary {name},\ngenerations {spans[0][0]:,}–{spans[0][1]:,}"
    return found[statistic].rename(name), caption


def _draw_against(ax: Axes, values: xr.DataArray, design: Design, scale: Scale) -> None:
    ticks, place = np.unique(scale.values, return_inverse=True)
    order = np.argsort(place, kind="stable")
    along = style.positions(ax, ticks, scale.name)[place[order]]
    # A line between points that differ in something else too would claim a curve.
    joined = len(ticks) == len(place) and not design.beside(scale, [scale])
    for name, own in lines(values):
        samples = own.transpose("replicate", scale.dim).values[:, order]
        look = style.look(name, marked=True)
        look["markersize"] *= 1 if len(along) < 30 else 0.6
        if joined:
            # A band alone would hide replicates that split into two outcomes.
            dots: Any = {"color": look["color"], "alpha": 0.55, "markersize": 4, "mew": 0}
            ax.plot(along, _singles_at(samples).T, ".", **dots)
        (style.band if joined else style.whiskers)(ax, along, samples, name, **look)
    # A value at which all died out is a result, so the axis keeps it.
    ax.update_datalim(np.c_[along, along], updatey=False)
    ax.autoscale_view(scaley=False)
    _note_beside(ax, design, [scale])


def _singles_at(samples: np.ndarray) -> np.ndarray:
    """Of (replicate, x): at each x, single replicates from the lowest to the highest."""
    return np.hstack([singles(column[:, None]) for column in samples.T])


def _note_beside(ax: Axes, design: Design, scales: Sequence[Scale]) -> None:
    names = list(dict.fromkeys(name for each in scales for name in design.beside(each, scales)))
    if names:
        listed = ", ".join(names) if len(names) < 4 else f"{len(names)} other settings"
        ax.xaxis.label.set_text(
            f"{ax.get_xlabel()}\n({listed} var{'y' if names[1:] else 'ies'} too)"
        )
