"""The axes of a panel: linear or logarithmic, their ticks, and the user's own labels."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter

from jaxtags.errors import refusal
from jaxtags.inputs.values import choice
from jaxtags.plots.figure import TEXT
from jaxtags.plots.style import room

SCALES = ("linear", "log")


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
