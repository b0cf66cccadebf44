"""Values over two scales: cells on two axes of a grid, or dots on two columns of one table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.errors import refusal
from jaxtags.plots import axis_scales, style
from jaxtags.plots.design import Design, Scale
from jaxtags.plots.palette import TRAIT_MAP
from jaxtags.plots.series import note_beside
from jaxtags.results.intervals import mean_interval

FEW = 7  # so many cells are equally wide, and each has its tick


def draw_means(
    axes: Sequence[Axes],
    values: Sequence[xr.DataArray],
    design: Design,
    scales: Sequence[Scale],
    caption: str,
    xscale: str | None,
    place: Mapping[str, Any] = {},
    zero: bool = False,
    yscale: str | None = None,
) -> None:
    """Panels with one colour bar, which is left out if none has data, and may start at `zero`."""
    means = [mean_interval(_ordered(own, scales))[0] for own in values]
    known = np.concatenate([own[np.isfinite(own)] for own in means])
    ends = np.append(known, [0, 1e-9] if zero or not len(known) else [])
    colors: Any = {"cmap": TRAIT_MAP, "vmin": ends.min(), "vmax": ends.max()}
    drawn: Any
    for ax, part, own in zip(axes, values, means, strict=True):
        places = frame(ax, design, scales, xscale, yscale)
        if own.ndim == 1:
            x, y = (at[_rows(part, scale)] for at, scale in zip(places, scales, strict=True))
            drawn = ax.scatter(x, y, s=dot_size(len(x)), c=own, linewidths=0, **colors)
        else:
            drawn = ax.pcolormesh(*edges(ax, places), own, rasterized=True, **colors)
        if not np.isfinite(own).any():
            style.note_empty(ax, "no data")
    if len(known):
        style.colorbar(drawn, axes, caption, **place)


def _ordered(values: xr.DataArray, scales: Sequence[Scale]) -> np.ndarray:
    """As (replicate, y, x), in rising order; of a table, as (replicate, point)."""
    x, y = scales
    if x.dim == y.dim:
        return values.transpose("replicate", x.dim).values
    orders = {scale.dim: np.argsort(scale.values) for scale in scales}
    return values.isel(orders).transpose("replicate", y.dim, x.dim).values


def _rows(values: xr.DataArray, scale: Scale) -> np.ndarray:
    """Positions along `scale` with the values of a panel, which may have only part of a table."""
    if values.sizes[scale.dim] == len(scale.values):
        return np.arange(len(scale.values))
    order = np.argsort(scale.values)
    return order[np.searchsorted(scale.values[order], values[scale.name].values)]


def frame(
    ax: Axes, design: Design, scales: Sequence[Scale], xscale: str | None, yscale: str | None
) -> list[np.ndarray]:
    """Sets up both axes, and gives the place along its axis of each value of each scale."""
    places = []
    for which, scale, kind in zip("xy", scales, (xscale, yscale), strict=True):
        values, rank = np.unique(scale.values, return_inverse=True)
        on_grid = scales[0].dim != scales[1].dim
        if on_grid and len(values) < len(scale.values):
            problem = "a value is there twice, so cells would overlap."
            raise refusal(which, scale.name, f"{problem} Select one, or use `against`.")
        if on_grid and (len(values) == 1 or (len(values) <= FEW and kind is None)):
            _tick_each(ax, values, scale.label, which)
            places.append(rank)
        else:
            places.append(axis_scales.positions(ax, values, scale.label, which, kind)[rank])
    note_beside(ax, varying_too(design, scales))
    return places


def varying_too(design: Design, scales: Sequence[Scale]) -> list[str]:
    """The settings that differ between the points of one panel, beside those that are drawn."""
    names = dict.fromkeys(name for each in scales for name in design.beside(each, scales))
    panels = design.others(scales)
    return [name for name in names if name not in panels]


def edges(ax: Axes, places: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The edges of the cells along each axis: half-way between the places as they are drawn."""
    found = []
    for axis, own in zip((ax.xaxis, ax.yaxis), places, strict=True):
        drawn = axis.get_transform()
        centres = drawn.transform(np.unique(own).astype(float))
        padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
        padded = centres + np.array([-1, 0, 1]) if len(centres) == 1 else padded
        found.append(drawn.inverted().transform((padded[1:] + padded[:-1]) / 2))
    return found


def dot_size(count: int) -> float:
    return float(np.clip(1500 / count, 3, 36))


def _tick_each(ax: Axes, values: np.ndarray, label: str, which: str) -> None:
    """Puts a tick for each value at 0, 1, 2 and so on, with enough digits to tell them apart."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(label, parse_math=False)
    digits = next(
        (d for d in range(3, 17) if len({f"{v:.{d}g}" for v in values}) == len(values)), 17
    )
    texts = [f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}" for value in values]
    crowded = len(texts) * max(map(len, texts)) > 8 * style.room(ax)
    tilt: Any = {"rotation": 50} if which == "x" and crowded else {}
    axis.set_ticks(range(len(values)), [text.replace("nan", "unset") for text in texts], **tilt)
