"""What a sweep needs of the machine, checked before JAX is imported."""

from collections.abc import Sequence
from pathlib import Path

from jaxtags.driver.extend import Request
from jaxtags.results import folder
from jaxtags.results.history import History
from jaxtags.results.jobs import Job
from jaxtags.settings import resources
from jaxtags.settings.spec import Spec

DISK_FACTOR = 1.6  # at the end, the checkpoints and the compressed results are both there


def check_disk(spec: Spec, out: Path) -> None:
    if not (out / folder.RESULTS).exists():
        resources.check_results(spec, folder.free_space(out) / DISK_FACTOR, f"the disk of {out}")


def check_folder(request: Request, out: Path, jobs: Sequence[Job] | None = None) -> None:
    """Whether `out` can take the request, and has room for what is still missing of `jobs`."""
    history, jobs = History(out, request.manifest_for(out)), jobs or request.jobs
    if not history.is_extension and (out / folder.RESULTS).exists():
        return
    # A finished job needs room once more, as it is copied into the results.
    files = (Job(j.number, j.at, j.spec, history.stage).folder(out) / folder.RESULTS for j in jobs)
    stored = list(map(folder.size_of, files))
    left = [job for job, size in zip(jobs, stored, strict=True) if not size]
    if not left:
        return
    room, needed = folder.free_space(out) - sum(stored), DISK_FACTOR * _bytes(left)
    if history.is_extension and (size := folder.size_of(out / folder.RESULTS)):
        before = _bytes(Job.all_of(history.manifest["earlier"][-1], history.inputs))
        room, needed = room - size, max(needed - DISK_FACTOR * before, 1)
    largest = max(left, key=lambda job: _bytes([job]))
    resources.check_results(largest.spec, _bytes([largest]) * room / needed, f"the disk of {out}")


def check_room(request: Request, out: Path | None) -> None:
    """For a plain run."""
    resources.check_memory(request.jobs[0].spec, on_disk=out is not None)
    if out is not None:
        check_folder(request, out)


def _bytes(jobs: Sequence[Job]) -> int:
    return sum(sum(resources.result_parts(job.spec).values()) for job in jobs)
