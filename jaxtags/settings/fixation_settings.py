"""Settings of `fixation`: who invades whom, how often, and by which method."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, refusal, show
from jaxtags.inputs.strategies import read_strategy
from jaxtags.inputs.values import is_list, is_unset, whole
from jaxtags.settings import footprint, model_settings
from jaxtags.settings.axes import rounded
from jaxtags.settings.choices import is_axis
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.declaration import Setting, declare, one_of, optional
from jaxtags.settings.declared import check_declared, deciding
from jaxtags.settings.model_info import ModelInfo, check_allowed, has_setting, info_of
from jaxtags.settings.point import Point
from jaxtags.settings.run_settings import MAX_GENERATION
from jaxtags.settings.spec import MAX_POINTS, Spec, read
from jaxtags.system import resources

GENERATIONS_PER_CELL = 1000
# Of the exact method. All at once, any state may follow any other, which makes a step dearer.
MAX_STATES = 2**18
MAX_DENSE_STATES = 2**16

# fmt: off
SETTINGS = declare(
    Setting("resident", None, optional(read_strategy),
            "the strategy of the population; null is defector, or a model's first"),
    Setting("invader", None, optional(read_strategy),
            "the strategy that tries to take over; null is cooperator, or a model's second"),
    Setting("count", 1, partial(whole, low=1, high=2**31 - 1),
            "invaders at the start, on uniform cells"),
    Setting("runs", 10_000, partial(whole, low=1, high=2**31 - 1),
            "for each point"),
    Setting("max_generations", None, optional(partial(whole, low=1, high=MAX_GENERATION)),
            "after which a run is undecided; null is 1,000 times the number of cells"),
    Setting("method", "simulation", one_of("simulation", "exact"),
            "simulation; or exact, which solves the Markov chain of a small population"),
)
# fmt: on

DEFAULTS = {name: setting.default for name, setting in SETTINGS.items()}
SET_ASIDE = ("mu", "initial", "strategies")  # a user's values of these play no part
ROLES = ("resident", "invader")
RESULTS = ("probability", "ci_low", "ci_high", "time", "undecided", "neutral")


def names_of(model: CustomModel | None) -> tuple[str, ...]:
    """The names of all settings that a fixation takes."""
    return (*Point({"model": model}).parameters, "seed", *SETTINGS)


@dataclass(frozen=True)
class Invasion:
    """One point of a grid."""

    point: Point
    resident: str
    invader: str
    count: int
    runs: int
    max_generations: int | None
    method: str

    @property
    def is_contest(self) -> bool:
        return self.resident != self.invader

    @property
    def codes(self) -> tuple[int, int]:
        names = self.point.strategy_names
        return names.index(self.resident), names.index(self.invader)

    @property
    def bound(self) -> int:
        return self.max_generations or min(GENERATIONS_PER_CELL * self.point.cells, MAX_GENERATION)

    @property
    def tags(self) -> int:
        """How many make a difference: defectors and cooperators do not look at tags."""
        looks = {self.resident, self.invader} & {"heterophile", "homophile"}
        return self.point.num_tags if looks else 1

    @property
    def redraws_all_tags(self) -> bool:
        """Whether a generation's tags are independent of everything before."""
        point = self.point
        return self.tags > 1 and point.treatment == "random" and not point.one_at_a_time

    def check(self) -> None:
        point = self.point
        if point.has_empty_cells:
            problem = (
                "newcomers and empty cells leave no strategy in sole possession, so nothing fixes. "
                "Use another update, or follow the shares with a run."
            )
            raise refusal("update", point.update, problem)
        point.check()
        if self.count >= point.cells:
            problem = f"no resident is left among {point.cells:,} cells. Use fewer, or more cells."
            raise refusal("count", self.count, problem)
        check_allowed(point.model, "method", self.method)
        if self.method == "exact" and self.is_contest:
            self._check_states()

    def _check_states(self) -> None:
        point = self.point
        limit = MAX_STATES if point.one_at_a_time or self.redraws_all_tags else MAX_DENSE_STATES
        most = int(math.log2(limit) / math.log2(2 * self.tags) + 1e-9)
        if point.cells > most:
            tags = f" with num_tags={self.tags}" * (self.tags > 1)
            problem = (
                f"{point.cells:,} cells have {2 * self.tags}^{point.cells} states, and the limit "
                f"is {limit:,}, or {most} cells{tags}. Use method=simulation."
            )
            raise refusal("method", self.method, problem)


