"""Which strategies survive, over two settings."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from jaxtags.errors import SettingError
from jaxtags.plots import maps, palette, style
from jaxtags.plots.datasets import Results, as_results
from jaxtags.plots.figure import TEXT
from jaxtags.plots.pooling import design_of
from jaxtags.results.intervals import mean_interval
from jaxtags.results.outcomes import survival

# One for each of the first slots. A set of strategies has those of its members, on top of another.
HATCHES = ("///", "..", "--", "\\\\\\")
MAX_PHASES = 24  # in the legend

Phase = tuple[str, ...] | None  # the strategies that survive; None where there are no data


def phases(
    results: Results,
    x: str,
    y: str,
    *,
    pool: str | Iterable[str] | None = None,
    xscale: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws a phase diagram: a colour for each set of strategies that survive.

    A strategy survives at a point if it is present at the last generation in at least half of the
    replicates. A set has the same colour and hatching in every diagram of a model.

    Args:
        results: A dataset from `sweep` or `load`, or a run's folder.
        x: A numeric axis, or a column of a table of points.
        y: Another. Over two columns of a table, each point is a dot. Other axes make panels.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log". By default, the one on which the values are spread more evenly.
        ax: Matplotlib Axes to draw into, one for each panel.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack what an argument names.

    Examples:
        >>> import jaxtags
        >>> grid = {"b": [3, 5], "mu": [0, 0.1]}
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), grid, generations=20, replicates=4)
        >>> jaxtags.plots.phases(results, "b", "mu").savefig("phases.pdf")
    """
    design = design_of(results := as_results(results), pool)
    scales, xscale = design.plane(x, y), style.read_scale(xscale)
    if "strategy" not in results.coords:
        raise SettingError("results: their strategy was dropped. Select without drop=True.")
    present = design.pooled(survival(results))
    present = present if "strategy" in present.dims else present.expand_dims("strategy")
    present = present.transpose("replicate", ...)
    survived = present.isel(replicate=0, drop=True).copy(data=mean_interval(present.values)[0])
    others = design.others(scales)
    shown = design.facets(others)
    figure, axes = style.panels(len(shown), ax=ax, sharex=True, sharey=True)
    names = list(map(str, survived["strategy"].values))
    found = [
        _phases(maps.ordered(survived.isel(index), scales, "strategy"), names, design.slots)
        for index in shown
    ]
    listed = _by_size(found, design.slots)
    # Hatchings tell the sets of the first four strategies apart. Beyond those it takes numbers.
    numbered = any(design.slots[name] >= len(HATCHES) for own in listed for name in own or ())
    entries = []
    for number, phase in enumerate(listed, 1):
        text = "no data" if phase is None else " + ".join(phase) or "none"
        entries.append((f"{number}: " * numbered + text, Patch(**_fill(phase, design.slots))))
    for each, index, own in zip(axes, shown, found, strict=True):
        each.spines[:].set_visible(True)
        places = maps.frame(each, design, scales, xscale)
        codes = np.reshape([listed.index(phase) for phase in own.flat], own.shape)
        for code in np.unique(codes):
            fill, mark = _fill(listed[code], design.slots), f"{code + 1}" * numbered
            _draw_phase(each, places, codes == code, fill, mark)
        style.set_title(each, design.caption(index))
    if len(entries) > MAX_PHASES:
        more = f"and {len(entries) - MAX_PHASES} more; select fewer strategies"
        entries = [*entries[:MAX_PHASES], (more, Patch(visible=False))]
    if ax is None:
        style.label_outer(axes)
    style.legend(axes, entries)
    style.note_omitted(figure, design.results, others, len(shown))
    return figure


def _phases(survived: np.ndarray, names: Sequence[str], slots: dict[str, int]) -> np.ndarray:
    """From (strategy, *cell). Members are in the model's order, however they were selected."""
    found = np.full(survived.shape[1:], None)
    for cell in np.ndindex(found.shape):
        if np.isfinite(own := survived[(slice(None), *cell)]).any():
            # A mean over graphs' means may be a rounding short of one half.
            alive = {name for name, share in zip(names, own, strict=True) if share >= 0.5 - 1e-9}
            found[cell] = tuple(name for name in slots if name in alive)
    return found


def _by_size(found: Sequence[np.ndarray], slots: dict[str, int]) -> list[Phase]:
    order = list(slots)
    return sorted(
        {phase for own in found for phase in own.flat},
        key=lambda phase: (
            not phase,
            phase is None,
            len(phase or ()),
            [*map(order.index, phase or ())],
        ),
    )


def _fill(phase: Phase, slots: dict[str, int]) -> dict[str, Any]:
    if phase is None:
        return {"facecolor": palette.NO_DATA_COLOR, "edgecolor": "0.2", "linewidth": 0.5}
    members = [slots[name] for name in phase]
    color = palette.phase_color(members)
    hatch = "".join(HATCHES[slot] for slot in sorted(members) if slot < len(HATCHES))
    dark = np.dot(to_rgb(color), [0.3, 0.59, 0.11]) < 0.35
    return {
        "facecolor": color,
        "hatch": hatch,
        "edgecolor": "0.7" if dark else "0.2",
        "linewidth": 0.5,
    }


def _draw_phase(
    ax: Axes,
    places: Sequence[np.ndarray],
    inside: Bool[np.ndarray, "*cell"],
    fill: dict[str, Any],
    mark: str,
) -> None:
    x, y = places
    if inside.ndim == 1:
        ax.scatter(x[inside], y[inside], s=4 * maps.dot_size(len(x)), **fill)
        marked = list(zip(x[inside], y[inside], strict=True))
    else:
        marked = _region(ax, x, y, inside, fill)
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
    for at in marked if mark else ():
        ax.annotate(mark, at, ha="center", va="center", fontsize=TEXT - 2, bbox=box)


def _region(
    ax: Axes, x: np.ndarray, y: np.ndarray, inside: Bool[np.ndarray, "y x"], fill: dict[str, Any]
) -> list[tuple[float, float]]:
    """Draws cells as one shape, which has no seams. Gives a place deep inside each of its parts."""
    from scipy import ndimage

    corners = [
        [(x[j], y[i]), (x[j + 1], y[i]), (x[j + 1], y[i + 1]), (x[j], y[i + 1])]
        for i, j in np.argwhere(inside)
    ]
    shape = Path.make_compound_path_from_polys(np.array(corners))
    ax.add_patch(PathPatch(shape, **fill | {"linewidth": 0}))
    borders = [[(x[j + 1], y[i]), (x[j + 1], y[i + 1])] for i, j in np.argwhere(np.diff(inside))]
    borders += [
        [(x[j], y[i + 1]), (x[j + 1], y[i + 1])] for i, j in np.argwhere(np.diff(inside, axis=0))
    ]
    ax.add_collection(
        LineCollection(borders, colors="black", linewidths=0.8, capstyle="round", zorder=2)
    )
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    parts, count = ndimage.label(inside)
    depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    marked = []
    for number in range(1, count + 1):
        deepest = np.argwhere((parts == number) & (depth == depth[parts == number].max()))
        i, j = deepest[len(deepest) // 2]
        marked.append(((x[j] + x[j + 1]) / 2, (y[i] + y[i + 1]) / 2))
    return marked
