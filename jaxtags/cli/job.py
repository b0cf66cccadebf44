"""What a run and the jobs of a multirun share: from composed settings to a spec, and to the end."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxtags.cli.user_file import earlier_run
from jaxtags.inputs.starts import Start
from jaxtags.inputs.values import choice, flag, is_unset, refusal
from jaxtags.paper.catalog import FIGURES
from jaxtags.settings.spec import DEFAULTS, Spec
from jaxtags.storage import folder
from jaxtags.storage.jobs import Job
from jaxtags.sweeps.named_files import NamedFiles
from jaxtags.sweeps.request import Request

NEW_FOLDER = Path("outputs", "a new folder")


def spec_of(settings: Mapping[str, Any]) -> Spec:
    return Spec.from_settings({name: settings[name] for name in DEFAULTS}, settings.get("points"))


def spec_with_files(
    settings: Mapping[str, Any], given: Mapping[str, Any], files: NamedFiles
) -> Spec:
    """`given` is what the user gave, as opposed to defaults and presets."""
    settings, rounded = dict(settings), ()
    if (place := repeated(settings.get("config"))) and (earlier := folder.read_manifest(place)):
        if "jobs" in earlier:
            problem = f"this is a {earlier['command']}, which cannot be one job of another."
            raise refusal("config", settings["config"], f"{problem} Give it by itself.")
        rounded = earlier.get("rounded", ())
    settings["network"] = files.network(settings["network"])
    settings["points"] = table = files.table(settings["points"])
    columns = table.rows[0] if table else {}
    for name in columns:
        if name in given:
            problem = f"{name} is also a column of points={table}. Drop one of them."
            raise refusal(name, given[name], problem)
        settings[name] = DEFAULTS[name]
    settings["state"] = start = files.state(settings["state"])
    if start and "network" not in columns:
        sizes = _sizes_of(start, settings["network"])
        settings |= {name: size for name, size in sizes.items() if name not in given}
    spec = spec_of(settings)
    return replace(
        spec, rounded=tuple(name for name in spec.grid if name in (*rounded, *spec.rounded))
    )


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


def repeated(config: Any) -> Path | None:
    """The folder that `config` names, if it is a run's."""
    if config is None or earlier_run(config) is None:
        return None
    path = folder.as_path("config", config)
    return path.parent if path.name == folder.MANIFEST else path


def request_of(
    jobs: Sequence[Job], command: str, settings: Mapping[str, Any], files: NamedFiles, configs: Any
) -> Request:
    extend, figure = flag("extend", settings["extend"]), figure_of(settings)
    files.check_extendable(extend)
    figures = [f"figures/{figure}.{kind}" for kind in ("png", "pdf", "csv")] if figure else []
    repeats = [place for config in dict.fromkeys(configs) if (place := repeated(config))]
    return Request(jobs, command, extend, repeats=repeats, figures=figures)


def figure_of(settings: Mapping[str, Any]) -> str | None:
    return None if is_unset(settings["figure"]) else choice("figure", settings["figure"], FIGURES)


def announce(out: Path, request: Request, files: NamedFiles, estimate: str) -> None:
    for note in files.notes:
        print(note)
    if "earlier" in request.manifest_for(out):
        print(f"In all: {estimate}\nExtending out={out}: only what it lacks is computed.")
    elif (out / folder.RESULTS).exists() and not any(
        job.folder(out).exists() for job in request.jobs
    ):
        print(f"Reading the results in {out}.")
    else:
        print(f"{estimate}\nWriting to out={out}")


def finish(out: Path, results: Any, figure: str | None, began: float) -> None:
    from jaxtags.cli.printed_summary import print_run

    if figure:
        _write_missing(figure, results, out / "figures")
    print_run(out, results, time.monotonic() - began)


def _write_missing(figure: str, results: Any, place: Path) -> None:
    """As with the other files, one that is there stays: it may be the user's."""
    from jaxtags.paper.figures import write_figure

    if all((place / f"{figure}.{kind}").exists() for kind in ("png", "pdf", "csv")):
        return
    with tempfile.TemporaryDirectory() as scratch:
        write_figure(figure, results, Path(scratch))
        place.mkdir(exist_ok=True)
        for drawn in Path(scratch).iterdir():
            if not (place / drawn.name).exists():
                with folder.atomic(place / drawn.name) as temporary:
                    temporary.write_bytes(drawn.read_bytes())
