"""The pictures that go beside `results.nc`."""

from pathlib import Path

import xarray as xr

from jaxtags import plots
from jaxtags.plots.snapshots import save_animation
from jaxtags.plots.style import save_figure

DRAW = {
    "shares.png": lambda results: plots.shares(results, "stationary"),
    "lattice.png": plots.lattice,
    "measures.png": lambda results: plots.measures(results, statistic="stationary"),
    "degree.png": plots.by_degree,
}


def write_pictures(results: xr.Dataset, paths: list[Path]) -> None:
    for path in paths:
        if path.suffix == ".gif":
            save_animation(results, path)
        else:
            save_figure(DRAW[path.name](results), path)
