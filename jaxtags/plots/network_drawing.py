"""Draws a network: its nodes, and its edges with their weights and directions."""

from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.transforms import IdentityTransform

from jaxtags.inputs.graph import Graph
from jaxtags.plots.node_positions import NodePositions, layout_of

MAX_ARROWS = 1000
THIN, PLAIN, WIDEST = 0.2, 0.5, 3.0  # widths of lines, in points
BEND = 0.08  # of a directed edge, over its length
ARROW = np.array([(0.6, 0), (-0.4, 0.38), (-0.4, -0.38)])  # its head, pointing right
PIECES, ARROW_AT = 10, 6  # of a directed edge; its arrow is past the middle, clear of the nodes


def note(graph: Graph) -> str:
    """What is left out, and how to read the edges."""
    layout = layout_of(graph)
    parts = [layout.note]
    if layout.widths is not None:
        parts.append("wider edges weigh more")
    if graph.directed:
        few = len(layout.edges) <= MAX_ARROWS
        parts.append("arrows point to neighbours" if few else "directions not shown")
    return ", ".join(filter(None, parts))


def draw(ax: Axes, graph: Graph, shades: dict[str, Any]) -> Any:
    """Returns the artist of the nodes, whose values are yet to be set."""
    layout = layout_of(graph)
    inches = ax.get_position().width * ax.figure.figure.get_figwidth()
    _edges(ax, layout, graph.directed and len(layout.edges) <= MAX_ARROWS, inches)
    count, degrees = len(layout.nodes), graph.degrees[layout.nodes]
    typical = np.clip(900 * inches**2 / count, 3, 30 * inches)
    sizes = typical * np.clip(np.sqrt((degrees + 1) / (np.median(degrees) + 1)), 0.6, 6)
    if graph.directed:
        sizes /= 2  # to leave room for the arrows
    ax.margins(0.06)
    outline: Any = {"edgecolors": "0.35", "linewidths": 0.3, "zorder": 3}
    x, y = layout.places.T
    return ax.scatter(x, y, s=sizes, c=np.zeros(count), **outline, **shades)


def _edges(ax: Axes, layout: NodePositions, arrows: bool, inches: float) -> None:
    room = inches / np.sqrt(len(layout.edges) + 1)  # about the length of an edge
    color: Any = {"alpha": float(np.clip(8 * room / inches, 0.15, 0.7)), "color": "0.4"}
    widths = np.full(len(layout.edges), PLAIN)
    if layout.widths is not None:
        widths = np.maximum(layout.widths * np.clip(8 * room, 1.2, WIDEST), THIN)
    paths: Any = _paths(layout) if arrows else layout.places[layout.edges]
    ax.add_collection(LineCollection(paths, linewidths=widths, **color))
    if arrows and len(paths):
        across, up = (paths[:, ARROW_AT + 1] - paths[:, ARROW_AT - 1]).T
        heads = np.exp(1j * np.arctan2(up, across))[:, None] * (ARROW @ [1, 1j])
        lengths = np.clip(14 * room, 2.5, 6) + 1.5 * widths  # in points
        outlines: Any = np.stack([heads.real, heads.imag], -1)
        at = {"offsets": paths[:, ARROW_AT], "offset_transform": ax.transData}
        look: Any = {"transform": IdentityTransform(), "facecolors": "0.3", "linewidths": 0}
        ax.add_collection(PolyCollection(outlines, lengths**2, **at, **look), autolim=False)


def _paths(layout: NodePositions) -> Float[np.ndarray, "edge step 2"]:
    """Each directed edge as a curve. It bends to its left, away from one that comes back."""
    start, end = (layout.places @ [1, 1j])[layout.edges.T, None]
    along = np.linspace(0, 1, PIECES + 1)
    path = start + (end - start) * (along + 4j * BEND * along * (1 - along))
    return np.stack([path.real, path.imag], -1)
