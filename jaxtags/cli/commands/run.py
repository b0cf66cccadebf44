"""`jaxtags run`."""

import pickle
import shlex
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from jaxtags.cli import custom_model, multirun
from jaxtags.cli.arguments import HYDRA_FOLDERS, Arguments
from jaxtags.cli.compose import NEW_FOLDER, compose, output_folder, own_settings
from jaxtags.cli.config_file import earlier_run, repeated_folders
from jaxtags.cli.printed_summary import print_notes, print_run
from jaxtags.errors import SettingError, counted, refusal
from jaxtags.inputs.starts import Start
from jaxtags.inputs.values import choice, flag, is_unset
from jaxtags.paper.catalog import FIGURES
from jaxtags.settings import footprint
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.declared import declared
from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.storage.jobs import Job
from jaxtags.sweeps import running
from jaxtags.sweeps.estimate import forecast
from jaxtags.sweeps.named_files import NamedFiles
from jaxtags.sweeps.refining import Refinement, read_rounds
from jaxtags.sweeps.request import Request

FIGURE_FORMATS = ("png", "pdf", "csv")
NO_BORDER = (
    "Nothing was refined: the grid has no border between phases that can be narrowed. "
    "With mutation every strategy survives, so use mu=0; or widen the grid."
)


@dataclass
class CheckedRun:
    request: Request
    files: NamedFiles
    figure: str | None
    refused: dict[int, str]  # for each impossible job of a multirun, the reason
    refinement: Refinement | None


def check(arguments: Arguments) -> CheckedRun:
    """Makes every refusal of `main`, and writes nothing."""
    config = arguments.values.get("config")
    if (earlier := earlier_run(config).get("command")) == "merge":
        raise refusal("config", config, "this is a merge. Give one of the runs that it joins.")
    command = "multirun" if arguments.multirun or earlier == "multirun" else "run"
    variants = multirun.composed_jobs(arguments)
    settings = variants[-1].settings
    files = NamedFiles(output_folder(settings))
    jobs = [
        Job.of(number, job.at, _spec_with_files(job.settings, job.own, files))
        for number, job in enumerate(variants)
    ]
    multirun.check_distinct(jobs)
    refused = _impossible(jobs, arguments)
    check_all_used(point for job in jobs for point in job.spec.points())

    extend = flag("extend", settings["extend"])
    files.check_extendable(extend)
    figure = None if is_unset(settings["figure"]) else choice("figure", settings["figure"], FIGURES)
    if rounds := _rounds(variants):
        if figure and "figure" in variants[-1].own:
            raise refusal("figure", figure, "the paper's figures need a whole grid. Drop refine.")
        figure = None  # a preset's
    figures = [f"figures/{figure}.{kind}" for kind in FIGURE_FORMATS if figure]
    repeats = repeated_folders(config, *(job.settings["config"] for job in variants))
    request = Request(jobs, command, extend, repeats=repeats, figures=figures)
    refinement = Refinement(request, rounds) if rounds else None
    request = refinement.first(files.out) if refinement else request
    possible = [job for job in request.jobs if job.number not in refused]
    request.check(files.out or NEW_FOLDER, possible if command == "multirun" else None)
    return CheckedRun(request, files, figure, refused, refinement)


def _rounds(variants: list[multirun.Variant]) -> int:
    """The value of `refine`, unless that is a field of the model."""
    if not is_ours("refine", variants[0].settings):
        return 0
    rounds = list(dict.fromkeys(read_rounds(job.settings["refine"]) for job in variants))
    if len(rounds) > 1:
        raise refusal("refine", rounds, "this holds for the whole command. Give one value.")
    return rounds[0]


def main(arguments: Arguments) -> int:
    began, plan = time.monotonic(), check(arguments)
    request = plan.request
    out = plan.files.out or folder.new_folder(request.command)
    model = request.jobs[0].spec.fixed["model"]
    _announce(plan, out, multirun.is_remote(arguments))
    results, failed = _carry_out(plan, out, partial(_launch, arguments, out, model))
    if results is not None:
        if plan.figure and not failed:
            _write_figure(plan.figure, results, out / "figures")
        # The advice to double the length needs jobs of one length, and no refined grid.
        can_extend = len({job.spec.fixed["generations"] for job in request.jobs}) == 1
        extend = partial(_extending, arguments, out) if can_extend and not plan.refinement else None
        print_run(out, results, time.monotonic() - began, extend)
    status = multirun.report_failures(out, failed, len(request.jobs), plan.refused)
    refused = (multirun.met_bad_input(out, job.number) for job in failed)
    return 2 if custom_model.is_to_blame(model, refused) else status


def _carry_out(plan: CheckedRun, out: Path, launch: running.Launch) -> tuple[Any, list[Job]]:
    """The results, unless every job failed, and the jobs that failed."""
    request, left_out = plan.request, set(plan.refused)

    def attempt(request: Request, files: bool) -> tuple[Any, list[Job]]:
        if request.command == "run":
            return running.run(request, out, files=files), []
        return running.run_jobs(request, out, launch, left_out, files)

    def one_round(request: Request) -> Any:
        results, failed = attempt(request, files=False)
        left_out.update(job.number for job in failed)
        if results is not None and len(left_out) > len(plan.refused):
            results.close()
            return None  # no further round, until the same command has finished this one
        return results

    if plan.refinement:
        request = plan.refinement.run(out, one_round, tell=print)
        if not left_out and not plan.refinement.has_added(request):
            print(NO_BORDER)
    return attempt(request, files=True)


