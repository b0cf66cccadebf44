"""The tables and pictures that go beside `results.nc`."""

from pathlib import Path

import pandas as pd
import xarray as xr

from jaxtags.results.csv_tables import table_text
from jaxtags.results.stored_model import measures_of
from jaxtags.results.summary import summarize
from jaxtags.storage.folder import write_text


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table_text(table))


def write_files(results: xr.Dataset, out: Path) -> None:
    """Writes those that are missing: a run may have been stopped between two of them."""
    measured = bool(measures_of(results))
    on_network = "edges" in results and (results["graph_checksum"] > 0).any()
    tables = {"summary.csv": "shares"} | ({"measures.csv": "measures"} if measured else {})
    wanted = {
        "shares.png": True,
        "lattice.png": True,
        "measures.png": measured,
        "degree.png": on_network and results.sizes["strategy"] > 1,
        "lattice.gif": "snapshot" in results.dims,
    }
    for name, of in tables.items():
        if not (out / name).exists():
            write_table(out / name, summarize(results, of))
    if paths := [out / name for name in wanted if wanted[name] and not (out / name).exists()]:
        write_pictures(results, paths)


def write_pictures(results: xr.Dataset, paths: list[Path]) -> None:
    # Not at the top: Matplotlib takes long to import, and a finished run has all its pictures.
    from jaxtags import plots
    from jaxtags.plots.animation import save_animation
    from jaxtags.plots.style import save_figure

    draw = {
        "shares.png": lambda: plots.shares(results, "stationary"),
        "lattice.png": lambda: plots.lattice(results),
        "measures.png": lambda: plots.measures(results, statistic="stationary"),
        "degree.png": lambda: plots.by_degree(results),
    }
    for path in paths:
        if path.suffix == ".gif":
            save_animation(results, path)
        else:
            save_figure(draw[path.name](), path)
