"""Each function returns a Matplotlib figure, draws into `ax` if given, and leaves pyplot alone."""

from jaxtags.plots import backend  # noqa: F401 (first, since it imports Matplotlib)
from jaxtags.plots.degrees import by_degree
from jaxtags.plots.fixation_plots import fixation
from jaxtags.plots.grids import against, heatmaps, measures, shares
from jaxtags.plots.neighbor_curves import payoff_curves
from jaxtags.plots.search_course import search_path
from jaxtags.plots.series import over_time
from jaxtags.plots.snapshots import lattice
from jaxtags.plots.style import COLORS

__all__ = [
    "COLORS",
    "against",
    "by_degree",
    "fixation",
    "heatmaps",
    "lattice",
    "measures",
    "over_time",
    "payoff_curves",
    "search_path",
    "shares",
]
