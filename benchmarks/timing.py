"""Timing on a noisy machine: contenders take turns, and each is set against the baseline."""

import itertools
import math
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jax
import numpy as np
from yardsticks import plain_jax

import jaxtags
from jaxtags.engine import devices

Contender = Callable[[], float]  # runs once, and returns nanoseconds for each cell update
Grid = Mapping[str, list[float]]  # of one setting
YARDSTICKS = Path(__file__).parent / "yardsticks"


def timed(work: Callable[[], Any], updates: int) -> Contender:
    def contender() -> float:
        began = time.perf_counter()
        work()
        return (time.perf_counter() - began) / updates * 1e9

    return contender


def baseline() -> Contender:
    keys = jax.random.split(jax.random.key(0), plain_jax.REPLICATES)
    updates = plain_jax.GENERATIONS * plain_jax.REPLICATES * plain_jax.N**2
    return timed(lambda: plain_jax.run(keys).block_until_ready(), updates)


def ours(
    generations: int,
    replicates: int = 24,
    kernel: str = "fast",
    grid: Grid | None = None,
    **model: Any,
) -> Contender:
    """A whole call of `sweep`, from drawing generation 0 to the finished dataset."""
    params = jaxtags.Params(**model)
    points = len(next(iter(grid.values()))) if grid else 1
    return timed(
        lambda: jaxtags.sweep(params, grid, generations, replicates, kernel=kernel, progress=False),
        points * generations * replicates * math.prod(params.shape),
    )


def axis(name: str, low: float, high: float, points: int) -> Grid:
    return {name: np.linspace(low, high, points).tolist()}


def peers(scratch: Path) -> dict[str, Contender]:
    """Numba and C, where they are installed."""
    found = {}
    if find_spec("numba"):
        from yardsticks import numba_loops

        found["Numba loops"] = timed(lambda: numba_loops.run(300), 300 * 24 * 50**2)
    program = scratch / "vector_c"
    flags = ["-O3", "-march=native", "-funroll-loops", "-fopenmp"]
    build = ["cc", *flags, YARDSTICKS / "vector_c.c", "-lm", "-o", program]
    if shutil.which("cc") and subprocess.run(build, capture_output=True).returncode == 0:
        found["hand-vectorised C, recording nothing"] = lambda: float(
            re.findall(r"([\d.]+) ns", subprocess.check_output(program, text=True))[0]
        )
    return found


def race(contenders: Mapping[str, Contender], rounds: int) -> dict[str, list[float]]:
    """The first round compiles, and is dropped."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, contender in contenders.items():
            times[name].append(contender())
    return {name: values[1:] for name, values in times.items()}


def duels(
    cases: Mapping[str, tuple[Contender, Contender]], unit: str, rival: str, rounds: int
) -> None:
    """A table of our time, and of its ratio to the rival's."""
    rows = []
    for name, (own, other) in cases.items():
        times = race({"own": own, "other": other}, rounds)
        own_time = statistics.median(times["own"])
        rows.append([name, f"{own_time:.3g}", f"{ratio(times['own'], times['other']):.2g}"])
    table(["Case", unit, f"Time over {rival}"], rows)


def ratio(slow: list[float], quick: list[float]) -> float:
    return statistics.median(a / b for a, b in zip(slow, quick, strict=True))


# A child's peak memory starts from its parent's, so a small process stands in between.
MEASURE = """
import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss, os.waitstatus_to_exitcode(status))
"""


def process(*arguments: str, status: int = 0, cache: Path | None = None) -> tuple[float, float]:
    """Seconds and peak megabytes of a new Python. Without a `cache`, it finds nothing compiled."""
    argv = [sys.executable, "-c", MEASURE, sys.executable, *arguments]
    dropped = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in dropped}
    with tempfile.TemporaryDirectory() as empty:
        environment["XDG_CACHE_HOME"] = str(cache or empty)
        seconds, peak, code = subprocess.check_output(argv, text=True, env=environment).split()
    if int(code) != status:
        raise RuntimeError(f"python {' '.join(arguments)} ended with status {code}")
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def command(*arguments: str, **options: Any) -> tuple[float, float]:
    return process("-m", "jaxtags", *arguments, **options)


def table(head: list[str], rows: Iterable[list[str]]) -> None:
    print()
    for row in itertools.chain([head, ["---"] * len(head)], rows):
        print(f"| {' | '.join(row)} |", flush=True)


def machine() -> str:
    processor, listing = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if listing.exists():
        processor = next(iter(re.findall(r"model name\s*: (.*)", listing.read_text())), processor)
    device = devices.describe(devices.workers())
    return f"{device}; {processor}; Python {platform.python_version()}; JAX {jax.__version__}"
