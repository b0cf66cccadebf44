"""The list of jobs in a multirun's manifest."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaxtags.settings.model import label
from jaxtags.settings.spec import Spec, plain
from jaxtags.settings.values import show


@dataclass(frozen=True)
class Job:
    number: int
    at: dict[str, Any]  # its value of each swept setting
    spec: Spec

    @classmethod
    def of(cls, number: int, swept: Mapping[str, Any], spec: Spec) -> "Job":
        """`swept` as typed; `at` has the checked values."""
        settings = spec.fixed | spec.grid
        return cls(number, {name: settings.get(name, value) for name, value in swept.items()}, spec)

    @classmethod
    def all_of(cls, manifest: Mapping[str, Any]) -> list["Job"]:
        return [cls.one_of(manifest, number) for number in range(len(manifest["jobs"]))]

    @classmethod
    def one_of(cls, manifest: Mapping[str, Any], number: int) -> "Job":
        entry = manifest["jobs"][number]
        return cls.of(number, entry["at"], Spec.from_record(entry))

    def __str__(self) -> str:
        settings = " ".join(f"{name}={show(value)}" for name, value in self.at.items())
        return f"job {self.number} ({settings})"

    def folder(self, out: Path) -> Path:
        return out / "jobs" / str(self.number)

    def places(self, axes: Iterable[str]) -> Iterator[dict[str, Any]]:
        """For each of its points, the coordinates along the merged `axes`."""
        for point in self.spec.points():
            yield {name: label((self.at | dict(point))[name]) for name in axes}


def manifest_of(jobs: Sequence[Job]) -> dict[str, Any]:
    swept = {}
    for name in jobs[0].at:
        values = [plain(job.at[name]) for job in jobs]
        swept[name] = [value for i, value in enumerate(values) if value not in values[:i]]
    return {
        "command": "multirun",
        "settings": jobs[0].spec.record()["settings"] | swept,
        "swept": list(swept),
        "jobs": [{"at": plain(job.at), **job.spec.record()} for job in jobs],
    }