@dataclass(frozen=True)
class FixationSpec:
    """Every combination of the `axes`. `model` holds those of the model and the seed."""

    model: Spec
    own: dict[str, Any]
    axes: dict[str, list[Any]]

    @classmethod
    def checked(cls, fixed: Mapping[str, Any], grid: Mapping[str, Any]) -> "FixationSpec":
        """Reads each value by itself; `check_together` checks them together."""
        given = {**fixed, **grid}
        model = deciding({"model": fixed.get("model")})["model"]
        info = info_of(model)
        _check_fields(info, grid)
        check_declared(given, names_of(model), model)
        for name in ("invaders", "placement"):
            if name in grid or (
                name in fixed
                and read(name, fixed[name], {"model": model}) != model_settings.DEFAULTS[name]
            ):
                problem = "a run puts count= cells of invader= on uniform places. Give those two."
                raise refusal(name, given[name], problem)
        instead = {"mu": 0.0, "initial": "uniform", "strategies": info.strategies}
        spec = Spec.checked(
            {name: value for name, value in fixed.items() if name not in SETTINGS} | instead,
            {name: axis for name, axis in grid.items() if name not in (*SETTINGS, *SET_ASIDE)},
        )
        axes = {
            name: _own_axis(name, values, info) if name in SETTINGS else spec.grid[name]
            for name, values in grid.items()
            if name not in SET_ASIDE
        }
        own = {
            name: _read_own(name, fixed.get(name, setting.default), info)
            for name, setting in SETTINGS.items()
            if name not in axes
        }
        if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
            raise SettingError(f"the grid has {size:,} points: use at most {MAX_POINTS:,}.")
        return cls(spec, own, axes)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "FixationSpec":
        """From flat settings, where a list is an axis."""
        first = deciding({"model": settings["model"]})
        used = {name: settings[name] for name in names_of(first["model"]) if name not in SET_ASIDE}
        grid = {
            name: value
            for name, value in used.items()
            if is_list(value) and (name in SETTINGS or is_axis(name, value, first))
        }
        return cls.checked({name: used[name] for name in used if name not in grid}, grid)

    def record(self) -> dict[str, Any]:
        """As JSON, for `from_record`."""
        names = names_of(self.model.fixed["model"])
        settings = {k: v for k, v in self.model.record()["settings"].items() if k in names}
        own = {name: (self.own | self.axes)[name] for name in SETTINGS}
        return {"settings": settings | own, "axes": list(self.axes)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "FixationSpec":
        settings, axes = record["settings"], record["axes"]
        fixed = {name: value for name, value in settings.items() if name not in axes}
        return cls.checked(fixed, {name: settings[name] for name in axes})

    def coordinates(self) -> dict[str, list[Any]]:
        return {
            name: rounded(axis)
            if name in self.model.rounded
            else [*map(model_settings.label, axis)]
            for name, axis in self.axes.items()
        }

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def invasion(self, number: int) -> Invasion:
        shape = tuple(map(len, self.axes.values()))
        index = dict(zip(self.axes, np.unravel_index(number, shape), strict=True))
        place = np.ravel_multi_index([index[name] for name in self.model.grid], self.model.shape)
        own = {name: self.axes[name][i] for name, i in index.items() if name in SETTINGS}
        return Invasion(self.model.point(int(place)), **self.own, **own)

    def invasions(self) -> Iterator[Invasion]:
        """In row-major order."""
        return map(self.invasion, range(self.size))


def _check_fields(model: ModelInfo, grid: Mapping[str, Any]) -> None:
    for name in model.fields:
        if name in SETTINGS or (name in RESULTS and name in grid):
            what = "setting" if name in SETTINGS else "result"
            problem = f"its field {name} has the name of a {what} of fixation. Rename that field."
            raise refusal("model", model, problem)
    if len(model.strategies) < 2:
        raise refusal("model", model, "it has one strategy, so none can invade. Give it two.")


def _read_own(name: str, value: Any, model: ModelInfo) -> Any:
    if name not in ROLES:
        return SETTINGS[name].read(name, value)
    if is_unset(value) and value not in model.strategies:  # a strategy may be called "none"
        return model.contest[ROLES.index(name)]
    return read_strategy(name, value, model.strategies)


def _own_axis(name: str, values: Any, model: ModelInfo) -> list[Any]:
    if not is_list(values) or not len(values):
        raise refusal(name, values, "an axis is a list with at least one value.")
    axis = [_read_own(name, value, model) for value in values]
    if len(set(axis)) < len(axis):
        raise refusal(name, axis, "a value is there twice. Give each value once.")
    return axis


def check_together(invasions: list[Invasion], here: bool = True) -> None:
    """`here` says that they will run on this machine."""
    available = resources.memory() if here else math.inf
    for invasion in invasions:
        invasion.check()
        footprint.check_lattice(invasion.point, available)
    first = invasions[0]
    # A model need not use mu, which is 0 by our choice and not by the user's.
    usual = {"mu": model_settings.DEFAULTS["mu"]}
    check_all_used(invasion.point | usual for invasion in invasions)
    if len(invasions) == 1 and not first.is_contest:
        raise refusal("invader", first.invader, "that is the resident too. Give two strategies.")
    if all(invasion.method == "exact" for invasion in invasions):
        bounds = {invasion.max_generations for invasion in invasions} - {None}
        seeds = {invasion.point.seed for invasion in invasions} - {0}
        for name, values in (("max_generations", bounds), ("seed", seeds)):
            if values:
                _warn(name, values.pop(), "method=exact draws no runs, and cuts none short.")


def warn_of_set_aside(given: Mapping[str, Iterable[Any]], invasions: list[Invasion]) -> None:
    """`given` lists the user's own values for some settings in `SET_ASIDE`."""
    playing = {name for each in invasions for name in (each.resident, each.invader)}
    point = invasions[0].point
    for name, values in given.items():
        values = [read(name, value, {"model": point.model}) for value in values]
        shown = values[0] if len(values) == 1 else values
        if name == "mu" and any(values):
            tags = ", and inherited tags only by mu_tag" * has_setting("mu_tag", point)
            _warn(name, shown, f"strategies do not mutate here{tags}.")
        elif name == "initial" and set(values) != {"uniform"}:
            _warn(name, shown, "a run starts with count= invaders among residents.")
        elif name == "strategies" and (len(values) > 1 or not playing <= set(values[0])):
            _warn(name, shown, "resident= and invader= say who plays.")


def _warn(name: str, value: Any, reason: str) -> None:
    warnings.warn(f"{name}={show(value)} is not used: {reason}", stacklevel=4)
