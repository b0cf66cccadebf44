"""The table of a run: a row for each point and strategy, or measure."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxtags.inputs.values import SettingError, choice, choices, refusal
from jaxtags.results.columns import label_columns
from jaxtags.results.labels import Index, Settings, grid_axes, points, varying
from jaxtags.results.outcomes import (
    extinct,
    interval_of,
    mean_interval,
    outcomes,
    recorded_measures,
    share_interval,
)
from jaxtags.results.point_settings import DEFAULTS
from jaxtags.settings.combinations import is_used

__all__ = ["grid_axes", "mean_interval", "outcomes", "points", "share_interval", "summarize"]

POOLS = ("seed", "graph_seed")


@dataclass
class Sample:
    """The points that make one row, by their numbers: those of each graph, if graphs are pooled."""

    graphs: dict[Any, list[int]]

    @property
    def members(self) -> list[int]:
        return [number for numbers in self.graphs.values() for number in numbers]

    def units(self, values: np.ndarray, between_graphs: bool) -> np.ndarray:
        """The independent observations in `values` (point, replicate, item)."""
        each = [np.concatenate(values[numbers]) for numbers in self.graphs.values()]
        return np.array([mean_interval(own)[0] for own in each]) if between_graphs else each[0]


def summarize(
    results: xr.Dataset, of: str = "shares", pool: str | Iterable[str] | None = None
) -> pd.DataFrame:
    """The table of `summary.csv` or, with `of="measures"`, of `measures.csv`.

    `pool="seed"` takes the replicates of all seeds as one sample. With `pool="graph_seed"` each
    graph's mean is one observation, so the interval comes from the variation between graphs.
    """
    of, pooled = choice("of", of, ("shares", "measures")), choices("pool", pool, POOLS)
    found = list(points(results))
    kind, items, values = _values(results, of)
    labels = label_columns(results, found)
    across = _pooled_columns(results, found, pooled)
    labels = labels.drop(columns=[name for name in across if name in labels])
    samples = _samples(found, labels, pooled)

    table = labels.iloc[np.repeat([sample.members[0] for sample in samples], len(items))]
    table = table.reset_index(drop=True).assign(**{kind: items * len(samples)})
    table["replicates"] = np.ravel(
        [np.isfinite(values["last"][sample.members]).sum((0, 1)) for sample in samples]
    )
    if "graph_seed" in pooled:
        counts = [np.isfinite(sample.units(values["last"], True)).sum(0) for sample in samples]
        table["graphs"] = np.ravel(counts)
    if any(settings.get("update") == "ecological" for _, settings in found):
        deaths = [_extinct(results, found, sample.members) for sample in samples]
        table["extinct"] = np.repeat(deaths, len(items))
    for prefix, statistic in (("", "last"), ("stationary_", "stationary")):
        units = [sample.units(values[statistic], None not in sample.graphs) for sample in samples]
        padded = np.full((max(map(len, units)), len(samples), len(items)), np.nan)
        for number, own in enumerate(units):
            padded[: len(own), number] = own
        names = items if kind == "measure" else ["share"] * len(items)
        estimates = np.array([interval_of(name, padded[..., i]) for i, name in enumerate(names)])
        for i, column in enumerate(("mean", "ci_low", "ci_high")):
            table[prefix + column] = estimates[:, i].T.ravel()
    return table


def _values(results: xr.Dataset, of: str) -> tuple[str, list[str], dict[str, np.ndarray]]:
    """What a row is about, their names, and each statistic as (point, replicate, item)."""
    if of == "shares":
        if "strategy" not in results["share"].coords:
            raise SettingError("results: their strategy was dropped. Select without drop=True.")
        kind, items = "strategy", np.ravel(results["strategy"].values).tolist()
        parts = [outcomes(results)]
    else:
        kind, items = "measure", recorded_measures(results)
        parts = [outcomes(results, name) for name in items]
    axes, replicates = grid_axes(results), parts[0].sizes["replicate"]
    size = int(np.prod([results.sizes[axis] for axis in axes]))
    values = {
        statistic: np.concatenate(
            [part[statistic].values.reshape(size, replicates, -1) for part in parts], axis=2
        )
        for statistic in ("last", "stationary")
    }
    return kind, items, values


def _pooled_columns(
    results: xr.Dataset, found: list[tuple[Index, Settings]], pooled: tuple[str, ...]
) -> list[str]:
    """The pooled settings, and the coordinates that only number the points along their axes."""
    columns = list(pooled)
    for name in pooled:
        if name not in varying(found) and name not in results.coords:
            problem = f"these results have one {name}. Run with '{name}=[0,1,2]', or merge runs."
            raise refusal("pool", name, problem)
        for axis in grid_axes(results):
            lines: dict[tuple[int, ...], set[Any]] = {}
            for index, settings in found:
                if name in settings:
                    lines.setdefault(tuple((index | {axis: 0}).values()), set()).add(settings[name])
            if any(len(values) > 1 for values in lines.values()):
                along = [str(key) for key, own in results.coords.items() if axis in own.dims]
                columns += [key for key in (axis, *along) if key not in DEFAULTS]
    return columns


def _samples(
    found: list[tuple[Index, Settings]], labels: pd.DataFrame, pooled: tuple[str, ...]
) -> list[Sample]:
    if not pooled:
        return [Sample({None: [number]}) for number in range(len(found))]
    samples: dict[tuple[Any, ...], Sample] = {}
    seen = set()
    for number, row in enumerate(labels.itertuples(index=False, name=None)):
        settings = DEFAULTS | found[number][1]
        # A ring is the same graph for every graph_seed, so its replicates count once.
        drawn = "graph_seed" in pooled and is_used("graph_seed", settings)
        graph = settings["graph_seed"] if drawn else None
        if (row, graph, settings["seed"]) not in seen:
            seen.add((row, graph, settings["seed"]))
            samples.setdefault(row, Sample({})).graphs.setdefault(graph, []).append(number)
    return list(samples.values())


def _extinct(results: xr.Dataset, found: list[tuple[Index, Settings]], members: list[int]) -> Any:
    counts = [extinct(results, *found[number]) for number in members]
    return np.nan if None in counts else sum(filter(None, counts))
