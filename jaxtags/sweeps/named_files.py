"""The files that a command names. One that is gone is taken from the run's own copy."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxtags.inputs.starts import Start
from jaxtags.inputs.values import counted, is_unset, refusal
from jaxtags.settings.declared import deciding
from jaxtags.settings.record import inputs_in
from jaxtags.settings.spec import Table, read, read_table
from jaxtags.storage import folder
from jaxtags.storage.final_states import read_state
from jaxtags.storage.input_copies import InputCopies, table_of

Settings = Mapping[str, Any] | None  # with `model` and `columns` read


class NamedFiles:
    """Reads each file once, however many jobs name it."""

    def __init__(self, out: Path | None) -> None:
        self.out, self.manifest = out, (out and folder.read_manifest(out)) or {}
        self.notes: dict[str, None] = {}  # what was assumed, and how much was read
        self._inputs = InputCopies(out or Path())
        self._copies = {entry["name"]: entry for entry in inputs_in(self.manifest)}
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
        if "network" in found:
            found["network"] = self.network(found["network"], first)
        if "points" in found:
            found["points"] = self.table(found["points"], first)
        if "state" in found:
            row = found["points"].rows[0] if found.get("points") else {}
            found["state"] = self.state(found["state"], found | first | row)
        return found

    def network(self, value: Any, settings: Settings = None) -> Any:
        if isinstance(value, list | tuple):
            return [self.network(item, settings) if _is_path(item) else item for item in value]
        return self._one("network", value, settings or {}) if _is_path(value) else value

    def state(self, value: Any, settings: Settings = None) -> Start | None:
        if isinstance(value, list | tuple):
            raise refusal("state", value, "give one start, or sweep several with -m state=a,b.")
        if _is_path(value):
            return self._one("state", value, settings or {})
        return read_state(value, settings or {})

    def table(self, value: Any, settings: Settings = None) -> Table | None:
        def cell(name: str, value: Any) -> Any:
            own = self.network(value, settings) if name == "network" else value
            return read(name, own, settings)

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
            if str(value) in self._copies and self._is_gone(value):
                found = self._inputs.restored(self._copies[str(value)])
            else:
                found = (read_state if name == "state" else _read_network)(value, settings)
            self.notes |= dict.fromkeys(getattr(found, "notes", ()))
            self._read[key] = found
        return self._read[key]

    def _is_gone(self, value: Any) -> bool:
        if gone := not folder.as_path("path", value).exists():
            self.notes[f"{value} is gone: using the copy in {self.out}."] = None
        return gone


def _read_network(value: Any, settings: Mapping[str, Any]) -> Any:
    return read("network", value, settings)


def _key(name: str, value: Any, settings: Mapping[str, Any]) -> tuple[Any, ...]:
    return name, str(value), settings.get("model"), str(settings.get("columns"))


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)
