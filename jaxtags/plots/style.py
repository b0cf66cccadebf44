"""What all figures share: panels, titles, scales and keys."""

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
from matplotlib.axis import Axis
from matplotlib.cbook import is_math_text
from matplotlib.colorbar import Colorbar
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter

from jaxtags.errors import refusal
from jaxtags.inputs.values import choice
from jaxtags.plots.figure import COLUMN, PAGE, TEXT, Entries, Figure, plain_legend
from jaxtags.results.columns import cell
from jaxtags.results.stored_model import has_setting
from jaxtags.storage.folder import atomic

AnyFigure = matplotlib.figure.Figure

SYMBOLS = {"b": "benefit b", "c": "cost c", "beta": "selection β", "mu": "mutation μ"}
SCALES = ("linear", "log")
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


def customize(
    axes: Sequence[Axes], xlabel: Any = None, ylabel: Any = None, yscale: Any = None
) -> None:
    """Gives finished panels the user's own labels. `yscale` is for panels of curves."""
    for ax in axes:
        if xlabel is not None:
            ax.set_xlabel(_label("xlabel", xlabel), parse_math=True)
        spec = ax.get_subplotspec()
        if ylabel is not None and (ax.get_ylabel() or not spec or spec.is_first_col()):
            ax.set_ylabel(_label("ylabel", ylabel), parse_math=True)
    if read_scale(yscale, "yscale") == "log":
        for ax in axes:
            _log_of_curves(ax)


def _label(name: str, given: Any) -> str:
    """A faulty formula is refused now. Matplotlib would fail only when the figure is saved."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise refusal(name, given, f"give one text, as in \"{name}='cost, c'\".")
    try:
        for line in filter(is_math_text, str(given).splitlines()):
            MathTextParser("path").parse(line)
    except ValueError:
        problem = r"what stands between $ and $ is no formula. Mend it, or write \$ for a dollar."
        raise refusal(name, given, problem) from None
    return str(given)


def _log_of_curves(ax: Axes) -> None:
    """A curve leaves the panel at the bottom where it falls to 0."""
    panels = ax.get_shared_y_axes().get_siblings(ax)
    lines = [own for each in panels for own in each.lines if own.get_transform() is each.transData]
    values = np.concatenate([[], *(np.ravel(line.get_ydata()) for line in lines)])
    if not len(values := values[np.isfinite(values)]):
        return
    if values.min() < 0 or values.max() == 0:
        problem = "a log axis needs values above 0, and none below. Use yscale=linear."
        raise refusal("yscale", "log", problem)
    ax.set_ylim(values[values > 0].min() / 1.3, values.max() * 1.3)
    log_axis(ax, "y", values[values > 0])


def read_scale(scale: Any, name: str = "xscale") -> str | None:
    return None if scale is None else choice(name, scale, SCALES)


def is_geometric(values: np.ndarray) -> bool:
    """Whether the values are spread more evenly on a log axis."""
    if len(values) < 3 or values.min() <= 0 or values.max() < 8 * values.min():
        return False
    linear, log = np.diff(np.sort(values)), np.diff(np.log(np.sort(values)))
    return bool(log.std() / log.mean() < linear.std() / linear.mean())


def positions(
    ax: Axes, values: np.ndarray, label: str, which: str = "x", scale: str | None = None
) -> np.ndarray:
    """Sets up an axis for sorted `values`, and says where each goes along it."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(label, parse_math=False)
    if not np.isfinite(values).all():  # beta=inf, or mu_tag unset
        if scale:
            problem = f"no scale has room for inf or unset. Select the other values of {label}."
            raise refusal(f"{which}scale", scale, problem)
        every = math.ceil(len(values) / 7)
        shown = np.arange(len(values))[::-1][::every]
        axis.set_ticks(shown, [f"{v:.3g}".replace("nan", "unset") for v in values[shown]])
        return np.arange(len(values))
    if scale == "log" or (scale is None and is_geometric(values)):
        log_axis(ax, which, values)
        return values
    if scale and axis.get_scale() != scale:
        ax.set(**{f"{which}scale": scale})
    if axis.get_scale() == "linear":
        whole = values.dtype.kind in "iu"
        most = int(np.clip(2.2 * room(ax), 4, 8))
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
    return values


def log_axis(ax: Axes, which: str, values: np.ndarray) -> None:
    """If the values begin with 0, a short linear stretch leads from there to the next."""
    if values.min() < 0 or values.max() == 0:
        problem = f"a log axis needs values above 0, and none below. Use {which}scale=linear."
        raise refusal(f"{which}scale", "log", problem)
    axis, set_scale = (ax.xaxis, ax.set_xscale) if which == "x" else (ax.yaxis, ax.set_yscale)
    least = values[values > 0].min()
    if values.min() == 0:
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(least) + 1e-6), linscale=0.4)
    else:
        set_scale("log")
    axis.set_major_locator(_Legible(_candidates(axis, values)))
    axis.set_major_formatter(_plain_number)
    axis.set_minor_formatter(NullFormatter())


def _candidates(axis: Axis, values: np.ndarray) -> list[Locator]:
    """Ways to place the ticks of a log axis, from the densest to the sparsest."""
    decades = [axis.get_major_locator()]
    if values.min() == 0 or values.max() >= 200 * values.min():
        return decades
    # Within a factor of 10, the first of these gives evenly spaced ticks.
    return [LogLocator(subs=(1, 2, 5)), LogLocator(subs=(1, 3)), *decades]


def _plain_number(value: float, _: Any = None) -> str:
    """0.00005 beside 0.0001, where Python would write 5e-05."""
    if 1e-6 <= abs(value) < 1e-4:
        return np.format_float_positional(value, 6, fractional=False, trim="-")
    return f"{value:,g}"


class _Legible(Locator):
    """The first of several sets of ticks whose labels do not touch; or else some of the last."""

    def __init__(self, candidates: Sequence[Locator]) -> None:
        self.candidates = candidates

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        for locator in self.candidates:
            locator.set_axis(axis)
            ticks = np.array([tick for tick in locator() if low <= tick <= high])
            if self._fit(ticks):
                return ticks
        return next(own for step in itertools.count(2) if self._fit(own := ticks[::step]))

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        self.candidates[-1].set_axis(self.axis)
        return self.candidates[-1].nonsingular(v0, v1)

    def _fit(self, ticks: np.ndarray) -> bool:
        axis: Any = self.axis
        ax, across = axis.axes, axis is axis.axes.xaxis
        transform = ax.get_xaxis_transform() if across else ax.get_yaxis_transform()
        pixels = transform.transform(np.c_[ticks, ticks])[:, 0 if across else 1]
        # In sizes of the text: a digit is 0.6 wide, and labels keep a gap of 0.6.
        sizes = np.array([0.6 * len(_plain_number(tick)) if across else 0.7 for tick in ticks])
        needed = ((sizes[1:] + sizes[:-1]) / 2 + 0.6) * TEXT * ax.figure.dpi / 72
        return bool((np.abs(np.diff(pixels)) >= needed).all())


def save_figure(figure: AnyFigure, path: Path, dpi: int | None = None) -> None:
    """Lays the figure out for good, which spares savefig a second drawing."""
    dpi = dpi or (300 if figure.get_figwidth() < PAGE else 180)  # about as wide on a screen
    if engine := figure.get_layout_engine():
        figure.set_dpi(dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)
    with atomic(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=dpi)
