"""`jaxtags run`."""

import time
from typing import Any

from jaxtags.cli import job, multirun
from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, given, output_folder
from jaxtags.cli.job import spec_of
from jaxtags.cli.user_file import earlier_run
from jaxtags.inputs.values import refusal
from jaxtags.storage import folder
from jaxtags.storage.jobs import Job
from jaxtags.sweeps.disk_space import check_room
from jaxtags.sweeps.estimate import forecast
from jaxtags.sweeps.named_files import NamedFiles
from jaxtags.sweeps.painter import painter
from jaxtags.sweeps.request import Request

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
        from jaxtags.sweeps.execute import Execution
        from jaxtags.sweeps.sweep import run_in

        results = run_in(out, Execution(spec), request=request, painting=painting)
    job.finish(out, results, job.figure_of(settings), began)
    return 0


def _has_jobs(arguments: Arguments) -> bool:
    config = arguments.values.get("config")
    command = (config is not None and (earlier_run(config) or {}).get("command")) or None
    if command == "merge":
        raise refusal("config", config, "this is a merge. Give one of the runs that it joins.")
    return arguments.multirun or command == "multirun"


def _prepare(arguments: Arguments) -> tuple[Request, dict[str, Any], NamedFiles]:
    settings = compose(arguments)
    files = NamedFiles(output_folder(settings))
    spec = job.spec_with_files(settings, given(arguments), files).check()
    request = job.request_of([Job(0, {}, spec)], "run", settings, files, [settings["config"]])
    check_room(request, files.out or job.NEW_FOLDER)
    return request, settings, files
