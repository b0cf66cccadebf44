"""A user's model, as the settings know it: its strategies, its own settings and its source.

One that is restored from a run's folder has no class, so nothing in it can be executed.
"""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.stored import Stored
from jaxtags.settings.outline import Outline

Settings = Mapping[str, Any]
SettingsT = TypeVar("SettingsT", bound=Settings)

# The names that no model may give a setting. This list never grows: where a later release adds a
# setting that a model also defines, the model's wins.
# fmt: off
RESERVED = (
    # The structure, the schedule and the start
    "model", "n", "r", "neighborhood", "network", "columns", "nodes", "degree", "rewiring",
    "graph_seed", "update", "schedule", "beta", "mu", "mutation", "self_play", "accounting",
    "strategies", "initial", "invaders", "placement", "state",
    # Runs and commands
    "generations", "replicates", "seed", "record_every", "snapshot_every", "measures", "kernel",
    "points", "out", "extend", "config", "experiment", "figure", "progress", "port", "browser",
    "maximize", "bounds", "scan", "steps", "final_generations", "final_replicates",
    "defaults", "hydra",
    # The dimensions and variables of results
    "point", "replicate", "generation", "strategy", "snapshot", "row", "column", "node", "edge",
    "end", "share", "payoff", "edges", "node_count", "node_labels", "graph_checksum",
    "point_settings", "settings_digest",
    # The members of a model, and of Params
    "start", "game", "group_game", "revise", "mutate", "measure", "replace", "shape", "graph",
)
# The settings of the built-in model alone. A user's model may have its own under these names.
BUILT_IN = (
    "treatment", "num_tags", "mu_tag", "b", "c", "game", "reward", "sucker", "temptation",
    "punishment", "birth", "death", "immigration",
)
# fmt: on
REACHABLE = ("update", "beta", "mu")  # they count only if the model's code reaches them
RECIPES = "docs/how-to/recipes.md"
NOT_WITH_A_MODEL = {
    ("update", "birth_death"): (
        "it picks the parent among all agents at once. Use update=death_birth; or keep the "
        "default, set schedule=asynchronous, and copy the `revise` of birth-death by rejection "
        f"from {RECIPES}."
    ),
    ("update", "ecological"): (
        "a model has no empty cells unless they are one of its strategies. Add one called empty, "
        "keep the default update, set schedule=asynchronous, and copy the `revise` that gives "
        f"birth into an empty cell from {RECIPES}."
    ),
    ("update", "proportional"): (
        "it needs the range of payoffs, which a model does not state. Use update=fermi; or keep "
        "the default, and in `revise` take other = neighbors.pick(random), and copy it if "
        f"random.uniform() * RANGE < other.payoff - me.payoff. {RECIPES} has such rules."
    ),
    ("method", "exact"): (
        "it needs the chance of every change, which jaxtags cannot read from the code of a model. "
        "Use method=simulation."
    ),
    ("mutation", "flip"): (
        "it flips the two moves of the paper's strategies. Use mutation=uniform, or write the "
        "rule in the model's `mutate`."
    ),
}


class Field(NamedTuple):
    """One of a model's own settings."""

    kind: str  # "float", "int", "bool" or "str"
    default: Any
    optional: bool = False  # it may be None
    frozen: bool = False  # the model's own `__init__` has worked out other values from it

    @property
    def is_traced(self) -> bool:
        return self.kind == "float"


class ModelBase:
    """What the settings know of `jaxtags.Model`, which lies in a later package."""

    @classmethod
    def __traced__(cls, settings: Mapping[str, Any]) -> tuple[Outline, list[Any]]:
        """Traces the model afresh, for its outline and its jaxprs. Refuses a mistake.

        The underscores keep this apart from the names of a user's own helpers.
        """
        raise NotImplementedError


def own_classes(cls: type) -> list[type]:
    """A model's class and its parents, without `jaxtags.Model` and the parents of that."""
    return [kind for kind in cls.__mro__[:-1] if ModelBase not in (kind, *kind.__bases__)]


class ModelTrace(NamedTuple):
    """What tracing one variant of a model gave."""

    variant: Mapping[str, Any]
    outline: Outline
    programs: list[Any]  # jaxprs


@dataclasses.dataclass
class Memory:
    """What is known of a model's code, while that stays the same. See `model/versions.py`."""

    code: str = ""  # the digest of the code
    traced: dict[str, ModelTrace] = dataclasses.field(default_factory=dict)  # by variant
    digests: dict[str, str] = dataclasses.field(default_factory=dict)  # of those traces

    def forget(self, code: str) -> None:
        self.code, self.traced, self.digests = code, {}, {}


# What stored runs say of their models, by digest and variant. All copies of a model share it.
_RECORDED: dict[tuple[str, str], Outline] = {}


