"""One value for every setting, and what follows from them."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, counted, refusal
from jaxtags.inputs import families
from jaxtags.inputs.graph import Graph
from jaxtags.settings import combinations, links, model_settings, run_settings
from jaxtags.settings.declaration import ours
from jaxtags.settings.declared import DEFAULTS, SETTINGS, Declared, defaults_of_model, of_model
from jaxtags.settings.model_info import ModelInfo, info_of

__all__ = ["DEFAULTS", "SETTINGS", "Point"]

# Cells within range r, the centre left out.
NEIGHBORS = {
    "moore": lambda r: 4 * r * (r + 1),
    "hexagonal": lambda r: 3 * r * (r + 1),
    "von_neumann": lambda r: 2 * r * (r + 1),
}


class Point(Mapping[str, Any]):
    """Settings that have been read, as attributes or by name. One that is left out has its default.

    `graph` stands in for a generated one, which another networkx might generate otherwise.
    """

    __slots__ = ("_values", "stored_graph")

    def __init__(self, values: Mapping[str, Any], graph: Graph | None = None) -> None:
        self._values, self.stored_graph = (
            {**defaults_of_model(values.get("model")), **values},
            graph,
        )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(name)
        return self._values[name]

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Point({ {k: v for k, v in self.items() if v != DEFAULTS.get(k)} })"

    def __or__(self, changes: Mapping[str, Any]) -> "Point":
        same_graph = not changes.keys() & set(model_settings.GRAPH)
        return Point(self._values | dict(changes), self.stored_graph if same_graph else None)

    @property
    def model_info(self) -> ModelInfo:
        return info_of(self._values["model"])

    @property
    def declared(self) -> Declared:
        return of_model(self.model)

    @property
    def defaults(self) -> Mapping[str, Any]:
        return defaults_of_model(self.model)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments of `Params`."""
        return {name: self[name] for name, own in self.declared.items() if not own.of_run}

    @property
    def numeric(self) -> tuple[str, ...]:
        """The settings that can be traced."""
        return tuple(name for name, setting in self.declared.items() if setting.numeric)

    @property
    def strategy_names(self) -> tuple[str, ...]:
        """All that the model has, by code. `strategies` are those that are allowed."""
        return self.model_info.strategies

    @property
    def traits(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        """The type and the own shape of each trait of a user's model."""
        return self.model_info.outline(self).traits

    @property
    def shared(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        """The type and the shape of each value that all agents of a user's model share."""
        return self.model_info.outline(self).shared

    @property
    def measure_names(self) -> tuple[str, ...]:
        """All that can be recorded."""
        return self.model_info.measure_names(self)

    @property
    def shape(self) -> tuple[int, ...]:
        return combinations.shape_of(self)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def mean_degree(self) -> float:
        """The mean degree in games. For a generated graph it is estimated, without making that."""
        if self.network is None:
            return NEIGHBORS[self.neighborhood](self.r)
        if isinstance(self.network, Graph):
            return self._degree_in(self.network)
        return 2 * families.edge_count(self.network, self.nodes, self.degree) / self.cells

    @property
    def learning_degree(self) -> float:
        """The mean degree in the second graph or range, or 0 if there is none."""
        if (second := ours("learning_network", self)) is not None:
            return self._degree_in(second)
        return NEIGHBORS[self.neighborhood](radius) if (radius := self.learning_radius) else 0

    def _degree_in(self, graph: Graph) -> float:
        return (1 if graph.directed else 2) * len(graph.edges) / self.cells

    @property
    def graph_key(self) -> tuple[Any, ...]:
        """Equal for points that share a graph: the settings in `GRAPH`, where they count."""
        counted = (name for name in model_settings.GRAPH if combinations.is_used(name, self))
        values = DEFAULTS | {name: self[name] for name in counted}
        return tuple(values[name] for name in model_settings.GRAPH)

    @property
    def graph(self) -> Graph | None:
        if not isinstance(self.network, str):
            return self.network
        return self.stored_graph or families.generate(*self.graph_key)

    @property
    def learning_graph(self) -> Graph | None:
        """The second graph, if there is one, with its nodes in the order of the population."""
        return links.learning_graph(self)

    @property
    def learning_radius(self) -> int | None:
        """The range from which parents come on the torus, if it is not `r`."""
        return links.learning_radius(self)

    @property
    def has_plain_links(self) -> bool:
        """Whether games and parents follow the same edges, without weights or directions."""
        return not links.unusual(self)

    @property
    def snapshot_at(self) -> tuple[int, ...] | None:
        """The built-in setting. `point["snapshot_at"]` may be a model's field of that name."""
        return ours("snapshot_at", self)

    @property
    def has_empty_cells(self) -> bool:
        return self.update == "ecological"

    @property
    def one_at_a_time(self) -> bool:
        return self.schedule == "asynchronous" or self.has_empty_cells

    @property
    def cell_dtype(self) -> type[np.integer]:
        """The smallest that holds any tag and any strategy."""
        return np.int16 if self.has_empty_cells else np.uint8

    def check(self) -> "Point":
        combinations.check_together(self)
        combinations.check_game(self)
        run_settings.check_snapshots(self)
        self._check_measures()
        refused = self.model_info.outline(self).needs_events
        if refused and self.schedule == "synchronous":
            raise SettingError(refused)
        if self.state is not None:
            self._check_state()
        return self

    def _check_measures(self) -> None:
        known = self.measure_names  # which also finds any mistake in the model
        for name in self.measures:
            if name not in known:
                problem = f"{self.model} has no measure {name}. Choose from {', '.join(known)}."
                raise refusal("measures", self.measures, problem)
            if name in self.model_info.fields:
                problem = f"{name} is also a setting of {self.model}. Rename one of the two."
                raise refusal("measures", self.measures, problem)

    def _check_state(self) -> None:
        start, rank = self.state, len(self.shape)
        if self.network is not None:
            _check_names(start, self.network if isinstance(self.network, Graph) else self.nodes)
        found = start.strategies.shape
        if found[-rank:] != self.shape or len(found) > rank + 1:
            square = len(found) > 1 and found[-1] == found[-2]
            fix = f"Set n={found[-1]}." if rank == 2 and square else "Give one that fits."
            problem = f"it has shape {found}, and a population here has {self.shape}. {fix}"
            raise refusal("state", start, problem)
        if len(found) > rank and found[0] != self.replicates:
            has = counted(found[0], "replicate")
            problem = f"state={start} has {has}. Set replicates={found[0]}."
            raise refusal("replicates", self.replicates, problem)
        if start.tags is not None and "tags" not in self.model_info.codes:
            problem = f"it holds the built-in model's tags, and {self.model} has none. Drop them."
            raise refusal("state", start, problem)
        combinations.check_cells(start.tags, start.strategies, self)
        if start.traits:
            combinations.check_traits(start.traits, found, self)
        if start.shared:
            combinations.check_shared(start.shared, found[:-rank], self)


@functools.lru_cache(maxsize=4)  # each point of a sweep asks
def _check_names(start: Any, graph: Graph | int) -> None:
    """That a start which names its nodes names those of this graph, or of a family this large."""
    start.ordered(graph.labels if isinstance(graph, Graph) else np.arange(graph))
