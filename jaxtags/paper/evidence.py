"""The datasets of all figures, cut from simulations that they share, and statistics of them."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from jaxtags.analysis.mechanism import chunks, expected_offspring, neighbor_payoffs, payoff_curves
from jaxtags.errors import counted
from jaxtags.model.interaction import payoffs
from jaxtags.model.params import Params, params_of
from jaxtags.model.state import State
from jaxtags.paper import catalog
from jaxtags.results.intervals import mean_interval
from jaxtags.results.labels import points
from jaxtags.results.outcomes import outcomes
from jaxtags.settings.model_settings import STRATEGIES
from jaxtags.settings.spec import Spec
from jaxtags.storage.schema import Schema

Samples = Float[np.ndarray, " sample"]


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float
    error: float  # standard

    @classmethod
    def of(cls, samples: Any) -> "Estimate":
        samples = np.asarray(samples, float)
        mean, low, high = map(float, mean_interval(samples))
        return cls(mean, low, high, float(samples.std(ddof=1)) / math.sqrt(len(samples)))

    def __str__(self) -> str:
        half = self.high - self.mean
        digits = 3 if half >= 5e-4 else 4 if half >= 5e-5 else 5
        return f"{self.mean:z.{digits}f} ± {half:.{digits}f}"


def gather(specs: Mapping[str, Spec], run: Callable[[int, Spec], xr.Dataset]) -> "Evidence":
    """`run(number, stage)` simulates one of `catalog.stages`."""
    sources: dict[tuple[Any, ...], tuple[xr.Dataset, int]] = {}
    for number, stage in enumerate(catalog.stages(specs)):
        results = run(number, stage)
        sources |= {catalog.identity(p): (results, i) for i, p in enumerate(stage.points())}
    datasets = {}
    for name, spec in specs.items():
        frame = Schema.of(spec, results.attrs["device"])
        arrays = frame.in_memory()
        for index, point in zip(np.ndindex(spec.shape), spec.points(), strict=True):
            source, row = sources[catalog.identity(point)]
            kept = np.searchsorted(source["generation"].values, frame.generations)
            for variable, array in arrays.items():
                values = source[variable].variable[row].values
                array[index] = values[:, kept] if variable == "share" else values
        datasets[name] = frame.dataset(arrays)
    return Evidence(datasets)


def final_states(results: xr.Dataset) -> tuple[State, Params]:
    """Of a dataset of one point."""
    params = params_of(next(points(results))[1])
    own = results.isel(row=slice(params.n), column=slice(params.n))
    return State(own["final_tags"].values, own["final_strategies"].values), params  # type: ignore[arg-type]


def state_statistics(results: xr.Dataset) -> dict[str, Samples]:
    """For each final lattice: means over a strategy's agents, and Pearson's coefficients."""
    states, params = final_states(results)
    found: dict[str, list[float]] = {}
    for chunk in chunks(states, params):
        fields = {
            "payoff": np.asarray(payoffs(chunk, params), float),
            "neighbors": np.asarray(neighbor_payoffs(chunk, params, 1), float),
            "offspring": np.asarray(expected_offspring(chunk, params), float),
        }
        within_two = np.asarray(neighbor_payoffs(chunk, params, 2), float)
        ring = (24 * within_two - 8 * fields["neighbors"]) / 16
        for i, strategies in enumerate(np.asarray(chunk.strategies)):
            for strategy in ("heterophile", "homophile"):
                own = strategies == STRATEGIES.index(strategy)
                values = {name: field[i][own].mean() for name, field in fields.items()}
                for name, other in (("near", fields["neighbors"]), ("far", ring)):
                    values[name] = np.corrcoef(fields["payoff"][i][own], other[i][own])[0, 1]
                for name, value in values.items():
                    found.setdefault(f"{strategy} {name}", []).append(value)
    return {name: np.array(values) for name, values in found.items()}


class Evidence:
    def __init__(self, datasets: Mapping[str, xr.Dataset]) -> None:
        self.datasets = datasets
        self._stationary: dict[str, xr.DataArray] = {}

    def stationary(self, name: str, **where: Any) -> xr.DataArray:
        if name not in self._stationary:
            self._stationary[name] = outcomes(self.datasets[name])["stationary"]
        return self._stationary[name].sel(where)

    def generations(self, name: str) -> int:
        return int(self.datasets[name]["generation"][-1])

    def during(self, name: str, first: int, last: int, **where: Any) -> xr.DataArray:
        """Each replicate's average over those generations, as far as the run reaches them."""
        shares = self.datasets[name]["share"].sel(where)
        window = shares.sel(generation=slice(first, last)).astype(float)
        return window.sum("generation") / (window.sizes["generation"] or np.nan)

    @cached_property
    def initial(self) -> dict[str, Samples]:
        return state_statistics(self.datasets["fig5"])

    @cached_property
    def later(self) -> dict[str, Samples]:
        return state_statistics(self.datasets["later"])

    @cached_property
    def curves(self) -> xr.Dataset:
        return payoff_curves(*final_states(self.datasets["fig5"]))


def split_text(heterophiles: Any) -> str:
    shares = np.asarray(heterophiles)
    high, low = int((shares >= catalog.HIGH).sum()), int((shares < catalog.LOW).sum())
    return (
        f"{high} of {counted(len(shares), 'replicate')} at {catalog.HIGH:.0%} or more, "
        f"{low} below {catalog.LOW:.0%}, {len(shares) - high - low} between"
    )
