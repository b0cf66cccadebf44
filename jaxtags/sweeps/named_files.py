"""The files that a command names. One that is gone is taken from the run's own copy."""

import contextlib
import os
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, counted, refusal, show
from jaxtags.inputs.earlier import is_earlier_reading
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.starts import Start
from jaxtags.inputs.strategies import EMPTY
from jaxtags.inputs.values import is_unset
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.declared import deciding
from jaxtags.settings.model_info import info_of
from jaxtags.settings.model_settings import NETWORKS, READING
from jaxtags.settings.point import Point
from jaxtags.settings.record import inputs_in
from jaxtags.settings.spec import Table, read, read_table
from jaxtags.storage import folder
from jaxtags.storage.input_copies import InputCopies, table_of
from jaxtags.storage.join import finished_run

NAMED = (str, os.PathLike, Graph)
Settings = Mapping[str, Any] | None  # with those of `deciding` read


class NamedFiles:
    """Reads each file once, however many jobs name it."""

    def __init__(self, out: Path | None) -> None:
        self.out, self.manifest = out, (out and folder.read_manifest(out)) or {}
        self.notes: dict[str, None] = {}  # what was assumed, and how much was read
        self._inputs = InputCopies(out or Path())
        # Each input that the run holds, by name, with the settings of the job that read it.
        self._copies: dict[str, list[tuple[Mapping[str, str], Mapping[str, Any]]]] = {}
        for record in self.manifest.get("jobs", [self.manifest]):
            for entry in inputs_in(record):
                self._copies.setdefault(entry["name"], []).append((entry, record["settings"]))
        self._read: dict[tuple[Any, ...], Any] = {}

    def check_extendable(self, extend: bool) -> None:
        if extend and self.out is None:
            raise refusal(
                "extend", True, "it adds to a stored run. Give that run's folder as out=."
            )
        if extend and not self.manifest:
            problem = f"out={self.out} holds no run. Check the path, or drop extend to start one."
            raise refusal("extend", True, problem)

    def read(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings, with those that name files read. A list of networks is an axis.

        A model is never taken from a folder's copy, which is not executed.
        """
        first = deciding(settings)
        found = {name: first.get(name, value) for name, value in settings.items()}
        for name in NETWORKS:
            if name in found and is_ours(name, first):
                found[name] = self.network(found[name], first, name)
        if "points" in found:
            found["points"] = self.table(found["points"], first)
        if "state" in found:
            row = found["points"].rows[0] if found.get("points") else {}
            found["state"] = self.state(found["state"], found | first | row)
        if isinstance(found.get("learning_network"), Graph) and not found.get("state"):
            self._note_matching(found)  # a start may yet set the size of the population
        return found

    def network(self, value: Any, settings: Settings = None, name: str = "network") -> Any:
        if isinstance(value, list | tuple):
            return [self.network(x, settings, name) if isinstance(x, NAMED) else x for x in value]
        if isinstance(value, Graph):  # which `Params` has read already
            return self._misread(value.name, value, settings or {}) or value
        return self._one(name, value, settings or {}) if _is_path(value) else value

    def state(self, value: Any, settings: Settings = None) -> Start | None:
        if isinstance(value, list | tuple):
            raise refusal("state", value, "give one start, or sweep several with -m state=a,b.")
        if _is_path(value):
            return self._one("state", value, settings or {})
        return _read_state(value, settings or {})

    def table(self, value: Any, settings: Settings = None) -> Table | None:
        def cell(name: str, value: Any) -> Any:
            is_graph = name in NETWORKS and is_ours(name, settings or {})
            return read(name, self.network(value, settings, name) if is_graph else value, settings)

        if is_unset(value):
            return None
        if not _is_path(value):
            return read_table(value, cell, settings)
        if (key := _key("points", value, settings or {})) not in self._read:
            records = self.manifest.get("jobs", [self.manifest])
            copy = next((own for own in records if own.get("table") == str(value)), None)
            if copy and self._is_gone(value):
                self._read[key] = table_of(copy, self._inputs)
            else:
                self._read[key] = table = read_table(value, cell, settings)
                count, columns = counted(len(table.rows), "point"), ", ".join(table.rows[0])
                self.notes[f"{value}: read {count} of {columns}."] = None
        return self._read[key]

    def _one(self, name: str, value: Any, settings: Mapping[str, Any]) -> Any:
        if (key := _key(name, value, settings)) not in self._read:
            copy = self._copy(str(value), settings if name in NETWORKS else None)
            if copy and self._is_gone(value):
                found = self._inputs.restored(copy)
            else:
                try:
                    reader = _read_state if name == "state" else partial(read, name)
                    found = reader(value, settings)
                except SettingError:
                    if (found := self._misread(str(value), None, settings)) is None:
                        raise
                else:
                    found = self._misread(str(value), found, settings) or found
            self.notes |= dict.fromkeys(getattr(found, "notes", ()))
            self._read[key] = found
        return self._read[key]

    def _copy(self, name: str, settings: Settings) -> Mapping[str, str] | None:
        """The run's record of this file. Given `settings`, only if it was read as they say."""
        found = self._copies.get(name, [])
        if settings is not None:
            found = [
                own for own in found if _reading(own[1], settings) == _reading(settings, settings)
            ]
        return found[0][0] if found else None

    def _note_matching(self, settings: Mapping[str, Any]) -> None:
        """Says which nodes the second graph lacks, where all points have one population."""
        with contextlib.suppress(SettingError):  # an axis, or a mistake that is refused later
            names = ("network", "n", "nodes", "learning_network")
            point = Point({name: read(name, settings[name]) for name in names if name in settings})
            self.notes |= dict.fromkeys(getattr(point.learning_graph, "notes", ()))

    def _misread(self, name: str, now: Any, settings: Mapping[str, Any]) -> Any:
        """The run's copy, if an earlier release made it of this file, which today gives `now`."""
        entry = self._copy(name, settings)
        if not entry or entry["digest"] == getattr(now, "digest", None):
            return None
        if any(settings.get(each) for each in READING if is_ours(each, settings)):
            return None  # those releases had no such settings
        with contextlib.suppress(SettingError):  # with no copy, the file counts as edited
            if is_earlier_reading(copy := self._inputs.restored(entry), name, now):
                warnings.warn(
                    f"{name} reads differently than when the run in {self.out} began, which goes "
                    "on with its own copy. For the corrected reading, use another folder.",
                    stacklevel=1,
                )
                return copy
        return None

    def _is_gone(self, value: Any) -> bool:
        if gone := not folder.as_path("path", value).exists():
            self.notes[f"{value} is gone: using the copy in {self.out}."] = None
        return gone


def _reading(values: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    """How a graph's file is read with these `values`. `settings` has the model, read."""
    return show([values.get(name) for name in READING if is_ours(name, settings)])


def _key(name: str, value: Any, settings: Mapping[str, Any]) -> tuple[Any, ...]:
    return name, str(value), settings.get("model"), _reading(settings, settings)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _read_state(value: Any, settings: Mapping[str, Any]) -> Start | None:
    """A run's final states, one for each replicate; or whatever else `state=` takes.

    `settings` has the `model`, which is read already, and those of its own that shape its traits.
    """
    if isinstance(value, str | os.PathLike) and not is_unset(value):
        path = folder.as_path("state", value)
        if path.is_dir() or path.name in (folder.RESULTS, folder.MANIFEST):
            model = info_of(settings.get("model"))
            value = _final_states(value, model.strategies)
            if (own := [*value.traits, *value.shared]) and "tags" in model.codes:
                kind = "the traits" if value.traits else "the shared values"
                problem = f"its agents have {kind} {', '.join(value.traits or own)}."
                raise refusal("state", value, f"{problem} Give that run's model=.")
    return read("state", value, settings)


def _final_states(value: Any, names: tuple[str, ...]) -> Start:
    stored_run, segments = finished_run("state", value)
    layout = stored_run.layout
    if axes := [name for name, axis in layout.axes.items() if len(axis) > 1]:
        problem = (
            f"this run has several points, along {', '.join(axes)}. Give a run of one point, or "
            "save one point's final_strategies and its other final_ arrays in an .npz, each "
            "without the final_."
        )
        raise refusal("state", value, problem)
    fullest = max(layout.jobs, key=lambda job: job.spec.fixed["replicates"])
    point, parts = fullest.spec.point(0), [own.states() for own in segments if own.job is fullest]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    strategies = _recoded(arrays.pop("strategies"), point.strategy_names, names, value)
    tags = arrays.pop("tags", None)
    shared = {name: arrays.pop(name) for name in point.shared}
    start = Start.of(tags, strategies, str(value), names=names, traits=arrays, shared=shared)
    graph = point.network
    if isinstance(graph, Graph) and not np.array_equal(graph.labels, np.arange(graph.nodes)):
        start = start.named(graph.labels.tolist())
    # With the same numbers, a small population can end in the very state that it began in.
    again = f"With seed={point.seed}, a new run draws that run's random numbers again."
    count = counted(len(strategies), "final state")
    return start.noting(f"read {count}, of generation {point.generations:,}. {again}")


def _recoded(
    codes: np.ndarray, old: tuple[str, ...], new: tuple[str, ...], value: Any
) -> np.ndarray:
    """Strategies go by their names, since another model may have them in another order."""
    recoded = codes.astype(np.int16)
    for code in np.unique(codes[recoded != EMPTY]).tolist():
        if old[code] not in new:
            problem = f"it holds a {old[code]}, and this model has only {', '.join(new)}."
            raise refusal("state", value, f"{problem} Give that run's model=.")
        recoded[codes == code] = new.index(old[code])
    return recoded
