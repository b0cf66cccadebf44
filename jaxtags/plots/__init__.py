"""Figures from datasets. Each function returns a Matplotlib figure and changes no global state."""

from jaxtags.plots.curves import payoff_curves
from jaxtags.plots.grids import against, heatmaps, measures, shares
from jaxtags.plots.path import search_path
from jaxtags.plots.series import over_time
from jaxtags.plots.snapshots import lattice
from jaxtags.plots.style import COLORS

__all__ = [
    "COLORS",
    "against",
    "heatmaps",
    "lattice",
    "measures",
    "over_time",
    "payoff_curves",
    "search_path",
    "shares",
]
