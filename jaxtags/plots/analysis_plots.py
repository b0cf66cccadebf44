"""The figures of `payoff_curves` and of `search`."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.plots import axis_scales, palette, style
from jaxtags.plots.curves import look
from jaxtags.plots.datasets import Results, holding


def payoff_curves(curves: xr.Dataset, *, ax: Any = None) -> style.AnyFigure:
    """Draws the payoff of an agent's neighbours against its own, with 95% whiskers.

    Args:
        curves: What `jaxtags.payoff_curves` returns. The edges of its bins are drawn in grey.
        ax: A Matplotlib Axes to draw into.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If `curves` is something else.

    Examples:
        >>> import jax
        >>> import jaxtags
        >>> params = jaxtags.Params(n=10)
        >>> run = jaxtags.simulate(jax.random.key(0), params, generations=20, replicates=4)
        >>> jaxtags.plots.payoff_curves(jaxtags.payoff_curves(run.final, params)).savefig("a.pdf")
    """
    curves = holding(curves, "curves", "neighbor_payoff", "payoff_curves")
    figure, (ax,) = style.panels(1, ax=ax)
    draw_payoffs(ax, curves)
    style.legend([ax])
    return figure


def draw_payoffs(ax: Axes, curves: xr.Dataset) -> None:
    for edge in np.union1d(curves["bin_low"], curves["bin_high"]):
        ax.axvline(edge, color="0.88", linewidth=0.5, zorder=0)
    curves = curves if "strategy" in curves.dims else curves.expand_dims("strategy")
    names = list(map(str, curves["strategy"].values))
    for name, slot in zip(names, palette.slots(names), strict=True):
        own = curves.sel(strategy=name)
        half = (own["ci_high"] - own["ci_low"]) / 2
        whiskers: Any = {"capsize": 2, "elinewidth": 0.7} | look(slot)
        ax.errorbar(own["payoff"], own["neighbor_payoff"], half, label=name, **whiskers)
    ax.set_xlabel("an agent's own payoff")
    ax.set_ylabel(f"mean payoff of others\nwithin range {curves.attrs['radius']}")


def search_path(found: Results, *, ax: Any = None) -> style.AnyFigure:
    """Draws a search: the points that it scanned and its path, and the share along that path.

    Args:
        found: What `jaxtags.search` returns, or its folder.
        ax: Two Matplotlib Axes to draw into.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If `found` is something else.

    Examples:
        >>> import jaxtags
        >>> sizes = {"scan": 4, "steps": 1, "generations": 20, "final_generations": 20}
        >>> found = jaxtags.search(jaxtags.Params(n=10), {"b": (3, 6)}, replicates=4, **sizes)
        >>> jaxtags.plots.search_path(found).savefig("search.pdf")
    """
    found = holding(found, "found", "scan", "search")
    names, strategy = list(map(str, found["parameter"].values)), found.attrs["maximize"]
    what = found.attrs.get("measure", f"{strategy} share")
    figure, (space, course) = style.panels(2, ax=ax)
    # The first two parameters or, if there is only one, that and the share.
    scan, path, best = (
        [*found[name].values.T, found[share].values]
        for name, share in (("scan", "scan_share"), ("path", "path_share"), ("best", "share"))
    )
    least = None if "measure" in found.attrs else 0
    dots = space.scatter(scan[0], scan[1], c=found["scan_share"], s=12, vmin=least, label="scan")
    style.colorbar(dots, [space], what)
    space.plot(*path[:2], color="#D55E00", marker=".", markersize=3, linewidth=1, label="path")
    space.plot(*best[:2], "*", color="white", markeredgecolor="black", markersize=10, label="best")
    labels = [style.symbol(found, name) for name in names] + [what]
    space.set_xlabel(labels[0])
    space.set_ylabel(labels[1], parse_math=False)
    for which, values, logarithmic in zip("xy", scan, found["logarithmic"].values, strict=False):
        if logarithmic:
            axis_scales.log_axis(space, which, values)

    color = palette.COLORS.get(strategy, palette.FURTHER[0])
    course.plot(found["step"], found["path_share"], color=color, marker=".", label="on the path")
    course.axhspan(float(found["ci_low"]), float(found["ci_high"]), color="0.8", linewidth=0)
    course.axhline(float(found["share"]), color="black", linewidth=1, label="best, on fresh seeds")
    course.locator_params("x", integer=True)
    course.set_xlabel("step")
    course.set_ylabel(f"stationary {what}", parse_math=False)
    style.legend([space, course])
    return figure
