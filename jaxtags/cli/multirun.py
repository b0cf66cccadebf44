"""`jaxtags run -m`: jobs are checked here, launched by Hydra, and merged here."""

import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jaxtags.cli import launch
from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, given, output_folder
from jaxtags.cli.job import (
    NEW_FOLDER,
    announce,
    figure_of,
    finish,
    repeated,
    request_of,
    spec_with_files,
)
from jaxtags.inputs.values import SettingError, counted, refusal
from jaxtags.settings import footprint
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.record import plain, unnamed
from jaxtags.storage import cleanup, folder
from jaxtags.storage.input_copies import InputCopies, table_of
from jaxtags.storage.jobs import Job
from jaxtags.storage.matching import Reach
from jaxtags.storage.stored_run import StoredRun
from jaxtags.sweeps.disk_space import check_folder, check_room
from jaxtags.sweeps.estimate import forecast
from jaxtags.sweeps.named_files import NamedFiles
from jaxtags.sweeps.request import Request

SHARED = ("out", "extend")  # all jobs have one value of these


@dataclass
class Multirun:
    request: Request
    files: NamedFiles
    figure: str | None
    refused: dict[int, str]  # why each impossible job is


def prepare(arguments: Arguments) -> Multirun:
    """A value that is wrong in itself is refused here, before any job runs."""
    jobs: dict[str, Job] = {}
    configs, first = [arguments.values.get("config")], None
    typed, earlier = arguments.values, _earlier(arguments)
    if earlier:  # its own jobs may differ in `config`
        typed = {name: value for name, value in typed.items() if name != "config"}
    for at, values in launch.variants(replace(arguments, values=typed), earlier):
        settings = compose(arguments, values)
        if first is None:
            first, files = settings, NamedFiles(output_folder(settings))
        for name in (name for name in SHARED if settings[name] != first[name]):
            problem = "the jobs of a multirun share one folder. Give one value on the command line."
            raise refusal(name, [first[name], settings[name]], problem)
        job = Job.of(len(jobs), at, spec_with_files(settings, given(arguments, values), files))
        if (twin := jobs.setdefault(repr(unnamed(plain(job.at))), job)) is not job:
            alike = "" if plain(job.at) == plain(twin.at) else ": their files hold the same"
            raise SettingError(f"{job} repeats {twin}{alike}. Give each value once.")
        configs.append(settings["config"])
    check_all_used(point for job in jobs.values() for point in job.spec.points())
    request = request_of(list(jobs.values()), "multirun", settings, files, configs)
    remote = launch.is_remote(arguments)
    refused = {job.number: why for job in request.jobs if (why := _problem(job, remote))}
    if len(refused) == len(jobs):
        raise SettingError(refused[0])
    good = [job for job in request.jobs if job.number not in refused]
    check_folder(request, files.out or NEW_FOLDER, good)
    return Multirun(request, files, figure_of(settings), refused)


def main(arguments: Arguments) -> int:
    began, plan = time.monotonic(), prepare(arguments)
    out, refused = plan.files.out or folder.new_folder("multirun"), plan.refused
    specs = [job.spec for job in plan.request.jobs if job.number not in refused]
    count = counted(len(plan.request.jobs), "job")
    announce(out, plan.request, plan.files, f"{count}: {forecast(specs)}")

    with plan.request.claim(out) as stored_run:
        for number, problem in refused.items():
            print(f"Leaving out {stored_run.jobs[number]}: {problem}", file=sys.stderr)
        from jaxtags.storage.load import results_of
        from jaxtags.sweeps.merging import merge_jobs
        from jaxtags.sweeps.output_files import write_files

        results, failed = results_of(stored_run), []
        if results is None:
            left = {job.number: str(job) for job in _unfinished(stored_run, refused)}
            launch.launch(arguments, out, left, run_job)
            unfinished = set(_unfinished(stored_run, refused))
            failed = [job for job in stored_run.jobs if job in unfinished or job.number in refused]
            if len(failed) < len(stored_run.jobs):
                results = merge_jobs(stored_run, failed)
        if results is not None:
            if not failed:
                cleanup.settle(out, stored_run.manifest)
            write_files(results, out)
            finish(out, results, None if failed else plan.figure, began)
    for job in failed:
        reason = refused.get(job.number) or launch.failure(out, job.number)
        print(f"error: {job} failed: {reason}", file=sys.stderr)
    if failed:
        retry = f"The others are kept; the same command with out={out} tries these again."
        print(f"{len(failed)} of {len(stored_run.jobs)} jobs failed. {retry}", file=sys.stderr)
    return 1 if failed else 0


def _earlier(arguments: Arguments) -> dict[str, Any] | None:
    """The multirun that `config` repeats, with its inputs and tables as settings."""
    place = repeated(arguments.values.get("config"))
    if place is None or "jobs" not in (manifest := folder.read_manifest(place) or {}):
        return None
    inputs, jobs = InputCopies(place), []
    for entry in manifest["jobs"]:
        settings, table = inputs.restored(entry["settings"]), table_of(entry, inputs)
        own = {k: v for k, v in settings.items() if not table or k not in table.rows[0]}
        jobs.append({"at": entry["at"], "settings": own | {"points": table}})
    return {"jobs": jobs}


def _problem(job: Job, remote: bool) -> str | None:
    """Why this one combination cannot run. A cluster's nodes judge their memory themselves."""
    try:
        job.spec.check_points()
        if not remote:
            footprint.check_memory(job.spec, on_disk=True)
    except SettingError as error:
        return str(error)
    return None


def _unfinished(stored_run: StoredRun, refused: dict[int, str]) -> list[Job]:
    jobs = [job for job in stored_run.jobs if job.number not in refused]
    progress = Reach(jobs, stored_run.segments())
    return [job for job in jobs if not progress.is_finished(job)]


def run_job(out: Path, number: int) -> None:
    """Runs wherever the launcher sends it. Run again, as after a requeue, it resumes."""
    from jaxtags.sweeps.execute import Execution
    from jaxtags.sweeps.sweep import run_in

    parent = StoredRun(out, folder.read_manifest(out) or {})
    job = Job.one_of(parent.manifest, number, parent.inputs)
    request, place = Request([Job(0, {}, job.spec)]), job.folder(out)
    check_room(request, place)
    execution = Execution(job.spec, title=f"{job} ")
    run_in(place, execution, with_files=False, request=request, parent=parent).close()
