"""`jaxtags run -m`: jobs are checked here, launched by Hydra, and merged here."""

import itertools
import math
import os
import shutil
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import call_hydra, compose, output_folder, quoted
from jaxtags.cli.main import prepare_process
from jaxtags.cli.run import announce, figure_of, finish, spec_of
from jaxtags.driver.checks import check_disk, check_room
from jaxtags.driver.estimate import forecast
from jaxtags.results import folder
from jaxtags.results.jobs import Job, manifest_of
from jaxtags.settings import resources
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.values import SettingError

MAX_JOBS = 100_000


def multirun(arguments: Arguments, earlier: dict[str, Any] | None) -> int:
    began = time.monotonic()
    jobs, settings = _jobs(arguments, earlier)
    figure, out, wanted = figure_of(settings), output_folder(settings), manifest_of(jobs)
    remote = any("slurm" in override for override in arguments.hydra)
    refused = {job.number: problem for job in jobs if (problem := _problem(job, remote))}
    good = [job for job in jobs if job.number not in refused]
    if not good:
        raise SettingError(refused[0])
    folder.check(out or Path("outputs", "a new folder"), wanted)
    check_disk(good[0].spec, out or Path("outputs"), copies=len(good))
    out = out or folder.new_folder("multirun")

    with folder.claim(out, wanted) as manifest:
        announce(out, f"{len(jobs)} jobs: {forecast([job.spec for job in good])}")
        for number, problem in refused.items():
            print(f"Leaving out {jobs[number]}: {problem}", file=sys.stderr)
        from jaxtags.driver.files import write_files
        from jaxtags.driver.merge import merge
        from jaxtags.results.load import finished_results

        results, failed = finished_results(out), []
        if results is None:
            _launch(arguments, out, [job for job in good if not _is_finished(job, out)])
            failed = [job for job in jobs if not _is_finished(job, out)]
            if len(failed) < len(jobs):
                results = merge(out, manifest)
        if results is not None:
            write_files(results, out)
            if not failed:
                for name in ("jobs", "launcher"):
                    shutil.rmtree(out / name, ignore_errors=True)
            finish(out, results, None if failed else figure, began)
    for job in failed:
        print(
            f"error: {job} failed: {refused.get(job.number) or _reason(job, out)}", file=sys.stderr
        )
    if failed:
        retry = f"The others are kept; the same command with out={out} tries these again."
        print(f"{len(failed)} of {len(jobs)} jobs failed. {retry}", file=sys.stderr)
    return 1 if failed else 0


def _variants(
    arguments: Arguments, earlier: dict[str, Any] | None
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """For each job, what sets it apart and what it is given."""
    typed, swept = arguments.values, arguments.swept
    starts: list[tuple[dict[str, Any], dict[str, Any]]] = [({}, typed)]
    if earlier and earlier["command"] == "multirun":
        starts = []
        for job in earlier["jobs"]:
            at = {name: value for name, value in job["at"].items() if name not in typed | swept}
            if all(at != other for other, _ in starts):
                starts.append((at, job["settings"] | typed | {"config": None}))
    count = len(starts) * math.prod(map(len, swept.values()))
    if count > MAX_JOBS:
        raise SettingError(f"-m: {count:,} jobs are too many. Turn an axis into a list: 'b=[3,4]'.")
    for (at, given), values in itertools.product(starts, itertools.product(*swept.values())):
        own = dict(zip(swept, values, strict=True))
        yield at | own, given | own


def _jobs(arguments: Arguments, earlier: dict[str, Any] | None) -> tuple[list[Job], dict[str, Any]]:
    """A value that is wrong in itself is refused here, before any job runs."""
    jobs: dict[str, Job] = {}
    for at, given in _variants(arguments, earlier):
        settings = compose(arguments, given)
        job = Job.of(len(jobs), at, spec_of(settings))
        if (twin := jobs.setdefault(repr(job.at), job)) is not job:
            raise SettingError(f"{job} repeats {twin}. Give each value once.")
    check_all_used(point for job in jobs.values() for point in job.spec.points())
    return list(jobs.values()), settings


def _problem(job: Job, remote: bool) -> str | None:
    """Why this one combination cannot run. A cluster's nodes judge their memory themselves."""
    try:
        job.spec.check_points()
        if not remote:
            resources.check_memory(job.spec, on_disk=True)
    except SettingError as error:
        return str(error)
    return None


def _is_finished(job: Job, out: Path) -> bool:
    from jaxtags.results.load import finished_results

    results = finished_results(job.folder(out))
    if results is not None:
        results.close()
    return results is not None


def _error_file(job: Job, out: Path) -> Path:
    return out / "jobs" / f"{job.number}.error.txt"


def _reason(job: Job, out: Path) -> str:
    file = _error_file(job, out)
    if file.exists() and (lines := file.read_text(encoding="utf-8").splitlines()):
        return f"{lines[0]} (more in {file})"
    return f"it did not finish. The launcher's logs are in {out / 'launcher'}."


def _launch(arguments: Arguments, out: Path, jobs: list[Job]) -> None:
    if not jobs:
        return
    place = out.resolve()
    (out / "jobs").mkdir(exist_ok=True)
    for job in jobs:
        _error_file(job, out).unlink(missing_ok=True)

    def task(config: Any) -> None:
        run_job(place, config.job)

    argv = [
        "-m",
        f"+job={','.join(str(job.number) for job in jobs)}",
        f"hydra.sweep.dir={quoted(str(place / 'launcher'))}",
    ]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints a traceback and exits
    try:
        call_hydra(arguments, task, argv)
    except Exception as error:  # a worker died, or could not be started
        print(f"The launcher stopped: {' '.join(str(error).split())[:300]}", file=sys.stderr)


def run_job(out: Path, number: int) -> None:
    """Runs wherever the launcher sends it. Run again, as after a requeue, it resumes."""
    prepare_process()
    manifest = folder.read_manifest(out)
    if manifest is None:
        raise OSError(f"this machine cannot see {out}. Put out= on a shared file system")
    job = Job.one_of(manifest, number)
    title = str(job)
    try:
        from jaxtags.driver.execute import Execution
        from jaxtags.driver.sweep import run_in

        check_room(job.spec, job.folder(out))
        run_in(job.folder(out), Execution(job.spec, title=f"{title} "), with_files=False)
    except Exception as error:
        # Raised, it would keep Hydra from reporting the other jobs.
        print(f"{title} failed: {error}", file=sys.stderr)
        folder.write_text(_error_file(job, out), f"{error}\n\n{traceback.format_exc()}")
    else:
        print(f"{title} is done.")
