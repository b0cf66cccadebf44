"""The files by which a search or a fixation resumes, and its results once it has ended."""

import contextlib
import hashlib
import io
import json
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from jaxtags.storage import folder
from jaxtags.storage.netcdf import set_aside
from jaxtags.system import signals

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


def store_results(found: xr.Dataset, out: Path) -> None:
    content, path = io.BytesIO(), out / folder.RESULTS
    with signals.held():
        found.to_netcdf(content, engine="h5netcdf")
    if path.exists():  # it could not be read
        set_aside(path)
    with folder.atomic(path) as temporary:
        temporary.write_bytes(content.getvalue())


def clear_progress(out: Path) -> None:
    folder.remove(out / "checkpoints", f"{NAMES}|{folder.temporaries(NAMES)}")
    with contextlib.suppress(OSError):  # the user's files stay
        (out / "checkpoints").rmdir()
