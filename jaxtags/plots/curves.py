"""Curves of means with their intervals, and the looks and labels that tell them apart.

A curve is added without a look. `dress` then gives one to each curve in the panel, whichever call
drew it, so that `hue=` and several calls with one `ax=` give the same picture.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from jaxtags.old_names import forwarding
from jaxtags.plots import palette, style
from jaxtags.results.intervals import interval_of, mean_interval, within_unit
from jaxtags.results.thresholds import CLEAR

DASHES = ("solid", (0, (4, 1.4)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))
MARKERS = "so^Dv<>PXph*"
# By the slots of the first four strategies. A thinner line lies on top and has smaller markers, so
# a tie hides neither.
STRATEGY_DASHES, WIDTHS = (2, 0, 1, 3), (1.0, 2.1, 1.5, 1.2)
HUE_SLOTS = (2, 4, 0, 7, 3, 1, 6, 9, 5, 8, 10, 11)  # the colours of one strategy's several curves
MEASURE_COLOR = "#A8457C"
NEUTRAL = "#444444"  # of a key that holds for all strategies
SINGLES = 24
FEW, MANY = 12, 30  # points along a curve
THRESHOLD, UNSETTLED = "threshold of survival", "threshold, not settled"
BAR_SPACING = 5.0  # points between the rows of thresholds above a panel
BAR_DASHES: Any = {True: "solid", False: (0, (1, 1))}  # by whether its points have settled


class Subject(NamedTuple):
    """What a curve shows."""

    name: str  # of a strategy or a measure
    slot: int | None  # a strategy's place in the palette
    hue: str = ""
    facts: Mapping[str, str] = {}  # each setting that its points share, as text


class Curve(Line2D):
    """A mean, which knows the artists that take its colour."""

    def __init__(self, x: np.ndarray, y: np.ndarray, subject: Subject, kind: str) -> None:
        super().__init__(x, y)
        self.subject, self.kind = subject, kind
        self.followers: list[Any] = []
        self.singles: list[Line2D] = []
        self.marks: list[Line2D] = []  # of its thresholds, which take its marker too
        self.variant = ""  # what tells it from the other curves of its name
        self._worn: tuple[Any, ...] = ()

    def _wearing(self) -> tuple[Any, ...]:
        return self.get_label(), to_rgb(self.get_color()), self.get_linestyle(), self.get_marker()

    @property
    def is_edited(self) -> bool:
        """Whether the user has changed its look or its label, which we then leave alone."""
        return self._worn not in ((), self._wearing())

    def wear(self, label: str, look: dict[str, Any], stagger: float) -> None:
        count = np.size(self.get_xdata())
        if self.kind == "time" and count >= FEW:
            every = count / 5
            marked = np.arange(every * (0.15 + 0.7 * stagger), count, every).astype(int).tolist()
            look = look | {"markevery": marked, "markersize": look["markersize"] + 1.3}
            if not self.variant:  # dashes would be lost in the noise
                look |= {"linestyle": "solid", "markeredgecolor": "white", "markeredgewidth": 0.4}
        elif count >= MANY:
            look = look | {"markersize": 0.7 * look["markersize"]}
        self.set(label=label, **look | ({"linestyle": "none"} if self.kind == "apart" else {}))
        for artist in self.followers:
            artist.set_color(look["color"])
        for mark in self.marks:
            mark.set(**{key: look[key] for key in ("marker", "markerfacecolor", "markeredgewidth")})
        while self.variant and self.singles:  # among several curves, replicates are ambiguous
            self.singles.pop().remove()
        # Pale and opaque, since many translucent lines would add up to the colour of their mean.
        for single in self.singles:
            single.set_color(tint(look["color"], 0.17 if self.kind == "time" else 0.4))
        self._worn = self._wearing()


class Bar(Line2D):
    """The interval of a threshold, in a `row` above the panel."""

    row, settled = 0, True

    def overlaps(self, low: float, high: float) -> bool:
        return bool(np.min(self.get_xdata()) <= high and low <= np.max(self.get_xdata()))


def tint(color: str, strength: float) -> str:
    """Mixes a colour with white. Light ones get less white, or they would vanish."""
    ink = 1 - np.array(to_rgb(color))
    return to_hex(1 - ink * min(1, strength / (0.4 + 0.6 * ink.mean())))


def look(slot: int | None, variant: int | None = None, alone: bool = False) -> dict[str, Any]:
    """The style of a strategy's curve, or of its `variant`-th. `alone`: no other is drawn."""
    plain = MEASURE_COLOR if variant is None else NEUTRAL
    color = plain if slot is None else palette.slot_color(slot)
    if variant is not None:
        dashes, marker, width = variant, variant + 1, 1.2
        hue_slot = HUE_SLOTS[variant] if variant < len(HUE_SLOTS) else variant
        color = palette.slot_color(hue_slot) if alone else color
    elif slot is None or alone:
        dashes, marker, width = 0, 1 if slot is None else slot, 1.3
    elif slot < len(WIDTHS):
        dashes, marker, width = STRATEGY_DASHES[slot], slot, WIDTHS[slot]
    else:
        dashes, marker, width = slot, slot, 1.1
    return {
        "color": color,
        "linestyle": DASHES[dashes % len(DASHES)],
        "linewidth": width,
        "marker": MARKERS[marker % len(MARKERS)],
        "markersize": 1.4 + 1.7 * width,
        "markerfacecolor": "white" if variant is not None and variant % 2 else color,
        "markeredgecolor": color,
        "markeredgewidth": 0.7,
        "zorder": 4 - width / 4,
    }


