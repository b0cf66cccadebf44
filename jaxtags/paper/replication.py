"""The whole replication, in a folder that the caller has claimed."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from jaxtags.paper import catalog
from jaxtags.paper.claims import judge
from jaxtags.paper.evidence import gather
from jaxtags.paper.figures import write_figure
from jaxtags.paper.report import report
from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.sweeps.output_files import write_table
from jaxtags.sweeps.request import Request
from jaxtags.sweeps.running import run


def reproduce(specs: Mapping[str, Spec], settings: Mapping[str, Any], out: Path) -> pd.DataFrame:
    """Returns the claims. The report is written last, so that it marks a finished folder."""
    figures = [
        f"figures/{name}.{kind}" for name in catalog.FIGURES for kind in ("png", "pdf", "csv")
    ]
    if all((out / name).exists() for name in ("report.html", "claims.csv", *figures)):
        return pd.read_csv(out / "claims.csv")
    count = len(catalog.stages(specs))

    def run_stage(number: int, stage: Spec) -> xr.Dataset:
        title = f"part {number + 1} of {count} "
        return run(Request.of(stage), out / "data" / str(number), title=title, files=False)

    with _stopwatch(out) as seconds:
        evidence = gather(specs, run_stage)
        claims = judge(evidence)
        write_table(out / "claims.csv", claims)
        for name in catalog.FIGURES:
            write_figure(name, evidence.datasets[name], out / "figures")
        page = report(claims, evidence, settings, out / "figures", seconds())
        folder.write_text(out / "report.html", page)
    return claims


@contextlib.contextmanager
def _stopwatch(out: Path) -> Iterator[Callable[[], float]]:
    """Counts earlier launches too, unless they were killed outright."""
    manifest, began = folder.read_manifest(out) or {}, time.monotonic()

    def seconds() -> float:
        return manifest.get("seconds", 0) + time.monotonic() - began

    try:
        yield seconds
    finally:
        folder.write_manifest(out, manifest | {"seconds": round(seconds(), 1)})
