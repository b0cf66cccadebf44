"""Opening the folder of a run or a multirun, finished or not."""

import atexit
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.results.batches import batches
from jaxtags.results.checkpoints import Checkpoints
from jaxtags.results.folder import RESULTS, as_path, read_manifest
from jaxtags.results.frame import Arrays, Frame, open_results
from jaxtags.results.jobs import Job
from jaxtags.results.multirun import Merger
from jaxtags.settings.spec import Spec
from jaxtags.settings.values import SettingError, show

IN_MEMORY_BYTES = 200e6


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """The results in a run's or a multirun's folder, or in a `results.nc`.

    What is not finished is NaN, or -1 in lattices; a warning and `attrs["missing"]` say what.
    """
    results = load_quietly(as_path("path", path))
    if "missing" in results.attrs:
        lines = results.attrs["missing"].splitlines()
        more = f"; and {len(lines) - 5} more, see attrs['missing']" if len(lines) > 5 else ""
        warnings.warn(f"{path} is unfinished. Missing: {'; '.join(lines[:5])}{more}", stacklevel=2)
    return results


def finished_results(folder: Path) -> xr.Dataset | None:
    """The folder's results if they are complete. A damaged file counts as none."""
    if not (folder / RESULTS).exists():
        return None
    try:
        results = open_results(folder / RESULTS)
    except SettingError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError):
        warnings.warn(f"{folder / RESULTS} is damaged, and counts as missing.", stacklevel=1)
        return None
    if "missing" in results.attrs:
        results.close()
        return None
    return results


def load_quietly(path: Path) -> xr.Dataset:
    manifest = read_manifest(path)
    if manifest is None or manifest["command"] not in ("run", "multirun"):
        file = path if path.is_file() else path / RESULTS
        if not file.exists():
            raise SettingError(f"{path} holds no results. Give the folder that a run printed.")
        try:
            return open_results(file)
        except OSError:
            raise SettingError(f"{file} is not a netCDF-4 file. Give a run's folder.") from None
    if (results := finished_results(path)) is not None:
        return results
    if manifest["command"] == "run":
        return _from_checkpoints(path, manifest)
    merger = merger_of(path, manifest)
    return _gather(merger.frame, lambda arrays: merger.fill(arrays, path, load_quietly))


def merger_of(out: Path, manifest: Mapping[str, Any]) -> Merger:
    jobs = Job.all_of(manifest)
    notes = [read_manifest(job.folder(out)) for job in jobs]
    started = [job for job, found in zip(jobs, notes, strict=True) if found]
    devices = dict.fromkeys(found["device"] for found in notes if found)
    missing = [str(job) for job in jobs if not (job.folder(out) / RESULTS).exists()]
    return Merger.of(manifest, "; ".join(devices) or "none", started, missing)


def _from_checkpoints(folder: Path, manifest: Mapping[str, Any]) -> xr.Dataset:
    spec = Spec.from_record(manifest)
    frame, store = Frame.of(spec, manifest["device"]), Checkpoints(folder, spec)
    unfinished = np.zeros(spec.size, int)

    def fill(arrays: Arrays) -> None:
        for batch in batches(spec, manifest["widths"]):
            reached = -1
            for piece in store.pieces(batch):
                frame.put(arrays, batch, piece)
                reached = piece.stop
            if reached < spec.fixed["generations"]:
                np.add.at(unfinished, batch.points, 1)

    results = _gather(frame, fill)
    missing = [
        " ".join(
            [f"{count} of {frame.replicates} replicates"]
            + [
                f"{name}={show(axis[i])}"
                for (name, axis), i in zip(spec.axes.items(), index, strict=True)
            ]
        )
        for index, count in zip(np.ndindex(spec.shape), unfinished, strict=True)
        if count
    ]
    if missing and (finished := finished_results(folder)) is not None:
        return finished  # the run ended, and cleared its checkpoints, while they were read
    return results.assign_attrs(missing="\n".join(missing)) if missing else results


def _gather(frame: Frame, fill: Callable[[Arrays], None]) -> xr.Dataset:
    """Never writes into the run's folder, where the run may still be at work."""
    if frame.nbytes <= IN_MEMORY_BYTES:
        arrays = frame.in_memory()
        fill(arrays)
        return frame.dataset(arrays)
    scratch = Path(tempfile.mkdtemp(prefix="jaxtags-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    with frame.on_disk(scratch / RESULTS, together=1) as stored:
        fill(stored)
    return open_results(scratch / RESULTS)
