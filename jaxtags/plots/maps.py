"""Values over two scales: cells on two axes of a grid, or dots on two columns of one table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxtags.errors import refusal
from jaxtags.plots import style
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
) -> None:
    """Panels with one colour bar, which is left out if none has data, and may start at `zero`."""
    means = [mean_interval(ordered(own, scales, "replicate"))[0] for own in values]
    known = np.concatenate([own[np.isfinite(own)] for own in means])
    ends = np.append(known, [0, 1e-9] if zero or not len(known) else [])
    colors: Any = {"cmap": TRAIT_MAP, "vmin": ends.min(), "vmax": ends.max()}
    drawn: Any
    for ax, own in zip(axes, means, strict=True):
        x, y = frame(ax, design, scales, xscale)
        if own.ndim == 1:
            drawn = ax.scatter(x, y, s=dot_size(len(x)), c=own, linewidths=0, **colors)
        else:
            drawn = ax.pcolormesh(x, y, own, rasterized=True, **colors)
        if not np.isfinite(own).any():
            style.note_empty(ax, "no data")
    if len(known):
        style.colorbar(drawn, axes, caption, **place)


def ordered(values: xr.DataArray, scales: Sequence[Scale], first: str) -> np.ndarray:
    """As (first, y, x), in rising order; of a table, as (first, point)."""
    x, y = scales
    if x.dim == y.dim:
        return values.transpose(first, x.dim).values
    orders = {scale.dim: np.argsort(scale.values) for scale in scales}
    return values.isel(orders).transpose(first, y.dim, x.dim).values


def frame(
    ax: Axes, design: Design, scales: Sequence[Scale], xscale: str | None
) -> list[np.ndarray]:
    """Sets up both axes. Gives the edges of the cells along each, or the places of the dots."""
    places = []
    for which, scale, kind in zip("xy", scales, (xscale, None), strict=True):
        if scales[0].dim == scales[1].dim:
            ticks, place = np.unique(scale.values, return_inverse=True)
            places.append(style.positions(ax, ticks, scale.label, which, kind)[place])
        else:
            places.append(_edges(ax, scale, which, kind))
    note_beside(ax, list({name: 0 for each in scales for name in design.beside(each, scales)}))
    return places


def dot_size(count: int) -> float:
    return float(np.clip(1500 / count, 3, 36))


def _edges(ax: Axes, scale: Scale, which: str, kind: str | None) -> np.ndarray:
    values, axis = np.unique(scale.values), ax.xaxis if which == "x" else ax.yaxis
    if len(values) < len(scale.values):
        problem = "a value is there twice, so cells would overlap. Select one, or use `against`."
        raise refusal(which, scale.name, problem)
    if len(values) == 1 or (len(values) <= FEW and kind is None):
        axis.set_label_text(scale.label, parse_math=False)
        digits = next(
            (d for d in range(3, 17) if len({f"{v:.{d}g}" for v in values}) == len(values)), 17
        )
        texts = [f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}" for value in values]
        crowded = len(texts) * max(map(len, texts)) > 8 * style.room(ax)
        tilt: Any = {"rotation": 50} if which == "x" and crowded else {}
        axis.set_ticks(range(len(values)), [text.replace("nan", "unset") for text in texts], **tilt)
        return np.arange(len(values) + 1) - 0.5
    centres = style.positions(ax, values, scale.label, which, kind).astype(float)
    # Half-way between the values as they are drawn, whatever the axis' scale.
    drawn = axis.get_transform()
    padded = np.pad(drawn.transform(centres), 1, mode="reflect", reflect_type="odd")
    return drawn.inverted().transform((padded[1:] + padded[:-1]) / 2)
