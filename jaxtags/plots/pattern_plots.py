"""The clusters, pairs and correlations of `jaxtags.patterns`, as a figure."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.errors import refusal
from jaxtags.plots import axis_scales, curves, palette, style
from jaxtags.plots.datasets import Results, as_results
from jaxtags.plots.design import Design
from jaxtags.plots.figure import TEXT
from jaxtags.plots.pooling import design_of
from jaxtags.plots.populations import chosen_points, evenly, moments
from jaxtags.plots.series import Chart
from jaxtags.results.intervals import mean_interval
from jaxtags.spatial.patterns import Survey

MAX_ROWS, MAX_COMBINATIONS = 6, 3
COUNTS = {"clusters": "clusters", "mean_size": "mean cluster size", "largest": "largest cluster"}

Found = Mapping[str, np.ndarray]


def patterns(
    results: Results,
    x: str | None = None,
    *,
    snapshots: int | Sequence[int] | str | None = None,
    hue: str | None = None,
    pool: str | Iterable[str] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws what `jaxtags.patterns` measures, as means over the replicates with 95% intervals.

    Without `x`, each of up to six points or snapshots gets a row: its clusters, their sizes, its
    pairs, and on the torus its correlation against the distance.

    Args:
        results: A dataset from `sweep` or `load`, or a run's folder.
        x: A numeric axis, a column of a table of points, or "snapshot", to draw curves against.
        snapshots: Generations to measure in place of the last, as in `lattice`.
        hue: With `x`, an axis whose values each get a curve.
        pool: With `x`, "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log", for `x` or else for the distance.
        yscale: "linear" or "log", for the numbers and the sizes of clusters.
        xlabel: Your own label for `x`, or else for the distance.
        ylabel: Your own label for the vertical axis of those panels.
        ax: Matplotlib Axes to draw into, one for each panel.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack the states, or what an argument names.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {}, generations=20, replicates=4)
        >>> jaxtags.plots.patterns(results).axes[3].get_xlabel()
        'distance'
    """
    results, xscale = as_results(results), axis_scales.read_scale(xscale)
    generations = moments(results, "all" if x == "snapshot" and snapshots is None else snapshots)
    if x is None:
        for name, value in (("hue", hue), ("pool", pool)):
            if value is not None:
                raise refusal(name, value, "it needs curves of patterns. Give x= too, or drop it.")
        figure, counts, lines = _rows(Design(results), generations, xscale, ax)
    else:
        if len(generations) > 1 and x != "snapshot":
            raise refusal("x", x, "there are several snapshots. Select one, or give x=snapshot.")
        design = design_of(results, pool)
        chart = Chart(design, hue, xscale, None if x == "snapshot" else design.scale("x", x))
        figure, counts, lines = _curves(_survey(results, generations), chart, ax)
    axis_scales.customize(counts, yscale=yscale)
    axis_scales.customize(lines, xlabel, ylabel)
    return figure


def _survey(results: xr.Dataset, generations: Sequence[int | None]) -> Survey:
    of_snapshots = generations[0] is not None
    if of_snapshots and "snapshot" in results.dims:
        results = results.sel(snapshot=generations)
    return Survey(results, of_snapshots)


def _rows(
    design: Design, asked: Sequence[int | None], xscale: str | None, ax: Any
) -> tuple[style.AnyFigure, list[Axes], list[Axes]]:
    """The figure, its panels of clusters, and those of correlations."""
    generations = evenly(asked, MAX_ROWS)
    survey = _survey(design.results, generations)
    chosen = chosen_points(design, MAX_ROWS // len(generations))
    width = 3 + ("distance" in survey.coords)
    figure, axes = style.panels(len(chosen) * len(generations) * width, width, ax)
    rows = iter(np.reshape(np.array(axes, object), (-1, width)))
    for index, settings in chosen:
        found = survey.of_point(index, settings)
        present = np.nansum(found["clusters"], (0, 1)) > 0
        places = [
            place
            for place, name in enumerate(survey.coords["strategy"])
            if present[place] or name in design.allowed(index)
        ]
        for moment, generation in enumerate(generations):
            own = {name: values[:, moment, places] for name, values in found.items()}
            _row(row := next(rows), survey, [survey.codes[i] for i in places], own, xscale)
            when = "last generation" if generation is None else f"generation {generation:,}"
            style.set_title(row[0], f"{design.title(index)}\n{when}")
    if ax is None:
        figure.set_figheight(figure.get_figheight() + 0.45 * len(axes) / width)
        if len(axes) // width < (total := len(design.found) * len(asked)):
            style.heading(figure, f"{len(axes) // width} of {total:,} populations")
    return figure, [*axes[0::width], *axes[1::width]], axes[3::width] if width > 3 else []


def _row(
    axes: Sequence[Axes], survey: Survey, codes: list[int], found: Found, xscale: str | None
) -> None:
    """`found` has the axes (replicate, strategy, ...), with the strategies of those codes."""
    names, slots = [survey.names[code] for code in codes], palette.slots(survey.names)
    looks = [curves.look(slots[code]) for code in codes]
    _dots(axes[0], found["clusters"], names, looks, 0, "o")
    axes[0].set_ylabel("clusters")
    _dots(axes[1], found["mean_size"], names, looks, -0.15, "o")
    _dots(axes[1], found["largest"], names, looks, 0.15, "^")
    axes[1].set_ylabel("cluster size")
    style.set_title(axes[1], "● mean\n▲ largest")
    for ax in axes[:2]:
        ax.set_ylim(bottom=0)
    # The neighbours are those strategies that occur, whichever were selected.
    pairs = mean_interval(found["pairs"])[0]
    neighbors = sorted({*codes, *np.flatnonzero((pairs > 0).any(0))})
    _matrix(axes[2], pairs[:, neighbors], names, [survey.names[code] for code in neighbors])
    if len(axes) > 3:
        _correlations(axes[3], found["correlation"], names, [slots[code] for code in codes], xscale)


def _dots(
    ax: Axes,
    samples: np.ndarray,
    names: Sequence[str],
    looks: Sequence[Mapping[str, Any]],
    shift: float,
    marker: str,
) -> None:
    for place, (mean, low, high) in enumerate(zip(*mean_interval(samples), strict=True)):
        color = looks[place]["color"]
        ax.vlines(place + shift, low, high, color, linewidth=0.7)
        ax.plot(place + shift, mean, marker, color=color, markersize=4, clip_on=False)
    _name_ticks(ax.xaxis, names)
    ax.set_xlim(-0.5, max(len(names), 1) - 0.5)


def _name_ticks(axis: Any, names: Sequence[str]) -> None:
    tilt = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if axis.axis_name == "x" else {}
    )
    axis.set_ticks(range(len(names)), names, parse_math=False, **tilt)


