"""The folder of a search or a fixation: the files by which it resumes, and its results."""

import contextlib
import hashlib
import io
import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.jobs import Job
from jaxtags.sweeps.request import Request
from jaxtags.system import signals

if TYPE_CHECKING:
    import xarray as xr

NAMES = r"progress-\d+\.json"


class ProgressFile:
    """Plain numbers in JSON, which keeps every bit of them."""

    def __init__(self, out: Path, job: int = 0) -> None:
        self.path = out / "checkpoints" / f"progress-{job}.json"

    def read(self) -> Any:
        """None if there is nothing to go on from."""
        try:
            stored = json.loads(self.path.read_bytes())
            if stored["digest"] == _digest(stored["content"]):
                return stored["content"]
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            pass
        warnings.warn(f"{self.path} is damaged, so its work is done again.", stacklevel=1)
        return None

    def write(self, content: Any) -> None:
        self.path.parent.mkdir(exist_ok=True)
        folder.write_text(self.path, json.dumps({"digest": _digest(content), "content": content}))


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def check_folder(out: Path, manifest: Mapping[str, Any], specs: Sequence[Spec]) -> dict[str, Any]:
    """Refuses a folder with other settings, or with a model that has changed. Writes nothing.

    Returns the notes by which a new manifest can tell of such a change later.
    """
    request = Request([Job(number, {}, spec) for number, spec in enumerate(specs)])
    if stored := folder.read_manifest(out):
        request.check_same_model(out, stored)
    folder.check(out, manifest)
    return request.code


def stored_or_computed(
    out: Path,
    manifest: Mapping[str, Any],
    specs: Sequence[Spec],
    repeats: Iterable[Path],
    compute: Callable[[], "xr.Dataset | None"],
    files: Mapping[str, Callable[["xr.Dataset", Path], None]],
) -> "xr.Dataset | None":
    """The results in `out`, which are computed and stored first if it has none.

    The folder gets copies of the inputs of `specs`, and of the graphs that were generated for the
    folders in `repeats`. `compute` goes on from its `ProgressFile`s, and gives None if it cannot
    finish. `files` says how to write each file that goes beside the results.
    """
    from jaxtags.storage.load import finished_results

    with folder.claim(out, manifest, **check_folder(out, manifest, specs)):
        InputCopies(out).keep(specs, *map(InputCopies, repeats))
        if (found := finished_results(out)) is None:
            if (found := compute()) is None:
                return None
            _store(found, out / folder.RESULTS)
        folder.remove(out / "checkpoints", f"{NAMES}|{folder.temporaries(NAMES)}")
        with contextlib.suppress(OSError):  # the user's files stay
            (out / "checkpoints").rmdir()
        for name, write in files.items():
            if not (out / name).exists():  # the user may have edited it
                write(found, out / name)
    return found


def _store(found: "xr.Dataset", path: Path) -> None:
    from jaxtags.storage.netcdf import set_aside

    content = io.BytesIO()
    with signals.held():
        found.to_netcdf(content, engine="h5netcdf")
    if path.exists():  # it could not be read
        set_aside(path)
    with folder.atomic(path) as temporary:
        temporary.write_bytes(content.getvalue())
