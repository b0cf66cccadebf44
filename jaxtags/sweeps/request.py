"""Whether a command may use a folder: as new, to resume, or to extend what it holds."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.inputs.values import SettingError, show
from jaxtags.settings import footprint
from jaxtags.settings.model_settings import label
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage import cleanup, folder
from jaxtags.storage.differences import differences, edited
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.jobs import KINDS, Job, manifest_of
from jaxtags.storage.matching import IDENTIFYING, SIZES, Matcher, identity
from jaxtags.storage.stored_run import StoredRun
from jaxtags.sweeps import disk_space

if TYPE_CHECKING:
    from jaxtags.sweeps.own_step import OwnStep


@dataclass
class Request:
    """What a command wants in its folder."""

    jobs: Sequence[Job]
    command: str = "run"
    extend: bool = False
    step: "OwnStep | None" = None
    repeats: Sequence[Path] = ()  # runs whose generated graphs it takes over
    figures: Sequence[str] = ()  # files that it draws besides the usual ones
    wanted: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        self.wanted = manifest_of(self.jobs, self.command)

    @classmethod
    def of(cls, spec: Spec, **options: Any) -> "Request":
        """For a plain run."""
        return cls([Job(0, {}, spec)], **options)

    def check(self, out: Path | None, jobs: Sequence[Job] | None = None) -> None:
        """Makes every refusal, and writes nothing. Of a multirun, only `jobs` will be run."""
        if self.command == "run":  # a multirun's jobs may be sent to larger machines
            footprint.check_memory(self.jobs[0].spec, on_disk=out is not None)
        if out is not None:
            stored_run = StoredRun(out, self.manifest_for(out))
            disk_space.check_missing(stored_run, jobs or self.jobs)

    def manifest_for(self, out: Path, notes: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """What the manifest in `out` is to be. Refuses a folder it cannot use; writes nothing."""
        new = {**self.wanted, **(notes or {}), **(self.step.notes if self.step else {})}
        if (stored := folder.inspect(out, self.wanted)) is None:
            return new
        if self.step:
            if (vouched := self.step.vouched(out, stored)) is None:
                changes = differences(stored, self.wanted)
                raise folder.other_settings(
                    out, changes or [f"kernel={self.step.name} has changed"]
                )
            stored = vouched
        if not (changes := differences(stored, self.wanted)):
            return stored
        if stored["command"] not in KINDS or edited(stored, self.wanted):
            raise folder.other_settings(out, changes)
        stored_run = StoredRun(out, stored)
        lack = _lack(stored_run.jobs, self.jobs)
        if not self.extend:
            hint = "To add to that run, give extend=true. Or use another folder."
            raise folder.other_settings(out, changes, "" if lack else hint)
        if lack:
            raise SettingError(f"extend=true: out={out} holds {lack}, or use another folder.")
        earlier = [*stored.get("earlier", ()), {k: v for k, v in stored.items() if k != "earlier"}]
        renew = {*stored.get("renew", ()), *cleanup.derived(stored_run.jobs), *self.figures}
        if stored_run.file:
            _check_replaceable(stored_run)
            made = {
                "device": stored_run.file.attrs["device"],
                "jaxlib": stored_run.file.attrs["jaxlib_version"],
            }
            earlier[-1] = made | earlier[-1]
        return new | {"stage": len(earlier), "earlier": earlier, "renew": sorted(renew)}

    @contextlib.contextmanager
    def claim(
        self, out: Path, notes: Mapping[str, Any] | None = None, parent: StoredRun | None = None
    ) -> Iterator[StoredRun]:
        """Lock `out`, with its manifest and the copies of its inputs in place.

        A job's inputs are those of its `parent`, the multirun.
        """
        self.manifest_for(out)
        with folder.locked(out):
            manifest, inputs = (
                self.manifest_for(out, notes),
                parent.inputs if parent else InputCopies(out),
            )
            if not parent:  # first: a manifest must never name an input that the folder lacks
                inputs.keep((job.spec for job in self.jobs), *map(InputCopies, self.repeats))
            if manifest != folder.read_manifest(out):
                folder.write_manifest(out, manifest)
            yield StoredRun(out, manifest, inputs)


def _check_replaceable(stored_run: StoredRun) -> None:
    """A finished results.nc will be replaced: it must hold the run, and nothing else."""
    if stored_run.finished() is None:
        stored_run.earlier  # noqa: B018 (refuses one that fits no earlier manifest either)
    assert stored_run.file is not None
    for name in stored_run.file.foreign():
        problem = f"it has a variable {name}, which extending would drop."
        raise SettingError(f"{stored_run.file.path}: {problem} Save that elsewhere, and remove it.")


def _lack(stored: Sequence[Job], wanted: Sequence[Job]) -> str | None:
    """The first thing that the stored jobs have and the wanted ones do not, with the fix."""
    matcher = Matcher(wanted)
    for job in stored:
        for name in job.at.keys() & set(SIZES):
            swept = [other.at[name] for other in wanted if name in other.at]
            if swept and job.at[name] not in swept:
                return f"{name}={job.at[name]}, which this command lacks. Add it"
        for point in job.spec.points():
            found = [other.spec.fixed for other, _ in matcher.wanted.get(identity(point), ())]
            if not found:
                return _absent(point, job, wanted)
            if not any(all(own[name] >= point[name] for name in SIZES) for own in found):
                name = next(name for name in SIZES if found[0][name] < point[name])
                have, need = found[0][name], point[name]
                return f"{name}={need}, and this command has {have}. Give at least {need}"
    return None


def _absent(point: Point, job: Job, wanted: Sequence[Job]) -> str:
    def text(name: str) -> str:
        return f"{name}={show(label(point[name]))}"

    for name in IDENTIFYING:
        values = [value for other in wanted for value in other.spec.values_of(name)]
        if point[name] not in values and not (name == "kernel" and ":" in point.kernel + values[0]):
            if name in ("record_every", "snapshot_every", "measures"):
                return f"{text(name)}, and what is recorded cannot change. Keep that"
            return f"{text(name)}, which this command lacks. Add it"
    names = [name for name in (*job.spec.columns, *job.at, *job.spec.grid) if name in IDENTIFYING]
    return f"the point {' '.join(map(text, names or ['kernel']))}, which this command lacks. Add it"
