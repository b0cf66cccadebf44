"""The files that a command names. One that is gone is taken from the run's own copy."""

import os
from pathlib import Path
from typing import Any

from jaxtags.inputs.starts import Start
from jaxtags.inputs.values import counted, is_unset, refusal
from jaxtags.settings.record import inputs_in
from jaxtags.settings.spec import Table, read, read_table
from jaxtags.storage import folder
from jaxtags.storage.final_states import read_state
from jaxtags.storage.input_copies import InputCopies, table_of


class NamedFiles:
    """Reads each file once, however many jobs name it."""

    def __init__(self, out: Path | None) -> None:
        self.out, self.manifest = out, (out and folder.read_manifest(out)) or {}
        self.notes: dict[str, None] = {}  # what was assumed, and how much was read
        self._inputs = InputCopies(out or Path())
        self._copies = {entry["name"]: entry for entry in inputs_in(self.manifest)}
        self._read: dict[tuple[str, str], Any] = {}

    def check_extendable(self, extend: bool) -> None:
        if extend and self.out is None:
            raise refusal(
                "extend", True, "it adds to a stored run. Give that run's folder as out=."
            )
        if extend and not self.manifest:
            problem = f"out={self.out} holds no run. Check the path, or drop extend to start one."
            raise refusal("extend", True, problem)

    def network(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self._one("network", item) if _is_path(item) else item for item in value]
        return self._one("network", value) if _is_path(value) else value

    def state(self, value: Any) -> Start | None:
        if isinstance(value, list | tuple):
            raise refusal("state", value, "give one start, or sweep several with -m state=a,b.")
        return self._one("state", value) if _is_path(value) else read_state(value)

    def table(self, value: Any) -> Table | None:
        if is_unset(value):
            return None
        if not _is_path(value):
            return read_table(value, self._cell)
        if (key := ("points", str(value))) not in self._read:
            records = self.manifest.get("jobs", [self.manifest])
            copy = next((own for own in records if own.get("table") == str(value)), None)
            if copy and self._is_gone(value):
                self._read[key] = table_of(copy, self._inputs)
            else:
                self._read[key] = table = read_table(value, self._cell)
                count, columns = counted(len(table.rows), "point"), ", ".join(table.rows[0])
                self.notes[f"{value}: read {count} of {columns}."] = None
        return self._read[key]

    def _cell(self, name: str, value: Any) -> Any:
        return read(name, self.network(value) if name == "network" else value)

    def _one(self, name: str, value: Any) -> Any:
        if (key := (name, str(value))) not in self._read:
            if str(value) in self._copies and self._is_gone(value):
                found = self._inputs.restored(self._copies[str(value)])
            else:
                found = read_state(value) if name == "state" else read(name, value)
            self.notes |= dict.fromkeys(getattr(found, "notes", ()))
            self._read[key] = found
        return self._read[key]

    def _is_gone(self, value: Any) -> bool:
        if gone := not folder.as_path("path", value).exists():
            self.notes[f"{value} is gone: using the copy in {self.out}."] = None
        return gone


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)
