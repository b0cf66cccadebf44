"""`jaxtags fixation`. A plain command is one job that runs here; -m hands jobs to a launcher."""

import contextlib
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, given, output_folder
from jaxtags.cli.graph_copies import Networks
from jaxtags.cli.launch import failure, is_remote, launch, variants
from jaxtags.cli.user_file import earlier_run
from jaxtags.inputs.values import SettingError, is_list, refusal, show
from jaxtags.settings.fixation_settings import (
    NAMES,
    SET_ASIDE,
    FixationSpec,
    Invasion,
    check_together,
    warn_of_set_aside,
)
from jaxtags.settings.model_settings import label
from jaxtags.settings.record import plain
from jaxtags.storage import folder

ERRORS = r"\d+\.error\.txt"


class FixationJob(NamedTuple):
    at: dict[str, Any]  # its labels along the swept axes
    spec: FixationSpec

    def title(self, number: int) -> str:
        return f"job {number} ({' '.join(f'{name}={show(v)}' for name, v in self.at.items())})"


def check(arguments: Arguments) -> tuple[list[FixationJob], Path | None, Networks]:
    config = arguments.values.get("config")
    jobs: list[FixationJob] = []
    typed: dict[str, list[Any]] = {name: [] for name in SET_ASIDE}
    for at, own in variants(arguments, None if config is None else earlier_run(config)):
        settings = compose(arguments, own)
        if not jobs:
            networks = Networks(arguments, out := output_folder(settings))
        jobs.append(_job(at, FixationSpec.from_settings(networks.read(settings))))
        for name in typed.keys() & given(arguments, own).keys():
            value = settings[name]
            several = is_list(value) and name != "strategies"
            typed[name] += [v for v in (value if several else [value]) if v not in typed[name]]
    _check_jobs(jobs)
    invasions = _invasions(jobs)
    check_together(invasions, here=not (arguments.multirun and is_remote(arguments)))
    warn_of_set_aside({name: values for name, values in typed.items() if values}, invasions)
    return jobs, out, networks


def _job(at: Mapping[str, Any], spec: FixationSpec) -> FixationJob:
    values = spec.model.fixed | spec.own
    for name in at:
        if name in spec.axes or name in SET_ASIDE or name in ("out", "config"):
            problem = "this cannot set jobs apart. Give it one value, or one list."
            raise refusal(name, at[name], problem)
    return FixationJob(
        {name: label(values[name]) if name in NAMES else at[name] for name in at}, spec
    )


def _check_jobs(jobs: list[FixationJob]) -> None:
    seen: dict[str, int] = {}
    for number, job in enumerate(jobs):
        if (twin := seen.setdefault(repr(job.at), number)) != number:
            raise SettingError(f"{job.title(number)} repeats job {twin}. Give each value once.")
        if list(job.spec.axes.items()) != list(jobs[0].spec.axes.items()):
            problem = "has other axes than job 0. Give all the same lists, or run them apart."
            raise SettingError(f"{job.title(number)} {problem}")


def _invasions(jobs: list[FixationJob]) -> list[Invasion]:
    return [invasion for job in jobs for invasion in job.spec.invasions()]


def _manifest(jobs: list[FixationJob]) -> dict[str, Any]:
    records = [{"at": plain(job.at), **job.spec.record()} for job in jobs]
    first = records[0]
    if not first["at"]:
        return {"command": "fixation", "settings": first["settings"], "axes": first["axes"]}
    shared = {
        name: value
        for name, value in first["settings"].items()
        if all(record["settings"].get(name) == value for record in records)
    }
    return {"command": "fixation", "settings": shared, "swept": list(first["at"]), "jobs": records}


def main(arguments: Arguments) -> int:
    began = time.monotonic()
    jobs, out, networks = check(arguments)
    networks.announce()
    out = out or folder.new_folder("fixation")
    with folder.claim(out, _manifest(jobs)):
        from jaxtags.analysis.progress_file import clear_progress
        from jaxtags.cli.fixation_table import print_fixation, write_files
        from jaxtags.storage.load import finished_results

        networks.keep(out, [job.spec.model for job in jobs])
        found = finished_results(out)
        if found is not None:
            print(f"Reading the results in {out}.")
        elif (found := _compute(arguments, jobs, out)) is None:
            return 1
        clear_progress(out)
        if arguments.multirun:
            _clear_launch(out)
        write_files(found, out)
    print_fixation(found, out, time.monotonic() - began)
    return 0


def _clear_launch(out: Path) -> None:
    from jaxtags.storage.cleanup import clear_launcher

    clear_launcher(out / "launcher")
    folder.remove(out / "jobs", ERRORS)
    with contextlib.suppress(OSError):  # the user's files stay
        (out / "jobs").rmdir()


def _size(invasions: list[Invasion]) -> str:
    contests = [each for each in invasions if each.is_contest]
    runs = sum(each.runs for each in contests if each.method == "simulation")
    points = f"{len(contests):,} point{'s' * (len(contests) != 1)}"
    return f"{points}, {runs:,} run{'s' * (runs > 1)} in all." if runs else f"{points}, exactly."


def _compute(arguments: Arguments, jobs: list[FixationJob], out: Path) -> Any:
    """The results, once they are stored; or None, after saying which jobs failed."""
    from jaxtags.analysis.fixation.in_folder import StoredFixation, run_job

    print(f"{_size(_invasions(jobs))}\nWriting to out={out}")
    stored = StoredFixation(out)
    if arguments.multirun:
        titles = {number: jobs[number].title(number) for number in stored.unfinished()}
        launch(arguments, out, titles, run_job)
    else:
        for number in stored.unfinished():
            run_job(out, number)
    if not (failed := stored.unfinished()):
        return stored.finish()
    for number in failed:
        print(
            f"error: {jobs[number].title(number)} failed: {failure(out, number)}", file=sys.stderr
        )
    retry = f"The others are kept; the same command with out={out} tries these again."
    print(f"{len(failed)} of {len(jobs)} jobs failed. {retry}", file=sys.stderr)
    return None
