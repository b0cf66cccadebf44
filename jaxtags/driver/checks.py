"""What a sweep needs of the machine, checked before JAX is imported."""

from pathlib import Path
from typing import Any

from jaxtags.results import folder
from jaxtags.settings import resources
from jaxtags.settings.spec import Spec

DISK_FACTOR = 1.6  # at the end, the checkpoints and the compressed results are both there


def manifest_of(spec: Spec) -> dict[str, Any]:
    return {"command": "run", **spec.record()}


def check_disk(spec: Spec, out: Path, copies: int = 1) -> None:
    if not (out / folder.RESULTS).exists():
        room = folder.free_space(out) / DISK_FACTOR / copies
        resources.check_results(spec, room, f"the disk of {out}")


def check_room(spec: Spec, out: Path | None) -> None:
    resources.check_memory(spec, on_disk=out is not None)
    if out is not None:
        folder.check(out, manifest_of(spec))
        check_disk(spec, out)
