"""How much memory, disk and processor there is, and how much a run needs."""

import math
import os
from pathlib import Path

import psutil

from jaxtags.settings.footprint import largest_that_fits, working_bytes
from jaxtags.settings.point import Point
from jaxtags.settings.run import count_recorded
from jaxtags.settings.spec import Spec
from jaxtags.settings.values import SettingError, counted, refusal

PROGRAM_BYTES = 500e6  # Python, JAX and the plots
CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _groups(controller: str) -> list[Path]:
    """The cgroups of a container or a Slurm job: ours and all above it, in version 1 or 2."""
    try:
        lines = [line.split(":", 2) for line in OWN_CGROUPS.read_text().splitlines()]
    except OSError:
        return []
    groups = []
    for _, names, path in lines:
        if not names or controller in names.split(","):
            # A container may see its own group at the root, so every level is tried.
            own = Path(path.lstrip("/"))
            root = CGROUPS / controller if names else CGROUPS
            groups += [root / level for level in (own, *own.parents)]
    return groups


def _numbers(*files: Path) -> list[int]:
    """Those in the files; none if one is missing, or says that there is no limit."""
    try:
        numbers = [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [
        _numbers(group / "cpu.max")
        or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        for group in _groups("cpu")
    ]
    return min([allowed or 1, *(math.ceil(time / period) for time, period in filter(None, quotas))])


def memory() -> float:
    """What is left for a run, which may be nothing."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [x for group in _groups("memory") for name in names for x in _numbers(group / name)]
    return max(min([psutil.virtual_memory().total, *limits]) - PROGRAM_BYTES, 0)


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
    fix = "fewer points, a smaller population or fewer replicates"
    if (room := available - (total - parts[name])) > 0:
        excess = parts[name] / room
        if name == "replicates" and spec.fixed[name] * available >= total:
            fix = f"replicates={int(spec.fixed[name] * available / total)}"
        elif name != "replicates":
            every = spec.fixed[name] * 10 ** math.ceil(math.log10(2 * excess))
            fix = f"{name}={every}" if every <= spec.fixed["generations"] else fix
    cells = max(point.cells for point in spec.points())
    raise SettingError(
        f"{name}={spec.fixed[name]}: with generations={spec.fixed['generations']}, "
        f"replicates={spec.fixed['replicates']}, {counted(cells, 'cell')} and "
        f"{counted(spec.size, 'point')} the results take {size_text(total)}, and {place} has "
        f"room for {size_text(max(available, 0))}. Use {fix}{other_fix}."
    )


def check_memory(spec: Spec, on_disk: bool) -> None:
    available = memory()
    if not available:
        raise SettingError(
            f"memory: this job or container may use less than the {size_text(PROGRAM_BYTES)} that "
            "jaxtags needs to start. Raise its limit; on Slurm, with hydra.launcher.mem_gb=2."
        )
    for point in spec.points():
        check_lattice(point, available)
    if not on_disk:
        check_results(spec, available / 2, "memory", ", or set out= to keep them on disk")
        return
    # Summaries and figures hold the shares of one point at a time, a few times over.
    first = next(spec.points())
    one = Spec(dict(first) | {"snapshot_every": None, "network": None, "n": 1}, {})
    check_results(one, available / 6, "memory")
