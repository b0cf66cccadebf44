"""Pictures of populations, on a lattice or a network."""

import math
import sys
from collections.abc import Mapping, Sequence, Sized
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from PIL import Image

from jaxtags.errors import refusal
from jaxtags.inputs.values import is_list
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
from jaxtags.plots.populations import (
    DrawnPopulation,
    chosen_points,
    evenly,
    frames,
    moments,
    of_point,
    of_state,
)
from jaxtags.results.labels import Index
from jaxtags.storage.folder import atomic

FRAMES = 200
MAX_POINTS, MAX_GRAPHS = 12, 4  # each graph needs a layout of its own
MAX_PANELS, MAX_COLUMNS = 24, 6
SIDE_OF_MANY, SIDE_OF_FRAMES = 1000, 400  # rows and columns that are drawn, to bound the memory
GAP, BAR = 0.08, 0.55  # inches between panels, and for a colour bar with its text
HANDLE = 1.1  # the width of a legend's patches, in units of the text's size

Panels = dict[str, list[Axes]]  # for each field, one for each population


class Picture(NamedTuple):
    """One replicate of a population."""

    population: DrawnPopulation
    position: int  # of the replicate
    point: str  # its title

    def captions(self, side: int) -> list[str]:
        numbers = self.population.replicates
        replicate = f"replicate {numbers[self.position]}" if numbers else ""
        return [self.population.when, self.point, replicate, self.part(side)]

    def part(self, side: int) -> str:
        return cell_drawing.part(self.population, side)