def one_point(arguments: Arguments) -> tuple[Spec, dict[str, Any]]:
    """For a command that takes the settings of a run, but no sweep: its spec, and all settings."""
    settings, files = compose(arguments), NamedFiles(None)
    spec = _spec_with_files(settings, own_settings(arguments), files)
    for name, axis in spec.grid.items():
        raise refusal(name, axis, f"{arguments.command} takes one point. Give one value.")
    spec.check()
    print_notes(files)
    return spec, settings


def spec_of(settings: Mapping[str, Any]) -> Spec:
    names = [name for name in declared(settings) if name in settings]
    return Spec.from_settings({name: settings[name] for name in names}, settings.get("points"))


def _spec_with_files(
    settings: Mapping[str, Any], own: Mapping[str, Any], files: NamedFiles
) -> Spec:
    """With its files read. A start sets the sizes that the user's `own` settings do not give."""
    earlier = earlier_run(settings.get("config"))
    if "jobs" in earlier:
        problem = f"this is a {earlier['command']}, which cannot be one job of another."
        raise refusal("config", settings["config"], f"{problem} Give it by itself.")
    settings = files.read(settings)
    table, start = settings.get("points"), settings.get("state")
    columns = table.rows[0] if table else {}
    for name in columns:
        if name in own:
            problem = f"{name} is also a column of points={table}. Drop one of them."
            raise refusal(name, own[name], problem)
        del settings[name]
    if start and "network" not in columns:
        sizes = _sizes_of(start, settings["network"])
        settings |= {name: size for name, size in sizes.items() if name not in own}
    spec = spec_of(settings)
    rounded = (*earlier.get("rounded", ()), *spec.rounded)
    return replace(spec, rounded=tuple(name for name in spec.grid if name in rounded))


def _sizes_of(start: Start, network: Any) -> dict[str, int]:
    shape, on_torus = start.strategies.shape, is_unset(network)
    # A network's run may happen to have as many replicates as nodes.
    of_nodes = len(shape) == 1 or (len(shape) == 2 and Path(start.name).is_dir())
    if on_torus and (of_nodes or shape[-1] != shape[-2]):
        problem = f"its shape {shape} is no square grid. For a network's nodes, give network= too."
        raise refusal("state", start, problem)
    sizes = {"n": shape[-1]} if on_torus else {}
    if isinstance(network, str) and not on_torus:
        sizes["nodes"] = shape[-1]
    return sizes | ({"replicates": shape[0]} if len(shape) > 1 + on_torus else {})


def _impossible(jobs: list[Job], arguments: Arguments) -> dict[int, str]:
    """The reason for each job that cannot run. Such jobs are left out, unless all are such."""
    # A cluster's nodes judge their memory themselves.
    refused, is_remote = {}, multirun.is_remote(arguments)
    for job in jobs:
        try:
            job.spec.check_points()
            if not is_remote:
                footprint.check_memory(job.spec, on_disk=True)
        except SettingError as error:
            refused[job.number] = str(error)
    if len(refused) == len(jobs):
        raise SettingError(refused[0])
    return refused


def _announce(plan: CheckedRun, out: Path, is_remote: bool) -> None:
    request = plan.request
    print_notes(plan.files)
    specs = [job.spec for job in request.jobs if job.number not in plan.refused]
    estimate = forecast(specs, is_remote)
    if request.command == "multirun":
        estimate = f"{counted(len(request.jobs), 'job')}: {estimate}"
    compiles = True
    has_job_folders = any(job.folder(out).exists() for job in request.jobs)
    if plan.refinement:
        rounds = counted(plan.refinement.rounds, "round")
        estimate += f"\nThen up to {rounds} of further points, at the borders between phases."
    if "earlier" in request.manifest_for(out):
        print(f"In all: {estimate}\nExtending out={out}: only what it lacks is computed.")
    elif (out / folder.RESULTS).exists() and not has_job_folders:
        more = ", and adding any round that they lack" if plan.refinement else ""
        print(f"Reading the results in {out}{more}.")
        compiles = plan.refinement is not None
    else:
        print(f"{estimate}\nWriting to out={out}")
    for number, problem in plan.refused.items():
        print(f"Leaving out {request.jobs[number]}: {problem}", file=sys.stderr)
    if compiles:
        custom_model.tell_of_compiling(request.model)


def _launch(
    arguments: Arguments, out: Path, model: CustomModel | None, titles: Mapping[int, str], work: Any
) -> None:
    multirun.launch(arguments, out, titles, partial(_with_model, work, pickle.dumps(model)))


def _with_model(work: Any, pickled: bytes, out: Path, number: int) -> None:
    """A model unpickles by reading the user's own file, and a failure to do so is the job's."""
    work(out, number, pickle.loads(pickled))


def _extending(arguments: Arguments, out: Path, generations: int) -> str:
    """The user's own command, changed so that it runs on to `generations`."""
    changed = ("generations", "out", "extend", *HYDRA_FOLDERS)
    words = [word for word in arguments.words if word.lstrip("+").partition("=")[0] not in changed]
    added = [f"generations={generations}", f"out={out}", "extend=true"]
    return shlex.join(["jaxtags", "run", *words, *added])


def _write_figure(figure: str, results: Any, place: Path) -> None:
    """As with the other files, one that is there stays: it may be the user's."""
    from jaxtags.paper.figures import write_figure

    if all((place / f"{figure}.{kind}").exists() for kind in FIGURE_FORMATS):
        return
    with tempfile.TemporaryDirectory() as scratch:
        write_figure(figure, results, Path(scratch))
        place.mkdir(exist_ok=True)
        for drawn in Path(scratch).iterdir():
            if not (place / drawn.name).exists():
                with folder.atomic(place / drawn.name) as temporary:
                    temporary.write_bytes(drawn.read_bytes())