def add(
    ax: Axes,
    x: np.ndarray,
    samples: Float[np.ndarray, "replicate x"],
    subject: Subject,
    kind: str,
    joined: bool = True,
) -> Curve:
    """The mean, its 95% interval, and single replicates, which may split into two outcomes.

    `kind` is "time", "joined", "bare" without the replicates, "apart" with no line either, or
    "proportion" for samples of 0 and 1. Unless `joined`, any kind is drawn as "apart".
    """
    if kind == "proportion":
        mean, low, high = _proportion(samples)
    else:
        mean, low, high = interval_of(subject.name if subject.slot is None else "share", samples)
    kind = kind if joined else "apart"
    curve = Curve(x, mean, subject, kind)
    if len(samples) > 1 and kind == "time":
        curve.singles = ax.plot(x, _singles(samples).T, "k-", linewidth=0.35, zorder=0.8)
    elif len(samples) > 1 and kind == "joined":
        spread = np.hstack([_singles(column[:, None]) for column in samples.T])
        along = np.tile(x, len(spread))
        curve.singles = ax.plot(along, spread.ravel(), "k.", markersize=2.6, mew=0, zorder=0.8)
    known = np.pad(np.isfinite(low), 1)
    whiskered = known[1:-1]
    if kind != "apart":
        curve.followers.append(ax.fill_between(x, low, high, color="k", alpha=0.22, linewidth=0))
        whiskered = whiskered & ~known[:-2] & ~known[2:]  # a band there has no width
    if whiskered.any():
        lines = ax.vlines(x[whiskered], low[whiskered], high[whiskered], linewidth=0.7)
        # Side by side, since one would hide the others.
        shift = 0.9 * (len(curves_in(ax)) % 4 - 1.5) * (subject.slot is not None)
        lines.set_transform(offset_copy(ax.transData, ax.figure.figure, shift, units="points"))
        curve.followers.append(lines)
    ax.add_line(curve)
    # A value at which all died out is a result, so the axis keeps it.
    ax.update_datalim(np.c_[x, x], updatey=False)
    ax.autoscale_view()
    return curve


def _proportion(samples: Float[np.ndarray, "replicate x"]) -> tuple[Float[np.ndarray, " x"], ...]:
    """The mean and Wilson's 95% interval. Student's has no width where all replicates agree."""
    share, count = mean_interval(samples)[0], np.isfinite(samples).sum(0).clip(1)
    extra = CLEAR**2 / count
    half = np.sqrt(extra * share * (1 - share) + extra**2 / 4)
    return share, (share + extra / 2 - half) / (1 + extra), (share + extra / 2 + half) / (1 + extra)


def mark_threshold(
    ax: Axes, curve: Curve, at: float, low: float, high: float, settled: bool = True
) -> None:
    """A line through the panel, below a bar over its interval. Bars that overlap get a row each."""
    taken = {bar.row for bar in _bars_in(ax) if bar.overlaps(low, high)}
    bar = Bar([low, high], [1, 1], linewidth=1.2, linestyle=BAR_DASHES[settled])
    bar.row, bar.settled = min(set(range(len(taken) + 1)) - taken), settled
    above = BAR_SPACING * (bar.row + 0.5)
    shifted = offset_copy(ax.get_xaxis_transform(), ax.figure.figure, y=above, units="points")
    top: Any = {"transform": shifted, "clip_on": False, "color": "k"}
    bar.set(solid_capstyle="butt", **top)
    (mark,) = ax.plot([at], [1], "v", markersize=3.5, zorder=3, **top)
    line = ax.axvline(at, linestyle=(0, (1, 2)), linewidth=0.7, zorder=0.9, gid=THRESHOLD)
    curve.marks.append(mark)
    curve.followers += [line, ax.add_line(bar), mark]


def _bars_in(ax: Axes) -> list[Bar]:
    return [line for line in ax.lines if isinstance(line, Bar)]


