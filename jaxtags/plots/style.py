"""What all figures share: panels, titles and keys."""

import itertools
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar

from jaxtags.errors import refusal
from jaxtags.plots.figure import COLUMN, PAGE, TEXT, Entries, Figure, plain_legend
from jaxtags.results.columns import cell
from jaxtags.results.stored_model import has_setting
from jaxtags.storage.folder import atomic

AnyFigure = matplotlib.figure.Figure

SYMBOLS = {"b": "benefit b", "c": "cost c", "beta": "selection β", "mu": "mutation μ"}
MAX_PANELS, MAX_COLUMNS = 24, 4
HEIGHTS = {1: 2.5, 2: 2.5, 3: 2.0, 4: 1.7}  # of a panel, in inches, by the number of columns


def symbol(results: xr.Dataset, name: str) -> str:
    """A setting's label on an axis. A model's own b or c need be no benefit or cost."""
    return SYMBOLS.get(name, name) if has_setting(results, name) else name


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
    """One panel is as wide as a journal's column, and several in a row as its page."""
    if ax is not None:
        return own_axes(ax, count, "select less with results.sel(...)")
    columns = columns or (count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    size = (COLUMN if columns == 1 else PAGE, HEIGHTS[columns] * rows + 0.15)
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for spare in axes[count:]:
        spare.remove()
    for each in axes[:count]:
        each.spines[["top", "right"]].set_visible(False)
        small_text(each)
    return figure, axes[:count]


def small_text(ax: Axes) -> None:
    ax.tick_params(which="both", labelsize=TEXT - 0.5, pad=2)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(TEXT)
        axis.get_offset_text().set_fontsize(TEXT - 0.5)


def label_outer(axes: Sequence[Axes]) -> None:
    """Labels only the lowest and the leftmost panels of our grid, whose last row may be short."""
    columns = _columns(axes[0])
    for number, ax in enumerate(axes):
        lowest, leftmost = number + columns >= len(axes), number % columns == 0
        ax.tick_params(labelbottom=lowest, labelleft=leftmost)
        ax.xaxis.label.set_visible(lowest)
        ax.yaxis.label.set_visible(leftmost)


def facets(data: xr.Dataset, dims: Sequence[str], most: int = MAX_PANELS) -> list[dict[str, int]]:
    positions = itertools.product(*(range(data.sizes[dim]) for dim in dims))
    return [dict(zip(dims, at, strict=True)) for at in itertools.islice(positions, most)]


def note_omitted(figure: AnyFigure, data: xr.Dataset, dims: Sequence[str], shown: int) -> None:
    total = math.prod(data.sizes.get(dim) or len(set(data[dim].values.tolist())) for dim in dims)
    if total > shown:
        heading(figure, f"{shown} of {total} combinations of {', '.join(dims)}")


def heading(figure: AnyFigure, text: str, **style: Any) -> Any:
    return figure.suptitle(
        wrapped(text, figure.get_figwidth()), fontsize=TEXT, parse_math=False, **style
    )


def text_of(name: str, value: Any) -> str:
    value = cell(name, None if value != value else value)
    if name == "treatment" and value in ("random", "inherited"):
        return f"{value} tags"
    return f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"


def title_of(data: xr.Dataset, index: Mapping[str, int]) -> str:
    return ", ".join(text_of(name, data[name].values.tolist()[i]) for name, i in index.items())


def wrapped(text: str, inches: float) -> str:
    """In lines that fit. `name = value` stays on one if it can."""
    width = max(int(inches * 120 / TEXT), 12)
    text = re.sub(
        r"\S+ = \S+",
        lambda pair: pair[0].replace(" ", "\0" if len(pair[0]) <= width else " "),
        text,
    )
    lines = [
        line
        for given in text.splitlines()
        for line in textwrap.wrap(given, width, break_on_hyphens=False)
    ]
    return "\n".join(lines).replace("\0", " ")


def set_title(ax: Axes, text: str) -> None:
    if text.strip():
        ax.set_title(wrapped(text, 0.9 * room(ax)), fontsize=TEXT, pad=6, parse_math=False)


def room(ax: Axes) -> float:
    """The inches that a panel has across, with its labels."""
    return ax.figure.figure.get_figwidth() / _columns(ax)


def _columns(ax: Axes) -> int:
    spec = ax.get_subplotspec()
    return spec.get_topmost_subplotspec().get_gridspec().ncols if spec else 1


def note_empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", fontsize=TEXT, transform=ax.transAxes)


def deaths(dead: int, total: int) -> str:
    return f"{dead} of {total} replicate{'s' * (total > 1)} died out" * bool(dead)


def legend(axes: Sequence[Axes], entries: Entries | None = None) -> None:
    """Below the panels; in a figure of the user's, inside the first. By default, their labels."""
    figure = axes[0].figure.figure
    if entries is None:
        pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
        entries = list({label: handle for own in pairs for handle, label in own}.items())
    entries = [(wrapped(label, figure.get_figwidth() - 0.6), handle) for label, handle in entries]
    if entries and isinstance(figure, Figure):
        figure.set_key(entries)
    elif entries:
        plain_legend(axes[0], entries, fontsize="small")


def colorbar(drawn: Any, axes: Sequence[Axes], label: str, **place: Any) -> Colorbar:
    bar = axes[0].figure.colorbar(drawn, ax=None if "cax" in place else list(axes), **place)
    if isinstance(axes[0].figure, Figure):
        small_text(bar.ax)
    bar.set_label(label, parse_math=False)
    return bar


def save_figure(figure: AnyFigure, path: Path, dpi: int | None = None) -> None:
    """Lays the figure out for good, which spares savefig a second drawing."""
    dpi = dpi or (300 if figure.get_figwidth() < PAGE else 180)  # about as wide on a screen
    if engine := figure.get_layout_engine():
        figure.set_dpi(dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)
    with atomic(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=dpi)
