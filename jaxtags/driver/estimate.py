"""A rough forecast of a run, and a bar that corrects it."""

import sys

from tqdm import tqdm

from jaxtags.settings import resources
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec


def cost(point: Point) -> float:
    """Seconds of one CPU core for a generation of one replicate; good to a factor of three."""
    size = (point.mean_degree + 1) / 9
    if point.kernel != "fast":
        each = 300 * size + (20_000 * size**2 if point.one_at_a_time else 0)
        each += 50 * point.cells * size * (point.update == "birth_death")
    elif point.update == "birth_death":
        each = 700 * size
    elif point.one_at_a_time:
        each = 100 * size if point.update in ("softmax", "death_birth") else 25 * size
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
    size = sum(sum(resources.result_parts(spec).values()) for spec in specs)
    cores = min(resources.cores(), sum(spec.size * spec.fixed["replicates"] for spec in specs))
    first = specs[0].fixed
    return (
        f"{points:,} point{'s' * (points > 1)} × {first['replicates']:,} replicates × "
        f"{first['generations']:,} generations. Estimated: {resources.size_text(size)} before "
        f"compression, and about {duration_text(3 + seconds / cores)} on {cores} CPU core(s)."
    )


def bar(total: int, done: int, shown: bool | None, title: str = "") -> tqdm:
    """`shown=None` shows it on a terminal only."""
    return tqdm(
        total=total,
        initial=done,
        desc=title,
        disable=None if shown is None else not shown,
        file=sys.stderr,
        leave=False,
        smoothing=0.05,
        bar_format="{desc}{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left",
    )
