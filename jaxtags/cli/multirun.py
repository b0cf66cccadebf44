"""`-m`, for `run` and `fixation`: what sets the jobs apart, their launch, and their failures."""

import glob
import itertools
import math
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from jaxtags.cli.arguments import MAX_JOBS, Arguments
from jaxtags.cli.compose import compose, own_settings, preset_file
from jaxtags.cli.config_file import earlier_jobs
from jaxtags.cli.process import prepare_process
from jaxtags.errors import SettingError, refusal
from jaxtags.settings.presets import defaults_of, takes_model
from jaxtags.settings.record import plain, unnamed
from jaxtags.storage import folder
from jaxtags.sweeps.estimate import warn_if_gpu_hidden

# The srun of Slurm 22.05 and 23.02 does not inherit sbatch's --cpus-per-task.
PASS_ON_CPUS = 'test -z "$SLURM_CPUS_PER_TASK" || export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK'
BAD_INPUT = "This is bad input, and not a fault of jaxtags.\n"
SUBMITTED = "_submitted.pkl"
SHARED = {"out": "one folder", "extend": "one folder", "model": "one model"}

Work = Callable[[Path, int], Any]  # does the job of this number, for the multirun in this folder


class Numbered(Protocol):
    """A job of a run or of a fixation. As text, it is its title."""

    @property
    def number(self) -> int: ...

    @property
    def at(self) -> Mapping[str, Any]: ...


class Variant(NamedTuple):
    at: dict[str, Any]  # what sets the job apart
    settings: dict[str, Any]
    own: dict[str, Any]  # those that the user gave, as opposed to defaults and presets


def composed_jobs(arguments: Arguments) -> list[Variant]:
    """The settings of each job. A command without `-m` is one job, unless it repeats a multirun."""
    jobs = [
        Variant(at, compose(arguments, values), own_settings(arguments, values))
        for at, values in variants(arguments)
    ]
    for job, (name, reason) in itertools.product(jobs, SHARED.items()):
        if (value := job.settings.get(name)) != (first := jobs[0].settings.get(name)):
            problem = f"the jobs of a multirun share {reason}. Give one value on the command line."
            raise refusal(name, [first, value], problem)
    return jobs


def variants(arguments: Arguments) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """For each job, what sets it apart, and what stands for its command line."""
    typed, swept = arguments.values, arguments.swept
    starts: list[tuple[dict[str, Any], dict[str, Any]]] = []
    if takes_model(arguments.command):
        # Jobs of a run may differ in what this command has no use for, and in their own `config`.
        idle = defaults_of("run").keys() - defaults_of(arguments.command).keys()
        skipped = {*typed, *swept, *idle} - {"config"}
        for whole, settings in earlier_jobs(typed.get("config")):
            at = {name: value for name, value in whole.items() if name not in skipped}
            if all(at != other for other, _ in starts):
                starts.append((at, typed | {"config": settings}))
    starts = starts or [({}, typed)]
    count = len(starts) * math.prod(map(len, swept.values()))
    if count > MAX_JOBS:
        raise SettingError(f"-m: {count:,} jobs are too many. Turn an axis into a list: 'b=[3,4]'.")
    for (at, shared), values in itertools.product(starts, itertools.product(*swept.values())):
        own = dict(zip(swept, values, strict=True))
        yield at | own, shared | own


def check_distinct(jobs: Iterable[Numbered]) -> None:
    seen: dict[str, Numbered] = {}
    for job in jobs:
        if (twin := seen.setdefault(repr(unnamed(plain(job.at))), job)) is not job:
            alike = "" if plain(job.at) == plain(twin.at) else ": their files hold the same"
            raise SettingError(f"{job} repeats {twin}{alike}. Give each value once.")


def is_remote(arguments: Arguments) -> bool:
    """Whether jobs run on other machines, whose memory cannot be judged from here."""
    return arguments.multirun and _is_slurm(_launcher(arguments)[1])


def _is_slurm(launcher: Mapping[str, Any]) -> bool:
    return "Slurm" in launcher["_target_"]


