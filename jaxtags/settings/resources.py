"""How much memory, disk and processor there is, and how much a run needs."""

import math
import os
from pathlib import Path

import psutil

from jaxtags.settings.footprint import largest_that_fits, working_bytes
from jaxtags.settings.point import Point
from jaxtags.settings.run import count_recorded
from jaxtags.settings.spec import Spec
from jaxtags.settings.values import SettingError, refusal

PROGRAM_BYTES = 500e6  # Python, JAX and the plots


def _cgroup(name: str) -> list[str]:
    """A container's or a Slurm job's limits: ours and those of every group above it."""
    try:
        root = Path("/sys/fs/cgroup")
        own = root / Path("/proc/self/cgroup").read_text().rpartition(":")[2].strip().lstrip("/")
        files = [folder / name for folder in (own, *own.parents) if folder.is_relative_to(root)]
        limits = [file.read_text() for file in files if file.exists()]
    except OSError:
        return []
    return [limit for limit in limits if not limit.startswith("max")]


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [math.ceil(int(a) / int(b)) for a, b in map(str.split, _cgroup("cpu.max"))]
    return min([allowed or 1, *quotas])


def memory() -> float:
    return min([psutil.virtual_memory().total, *map(int, _cgroup("memory.max"))]) - PROGRAM_BYTES


def size_text(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{math.ceil(count / 1e3)} kB"


def check_lattice(point: Point, available: float) -> None:
    needed = working_bytes(point)
    if needed > available:
        name, fix = largest_that_fits(point, available)
        other = "" if point.kernel == "fast" else ", or kernel=fast"
        problem = (
            f"one replicate needs {size_text(needed)} of memory, and there is "
            f"{size_text(max(available, 0))}. Use {fix}{other}."
        )
        raise refusal(name, point[name], problem)


def result_parts(spec: Spec) -> dict[str, int]:
    """Uncompressed bytes of the results, under the setting that governs each part."""
    settings = spec.fixed
    lanes = spec.size * settings["replicates"]
    lattice = 4 * max(point.cells for point in spec.points())
    records, snapshots = (
        count_recorded(0, settings["generations"], settings[name])
        for name in ("record_every", "snapshot_every")
    )
    return {
        "record_every": lanes * records * 4 * (4 + len(settings["measures"])),
        "snapshot_every": lanes * snapshots * lattice,
        "replicates": lanes * lattice,
    }


def check_results(spec: Spec, available: float, place: str, other_fix: str = "") -> None:
    """Refuse results larger than `available` bytes, with the setting that makes them fit."""
    parts = result_parts(spec)
    total = sum(parts.values())
    if total <= available:
        return
    name = max(parts, key=parts.__getitem__)
    fix = "fewer points, a smaller n or fewer replicates"
    if (room := available - (total - parts[name])) > 0:
        excess = parts[name] / room
        if name == "replicates" and spec.fixed[name] * available >= total:
            fix = f"replicates={int(spec.fixed[name] * available / total)}"
        elif name != "replicates":
            every = spec.fixed[name] * 10 ** math.ceil(math.log10(2 * excess))
            fix = f"{name}={every}" if every <= spec.fixed["generations"] else fix
    raise SettingError(
        f"{name}={spec.fixed[name]}: with generations={spec.fixed['generations']}, "
        f"replicates={spec.fixed['replicates']}, n={max(spec.values_of('n'))} and {spec.size:,} "
        f"point(s) the results take {size_text(total)}, and {place} has room for "
        f"{size_text(max(available, 0))}. Use {fix}{other_fix}."
    )


def check_memory(spec: Spec, on_disk: bool) -> None:
    available = memory()
    for point in spec.points():
        check_lattice(point, available)
    if not on_disk:
        check_results(spec, available / 2, "memory", ", or set out= to keep them on disk")
        return
    # Summaries and figures hold the shares of one point at a time, a few times over.
    first = next(spec.points())
    one = Spec(dict(first) | {"snapshot_every": None, "network": None, "n": 1}, {})
    check_results(one, available / 6, "memory")
