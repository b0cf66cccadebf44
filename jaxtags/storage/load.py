"""Opening the folder of a run, finished or not, or several as one."""

import atexit
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import xarray as xr

from jaxtags.errors import SettingError
from jaxtags.storage.assembly import Assembly
from jaxtags.storage.folder import RESULTS, as_path, read_manifest
from jaxtags.storage.jobs import KINDS
from jaxtags.storage.join import Join
from jaxtags.storage.netcdf import Damaged, warn_of_damage
from jaxtags.storage.schema import Schema, open_results
from jaxtags.storage.segments import Segment
from jaxtags.storage.stored_run import StoredRun

IN_MEMORY_BYTES = 200e6

Place = str | os.PathLike[str]


def load(path: Place | Sequence[Place]) -> xr.Dataset:
    """Open the results of a run, finished or not, or merge those of several.

    No code is executed, not even a run's copy of its model. Results over 32 MB stay on disk until
    they are indexed.

    Args:
        path: A run's folder or its `results.nc`; or a list of the folders of finished runs. In
            their merge, settings that differ become axes, and a replicate that is there twice
            counts once.

    Returns:
        The dataset that `sweep` returns. What an unfinished run lacks is NaN, or -1 in a state;
        a warning and `attrs["missing"]` then say what that is.

    Raises:
        SettingError: If there are no results, they are of a later format, or the runs in a list
            are unfinished or of different models.

    Examples:
        >>> import jaxtags
        >>> _ = jaxtags.sweep(jaxtags.Params(n=10), {"b": [4, 5]}, 20, 4, out="my-run")
        >>> jaxtags.load("my-run")["b"].values.tolist()
        [4.0, 5.0]
    """
    if isinstance(path, list | tuple):
        join = Join(path, "path")
        return _gather(Schema(join.layout, join.made_on, join.graph), join.segments())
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
    except Damaged:
        warn_of_damage(folder / RESULTS)
        return None
    if "missing" in results.attrs:
        results.close()
        return None
    return results


def results_of(stored_run: StoredRun) -> xr.Dataset | None:
    """The finished results of the folder's present manifest."""
    return None if stored_run.awaits_results() else finished_results(stored_run.out)


def schema_of(stored_run: StoredRun) -> Schema:
    started = stored_run.started() or stored_run.jobs[:1]
    return Schema(stored_run.layout, stored_run.made_on(), stored_run.inputs.stored_graph, started)


def load_quietly(path: Path) -> xr.Dataset:
    manifest = read_manifest(path)
    if manifest is None or manifest["command"] not in KINDS:
        file = path if path.is_file() else path / RESULTS
        if file.exists():
            return _open_alone(file)
        if manifest and manifest["command"] in ("search", "fixation"):
            raise SettingError(f"{path} is unfinished. The same command with out={path} resumes.")
        raise SettingError(f"{path} holds no results. Give the folder that a run printed.")
    stored_run = StoredRun(path, manifest)
    if (results := results_of(stored_run)) is not None:
        return results
    try:
        results = _gather(schema_of(stored_run), stored_run.segments())
    except SettingError:
        if (results := _if_ended(path)) is None:
            raise
    return (_if_ended(path) or results) if "missing" in results.attrs else results


def _open_alone(file: Path) -> xr.Dataset:
    """Opens a file that has no manifest. It may not be ours, so an error does not say "damaged"."""
    try:
        return open_results(file)
    except Damaged:
        raise SettingError(f"{file} is not a whole netCDF-4 file. Give a run's folder.") from None


def _if_ended(path: Path) -> xr.Dataset | None:
    """The finished results, in case the run ended and cleared its checkpoints while we read."""
    manifest = read_manifest(path)
    return None if manifest is None else results_of(StoredRun(path, manifest))


def _gather(schema: Schema, segments: Iterable[Segment]) -> xr.Dataset:
    """A dataset of the segments. It writes nothing into the folder, which may be in use."""
    if schema.nbytes <= IN_MEMORY_BYTES:
        arrays = schema.in_memory()
        missing = Assembly(schema, arrays).add(segments).missing()
        results = schema.dataset(arrays)
    else:
        scratch = Path(tempfile.mkdtemp(prefix="jaxtags-"))
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        with schema.on_disk(scratch / RESULTS, together=1) as stored:
            missing = Assembly(schema, stored).add(segments).missing()
        results = open_results(scratch / RESULTS)
    if missing:
        results.attrs["missing"] = "\n".join(missing)
    return results
