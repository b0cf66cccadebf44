"""Each of the paper's figures, and the table of what it shows, from the dataset of its preset."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure as AnyFigure
from matplotlib.patches import Patch

from jaxtags import plots
from jaxtags.analysis.mechanism import payoff_curves
from jaxtags.model.structures.torus import offsets
from jaxtags.paper.catalog import HIGH, LOW
from jaxtags.paper.evidence import final_states, split_text
from jaxtags.plots import style
from jaxtags.plots.analysis_plots import draw_payoffs
from jaxtags.plots.curves import dress
from jaxtags.plots.design import MAX_HUES, Design, numeric_axes
from jaxtags.plots.figure import COLUMN, Figure
from jaxtags.plots.series import Chart, thinned
from jaxtags.results.intervals import share_interval
from jaxtags.results.labels import grid_axes, points
from jaxtags.results.outcomes import outcomes
from jaxtags.results.summary import summarize
from jaxtags.sweeps.output_files import write_table

Drawn = tuple[AnyFigure, pd.DataFrame]


def neighborhoods(results: xr.Dataset) -> Drawn:
    settings = next(points(results))[1]
    r, centre = settings["r"], settings["r"] + 1
    ranges = np.full((2 * r + 3, 2 * r + 3), r + 1)
    for reach in range(r, -1, -1):
        ranges[tuple((centre + offsets(reach, settings["neighborhood"])).T)] = reach
    colors = ["black", *map(str, np.linspace(0.8, 0.4, r)), "white"]
    figure = Figure(figsize=(COLUMN, COLUMN), layout="constrained")
    ax = figure.subplots()
    ax.pcolormesh(ranges, cmap=ListedColormap(colors), edgecolors="black", linewidth=0.6)
    ax.set(aspect="equal", xticks=[], yticks=[])
    names = ["agent", *(f"distance {reach}" for reach in range(1, r + 1))]
    figure.set_key(
        [(name, Patch(fc=c, ec="black")) for name, c in zip(names, colors, strict=False)]
    )
    rows, columns = np.nonzero(ranges <= r)
    table = {"row": rows - centre, "column": columns - centre, "distance": ranges[rows, columns]}
    return figure, pd.DataFrame(table)


def shares(results: xr.Dataset) -> Drawn:
    if numeric_axes(results):
        return plots.shares(results), summarize(results)
    return plots.shares(results, xscale=_time_scale(results)), _series_table(results)


def _time_scale(results: xr.Dataset) -> str:
    """The paper's claims are about the first few generations too."""
    return "log" if results["generation"].max() > 0 else "linear"


def _series_table(results: xr.Dataset) -> pd.DataFrame:
    drawn = thinned(results["share"], log=True).transpose("replicate", ...)
    one = drawn.isel(replicate=0, drop=True)
    columns = zip(("mean", "ci_low", "ci_high"), share_interval(drawn.values), strict=True)
    data = xr.Dataset({name: one.copy(data=values) for name, values in columns})
    return data.to_dataframe(dim_order=one.dims).reset_index()


def shares_and_replicates(results: xr.Dataset) -> Drawn:
    """Shares over time, and below them each replicate, since they can split into two outcomes."""
    shown = style.facets(results, grid_axes(results), most=4)
    figure, axes = style.panels(2 * len(shown), len(shown), sharey="row")
    each = outcomes(results)["stationary"].sel(strategy="heterophile")
    chart = Chart(Design(results), xscale=_time_scale(results))
    for above, below, index in zip(axes, axes[len(shown) :], shown, strict=False):
        chart.draw(above, results["share"], index)
        style.set_title(above, style.title_of(results, index))
        values = np.sort(each.isel(index).values)
        below.bar(np.arange(1, len(values) + 1), values, color=plots.COLORS["heterophile"])
        for level in (LOW, HIGH):
            below.axhline(level, color="0.5", linewidth=0.7, linestyle="--")
        below.set_xlabel("replicate, by rank")
        below.locator_params(axis="x", integer=True)
        style.set_title(below, split_text(values))
    axes[0].set(ylim=(0, 1), ylabel="share of agents")
    axes[len(shown)].set_ylabel("stationary heterophile share")
    dress(axes[: len(shown)])
    singles = each.to_dataframe("replicate_stationary").reset_index()
    return figure, pd.concat([_series_table(results), singles]).convert_dtypes()


def heterophiles_by_mu(results: xr.Dataset) -> Drawn:
    if not {"b", "mu"} <= set(numeric_axes(results)) or results.sizes["mu"] > MAX_HUES:
        return shares(results)
    figure = plots.against(results.sel(strategy="heterophile").sortby("mu"), "b", hue="mu")
    figure.axes[0].autoscale(axis="y")  # no share here comes near 1
    return figure, summarize(results).query("strategy == 'heterophile'")


def curves(results: xr.Dataset, radius: int) -> Drawn:
    shown = style.facets(results, grid_axes(results))
    figure, axes = style.panels(len(shown))
    tables = []
    for ax, index in zip(axes, shown, strict=True):
        found = payoff_curves(*final_states(results.isel(index)), radius=radius)
        draw_payoffs(ax, found)
        style.set_title(ax, style.title_of(results, index))
        place = {name: results[name].values[i] for name, i in index.items()}
        tables.append(found.to_dataframe().reset_index().assign(**place))
    style.legend(axes)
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
    style.save_figure(figure, folder / f"{name}.png")
