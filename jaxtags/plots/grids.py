"""The figures of a run's shares and measures: over time, against one axis, or over two."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxtags.errors import refusal
from jaxtags.inputs.values import choice
from jaxtags.plots import axis_scales, curves, maps, style
from jaxtags.plots.datasets import Results, as_results, is_run
from jaxtags.plots.design import Design, Scale
from jaxtags.plots.distributions import draw_trait, first_trait, mean_trait
from jaxtags.plots.pooling import design_of
from jaxtags.plots.series import Chart, by_name, occurs, over_generations
from jaxtags.results.outcomes import outcomes, recorded_measures, survival
from jaxtags.results.stored_model import measures_of, strategies_of

STATISTICS = ("last", "stationary")
MAX_CURVES = 12  # in one panel, with hue=

Pool = str | Iterable[str] | None


class Options(NamedTuple):
    """The user's own scales and labels."""

    xscale: str | None
    yscale: str | None
    xlabel: Any
    ylabel: Any

    @classmethod
    def of(cls, xscale: Any, yscale: Any, xlabel: Any, ylabel: Any) -> "Options":
        return cls(
            axis_scales.read_scale(xscale), axis_scales.read_scale(yscale, "yscale"), xlabel, ylabel
        )


def shares(
    results: Results,
    statistic: str = "last",
    *,
    hue: str | None = None,
    pool: Pool = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws the shares in the way that fits: `over_time`, `against` one axis, or `heatmaps` of two.

    A single strategy always has the share 1. Unless you give `ax`, its measures and its first
    trait are drawn instead.

    Args:
        results: A dataset from `sweep` or `load`, a run's folder, or a `Run`.
        statistic: "last", or "stationary" for the mean over the second half of the run.
        hue: An axis whose values each get a curve, in one panel.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log".
        yscale: "linear" or "log", for the vertical axis.
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
        ax: Matplotlib Axes to draw into, one for each panel.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack what an argument names.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {}, generations=20, replicates=4)
        >>> jaxtags.plots.shares(results).axes[0].get_xlabel()
        'generation'
    """
    if ax is None and is_run(results) and np.shape(results.shares)[-1] == 1 and results.measures:
        return measures(results, xscale=xscale, yscale=yscale, xlabel=xlabel, ylabel=ylabel)
    design = design_of(results := as_results(results), pool)
    statistic, scales = choice("statistic", statistic, STATISTICS), design.natural(hue)
    own = Options.of(xscale, yscale, xlabel, ylabel)
    if ax is None and _has_one_strategy(design):
        # Without a scale, a panel shows the agents of one point, which hue and pool would mix.
        trait = first_trait(results) if scales or (hue is None and pool is None) else None
        if (names := measures_of(results)) or trait:
            return _measures(results, design, names, trait, scales, statistic, hue, own, ax)
    if len(scales) == 2:
        return _share_maps(results, design, scales, statistic, own, ax)
    return _share_curves(results, design, scales, statistic, hue, own, ax)


def over_time(
    results: Results,
    *,
    hue: str | None = None,
    pool: Pool = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws mean shares over the generations, with 95% bands and pale single replicates.

    Args:
        results: A dataset from `sweep` or `load`, a run's folder, or a `Run`.
        hue: An axis whose values each get a curve, in one panel. Other axes make panels.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear", the default, or "log", which spreads out the first generations.
        yscale: "linear" or "log", for the vertical axis.
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
        ax: Matplotlib Axes to draw into, one for each panel.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack what an argument names.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {}, generations=20, replicates=4)
        >>> jaxtags.plots.over_time(results, xscale="log").savefig("time.pdf")
    """
    design = design_of(results := as_results(results), pool)
    own = Options.of(xscale, yscale, xlabel, ylabel)
    return _share_curves(results, design, [], "last", hue, own, ax)


