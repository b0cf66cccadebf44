"""A checked description of a whole sweep: all that its numbers depend on."""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, refusal, show
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.stored import Stored
from jaxtags.inputs.values import is_list, tidy
from jaxtags.settings import model_settings, run_settings
from jaxtags.settings.axes import has_float32_noise
from jaxtags.settings.combinations import check_all_used, warn_of_alike_strategies
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.declared import (
    DEFAULTS,
    ONE_MODEL,
    SETTINGS,
    Declared,
    check_declared,
    deciding,
    declared,
    defaults,
    of_model,
    read,
)
from jaxtags.settings.model_info import ModelInfo, info_of, recall_model
from jaxtags.settings.point import Point
from jaxtags.settings.record import plain, unnamed

__all__ = ["DEFAULTS", "Spec", "Table", "read", "read_axis", "read_table"]

READERS = model_settings.READERS | run_settings.READERS
RELEASED = tuple(name for name, setting in SETTINGS.items() if setting.since == 1)
LIST_VALUED = ("strategies", "measures", "columns", "snapshot_at")
MAX_POINTS = 1_000_000


def axes_of(known: Declared) -> tuple[str, ...]:
    """The settings that can be an axis of a grid, or a column of a table."""
    return (*(name for name, own in known.items() if not (own.of_run or own.one_value)), "seed")


AXES = axes_of(SETTINGS)


def read_axis(name: str, values: Any, settings: Mapping[str, Any] | None = None) -> list[Any]:
    if name == "model":
        raise refusal(name, values, ONE_MODEL)
    if name not in axes_of(known := declared(settings or {})):
        problem = f"this cannot be a grid axis. Give one value, or sweep it with -m {name}=a,b."
        raise refusal(name, values, problem)
    if not is_list(values) or not len(values):
        raise refusal(name, values, "an axis is a list with at least one value.")
    axis = [tidy(known[name].read(name, value)) for value in values]
    for items in (axis, list(map(model_settings.label, axis))):
        if len(set(items)) < len(items):
            twice = next(value for value in items if items.count(value) > 1)
            raise refusal(name, axis, f"{show(twice)} is there twice. Give each value once.")
    return axis


@dataclass(frozen=True)
class Table:
    """The user's table of points. Each row has a value for each column."""

    name: str
    rows: Sequence[dict[str, Any]]

    def __str__(self) -> str:
        return self.name


