"""Each function returns a Matplotlib figure, draws into `ax` if given, and leaves pyplot alone."""

from jaxtags.plots import backend  # noqa: F401 (first, since it imports Matplotlib)
from jaxtags.plots.analysis_plots import payoff_curves, search_path
from jaxtags.plots.degrees import by_degree
from jaxtags.plots.distributions import traits
from jaxtags.plots.fixation import fixation
from jaxtags.plots.grids import against, heatmaps, measures, over_time, shares
from jaxtags.plots.palette import COLORS
from jaxtags.plots.pattern_plots import patterns
from jaxtags.plots.phase_diagrams import phases
from jaxtags.plots.snapshots import lattice
from jaxtags.plots.survival_curves import survival

__all__ = [
    "COLORS",
    "against",
    "by_degree",
    "fixation",
    "heatmaps",
    "lattice",
    "measures",
    "over_time",
    "patterns",
    "payoff_curves",
    "phases",
    "search_path",
    "shares",
    "survival",
    "traits",
]
