"""The jobs of a multirun: what sets each apart, and their launch through Hydra."""

import contextlib
import itertools
import math
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import MAX_JOBS, Arguments
from jaxtags.cli.compose import preset_file
from jaxtags.cli.process import prepare_process
from jaxtags.inputs.values import SettingError, refusal
from jaxtags.settings.presets import defaults_of
from jaxtags.storage import folder

# The srun of Slurm 22.05 and 23.02 does not inherit sbatch's --cpus-per-task.
PASS_ON_CPUS = 'test -z "$SLURM_CPUS_PER_TASK" || export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK'

Work = Callable[[Path, int], Any]  # does the job of this number, for the multirun in this folder


def variants(
    arguments: Arguments, earlier: Mapping[str, Any] | None = None
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """For each job, what sets it apart and what it is given. `earlier` is `config`'s manifest."""
    typed, swept = arguments.values, arguments.swept
    starts: list[tuple[dict[str, Any], dict[str, Any]]] = [({}, typed)]
    if earlier and "jobs" in earlier:
        starts = []
        # Jobs of a run may differ in what this command has no use for.
        idle = defaults_of("run").keys() - defaults_of(arguments.command).keys()
        skipped = {*typed, *swept, *idle}
        for job in earlier["jobs"]:
            at = {name: value for name, value in job["at"].items() if name not in skipped}
            if all(at != other for other, _ in starts):
                starts.append((at, typed | {"config": job["settings"]}))
    count = len(starts) * math.prod(map(len, swept.values()))
    if count > MAX_JOBS:
        raise SettingError(f"-m: {count:,} jobs are too many. Turn an axis into a list: 'b=[3,4]'.")
    for (at, given), values in itertools.product(starts, itertools.product(*swept.values())):
        own = dict(zip(swept, values, strict=True))
        yield at | own, given | own


def is_remote(arguments: Arguments) -> bool:
    """Whether jobs run on other machines, whose memory cannot be judged from here."""
    return "Slurm" in _launcher(arguments)[1]["_target_"]


def _launcher(arguments: Arguments) -> tuple[str | None, dict[str, Any]]:
    """A preset whose Hydra settings hold for the launch, and the launcher's settings."""
    from jaxtags.cli.hydra_config import composed

    choosing = {k: arguments.swept[k] for k in ("experiment", "config") if k in arguments.swept}
    found = {}
    for values in itertools.product(*choosing.values()):
        file = preset_file(arguments, arguments.values | dict(zip(choosing, values, strict=True)))
        preset = file.stem if file else None
        own = composed(arguments.command, preset, arguments.config_dir, (*arguments.hydra,))[1]
        found[preset] = own["launcher"]
    preset, launcher = next(iter(found.items()))
    if any(other != launcher for other in found.values()):
        problem = "these presets ask for different launchers. Run each with a command of its own."
        raise refusal("experiment", [name for name in found if name], problem)
    return preset, launcher


def launch(arguments: Arguments, out: Path, titles: Mapping[int, str], work: Work) -> None:
    """Call `work` for each number in `titles`, wherever the launcher sends it, and wait for all.

    `work` is a module's function, which finds all it needs in `out`. Run again, as after a requeue,
    it resumes. A job that fails stops no other: see what is finished, and ask `failure` why not.
    """
    from jaxtags.cli.hydra_config import call_hydra, quoted, with_preset

    if not titles:
        return
    preset, launcher = _launcher(arguments)
    place = out.resolve()
    (out / "jobs").mkdir(exist_ok=True)
    for number in titles:
        _error_file(out, number).unlink(missing_ok=True)

    def task(config: Any) -> None:
        _attempt(work, place, config.job, titles[config.job])

    before = ["-m", *with_preset(preset), f"+job={','.join(map(str, titles))}"]
    after = [f"hydra.sweep.dir={quoted(str(place / 'launcher'))}"]
    if "Slurm" in launcher["_target_"] and PASS_ON_CPUS not in (setup := launcher["setup"] or []):
        lines = (quoted(line, literal=False) for line in [PASS_ON_CPUS, *setup])
        after.append(f"hydra.launcher.setup=[{','.join(lines)}]")
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints a traceback and exits
    try:
        with _waiting_for_all() if "submitit" in launcher["_target_"] else contextlib.nullcontext():
            call_hydra(arguments, task, before, after)
    except Exception as error:  # a worker died, or could not be started
        print(f"The launcher stopped: {' '.join(str(error).split())[:300]}", file=sys.stderr)


@contextlib.contextmanager
def _waiting_for_all() -> Iterator[None]:
    """Hydra's submitit launcher gives up at the first job that was killed, while others run."""
    from unittest import mock

    import submitit

    submit = submitit.Executor.map_array

    def submit_and_wait(*args: Any) -> Any:
        jobs = submit(*args)
        for job in jobs:
            job.wait()
        return jobs

    with mock.patch.object(submitit.Executor, "map_array", submit_and_wait):
        yield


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
