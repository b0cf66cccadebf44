"""Neighbours' payoff against an agent's own."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxtags.plots import style


def payoff_curves(curves: xr.Dataset) -> Figure:
    """The result of `jaxtags.payoff_curves`, with 95% whiskers and the edges of the bins."""
    figure, (ax,) = style.panels(1)
    draw_curves(ax, curves)
    style.legend(figure, [ax])
    return figure


def draw_curves(ax: Axes, curves: xr.Dataset) -> None:
    for edge in np.union1d(curves["bin_low"], curves["bin_high"]):
        ax.axvline(edge, color="0.88", linewidth=0.7, zorder=0)
    for name, marker in zip(map(str, curves["strategy"].values), "os^D", strict=False):
        own = curves.sel(strategy=name)
        ax.errorbar(
            own["payoff"],
            own["neighbor_payoff"],
            yerr=(own["ci_high"] - own["ci_low"]) / 2,
            color=style.COLORS[name],
            label=name,
            marker=marker,
            markersize=4,
            capsize=3,
        )
    ax.set_xlabel("an agent's own payoff")
    ax.set_ylabel(f"mean payoff of others within range {curves.attrs['radius']}")
