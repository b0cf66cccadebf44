"""How many replicates keep a strategy, against a setting."""

import math
from collections.abc import Iterable
from typing import Any

from jaxtags.plots import axis_scales, curves, style
from jaxtags.plots.datasets import Results, as_results
from jaxtags.plots.pooling import design_of
from jaxtags.plots.series import Chart, by_name
from jaxtags.results import outcomes
from jaxtags.results.summary import strategies_in


def survival(
    results: Results,
    x: str,
    *,
    hue: str | None = None,
    pool: str | Iterable[str] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws the summary's `survived` against a setting, and marks where it crosses one half.

    That is the share of replicates in which a strategy is present at the last generation. The bands
    are Wilson's 95% intervals.

    Args:
        results: A dataset from `sweep` or `load`, or a run's folder.
        x: A numeric axis, or a column of a table of points.
        hue: An axis whose values each get a curve, in a panel for each strategy.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log". By default, the one on which the values are spread more evenly.
        yscale: "linear", the default, or "log".
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
        ax: Matplotlib Axes to draw into, one for each panel.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack what an argument names.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10, mu=0), {"b": [3, 5]}, 20, 4)
        >>> jaxtags.plots.survival(results, "b").savefig("survival.pdf")
    """
    design = design_of(results := as_results(results), pool)
    scale, names = design.scale("x", x), strategies_in(results)
    survived = design.pooled(outcomes.survival(results).rename("share"))
    chart = Chart(design, hue, axis_scales.read_scale(xscale), scale, survived, kind="proportion")
    names = [name for name in names if name in design.allowed({})] or names
    parts = {"": survived} if hue is None else {name: by_name(survived)[name] for name in names}
    others = design.others([scale], hue)
    shown = design.facets(others, max(style.MAX_PANELS // len(parts), 1))
    rows = math.ceil(len(parts) / style.MAX_COLUMNS)
    columns = math.ceil(len(parts) / rows) if len(parts) > 1 else None
    figure, axes = style.panels(len(shown) * len(parts), columns, ax, sharey=True)
    panels = [(name, index) for index in shown for name in parts]
    for each, (name, index) in zip(axes, panels, strict=True):
        chart.draw(each, parts[name], index)
        each.set_ylim(-0.03, 1.03)
        style.set_title(each, f"{name}\n{design.title(index)}")
        if ax is not None or each.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            each.set_ylabel("share of replicates\nwith survivors")
    curves.dress(axes)
    axis_scales.customize(axes, xlabel, ylabel, yscale)
    style.note_omitted(figure, design.results, others, len(shown))
    return figure
