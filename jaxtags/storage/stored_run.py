"""All the work that a folder holds.

While a run is being extended, its manifest lists the `earlier` ones, and their files stay where
they are. So one atomic write begins an extension, and nothing is deleted until it has ended.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from jaxtags.errors import SettingError
from jaxtags.storage.batches import batches
from jaxtags.storage.checkpoints import Checkpoints
from jaxtags.storage.folder import RESULTS, read_manifest
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.jobs import Job
from jaxtags.storage.layout import Layout
from jaxtags.storage.matching import Matcher
from jaxtags.storage.netcdf import Damaged, ResultsFile
from jaxtags.storage.segments import InCheckpoints, InResults, Segment, in_results

# Where finished results wait, if those of an extension with failed jobs take their place.
EARLIER_RESULTS = "checkpoints/earlier.nc"


class StoredRun:
    def __init__(
        self, out: Path, manifest: Mapping[str, Any], inputs: InputCopies | None = None
    ) -> None:
        self.out, self.manifest, self.inputs = out, manifest, inputs or InputCopies(out)
        self.is_extension, self.stage = "earlier" in manifest, manifest.get("stage", 0)

    @cached_property
    def layout(self) -> Layout:
        return self._layout(self.manifest)

    @property
    def jobs(self) -> list[Job]:
        return list(self.layout.jobs)

    @cached_property
    def file(self) -> ResultsFile | None:
        """Finished results, of this manifest or of an earlier one."""
        found = (ResultsFile.finished(self.out / name) for name in (RESULTS, EARLIER_RESULTS))
        return next(filter(None, found), None)

    def awaits_results(self) -> bool:
        """Whether a results.nc, if there is one, is still that from before an extension."""
        return self.is_extension and not (self.file and self.file.holds(self.layout))

    def is_damaged(self) -> bool:
        try:
            ResultsFile(self.out / RESULTS)
        except Damaged:
            return True
        return False

    def finished(self) -> list[InResults] | None:
        if self.file is None or self.awaits_results():
            return None
        if not self.file.holds(self.layout):
            raise self._altered(self.file)
        return list(in_results(self.file, self.layout))

    @cached_property
    def earlier(self) -> list[Segment]:
        found: list[Segment] = []
        for stage in reversed(self.manifest.get("earlier", ())):
            layout = self._layout(stage)
            if self.file and self.file.holds(layout):
                return [*in_results(self.file, layout), *found]
            found = [*self._unfinished(stage, layout), *found]
        if self.is_extension and self.file and self.awaits_results():
            raise self._altered(self.file)
        return found

    def segments(self) -> Iterator[Segment]:
        """All that is not in this manifest's own results.nc, in the order it was computed."""
        yield from self.earlier
        yield from self._unfinished(self.manifest, self.layout)

    def checkpoints(self, job: Job) -> Checkpoints:
        return Checkpoints(self.out, job.spec, self.manifest.get("fingerprint"))

    def started(self) -> list[Job]:
        if self.manifest["command"] != "multirun":
            return self.jobs
        matcher = Matcher(self.jobs)
        fed = {match[1] for own in self.earlier for match in matcher.matches(own.job, own.batch)}
        return [job for job in self.jobs if job in fed or read_manifest(job.folder(self.out))]

    def made_on(self) -> dict[str, str]:
        notes = [self.manifest]
        if self.manifest["command"] == "multirun":
            notes = [read_manifest(job.folder(self.out)) or {} for job in self.jobs]
            notes = [*self.manifest.get("earlier", ()), *notes]
        return made_on(notes)

    def _layout(self, stage: Mapping[str, Any]) -> Layout:
        return Layout(Job.all_of(stage, self.inputs), stage["command"])

    def _unfinished(self, stage: Mapping[str, Any], layout: Layout) -> Iterator[Segment]:
        if stage["command"] == "run":
            yield from _in_checkpoints(self.out, stage, layout.jobs[0])
        for job in layout.jobs if stage["command"] == "multirun" else ():
            place = job.folder(self.out)
            if (manifest := read_manifest(place)) is None:
                continue
            if file := ResultsFile.finished(place / RESULTS):
                yield from in_results(file, Layout([job]))
            else:
                yield from _in_checkpoints(place, manifest, job)

    @staticmethod
    def _altered(file: ResultsFile) -> SettingError:
        return SettingError(f"{file.path} is not as the run wrote it. Restore it, or move it away.")


def made_on(notes: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """Each `device` and each `arithmetic` that these manifests or attributes name, once."""
    found: dict[str, dict[str, None]] = {}
    for own in notes:
        for name in (name for name in ("device", "arithmetic") if name in own):
            found.setdefault(name, {}).update(dict.fromkeys(own[name].split("; ")))
    return {name: "; ".join(values) for name, values in found.items()}


def _in_checkpoints(place: Path, manifest: Mapping[str, Any], job: Job) -> Iterator[Segment]:
    stage, store = (
        manifest.get("stage", 0),
        Checkpoints(place, job.spec, manifest.get("fingerprint")),
    )
    if not stage:
        for batch in batches(job.spec, manifest):
            yield InCheckpoints(job, batch, store)
    for launch in store.launches(stage):
        for batch in launch.plan():
            yield InCheckpoints(job, batch, launch)
