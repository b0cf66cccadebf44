"""Each strategy's share among the nodes of a degree."""

from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes

from jaxtags.inputs.strategies import EMPTY, STRATEGIES
from jaxtags.inputs.values import SettingError
from jaxtags.plots import style
from jaxtags.plots.datasets import Results
from jaxtags.plots.populations import Population
from jaxtags.plots.series import label_shares
from jaxtags.plots.snapshots import MAX_POINTS, populations

CLASSES = 14


def by_degree(results: Results, params: Any = None, *, ax: Any = None) -> style.AnyFigure:
    """Final shares among the agents of each degree: means over replicates, with 95% intervals.

    Many degrees are grouped into classes of growing width. A State or a Run needs its `params`.
    """
    titled, note = populations(results, params, MAX_POINTS, networks=True)
    networks = [(title, each) for title, each in titled if each.graph is not None]
    if not networks:
        raise SettingError(
            "results: on the torus all cells have one degree. Give a run with network=, "
            "and with a State or a Run its params= too."
        )
    figure, axes = style.panels(len(networks), ax=ax, sharey=True)
    for each, (title, population) in zip(axes, networks, strict=True):
        _draw(each, population)
        style.set_title(
            each, "\n".join(filter(None, [title, population.when, _deaths(population)]))
        )
    label_shares(axes, "share of agents", every=ax is not None)
    style.legend(figure, axes)
    if note and ax is None:
        style.heading(figure, note)
    return figure


def shares_by_degree(
    population: Population,
) -> tuple[Float[np.ndarray, " class"], Float[np.ndarray, "replicate class 4"], bool]:
    """Each class' mean degree, the shares among its living, and whether degrees were grouped."""
    assert population.graph is not None
    degrees = population.graph.degrees
    grouped = len(np.unique(degrees)) > CLASSES
    edges = np.geomspace(degrees.min() + 1, degrees.max() + 2, CLASSES + 1)[1:-1] - 1
    classes = np.unique(
        np.searchsorted(edges, degrees) if grouped else degrees, return_inverse=True
    )[1]
    centres = np.bincount(classes, degrees) / np.bincount(classes)
    counts = np.zeros((len(population.strategies), len(centres), 4))
    for position, own in enumerate(counts):
        codes = population.cells("strategies", position)
        slots = (4 * classes + codes)[codes >= 0]
        own[...] = np.bincount(slots, minlength=own.size).reshape(own.shape)
    with np.errstate(invalid="ignore"):
        return centres, counts / counts.sum(2, keepdims=True), grouped


def _deaths(population: Population) -> str:
    count = len(population.strategies)
    dead = sum((population.cells("strategies", i) == EMPTY).all() for i in range(count))
    return style.deaths(int(dead), count)


def _draw(ax: Axes, population: Population) -> None:
    degrees, shares, grouped = shares_by_degree(population)
    for code, name in enumerate(STRATEGIES):
        if np.any(shares[..., code] > 0):
            draw = style.band if len(degrees) > 2 else style.whiskers
            draw(ax, degrees, shares[..., code], name, **style.look(name, marked=True))
    ax.update_datalim(np.c_[degrees, degrees], updatey=False)
    ax.set_xlabel("degree, in classes" if grouped else "degree")
    if degrees[-1] >= 10 * max(degrees[0], 1):
        if degrees[0]:
            style.log_axis(ax, "x", narrow=degrees[-1] < 200 * degrees[0])
        else:
            ax.set_xscale("symlog", linthresh=1, linscale=0.3)
            ax.xaxis.set_major_formatter("{x:g}")
    elif len(degrees) <= 2:
        ax.set(xticks=degrees, xlim=(degrees[0] - 1, degrees[-1] + 1))
    elif ax.get_xscale() == "linear":
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
