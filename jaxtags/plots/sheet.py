"""Where the square panels of populations go on a page, with their titles and keys."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from jaxtags.plots import style
from jaxtags.plots.cell_drawing import Shading
from jaxtags.plots.figure import (
    COLUMN,
    LINE,
    PAGE,
    TEXT,
    Figure,
    key_columns,
    key_height,
    plain_legend,
)

GAP, BAR = 0.08, 0.55  # inches between panels, and for a colour bar with its text
HANDLE = 1.1  # the width of a legend's patches, in units of the text's size

Panels = dict[str, list[Axes]]  # for each field, one for each population


def joined(parts: Sequence[str]) -> str:
    return ", ".join(filter(None, parts))


def sheet(
    shadings: Mapping[str, Shading], titles: Sequence[str], columns: int, heading: str
) -> tuple[Figure, Panels]:
    """Panels with their titles and keys. Several points each have their fields in a column.

    They are placed in inches: a layout engine is slow, and cuts off legends below square axes.
    """
    names, stacked = list(shadings), len(shadings) if titles else 1
    columns = columns if titles else len(names)
    width, margin = COLUMN if columns == 1 else PAGE, 0.15 * (stacked > 1)
    pitch, slot = (width - margin - GAP) / columns, (width - GAP) / len(names)
    labels = [style.wrapped(text, pitch - GAP) for text in titles or names]
    band = LINE * (max(text.count("\n") for text in labels) + 1) + stacked * pitch
    fitted = {name: _fitted(own, slot - GAP) for name, own in shadings.items()}
    keys = max(key_height(*own) + GAP if own[0] else BAR for own in fitted.values())
    top = GAP + LINE * len(style.wrapped(heading, width).splitlines())
    height = top + math.ceil(len(labels) / columns) * band + keys
    figure = Figure(figsize=(width, height))
    figure.set_layout_engine("none")

    def add_axes(left: float, bottom: float, across: float, up: float) -> Axes:
        return figure.add_axes((left / width, bottom / height, across / width, up / height))

    panels: Panels = {name: [] for name in names}
    for number, label in enumerate(labels):
        row, column = divmod(number, columns)
        for level, name in enumerate(names if titles else [names[number]]):
            bottom = height - top - (row + 1) * band + (stacked - 1 - level) * pitch + GAP
            ax = add_axes(margin + GAP + column * pitch, bottom, pitch - GAP, pitch - GAP)
            panels[name].append(ax)
            if not level:
                ax.set_title(label, fontsize=TEXT, pad=3, parse_math=False)
            if margin and not column:
                ax.set_ylabel(name, fontsize=TEXT, labelpad=2, parse_math=False)
    for number, (name, (entries, count)) in enumerate(fitted.items()):
        middle, (ax, *_) = GAP / 2 + (number + 0.5) * slot, panels[name]
        if entries:
            at = {"bbox_to_anchor": (middle / width, keys / height), "loc": "upper center"}
            options = {"ncols": count, "handlelength": HANDLE, "frameon": False, "borderaxespad": 0}
            plain_legend(ax, entries, bbox_transform=figure.transFigure, **at, **options)
        else:
            length = min(0.8 * slot, 2.7)
            bar = add_axes(middle - length / 2, keys - 0.12, length, 0.09)
            scale = ScalarMappable(shadings[name].norm, shadings[name].cmap)
            style.colorbar(scale, [ax], name, cax=bar, orientation="horizontal")
    return figure, panels


def _fitted(shading: Shading, inches: float) -> tuple[Any, int]:
    """A legend's entries and its number of columns, for that width."""
    if not shading.entries:
        return None, 0
    entries = [(style.wrapped(label, inches - 0.3), patch) for label, patch in shading.entries]
    return entries, key_columns(entries, inches, HANDLE)


def key_beside(axes: Sequence[Axes], name: str, shading: Shading) -> None:
    """Adds a legend or a colour bar to panels in the user's own figure."""
    if not shading.entries:
        style.colorbar(ScalarMappable(shading.norm, shading.cmap), axes, name)
        return
    inches = axes[0].get_position().width * axes[0].figure.figure.get_figwidth()
    entries, columns = _fitted(shading, inches)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    plain_legend(axes[0], entries, ncols=columns, handlelength=HANDLE, **below)
