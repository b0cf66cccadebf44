"""`jaxtags run`."""

import time
from typing import Any

from jaxtags.cli import job, multirun
from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, given, output_folder
from jaxtags.cli.job import spec_of
from jaxtags.cli.user_file import earlier_run
from jaxtags.driver.checks import check_room
from jaxtags.driver.estimate import forecast
from jaxtags.driver.extend import Request
from jaxtags.driver.given import Files
from jaxtags.driver.painter import painter
from jaxtags.results import folder
from jaxtags.results.jobs import Job
from jaxtags.settings.values import refusal

__all__ = ["check", "main", "spec_of"]


def check(arguments: Arguments) -> None:
    """Makes every refusal of `main`, and writes nothing."""
    (multirun.prepare if _has_jobs(arguments) else _prepare)(arguments)


def main(arguments: Arguments) -> int:
    if _has_jobs(arguments):
        return multirun.main(arguments)
    began = time.monotonic()
    request, settings, files = _prepare(arguments)
    spec, out = request.jobs[0].spec, files.out or folder.new_folder("run")
    job.announce(out, request, files, forecast([spec]))

    with painter() as painting:
        from jaxtags.driver.execute import Execution
        from jaxtags.driver.sweep import run_in

        results = run_in(out, Execution(spec), request=request, painting=painting)
    job.finish(out, results, job.figure_of(settings), began)
    return 0


def _has_jobs(arguments: Arguments) -> bool:
    config = arguments.values.get("config")
    command = (config is not None and (earlier_run(config) or {}).get("command")) or None
    if command == "merge":
        raise refusal("config", config, "this is a merge. Give one of the runs that it joins.")
    return arguments.multirun or command == "multirun"


def _prepare(arguments: Arguments) -> tuple[Request, dict[str, Any], Files]:
    settings = compose(arguments)
    files = Files(output_folder(settings))
    spec = job.spec_with_files(settings, given(arguments), files).check()
    request = job.request_of([Job(0, {}, spec)], "run", settings, files, [settings["config"]])
    check_room(request, files.out or job.NEW_FOLDER)
    return request, settings, files