def _launcher(arguments: Arguments) -> tuple[str | None, dict[str, Any]]:
    """A preset whose Hydra settings hold for the launch, and the launcher's settings."""
    from jaxtags.cli.hydra_config import composed

    choosing = {k: arguments.swept[k] for k in ("experiment", "config") if k in arguments.swept}
    found = {}
    for values in itertools.product(*choosing.values()):
        file = preset_file(arguments, arguments.values | dict(zip(choosing, values, strict=True)))
        preset = file.stem if file else None
        own = composed("launch", preset, arguments.config_dir, (*arguments.hydra,))[1]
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
    from jaxtags.cli.hydra_config import overrides_for, quoted, sweep_jobs

    if not titles:
        return
    preset, launcher = _launcher(arguments)
    warn_if_gpu_hidden(launcher)
    place, logs = out.resolve(), out.resolve() / "launcher"
    (out / "jobs").mkdir(exist_ok=True)
    for number in titles:
        _error_file(out, number).unlink(missing_ok=True)

    def task(config: Any) -> None:
        _attempt(work, place, config.job, titles[config.job])

    overrides = overrides_for(preset, arguments.config_dir, arguments.hydra)
    overrides += [f"+job={','.join(map(str, titles))}", f"hydra.sweep.dir={quoted(str(logs))}"]
    if _is_slurm(launcher) and PASS_ON_CPUS not in (setup := launcher["setup"] or []):
        lines = (quoted(line, literal=False) for line in [PASS_ON_CPUS, *setup])
        overrides.append(f"hydra.launcher.setup=[{','.join(lines)}]")
    earlier = _submitted(launcher, logs)
    try:
        sweep_jobs(arguments, task, overrides)
    except Exception as error:  # a worker died, or could not be started
        print(f"The launcher stopped: {' '.join(str(error).split())[:300]}", file=sys.stderr)
        # Hydra's submitit launcher gives up at the first job that was killed, while others run.
        for file in _submitted(launcher, logs) - earlier:
            _await(file, _is_slurm(launcher))


def _submitted(launcher: Mapping[str, Any], logs: Path) -> set[Path]:
    """The file that submitit writes for each job. Other launchers have none."""
    if "submitit_folder" not in launcher:
        return set()
    pattern = re.sub("%[jtAa]", "*", glob.escape(launcher["submitit_folder"]))
    pattern = pattern.replace("${hydra.sweep.dir}", glob.escape(str(logs)))
    return set(map(Path, glob.glob(f"{pattern}/*{SUBMITTED}")))  # noqa: PTH207 (it may be absolute)


def _await(submitted: Path, on_slurm: bool) -> None:
    import psutil
    import submitit

    job_id = submitted.name.removesuffix(SUBMITTED)
    if on_slurm:
        submitit.SlurmJob(submitted.parent, job_id).wait()
    else:  # a local job is named after its process
        psutil.wait_procs([p for p in psutil.Process().children() if str(p.pid) == job_id])


def report_failures(
    out: Path, failed: Sequence[Numbered], count: int, refused: Mapping[int, str] | None = None
) -> int:
    """Says why each job has no results, and returns the exit status."""
    for job in failed:
        reason = (refused or {}).get(job.number) or failure(out, job.number)
        print(f"error: {job} failed: {reason}", file=sys.stderr)
    if failed:
        retry = f"The others are kept; the same command with out={out} tries these again."
        print(f"{len(failed)} of {count} jobs failed. {retry}", file=sys.stderr)
    return 1 if failed else 0


def failure(out: Path, number: int) -> str:
    """Why a job that was launched has no results."""
    file = _error_file(out, number)
    if file.exists() and (lines := file.read_text(encoding="utf-8").splitlines()):
        return f"{lines[0]} (more in {file})"
    return f"it did not finish. The launcher's logs are in {out / 'launcher'}."


def met_bad_input(out: Path, number: int) -> bool:
    file = _error_file(out, number)
    return file.exists() and file.read_text(encoding="utf-8").endswith(BAD_INPUT)


def _error_file(out: Path, number: int) -> Path:
    return out / "jobs" / f"{number}.error.txt"


def _attempt(work: Work, out: Path, number: int, title: str) -> None:
    prepare_process()
    if not (out / folder.MANIFEST).exists():
        raise OSError(f"this machine cannot see {out}. Put out= on a shared file system")
    try:
        work(out, number)
    except Exception as error:
        # The error is not raised, since Hydra would then not report the other jobs.
        print(f"{title} failed: {error}", file=sys.stderr)
        where = BAD_INPUT if isinstance(error, SettingError) else traceback.format_exc()
        folder.write_text(_error_file(out, number), f"{error}\n\n{where}")
    else:
        print(f"{title} is done.")
