"""The one way to carry out a request, behind `sweep`, `jaxtags run` and a multirun's jobs.

JAX and xarray take seconds to import, so they are imported once every refusal has been made.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jaxtags.errors import refusal
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.model_files import gallery_names, read_model
from jaxtags.settings.model_info import info_of
from jaxtags.storage import cleanup, folder
from jaxtags.storage.jobs import Job
from jaxtags.storage.matching import Reach
from jaxtags.storage.stored_run import StoredRun
from jaxtags.sweeps.request import Request

if TYPE_CHECKING:
    import xarray as xr

# Given a title for each job's number, it calls `work(out, number)` for each, anywhere, and waits.
Launch = Callable[[dict[int, str], Callable[[Path, int], None]], None]


def run(
    request: Request,
    out: Path | None,
    progress: bool | None = None,
    *,
    title: str = "",
    files: bool = True,
    parent: StoredRun | None = None,
) -> "xr.Dataset":
    """The results of a plain run, in memory or in `out`, where it goes on from what is stored.

    `title` goes before the progress bar. `files` says whether to write the tables and pictures.
    `parent` is the multirun that this is a job of.
    """
    request.check(out)
    from jaxtags.sweeps.execute import Execution

    step = request.step.as_traced() if request.step else None
    execution = Execution(request.jobs[0].spec, progress, title, step)
    if out is None:
        return execution.in_memory()
    execution.preload = partial(_import_writers, files)
    with request.claim(out, execution.notes(), parent) as stored_run:
        results = execution.on_disk(stored_run, parent)
        if files:
            from jaxtags.sweeps.output_files import write_files

            write_files(results, out)
    return results


def _import_writers(files: bool) -> None:
    import jaxtags.storage.load

    if files:
        import jaxtags.plots
        import jaxtags.sweeps.output_files  # noqa: F401


def run_jobs(
    request: Request,
    out: Path,
    launch: Launch,
    refused: Collection[int] = (),
    files: bool = True,
) -> tuple["xr.Dataset | None", list[Job]]:
    """A multirun's results, unless every job failed, and the jobs that failed or were `refused`."""
    left_out = set(refused)
    with request.claim(out) as stored_run:
        from jaxtags.storage.load import results_of
        from jaxtags.sweeps.merging import merge_jobs
        from jaxtags.sweeps.output_files import write_files

        results, failed = results_of(stored_run), []
        if results is None:
            launch({job.number: str(job) for job in _unfinished(stored_run, left_out)}, run_job)
            left_out |= {job.number for job in _unfinished(stored_run, left_out)}
            failed = [job for job in stored_run.jobs if job.number in left_out]
            if len(failed) == len(stored_run.jobs):
                return None, failed
            results = merge_jobs(stored_run, failed)
        if not failed:
            cleanup.settle(out, stored_run.manifest)
        if files:
            write_files(results, out)
    return results, failed


def _unfinished(stored_run: StoredRun, left_out: set[int]) -> list[Job]:
    jobs = [job for job in stored_run.jobs if job.number not in left_out]
    reach = Reach(jobs, stored_run.segments())
    return [job for job in jobs if not reach.is_finished(job)]


def run_job(out: Path, number: int, model: CustomModel | None = None) -> None:
    """Runs wherever the launcher sends it. Run again, as after a requeue, it resumes.

    A user's `model` is read from their own file, since the folder's copy is never executed.
    """
    parent = StoredRun(out, folder.read_manifest(out) or {})
    job = Job.one_of(parent.manifest, number, parent.inputs)
    copy = job.spec.fixed["model"]
    if (name := info_of(copy).gallery) in gallery_names():
        model = read_model("model", name)
    if model != copy:
        raise refusal("model", copy, "it was edited since the multirun began. Undo the change.")
    request = Request.of(replace(job.spec, fixed=job.spec.fixed | {"model": model}))
    request.check_same_model(out, parent.manifest)
    run(request, job.folder(out), title=f"{job} ", files=False, parent=parent).close()
