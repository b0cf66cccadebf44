"""Pictures of populations, on a lattice or a network."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from PIL import Image

from jaxtags.plots import cell_drawing, style
from jaxtags.plots.cell_drawing import Shading
from jaxtags.plots.datasets import Results, as_results, state_of
from jaxtags.plots.design import Design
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
from jaxtags.plots.populations import Population, chosen_points, frames, of_point, of_state
from jaxtags.results.labels import Index
from jaxtags.storage.folder import atomic

FRAMES = 200
MAX_POINTS, MAX_GRAPHS = 12, 4  # each graph needs a layout of its own
MAX_COLUMNS = 6
GAP, BAR = 0.08, 0.55  # inches between panels, and for a colour bar with its text
HANDLE = 1.1  # the width of a legend's patches, in units of the text's size

Panels = dict[str, list[Axes]]  # for each field, one for each population


def lattice(
    results: Results,
    replicate: Any = None,
    *,
    trait: str | None = None,
    params: Any = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws the final population: its strategies, and beside them its tags or a trait.

    After `results.sel(snapshot=5)` it draws generation 5. Of a sweep it draws up to 12 points.

    Args:
        results: A dataset from `sweep` or `load`, a run's folder, a `Run` or a `State`.
        replicate: The number of the replicate. By default, the first.
        trait: The name of a trait of a user's model. By default, its first.
        params: The `Params` of a `Run` or a `State`, which without them is a square lattice.
        ax: Matplotlib Axes to draw into. One for each point gets the strategies, or `trait` if
            that is given. Two, for a single point, get both.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack that replicate or trait, or the generation's states.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {}, generations=20, replicates=4)
        >>> [ax.get_title() for ax in jaxtags.plots.lattice(results, replicate=2).axes]
        ['strategies', 'tags']
    """
    if params is None and hasattr(replicate, "neighborhood"):
        replicate, params = None, replicate
    drawn, titles, columns, note = _populations(results, params, trait)
    position, numbers = drawn[0].position(replicate), drawn[0].replicates
    # What all points have in common is said once, in the heading.
    texts = [[own.when, cell_drawing.part(own)] for own in drawn]
    # A note about nodes is plainly not about a lattice beside them.
    parts = {cell_drawing.part(own) for own in [each for each in drawn if each.graph] or drawn}
    when, part = (own.pop() if len(own) == 1 else "" for own in ({o.when for o in drawn}, parts))
    titles = [
        _joined([title, *(text for text in own if text not in (when, part))])
        for title, own in zip(titles, texts, strict=True)
    ]
    single, number = len(drawn) == 1, f"replicate {numbers[position]}" if numbers else ""
    heading = _joined([when, titles[0] * single, note, number, part, drawn[0].note])
    names = _worth_drawing(drawn, trait)
    if ax is not None:
        fields = list(drawn[0].fields)
        names = fields[: np.size(ax)] if single and np.size(ax) > 1 else fields[:1]
        names = fields[1:2] if trait and len(names) == 1 else names
    cells = {name: [cell_drawing.shown(own, name, position) for own in drawn] for name in names}
    shadings = {name: cell_drawing.shading(name, drawn, cells[name]) for name in names}
    figure: style.AnyFigure
    if ax is None:
        figure, panels = _sheet(shadings, [] if single else titles, columns, heading)
        style.heading(figure, heading, y=1 - GAP / figure.get_figheight())
    else:
        figure, axes = style.own_axes(ax, len(drawn) * len(names), "select one point")
        panels = {name: axes[i :: len(names)] for i, name in enumerate(names)}
        for name, own in panels.items():
            _key_beside(own, name, shadings[name])
            for each, title in zip(own, titles, strict=True):
                style.set_title(each, f"{name}\n{heading}" if single else title)
    for name, own in panels.items():
        for each, population, values in zip(own, drawn, cells[name], strict=True):
            cell_drawing.draw(each, population, values, shadings[name])
    return figure


