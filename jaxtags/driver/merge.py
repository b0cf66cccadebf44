"""The end of a multirun."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from jaxtags.results.folder import DERIVED, RESULTS
from jaxtags.results.frame import open_results
from jaxtags.results.load import load_quietly, merger_of


def merge(out: Path, manifest: Mapping[str, Any]) -> xr.Dataset:
    """Join what the jobs have into one `results.nc`."""
    for name in DERIVED:  # they would describe an earlier merge
        (out / name).unlink(missing_ok=True)
    merger = merger_of(out, manifest)
    with merger.frame.on_disk(out / RESULTS, together=1) as arrays:
        merger.fill(arrays, out, load_quietly)
    return open_results(out / RESULTS)
