"""Where each cell lies on the page, and which colour it has."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Float, Int, UInt
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from jaxtags.inputs.graph import Graph
from jaxtags.plots import palette
from jaxtags.plots.node_positions import MAX_NODES, layout_of
from jaxtags.settings.point import Point

PIVOTS = 16
SHADES = 255  # of a number; with one for no value, they fit a byte
FEW = 16  # whole numbers below this each get a colour, as tags do
COMPONENTS = 16  # of a trait that is an array; the rest cannot be chosen
MARGIN = 0.04


class Drawing:
    """A picture of squares, in which `pixels` names the cell of each; or, without, of nodes.

    Each square or node lies at one of `places` on the unit square, and shows one of `cells`.
    """

    def __init__(self, point: Point) -> None:
        self.graph, self.note = point.graph, ""
        self.pixels: Int[np.ndarray, "row column"] | None = None
        if self.graph is None:
            self.pixels = _lattice(point.n, point.neighborhood == "hexagonal")
        elif self.graph.nodes > MAX_NODES:
            self.pixels = _packed(self.graph)
            self.note = "Each square is a node. Those that are close in the graph tend to be close."
        if self.pixels is None:
            assert self.graph is not None
            positions = layout_of(self.graph)
            self.places, self.edges = _within_margins(positions.places), positions.edges
            self.cells = positions.nodes
            self.note = f"Shown: {positions.note}." if positions.note else ""
        else:
            rows, columns = np.nonzero(self.pixels >= 0)
            self.cells = self.pixels[rows, columns]
            self.places = ((np.c_[columns, rows] + 0.5) / self.pixels.shape[::-1]).astype("f4")

    def description(self) -> dict[str, Any]:
        if self.pixels is not None:
            return {"height": len(self.pixels), "width": self.pixels.shape[1], "note": self.note}
        assert self.graph is not None
        return {
            "places": self.places.round(4).tolist(),
            "edges": self.edges.tolist(),
            "labels": [str(label) for label in self.graph.labels.tolist()],
            "note": self.note,
        }

    def arranged(self, colors: UInt[np.ndarray, " cell"], blank: int) -> UInt[np.ndarray, "..."]:
        if self.pixels is None:
            return colors
        return np.append(colors, colors.dtype.type(blank))[self.pixels]

    def under(self, stroke: Float[np.ndarray, "2 2"], radius: float) -> Int[np.ndarray, " cell"]:
        """The cells within `radius` of a line on the unit square, and at least the nearest one."""
        along, offsets = stroke[1] - stroke[0], self.places - stroke[0]
        part = ((offsets * along).sum(1) / max(along @ along, 1e-12)).clip(0, 1)
        distances = np.hypot(*(offsets - part[:, None] * along).T)
        thinnest = 0 if self.pixels is None else 0.49 / self.pixels.shape[1]  # leaves no gaps
        return self.cells[distances <= max(radius, thinnest, distances.min())]


def _lattice(n: int, hexagonal: bool) -> Int[np.ndarray, "row column"]:
    cells = np.arange(n * n, dtype=np.int32).reshape(n, n)
    if not hexagonal:
        return cells
    # As bricks: each row lies half a cell further right, so a cell touches its six neighbours.
    rows = np.arange(n)[:, None]
    return cells[rows, (np.arange(2 * n) - rows) // 2 % n]


def _packed(graph: Graph) -> Int[np.ndarray, "row column"]:
    """By classical scaling of the distances to a few nodes, and then by rank, so none overlap."""
    count, side = graph.nodes, math.ceil(math.sqrt(graph.nodes))
    links = csr_array(
        (np.ones(len(graph.ends)), graph.ends.copy(), graph.first.copy()), (count,) * 2
    )
    pivots = np.linspace(0, count, PIVOTS, endpoint=False).astype(int)
    distances = dijkstra(links, indices=pivots, unweighted=True).T
    squares = np.minimum(distances, distances[np.isfinite(distances)].max() + 1) ** 2
    squares -= squares.mean(0)
    squares -= squares.mean(1, keepdims=True)
    down, across = (squares @ np.linalg.eigh(squares.T @ squares)[1][:, -2:]).T
    row = np.argsort(np.argsort(down, kind="stable")) // side
    order = np.lexsort((across, row))
    return np.pad(order, (0, side * side - count), constant_values=-1).reshape(side, side)


def _within_margins(places: Float[np.ndarray, "node 2"]) -> Float[np.ndarray, "node 2"]:
    middle, size = (places.min(0) + places.max(0)) / 2, np.ptp(places, axis=0).max() or 1
    return 0.5 + (places - middle) / size * (1 - 2 * MARGIN)


class Layers:
    """What can colour the cells: the strategy, and the tag or each number of each trait."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.sources: dict[str, tuple[str, int]] = {"strategy": ("strategies", 0)}
        if point.model is None and point.num_tags > 1:
            self.sources["tag"] = ("tags", 0)
        for name, (_, shape) in point.traits.items():
            for number, index in zip(range(COMPONENTS), np.ndindex(shape), strict=False):
                self.sources[f"{name}{list(index) if shape else ''}"] = (name, number)
        colors = {
            "strategy": palette.strategy_colors(point.strategy_names),
            "flag": list(palette.FLAG_COLORS),
            "whole": palette.tag_colors(FEW if point.model else point.num_tags),
            "scale": palette.trait_colors(SHADES),
        }
        # The last colour of each is that of no agent, or of no number.
        self.palettes = {name: [*own, palette.EMPTY_COLOR] for name, own in colors.items()}

    def colored(
        self, layer: str, arrays: Mapping[str, np.ndarray]
    ) -> tuple[UInt[np.ndarray, " cell"], dict[str, Any]]:
        """Each cell's index into a palette, and the legend: that palette, and what it means."""
        name, number = self.sources[layer]
        values = arrays[name].reshape(self.point.cells, -1)[:, number]
        legend: dict[str, Any]
        if layer == "strategy":
            legend = {"palette": "strategy"}
        elif values.dtype == bool:
            legend = {"palette": "flag", "labels": ["false", "true"]}
        elif not self.point.model:
            legend = {"palette": "whole", "labels": [*range(min(self.point.num_tags, FEW))]}
        elif values.dtype.kind == "i" and 0 <= values.min() <= values.max() < FEW:
            legend = {"palette": "whole", "labels": [*range(values.max() + 1)]}
        else:
            values, ends = _shaded(values)
            legend = {"palette": "scale", "ends": ends}
        blank = len(self.palettes[legend["palette"]]) - 1
        colors = np.where((values < 0) | (values > blank), blank, values)
        return colors.astype("u1" if blank < 256 else "<u2"), legend


def _shaded(values: np.ndarray) -> tuple[Int[np.ndarray, " cell"], list[float]]:
    known = np.isfinite(values)
    own = values[known].astype(float)
    low, high = (own.min(), own.max()) if own.size else (0.0, 1.0)
    if 0 <= low <= high <= 1 and high > 0.5:  # a share, whose scale had better stand still
        low, high = 0.0, 1.0
    shades = np.full(values.shape, -1)
    shades[known] = np.round((own - low) / (high - low or 1) * (SHADES - 1))
    return shades, [float(low), float(high)]
