"""The table of a run: a row for each point and strategy, or measure."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.values import choice, choices
from jaxtags.results import settling
from jaxtags.results.columns import beside, distinguishing, label_columns, table_of
from jaxtags.results.intervals import interval_of, mean_interval
from jaxtags.results.labels import Found, Settings, grid_axes, points, varying
from jaxtags.results.outcomes import (
    RecordBlock,
    averages,
    extinct,
    recorded_measures,
    reduced,
    survivors,
)
from jaxtags.results.point_settings import DEFAULTS, setting_names
from jaxtags.results.stored_model import own_measures
from jaxtags.settings.combinations import is_used

POOLS = ("seed", "graph_seed")
OF_ANY_SERIES = ("last", "stationary", *settling.TRENDS)
OF_SHARES = (*OF_ANY_SERIES, "survived", "lost", "returned")

Pool = str | Iterable[str] | None


class Sample:
    """The points that make one row, by their numbers: those of each graph, if graphs are pooled."""

    def __init__(self, graphs: dict[Any, list[int]]) -> None:
        self.graphs = graphs

    @property
    def members(self) -> list[int]:
        return [number for numbers in self.graphs.values() for number in numbers]

    def units(self, values: np.ndarray) -> np.ndarray:
        """The independent observations (unit, ...) in `values` (point, replicate, ...)."""
        if None in self.graphs:
            return np.concatenate(values[self.members])
        return self.graph_means(values)

    def graph_means(self, values: np.ndarray) -> np.ndarray:
        each = (np.concatenate(values[numbers]) for numbers in self.graphs.values())
        return np.array([mean_interval(own)[0] for own in each])


class _Pooling:
    """From arrays (point, replicate, item) to arrays over samples."""

    def __init__(self, samples: list[Sample]) -> None:
        self.samples, members = samples, [sample.members for sample in samples]
        self.firsts = [numbers[0] for numbers in members]
        self._members = np.concatenate(members)
        self._starts = np.cumsum([0, *map(len, members[:-1])])
        self._plain = len(self._members) == len(samples) and all(None in x.graphs for x in samples)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The sum over the replicates of each sample, as (sample, item)."""
        return np.add.reduceat(np.nansum(values, 1)[self._members], self._starts)

    def units(self, values: np.ndarray) -> np.ndarray:
        """The observations of all samples as (unit, sample, item). Smaller ones end in NaN."""
        if self._plain:  # each sample is one point
            return np.ascontiguousarray(values[self._members].swapaxes(0, 1))
        units = [sample.units(values) for sample in self.samples]
        padded = np.full((max(map(len, units)), len(units), values.shape[-1]), np.nan)
        for number, own in enumerate(units):
            padded[: len(own), number] = own
        return padded


def summarize(results: xr.Dataset, of: str = "shares", pool: Pool = None) -> pd.DataFrame:
    """Make the table of `summary.csv`, or of `measures.csv`.

    Args:
        results: A dataset from `sweep` or `load`, or a selection or a join of such.
        of: `"shares"` for a row for each point and strategy, `"measures"` for one for each point
            and recorded measure.
        pool: `"seed"` takes the replicates of all seeds as one sample. With `"graph_seed"` each
            graph's mean is one observation, so the interval comes from the variation between
            graphs. A list of both does both.

    Returns:
        A DataFrame. Its first columns are the point's settings, `strategy` or `measure`, and the
        number of `replicates`. `mean`, `ci_low` and `ci_high` give the value at the last generation
        with its 95% interval, and the three `stationary_` columns the average over the second half
        of the run. `settled` is False where that half still drifts, and missing where the data are
        too few to tell. `survived`, for shares, is the share of replicates in which the strategy is
        present at the last generation.

    Raises:
        SettingError: If the results do not say which settings made a point, if no measures were
            recorded, or if they have only one value of a pooled setting.

    Warns:
        UserWarning: If a measure of a user's model is NaN or infinite in the second half of a run.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {"b": [3, 5]}, 20, 4)
        >>> table = jaxtags.summarize(results)
        >>> len(table), list(table.columns[-2:])
        (8, ['settled', 'survived'])
    """
    of, pooled = choice("of", of, ("shares", "measures")), choices("pool", pool, POOLS)
    found = list(points(results))
    kind, items, values = _statistics(results, found, of)
    labels, samples = samples_of(results, pooled, found)
    own = own_measures(results, (settings for _, settings in found)) if of == "measures" else []
    if own:
        _warn_of_no_numbers(results, found, own)

    table: dict[str, Any] = {kind: items * len(samples)}
    pooling = _Pooling(samples)
    table["replicates"] = pooling.totals(np.isfinite(values["last"])).ravel()
    if "graph_seed" in pooled:
        counts = [np.isfinite(sample.graph_means(values["last"])).sum(0) for sample in samples]
        table["graphs"] = np.ravel(counts)
    if any(settings.get("update") == "ecological" for _, settings in found):
        deaths = [_extinct(results, found, sample.members) for sample in samples]
        table["extinct"] = np.repeat(deaths, len(items))
    # What a model calls a measure says nothing of its range.
    names = ["share" if of == "shares" else None if name in own else name for name in items]
    for prefix, statistic in (("", "last"), ("stationary_", "stationary")):
        units = pooling.units(values[statistic])
        estimates = np.array([interval_of(name, units[..., i]) for i, name in enumerate(names)])
        for i, column in enumerate(("mean", "ci_low", "ci_high")):
            table[prefix + column] = estimates[:, i].T.ravel()
    table["settled"] = _settled(found, pooling, values)
    if of == "shares":
        table["survived"] = mean_interval(pooling.units(values["survived"]))[0].ravel()
    return beside(labels.iloc[np.repeat(range(len(samples)), len(items))], table)


