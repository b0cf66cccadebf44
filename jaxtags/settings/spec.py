"""A checked description of a whole sweep: all that its numbers depend on."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxtags.settings import model, run
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.point import DEFAULTS, SETTINGS, Point
from jaxtags.settings.values import SettingError, check_names, is_list, refusal, show, tidy

READERS = model.READERS | run.READERS
RELEASED = tuple(name for name, setting in SETTINGS.items() if setting.since == 1)
AXES = (*model.DEFAULTS, "seed")
LIST_VALUED = ("strategies", "measures")
MAX_POINTS = 1_000_000


def read(name: str, value: Any) -> Any:
    return tidy(READERS[name](name, value))


def read_axis(name: str, values: Any) -> list[Any]:
    if name not in AXES:
        problem = f"this cannot be a grid axis. Give one value, or sweep it with -m {name}=a,b."
        raise refusal(name, values, problem)
    if not is_list(values) or not len(values):
        raise refusal(name, values, "an axis is a list with at least one value.")
    axis = [read(name, value) for value in values]
    if len(set(axis)) < len(axis):
        twice = next(value for value in axis if axis.count(value) > 1)
        raise refusal(name, axis, f"{show(twice)} is there twice. Give each value once.")
    return axis


def plain(value: Any) -> Any:
    """A setting as strict JSON, which has no infinity."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return "inf" if value == math.inf else value


@dataclass(frozen=True)
class Spec:
    """Every combination of `grid`, over the `fixed` settings.

    With `rows`, the points are those changes to `fixed`, along one axis called `point`.
    """

    fixed: dict[str, Any]
    grid: dict[str, list[Any]]
    rows: Sequence[dict[str, Any]] = ()

    @classmethod
    def checked(cls, fixed: Mapping[str, Any], grid: Mapping[str, Any]) -> "Spec":
        """Reads each value by itself; `check_points` checks them together."""
        check_names({**fixed, **grid}, READERS)
        axes = {name: read_axis(name, values) for name, values in grid.items()}
        rest = {name: value for name, value in (DEFAULTS | dict(fixed)).items() if name not in axes}
        spec = cls({name: read(name, value) for name, value in rest.items()}, axes)
        if spec.size > MAX_POINTS:
            sizes = " × ".join(f"{len(axis)} of {name}" for name, axis in axes.items())
            raise SettingError(f"the grid has {sizes}: use at most {MAX_POINTS:,} points.")
        return spec

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Spec":
        """From flat settings, where a list is an axis."""
        grid = {
            name: settings[name]
            for name in DEFAULTS
            if name not in LIST_VALUED and is_list(settings.get(name))
        }
        if "initial" in grid:
            problem = "give a name or {name:weight,...}; to sweep it, use -m initial=a,b."
            raise refusal("initial", grid["initial"], problem)
        return cls.checked({k: v for k, v in settings.items() if k not in grid}, grid)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Spec":
        """A setting that the record lacks has its default."""
        settings, axes = DEFAULTS | record["settings"], record["axes"]
        spec = cls.checked(
            {name: settings[name] for name in DEFAULTS if name not in (*axes, "kernel")},
            {name: settings[name] for name in axes},
        )
        rows = [{name: read(name, v) for name, v in row.items()} for row in record.get("rows", ())]
        return cls(spec.fixed | {"kernel": settings["kernel"]}, spec.grid, rows)

    def record(self) -> dict[str, Any]:
        """As JSON, for `from_record`. A setting that came later is left out at its default."""
        merged = self.fixed | self.grid
        later = (name for name in sorted(merged) if name not in RELEASED)
        names = (*RELEASED, *(name for name in later if merged[name] != DEFAULTS[name]))
        record = {"settings": {name: merged[name] for name in names}, "axes": list(self.grid)}
        return plain(record | ({"rows": self.rows} if self.rows else {}))

    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.record()).encode()).hexdigest()[:16]

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {"point": list(range(len(self.rows)))} if self.rows else self.grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def points(self) -> Iterator[Point]:
        """In row-major order."""
        if self.rows:
            return (Point(self.fixed | row) for row in self.rows)
        places = itertools.product(*self.grid.values())
        return (Point(self.fixed | dict(zip(self.grid, place, strict=True))) for place in places)

    def point(self, number: int) -> Point:
        if self.rows:
            return Point(self.fixed | self.rows[number])
        index = np.unravel_index(number, self.shape)
        axes = zip(self.grid.items(), index, strict=True)
        return Point(self.fixed | {name: axis[i] for (name, axis), i in axes})

    def values_of(self, name: str) -> list[Any]:
        if self.rows:
            return list(dict.fromkeys(point[name] for point in self.points()))
        return self.grid[name] if name in self.grid else [self.fixed[name]]

    def check_points(self) -> None:
        for point in self.points():
            point.check()

    def check(self) -> "Spec":
        self.check_points()
        check_all_used(self.points())
        return self
