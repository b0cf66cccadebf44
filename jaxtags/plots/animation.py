"""The snapshots of a population, as a GIF."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from jaxtags.plots import cell_drawing, style
from jaxtags.plots.design import Design
from jaxtags.plots.populations import (
    frames,
    worth_drawing,
)
from jaxtags.plots.sheet import GAP, joined, sheet
from jaxtags.storage.folder import atomic

FRAMES = 200
SIDE_OF_FRAMES = 400  # rows and columns that are drawn, to bound the memory


def save_animation(results: xr.Dataset, path: Path) -> None:
    """Up to FRAMES snapshots of the first replicate and point, as a GIF."""
    design = Design(results)
    for point in design.filled:
        if sequence := list(frames(design, *point, FRAMES).values()):
            break
    else:
        return
    first, names = sequence[0], worth_drawing(sequence)
    number = f"replicate {(first.replicates or [0])[0]}"
    rest = [design.title(point[0]), number, cell_drawing.part(first, sys.maxsize), first.note]
    cells = {
        name: [cell_drawing.shown(own, name, 0, SIDE_OF_FRAMES) for own in sequence]
        for name in names
    }
    shadings = {name: cell_drawing.shading(name, sequence, cells[name]) for name in names}
    longest = joined([sequence[-1].when, *rest])
    figure, panels = sheet(shadings, [], 1, longest)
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
        heading.set_text(style.wrapped(joined([population.when, *rest]), figure.get_figwidth()))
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
