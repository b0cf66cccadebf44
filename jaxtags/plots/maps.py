"""A mean over two scales, in colour."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.inputs.values import refusal
from jaxtags.plots import style
from jaxtags.plots.design import Scale
from jaxtags.results.outcomes import mean_interval

FEW = 7  # so many cells are equally wide, and each has its tick


def means(values: xr.DataArray) -> np.ndarray:
    return mean_interval(values.transpose("replicate", ...).values)[0]


def draw_map(ax: Axes, values: xr.DataArray, x: Scale, y: Scale, **limits: Any) -> Any:
    """Cells over two axes of a grid; dots over two columns of one table."""
    if x.dim == y.dim:
        places = []
        for which, scale in (("x", x), ("y", y)):
            ticks, place = np.unique(scale.values, return_inverse=True)
            places.append(style.positions(ax, ticks, scale.name, which)[place])
        size = float(np.clip(4000 / len(x.values), 4, 60))
        return ax.scatter(
            places[0], places[1], s=size, c=means(values), cmap="viridis", lw=0, **limits
        )
    orders = {scale.dim: np.argsort(scale.values) for scale in (x, y)}
    edges = [_edges(ax, scale, which) for which, scale in (("x", x), ("y", y))]
    cells = means(values.isel(orders).transpose("replicate", y.dim, x.dim))
    return ax.pcolormesh(*edges, cells, cmap="viridis", rasterized=True, **limits)


def _edges(ax: Axes, scale: Scale, which: str) -> np.ndarray:
    values, axis = np.unique(scale.values), ax.xaxis if which == "x" else ax.yaxis
    if len(values) < len(scale.values):
        problem = "a value is there twice, so cells would overlap. Select one, or use `against`."
        raise refusal(which, scale.name, problem)
    if len(values) <= FEW:
        axis.set_label_text(style.SYMBOLS.get(scale.name, scale.name), parse_math=False)
        digits = next(
            (d for d in range(3, 17) if len({f"{v:.{d}g}" for v in values}) == len(values)), 17
        )
        texts = [f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}" for value in values]
        tilt: Any = {"rotation": 40} if which == "x" and sum(map(len, texts)) > 24 else {}
        axis.set_ticks(range(len(values)), [text.replace("nan", "unset") for text in texts], **tilt)
        return np.arange(len(values) + 1) - 0.5
    centres = style.positions(ax, values, scale.name, which).astype(float)
    log = axis.get_scale() == "log"
    padded = np.pad(np.log(centres) if log else centres, 1, mode="reflect", reflect_type="odd")
    middles = (padded[1:] + padded[:-1]) / 2
    return np.exp(middles) if log else middles