def _populations(
    results: Results, params: Any, trait: Any
) -> tuple[list[Population], list[str], int, str]:
    """Those to draw, their titles, how many go in a row, and a note if they are not all."""
    if given := state_of(results, params):
        return [of_state(given[0], params, trait, given[1])], [""], 1, ""
    design = Design(results := as_results(results))
    graphs = len(np.unique(results.get("graph_checksum", 0)))  # the torus has the checksum 0
    chosen = chosen_points(design, MAX_GRAPHS if graphs > MAX_GRAPHS else MAX_POINTS)
    note = f"{len(chosen)} of {len(design.found):,} points" * (len(chosen) < len(design.found))
    indexes = [index for index, _ in chosen]
    drawn = [of_point(design, *point, trait) for point in chosen]
    return drawn, list(map(design.title, indexes)), _row_length(indexes), note


def _row_length(indexes: Sequence[Index]) -> int:
    """A row for each line of a grid, if that makes a picture of a decent shape."""
    first, count = indexes[0], len(indexes)
    along = next((axis for axis in first if count > 1 and indexes[1][axis] != first[axis]), "")
    line = sum(all(at[axis] == first[axis] for axis in first if axis != along) for at in indexes)
    if 3 <= line <= MAX_COLUMNS and count % line == 0:
        return line
    return math.ceil(count / math.ceil(count / MAX_COLUMNS))


def _worth_drawing(drawn: Sequence[Population], trait: Any = None) -> list[str]:
    """The only tag, or the only strategy, would fill a panel with one colour."""
    names = list(drawn[0].fields)
    if trait is None and all(own.num_tags == 1 for own in drawn):
        return names[:1]
    return names[1:] if len(drawn[0].names) == 1 and names[1:] else names


def save_animation(results: xr.Dataset, path: Path) -> None:
    """Up to FRAMES evenly spaced snapshots of the first replicate and point, as a GIF."""
    design = Design(results)
    for point in design.filled:
        if sequence := frames(design, *point, FRAMES):
            break
    else:
        return
    first, names = sequence[0], _worth_drawing(sequence)
    number = f"replicate {(first.replicates or [0])[0]}"
    rest = [design.title(point[0]), number, cell_drawing.part(first), first.note]
    cells = {name: [cell_drawing.shown(own, name, 0) for own in sequence] for name in names}
    shadings = {name: cell_drawing.shading(name, sequence, cells[name]) for name in names}
    longest = _joined([sequence[-1].when, *rest])
    figure, panels = _sheet(shadings, [], 1, longest)
    artists = [
        cell_drawing.draw(panels[name][0], first, cells[name][0], shadings[name]) for name in names
    ]
    heading = style.heading(figure, longest, y=1 - GAP / figure.get_figheight(), animated=True)
    outlines = [
        spine for (ax,) in panels.values() if ax.get_frame_on() for spine in ax.spines.values()
    ]
    for artist in artists:
        artist.set_animated(True)
    figure.set_dpi(120)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background, pictures = canvas.copy_from_bbox(figure.bbox), []
    for frame, population in enumerate(sequence):
        canvas.restore_region(background)
        heading.set_text(style.wrapped(_joined([population.when, *rest]), figure.get_figwidth()))
        for artist, name in zip(artists, names, strict=True):
            cell_drawing.paint(artist, cells[name][frame])
        for artist in (*artists, *outlines, heading):
            figure.draw_artist(artist)
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        pictures.append(picture.quantize(method=Image.Quantize.FASTOCTREE))
    with atomic(path) as file:
        pictures[0].save(
            file, "GIF", save_all=True, append_images=pictures[1:], duration=120, loop=0
        )


def _joined(parts: Sequence[str]) -> str:
    return ", ".join(filter(None, parts))


def _sheet(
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


def _key_beside(axes: Sequence[Axes], name: str, shading: Shading) -> None:
    """In the user's own figure."""
    if not shading.entries:
        style.colorbar(ScalarMappable(shading.norm, shading.cmap), axes, name)
        return
    inches = axes[0].get_position().width * axes[0].figure.figure.get_figwidth()
    entries, columns = _fitted(shading, inches)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    plain_legend(axes[0], entries, ncols=columns, handlelength=HANDLE, **below)
