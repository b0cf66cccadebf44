"""Settings of a search."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.strategies import read_strategy
from jaxtags.inputs.values import choice, is_list, whole
from jaxtags.settings import footprint
from jaxtags.settings.declared import deciding
from jaxtags.settings.fit_settings import require_used
from jaxtags.settings.point import Point
from jaxtags.settings.record import plain
from jaxtags.settings.run_settings import MAX_GENERATION
from jaxtags.settings.spec import DEFAULTS, Spec, read

PAIRS = 7  # of opposite trials in a step; two more measure the point itself
TRIALS = 2 * PAIRS + 2
SIZES = {
    "scan": (1, 100_000),
    "steps": (1, 100_000),
    "generations": (2, MAX_GENERATION),
    "replicates": (1, 10**6),
    "final_generations": (2, MAX_GENERATION),
    "final_replicates": (2, 10**6),
    "seed": (0, 2**32 - 1),
}


@dataclass(frozen=True)
class SearchSpec:
    model: dict[str, Any]
    maximize: str
    bounds: dict[str, tuple[float, float]]
    sizes: dict[str, int]
    graph: Graph | None = None  # that a folder keeps, in place of one generated anew

    @classmethod
    def checked(cls, settings: Mapping[str, Any]) -> "SearchSpec":
        first = deciding(settings)
        given = Point(first).parameters | dict(settings) | first
        point = {name: read(name, given[name], first) for name in Point(first).parameters}
        maximize = _aim(settings["maximize"], Point(point))
        sizes = {name: whole(name, settings[name], *limits) for name, limits in SIZES.items()}
        spec = cls(point, maximize, _bounds(settings["bounds"], point), sizes)
        for final, count in ((False, max(sizes["scan"], TRIALS)), (True, 1)):
            trials = spec.trials(np.zeros((count, len(spec.bounds))), np.zeros(count, int), final)
            footprint.check_memory(trials.check(), on_disk=False)
        return spec

    @property
    def measure(self) -> str | None:
        """What is maximised, unless that is a strategy's share."""
        return None if self.maximize in self.model["strategies"] else self.maximize

    def settings(self) -> dict[str, Any]:
        return plain(self.model | {"maximize": self.maximize, "bounds": self.bounds} | self.sizes)

    @property
    def logarithmic(self) -> list[bool]:
        """Whether each parameter is searched on a log scale, as rates above 0 are."""
        rates = ("beta", "mu", "mu_tag", "immigration")
        return [name in rates and low > 0 for name, (low, _) in self.bounds.items()]

    def values(
        self, unit: Float[np.ndarray, "trial parameter"]
    ) -> Float[np.ndarray, "trial parameter"]:
        """From the unit cube to parameters, in six digits, so that a result can be typed again."""
        columns = []
        for u, (low, high), log in zip(unit.T, self.bounds.values(), self.logarithmic, strict=True):
            exact = low * (high / low) ** u if log else low + (high - low) * u
            columns.append(np.clip([float(f"{value:.6g}") for value in exact], low, high))
        return np.array(columns).T

    def trials(
        self, unit: Float[np.ndarray, "trial parameter"], seeds: np.ndarray, final: bool = False
    ) -> Spec:
        lengths = ("generations", "replicates")
        run: dict[str, Any] = {name: self.sizes["final_" * final + name] for name in lengths}
        run["record_every"] = max(1, run["generations"] // 200)
        run["measures"] = (self.measure,) if self.measure else ()
        rows = [
            dict(zip(self.bounds, values, strict=True)) | {"seed": seed}
            for values, seed in zip(self.values(unit).tolist(), seeds.tolist(), strict=True)
        ]
        return Spec(DEFAULTS | self.model | run, {}, rows, graph_of=lambda _: self.graph)

    @property
    def cell_updates(self) -> int:
        s = self.sizes
        trials = (s["scan"] + (s["steps"] + 1) * TRIALS) * s["replicates"] * s["generations"]
        return (trials + s["final_replicates"] * s["final_generations"]) * Point(self.model).cells


def _aim(value: Any, point: Point) -> str:
    """A strategy, or else a measure. A shared value that is one number is a measure too."""
    try:
        return read_strategy("maximize", value, point.strategies)
    except SettingError:
        if str(value) in point.shared and value not in point.measure_names:
            problem = "this shared value is an array. Share the number that you want by itself."
            raise refusal("maximize", value, problem) from None
        return read_strategy("maximize", value, (*point.strategies, *point.measure_names))


def _bounds(bounds: Any, point: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    if not isinstance(bounds, Mapping) or not bounds:
        raise refusal("bounds", bounds, "give each parameter its ends, as in {b:[3,6]}.")
    checked = {}
    for key, ends in bounds.items():
        numeric = Point(point).numeric
        name = key if key in numeric else choice("bounds", key, numeric)
        require_used("bounds", bounds, name, point)
        ends = [read(name, end, point) for end in ends] if is_list(ends) else []
        if len(ends) != 2 or None in ends or not ends[0] < ends[1] < float("inf"):
            raise refusal("bounds", bounds, f"give {name} two finite ends, the lower one first.")
        checked[name] = (ends[0], ends[1])
    return checked
