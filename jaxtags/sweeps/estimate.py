"""A rough forecast of a run, and a bar that corrects it."""

import math
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from typing import Any

from tqdm import tqdm

from jaxtags.errors import counted
from jaxtags.settings import footprint
from jaxtags.settings.kernels import kernel_for
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import groups
from jaxtags.system import resources

NOTEBOOK_SECONDS = 1.0
# Seconds of one CPU core:
COMPILING = 3.0  # a program
FOR_A_GRAPH = 0.2  # to lay it out, store it and draw it
FOR_AN_EDGE = 5e-6  # to generate it
FOR_A_POINT = 1.2e-3  # to check, store, summarise and draw it, which one core does alone


def cost(point: Point, points: int = 1, lanes: int = 24) -> float:
    """Seconds of one CPU core for a generation of one replicate; good to a factor of three.

    So many `points` share their random numbers, and so many `lanes` can share a batch.
    """
    return kernel_for(point, on_cpu=True).nanoseconds(point, points, lanes) * 1e-9 * point.cells


def seconds_for(spec: Spec, cores: int) -> float:
    """The seconds of all `cores`, added up. Each graph and each program adds a fixed cost."""
    total, found = 0.0, groups(spec)
    # Graphs of a family that differ only in their seed mostly share a program.
    programs = len(found) / len(spec.values_of("graph_seed"))
    for group in found:
        point = spec.point(group[0])
        lanes, shared = len(group) * point.replicates, len(group) / len(spec.values_of("seed"))
        each = cost(point, math.ceil(shared), math.ceil(lanes / math.ceil(cores / len(found))))
        total += each * lanes * point.generations
        if point.network is not None:
            total += FOR_A_GRAPH + FOR_AN_EDGE * point.cells * point.mean_degree / 2
    return total + COMPILING * programs


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def forecast(specs: list[Spec], remote: bool = False) -> str:
    """What will be computed, how large it is, and on what. Only a CPU's time can be told.

    A `remote` run goes to a cluster, so this machine's GPUs do not count.
    """
    points = sum(spec.size for spec in specs)
    size = sum(sum(footprint.result_parts(spec).values()) for spec in specs)
    sizes = [counted(points, "point")]
    for noun in ("replicate", "generation"):
        counts = {spec.fixed[f"{noun}s"] for spec in specs}
        sizes.append("up to " * (len(counts) > 1) + counted(max(counts), noun))
    text = f"{' × '.join(sizes)}. Estimated: {resources.size_text(size)} before compression"
    if not remote and (gpus := _gpus_for(specs)):
        return f"{text}. It runs on {gpus}, whose speed is not known beforehand."
    cores = min(resources.cores(), sum(spec.size * spec.fixed["replicates"] for spec in specs))
    seconds = 3 + FOR_A_POINT * points + sum(seconds_for(spec, cores) for spec in specs) / cores
    return f"{text}, and about {duration_text(seconds)} on {counted(cores, 'CPU core')}."


def _gpus_for(specs: list[Spec]) -> str | None:
    """A description of the GPUs, if any of the runs will use them."""
    # JAX takes a second to import, and has no GPU without a plugin.
    if "jax" not in sys.modules and not find_spec("jax_plugins"):
        return None
    from jaxtags.engine import devices

    with warnings.catch_warnings(action="ignore"):  # the run itself says why it avoids a GPU
        each = (devices.workers_for(one_of_each_group(spec)) for spec in specs)
        return next((devices.describe(own) for own in each if own[0].platform != "cpu"), None)


def warn_if_gpu_hidden(launcher: Mapping[str, Any]) -> None:
    """submitit's local launcher sets CUDA_VISIBLE_DEVICES for its jobs, by default to nothing."""
    hides = "LocalLauncher" in launcher["_target_"] and not launcher.get("gpus_per_node")
    if hides and (gpus := _gpus_for([Spec.checked({}, {})])):
        message = (
            f"hydra/launcher=submitit_local hides {gpus} from its jobs, so they run on the CPU. "
            "Add hydra.launcher.gpus_per_node=1, or drop the launcher."
        )
        warnings.warn(message, stacklevel=1)


def one_of_each_group(spec: Spec) -> Iterator[Point]:
    """The first point of each group, which is enough to tell the group's kernel."""
    for group in groups(spec):
        yield spec.point(group[0])


class ProgressBar(tqdm):
    """A progress bar whose estimate ignores the compilation before the first progress."""

    first: tuple[float, float] | None = None  # when that was, and how much was done then

    def update(self, n: float | None = 1) -> Any:
        if self.first is None and n:
            self.first = time.monotonic(), self.n + n
        return super().update(n)

    @property
    def format_dict(self) -> dict[str, Any]:
        began, done = self.first or (time.monotonic(), self.n)
        seconds = time.monotonic() - began
        made = self.n - done
        left = seconds * ((self.total or 0) - self.n) / made if seconds > 1 and made else None
        return dict(super().format_dict, left="?" if left is None else self.format_interval(left))


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def bar(total: int, done: int, shown: bool | None, title: str = "") -> ProgressBar:
    """`shown=None` shows it on a terminal, and in a notebook once the work has taken a while."""
    waits = shown is None and in_notebook()
    return ProgressBar(
        total=total,
        initial=done,
        desc=title,
        disable=False if waits else None if shown is None else not shown,
        delay=NOTEBOOK_SECONDS if waits else 0,
        file=sys.stderr,
        leave=False,
        miniters=0,
        bar_format="{desc}{percentage:3.0f}%|{bar}| {elapsed} gone, {left} left",
    )
