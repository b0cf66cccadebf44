"""What all figures share: colours, panels and labels."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

from jaxtags.inputs.values import refusal
from jaxtags.plots.figure import Figure
from jaxtags.plots.palette import COLORS
from jaxtags.results.columns import cell
from jaxtags.results.outcomes import interval_of
from jaxtags.storage.folder import atomic

AnyFigure = matplotlib.figure.Figure

DASHES: dict[str, Any] = {
    "defector": (0, (1, 1)),
    "heterophile": "solid",
    "homophile": (0, (4, 1.2)),
    "cooperator": (0, (5, 1, 1, 1)),
}
MARKERS = {"defector": "s", "heterophile": "o", "homophile": "^", "cooperator": "D"}
# Of lines, in points. A thinner one lies on top and has smaller markers, so a tie hides neither.
WIDTHS = {"defector": 1.4, "heterophile": 3.2, "homophile": 2.2, "cooperator": 1.7}
MEASURE_COLOR = "#A8457C"
SYMBOLS = {"b": "benefit b", "c": "cost c", "beta": "selection β", "mu": "mutation μ"}
MAX_PANELS = 24


def own_axes(ax: Any, count: int, fix: str) -> tuple[AnyFigure, list[Axes]]:
    """The user's `ax`, which is one Axes or several, if it has room for `count` panels."""
    axes = list(np.ravel(ax)) if isinstance(ax, list | tuple | np.ndarray) else [ax]
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise refusal("ax", type(ax).__name__, "give Matplotlib Axes, as from plt.subplots().")
    if len(axes) != count:
        problem = f"this figure has {count} panel{'s' * (count > 1)}. Give as many Axes, or {fix}."
        raise refusal("ax", f"<{len(axes)} Axes>", problem)
    return axes[0].figure.figure, axes


