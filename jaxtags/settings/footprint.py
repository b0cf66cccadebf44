"""The device memory that a running replicate takes."""

import math

from jaxtags.settings.point import Point


def working_bytes(point: Point) -> int:
    """An upper bound."""
    if point.network is not None:
        per_edge = 40 if point.kernel == "fast" else 100
        return int(point.cells * (200 + per_edge * point.mean_degree))
    per_cell = 200 if point.update in ("birth_death", "ecological") else 48
    if point.kernel != "fast" and (point.schedule == "synchronous" or per_cell > 48):
        per_cell += 32 * (int(point.mean_degree) + 1) + 40 * point.num_tags
    return per_cell * (point.n + 4 * point.r) ** 2


def largest_that_fits(point: Point, available: float) -> tuple[str, str]:
    """The setting that makes a replicate too large, and how to make it fit."""
    share = max(available, 0) / working_bytes(point)
    if point.network is None:
        side = int((point.n + 4 * point.r) * math.sqrt(share)) - 4 * point.r
        if side > 2 * point.r:
            return "n", f"n={side} or less"
    elif isinstance(point.network, str) and point.cells * share > point.degree + 1:
        share = math.sqrt(share) if point.network == "complete" else share
        return "nodes", f"nodes={int(point.cells * share)} or fewer"
    return "n" if point.network is None else "network", "a machine or a job with more memory"
