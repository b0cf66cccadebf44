"""A rough forecast of a run, and a bar that corrects it."""

import sys
import time
from typing import Any

from tqdm import tqdm

from jaxtags.inputs.values import counted
from jaxtags.settings import footprint
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.system import resources

NOTEBOOK_SECONDS = 1.0


def cost(point: Point) -> float:
    """Seconds of one CPU core for a generation of one replicate; good to a factor of three."""
    size = (point.mean_degree + 1) / 9
    if point.kernel != "fast":
        each = 300 * size + (20_000 * size**2 if point.one_at_a_time else 0)
        each += 50 * point.cells * size * (point.update == "birth_death")
    elif point.update == "birth_death":
        each = 900 * size
    elif point.one_at_a_time:
        each = 100 * size if point.update in ("softmax", "death_birth") else 30 * size
    else:
        each = 20 * size if point.network is not None else 5 * size if size < 3 else 12 * size
    return each * 1e-9 * point.cells


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def forecast(specs: list[Spec]) -> str:
    seconds = sum(
        cost(point) * point["generations"] * point["replicates"]
        for spec in specs
        for point in spec.points()
    )
    points = sum(spec.size for spec in specs)
    size = sum(sum(footprint.result_parts(spec).values()) for spec in specs)
    cores = min(resources.cores(), sum(spec.size * spec.fixed["replicates"] for spec in specs))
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