def panels(
    count: int, columns: int | None = None, ax: Any = None, **sharing: Any
) -> tuple[AnyFigure, list[Axes]]:
    if ax is not None:
        return own_axes(ax, count, "select less with results.sel(...)")
    columns = columns or (count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    width, height = (6.8, 3.8) if count == 1 else (4.2, 3.1) if columns < 4 else (3.2, 2.7)
    figure = Figure(figsize=(width * columns, height * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for spare in axes[count:]:
        spare.remove()
    for each in axes[:count]:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes[:count]


def facets(data: xr.Dataset, dims: Sequence[str], most: int = MAX_PANELS) -> list[dict[str, int]]:
    positions = itertools.product(*(range(data.sizes[dim]) for dim in dims))
    return [dict(zip(dims, at, strict=True)) for at in itertools.islice(positions, most)]


def note_omitted(figure: AnyFigure, data: xr.Dataset, dims: Sequence[str], shown: int) -> None:
    total = math.prod(data.sizes[dim] for dim in dims)
    if total > shown:
        heading(figure, f"{shown} of {total} combinations of {', '.join(dims)}")


def heading(figure: AnyFigure, text: str, **style: Any) -> Any:
    return figure.suptitle(
        wrapped(text, figure.get_figwidth()), fontsize=10, parse_math=False, **style
    )


def text_of(name: str, value: Any) -> str:
    value = cell(name, None if value != value else value)
    if name == "treatment" and value in ("random", "inherited"):
        return f"{value} tags"
    return f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"


def title_of(data: xr.Dataset, index: Mapping[str, int]) -> str:
    return ", ".join(text_of(name, data[name].values.tolist()[i]) for name, i in index.items())


def wrapped(text: str, inches: float) -> str:
    """In lines that fit, at 10 points. `name = value` stays on one if it can."""
    width = max(int(inches * 12), 12)
    lines = [
        line
        for given in text.splitlines()
        for line in textwrap.wrap(given.replace(" = ", "\0=\0"), width, break_on_hyphens=False)
    ]
    return "\n".join(lines).replace("\0", " ")


def set_title(ax: Axes, text: str) -> None:
    if text:
        spec = ax.get_subplotspec()
        columns = spec.get_topmost_subplotspec().get_gridspec().ncols if spec else 1
        inches = ax.figure.figure.get_figwidth() / columns
        ax.set_title(wrapped(text, 0.9 * inches), fontsize=10, parse_math=False)


def look(name: str, marked: bool = False) -> dict[str, Any]:
    """How the line of a strategy or a measure is drawn."""
    width = WIDTHS.get(name, 1.8)
    marker = {"marker": MARKERS.get(name, "o"), "markersize": 2.3 * width} if marked else {}
    line = {"linestyle": DASHES.get(name, "-"), "linewidth": width, "zorder": 4 - width / 4}
    return {"color": COLORS.get(name, MEASURE_COLOR)} | line | marker


def band(ax: Axes, x: np.ndarray, samples: np.ndarray, name: str, **style: Any) -> None:
    """The mean of `samples` (replicate, x) of a strategy or a measure, in its 95% band."""
    mean, low, high = interval_of("share" if name in COLORS else name, samples)
    ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    known = np.pad(np.isfinite(low), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # a band there has no width
        _intervals(ax, x[alone], low[alone], high[alone], name, style["color"])
    ax.plot(x, mean, label=name, **style)


def whiskers(ax: Axes, x: np.ndarray, samples: np.ndarray, name: str, **style: Any) -> None:
    """The same for points that no line may join."""
    mean, low, high = interval_of("share" if name in COLORS else name, samples)
    _intervals(ax, x, low, high, name, style["color"])
    style["linestyle"] = "none"
    ax.plot(x, mean, label=name, **style)


def _intervals(
    ax: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray, name: str, color: str
) -> None:
    """Those of the strategies stand side by side, since one would hide the others."""
    shift = 1.2 * (list(COLORS).index(name) - 1.5) if name in COLORS else 0
    lines = ax.vlines(x, low, high, color=color, linewidth=0.9)
    lines.set_transform(offset_copy(ax.transData, ax.figure.figure, shift, units="points"))


def note_empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)


def deaths(dead: int, total: int) -> str:
    return f"{dead} of {total} replicate{'s' * (total > 1)} died out" * bool(dead)


def legend(figure: AnyFigure, axes: Iterable[Axes], title: str | None = None) -> None:
    """Below the panels; in a figure of the user's, inside the first."""
    axes = list(axes)
    found: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    found = {name: found[name] for name in COLORS if name in found} | found
    if found and isinstance(figure, Figure):
        figure.set_key(found, title)
    elif found:
        axes[0].legend(found.values(), found, title=title, fontsize="small", handlelength=2.4)


def is_geometric(values: np.ndarray) -> bool:
    """Whether the values are spread more evenly on a log axis."""
    if len(values) < 3 or values.min() <= 0 or values.max() < 8 * values.min():
        return False
    linear, log = np.diff(np.sort(values)), np.diff(np.log(np.sort(values)))
    return bool(log.std() / log.mean() < linear.std() / linear.mean())


def positions(ax: Axes, values: np.ndarray, name: str, which: str = "x") -> np.ndarray:
    """Labels an axis for sorted `values`, and says where each goes along it."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(SYMBOLS.get(name, name), parse_math=False)
    if not np.isfinite(values).all():  # beta=inf, or mu_tag unset: no scale holds these
        every = math.ceil(len(values) / 10)
        shown = np.arange(len(values))[::-1][::every]
        axis.set_ticks(shown, [f"{v:.3g}".replace("nan", "unset") for v in values[shown]])
        return np.arange(len(values))
    if is_geometric(values):
        log_axis(ax, which, narrow=values.max() < 200 * values.min())
    elif values.dtype.kind == "i":
        axis.set_major_locator(MaxNLocator(integer=True))
    return values


def log_axis(ax: Axes, which: str, narrow: bool) -> None:
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    if narrow:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def save_figure(figure: AnyFigure, path: Path, dpi: int = 150) -> None:
    """Lays the figure out for good, which spares savefig a second drawing."""
    if engine := figure.get_layout_engine():
        figure.set_dpi(dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)
    with atomic(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=dpi)
