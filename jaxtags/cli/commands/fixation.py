"""`jaxtags fixation`."""

import time
from functools import partial
from typing import Any

from jaxtags.analysis.fixation.in_folder import FixationJob, manifest_of, run_fixation
from jaxtags.analysis.resuming import check_folder
from jaxtags.cli import multirun
from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import NEW_FOLDER, output_folder
from jaxtags.cli.config_file import repeated_folders
from jaxtags.cli.printed_summary import print_fixation, print_notes
from jaxtags.errors import SettingError, counted, refusal
from jaxtags.inputs.values import is_list
from jaxtags.settings.fixation_settings import (
    SET_ASIDE,
    FixationSpec,
    check_together,
    names_of,
    warn_of_set_aside,
)
from jaxtags.settings.model_settings import label
from jaxtags.storage import folder
from jaxtags.sweeps.named_files import NamedFiles


def check(arguments: Arguments) -> tuple[list[FixationJob], NamedFiles]:
    """Makes every refusal of `main`, and writes nothing."""
    variants = multirun.composed_jobs(arguments)
    files = NamedFiles(output_folder(variants[0].settings))
    jobs = [_job(number, variant, files) for number, variant in enumerate(variants)]
    multirun.check_distinct(jobs)
    for job in jobs:
        if list(job.spec.axes.items()) != list(jobs[0].spec.axes.items()):
            problem = "has other axes than job 0. Give all the same lists, or run them apart."
            raise SettingError(f"{job} {problem}")
    invasions = [invasion for job in jobs for invasion in job.spec.invasions()]
    check_together(invasions, here=not multirun.is_remote(arguments))
    warn_of_set_aside(_own_values(variants), invasions)
    check_folder(files.out or NEW_FOLDER, manifest_of(jobs), [job.spec.model for job in jobs])
    return jobs, files


def main(arguments: Arguments) -> int:
    began, (jobs, files) = time.monotonic(), check(arguments)
    out = files.out or folder.new_folder("fixation")
    print_notes(files)
    if (out / folder.RESULTS).exists():
        print(f"Reading the results in {out}.")
    else:
        print(f"{_size(jobs)}\nWriting to out={out}")
    launch = partial(multirun.launch, arguments, out) if arguments.multirun else None
    repeats = repeated_folders(arguments.values.get("config"))
    found, failed = run_fixation(jobs, out, launch, repeats)
    if found is not None:
        print_fixation(found, out, time.monotonic() - began)
    return multirun.report_failures(out, failed, len(jobs))


def _job(number: int, variant: multirun.Variant, files: NamedFiles) -> FixationJob:
    at, spec = variant.at, FixationSpec.from_settings(files.read(variant.settings))
    for name in at:
        if name in spec.axes or name in SET_ASIDE or name in ("out", "config"):
            problem = "this cannot set jobs apart. Give it one value, or one list."
            raise refusal(name, at[name], problem)
    values, names = spec.model.fixed | spec.own, names_of(spec.model.fixed["model"])
    return FixationJob(number, {k: label(values[k]) if k in names else at[k] for k in at}, spec)


def _own_values(variants: list[multirun.Variant]) -> dict[str, list[Any]]:
    """The user's values of the settings that a fixation sets aside."""
    found: dict[str, list[Any]] = {}
    for variant in variants:
        for name in variant.own.keys() & set(SET_ASIDE):
            value, seen = variant.settings[name], found.setdefault(name, [])
            several = is_list(value) and name != "strategies"
            seen += [each for each in (value if several else [value]) if each not in seen]
    return found


def _size(jobs: list[FixationJob]) -> str:
    contests = [each for job in jobs for each in job.spec.invasions() if each.is_contest]
    runs = sum(each.runs for each in contests if each.method == "simulation")
    points = counted(len(contests), "point")
    return f"{points}, {counted(runs, 'run')} in all." if runs else f"{points}, exactly."
