"""A rough forecast of a run, and a bar that corrects it."""

import math
import sys
import time
from typing import Any

from tqdm import tqdm

from jaxtags.errors import counted
from jaxtags.inputs.graph import Graph
from jaxtags.settings import footprint
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import groups
from jaxtags.system import resources

NOTEBOOK_SECONDS = 1.0
# Seconds of one CPU core:
COMPILING = 3.0  # a program
FOR_A_GRAPH = 0.2  # to lay it out, store it and draw it
FOR_AN_EDGE = 5e-6  # to generate it


def cost(point: Point, points: int = 1, lanes: int = 24) -> float:
    """Seconds of one CPU core for a generation of one replicate; good to a factor of three.

    So many `points` share their random numbers, and so many `lanes` can share a batch.
    """
    size, on_network = (point.mean_degree + 1) / 9, point.network is not None
    if point.kernel != "fast":
        each = 300 * size + 50 * point.cells * size * (point.update == "birth_death")
        if point.one_at_a_time:  # an event reads neighbours of neighbours, padded to the most
            each += 12_000 * (1 + size**2) + 5 * (point.cells + _largest_degree(point) ** 2)
    elif point.update == "birth_death":
        each = 900 * size
    elif point.one_at_a_time:
        each = size * (80 if point.update in ("softmax", "death_birth") else 30)
        each *= 2 * (1 + _largest_degree(point) / size / 150) if on_network else 1
        each *= 1 if point.has_empty_cells else min(1, 0.15 + 2 / points)
    elif on_network or point.model:  # a vector of lanes takes as long when it is not full
        each = 20 * size * max(1, 16 / lanes)
    else:
        each = size * (5 if size < 3 else 12) * min(1, 0.6 + 0.8 / points)
    return each * (2 if point.model else 1) * 1e-9 * point.cells


def _largest_degree(point: Point) -> float:
    if isinstance(point.network, Graph):
        return float(point.network.degrees.max())
    return point.mean_degree * (math.sqrt(point.cells) / 2 if point.network == "scale_free" else 1)


def seconds_for(spec: Spec, cores: int) -> float:
    """Of all `cores` together. Each graph and each compiled program also has a fixed cost."""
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


def forecast(specs: list[Spec]) -> str:
    points = sum(spec.size for spec in specs)
    size = sum(sum(footprint.result_parts(spec).values()) for spec in specs)
    cores = min(resources.cores(), sum(spec.size * spec.fixed["replicates"] for spec in specs))
    seconds = sum(seconds_for(spec, cores) for spec in specs)
    sizes = [counted(points, "point")]
    for noun in ("replicate", "generation"):
        counts = {spec.fixed[f"{noun}s"] for spec in specs}
        sizes.append("up to " * (len(counts) > 1) + counted(max(counts), noun))
    return (
        f"{' × '.join(sizes)}. Estimated: "
        f"{resources.size_text(size)} before compression, and about "
        f"{duration_text(3 + seconds / cores)} on {counted(cores, 'CPU core')}."
    )


class Bar(tqdm):
    """Judges the time left from the first progress on: what comes before it is compilation."""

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


def bar(total: int, done: int, shown: bool | None, title: str = "") -> Bar:
    """`shown=None` shows it on a terminal, and in a notebook once the work has taken a while."""
    waits = shown is None and in_notebook()
    return Bar(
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
