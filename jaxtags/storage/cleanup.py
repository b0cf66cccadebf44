"""Clearing up after a run. Files go by their names, and a folder only if that leaves it empty."""

import contextlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxtags.settings.run_settings import has_snapshots
from jaxtags.storage import checkpoints, folder, lock
from jaxtags.storage.jobs import Job
from jaxtags.storage.stored_run import EARLIER_RESULTS

# Only unfinished work needs these, and without them an older release can read the folder.
WHILE_UNFINISHED = ("earlier", "stage", "renew", "tiles")
# What Hydra and submitit write.
LAUNCHER = (
    r"multirun\.yaml|\.?submission_file_\w+\.sh|[0-9a-f]{32}\.pkl"
    r"|\d+(_\d+)*_(log\.out|log\.err|result\.pkl|submitted\.pkl|submission\.sh)(\.save_tmp)?"
)


def derived(jobs: Iterable[Job]) -> list[str]:
    """The tables and pictures that the results of these jobs get."""
    names = {"summary.csv", "shares.png", "lattice.png"}
    for spec in (job.spec for job in jobs):
        names |= {"measures.csv", "measures.png"} if spec.fixed["measures"] else set()
        names |= {"lattice.gif"} if has_snapshots(spec.fixed) else set()
        several = len(next(spec.points()).strategy_names) > 1
        names |= {"degree.png"} if several and any(spec.values_of("network")) else set()
    return sorted(names)


def remove_outdated(out: Path, manifest: Mapping[str, Any]) -> None:
    """The tables and pictures from before an extension."""
    for name in manifest.get("renew", ()):
        if name in folder.DERIVED or re.fullmatch(r"figures/\w+\.(png|pdf|csv)", name):
            (out / name).unlink(missing_ok=True)


def settle(out: Path, manifest: Mapping[str, Any]) -> None:
    """Removes what a finished run no longer needs. If cut short, the same command does the rest."""
    stages = [*manifest.get("earlier", ()), manifest]
    remove_outdated(out, manifest)
    if "earlier" in manifest:
        (out / EARLIER_RESULTS).unlink(missing_ok=True)
    if "earlier" in manifest or manifest["command"] == "run":
        _clear(out / "checkpoints", checkpoints.NAMES)
    if any(stage["command"] == "multirun" for stage in stages):
        _clear_jobs(out / "jobs")
        clear_launcher(out / "launcher")
    if manifest.keys() & set(WHILE_UNFINISHED):
        folder.write_manifest(out, {k: v for k, v in manifest.items() if k not in WHILE_UNFINISHED})


def clear_launcher(place: Path) -> None:
    for path in place.iterdir() if place.is_dir() else ():
        if re.fullmatch(r"\.submitit|[\d_]+|%[jA]\w*", path.name) and not path.is_symlink():
            clear_launcher(path)
    _clear(place, LAUNCHER)


def _clear_jobs(jobs: Path) -> None:
    own = "|".join(map(re.escape, (folder.RESULTS, folder.MANIFEST, lock.LOCK, lock.LEASE)))
    for place in jobs.iterdir() if jobs.is_dir() else ():
        if re.fullmatch(r"(\d+-)?\d+", place.name) and not place.is_symlink():
            _clear(place / "checkpoints", checkpoints.NAMES)
            _clear(place, own)
    _clear(jobs, r"\d+\.error\.txt")


def _clear(place: Path, names: str) -> None:
    folder.remove(place, f"{names}|{folder.temporaries(names)}")
    with contextlib.suppress(OSError):
        place.rmdir()
