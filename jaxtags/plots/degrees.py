"""Each strategy's share among the nodes of a degree."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.strategies import EMPTY
from jaxtags.plots import axis_scales, curves, palette, style
from jaxtags.plots.datasets import Results, as_results, state_of
from jaxtags.plots.pooling import design_of
from jaxtags.plots.populations import DrawnPopulation, evenly, moments, of_point, of_state

CLASSES = 14
MAX_PANELS = 12
TORUS = (
    "results: on the torus all cells have one degree. Give a run with network=, "
    "and with a State or a Run its params= too."
)


def by_degree(
    results: Results,
    params: Any = None,
    *,
    snapshots: int | Sequence[int] | str | None = None,
    hue: str | None = None,
    pool: str | Iterable[str] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws the final shares among the agents of each degree, with 95% intervals.

    More than 14 degrees are grouped into classes of growing width.

    Args:
        results: A dataset from `sweep` or `load`, a run's folder, a `Run` or a `State`.
        params: The `Params` of a `Run` or a `State`.
        snapshots: Generations to draw in place of the last, as in `lattice`. Each gets a panel.
        hue: An axis whose values each get a curve, in one panel. Other axes make panels.
        pool: "seed", "graph_seed" or both, as in `summarize`.
        xscale: "linear" or "log". By default, "log" if the degrees span a factor of ten.
        yscale: "linear" or "log".
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
        ax: Matplotlib Axes to draw into, one for each panel.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If no point is on a network, or the results lack what an argument names.

    Examples:
        >>> import numpy as np
        >>> import jaxtags
        >>> star = jaxtags.Params(network="star", nodes=4)
        >>> state = jaxtags.State(tags=np.zeros(4, int), strategies=np.array([3, 0, 0, 3]))
        >>> jaxtags.plots.by_degree(state, star).axes[0].get_xticks().tolist()
        [1.0, 3.0]
    """
    xscale = axis_scales.read_scale(xscale)
    if given := state_of(results, params):
        for name, value in (("snapshots", snapshots), ("hue", hue), ("pool", pool)):
            if value is not None:
                raise refusal(name, value, "a State or a Run has no axes. Give a sweep's results.")
        population = of_state(given[0], params, run=given[1])
        if population.graph is None:
            raise SettingError(TORUS)
        figure, axes = style.panels(1, ax=ax)
        _draw(axes[0], [population], curves.Subject("", None), lambda values: values[0])
        _finish(axes[0], "", [population], xscale)
    else:
        figure, axes = _of_points(as_results(results), snapshots, hue, pool, xscale, ax)
    curves.dress(axes)
    curves.label_shares(axes, None, every=ax is not None)
    axis_scales.customize(axes, xlabel, ylabel, yscale)
    return figure


def _of_points(
    results: Any, snapshots: Any, hue: Any, pool: Any, xscale: str | None, ax: Any
) -> tuple[style.AnyFigure, list[Axes]]:
    design = design_of(results, pool)
    others, whole = design.others([], hue), design.whole
    usable = [at for at, settings in design.filled if settings.get("network", "?") is not None]
    if "node" not in results.dims or not usable:
        raise SettingError(TORUS)
    places = list(dict.fromkeys(tuple(at[axis] for axis in others) for at in usable))
    generations = moments(results, snapshots)
    if len(generations) > MAX_PANELS:
        raise refusal("snapshots", snapshots, f"there is room for {MAX_PANELS}. Give fewer.")
    room = MAX_PANELS // len(generations)
    shown = [dict(zip(others, at, strict=True)) for at in evenly(places, room)]
    figure, axes = style.panels(len(shown) * len(generations), ax=ax, sharey=True)
    for each, (index, snapshot) in zip(axes, itertools.product(shown, generations), strict=True):
        drawn: list[DrawnPopulation] = []
        for text, at in design.hues(hue):
            if (point := index | at) in usable and (members := design.members(point)):
                own = [of_point(whole, *whole.found[i], snapshot=snapshot) for i in members]
                drawn += own
                subject = curves.Subject("", None, text, design.facts(point))
                _draw(each, own, subject, partial(design.observations, point))
        _finish(each, design.title(index), drawn, xscale)
    if ax is None:
        style.note_omitted(figure, design.results, others, len(shown))
    return figure, axes


def _draw(
    ax: Axes,
    sample: Sequence[DrawnPopulation],
    subject: curves.Subject,
    observations: Callable[[list[np.ndarray]], np.ndarray],
) -> None:
    """A curve for each strategy. The populations of the `sample` share their classes of degrees."""
    graphs = [own.graph for own in sample if own.graph is not None]
    if len(graphs) < len(sample):
        raise SettingError(TORUS)
    degrees = np.concatenate([graph.degrees for graph in graphs])
    edges = np.geomspace(degrees.min() + 1, degrees.max() + 2, CLASSES + 1)[1:-1] - 1
    grouped = len(np.unique(degrees)) > CLASSES
    _, classes = np.unique(np.searchsorted(edges, degrees) if grouped else degrees, False, True)
    centres = np.bincount(classes, degrees) / np.bincount(classes)
    each = np.split(classes, np.cumsum([graph.nodes for graph in graphs])[:-1])
    shares = observations([_shares(*pair, len(centres)) for pair in zip(sample, each, strict=True)])
    names, allowed = sample[0].names, sample[0].allowed
    shares = shares.reshape(len(shares), len(centres), len(names))
    present = [
        code for code, name in enumerate(names) if name in allowed or (shares[..., code] > 0).any()
    ]
    if subject.hue and len(present) == 2:
        present = [names.index(curves.telling([names[code] for code in present]))]
    for code in present:
        own = subject._replace(name=names[code], slot=palette.slots(names)[code])
        curves.add(ax, centres, shares[..., code], own, "bare" if len(centres) > 2 else "apart")
    if grouped or not ax.get_xlabel():
        ax.set_xlabel("degree, in classes" if grouped else "degree")


def _shares(
    population: DrawnPopulation, classes: np.ndarray, count: int
) -> Float[np.ndarray, "replicate class*strategy"]:
    """Among the living of each class."""
    kinds = len(population.names)
    counts = np.zeros((len(population.fields["strategies"]), count, kinds))
    for position, own in enumerate(counts):
        codes = population.cells("strategies", position)
        slots = (kinds * classes + codes)[codes >= 0]
        own[...] = np.bincount(slots, minlength=own.size).reshape(own.shape)
    with np.errstate(invalid="ignore"):
        return (counts / counts.sum(2, keepdims=True)).reshape(len(counts), -1)


def _finish(ax: Axes, title: str, drawn: Sequence[DrawnPopulation], xscale: str | None) -> None:
    dead = [
        (own.cells("strategies", position) == EMPTY).all()
        for own in drawn
        for position in range(len(own.fields["strategies"]))
    ]
    whens = {own.when for own in drawn}
    when = whens.pop() if len(whens) == 1 else ""
    style.set_title(ax, f"{title}\n{when}\n{style.deaths(int(sum(dead)), len(dead))}")
    if not (lines := curves.curves_in(ax)):
        return
    degrees = np.unique(np.concatenate([curve.get_xdata() for curve in lines]))
    if xscale == "log" or (xscale is None and degrees[-1] >= 10 * max(degrees[0], 1)):
        axis_scales.log_axis(ax, "x", degrees)
    elif len(degrees) <= 2:
        ax.set(xticks=degrees, xlim=(degrees[0] - 1, degrees[-1] + 1))
    elif ax.get_xscale() == "linear":
        ax.locator_params("x", integer=True)