def read_table(
    value: Any,
    reader: Callable[[str, Any], Any] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Table:
    """`settings` has the `model`, whose own settings may be columns too."""
    from jaxtags.inputs import point_tables, text_files

    if isinstance(value, Table):
        return value
    name = str(value) if text_files.is_path(value) else "table"
    known, reader = axes_of(declared(settings or {})), reader or partial(read, settings=settings)
    found = point_tables.read_points("points", value, dict.fromkeys(known, reader))
    rows = [{column: row[column] for column in known if column in row} for row in found]
    first: dict[tuple[Any, ...], int] = {}
    for i, row in enumerate(rows):
        if (twin := first.setdefault(tuple(row.values()), i)) != i:
            values = " ".join(f"{column}={show(cell)}" for column, cell in row.items())
            problem = (
                f"points {twin} and {i}, counted from 0, are both {values}, and would give the "
                "same numbers. Drop one, or tell them apart by a column seed."
            )
            raise refusal("points", name, problem)
    return Table(name, rows)


@dataclass(frozen=True)
class Spec:
    """Every combination of `grid`, over the `fixed` settings.

    `rows` are changes to `fixed`, along a first axis called `point`. `table` names them if they
    are the user's. `rounded` has the axes that came as float32, whose coordinates are rounded.
    `graph_of` gives the graph that a run keeps for a point, in place of one generated anew.
    """

    fixed: dict[str, Any]
    grid: dict[str, list[Any]]
    rows: Sequence[dict[str, Any]] = ()
    table: str | None = field(default=None, compare=False)
    rounded: tuple[str, ...] = field(default=(), compare=False)
    graph_of: Callable[[Point], Graph | None] | None = field(default=None, compare=False)

    @classmethod
    def checked(
        cls, fixed: Mapping[str, Any], grid: Mapping[str, Any], points: Any = None
    ) -> "Spec":
        """Reads each value by itself; `check_points` checks them together."""
        first = deciding(fixed)
        check_declared({**fixed, **grid}, declared(first), first["model"])
        axes = {name: read_axis(name, values, first) for name, values in grid.items()}
        rest = defaults(first) | dict(fixed) | first
        known = declared(rest | axes)
        values = {k: tidy(known[k].read(k, v)) for k, v in rest.items() if k not in axes}
        rounded = tuple(name for name in axes if has_float32_noise(grid[name], axes[name]))
        spec = cls(values, axes, rounded=rounded)
        spec = spec if points is None else spec._along(read_table(points, settings=first))
        if spec.size > MAX_POINTS:
            sizes = " × ".join(f"{len(axis)} of {name}" for name, axis in spec.axes.items())
            raise SettingError(f"the grid has {sizes}: use at most {MAX_POINTS:,} points.")
        return spec

    def _along(self, table: Table) -> "Spec":
        for name in table.rows[0].keys() & self.grid.keys():
            problem = f"{name} is also a column of points={table}. Drop one of them."
            raise refusal(name, self.grid[name], problem)
        fixed = self.fixed | {name: self.declared[name].default for name in table.rows[0]}
        return replace(self, fixed=fixed, rows=table.rows, table=table.name)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], points: Any = None) -> "Spec":
        """From flat settings, where a list is an axis."""
        first = deciding(settings)
        lists = [name for name in LIST_VALUED if is_ours(name, first)]
        grid = {
            name: settings[name]
            for name in declared(first)
            if name not in lists and is_list(settings.get(name))
        }
        if "initial" in grid:
            problem = "give a name or {name:weight,...}; to sweep it, use -m initial=a,b."
            raise refusal("initial", grid["initial"], problem)
        return cls.checked({k: v for k, v in settings.items() if k not in grid}, grid, points)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Spec":
        """A setting that the record lacks has its default. Its inputs must have been restored."""
        recall_model(record)
        known, axes = defaults(record["settings"]), record["axes"]
        settings = known | record["settings"]
        spec = cls.checked(
            {name: settings[name] for name in known if name not in (*axes, "kernel")},
            {name: settings[name] for name in axes},
        )
        rows = [
            {name: read_axis(name, [value], spec.fixed)[0] for name, value in row.items()}
            for row in record.get("rows", ())
        ]
        fixed = spec.fixed | {"kernel": settings["kernel"]}
        return cls(fixed, spec.grid, rows, record.get("table"), tuple(record.get("rounded", ())))

    def record(self) -> dict[str, Any]:
        """As JSON, for `from_record`. A setting that came later is left out at its default.

        A user's model has all its own settings there, and none of the built-in model's.
        """
        merged, own = self.fixed | self.grid, self.model_info.fields
        later = (name for name in sorted(merged) if name not in (*RELEASED, *own))
        names = [*RELEASED, *(name for name in later if merged[name] != DEFAULTS[name])]
        names = [*(name for name in names if name not in self.model_info.lacks), *own]
        record = {"settings": {name: merged[name] for name in names}, "axes": list(self.grid)}
        extras = {"rows": self.rows, "table": self.table, "rounded": self.rounded}
        extras["outlines"] = self._outlines
        return plain(record | {name: value for name, value in extras.items() if value})

    @cached_property
    def _outlines(self) -> Any:
        """What tracing shows of a user's model, so that the run opens without its code."""
        return self.model_info.outlines(self.points())

    @property
    def model_info(self) -> ModelInfo:
        return info_of(self.fixed.get("model"))

    @property
    def declared(self) -> Declared:
        return of_model(self.fixed.get("model"))

    def fingerprint(self) -> str:
        record = unnamed(replace(self, rounded=()).record())
        return hashlib.sha256(json.dumps(record).encode()).hexdigest()[:16]

    @property
    def axes(self) -> dict[str, list[Any]]:
        return ({"point": list(range(len(self.rows)))} if self.rows else {}) | self.grid

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.rows[0]) if self.table else ()

    @property
    def shape(self) -> tuple[int, ...]:
        return (*([len(self.rows)] if self.rows else []), *map(len, self.grid.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def points(self) -> Iterator[Point]:
        """All points, in row-major order. To simulate one, use `point`, which adds its graph."""
        for row, *place in itertools.product(self.rows or [{}], *self.grid.values()):
            yield Point(self.fixed | row | dict(zip(self.grid, place, strict=True)))

    def point(self, number: int) -> Point:
        index = list(map(int, np.unravel_index(number, self.shape)))
        values = self.fixed | (self.rows[index.pop(0)] if self.rows else {})
        values |= {name: axis[i] for (name, axis), i in zip(self.grid.items(), index, strict=True)}
        if self.graph_of and isinstance(values["network"], str):
            return Point(values, self.graph_of(Point(values)))
        return Point(values)

    def values_of(self, name: str) -> list[Any]:
        if name in self.grid:
            return self.grid[name]
        return list(dict.fromkeys(row.get(name, self.fixed[name]) for row in self.rows or [{}]))

    def inputs(self) -> list[Stored]:
        """The user's graphs, start and model."""
        names = (*model_settings.NETWORKS, "state", "model")
        values = (value for name in names for value in self.values_of(name))
        return [value for value in values if isinstance(value, Stored)]

    def check_points(self) -> None:
        for number, point in enumerate(self.points()):
            try:
                point.check()
            except SettingError as error:
                if not self.table:
                    raise
                row = number * len(self.rows) // self.size
                raise refusal("points", self.table, f"at point {row}, {error}") from None
        if 1 in self.values_of("num_tags"):
            warn_of_alike_strategies(self.points())

    def check(self) -> "Spec":
        self.check_points()
        check_all_used(self.points())
        return self