def lattice(
    results: Results,
    replicate: Any = None,
    *,
    trait: str | None = None,
    snapshots: int | Sequence[int] | str | None = None,
    params: Any = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws the final population: its strategies, and beside them its tags or a trait.

    Of a sweep it draws up to 12 points. Several snapshots make a strip with one legend: a panel
    for each, of the strategies, or of `trait` if that is given.

    Args:
        results: A dataset from `sweep` or `load`, a run's folder, a `Run` or a `State`.
        replicate: The number of the replicate, or a list of them. By default, the first.
        trait: The name of a trait of a user's model. By default, its first.
        snapshots: The generation of a snapshot, a list of them, or "all". By default, those that
            were selected, as by `results.sel(snapshot=[0, 50])`, unless they are all there are.
        params: The `Params` of a `Run` or a `State`, which without them is a square lattice.
        ax: Matplotlib Axes to draw into. One for each population gets the strategies, or `trait`
            if that is given. Two, for a single population, get both.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack that replicate or trait, or the generation's states.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {}, 20, 4, snapshot_every=10)
        >>> [ax.get_title() for ax in jaxtags.plots.lattice(results, replicate=2).axes]
        ['strategies', 'tags']
        >>> [ax.get_title() for ax in jaxtags.plots.lattice(results, snapshots=[0, 10]).axes]
        ['generation 0', 'generation 10']
    """
    if params is None and hasattr(replicate, "neighborhood"):
        replicate, params = None, replicate
    replicates = list(replicate) if is_list(replicate) and len(replicate) else [replicate]
    pictures, columns, note = _pictures(results, params, trait, replicates, snapshots)
    drawn, single = [own.population for own in pictures], len(pictures) == 1
    side = cell_drawing.SIDE if len(pictures) <= 4 else SIDE_OF_MANY
    common, titles = _captions(pictures, side)
    heading = _joined([*common[:2], note, *common[2:], drawn[0].note])
    names, fields = _worth_drawing(drawn, trait), list(drawn[0].fields)
    if ax is not None:
        names = fields[: np.size(ax)] if single and np.size(ax) > 1 else fields[:1]
        names = fields[1:2] if trait and len(names) == 1 else names
    elif len({(own.point, own.position) for own in pictures}) < len(pictures):  # a strip
        names = fields[1:] if trait or "strategies" not in names else fields[:1]
    cells = {
        name: [cell_drawing.shown(own.population, name, own.position, side) for own in pictures]
        for name in names
    }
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


def _pictures(
    results: Results, params: Any, trait: Any, replicates: Sequence[Any], snapshots: Any
) -> tuple[list[Picture], int, str]:
    """Those to draw, how many go in a row, and a note if they are not all that were asked for."""
    if given := state_of(results, params):
        if snapshots is not None:
            raise refusal(
                "snapshots", snapshots, "a State or a Run has none. Give a sweep's results."
            )
        population = of_state(given[0], params, trait, given[1])
        shown = evenly(replicates, MAX_PANELS)
        pictures = [Picture(population, population.position(own), "") for own in shown]
        return pictures, _even_rows(len(shown)), _of(shown, replicates, "replicates")
    design = Design(results := as_results(results))
    generations = evenly(asked := moments(results, snapshots), MAX_PANELS)
    shown = evenly(replicates, MAX_PANELS // len(generations))
    graphs = len(np.unique(results.get("graph_checksum", 0)))  # the torus has the checksum 0
    room = MAX_PANELS // (each := len(generations) * len(shown))
    chosen = chosen_points(design, min(room, MAX_GRAPHS if graphs > MAX_GRAPHS else MAX_POINTS))
    pictures = []
    for index, settings in chosen:
        strip = [of_point(design, index, settings, trait, own) for own in generations]
        pictures += [
            Picture(population, population.position(number), design.title(index))
            for number in shown
            for population in strip
        ]
    notes = [
        _of(chosen, design.found, "points"),
        _of(shown, replicates, "replicates"),
        _of(generations, asked, "snapshots"),
    ]
    row = len(generations) if len(generations) > 1 else each
    columns = _even_rows(row) if row > 1 else _row_length([index for index, _ in chosen])
    return pictures, columns, _joined(notes)


def _of(shown: Sized, asked: Sized, what: str) -> str:
    return f"{len(shown)} of {len(asked):,} {what}" if len(shown) < len(asked) else ""


def _captions(pictures: Sequence[Picture], side: int) -> tuple[list[str], list[str]]:
    """What all pictures have in common, for the heading, and the rest as their titles."""
    captions = [own.captions(side) for own in pictures]
    common = [texts[0] if len(set(texts)) == 1 else "" for texts in zip(*captions, strict=True)]
    # A note about nodes is plainly not about a lattice beside them.
    parts = {own.part(side) for own in pictures if own.population.graph is not None}
    common[-1] = parts.pop() if len(parts) == 1 else common[-1]
    own_texts = ([text for text in own if text not in common] for own in captions)
    return common, [_joined(texts) for texts in own_texts]


def _even_rows(count: int) -> int:
    return math.ceil(count / math.ceil(count / MAX_COLUMNS))


def _row_length(indexes: Sequence[Index]) -> int:
    """A row for each line of a grid, if that makes a picture of a decent shape."""
    first, count = indexes[0], len(indexes)
    along = next((axis for axis in first if count > 1 and indexes[1][axis] != first[axis]), "")
    line = sum(all(at[axis] == first[axis] for axis in first if axis != along) for at in indexes)
    if 3 <= line <= MAX_COLUMNS and count % line == 0:
        return line
    return _even_rows(count)


def _worth_drawing(drawn: Sequence[DrawnPopulation], trait: Any = None) -> list[str]:
    """The only tag, or the only strategy, would fill a panel with one colour."""
    names = list(drawn[0].fields)
    if trait is None and all(own.num_tags == 1 for own in drawn):
        return names[:1]
    return names[1:] if len(drawn[0].names) == 1 and names[1:] else names


def save_animation(results: xr.Dataset, path: Path) -> None:
    """Up to FRAMES snapshots of the first replicate and point, as a GIF."""
    design = Design(results)
    for point in design.filled:
        if sequence := list(frames(design, *point, FRAMES).values()):
            break
    else:
        return
    first, names = sequence[0], _worth_drawing(sequence)
    number = f"replicate {(first.replicates or [0])[0]}"
    rest = [design.title(point[0]), number, cell_drawing.part(first, sys.maxsize), first.note]
    cells = {
        name: [cell_drawing.shown(own, name, 0, SIDE_OF_FRAMES) for own in sequence]
        for name in names
    }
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
    """Adds a legend or a colour bar to panels in the user's own figure."""
    if not shading.entries:
        style.colorbar(ScalarMappable(shading.norm, shading.cmap), axes, name)
        return
    inches = axes[0].get_position().width * axes[0].figure.figure.get_figwidth()
    entries, columns = _fitted(shading, inches)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    plain_legend(axes[0], entries, ncols=columns, handlelength=HANDLE, **below)
