"""`jaxtags search`."""

import io
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, output_folder
from jaxtags.driver.estimate import cost, duration_text
from jaxtags.results import folder
from jaxtags.settings import resources
from jaxtags.settings.point import Point
from jaxtags.settings.search import SearchSpec
from jaxtags.settings.values import refusal, show


def main(arguments: Arguments) -> None:
    settings = compose(arguments)
    spec, out = SearchSpec.checked(settings), output_folder(settings)
    for name in spec.bounds.keys() & arguments.values.keys():
        problem = f"the search varies {name}. Drop this setting, or give bounds= without {name}."
        raise refusal(name, arguments.values[name], problem)
    out = out or folder.new_folder("search")

    with folder.claim(out, {"command": "search", "settings": spec.settings()}):
        each = cost(Point(spec.model)) / Point(spec.model).cells
        seconds = duration_text(5 + each * spec.cell_updates / resources.cores())
        print(f"{spec.cell_updates:.2g} cell updates: about {seconds} on this CPU.")
        found = _search_once(spec, out)
        _write_files(found, out)

    from jaxtags.cli.table import interval, print_files

    best = " ".join(
        f"{k}={show(v)}" for k, v in zip(spec.bounds, found["best"].values, strict=True)
    )
    measured = interval(*(float(found[name]) for name in ("share", "ci_low", "ci_high")))
    print(f"\nBest point: {best}\nStationary share of {spec.maximize}s: {measured.strip()}")
    print(
        f"Measured again with seed={found.attrs['final_seed']}, which the search did not use: "
        f"{spec.sizes['final_replicates']} replicates, 95% confidence.\n"
    )
    print_files(out)


def _search_once(spec: SearchSpec, out: Path) -> Any:
    from jaxtags.analysis.searching import run_search
    from jaxtags.results.load import finished_results

    found = finished_results(out)
    if found is None:
        found, content = run_search(spec), io.BytesIO()
        found.to_netcdf(content, engine="h5netcdf")
        with folder.atomic(out / folder.RESULTS) as temporary:
            temporary.write_bytes(content.getvalue())
    return found


def _write_files(found: Any, out: Path) -> None:
    import pandas as pd

    from jaxtags.driver.files import write_table
    from jaxtags.plots import search_path
    from jaxtags.plots.style import save_figure

    names = found["parameter"].values
    parts = [
        pd.DataFrame(found[stage].values, columns=names).assign(
            stage=stage, share=found[f"{stage}_share"].values
        )
        for stage in ("scan", "path")
    ]
    final = {name: float(found[name]) for name in ("share", "ci_low", "ci_high")}
    parts.append(pd.DataFrame([found["best"].values], columns=names).assign(stage="best", **final))
    write_table(out / "search.csv", pd.concat(parts))
    save_figure(search_path(found), out / "search.png")
