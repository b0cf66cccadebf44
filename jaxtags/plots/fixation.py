"""Fixation probabilities beside the neutral one: against a parameter, or as who invades whom."""

import math
import os
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from jaxtags.errors import SettingError, refusal
from jaxtags.plots import axis_scales, style
from jaxtags.plots.curves import HUE_SLOTS, look
from jaxtags.plots.datasets import holding

PAIR = ("resident", "invader")
NEEDED = ("probability", "ci_low", "ci_high", "undecided", "neutral")
FEW = 7  # values of an axis, so that it gives curves and not panels unless `hue` says otherwise
THEORY = "threshold in weak-selection theory"
GUIDES = {"neutral": "--", THEORY: ":"}
FOLD = 10  # times more or less than neutral, at which the colours end

Drawn = tuple[style.AnyFigure, list[Axes]]


def fixation(
    found: xr.Dataset | str | os.PathLike[str],
    x: str | None = None,
    *,
    hue: str | None = None,
    xscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    yscale: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws fixation probabilities with their 95% limits, beside the neutral one.

    Against `b`, a dotted line marks the critical benefit of the theory of weak selection.

    Args:
        found: What `jaxtags.fixation` returns, or its folder.
        x: The axis to draw against; by default `b` or the longest. Without it, `hue` or a
            scale, results over both `resident` and `invader` are drawn as a table of the pairs.
        hue: The axis whose values each get a curve; by default the last that is short enough.
        xscale: "linear" or "log". By default, the one on which the values are spread more evenly.
        xlabel: A label in place of the horizontal axis's own.
        ylabel: Likewise for the vertical axis.
        yscale: "linear" or "log". By default, "log" if the values span orders of magnitude.
        ax: Matplotlib Axes to draw into, one for each panel.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If `found` is something else, or lacks what an argument names.

    Examples:
        >>> import jaxtags
        >>> ring = jaxtags.Params(network="ring", nodes=6, degree=2, num_tags=1)
        >>> found = jaxtags.fixation(ring, {"b": [2, 4]}, method="exact")
        >>> jaxtags.plots.fixation(found).savefig("fixation.pdf")
    """
    found = holding(found, "found", "probability", "fixation")
    if lost := [name for name in NEEDED if name not in found.variables]:
        raise SettingError(
            f"found: it has lost {lost[0]}. Give all that jaxtags.fixation returned."
        )
    dims = [str(dim) for dim in found["probability"].dims]
    for name, axis in (("x", x), ("hue", hue)):
        if axis is not None and (not isinstance(axis, str) or axis not in dims):
            names = ", ".join(dims) or "none"
            raise refusal(name, axis, f"not an axis of these results. They have: {names}.")
    if hue is not None and (hue == x or found.sizes[hue] > len(HUE_SLOTS)):
        raise refusal("hue", hue, f"give another axis than x, of at most {len(HUE_SLOTS)} values.")
    xscale, yscale = axis_scales.read_scale(xscale), axis_scales.read_scale(yscale, "yscale")
    dims = [dim for dim in dims if found.sizes[dim] > 1 or dim in (x, hue)]
    found = found.squeeze([dim for dim in found["probability"].dims if dim not in dims])
    found = found.assign_coords({dim: found[dim] for dim in dims if dim not in found.coords})
    if x is hue is xscale is yscale is None and set(PAIR) <= set(dims):
        figure, axes = _pairs(found, [dim for dim in dims if dim not in PAIR], ax)
        axis_scales.customize(axes, xlabel, ylabel)
        return figure
    if not (dims := [dim for dim in dims if dim != hue]):
        lone = "resident" if hue == "invader" else "invader"
        found, dims = found.expand_dims(lone), [lone]
    numeric = [dim for dim in dims if found[dim].dtype.kind in "iuf"]
    x = x or ("b" if "b" in dims else max(numeric or dims, key=found.sizes.__getitem__))
    if xscale and x not in numeric:
        raise refusal("xscale", xscale, f"{x} is not numeric. Drop it, or give another x.")
    others = [dim for dim in dims if dim != x]
    series = [hue] if hue else [dim for dim in others if found.sizes[dim] <= FEW][-1:]
    split = [dim for dim in others if dim not in series]
    figure, axes = _against(found, x, series, split, xscale, ax)
    _scale(axes, found, yscale)
    axis_scales.customize(axes, xlabel, ylabel)
    return figure


def _against(
    found: xr.Dataset, x: str, series: list[str], split: list[str], xscale: str | None, ax: Any
) -> Drawn:
    facets = style.facets(found, split)
    figure, axes = style.panels(len(facets), ax=ax, sharey=True)
    numeric = found[x].dtype.kind in "iuf"
    found = found.sortby(x) if numeric else found
    label = style.symbol(found, x)
    for panel, facet in zip(axes, facets, strict=True):
        if numeric:
            places = axis_scales.positions(panel, found[x].values, label, scale=xscale)
        else:
            places = np.arange(found.sizes[x])
            panel.set_xticks(places, map(str, found[x].values), parse_math=False)
            panel.set(xlabel=x, xlim=(-0.5, len(places) - 0.5))
        lines = style.facets(found, series)
        for number, line in enumerate(lines):
            shift = 0 if numeric else 0.08 * (number - (len(lines) - 1) / 2)
            name = style.title_of(found, line)
            _series(panel, found.isel(facet | line), x, places + shift, number, name)
        style.set_title(panel, style.title_of(found, facet))
        panel.set_ylabel("fixation probability")
    for name, dashes in GUIDES.items():  # after the series, in the legend
        if any(line.get_linestyle() == dashes for panel in axes for line in panel.lines):
            axes[-1].plot([], [], color="0.45", linestyle=dashes, linewidth=1, label=name)
    style.note_omitted(figure, found, split, len(facets))
    style.legend(axes)
    return figure, axes


def _series(ax: Axes, own: xr.Dataset, x: str, places: np.ndarray, number: int, name: str) -> None:
    numeric = own[x].dtype.kind in "iuf"
    # Solid, since dashes are for the guides.
    line: Any = look(None, number, alone=True) | {"linestyle": "-", "linewidth": 1 * numeric}
    color = line["color"]
    ax.vlines(places, own["ci_low"].values, own["ci_high"].values, color, linewidth=0.8)
    ax.plot(places, own["probability"].values, label=name or _who(own), **line)
    neutral = own["neutral"].values
    guide: Any = {"color": "0.45", "linestyle": GUIDES["neutral"], "linewidth": 1}
    if np.ptp(neutral) and numeric:
        ax.plot(places, neutral, **guide)
    elif np.ptp(neutral):
        ax.plot(np.add.outer([-0.3, 0.3], places.round()), [neutral, neutral], **guide)
    else:
        ax.axhline(neutral.flat[0], **guide)
    if x == "b" and "critical_b" in own.coords:
        at = np.unique(own["critical_b"].values)
        reach = np.ptp(places)
        if len(at) == 1 and places.min() - reach <= at[0] <= places.max() + reach:
            ax.axvline(at[0], color=color, linestyle=GUIDES[THEORY], linewidth=1.2)


def _who(own: xr.Dataset) -> str:
    names = [
        f"{own[name].item()}" if name in own and own[name].size == 1 else name for name in PAIR
    ]
    return f"{names[1]} among {names[0]}s"


def _scale(axes: list[Axes], found: xr.Dataset, yscale: str | None) -> None:
    """By default, logarithmic if the values span orders of magnitude, and no 0 would be lost."""
    values = np.append(found["probability"].values, found["neutral"].values)
    low, high = np.nanmin(values), np.nanmax(values)
    for ax in axes:
        if yscale == "log":
            axis_scales.log_axis(ax, "y", values[values > 0])
        elif yscale is None and 0 < low < high / 100:
            ax.set_yscale("log")
        else:
            ax.set_ylim(bottom=-0.02 * high)


def _pairs(found: xr.Dataset, split: list[str], ax: Axes | None) -> Drawn:
    facets = style.facets(found, split)
    figure, axes = style.panels(len(facets), min(len(facets), 2), ax)
    if ax is None:
        figure.set_figheight(figure.get_figheight() + 0.6)  # for the colour bar
    for panel, facet in zip(axes, facets, strict=True):
        own = found.isel(facet).transpose(*PAIR, ...)
        image, neutral = _table(panel, own), np.unique(own["neutral"].values)
        notes = [style.title_of(found, facet), f"neutral = {neutral[0]:.3g}" * (len(neutral) == 1)]
        style.set_title(panel, ", ".join(filter(None, notes)))
    place = {"location": "bottom", "extend": "both", "aspect": 30, "shrink": 0.6}
    bar = style.colorbar(image, axes, "fixation probability / neutral", **place)
    bar.set_ticks([1 / FOLD, 1, FOLD], labels=[f"1/{FOLD}", "1", f"{FOLD}"])
    style.note_omitted(figure, found, split, len(facets))
    return figure, axes


def _table(ax: Axes, own: xr.Dataset) -> Any:
    # Without a win, the colour claims no more than the upper limit does.
    shown = own["probability"].where(
        own["probability"] != 0, own["ci_high"].clip(0, own["neutral"])
    )
    fold = np.clip((shown / own["neutral"]).transpose(*PAIR).values, 1 / FOLD, FOLD)
    colors = colormaps["PuOr_r"].with_extremes(bad="0.75")
    image = ax.imshow(fold, colors, LogNorm(1 / FOLD, FOLD), aspect="auto")
    for row, column in np.ndindex(fold.shape):
        color = "white" if abs(math.log(fold[row, column], FOLD)) > 0.6 else "black"
        value, details = _cell(own.isel(resident=row, invader=column))
        ax.text(column, row, value, color=color, ha="center", va="bottom", fontsize=7.5)
        ax.text(column, row + 0.05, details, color=color, ha="center", va="top", fontsize=5)
    ax.set_xticks(range(fold.shape[1]), own["invader"].values, fontsize=7, parse_math=False)
    ax.set_yticks(range(fold.shape[0]), own["resident"].values, fontsize=7, parse_math=False)
    ax.set(xlabel="invader", ylabel="resident")
    return image


def _cell(one: xr.Dataset) -> tuple[str, str]:
    chance, low, high, undecided = (float(one[name]) for name in NEEDED[:4])
    if math.isnan(undecided):
        return "", ""
    details = []
    if high - low > 1e-9:
        places = max(2, math.ceil(-math.log10(high - low)))
        ends = (math.floor(low * 10**places), math.ceil(high * 10**places))
        details.append("–".join(f"{end / 10**places:.{places}f}" for end in ends))
    details += [f"{undecided:,.0f} undecided"] * (undecided > 0)
    return "?" if math.isnan(chance) else f"{chance:.4g}", "\n".join(details)
