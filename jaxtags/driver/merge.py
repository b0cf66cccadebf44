"""Joining results on disk: those of a multirun's jobs, or of whole runs."""

from pathlib import Path

import xarray as xr

from jaxtags.driver.files import write_files
from jaxtags.results import folder, tidy
from jaxtags.results.assembly import Assembly
from jaxtags.results.chunks import replicates_in_a_chunk
from jaxtags.results.frame import Frame, open_results
from jaxtags.results.history import EARLIER_RESULTS, History
from jaxtags.results.inputs import Inputs
from jaxtags.results.jobs import Job, manifest_of
from jaxtags.results.join import Join
from jaxtags.results.load import finished_results, frame_of
from jaxtags.results.reading import set_aside


def merge_jobs(history: History, failed: list[Job]) -> xr.Dataset:
    """Join what the jobs have into one `results.nc`."""
    out, path = history.out, history.out / folder.RESULTS
    if path.exists() and history.is_damaged():
        set_aside(path)
    if path.exists() and not (history.file and history.file.path == path):
        for name in tidy.derived(history.jobs):  # they describe an earlier, incomplete merge
            (out / name).unlink(missing_ok=True)
    elif path.exists() and failed:  # the next attempt will need the results from before
        (out / EARLIER_RESULTS).parent.mkdir(exist_ok=True)
        path.rename(out / EARLIER_RESULTS)
        tidy.remove_outdated(out, history.manifest)
        history = History(out, history.manifest, history.inputs)
    frame, failures = frame_of(history), [str(job) for job in failed]
    frame.attrs |= {"missing": "\n".join(failures)} if failed else {}
    stretches = list(history.stretches())
    with frame.on_disk(path, replicates_in_a_chunk(stretches, 1)) as arrays:
        if set(Assembly(frame, arrays).add(stretches).missing()) - set(failures):
            raise OSError(f"a job in {out} changed while it was merged")
    return open_results(path)


def merge_runs(join: Join, out: Path) -> xr.Dataset:
    """One point at a time, so that the results need not fit in memory."""
    path = out / folder.RESULTS
    with folder.claim(out, manifest_of(join.layout.jobs, "merge")):
        sources = (history.inputs for history in join.histories)
        Inputs(out).keep((job.spec for job in join.layout.jobs), *sources)
        if (results := finished_results(out)) is None:
            if path.exists():
                set_aside(path)
            frame = Frame(join.layout, join.device, join.graph)
            with frame.on_disk(path, replicates_in_a_chunk(join.stretches(), 1)) as arrays:
                Assembly(frame, arrays).add(join.stretches())
            results = open_results(path)
        write_files(results, out)
    return results
