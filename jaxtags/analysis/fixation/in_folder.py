"""A fixation in a folder: jobs that resume, wherever they run, and their joint results.

JAX is imported only once work begins, so that the command refuses bad input quickly.
"""

import contextlib
import math
import pickle
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.analysis.fixation.tally import Tally
from jaxtags.analysis.resuming import ProgressFile, check_folder, stored_or_computed
from jaxtags.errors import refusal, show
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.fixation_settings import FixationSpec, Invasion
from jaxtags.settings.record import plain
from jaxtags.storage import cleanup, folder
from jaxtags.storage.input_copies import InputCopies
from jaxtags.sweeps.running import Launch

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class FixationJob:
    """A fixation without `-m` is one job."""

    number: int
    at: dict[str, Any]  # its labels along the swept axes
    spec: FixationSpec

    def __str__(self) -> str:
        return f"job {self.number} ({' '.join(f'{k}={show(v)}' for k, v in self.at.items())})"


def manifest_of(jobs: Sequence[FixationJob]) -> dict[str, Any]:
    records = [{"at": plain(job.at), **job.spec.record()} for job in jobs]
    first = records[0]
    if not first["at"]:
        return {"command": "fixation", "settings": first["settings"], "axes": first["axes"]}
    shared = {
        name: value
        for name, value in first["settings"].items()
        if all(record["settings"].get(name) == value for record in records)
    }
    return {"command": "fixation", "settings": shared, "swept": list(first["at"]), "jobs": records}


def run_fixation(
    jobs: Sequence[FixationJob],
    out: Path,
    launch: Launch | None = None,
    repeats: Sequence[Path] = (),
    progress: bool | None = None,
) -> "tuple[xr.Dataset | None, list[FixationJob]]":
    """The results, if all jobs finish, and the jobs that do not.

    Without `launch` they run here. `out` takes over the generated graphs of `repeats`.
    """
    from jaxtags.analysis.fixation.dataset import FILES

    failed: list[FixationJob] = []
    specs = [job.spec.model for job in jobs]
    model = specs[0].fixed["model"]

    def compute() -> "xr.Dataset | None":
        stored = _StoredFixation(out, model)
        if launch:
            titles = {number: str(jobs[number]) for number in stored.unfinished()}
            launch(titles, partial(_launched_job, pickle.dumps(model)))
        else:
            for number in stored.unfinished():
                stored.run(number, progress)
        failed.extend(jobs[number] for number in stored.unfinished())
        if launch and not failed:
            _clear_launch(out)
        return None if failed else stored.joined()

    return stored_or_computed(out, manifest_of(jobs), specs, repeats, compute, FILES), failed


def _launched_job(pickled_model: bytes, out: Path, number: int) -> None:
    """Runs wherever the launcher sends it. Run again, as after a requeue, it resumes.

    A model unpickles by reading the user's own file, which may have changed in the meantime.
    """
    stored = _StoredFixation(out, pickle.loads(pickled_model))
    check_folder(out, stored.manifest, [stored.spec(number).model])
    stored.run(number)


def _clear_launch(out: Path) -> None:
    cleanup.clear_launcher(out / "launcher")
    folder.remove(out / "jobs", r"\d+\.error\.txt")
    with contextlib.suppress(OSError):  # the user's files stay
        (out / "jobs").rmdir()


class _StoredFixation:
    """All that it needs is in `out`, except the `model`: a folder's copy is never executed."""

    def __init__(self, out: Path, model: CustomModel | None) -> None:
        self.out, self.inputs, self.model = out, InputCopies(out), model
        self.manifest: dict[str, Any] = folder.read_manifest(out) or {}
        self.records = self.manifest.get("jobs", [self.manifest])

    def spec(self, job: int) -> FixationSpec:
        record = self.inputs.restored(self.records[job])
        if record["settings"].get("model") != self.model:
            problem = "it was edited since the fixation began. Undo the change."
            raise refusal("model", self.model, problem)
        record["settings"]["model"] = self.model
        spec = FixationSpec.from_record(record)
        return replace(spec, model=replace(spec.model, graph_of=self.inputs.graph))

    def tallied(self, job: int) -> tuple[list[Invasion], list[Tally]]:
        """A job's invasions, and what is known of each so far."""
        invasions, stored = list(self.spec(job).invasions()), ProgressFile(self.out, job).read()
        return invasions, [Tally(**fields) for fields in stored or [{}] * len(invasions)]

    def run(self, job: int, progress: bool | None = None) -> None:
        from jaxtags.analysis.fixation.work import complete

        file, (invasions, tallies) = ProgressFile(self.out, job), self.tallied(job)
        complete(invasions, tallies, progress, save=lambda: file.write([*map(asdict, tallies)]))

    def unfinished(self) -> list[int]:
        jobs = enumerate(map(self.tallied, range(len(self.records))))
        return [job for job, (each, tallies) in jobs if any(map(Tally.missing, tallies, each))]

    def joined(self) -> "xr.Dataset":
        """The jobs are in row-major order along the swept axes."""
        from jaxtags.analysis.fixation.dataset import dataset_of

        places = [record.get("at", {}) for record in self.records]
        swept = {name: list(dict.fromkeys(at[name] for at in places)) for name in places[0]}
        jobs = [self.tallied(job) for job in range(len(places))]
        invasions = [invasion for own, _ in jobs for invasion in own]
        tallies = [tally for _, own in jobs for tally in own]
        axes = {name: [math.inf if v == "inf" else v for v in axis] for name, axis in swept.items()}
        settings = self.manifest["settings"] | swept
        return dataset_of(axes | self.spec(0).coordinates(), invasions, tallies, settings)
