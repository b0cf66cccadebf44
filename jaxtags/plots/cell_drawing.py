"""Draws the strategies or the tags of one population: as squares, hexagons or nodes."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize, to_hex, to_rgb
from matplotlib.patches import Patch

from jaxtags.plots import style
from jaxtags.plots.node_positions import layout_of
from jaxtags.plots.populations import NO_DATA, Population

SIDE = 250  # of the corner that is shown of a larger lattice, so that single cells stay visible
HEXAGONAL_SIDE = 80
NAMED_TAGS = 16
FIRST_TAGS = ("#E3C8EA", "#3F1163", "#E8836F", "#A0459B")  # apart in grey, and like no strategy
EMPTY_COLOR, NO_DATA_COLOR = "white", "#F3D9D9"


def colors_of(name: str, num_tags: int) -> dict[str, str]:
    if name == "strategies":
        return style.COLORS
    # Each further tag gets the colour that is farthest from white and from those before it.
    spare = np.array(list(itertools.product(np.linspace(0.12, 0.92, 7), repeat=3)))
    shades: list[Any] = [np.ones(3), *map(to_rgb, FIRST_TAGS)]
    while len(shades) <= num_tags:
        nearest = np.linalg.norm(spare[:, None] - np.array(shades), axis=2).min(1)
        shades.append(spare[nearest.argmax()])
    return {f"tag {tag}": to_hex(shades[tag + 1]) for tag in range(num_tags)}


def shown(population: Population, name: str, position: int) -> np.ndarray:
    """The codes of the cells that are drawn."""
    if population.graph is not None:
        return population.cells(name, position)[layout_of(population.graph).nodes]
    return population.cells(name, position, HEXAGONAL_SIDE if population.hexagonal else SIDE)


def part(population: Population) -> str:
    """What is shown, if not everything."""
    if population.graph is not None:
        return layout_of(population.graph).note
    most = HEXAGONAL_SIDE if population.hexagonal else SIDE
    side = population.side or max(population.tags.shape[1:])
    return f"a corner of {most}×{most}" if side > most else ""


def draw(ax: Axes, population: Population, codes: np.ndarray, colors: dict[str, str]) -> Any:
    """Returns the artist that `paint` gives other codes."""
    palette = ListedColormap(list(colors.values()))
    shades: Any = {
        "cmap": palette.with_extremes(under=EMPTY_COLOR, bad=NO_DATA_COLOR),
        "norm": Normalize(-0.5, len(colors) - 0.5),
    }
    ax.set(xticks=[], yticks=[])
    if population.graph is not None:
        artist = _nodes(ax, population, shades)
    elif population.hexagonal:
        artist = _hexagons(ax, codes.shape, shades)
    else:
        return ax.imshow(np.ma.masked_equal(codes, NO_DATA), interpolation="nearest", **shades)
    paint(artist, codes)
    ax.set(aspect="equal", adjustable="datalim", frame_on=False)
    ax.autoscale_view()
    return artist


def paint(artist: Any, codes: np.ndarray) -> None:
    artist.set_array(np.ma.masked_equal(codes.reshape(artist.get_array().shape), NO_DATA))


def key(colors: dict[str, str], drawn: list[np.ndarray]) -> list[Patch]:
    """A legend's entries. Of many tags, it names the commonest."""
    codes = np.concatenate([each.ravel() for each in drawn])
    entries = list(colors.items())
    if len(entries) > NAMED_TAGS:
        counts = np.bincount(codes[codes >= 0], minlength=len(entries))
        common = sorted(np.argsort(-counts, kind="stable")[: NAMED_TAGS - 1])
        entries = [entries[tag] for tag in common if counts[tag]]
        entries += [("others", "none")] * int(np.count_nonzero(counts) > len(entries))
    entries += [("empty", EMPTY_COLOR)] * bool((codes < NO_DATA).any())
    entries += [("no data", NO_DATA_COLOR)] * bool((codes == NO_DATA).any())
    return [
        Patch(facecolor=color, edgecolor="none" if color == "none" else "grey", label=name)
        for name, color in entries
    ]


def _hexagons(ax: Axes, shape: tuple[int, ...], shades: dict[str, Any]) -> Any:
    """Each row is half a cell to the right of the one above, so (1, -1) touches (0, 0)."""
    rows, columns = np.indices(shape).reshape(2, -1)
    centres = np.c_[columns + rows / 2, -rows * np.sqrt(3) / 2]
    angles = np.pi / 6 + np.arange(6) * np.pi / 3
    corners = np.c_[np.cos(angles), np.sin(angles)] / np.sqrt(3)
    outline: Any = {"edgecolors": "0.6", "linewidths": min(0.5, 6 / max(shape))}
    outlines: Any = centres[:, None] + corners
    ax.margins(0.01)
    return ax.add_collection(
        PolyCollection(outlines, array=np.zeros(len(rows)), **outline, **shades)
    )


def _nodes(ax: Axes, population: Population, shades: dict[str, Any]) -> Any:
    assert population.graph is not None
    layout = layout_of(population.graph)
    count, degrees = len(layout.nodes), population.graph.degrees[layout.nodes]
    faintness = float(np.clip(8 / np.sqrt(len(layout.edges) + 1), 0.15, 0.7))
    segments: Any = layout.places[layout.edges]
    ax.add_collection(LineCollection(segments, colors="0.4", alpha=faintness, linewidths=0.5))
    inches = ax.get_position().width * ax.figure.figure.get_figwidth()
    typical = np.clip(900 * inches**2 / count, 3, 30 * inches)
    sizes = typical * np.clip(np.sqrt((degrees + 1) / (np.median(degrees) + 1)), 0.6, 6)
    ax.margins(0.06)
    outline: Any = {"edgecolors": "0.35", "linewidths": 0.3, "zorder": 2}
    x, y = layout.places.T
    return ax.scatter(x, y, s=sizes, c=np.zeros(count), **outline, **shades)
