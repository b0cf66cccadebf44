"""Joining results on disk: those of a multirun's jobs, or of whole runs."""

from pathlib import Path

import xarray as xr

from jaxtags.storage import cleanup, folder
from jaxtags.storage.assembly import Assembly, replicates_in_a_chunk
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.jobs import Job, manifest_of
from jaxtags.storage.join import Join
from jaxtags.storage.load import finished_results, schema_of
from jaxtags.storage.netcdf import set_aside
from jaxtags.storage.schema import Schema, open_results
from jaxtags.storage.stored_run import EARLIER_RESULTS, StoredRun
from jaxtags.sweeps.output_files import write_files


def merge_jobs(stored_run: StoredRun, failed: list[Job]) -> xr.Dataset:
    """Join what the jobs have into one `results.nc`."""
    out, path = stored_run.out, stored_run.out / folder.RESULTS
    if path.exists() and stored_run.is_damaged():
        set_aside(path)
    if path.exists() and not (stored_run.file and stored_run.file.path == path):
        for name in cleanup.derived(stored_run.jobs):  # they describe an earlier, incomplete merge
            (out / name).unlink(missing_ok=True)
    elif path.exists() and failed:  # the next attempt will need the results from before
        (out / EARLIER_RESULTS).parent.mkdir(exist_ok=True)
        folder.move(path, out / EARLIER_RESULTS)
        cleanup.remove_outdated(out, stored_run.manifest)
        stored_run = StoredRun(out, stored_run.manifest, stored_run.inputs)
    schema, failures = schema_of(stored_run), [str(job) for job in failed]
    schema.attrs |= {"missing": "\n".join(failures)} if failed else {}
    segments = list(stored_run.segments())
    with schema.on_disk(path, replicates_in_a_chunk(segments, 1)) as arrays:
        if set(Assembly(schema, arrays).add(segments).missing()) - set(failures):
            raise OSError(f"a job in {out} changed while it was merged")
    return open_results(path)


def merge_runs(join: Join, out: Path) -> xr.Dataset:
    """One point at a time, so that the results need not fit in memory."""
    path = out / folder.RESULTS
    with folder.claim(out, manifest_of(join.layout.jobs, "merge"), **join.notes):
        sources = (stored_run.inputs for stored_run in join.stored_runs)
        InputCopies(out).keep((job.spec for job in join.layout.jobs), *sources)
        if (results := finished_results(out)) is None:
            if path.exists():
                set_aside(path)
            schema = Schema(join.layout, join.made_on, join.graph)
            with schema.on_disk(path, replicates_in_a_chunk(join.segments(), 1)) as arrays:
                Assembly(schema, arrays).add(join.segments())
            results = open_results(path)
        write_files(results, out)
    return results
