"""Filled regions from scattered points: each place takes the kind of the point nearest to it."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree, Voronoi

# Around the panel, whose side is 1. They close every cell, and are the nearest to no place in it.
FAR = [(-2, -2), (3, -2), (3, 3), (-2, 3)]


class Regions:
    """The Voronoi cells of distinct `points`, in a panel that has its scales and limits.

    Distances are those on the page, so a log axis is as good as a linear one. On a grid the cells
    are rectangles.
    """

    def __init__(
        self, ax: Axes, points: Float[np.ndarray, "point 2"], kinds: Int[np.ndarray, " point"]
    ) -> None:
        self.ax, self.points, self.kinds = ax, points, kinds
        to_panel = ax.transScale + ax.transLimits
        self.places = to_panel.transform(points)
        self.cells = Voronoi(np.r_[self.places, FAR])
        self.corners = to_panel.inverted().transform(self.cells.vertices)
        inner = (self.cells.ridge_points < len(points)).all(1)
        self.neighbors = self.cells.ridge_points[inner]
        self.sides = np.array(self.cells.ridge_vertices)[inner]  # between each pair of them
        self.is_border = kinds[self.neighbors[:, 0]] != kinds[self.neighbors[:, 1]]

    def fill(self, kind: int, **look: Any) -> None:
        """Fills all cells of one kind as a single shape, so that no seams show between them."""
        vertices, codes = [], []
        for point in np.flatnonzero(self.kinds == kind):
            corners = np.array(self.cells.regions[self.cells.point_region[point]])
            x, y = (self.cells.vertices[corners] - self.places[point]).T
            around = corners[np.arctan2(y, x).argsort()].tolist()
            vertices += [*around, around[0]]
            codes += [Path.MOVETO, *[Path.LINETO] * (len(around) - 1), Path.CLOSEPOLY]
        # add_patch would walk along the whole path, to widen limits that are set already.
        self.ax.add_artist(PathPatch(Path(self.corners[vertices], codes), **look))

    def draw_borders(self) -> None:
        lines: Any = self.corners[self.sides[self.is_border]]
        look: Any = {"colors": "black", "linewidths": 0.8, "capstyle": "round", "zorder": 2}
        self.ax.add_collection(LineCollection(lines, **look), autolim=False)

    def middles(self) -> Int[np.ndarray, " part"]:
        """For each connected part of one kind, the point that lies deepest within it."""
        count, joined = len(self.points), self.neighbors[~self.is_border]
        links = coo_array((np.ones(len(joined)), tuple(joined.T)), shape=(count, count))
        parts = connected_components(links, directed=False)[1]
        depth = np.minimum(self.places, 1 - self.places).min(1)
        if self.is_border.any():
            borders = self.places[self.neighbors[self.is_border]].mean(1)
            depth = np.minimum(depth, KDTree(borders).query(self.places)[0])
        deepest_first = np.argsort(-depth, kind="stable")
        return deepest_first[np.unique(parts[deepest_first], return_index=True)[1]]
