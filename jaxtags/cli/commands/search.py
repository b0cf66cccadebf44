"""`jaxtags search`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, output_folder
from jaxtags.cli.graph_copies import Networks
from jaxtags.inputs.values import refusal, show
from jaxtags.settings.point import Point
from jaxtags.settings.search_settings import SearchSpec
from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.sweeps.estimate import cost, duration_text
from jaxtags.system import resources


def check(arguments: Arguments) -> tuple[SearchSpec, Path | None, Networks]:
    settings = compose(arguments)
    networks = Networks(arguments, out := output_folder(settings))
    spec = SearchSpec.checked(networks.read(settings))
    for name in spec.bounds.keys() & arguments.values.keys():
        problem = f"the search varies {name}. Drop this setting, or give bounds= without {name}."
        raise refusal(name, arguments.values[name], problem)
    return spec, out, networks


def main(arguments: Arguments) -> None:
    spec, out, networks = check(arguments)
    networks.announce()
    out = out or folder.new_folder("search")

    with folder.claim(out, {"command": "search", "settings": spec.settings()}):
        each = cost(Point(spec.model)) / Point(spec.model).cells
        seconds = duration_text(5 + each * spec.cell_updates / resources.cores())
        print(f"{spec.cell_updates:.2g} cell updates: about {seconds} on this CPU.")
        print(f"Writing to out={out}")
        point = Point(spec.model)
        graph = networks.keep(out, [Spec(dict(point), {})]).graph(point)
        found = _search_once(replace(spec, graph=graph), out)
        _write_files(found, out)

    from jaxtags.cli.printed_summary import interval, print_files

    best = " ".join(
        f"{k}={show(v)}" for k, v in zip(spec.bounds, found["best"].values, strict=True)
    )
    measured = interval(*(float(found[name]) for name in ("share", "ci_low", "ci_high")))
    print(f"\nBest point: {best}\nStationary share of {spec.maximize}s: {measured.strip()}")
    print(
        f"Measured again with seed={found.attrs['final_seed']}, which the search did not use: "
        f"{spec.sizes['final_replicates'] - int(found.get('extinct', 0))} replicates"
        f"{' that did not die out' * bool(found.get('extinct', 0))}, 95% confidence.\n"
    )
    print_files(out)


def _search_once(spec: SearchSpec, out: Path) -> Any:
    from jaxtags.analysis.progress_file import ProgressFile, clear_progress, store_results
    from jaxtags.analysis.searching import run_search
    from jaxtags.storage.load import finished_results

    found = finished_results(out)
    if found is None:
        progress = ProgressFile(out)
        measured = progress.read() or []
        found = run_search(spec, measured=measured, save=lambda: progress.write(measured))
        store_results(found, out)
    clear_progress(out)
    return found


def _write_files(found: Any, out: Path) -> None:
    import pandas as pd

    from jaxtags.plots import search_path
    from jaxtags.plots.style import save_figure
    from jaxtags.sweeps.output_files import write_table

    names = found["parameter"].values
    parts = [
        pd.DataFrame(found[stage].values, columns=names).assign(
            stage=stage, share=found[f"{stage}_share"].values
        )
        for stage in ("scan", "path")
    ]
    final = {name: float(found[name]) for name in ("share", "ci_low", "ci_high")}
    parts.append(pd.DataFrame([found["best"].values], columns=names).assign(stage="best", **final))
    # The user may have edited what is there.
    if not (out / "search.csv").exists():
        write_table(out / "search.csv", pd.concat(parts))
    if not (out / "search.png").exists():
        save_figure(search_path(found), out / "search.png")
