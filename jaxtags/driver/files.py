"""The tables and pictures that go beside `results.nc`."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr

from jaxtags import plots
from jaxtags.plots.snapshots import save_animation
from jaxtags.plots.style import save_figure
from jaxtags.results.export import table_text
from jaxtags.results.folder import write_text
from jaxtags.results.summary import summarize
from jaxtags.settings.run import MEASURES


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table_text(table))


def write_files(results: xr.Dataset, out: Path) -> None:
    """Writes those that are missing: a run may have been stopped between two of them."""
    writers: dict[str, Callable[[Path], None]] = {
        "summary.csv": lambda path: write_table(path, summarize(results)),
        "shares.png": lambda path: save_figure(plots.shares(results, "stationary"), path),
        "lattice.png": lambda path: save_figure(plots.lattice(results), path),
    }
    if any(name in results for name in MEASURES):
        writers["measures.csv"] = lambda path: write_table(path, summarize(results, "measures"))
        writers["measures.png"] = lambda path: save_figure(
            plots.measures(results, statistic="stationary"), path
        )
    if "edges" in results and (results["graph_checksum"] > 0).any():  # its job may have failed
        writers["degree.png"] = lambda path: save_figure(plots.by_degree(results), path)
    if "snapshot" in results.dims:
        writers["lattice.gif"] = lambda path: save_animation(results, path)
    for name, write in writers.items():
        if not (out / name).exists():
            write(out / name)
