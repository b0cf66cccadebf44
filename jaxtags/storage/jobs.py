"""The jobs in a manifest. A plain run is one job, and a merge has those of all its runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaxtags.errors import SettingError, show
from jaxtags.settings.declared import of_model
from jaxtags.settings.record import plain
from jaxtags.settings.spec import Spec
from jaxtags.storage.input_copies import InputCopies

KINDS = ("run", "multirun", "merge")  # the commands whose results are shares and states


@dataclass(frozen=True, eq=False)
class Job:
    number: int
    at: dict[str, Any]  # its value of each swept setting
    spec: Spec
    stage: int = 0  # of an unfinished extension, whose jobs lie beside the earlier ones

    @classmethod
    def of(cls, number: int, swept: Mapping[str, Any], spec: Spec, stage: int = 0) -> "Job":
        """`swept` as typed; `at` has the checked values."""
        settings = spec.fixed | spec.grid
        at = {name: settings.get(name, value) for name, value in swept.items()}
        return cls(number, at, spec, stage)

    @classmethod
    def all_of(cls, manifest: Mapping[str, Any], inputs: InputCopies) -> list["Job"]:
        count = len(manifest.get("jobs", [manifest]))
        return [cls.one_of(manifest, number, inputs) for number in range(count)]

    @classmethod
    def one_of(cls, manifest: Mapping[str, Any], number: int, inputs: InputCopies) -> "Job":
        entry = manifest.get("jobs", [manifest])[number]
        record = inputs.restored({key: value for key, value in entry.items() if key != "earlier"})
        for name in entry["settings"].keys() - of_model(record["settings"].get("model")).keys():
            where = inputs.folder.parent
            raise SettingError(f"{where} was run with a setting {name}. Upgrade jaxtags to use it.")
        spec = Spec.from_record(record)
        return cls.of(number, entry.get("at", {}), spec, manifest.get("stage", 0))

    def __str__(self) -> str:
        settings = " ".join(f"{name}={show(value)}" for name, value in self.at.items())
        return f"job {self.number} ({settings})"

    def folder(self, out: Path) -> Path:
        return out / "jobs" / (f"{self.stage}-{self.number}" if self.stage else str(self.number))


def manifest_of(jobs: Sequence[Job], command: str = "multirun") -> dict[str, Any]:
    if command == "run":
        return {"command": command, **jobs[0].spec.record()}
    swept = {}
    for name in jobs[0].at:
        swept[name] = list({repr(v): v for v in (plain(job.at[name]) for job in jobs)}.values())
    return {
        "command": command,
        "settings": jobs[0].spec.record()["settings"] | swept,
        "swept": list(swept),
        "jobs": [{"at": plain(job.at), **job.spec.record()} for job in jobs],
    }
