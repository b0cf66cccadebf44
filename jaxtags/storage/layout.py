"""The axes of a dataset, where each job's points lie along them, and the record of both."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxtags.errors import show
from jaxtags.settings.axes import rounded
from jaxtags.settings.model_settings import label
from jaxtags.settings.record import plain, version_of, with_defaults
from jaxtags.settings.spec import axes_of
from jaxtags.storage.jobs import Job, manifest_of


class Layout:
    """Tables of points share the axis `point`, and their columns are no axes.

    A merge has its numbers in rising order; otherwise values keep the order they were given in.
    """

    def __init__(self, jobs: Sequence[Job], command: str = "run") -> None:
        self.jobs, self.command = jobs, command
        self.declared = jobs[0].spec.declared
        known = axes_of(self.declared)
        self.columns = [name for name in known if any(name in job.spec.columns for job in jobs)]
        self._indices: dict[Job, np.ndarray] = {}
        if command == "run":
            spec = jobs[0].spec
            self.axes = {name: list(map(label, axis)) for name, axis in spec.axes.items()}
            self.rows = list(spec.rows)
            self._indices[jobs[0]] = np.arange(spec.size)
            return
        named = dict.fromkeys(name for job in jobs for name in (*job.at, *job.spec.grid))
        names = [name for name in named if name not in (*self.columns, "points")]
        self._names = names
        places = [place for job in jobs for place in self._places(job)]
        values = [list(dict.fromkeys(axis)) for axis in zip(*places, strict=True)]
        if command == "merge":
            values = [
                sorted(v) if all(isinstance(x, int | float) for x in v) else v for v in values
            ]
        self._positions = [{value: i for i, value in enumerate(axis)} for axis in values]
        self.rows = [dict(zip(self.columns, row, strict=True)) for row in values[0] if row]
        self.axes = {"point": list(range(len(self.rows)))} if self.rows else {}
        self.axes |= dict(zip(names, values[1:], strict=True))

    def _places(self, job: Job) -> list[tuple[Any, ...]]:
        return [
            (
                tuple(point[name] for name in self.columns),
                *(label(point[name] if name in point else job.at[name]) for name in self._names),
            )
            for point in job.spec.points()
        ]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def indices(self, job: Job) -> Int[np.ndarray, " point"]:
        """The index of each of the job's points in the flattened axes."""
        if job not in self._indices:
            found = [
                [positions[value] for positions, value in zip(self._positions, place, strict=True)]
                for place in self._places(job)
            ]
            shape = list(map(len, self._positions))
            self._indices[job] = np.ravel_multi_index(tuple(np.transpose(found)), shape)
        return self._indices[job]

    def index(self, job: Job, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(self.indices(job)[number], self.shape)))

    def coordinates(self, exact: bool = False) -> dict[str, np.ndarray]:
        noisy = () if exact else {name for job in self.jobs for name in job.spec.rounded}
        return {
            name: _coordinate(name, rounded(axis) if name in noisy else self._as_text(name, axis))
            for name, axis in self.axes.items()
        }

    def _as_text(self, name: str, axis: list[Any]) -> list[Any]:
        """Over the jobs of a multirun, `edge_weight` may be a flag, a number and a name in turn."""
        if name in self.declared and self.declared[name].one_value:
            return [None if value is None else show(value) for value in axis]
        return axis

    def along_points(self) -> dict[str, np.ndarray]:
        return {
            name: _coordinate(name, [label(row[name]) for row in self.rows])
            for name in self.columns
        }

    def attributes(self) -> dict[str, Any]:
        """`format_version`, `settings`, and in `points` what sets a job or a row apart."""
        manifest = manifest_of(self.jobs, self.command)
        common = {k: v for k, v in manifest["settings"].items() if k != "points"}
        entries = [self._entry(job, common) for job in self.jobs if self.command != "run"]
        entries += [{"at": {"point": i}, "settings": row} for i, row in enumerate(self.rows)]
        points = {"points": json.dumps(plain(entries))} if entries else {}
        return {"format_version": version_of(manifest), "settings": json.dumps(common), **points}

    def _entry(self, job: Job, common: Mapping[str, Any]) -> dict[str, Any]:
        own, shared = with_defaults(job.spec.record()["settings"]), with_defaults(common)
        at = {
            name: "unset" if value is None and name not in self.declared else label(value)
            for name, value in job.at.items()
            if name in self.axes and name not in job.spec.grid
        }
        differing = {k: v for k, v in own.items() if v != shared[k] and k not in self.columns}
        return {"at": at, "settings": differing}


def _coordinate(name: str, labels: Sequence[Any]) -> np.ndarray:
    """An axis as an array. None becomes NaN among numbers, and "torus" or "unset" among labels."""
    unset: Any = math.nan
    if name in ("network", "invaders", "state") or any(isinstance(each, str) for each in labels):
        unset = "torus" if name == "network" else "unset"
    return np.array([unset if each is None else each for each in labels])
