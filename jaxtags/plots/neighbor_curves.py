"""Neighbours' payoff against an agent's own."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.plots import style
from jaxtags.plots.datasets import holding


def payoff_curves(curves: xr.Dataset, *, ax: Any = None) -> style.AnyFigure:
    """The result of `jaxtags.payoff_curves`, with 95% whiskers and the edges of the bins."""
    curves = holding(curves, "curves", "neighbor_payoff", "payoff_curves")
    figure, (ax,) = style.panels(1, ax=ax)
    draw_curves(ax, curves)
    style.legend(figure, [ax])
    return figure


def draw_curves(ax: Axes, curves: xr.Dataset) -> None:
    for edge in np.union1d(curves["bin_low"], curves["bin_high"]):
        ax.axvline(edge, color="0.88", linewidth=0.7, zorder=0)
    curves = curves if "strategy" in curves.dims else curves.expand_dims("strategy")
    for name in map(str, curves["strategy"].values):
        own = curves.sel(strategy=name)
        ax.errorbar(
            own["payoff"],
            own["neighbor_payoff"],
            yerr=(own["ci_high"] - own["ci_low"]) / 2,
            label=name,
            capsize=3,
            **style.look(name, marked=True),
        )
    ax.set_xlabel("an agent's own payoff")
    ax.set_ylabel(f"mean payoff of others within range {curves.attrs['radius']}")
