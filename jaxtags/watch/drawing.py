"""Where each cell lies on the page, and which cells a stroke of the brush touches."""

import math
from typing import Any

import numpy as np
from jaxtyping import Float, Int, UInt

from jaxtags.inputs.graph import Graph
from jaxtags.plots.node_positions import MAX_NODES, layout_of, packed
from jaxtags.settings.point import Point

MARGIN = 0.04

Stroke = Float[np.ndarray, "2 2"]  # from one (x, y) to another, on the unit square


class Squares:
    """A picture in which each pixel shows one cell, or none where `pixels` is -1."""

    def __init__(self, pixels: Int[np.ndarray, "row column"], note: str = "") -> None:
        self.pixels, self.note = pixels, note
        rows, columns = np.nonzero(pixels >= 0)
        self.cells = pixels[rows, columns]
        self.has_gaps = len(self.cells) < pixels.size
        self.places = ((np.c_[columns, rows] + 0.5) / pixels.shape[::-1]).astype("f4")

    def description(self) -> dict[str, Any]:
        return {"height": len(self.pixels), "width": self.pixels.shape[1], "note": self.note}

    def arranged(self, colors: UInt[np.ndarray, " cell"], gap: int) -> UInt[np.ndarray, "..."]:
        return np.append(colors, colors.dtype.type(gap))[self.pixels]

    def under(self, stroke: Stroke, radius: float) -> Int[np.ndarray, " cell"]:
        """The cells whose centres the brush covers, and those on which the stroke ends."""
        thinnest = 0.49 / self.pixels.shape[1]  # leaves no gaps along the stroke
        covered = self.cells[_distances(self.places, stroke) <= max(radius, thinnest)]
        inside = stroke[((stroke >= 0) & (stroke < 1)).all(1)]
        columns, rows = (inside * self.pixels.shape[::-1]).astype(int).T
        ends = self.pixels[rows, columns]
        return np.union1d(covered, ends[ends >= 0])


class Nodes:
    """A small graph, as circles and lines. A second graph is drawn between the same circles."""

    has_gaps = False

    def __init__(self, graph: Graph, learning: Graph | None) -> None:
        self.graph, self.learning = graph, learning
        self.places = _within_margins(layout_of(graph).places)
        self.radius = min(0.025, 0.2 / math.sqrt(graph.nodes))

    def description(self) -> dict[str, Any]:
        notes = _notes(self.graph, "Shown")
        if self.learning is not None:
            notes += ["Games are played along the grey lines, and parents come along the red ones."]
            notes += _notes(self.learning, "Of the red ones")
        return {
            "places": self.places.round(4).tolist(),
            "radius": self.radius,
            "graphs": [_lines(graph) for graph in (self.graph, self.learning) if graph is not None],
            "labels": [str(label) for label in self.graph.labels.tolist()],
            "note": " ".join(dict.fromkeys(notes)),
        }

    def arranged(self, colors: UInt[np.ndarray, " cell"], gap: int) -> UInt[np.ndarray, "..."]:
        return colors

    def under(self, stroke: Stroke, radius: float) -> Int[np.ndarray, " cell"]:
        """The nodes whose circles the brush touches."""
        return np.flatnonzero(_distances(self.places, stroke) <= radius + self.radius)


def drawing_of(point: Point) -> Squares | Nodes:
    if point.graph is None:
        return Squares(_lattice(point.n, point.neighborhood == "hexagonal"))
    if point.graph.nodes > MAX_NODES:
        note = "Each square is a node. Those that are close in the graph tend to be close."
        return Squares(packed(point.graph), note)
    return Nodes(point.graph, point.learning_graph)


def _lattice(n: int, hexagonal: bool) -> Int[np.ndarray, "row column"]:
    cells = np.arange(n * n, dtype=np.int32).reshape(n, n)
    if not hexagonal:
        return cells
    # As bricks: each row lies half a cell further right, so a cell touches its six neighbours.
    rows = np.arange(n)[:, None]
    return cells[rows, (np.arange(2 * n) - rows) // 2 % n]


def _lines(graph: Graph) -> dict[str, Any]:
    layout = layout_of(graph)
    widths = None if layout.widths is None else layout.widths.round(3).tolist()
    return {"edges": layout.edges.tolist(), "widths": widths, "directed": graph.directed}


def _notes(graph: Graph, shown: str) -> list[str]:
    notes = [f"{shown}: {left_out}."] if (left_out := layout_of(graph).note) else []
    if graph.weights is not None:
        notes.append("A wider line has more weight.")
    if graph.directed:
        notes.append("An arrow points from an agent to its neighbour.")
    return notes


def _within_margins(places: Float[np.ndarray, "node 2"]) -> Float[np.ndarray, "node 2"]:
    middle, size = (places.min(0) + places.max(0)) / 2, np.ptp(places, axis=0).max() or 1
    return 0.5 + (places - middle) / size * (1 - 2 * MARGIN)


def _distances(places: Float[np.ndarray, "place 2"], stroke: Stroke) -> Float[np.ndarray, " place"]:
    along, offsets = stroke[1] - stroke[0], places - stroke[0]
    part = ((offsets * along).sum(1) / max(along @ along, 1e-12)).clip(0, 1)
    return np.hypot(*(offsets - part[:, None] * along).T)