def _matrix(ax: Axes, pairs: np.ndarray, names: Sequence[str], neighbors: Sequence[str]) -> None:
    if not np.isfinite(pairs).any():
        style.note_empty(ax, "no pairs")
        return
    image = ax.imshow(pairs, palette.DENSITY_MAP, vmin=0, aspect="auto", interpolation="nearest")
    if len(neighbors) > style.MAX_COLUMNS:
        style.colorbar(image, [ax], "")
    else:
        for row, column in itertools.product(*map(range, pairs.shape)):
            color = "white" if (value := pairs[row, column]) > 0.5 * pairs.max() else "black"
            text = f"{value:.2f}".removeprefix("0")
            ax.text(column, row, text, color=color, ha="center", va="center", fontsize=TEXT - 2)
    _name_ticks(ax.xaxis, neighbors)
    _name_ticks(ax.yaxis, names)
    ax.set_xlabel("neighbour")
    style.set_title(ax, "share of pairs")


def _correlations(
    ax: Axes, samples: np.ndarray, names: Sequence[str], slots: Sequence[int], xscale: str | None
) -> None:
    if not len(distances := np.flatnonzero(np.isfinite(samples).any((0, 1)))):
        style.note_empty(ax, "no torus")
        return
    for place, (name, slot) in enumerate(zip(names, slots, strict=True)):
        mean, low, high = mean_interval(samples[:, place, distances])
        look: Any = curves.look(slot) | {"markevery": 0.15, "markersize": 3}
        ax.plot(distances, mean, label=name, **look)
        ax.fill_between(distances, low, high, color=look["color"], alpha=0.22, linewidth=0)
    axis_scales.positions(ax, distances, "distance", scale=xscale or "linear")
    ax.set_ylabel("correlation")


def _curves(
    survey: Survey, chart: Chart, ax: Any
) -> tuple[style.AnyFigure, list[Axes], list[Axes]]:
    """The figure, its panels of clusters, and all its panels."""
    design, found = chart.design, survey.of_all_points()
    alike = found["pairs"][..., range(len(survey.codes)), survey.codes]
    columns = {label: found[name] for name, label in COUNTS.items()}
    columns["share of pairs, alike"] = alike
    columns["share of pairs, unlike"] = found["pairs"].sum(-1) - alike
    if "correlation" in found:
        columns["correlation at distance 1"] = found["correlation"][..., 1]
    others = design.others([chart.scale] if chart.scale else [], chart.hue)
    shown = design.facets(others, MAX_COMBINATIONS)
    figure, axes = style.panels(len(shown) * len(columns), 3, ax)
    dims = (*design.whole.axes, "replicate", "generation", "strategy")
    coords = {"generation": survey.coords["snapshot"], "strategy": survey.coords["strategy"]}
    for column, (label, values) in enumerate(columns.items()):
        # Under the name of the shares, each strategy's curve has its usual look.
        series = design.pooled(xr.DataArray(values, coords, dims, "share"))
        for each, index in zip(axes[column :: len(columns)], shown, strict=True):
            chart.draw(each, series.isel(generation=0) if chart.scale else series, index)
            each.set_ylabel(label)
            if label in COUNTS.values():  # an interval may reach below what is possible
                each.set_ylim(bottom=-0.03 * each.get_ylim()[1])
            style.set_title(each, design.title(index))
    curves.dress(axes)
    style.note_omitted(figure, design.results, others, len(shown))
    return figure, [each for each in axes if each.get_ylabel() in COUNTS.values()], axes