def against(
    results: Results,
    x: str,
    statistic: str = "last",
    *,
    hue: str | None = None,
    pool: Pool = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws mean shares against a setting, with 95% bands, and marks where a strategy dies out.

    Args:
        results: A dataset from `sweep` or `load`, or a run's folder.
        x: A numeric axis, or a column of a table of points.
        statistic: "last", or "stationary" for the mean over the second half of the run.
        hue: An axis whose values each get a curve, in one panel. Other axes make panels.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log". By default, the one on which the values are spread more evenly.
        yscale: "linear" or "log", for the vertical axis.
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
        ax: Matplotlib Axes to draw into, one for each panel. Curves that they already have stay,
            and each is labelled with the settings that tell it from the others.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack what an argument names.

    Examples:
        >>> import jaxtags
        >>> grid = {"b": [3, 5], "beta": [1, 2]}
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), grid, generations=20, replicates=4)
        >>> figure = jaxtags.plots.against(results.sel(strategy="defector"), "b", hue="beta")
        >>> [text.get_text() for text in figure.legends[0].get_texts()][:2]
        ['beta = 1', 'beta = 2']
    """
    design = design_of(results := as_results(results), pool)
    own = Options.of(xscale, yscale, xlabel, ylabel)
    return _share_curves(results, design, [design.scale("x", x)], statistic, hue, own, ax)


def heatmaps(
    results: Results,
    x: str,
    y: str,
    statistic: str = "last",
    *,
    pool: Pool = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws each strategy's mean share over two settings, in colour.

    Args:
        results: A dataset from `sweep` or `load`, or a run's folder.
        x: A numeric axis, or a column of a table of points.
        y: Another. Over two columns of a table, each point is a dot.
        statistic: "last", or "stationary" for the mean over the second half of the run.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log". By default, the one on which the values are spread more evenly.
        yscale: "linear" or "log", for the vertical axis.
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
        ax: Matplotlib Axes to draw into, one for each strategy and combination of the other axes.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack what an argument names.

    Examples:
        >>> import jaxtags
        >>> grid = {"b": [3, 5], "beta": [1, 2]}
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), grid, generations=20, replicates=4)
        >>> jaxtags.plots.heatmaps(results, "b", "beta").axes[0].get_title()
        'defector'
    """
    design = design_of(results := as_results(results), pool)
    own = Options.of(xscale, yscale, xlabel, ylabel)
    return _share_maps(results, design, design.plane(x, y), statistic, own, ax)


