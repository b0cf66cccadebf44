"""Each of the paper's figures, and the table of what it shows, from the dataset of its preset."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure as AnyFigure
from matplotlib.patches import Patch

from jaxtags import plots
from jaxtags.analysis.mechanism import payoff_curves
from jaxtags.model.structures.torus import offsets
from jaxtags.paper.catalog import HIGH, LOW
from jaxtags.paper.evidence import final_states, split_text
from jaxtags.plots import style
from jaxtags.plots.figure import Figure
from jaxtags.plots.grids import numeric_axes
from jaxtags.plots.neighbor_curves import draw_curves
from jaxtags.plots.series import draw_series, thinned
from jaxtags.results.summary import grid_axes, outcomes, points, share_interval, summarize
from jaxtags.sweeps.output_files import write_table

Drawn = tuple[AnyFigure, pd.DataFrame]


def neighborhoods(results: xr.Dataset) -> Drawn:
    settings = next(points(results))[1]
    r, centre = settings["r"], settings["r"] + 1
    ranges = np.full((2 * r + 3, 2 * r + 3), r + 1)
    for reach in range(r, -1, -1):
        ranges[tuple((centre + offsets(reach, settings["neighborhood"])).T)] = reach
    colors = ["black", *map(str, np.linspace(0.8, 0.4, r)), "white"]
    figure = Figure(figsize=(4, 4.3), layout="constrained")
    ax = figure.subplots()
    ax.pcolormesh(ranges, cmap=ListedColormap(colors), edgecolors="black", linewidth=0.6)
    ax.set(aspect="equal", xticks=[], yticks=[])
    names = ["agent", *(f"distance {reach}" for reach in range(1, r + 1))]
    patches = [Patch(fc=c, ec="black", label=name) for name, c in zip(names, colors, strict=False)]
    figure.legend(handles=patches, loc="outside lower center", ncols=3, frameon=False)
    rows, columns = np.nonzero(ranges <= r)
    table = {"row": rows - centre, "column": columns - centre, "distance": ranges[rows, columns]}
    return figure, pd.DataFrame(table)


def shares(results: xr.Dataset) -> Drawn:
    table = summarize(results) if numeric_axes(results) else _series_table(results)
    return plots.shares(results), table


def _series_table(results: xr.Dataset) -> pd.DataFrame:
    drawn = thinned(results["share"]).transpose("replicate", ...)
    one = drawn.isel(replicate=0, drop=True)
    columns = zip(("mean", "ci_low", "ci_high"), share_interval(drawn.values), strict=True)
    data = xr.Dataset({name: one.copy(data=values) for name, values in columns})
    return data.to_dataframe(dim_order=one.dims).reset_index()


def shares_and_replicates(results: xr.Dataset) -> Drawn:
    """Shares over time, and below them each replicate, since they can split into two outcomes."""
    shown = style.facets(results, grid_axes(results), most=4)
    figure, axes = style.panels(2 * len(shown), len(shown), sharey="row")
    each = outcomes(results)["stationary"].sel(strategy="heterophile")
    for above, below, index in zip(axes, axes[len(shown) :], shown, strict=False):
        draw_series(above, results["share"].isel(index))
        style.set_title(above, style.title_of(results, index))
        values = np.sort(each.isel(index).values)
        below.bar(np.arange(1, len(values) + 1), values, color=style.COLORS["heterophile"])
        for level in (LOW, HIGH):
            below.axhline(level, color="0.5", linewidth=0.7, linestyle="--")
        below.set_xlabel("replicate, by rank")
        below.locator_params(axis="x", integer=True)
        style.set_title(below, split_text(values))
    axes[0].set(ylim=(0, 1), ylabel="share of agents")
    axes[len(shown)].set_ylabel("stationary heterophile share")
    style.legend(figure, axes)
    singles = each.to_dataframe("replicate_stationary").reset_index()
    return figure, pd.concat([_series_table(results), singles]).convert_dtypes()


def heterophiles_by_mu(results: xr.Dataset) -> Drawn:
    if not {"b", "mu"} <= set(numeric_axes(results)):
        return shares(results)
    last = outcomes(results)["last"].sel(strategy="heterophile").sortby(["b", "mu"])
    shown = style.facets(results, [dim for dim in grid_axes(results) if dim not in ("b", "mu")])
    figure, axes = style.panels(len(shown), sharey=True)
    colors = colormaps["viridis"](np.linspace(0.85, 0, last.sizes["mu"]))
    for ax, index in zip(axes, shown, strict=True):
        b = style.positions(ax, last["b"].values, "b")
        for mu, color in zip(last["mu"].values, colors, strict=True):
            mean, low, high = share_interval(
                last.isel(index).sel(mu=mu).transpose("replicate", "b").values
            )
            ax.errorbar(
                b,
                mean,
                [mean - low, high - mean],
                color=color,
                label=f"μ = {mu:g}",
                capsize=2,
                lw=1.2,
            )
        style.set_title(ax, style.title_of(results, index))
    axes[0].set_ylim(bottom=0)
    axes[0].set_ylabel("heterophile share at the last generation")
    style.legend(figure, axes)
    return figure, summarize(results).query("strategy == 'heterophile'")


def curves(results: xr.Dataset, radius: int) -> Drawn:
    shown = style.facets(results, grid_axes(results))
    figure, axes = style.panels(len(shown))
    tables = []
    for ax, index in zip(axes, shown, strict=True):
        found = payoff_curves(*final_states(results.isel(index)), radius=radius)
        draw_curves(ax, found)
        style.set_title(ax, style.title_of(results, index))
        place = {name: results[name].values[i] for name, i in index.items()}
        tables.append(found.to_dataframe().reset_index().assign(**place))
    style.legend(figure, axes)
    return figure, pd.concat(tables)


SPECIAL: dict[str, Callable[[xr.Dataset], Drawn]] = {
    "fig1": neighborhoods,
    "fig5": partial(curves, radius=1),
    "app2": shares_and_replicates,
    "app7": heterophiles_by_mu,
    "app8": partial(curves, radius=2),
}


def write_figure(name: str, results: xr.Dataset, folder: Path) -> None:
    figure, table = SPECIAL.get(name, shares)(results)
    folder.mkdir(exist_ok=True)
    write_table(folder / f"{name}.csv", table)
    style.save_figure(figure, folder / f"{name}.pdf", dpi=300)
    style.save_figure(figure, folder / f"{name}.png", dpi=200)