def unsettled(results: xr.Dataset) -> list[tuple[dict[str, Any], list[str]]]:
    """What tells each point that still drifts from the others, and the strategies that do."""
    found = list(points(results))
    _, items, values = _statistics(results, found, "shares")
    settled = _settled(found, _Pooling([Sample({None: [i]}) for i in range(len(found))]), values)
    drifting = ~settled.to_numpy(bool, na_value=True).reshape(len(found), -1)
    labels = table_of(results, found, distinguishing(results, found)).to_dict("index")
    return [
        (labels[number], np.array(items)[row].tolist())
        for number, row in enumerate(drifting)
        if row.any()
    ]


def samples_of(
    results: xr.Dataset, pool: Pool, found: Found | None = None
) -> tuple[pd.DataFrame, list[Sample]]:
    """The samples that are left after pooling, and a row of labels for each.

    The labels lack the columns that were pooled. `found` saves listing the `points` again.
    """
    pooled, found = choices("pool", pool, POOLS), found or list(points(results))
    labels = label_columns(results, found)
    if not pooled:
        return labels, [Sample({None: [number]}) for number in range(len(found))]
    labels = labels.drop(columns=_pooled_columns(results, found, pooled), errors="ignore")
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
    firsts = [sample.members[0] for sample in samples.values()]
    return labels.iloc[firsts].reset_index(drop=True), list(samples.values())


def strategies_in(results: xr.Dataset) -> list[str]:
    """Those that are selected, in their order."""
    if "strategy" not in results["share"].coords:
        raise SettingError("results: their strategy was dropped. Select without drop=True.")
    return list(np.ravel(results["strategy"].values).tolist())


def _statistics(
    results: xr.Dataset, found: Found, of: str
) -> tuple[str, list[str], dict[str, np.ndarray]]:
    """What a row is about, their names, and each statistic as (point, replicate, item)."""

    def of_measure(block: RecordBlock) -> dict[str, np.ndarray]:
        return averages(block) | settling.trend(block.values, block.generations, of_shares=False)

    def of_shares(block: RecordBlock) -> dict[str, np.ndarray]:
        survived = survivors(block, results, found)
        return {
            **averages(block),
            **settling.trend(block.values, block.generations, of_shares=True),
            **settling.losses(block.values, finished=np.isfinite(survived)),
            "survived": survived,
        }

    if of == "shares":
        kind, items = "strategy", strategies_in(results)
        parts = [reduced(results, found, "share", OF_SHARES, of_shares)]
    else:
        kind, items = "measure", recorded_measures(results)
        parts = [reduced(results, found, name, OF_ANY_SERIES, of_measure) for name in items]
    shape = (len(found), parts[0]["last"].sizes["replicate"], -1)
    values = {
        name: np.concatenate([part[name].values.reshape(shape) for part in parts], axis=2)
        for name in parts[0]
    }
    return kind, items, values


def _warn_of_no_numbers(results: xr.Dataset, found: Found, names: list[str]) -> None:
    """Warns of measures that are not finite in a generation that was run, and so has shares."""

    def numbers(name: str) -> np.ndarray:
        def count(block: RecordBlock) -> dict[str, np.ndarray]:
            return {"count": np.isfinite(block.values).sum(0)}

        counts = reduced(results, found, name, ("count",), count)["count"].values
        return (
            np.nan_to_num(counts).reshape(len(found), results.sizes.get("replicate", 1), -1).max(2)
        )

    records = numbers("share")
    # In a merge, a run may not have recorded the measure at all.
    merged = '"measures"' in results.attrs.get("points", "") or "measures" in results.coords
    for name in names:
        good = numbers(name)
        wanted = np.where(merged and good == 0, 0, records)
        if bad := int(np.maximum(wanted - good, 0).sum()):
            message = (
                f"the measure {name} is NaN or infinite in {bad:,} of {int(wanted.sum()):,} "
                "records of the second half of the run. The summary leaves those out, and so may "
                "mislead. One agent's NaN, as from 0/0, spoils the mean over all. For a mean over "
                "some agents, write a method with @jaxtags.shared that returns everybody.sum(f) / "
                "everybody.sum(flag), where f gives 0 for the others."
            )
            warnings.warn(message, stacklevel=3)


def _settled(
    found: Found, pooling: _Pooling, values: dict[str, np.ndarray]
) -> "pd.arrays.BooleanArray":
    trends = {name: pooling.units(values[name]) for name in settling.TRENDS}
    lost = None
    if "lost" in values:
        lost = np.where(pooling.totals(values["returned"]) > 0, 0, pooling.totals(values["lost"]))
    closed = np.array([[_nothing_returns(found[first][1])] for first in pooling.firsts])
    settled, unknown = settling.verdict(trends, lost, closed)
    return pd.arrays.BooleanArray(settled.ravel(), unknown.ravel())


def _nothing_returns(settings: Settings) -> bool:
    newcomers = settings.get("update") == "ecological" and settings.get("immigration")
    return settings.get("mu") == 0 and not newcomers


def _pooled_columns(results: xr.Dataset, found: Found, pooled: tuple[str, ...]) -> list[str]:
    """The pooled settings, and the coordinates that only number the points along their axes."""
    columns, settings_names = list(pooled), setting_names(own for _, own in found)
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
                columns += [key for key in (axis, *along) if key not in settings_names]
    return columns


def _extinct(results: xr.Dataset, found: Found, members: list[int]) -> Any:
    counts = [extinct(results, *found[number]) for number in members]
    return np.nan if None in counts else sum(filter(None, counts))
