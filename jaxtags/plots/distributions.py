"""The distribution of a trait among the agents, and how it changes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.values import is_list
from jaxtags.plots import axis_scales, curves, palette, style
from jaxtags.plots.datasets import Results, as_results
from jaxtags.plots.design import Design
from jaxtags.plots.populations import DrawnPopulation, chosen_points, frames, of_point
from jaxtags.results.labels import Index, Settings, grid_axes
from jaxtags.results.states import has_snapshots, read_snapshots, snapshots_in, states
from jaxtags.results.stored_model import traits_of

BINS, SNAPSHOTS, MAX_PANELS = 60, 400, 12
FEW = 4  # so many snapshots each get a tick
SHARE = "share of agents"


def traits(
    results: Results,
    replicate: Any = None,
    *,
    trait: str | None = None,
    snapshots: Sequence[int] | str | None = None,
    xscale: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws the distribution of a trait in each snapshot, so that branching shows.

    It draws one replicate, since replicates that drift apart would together look like branches.

    Args:
        results: A dataset from `sweep` or `load`, or a run's folder, with snapshots.
        replicate: The number of the replicate. By default, the first.
        trait: The name of a trait that is a number. By default, the first real one.
        snapshots: The generations to draw. By default, all that were kept.
        xscale: "linear" or "log". By default, the one on which they are spread more evenly.
        xlabel: Your own label for the horizontal axis.
        ylabel: Your own label for the vertical axis.
        ax: Matplotlib Axes to draw into, one for each point and element of the trait.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack snapshots, that replicate, or such a trait.

    Examples:
        >>> import jaxtags
        >>> params = jaxtags.Params(model="riolo", network="complete", nodes=10)
        >>> results = jaxtags.sweep(params, {}, generations=20, replicates=1, snapshot_every=5)
        >>> jaxtags.plots.traits(results, trait="tolerance").axes[0].get_ylabel()
        'tolerance'
    """
    results, xscale = as_results(results), axis_scales.read_scale(xscale)
    if is_list(replicate):
        if len(replicate) != 1:
            raise refusal("replicate", replicate, "this figure shows one replicate. Give one.")
        (replicate,) = replicate
    trait = _numeric_trait(results, trait)
    kept = snapshots_in(results) if snapshots is None else read_snapshots(results, snapshots)
    design = Design(results.sel(snapshot=kept) if "snapshot" in results.dims else results)
    elements = len(of_point(design, *design.filled[0], trait, kept[0]).fields) - 1
    chosen = chosen_points(design, MAX_PANELS // elements)
    figure, axes = style.panels(len(chosen) * elements, elements if elements > 1 else None, ax)
    notes = [f"{len(chosen)} of {len(design.found):,} points"] * (len(chosen) < len(design.found))
    for number, point in enumerate(chosen):
        sequence = frames(design, *point, SNAPSHOTS, trait)
        first = next(iter(sequence.values()), None) or of_point(design, *point, trait, kept[0])
        for each, name in zip(axes[number * elements :], list(first.fields)[1:], strict=False):
            _draw(each, sequence or {kept[0]: first}, name, first.position(replicate), xscale)
            style.set_title(each, design.title(point[0]))
    if ax is None:
        drawn = f"replicate {(first.replicates or [0])[first.position(replicate)]}"
        style.heading(figure, ", ".join(filter(None, [*notes, drawn, first.note])))
    axis_scales.customize(axes, xlabel, ylabel)
    return figure


def first_trait(results: xr.Dataset) -> str | None:
    """The first real trait of a model, or else its first."""
    names = traits_of(results)
    real = [name for name in names if states(results, name, False).dtype.kind == "f"]
    return next(iter(real or names), None)


def _numeric_trait(results: xr.Dataset, trait: Any) -> str:
    if (trait := first_trait(results) if trait is None else trait) is None or not traits_of(
        results
    ):
        raise SettingError(
            "results: their model has no traits whose distribution could be drawn. "
            "To see its cells, use kind=lattice."
        )
    if trait in traits_of(results) and states(results, trait, False).dtype == np.int8:
        problem = "it is a flag. Choose a trait that is a number, or record its mean as a measure."
        raise refusal("trait", trait, problem)
    return trait


def draw_trait(ax: Axes, design: Design, index: Index, settings: Settings, trait: str) -> None:
    """One panel of a point's first replicate: over the snapshots, or else at the end."""
    over_time = has_snapshots(design.results) and frames(design, index, settings, SNAPSHOTS, trait)
    sequence = over_time or {0: of_point(design, index, settings, trait)}
    first = next(iter(sequence.values()))
    _draw(ax, sequence, name := list(first.fields)[1], 0, None)
    number = f"replicate {(first.replicates or [0])[0]}"
    style.set_title(ax, f"{name}, {number}\n{design.title(index)}")


def mean_trait(results: xr.Dataset, trait: str) -> xr.DataArray:
    """Each replicate's final mean of a trait, over the agents and the elements of an array."""
    axes, means = grid_axes(results), []
    values, codes = (states(results, part, False).variable for part in (trait, "strategies"))
    sizes = {dim: results.sizes.get(dim, 1) for dim in (*axes, "replicate")}
    for place in np.ndindex(*sizes.values()):
        at = dict(zip(sizes, place, strict=True))
        own, code = (each.isel(at, missing_dims="ignore").load() for each in (values, codes))
        of_agents = own.transpose(*code.dims, ...).values[code.values >= 0]
        means.append(of_agents.mean(dtype=float) if of_agents.size else np.nan)
    coords = {name: own for name, own in results.coords.variables.items() if own.dims == ("point",)}
    return xr.DataArray(np.reshape(means, [*sizes.values()]), coords, [*sizes], f"mean {trait}")


def _draw(
    ax: Axes, sequence: Mapping[int, DrawnPopulation], name: str, position: int, xscale: str | None
) -> None:
    """Shades over the generations; or, of a single one, a histogram."""
    edges, shares = _histograms(list(sequence.values()), name, position)
    if not np.isfinite(shares).any():
        style.note_empty(ax, "no data")
    elif len(sequence) == 1:
        ax.stairs(shares[0], edges, fill=True, color=curves.MEASURE_COLOR)
        ax.set_xlabel(name, parse_math=False)
        ax.set_ylabel(f"{SHARE},\n{next(iter(sequence.values())).when}")
    else:
        # By the square root, so that a small branch shows beside a large one.
        norm = PowerNorm(0.5, 0, np.nanmax(shares))
        cmap = colormaps[palette.DENSITY_MAP].with_extremes(bad=palette.NO_DATA_COLOR)
        across = _spans(ax, np.array(list(sequence)), xscale)
        mesh = ax.pcolormesh(across, edges, shares.T, norm=norm, cmap=cmap, rasterized=True)
        ax.set_ylabel(name, parse_math=False)
        style.colorbar(mesh, [ax], SHARE)


def _spans(ax: Axes, generations: np.ndarray, xscale: str | None) -> Float[np.ndarray, " edge"]:
    """Sets up the axis. Each snapshot reaches half-way to the next, as they are drawn."""
    uneven = axis_scales.is_geometric(generations[generations > 0])
    axis_scales.positions(
        ax, generations, "generation", scale=xscale or ("log" if uneven else "linear")
    )
    ax.xaxis.set_major_formatter("{x:,.0f}")
    if len(generations) <= FEW:
        ax.set_xticks(generations)
    scale = ax.xaxis.get_transform()
    places = scale.transform(generations.astype(float))
    return scale.inverted().transform(np.r_[places[0], (places[1:] + places[:-1]) / 2, places[-1]])


def _histograms(
    sequence: Sequence[DrawnPopulation], name: str, position: int
) -> tuple[Float[np.ndarray, " edge"], Float[np.ndarray, "snapshot bin"]]:
    """Over common bins. The states are read twice, so that only one is in memory at a time."""

    def each() -> Iterator[np.ndarray]:
        for own in sequence:
            codes, values = (own.cells(part, position) for part in ("strategies", name))
            empty = own.names.index("empty") if "empty" in own.names else -1
            yield values[(codes >= 0) & (codes != empty) & np.isfinite(values)].astype(float)

    found = [(own.min(), own.max(), not (own % 1).any()) for own in each() if own.size]
    lows, highs, whole = zip(*found or [(0, 1, False)], strict=True)
    ends = min(lows), max(highs)
    if all(whole):  # each bin gets equally many whole numbers, or some would stand out
        step = (ends[1] - ends[0]) // BINS + 1
        edges = ends[0] - 0.5 + step * np.arange((ends[1] - ends[0]) // step + 2)
    else:
        edges = np.histogram_bin_edges(ends, BINS)
    counts = np.array([np.histogram(own, edges)[0] for own in each()])
    with np.errstate(invalid="ignore"):
        return edges, counts / counts.sum(1, keepdims=True)