class CustomModel(Stored):
    """The value of `model=`. Its digest is that of its source, or of its name in the gallery.

    `ModelInfo` explains the members that it shares with the built-in model.
    """

    kind = "model"
    codes, lacks, refused = ("strategies",), BUILT_IN, NOT_WITH_A_MODEL
    cls: Any = None
    constants: Mapping[str, Any] = {}  # what the user's instance holds beside its fields
    origin: Any = None  # the call that loads it again, for a pickle
    memory: Memory  # shared by its copies
    # The digests that tell its versions apart, once `model/versions.py` has taken them.
    code = ""
    trace = ""

    def __init__(
        self, arrays: Mapping[str, np.ndarray], name: str | None = None, notes: Iterable[str] = ()
    ) -> None:
        super().__init__(arrays, name, notes)
        identity = self._description["gallery"] or self._description["class"] + self.source
        digest = hashlib.sha256(f"model {identity}".encode()).hexdigest()
        vars(self).update(digest=digest, memory=Memory())

    @classmethod
    def of(cls, name: str, source: str, description: Mapping[str, Any], /, **live: Any) -> Self:
        texts = {"source": source, "description": json.dumps(description)}
        model = cls({key: np.frombuffer(text.encode(), "u1") for key, text in texts.items()}, name)
        vars(model).update(live)
        return model

    @cached_property
    def _description(self) -> dict[str, Any]:
        return json.loads(self._arrays["description"].tobytes())

    @property
    def source(self) -> str:
        return self._arrays["source"].tobytes().decode()

    @property
    def title(self) -> str:
        return self.name

    @property
    def gallery(self) -> str | None:
        return self._description["gallery"]

    @cached_property
    def strategies(self) -> tuple[str, ...]:
        return tuple(self._description["strategies"])

    @property
    def contest(self) -> tuple[str, ...]:
        return self.strategies[:2]

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {name: Field(*field) for name, field in self._description["fields"].items()}

    def overrides(self, method: str) -> bool:
        """A copy without code overrides nothing."""
        owners = self.cls.__mro__ if self.cls else ()
        versions = [vars(owner)[method] for owner in owners if method in vars(owner)]
        return bool(versions) and versions[0] is not versions[-1]

    def variant(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The settings on which the model's Python may branch, with stand-ins for traced ones."""
        return self._variant(point, sized="nodes" in self.outline(point).reaches)

    def _variant(self, point: Mapping[str, Any], sized: bool) -> dict[str, Any]:
        network = point["network"]
        found: dict[str, Any] = {"n": point["n"]} if network is None else {"network": "ring"}
        if sized and network is not None:
            found["nodes"] = network.nodes if isinstance(network, Graph) else point["nodes"]
        for name, field in self.fields.items():
            if not field.is_traced:
                found[name] = point[name]
            elif field.optional:
                found[name] = None if point[name] is None else 1.0
        return found

    def outline(self, point: Mapping[str, Any]) -> Outline:
        """Traces the model, once for each variant, and so refuses one that has a mistake."""
        if self.cls is not None:
            return self.traced(point).outline
        for key in self._keys(point):
            if (self.digest, key) in _RECORDED:
                return _RECORDED[self.digest, key]
        raise SettingError(f"model={self.name}: a run keeps no code to run. Give model=.")

    def traced(self, point: Mapping[str, Any]) -> ModelTrace:
        known = self.memory.traced
        for key in self._keys(point):
            if key in known:
                return known[key]
        found = self.traced_afresh(self._variant(point, sized=True))
        known[json.dumps(self._variant(point, "nodes" in found.outline.reaches))] = found
        return found

    def traced_afresh(self, variant: Mapping[str, Any]) -> ModelTrace:
        return ModelTrace(variant, *self.cls.__traced__({"model": self, **variant}))

    def _keys(self, point: Mapping[str, Any]) -> Iterator[str]:
        """The size of a network is part of a variant only if the model reads it."""
        return (json.dumps(self._variant(point, sized)) for sized in (False, True))

    def measure_names(self, point: Mapping[str, Any]) -> tuple[str, ...]:
        return ("payoff", *self.outline(point).measures)

    def variants(self, points: Iterable[SettingsT]) -> Iterable[SettingsT]:
        return {json.dumps(self.variant(point)): point for point in points}.values()

    def outlines(self, points: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
        """The outline of each variant among these points, as JSON, for `remember`."""
        return {json.dumps(self.variant(p)): self.outline(p).record() for p in points}

    def remember(self, outlines: Mapping[str, Any]) -> None:
        for key, record in outlines.items():
            _RECORDED[self.digest, key] = Outline.from_record(record)

    def with_digests(self, code: str, trace: str = "") -> Self:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), code=code, trace=trace)
        return copy

    def __eq__(self, other: object) -> bool:
        """Equal models share a compiled program. One without code is compared by digest alone."""
        if not isinstance(other, CustomModel) or self.digest != other.digest:
            return False
        if self.cls is None or other.cls is None:
            return True
        if (self.gallery or self.cls) != (other.gallery or other.cls):
            return False
        return self.trace == other.trace if self.trace and other.trace else self.code == other.code

    __hash__ = Stored.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return super().__reduce__() if self.cls is None else self.origin
