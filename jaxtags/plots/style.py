"""What all figures share: colours, panels and labels."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from jaxtags.results.folder import atomic
from jaxtags.results.summary import mean_interval

# From Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLORS = {
    "defector": "#333333",
    "heterophile": "#E69F00",
    "homophile": "#0072B2",
    "cooperator": "#009E73",
}
MEASURE_COLOR = "#CC79A7"
SYMBOLS = {"b": "benefit b", "c": "cost c", "beta": "selection β", "mu": "mutation μ"}
MAX_PANELS = 24


def panels(count: int, columns: int | None = None, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = columns or (count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    width, height = (6.8, 3.8) if count == 1 else (4.2, 3.1) if columns < 4 else (3.2, 2.7)
    figure = Figure(figsize=(width * columns, height * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes[:count]


def facets(data: xr.Dataset, dims: Sequence[str], most: int = MAX_PANELS) -> list[dict[str, int]]:
    positions = itertools.product(*(range(data.sizes[dim]) for dim in dims))
    return [dict(zip(dims, at, strict=True)) for at in itertools.islice(positions, most)]


def note_omitted(figure: Figure, data: xr.Dataset, dims: Sequence[str], shown: int) -> None:
    total = math.prod(data.sizes[dim] for dim in dims)
    if total > shown:
        figure.suptitle(f"The first {shown} of {total} combinations of {', '.join(dims)}")


def title_of(data: xr.Dataset, index: Mapping[str, int]) -> str:
    def text(name: str, value: Any) -> str:
        if name == "treatment":
            return f"{value} tags"
        return f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"

    return ", ".join(text(name, data[name].values.tolist()[i]) for name, i in index.items())


def set_title(ax: Axes, text: str) -> None:
    ax.set_title(
        text.replace(", ", ",\n", 1) if len(text) > 44 else text, fontsize=10, parse_math=False
    )


def band(
    ax: Axes, x: np.ndarray, samples: np.ndarray, color: Any, label: str, **style: Any
) -> None:
    """The mean of `samples` (replicate, x), in its 95% confidence band."""
    mean, low, high = mean_interval(samples)
    ax.fill_between(x, low, high, color=color, alpha=0.25, linewidth=0)
    ax.plot(x, mean, color=color, label=label, linewidth=1.4, **style)


def legend(figure: Figure, axes: Iterable[Axes], title: str | None = None) -> None:
    found: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    if found:
        figure.legend(
            found.values(),
            found,
            loc="outside lower center",
            ncols=min(len(found), 6),
            frameon=False,
            title=title,
        )


def is_geometric(values: np.ndarray) -> bool:
    """Whether the values are spread more evenly on a log axis."""
    if len(values) < 3 or values.min() <= 0 or values.max() < 8 * values.min():
        return False
    linear, log = np.diff(np.sort(values)), np.diff(np.log(np.sort(values)))
    return bool(log.std() / log.mean() < linear.std() / linear.mean())


def positions(ax: Axes, values: np.ndarray, name: str, which: str = "x") -> np.ndarray:
    """Labels an axis for sorted `values`, and says where each goes along it."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(SYMBOLS.get(name, name))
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


def save_figure(figure: Figure, path: Path, dpi: int = 150) -> None:
    with atomic(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:], dpi=dpi)
