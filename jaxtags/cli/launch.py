"""The jobs of a multirun: what sets each apart, and their launch through Hydra."""

import itertools
import math
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import call_hydra, quoted
from jaxtags.cli.process import prepare_process
from jaxtags.results import folder
from jaxtags.settings.values import SettingError

MAX_JOBS = 100_000

Work = Callable[[Path, int], Any]  # does the job of this number, for the multirun in this folder


def variants(
    arguments: Arguments, earlier: Mapping[str, Any] | None = None
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """For each job, what sets it apart and what it is given. `earlier` is `config`'s manifest."""
    typed, swept = arguments.values, arguments.swept
    starts: list[tuple[dict[str, Any], dict[str, Any]]] = [({}, typed)]
    if earlier and "jobs" in earlier:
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


def is_remote(arguments: Arguments) -> bool:
    """Whether jobs run on other machines, whose memory cannot be judged from here."""
    return any("slurm" in override for override in arguments.hydra)


def launch(arguments: Arguments, out: Path, titles: Mapping[int, str], work: Work) -> None:
    """Call `work` for each number in `titles`, wherever the launcher sends it, and wait for all.

    `work` is a module's function, which finds all it needs in `out`. Run again, as after a requeue,
    it resumes. A job that fails stops no other: see what is finished, and ask `failure` why not.
    """
    if not titles:
        return
    place = out.resolve()
    (out / "jobs").mkdir(exist_ok=True)
    for number in titles:
        _error_file(out, number).unlink(missing_ok=True)

    def task(config: Any) -> None:
        _attempt(work, place, config.job, titles[config.job])

    argv = [
        "-m",
        f"+job={','.join(map(str, titles))}",
        f"hydra.sweep.dir={quoted(str(place / 'launcher'))}",
    ]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints a traceback and exits
    try:
        call_hydra(arguments, task, argv)
    except Exception as error:  # a worker died, or could not be started
        print(f"The launcher stopped: {' '.join(str(error).split())[:300]}", file=sys.stderr)


def failure(out: Path, number: int) -> str:
    """Why a job that was launched has no results."""
    file = _error_file(out, number)
    if file.exists() and (lines := file.read_text(encoding="utf-8").splitlines()):
        return f"{lines[0]} (more in {file})"
    return f"it did not finish. The launcher's logs are in {out / 'launcher'}."


def _error_file(out: Path, number: int) -> Path:
    return out / "jobs" / f"{number}.error.txt"


def _attempt(work: Work, out: Path, number: int, title: str) -> None:
    prepare_process()
    if not (out / folder.MANIFEST).exists():
        raise OSError(f"this machine cannot see {out}. Put out= on a shared file system")
    try:
        work(out, number)
    except Exception as error:
        # Raised, it would keep Hydra from reporting the other jobs.
        print(f"{title} failed: {error}", file=sys.stderr)
        folder.write_text(_error_file(out, number), f"{error}\n\n{traceback.format_exc()}")
    else:
        print(f"{title} is done.")
