"""Whether a command may use a folder: as new, to resume, or to extend what it holds."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.errors import SettingError, refusal, show
from jaxtags.settings import footprint
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.declared import ONE_MODEL
from jaxtags.settings.model_settings import label
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage import cleanup, folder
from jaxtags.storage.differences import MODEL_CODE, differences, edited, model_changed
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.jobs import KINDS, Job, manifest_of
from jaxtags.storage.layout import Layout
from jaxtags.storage.matching import SIZES, Matcher, identifying
from jaxtags.storage.segments import InResults
from jaxtags.storage.stored_run import StoredRun
from jaxtags.storage.variables import check_names
from jaxtags.sweeps import disk_space

if TYPE_CHECKING:
    from jaxtags.sweeps.custom_code import CustomStep

AS_IT_WAS = "Use another folder, or undo the change. The run's copy of the source is in inputs/."
RECORDED = ("record_every", "snapshot_every", "snapshot_at", "measures")
TO_EXTEND = "To add to that run, give extend=true. Or use another folder."
# In a refined run's manifest: the number of `rounds`, and the manifest of the `grid` it began with.
REFINED = "refined"


@dataclass
class Request:
    """What a command wants in its folder."""

    jobs: Sequence[Job]
    command: str = "run"
    extend: bool = False
    step: "CustomStep | None" = None
    repeats: Sequence[Path] = ()  # runs whose generated graphs it takes over
    figures: Sequence[str] = ()  # files that it draws besides the usual ones
    refined: Mapping[str, Any] | None = None  # if this is a round of `refine`; see REFINED
    wanted: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        self.model = self.jobs[0].spec.fixed["model"]
        if self.model is not None and self.model.cls is None:
            problem = "a run's copy of a model is never executed. Give the model's own file."
            raise refusal("model", self.model, problem)
        for job in (job for job in self.jobs if job.spec.fixed["model"] != self.model):
            raise refusal("model", [self.model, job.spec.fixed["model"]], ONE_MODEL)
        self.wanted = manifest_of(self.jobs, self.command)

    @classmethod
    def of(cls, spec: Spec, **options: Any) -> "Request":
        """For a plain run."""
        return cls([Job(0, {}, spec)], **options)

    def check(self, out: Path | None, jobs: Sequence[Job] | None = None) -> None:
        """Makes every refusal, and writes nothing. Of a multirun, only `jobs` will be run."""
        check_names(Layout(jobs or self.jobs, self.command))
        if self.command == "run":  # a multirun's jobs may be sent to larger machines
            footprint.check_memory(self.jobs[0].spec, on_disk=out is not None)
        if out is not None:
            stored_run = StoredRun(out, self.manifest_for(out))
            disk_space.check_missing(stored_run, jobs or self.jobs)

    @cached_property
    def code(self) -> dict[str, Any]:
        """For the manifest: the digests of a user's own step or model."""
        if self.model is None or self.model.gallery:
            return self.step.notes if self.step else {}
        from jaxtags.sweeps.custom_code import model_digests

        points = (point for job in self.jobs for point in job.spec.points())
        return {MODEL_CODE: model_digests(self.model, points)}

    def check_same_model(self, out: Path, stored: Mapping[str, Any]) -> None:
        if self.model is None or not (old := stored["settings"].get("model")):
            return
        if old["digest"] != self.model.digest and old["name"] == self.model.name:
            raise folder.other_settings(out, [f"model={self.model} has been edited"], AS_IT_WAS)
        if old["digest"] == self.model.digest and model_changed(stored, self.code):
            change = f"a global, a helper or a file that model={self.model} uses has changed"
            raise folder.other_settings(out, [change], AS_IT_WAS)

    def check_refined(self, out: Path, stored: Mapping[str, Any]) -> None:
        """Refining takes `extend`, as any addition does. A refined run can only be refined further.

        More replicates or generations could change the phases that chose its points.
        """
        if REFINED not in stored and not self.refined:
            return
        old = stored.get(REFINED, {"rounds": 0, "grid": stored})
        new = self.refined or {"rounds": 0, "grid": self.wanted}
        changes = differences(*(_without_step_digest(own["grid"]) for own in (old, new)))
        rounds = [f"refine={old['rounds']} there, refine={new['rounds']} here"]
        rounds *= old["rounds"] != new["rounds"]
        if old["rounds"] and (changes or new["rounds"] < old["rounds"]):
            fix = "A refined run can be extended only by a larger refine. Use another folder."
            raise folder.other_settings(out, [*rounds, *changes], fix)
        if rounds and not self.extend:
            raise folder.other_settings(out, [*rounds, *changes], TO_EXTEND)

    def manifest_for(self, out: Path, notes: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """What the manifest in `out` is to be. Refuses a folder it cannot use; writes nothing."""
        refined = {REFINED: self.refined} if self.refined else {}
        new = {**self.wanted, **(notes or {}), **self.code, **refined}
        if (stored := folder.inspect(out, self.wanted)) is None:
            return new
        self.check_same_model(out, stored)
        self.check_refined(out, stored)
        if self.step:
            if (vouched := self.step.vouched(out, stored)) is None:
                changes = differences(stored, self.wanted)
                raise folder.other_settings(
                    out, changes or [f"kernel={self.step.name} has changed"]
                )
            stored = vouched
        if not (changes := differences(stored, self.wanted)):
            return stored | refined
        if stored["command"] not in KINDS or edited(stored, self.wanted):
            raise folder.other_settings(out, changes)
        stored_run = StoredRun(out, stored)
        lack = _lack(stored_run.jobs, self.jobs)
        if not self.extend:
            raise folder.other_settings(out, changes, "" if lack else TO_EXTEND)
        if lack:
            raise SettingError(f"extend=true: out={out} holds {lack}, or use another folder.")
        earlier = [*stored.get("earlier", ()), {k: v for k, v in stored.items() if k != "earlier"}]
        renew = {*stored.get("renew", ()), *cleanup.derived(stored_run.jobs), *self.figures}
        if stored_run.file:
            _check_replaceable(stored_run)
            attrs = stored_run.file.attrs
            made = {"device": attrs["device"], "jaxlib": attrs["jaxlib_version"]} | earlier[-1]
            earlier[-1] = made | {name: attrs[name] for name in ["arithmetic"] if name in attrs}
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


def _without_step_digest(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """A user's step is checked apart, since a new JAX changes its digest."""
    kernel = str(manifest["settings"].get("kernel")).partition(":")[0]
    return {**manifest, "settings": manifest["settings"] | {"kernel": kernel}}


def _check_replaceable(stored_run: StoredRun) -> None:
    """A finished results.nc will be replaced: it must hold the run, and nothing else."""
    segments = stored_run.finished() or stored_run.earlier  # both refuse another run's file
    assert stored_run.file is not None
    layout = next(own.layout for own in segments if isinstance(own, InResults))
    for name in stored_run.file.foreign(layout):
        problem = f"it has a variable {name}, which extending would drop."
        raise SettingError(f"{stored_run.file.path}: {problem} Save that elsewhere, and remove it.")


def _lack(stored: Sequence[Job], wanted: Sequence[Job]) -> str | None:
    """What the stored jobs have and the wanted ones lack, with the fix; None if nothing."""
    matcher = Matcher(wanted)
    for job in stored:
        for name in job.at.keys() & set(SIZES):
            swept = [other.at[name] for other in wanted if name in other.at]
            if swept and job.at[name] not in swept:
                return f"{name}={job.at[name]}, which this command lacks. Add it"
        for point in job.spec.points():
            found = [other.spec.fixed for other, _ in matcher.of_point(point)]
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

    known = identifying(point)
    for name in sorted(known, key=lambda name: name != "model"):  # `model` decides the others
        values = [value for other in wanted for value in other.spec.values_of(name)]
        if point[name] not in values and not (name == "kernel" and ":" in point.kernel + values[0]):
            if name in RECORDED and is_ours(name, point):
                return f"{text(name)}, and what is recorded cannot change. Keep that"
            return f"{text(name)}, which this command lacks. Add it"
    names = [name for name in (*job.spec.columns, *job.at, *job.spec.grid) if name in known]
    return f"the point {' '.join(map(text, names or ['kernel']))}, which this command lacks. Add it"
