"""Pictures of lattices."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from jaxtags.plots import style
from jaxtags.results.folder import atomic
from jaxtags.results.summary import grid_axes, points

SIDE = 250  # of the corner that is shown of a larger lattice, so that single cells stay visible
FRAMES = 200


def lattice(results: xr.Dataset, replicate: int = 0) -> Figure:
    """The final strategies and tags of one replicate. Of a sweep, its first finished point."""
    chosen, title, num_tags = _choose(results, replicate)
    figure, _ = _draw(chosen["final_strategies"].values, chosen["final_tags"].values, num_tags)
    figure.suptitle(f"last generation, {title}", fontsize=10, parse_math=False)
    return figure


def save_animation(results: xr.Dataset, path: Path) -> None:
    """Up to FRAMES evenly spaced snapshots of replicate 0, as a GIF."""
    chosen, title, num_tags = _choose(results, 0)
    chosen = chosen.isel(snapshot=np.flatnonzero(chosen["tags"][:, 0, 0].values >= 0))
    count = chosen.sizes["snapshot"]
    figure, images = _draw(chosen["final_strategies"].values, chosen["final_tags"].values, num_tags)
    heading = figure.suptitle(title, fontsize=10, parse_math=False, animated=True)
    figure.set_dpi(100)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    frames = []
    for index in np.unique(np.linspace(0, count - 1, min(count, FRAMES)).round().astype(int)):
        snapshot = chosen.isel(snapshot=index)
        canvas.restore_region(background)
        heading.set_text(f"generation {int(snapshot['snapshot']):,}, {title}")
        for image, name in zip(images, ("strategies", "tags"), strict=True):
            image.set_data(snapshot[name].values)
        for artist in (*images, heading):
            figure.draw_artist(artist)
        frame = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        frames.append(frame.quantize(method=Image.Quantize.FASTOCTREE))
    if frames:
        with atomic(path) as file:
            frames[0].save(
                file, "GIF", save_all=True, append_images=frames[1:], duration=120, loop=0
            )


def _choose(results: xr.Dataset, replicate: int) -> tuple[xr.Dataset, str, int]:
    if "replicate" in results.dims:
        results = results.sel(replicate=replicate)
    corner = results["final_tags"].isel(row=0, column=0)
    index, settings = next(
        (point for point in points(results) if corner.isel(point[0]) >= 0), next(points(results))
    )
    n = settings.get("n", results.sizes["row"])
    parts = [
        style.title_of(results, {dim: index[dim] for dim in grid_axes(results)}),
        f"replicate {int(results['replicate'])}",
        f"a {SIDE}×{SIDE} corner" if n > SIDE else "",
    ]
    shown = slice(min(n, SIDE))
    chosen = results.isel(index | {"row": shown, "column": shown})
    return chosen, ", ".join(filter(None, parts)), settings.get("num_tags", 256)


def _draw(strategies: np.ndarray, tags: np.ndarray, num_tags: int) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(7.6, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    # Purples, so that no tag looks like a strategy.
    tag_colors = colormaps["Purples"](np.linspace(0.1, 0.9, num_tags))
    images = []
    for ax, title, field, colors in (
        (left, "strategies", strategies, list(style.COLORS.values())),
        (right, "tags", tags, list(tag_colors)),
    ):
        shades: Any = {"cmap": ListedColormap(colors), "vmin": -0.5, "vmax": len(colors) - 0.5}
        images.append(ax.imshow(np.ma.masked_less(field, 0), interpolation="nearest", **shades))
        ax.set(title=title, xticks=[], yticks=[])
    named = np.unique(np.linspace(0, num_tags - 1, min(num_tags, 4)).round().astype(int))
    keys = (style.COLORS, {f"tag {tag}": tag_colors[tag] for tag in named})
    for ax, key in zip((left, right), keys, strict=True):
        patches = [Patch(facecolor=c, edgecolor="grey", label=name) for name, c in key.items()]
        ax.legend(
            handles=patches, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False
        )
    return figure, images
