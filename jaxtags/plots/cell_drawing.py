"""Draws the strategies, the tags or a trait of one population: as squares, hexagons or nodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from jaxtags.inputs.strategies import EMPTY
from jaxtags.plots import network_drawing, palette
from jaxtags.plots.figure import Entries
from jaxtags.plots.node_positions import layout_of
from jaxtags.plots.populations import DrawnPopulation, evenly
from jaxtags.results.states import NO_DATA

SIDE = 2000  # rows and columns that are drawn of a larger lattice; no page has more dots across
HEXAGONS = 80  # in a row; smaller ones are drawn as slanted squares, which is much quicker
FINE = 250  # cells in a row, beyond which a PDF or an SVG holds each one as a pixel of an image
NAMED = 16  # values in a legend


class Shading(NamedTuple):
    cmap: Colormap
    norm: Normalize
    entries: Entries | None  # of the legend; None where it takes a colour bar


def shown(
    population: DrawnPopulation, name: str, position: int, side: int = SIDE
) -> np.ma.MaskedArray:
    """The cells that are drawn, with a mask where there are no data.

    Of a lattice, these are at most `side` rows and columns, evenly spaced.
    """

    def cells(name: str) -> np.ndarray:
        values = population.cells(name, position)
        if population.graph is not None:
            return values[layout_of(population.graph).nodes]
        if max(values.shape) <= side:
            return values
        return values[np.ix_(*(evenly(range(size), side) for size in values.shape))]

    values = cells(name)
    # Any number can be a trait's value, so only the strategies tell where it has none.
    codes = values if population.has_tags or name == "strategies" else cells("strategies")
    return np.ma.masked_array(values, (codes == NO_DATA) | np.isnan(values))


def part(population: DrawnPopulation, side: int = SIDE) -> str:
    """What is shown, if not everything, and how to read a network's edges."""
    if population.graph is not None:
        return network_drawing.note(population.graph)
    whole = population.side or max(population.fields["strategies"].shape[1:])
    return f"{side:,} of {whole:,} rows and columns, evenly spaced" if whole > side else ""


def shading(
    name: str, populations: Sequence[DrawnPopulation], drawn: Sequence[np.ma.MaskedArray]
) -> Shading:
    """One scale of colours for a field in all these populations."""
    first, values = populations[0], np.concatenate([each.compressed() for each in drawn])
    is_trait, low, listed = name != "strategies" and not first.has_tags, 0, []
    if name == "strategies":
        labels, colors = list(first.names), palette.strategy_colors(first.names)
        listed = [any(label in own.allowed for own in populations) for label in labels]
    elif not is_trait:
        count = max(int(values.max(initial=0)) + 1, *(own.num_tags or 1 for own in populations))
        labels, colors = [f"tag {tag}" for tag in range(count)], palette.tag_colors(count)
        listed = [True] * count
    elif values.dtype in (bool, np.int8) and np.isin(values, (0, 1)).all():
        labels, colors, listed = ["false", "true"], list(palette.FLAG_COLORS), [True, True]
    elif np.isfinite(values).all() and (values % 1 == 0).all() and _span(values) < NAMED:
        low = 0 if ((values >= 0) & (values < NAMED)).all() else int(values.min())
        labels, colors = [str(low + i) for i in range(NAMED)], palette.tag_colors(NAMED)
    else:
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        cmap = colormaps[palette.TRAIT_MAP].with_extremes(bad=palette.NO_DATA_COLOR)
        return Shading(cmap, Normalize(finite.min(), finite.max()), None)
    codes = values.astype(np.int64) - low
    entries = _key(labels, colors, np.bincount(codes[codes >= 0], minlength=len(labels)), listed)
    entries += [("empty", palette.EMPTY_COLOR)] * (not is_trait and EMPTY in codes)
    entries += [("no data", palette.NO_DATA_COLOR)] * any(np.ma.is_masked(own) for own in drawn)
    patches = [
        (label, Patch(facecolor=color, edgecolor="none" if color == "none" else "grey", lw=0.5))
        for label, color in entries
    ]
    extremes: Any = {"under": palette.EMPTY_COLOR, "bad": palette.NO_DATA_COLOR}
    cmap = ListedColormap(colors).with_extremes(**extremes)
    return Shading(cmap, Normalize(low - 0.5, low + len(colors) - 0.5), patches)


def _span(values: np.ndarray) -> float:
    return float(values.max()) - float(values.min()) if len(values) else 0


def _key(
    labels: Sequence[str], colors: Sequence[str], counts: np.ndarray, listed: Sequence[bool]
) -> list[tuple[str, str]]:
    """A legend of the values that occur or are `listed`. If they are many, only the commonest."""
    codes = np.union1d(np.flatnonzero(counts), np.flatnonzero(listed))
    if len(codes) > NAMED:
        codes = np.sort(
            np.argsort(-counts, kind="stable")[: min(NAMED - 1, np.count_nonzero(counts))]
        )
    others = [("others", "none")] * int(counts.sum() > counts[codes].sum())
    return [(labels[code], colors[code]) for code in codes] + others


def draw(ax: Axes, population: DrawnPopulation, values: np.ma.MaskedArray, colors: Shading) -> Any:
    """Returns the artist that `paint` gives other values."""
    shades: Any = {"cmap": colors.cmap, "norm": colors.norm}
    ax.set(xticks=[], yticks=[])
    if population.graph is not None:
        artist = network_drawing.draw(ax, population.graph, shades)
    elif population.hexagonal and max(values.shape) <= HEXAGONS:
        artist = _hexagons(ax, values.shape, shades)
    else:
        artist = _squares(ax, values.shape, population.hexagonal, shades)
    paint(artist, values)
    if population.graph is not None or population.hexagonal:
        ax.set(aspect="equal", adjustable="datalim", frame_on=False)
        ax.autoscale_view()
    return artist


def paint(artist: Any, values: np.ma.MaskedArray) -> None:
    # Matplotlib would take an infinite trait for a missing one.
    finite = values.data.astype(np.result_type(values, np.float32))
    finite = finite.clip(float(artist.norm.vmin) - 2, float(artist.norm.vmax) + 2)
    artist.set_array(np.ma.masked_array(finite, values.mask).reshape(artist.get_array().shape))


def _squares(ax: Axes, shape: tuple[int, ...], slanted: bool, shades: dict[str, Any]) -> Any:
    """Neighbouring colours are never mixed, since a mixture would look like another strategy."""
    method = "none" if max(shape) > FINE else "nearest"
    blank = np.zeros(shape, np.float32)
    image = ax.imshow(blank, interpolation=method, interpolation_stage="data", **shades)
    if slanted:
        slant = Affine2D.from_values(1, 0, 0.5, np.sqrt(3) / 2, 0, 0)
        image.set_transform(slant + ax.transData)
        ax.update_datalim(slant.transform([(-1, -1), shape[::-1]]))
        ax.set_autoscale_on(True)
    return image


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