def _make_room_for_bars(ax: Axes) -> None:
    """Lifts the title above them."""
    if bars := _bars_in(ax):
        title, pad = ax.title, 3 + BAR_SPACING * (1 + max(bar.row for bar in bars))
        look: Any = {
            "font": title.get_fontproperties().copy(),
            "parse_math": title.get_parse_math(),
        }
        ax.set_title(title.get_text(), pad=pad, **look)


def _singles(samples: np.ndarray) -> np.ndarray:
    """At most SINGLES replicates, from the lowest to the highest, so that no takeover is missed."""
    if len(samples) <= SINGLES:
        return samples
    ranked = np.argsort(np.nan_to_num(mean_interval(samples.T)[0]))
    return samples[ranked[np.linspace(0, len(samples) - 1, SINGLES).round().astype(int)]]


def telling(names: Sequence[str]) -> str:
    """Of two strategies, the one to draw. The other's curve is the same, upside down."""
    return names[0] if names[1] in ("defector", "empty") else names[1]


def curves_in(ax: Axes) -> list[Curve]:
    return [line for line in ax.lines if isinstance(line, Curve)]


def dress(axes: Sequence[Axes]) -> None:
    """Styles the curves: a colour for each strategy, and a dash and marker for each of its curves.

    If each panel has only one strategy or measure, its curves differ in colour too.
    """
    names_in = [{curve.subject.name for curve in curves_in(ax)} for ax in axes]
    varied = any(len(own) < len(curves_in(ax)) for own, ax in zip(names_in, axes, strict=True))
    # Panels of different strategies share a legend, so there a colour must say the strategy.
    slots = {curve.subject.slot for ax in axes for curve in curves_in(ax)}
    alone = max(map(len, names_in)) == 1 and (varied or len(slots) == 1)
    names: dict[str, Any] = {}
    others: dict[str, Any] = {}
    for ax in axes:
        drawn = curves_in(ax)
        for place, curve in enumerate(drawn):
            name, slot, *_ = curve.subject
            namesakes = [other for other in drawn if other.subject.name == name]
            number = namesakes.index(curve)
            curve.variant = _variants([other.subject for other in namesakes])[number]
            if curve.is_edited:
                others[str(curve.get_label())] = curve
                continue
            if slot is None and not alone:  # several measures in the user's Axes
                slot = sorted({other.subject.name for other in drawn}).index(name) + len(WIDTHS)
            own = look(slot, number if curve.variant else None, alone)
            curve.wear(", ".join(filter(None, [name, curve.variant])), own, place / len(drawn))
            if curve.variant and not alone:
                names[name] = Line2D([], [], color=own["color"], linewidth=3)
                others.setdefault(curve.variant, Line2D([], [], **look(None, number)))
            elif curve.variant:
                others.setdefault(curve.variant, curve)
            elif slot is not None or not alone:
                names.setdefault(name, curve)
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if not isinstance(handle, Curve):  # the user's own
                others.setdefault(label, handle)
        _make_room_for_bars(ax)
    for label, settled in ((THRESHOLD, True), (UNSETTLED, False)):
        if any(bar.settled == settled for ax in axes for bar in _bars_in(ax)):
            others[label] = Line2D(
                [], [], color=NEUTRAL, linestyle=BAR_DASHES[settled], linewidth=1.2, marker="|"
            )
    style.legend(axes, [*names.items(), *others.items()])


def _variants(subjects: Sequence[Subject]) -> list[str]:
    """What tells the curves of one name apart: their hues, else their settings, else a number."""
    texts = [subject.hue for subject in subjects]
    for name in subjects[0].facts:
        if len(set(texts)) == len(texts):
            break
        facts = [subject.facts.get(name, "") for subject in subjects]
        if all(facts) and len(set(zip(texts, facts, strict=True))) > len(set(texts)):
            texts = [", ".join(filter(None, pair)) for pair in zip(texts, facts, strict=True)]
    if len(set(texts)) < len(texts):
        return [f"{text} ({number + 1})".strip() for number, text in enumerate(texts)]
    return texts


def label_shares(axes: Sequence[Axes], caption: str | None, every: bool) -> None:
    """`caption` has {} for "share", which names the strategy if there is only one."""
    names = {curve.subject.name for ax in axes for curve in curves_in(ax)}
    caption = caption or ("{}" if len(names) == 1 else "{} of agents")
    text = caption.format(f"{names.pop()} share" if len(names) == 1 else "share")
    for ax in axes:
        if every or ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            ax.set_ylabel(text, parse_math=False)
    spans = np.nan_to_num([ax.dataLim.intervaly for ax in axes], posinf=0, neginf=0)
    if within_unit(spans):
        # Many strategies all have small shares. The margin keeps the frame off a line at 0 or 1.
        top = spans.max() if len(names) > len(WIDTHS) and spans.max() > 0 else 1
        for ax in axes:
            ax.set_ylim(-0.03 * top, 1.03 * top)


__getattr__ = forwarding(__name__, payoff_curves="plots.analysis_plots")
