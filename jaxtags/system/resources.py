"""How much memory and processor there is."""

import math
import os
from pathlib import Path

import psutil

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
