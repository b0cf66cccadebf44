"""What a sweep needs of the machine, checked before JAX is imported."""

from collections.abc import Sequence
from pathlib import Path

from jaxtags.settings import footprint
from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.storage.jobs import Job
from jaxtags.storage.stored_run import StoredRun

DISK_FACTOR = 1.6  # at the end, the checkpoints and the compressed results are both there


def check_disk(spec: Spec, out: Path) -> None:
    if not (out / folder.RESULTS).exists():
        footprint.check_results(spec, folder.free_space(out) / DISK_FACTOR, f"the disk of {out}")


def check_missing(stored_run: StoredRun, jobs: Sequence[Job]) -> None:
    """Whether the folder has room for what is still missing of `jobs`."""
    out = stored_run.out
    if not stored_run.is_extension and (out / folder.RESULTS).exists():
        return
    # A finished job needs room once more, as it is copied into the results.
    files = (
        Job(j.number, j.at, j.spec, stored_run.stage).folder(out) / folder.RESULTS for j in jobs
    )
    stored = list(map(folder.size_of, files))
    left = [job for job, size in zip(jobs, stored, strict=True) if not size]
    if not left:
        return
    room, needed = folder.free_space(out) - sum(stored), DISK_FACTOR * _bytes(left)
    if stored_run.is_extension and (size := folder.size_of(out / folder.RESULTS)):
        before = _bytes(Job.all_of(stored_run.manifest["earlier"][-1], stored_run.inputs))
        room, needed = room - size, max(needed - DISK_FACTOR * before, 1)
    largest = max(left, key=lambda job: _bytes([job]))
    footprint.check_results(largest.spec, _bytes([largest]) * room / needed, f"the disk of {out}")


def _bytes(jobs: Sequence[Job]) -> int:
    return sum(sum(footprint.result_parts(job.spec).values()) for job in jobs)
