"""Which strategies survive, over two settings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jaxtags.plots import axis_scales, maps, palette, style
from jaxtags.plots.datasets import Results, as_results
from jaxtags.plots.design import Design, Scale
from jaxtags.plots.figure import TEXT
from jaxtags.plots.pooling import design_of
from jaxtags.results.outcomes import survival
from jaxtags.results.phases import phase_of
from jaxtags.results.summary import strategies_in

# One for each of the first slots. A set of strategies has those of its members, on top of another.
HATCHES = ("///", "..", "--", "\\\\\\")
MAX_PHASES = 24  # in the legend
DOUBTFUL = "doubtful: under 2/3 agree"
DOUBT_MARK: Any = {"marker": "o", "linestyle": "none", "mfc": "white", "mec": "black", "mew": 0.5}

Survivors = tuple[str, ...] | None  # in the model's order; None where there are no data


class Panel(NamedTuple):
    positions: np.ndarray  # of each point along the two scales, as (2, point)
    survivors: list[Survivors]
    doubtful: Bool[np.ndarray, " point"]


def phases(
    results: Results,
    x: str,
    y: str,
    *,
    pool: str | Iterable[str] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws a phase diagram: a region for each set of strategies that survive.

    A point's phase is the commonest exact set of survivors among its replicates. It is marked as
    doubtful if under two thirds of them have it. Each place takes the phase of the nearest point. A
    set has the same colour and hatching in every diagram of a model, and "empty" is in none.

    Args:
        results: A dataset from `sweep` or `load`, or a run's folder.
        x: A numeric axis, or a column of a table of points.
        y: Another. Other axes make panels. If a third column of a table varies freely, each point
            is a dot.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log". By default, the one on which the values are spread more evenly.
        yscale: The same for `y`.
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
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
    others = design.others(scales := design.plane(x, y))
    kinds = axis_scales.read_scale(xscale), axis_scales.read_scale(yscale, "yscale")
    selected, shown = strategies_in(results), design.facets(others)
    names = [name for name in design.slots if name in selected and name != "empty"]
    survived = survival(results).values.reshape(len(design.whole.found), -1, len(selected))
    survived = survived[..., [selected.index(name) for name in names]]
    panels = [_panel(design, scales, index, survived, names) for index in shown]

    listed = _by_size({own for panel in panels for own in panel.survivors}, design.slots)
    # Hatchings tell the sets of the first four strategies apart. Beyond those it takes numbers.
    numbered = any(design.slots[name] >= len(HATCHES) for own in listed for name in own or ())
    fills = {own: _fill(own, design.slots) for own in listed}
    figure, axes = style.panels(len(shown), ax=ax, sharex=True, sharey=True)
    for each, index, panel in zip(axes, shown, panels, strict=True):
        each.spines[:].set_visible(True)
        centres = maps.frame(each, design, scales, *kinds)
        places = np.transpose([own[at] for own, at in zip(centres, panel.positions, strict=True)])
        # A region would claim a phase for places at which a third setting is something else.
        scattered = maps.varying_too(design, scales) or len(np.unique(places, axis=0)) < len(places)
        if not scattered:
            x_edges, y_edges = maps.edges(each, centres)
            each.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
        _draw(each, places, panel, fills, numbered, as_dots=bool(scattered))
        style.set_title(each, design.caption(index))
    if ax is None:
        style.label_outer(axes)
    style.legend(axes, _key(fills, numbered, any(panel.doubtful.any() for panel in panels)))
    axis_scales.customize(axes, xlabel, ylabel)
    style.note_omitted(figure, design.results, others, len(shown))
    return figure


def _panel(
    design: Design,
    scales: Sequence[Scale],
    index: Mapping[str, Any],
    survived: Float[np.ndarray, "point replicate strategy"],
    names: Sequence[str],
) -> Panel:
    x, y = scales
    if x.dim == y.dim:
        positions = np.array([np.arange(len(x.values))[index.get(x.dim, slice(None))]] * 2)
    else:
        positions = np.argwhere(~_surrounded_gaps(design, scales, index)).T
    members = (design.members({**index, x.dim: i, y.dim: j}) for i, j in positions.T.tolist())
    replicates = survived.shape[1]
    found = [phase_of(survived[own].reshape(len(own) * replicates, len(names))) for own in members]
    survivors = [phase and tuple(names[code] for code in phase.codes) for phase in found]
    return Panel(positions, survivors, np.array([bool(own and own.doubtful) for own in found]))


def _surrounded_gaps(
    design: Design, scales: Sequence[Scale], index: Mapping[str, Any]
) -> Bool[np.ndarray, "x y"]:
    """The points that nobody ran, with others that were run in all four directions.

    A merge of a coarse and a fine grid has many. Its regions close over them.
    """
    x, y = scales
    ran = np.zeros((len(x.values), len(y.values)), bool)
    if "missing" in design.results.attrs or len(design.filled) == len(design.found):
        return ran
    for at, _ in design.filled:
        ran[at[x.dim], at[y.dim]] |= all(at[dim] == place for dim, place in index.items())
    gaps, orders = ~ran, [np.argsort(scale.values) for scale in scales]
    for across in (orders[0], orders[0][::-1]):
        for up in (orders[1], orders[1][::-1]):
            order = np.ix_(across, up)
            gaps[order] &= ran[order].cumsum(0).cumsum(1) > 0
    return gaps


def _by_size(found: Iterable[Survivors], slots: dict[str, int]) -> list[Survivors]:
    order = list(slots)
    return sorted(
        found,
        key=lambda own: (not own, own is None, len(own or ()), [*map(order.index, own or ())]),
    )


def _fill(phase: Survivors, slots: dict[str, int]) -> dict[str, Any]:
    if phase is None:
        return {"facecolor": palette.NO_DATA_COLOR, "edgecolor": "0.2", "linewidth": 0.5}
    members = [slots[name] for name in phase]
    color = palette.phase_color(members)
    hatch = "".join(HATCHES[slot] for slot in sorted(members) if slot < len(HATCHES))
    dark = np.dot(to_rgb(color), [0.3, 0.59, 0.11]) < 0.35
    # A shade of the fill, so that hatches are not taken for borders.
    ink = to_hex(0.6 * np.array(to_rgb(color)) + 0.4 * dark)
    return {"facecolor": color, "hatch": hatch, "edgecolor": ink, "linewidth": 0.5}


def _draw(
    ax: Axes,
    places: Float[np.ndarray, "point 2"],
    panel: Panel,
    fills: Mapping[Survivors, dict[str, Any]],
    numbered: bool,
    as_dots: bool,
) -> None:
    from jaxtags.plots.regions import Regions  # SciPy is slow to import, and most runs need none

    codes = np.array([list(fills).index(own) for own in panel.survivors])
    looks = {code: list(fills.values())[code] for code in np.unique(codes).tolist()}
    if as_dots:
        for code, look in looks.items():
            x, y = places[codes == code].T
            ax.scatter(x, y, s=4 * maps.dot_size(len(places)), **look)
        labelled = np.arange(len(places))
    else:
        regions = Regions(ax, places, codes)
        for code, look in looks.items():
            regions.fill(code, **look | {"linewidth": 0})
        regions.draw_borders()
        labelled = regions.middles()
    if panel.doubtful.any():
        finest = max(len(np.unique(values)) for values in places.T)
        size = float(np.clip(40 * style.room(ax) / finest, 1.8, 3.5))
        ax.plot(*places[panel.doubtful].T, markersize=size, gid=DOUBTFUL, **DOUBT_MARK)
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
    for point in labelled if numbered else ():
        text, at = str(codes[point] + 1), tuple(places[point])
        ax.annotate(text, at, ha="center", va="center", fontsize=TEXT - 2, bbox=box)


def _key(
    fills: Mapping[Survivors, dict[str, Any]], numbered: bool, doubtful: bool
) -> list[tuple[str, Any]]:
    entries: list[tuple[str, Any]] = []
    for number, (phase, fill) in enumerate(fills.items(), 1):
        text = "no data" if phase is None else " + ".join(phase) or "none"
        entries.append((f"{number}: " * numbered + text, Patch(**fill)))
    if len(entries) > MAX_PHASES:
        more = f"and {len(entries) - MAX_PHASES} more; select fewer strategies"
        entries = [*entries[:MAX_PHASES], (more, Patch(visible=False))]
    return entries + [(DOUBTFUL, Line2D([], [], markersize=3.5, **DOUBT_MARK))] * doubtful