def measures(
    results: Results,
    x: str | None = None,
    y: str | None = None,
    statistic: str = "last",
    *,
    hue: str | None = None,
    pool: Pool = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws each recorded measure: against `x`, over `x` and `y`, or else as `shares` would.

    Args:
        results: A dataset from `sweep` or `load`, a run's folder, or a `Run`.
        x: A numeric axis, or a column of a table of points.
        y: Another, for heat maps.
        statistic: "last", or "stationary" for the mean over the second half of the run.
        hue: An axis whose values each get a curve, in one panel for each measure.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log".
        yscale: "linear" or "log", for the vertical axis.
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
        ax: Matplotlib Axes to draw into, one for each measure and combination of the other axes.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If no measures were recorded, or the results lack what an argument names.

    Examples:
        >>> import jaxtags
        >>> params = jaxtags.Params(n=10)
        >>> results = jaxtags.sweep(params, {}, generations=20, replicates=4, measures=["payoff"])
        >>> jaxtags.plots.measures(results).axes[0].get_title()
        'payoff'
    """
    names = list(results.measures) if is_run(results) else []  # it has no record of its model
    design = design_of(results := as_results(results), pool)
    names = names or recorded_measures(results)
    statistic, scales = choice("statistic", statistic, STATISTICS), design.natural(hue)
    if x is not None or y is not None:
        scales = [design.scale("x", x)] if y is None else design.plane(x, y)
    if len(scales) == 2 and hue is not None:
        raise refusal("hue", hue, "a heat map has no curves. Drop hue= or y=.")
    own = Options.of(xscale, yscale, xlabel, ylabel)
    return _measures(results, design, names, None, scales, statistic, hue, own, ax)


def _has_one_strategy(design: Design) -> bool:
    """In the model, or among those that the run allows."""
    return len(strategies_of(design.results)) == 1 or len(design.allowed({})) == 1


def _measures(
    results: xr.Dataset,
    design: Design,
    names: Sequence[str],
    trait: str | None,
    scales: Sequence[Scale],
    statistic: str,
    hue: str | None,
    options: Options,
    ax: Any,
) -> style.AnyFigure:
    """A column of panels for each measure, and a last one for `trait`."""
    columns = [_values(results, design, name, statistic if scales else None) for name in names]
    if trait and scales:
        means = mean_trait(results, trait)
        columns.append((design.pooled(means), f"{means.name},\nlast generation"))
    others, width = design.others(scales, hue), len(names) + bool(trait)
    shown, figure, axes = _grid(design, others, width, ax, widest=3)  # each has its own scale
    chart = Chart(design, hue, options.xscale, scales[0] if len(scales) == 1 else None)
    for column, (values, caption) in enumerate(columns):
        for each, index in zip(axes[column::width], shown, strict=True):
            if len(scales) == 2:
                part = [values.isel(index)]
                maps.draw_means(
                    [each], part, design, scales, caption, options.xscale, yscale=options.yscale
                )
            else:
                chart.draw(each, values, index)
                each.set_ylabel(caption, parse_math=False)
            style.set_title(each, f"{values.name}\n{design.caption(index)}")
    of_values = [each for number, each in enumerate(axes) if number % width < len(columns)]
    if trait and not scales:
        for each, index in zip(axes[width - 1 :: width], shown, strict=True):
            draw_trait(each, design, *design.found[design.members(index)[0]], trait)
    if of_values:
        curves.dress(of_values)
    yscale = None if len(scales) == 2 else options.yscale
    axis_scales.customize(of_values or axes, options.xlabel, options.ylabel, yscale)
    style.note_omitted(figure, design.results, others, len(shown))
    return figure


def _share_curves(
    results: xr.Dataset,
    design: Design,
    scales: Sequence[Scale],
    statistic: str,
    hue: str | None,
    options: Options,
    ax: Any,
) -> style.AnyFigure:
    chart = Chart(design, hue, options.xscale, scale := scales[0] if scales else None)
    values, caption = _values(results, design, "share", statistic if scale else None, "{}")
    parts = [values] if chart.hue is None else _parts_for_hues(values, chart)
    if scale:
        chart.survived = design.pooled(survival(results).rename("share"))
    others = design.others([scale] if scale else [], chart.hue)
    shown, figure, axes = _grid(design, others, len(parts), ax, sharey=True)
    for column, part in enumerate(parts):
        for each, index in zip(axes[column :: len(parts)], shown, strict=True):
            chart.draw(each, part, index)
            name = "".join(by_name(part)) if len(parts) > 1 else ""
            style.set_title(each, f"{name}\n{design.caption(index)}")
    curves.dress(axes)
    curves.label_shares(axes, caption if scale else None, every=ax is not None)
    axis_scales.customize(axes, options.xlabel, options.ylabel, options.yscale)
    style.note_omitted(figure, design.results, others, len(shown))
    return figure


def _parts_for_hues(values: xr.DataArray, chart: Chart) -> list[xr.DataArray]:
    """All strategies in one panel or, where that would be a tangle, each in its own."""
    named, allowed = by_name(values), chart.design.allowed({})
    names = [name for name in named if name in allowed] or list(named)
    if len(names) == len(allowed) == 2:
        return [named[curves.telling(names)]]
    crowded = len(names) * len(list(chart.design.hues(chart.hue, chart.scale))) > MAX_CURVES
    return [named[name] for name in names] if crowded else [values]


def _share_maps(
    results: xr.Dataset,
    design: Design,
    scales: Sequence[Scale],
    statistic: str,
    options: Options,
    ax: Any,
) -> style.AnyFigure:
    values, caption = _values(results, design, "share", statistic)
    named = by_name(values)
    named = {name: own for name, own in named.items() if occurs(own)} or dict([*named.items()][:1])
    others = design.others(scales)
    shown, figure, axes = _grid(design, others, len(named), ax, sharex=True, sharey=True)
    cells = [(name, index) for index in shown for name in named]
    # Each strategy has its own scale of colours while it has a column, with room for a bar below.
    bars = len(named) if len(named) <= style.MAX_COLUMNS else 1
    below = (
        {"location": "bottom", "pad": 0.02, "aspect": 64 / bars} if bars > 1 and ax is None else {}
    )
    if below:
        figure.set_figheight(figure.get_figheight() + 0.6)
    for bar in range(bars):
        parts = [named[name].isel(index) for name, index in cells[bar::bars]]
        maps.draw_means(
            axes[bar::bars],
            parts,
            design,
            scales,
            caption,
            options.xscale,
            below,
            zero=True,
            yscale=options.yscale,
        )
    for each, (name, index) in zip(axes, cells, strict=True):
        style.set_title(each, f"{name}\n{design.caption(index)}")
    if ax is None:
        style.label_outer(axes)
    axis_scales.customize(axes, options.xlabel, options.ylabel)
    style.note_omitted(figure, design.results, others, len(shown))
    return figure


def _grid(
    design: Design,
    others: Sequence[str],
    each: int,
    ax: Any,
    widest: int = style.MAX_COLUMNS,
    **sharing: Any,
) -> tuple[list[dict[str, int]], style.AnyFigure, list[Any]]:
    """The combinations of `others` that have room, and `each` panels in a row for every one."""
    columns = math.ceil(each / math.ceil(each / widest)) if each > 1 else None
    most = style.MAX_PANELS // (max(each, style.MAX_COLUMNS) if columns else 1)
    shown = design.facets(others, max(most, 1))
    return shown, *style.panels(len(shown) * each, columns, ax, **sharing)


def _values(
    results: xr.Dataset, design: Design, name: str, statistic: str | None, word: str = ""
) -> tuple[xr.DataArray, str]:
    """Each replicate's `statistic`, or else its series, and a caption that calls it `word`."""
    if statistic is None:
        return design.pooled(over_generations(results, name)), ""
    statistic, word = choice("statistic", statistic, STATISTICS), word or name
    found = outcomes(results, name)
    spans = found.attrs["spans"]
    if "generation" not in results.coords:
        caption = word
    elif len(spans) != 1:
        last = statistic == "last"
        caption = f"{word},\nlast generation" if last else f"stationary {word},\nsecond half"
    elif statistic == "last" or spans[0][0] == spans[0][1]:
        caption = f"{word}\nat generation {spans[0][1]:,}"
    else:
        caption = f"stationary {word},\ngenerations {spans[0][0]:,}–{spans[0][1]:,}"
    return design.pooled(found[statistic].rename(name)), caption
