"""Pictures of populations, on a lattice or a network."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from jaxtags.inputs.values import SettingError
from jaxtags.plots import cell_drawing, style
from jaxtags.plots.datasets import Results, as_results, is_run, is_state
from jaxtags.plots.design import Design
from jaxtags.plots.figure import Figure
from jaxtags.plots.populations import FIELDS, Population, chosen_points, frames, of_point, of_state
from jaxtags.storage.folder import atomic

FRAMES = 200
MAX_POINTS, MAX_GRAPHS = 12, 4  # each graph needs a layout of its own


def lattice(
    results: Results, replicate: Any = None, *, params: Any = None, ax: Any = None
) -> style.AnyFigure:
    """The final strategies and tags of one replicate, by default the first.

    After `results.sel(snapshot=5)`, those of generation 5. Of a sweep, up to 12 of its points.
    A State or a Run is drawn as a square lattice, unless its `params` say otherwise.
    `ax` is one Axes for the strategies, or two for the tags as well.
    """
    if params is None and hasattr(replicate, "neighborhood"):
        replicate, params = None, replicate
    titled, note = populations(results, params, MAX_GRAPHS)
    position = titled[0][1].position(replicate)
    whens = {population.when for _, population in titled}
    parts = {cell_drawing.part(population) for _, population in titled}
    numbers = titled[0][1].replicates
    shared = [
        *(whens if len(whens) == 1 else []),
        titled[0][0] if len(titled) == 1 else "",
        note,
        f"replicate {numbers[position]}" if numbers else "",
        *(parts if len(parts) == 1 else []),
    ]
    heading = _joined(shared)
    if ax is not None:
        names = FIELDS[: min(np.size(ax), 2)] if len(titled) == 1 else FIELDS[:1]
        figure, axes = style.own_axes(ax, len(titled) * len(names), "select one point")
        panels = {name: axes[i :: len(names)] for i, name in enumerate(names)}
    else:
        figure, panels = _side_by_side(heading) if len(titled) == 1 else _in_rows(len(titled))
        style.heading(figure, heading)
    _draw(figure, panels, [population for _, population in titled], position)
    for name, axes in panels.items():
        for each, (title, population) in zip(axes, titled, strict=True):
            own = [population.when] * (len(whens) > 1) + [cell_drawing.part(population)] * (
                len(parts) > 1
            )
            if len(titled) == 1:
                style.set_title(each, name if ax is None else f"{name}\n{heading}")
            elif name == "strategies":
                style.set_title(each, _joined([title, *own]))
    return figure


def populations(
    results: Results, params: Any, most_graphs: int, networks: bool = False
) -> tuple[list[tuple[str, Population]], str]:
    """Those to draw with their titles, and a note if they are not all."""
    if is_state(results):
        return [("", of_state(results, params))], ""
    if is_run(results):
        return [("", of_state(results.final, params, batched=True))], ""
    results = as_results(results)
    if params is not None:
        raise SettingError("params: results know their own. Give it only with a State or a Run.")
    design = Design(results)
    chosen = chosen_points(design, most_graphs if "node" in results.dims else MAX_POINTS, networks)
    note = f"{len(chosen)} of {len(design.found):,} points" * (len(chosen) < len(design.found))
    return [(design.title(at[0]), of_point(results, *at)) for at in chosen], note


def save_animation(results: xr.Dataset, path: Path) -> None:
    """Up to FRAMES evenly spaced snapshots of the first replicate and point, as a GIF."""
    design = Design(results)
    for point in chosen_points(design, len(design.found)):
        if sequence := frames(results, *point, FRAMES):
            break
    else:
        return
    first = sequence[0]
    rest = [
        design.title(point[0]),
        f"replicate {(first.replicates or [0])[0]}",
        cell_drawing.part(first),
    ]
    longest = _joined([sequence[-1].when, *rest])
    figure, panels = _side_by_side(longest)
    artists = _draw(figure, panels, [first], 0, keyed=[first, sequence[-1]])
    for name, (ax,) in panels.items():
        style.set_title(ax, name)
    heading = style.heading(figure, longest, animated=True)
    outlines = [spine for ax in figure.axes if ax.get_frame_on() for spine in ax.spines.values()]
    for artist in artists:
        artist.set_animated(True)
    figure.set_dpi(100)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background, pictures = canvas.copy_from_bbox(figure.bbox), []
    for population in sequence:
        canvas.restore_region(background)
        heading.set_text(style.wrapped(_joined([population.when, *rest]), figure.get_figwidth()))
        for artist, name in zip(artists, FIELDS, strict=True):
            cell_drawing.paint(artist, cell_drawing.shown(population, name, 0))
        for artist in (*artists, *outlines, heading):
            figure.draw_artist(artist)
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        pictures.append(picture.quantize(method=Image.Quantize.FASTOCTREE))
    with atomic(path) as file:
        pictures[0].save(
            file, "GIF", save_all=True, append_images=pictures[1:], duration=120, loop=0
        )


def _joined(parts: list[str]) -> str:
    return ", ".join(filter(None, parts))


def _side_by_side(heading: str) -> tuple[Figure, dict[str, list[Axes]]]:
    """Placed in inches: a layout engine is slow, and cuts off legends below square axes."""
    width, side, keys = 7.6, 3.6, 1.0
    height = keys + side + 0.6 + 0.17 * style.wrapped(heading, width).count("\n")
    figure = Figure(figsize=(width, height))
    figure.set_layout_engine("none")
    places = {"bottom": keys / height, "top": (keys + side) / height, "left": 0.02, "right": 0.98}
    axes = figure.subplots(1, 2, gridspec_kw=places | {"wspace": 0.03})
    return figure, {name: [ax] for name, ax in zip(FIELDS, axes, strict=True)}


def _in_rows(count: int) -> tuple[Figure, dict[str, list[Axes]]]:
    """Each point has its tags below its strategies."""
    bands = math.ceil(count / 6)
    columns = math.ceil(count / bands)
    side = 3.2 if columns < 4 else 2.4
    figure = Figure(figsize=(side * columns, (2 * side + 0.4) * bands + 0.9), layout="constrained")
    grid = figure.subplots(2 * bands, columns, squeeze=False)
    panels = {name: list(grid[i::2].ravel()) for i, name in enumerate(FIELDS)}
    for name, axes in panels.items():
        for ax in axes[::columns]:
            ax.set_ylabel(name)
        while len(axes) > count:
            axes.pop().remove()
    return figure, panels


def _draw(
    figure: style.AnyFigure,
    panels: dict[str, list[Axes]],
    drawn: list[Population],
    position: int,
    keyed: list[Population] | None = None,
) -> list[Any]:
    artists = []
    entries: dict[str, Any] = {}
    for name, axes in panels.items():
        codes = [cell_drawing.shown(population, name, position) for population in keyed or drawn]
        counts = [population.num_tags or 0 for population in drawn]
        colors = cell_drawing.colors_of(
            name, max(*counts, *(int(own.max()) + 1 for own in codes), 1)
        )
        for ax, population, own in zip(axes, drawn, codes, strict=False):
            artists.append(cell_drawing.draw(ax, population, own, colors))
        patches = cell_drawing.key(colors, codes)
        entries |= {str(patch.get_label()): patch for patch in patches}
        if len(drawn) == 1:
            many = len(patches) > 6
            below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
            tight: Any = {"fontsize": 8, "columnspacing": 0.9, "handlelength": 1.2} if many else {}
            axes[0].legend(handles=patches, ncols=4 if many else 2, **below, **tight)
    if len(drawn) > 1 and isinstance(figure, Figure):
        figure.set_key(entries)
    elif len(drawn) > 1:
        axes[0].legend(handles=list(entries.values()), fontsize="small")
    return artists
