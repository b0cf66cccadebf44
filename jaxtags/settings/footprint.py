"""The memory and disk that a run needs, and the refusal of one that does not fit."""

import math

from jaxtags.errors import SettingError, counted, refusal, show
from jaxtags.inputs.strategies import strategy_names
from jaxtags.settings.declaration import is_ours, ours
from jaxtags.settings.point import Point
from jaxtags.settings.run_settings import count_recorded, count_snapshots
from jaxtags.settings.spec import Spec
from jaxtags.system import resources
from jaxtags.system.resources import PROGRAM_BYTES, size_text


def agent_bytes(point: Point) -> int:
    """In the results: its strategy, and its tag or traits."""
    return 4 + sum(4 * math.prod(shape) for _, shape in point.traits.values())


def shared_bytes(point: Point) -> int:
    """In the results: the values that all agents of one replicate share."""
    return sum(4 * math.prod(shape) for _, shape in point.shared.values())


def working_bytes(point: Point) -> int:
    """An upper bound."""
    if point.model is not None or not point.has_plain_links:
        per_edge = 24 + 2 * agent_bytes(point) + 16 * (not point.has_plain_links)
        degree = point.mean_degree + point.learning_degree
        per_cell = 200 + 8 * agent_bytes(point) + per_edge * degree
        return int(point.cells * per_cell) + 8 * shared_bytes(point)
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
    lattice = max(agent_bytes(point) * point.cells + shared_bytes(point) for point in spec.points())
    records = count_recorded(0, settings["generations"], settings["record_every"])
    snapshots = "snapshot_at" if ours("snapshot_at", settings) else "snapshot_every"
    return {
        "record_every": lanes
        * records
        * 4
        * (len(strategy_names(settings)) + len(settings["measures"])),
        snapshots: lanes * count_snapshots(settings) * lattice,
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
        elif name == "snapshot_at":
            fix = "fewer snapshots"
        elif name != "replicates":
            every = spec.fixed[name] * 10 ** math.ceil(math.log10(2 * excess))
            fix = f"{name}={every}" if every <= spec.fixed["generations"] else fix
    cells = max(point.cells for point in spec.points())
    raise SettingError(
        f"{name}={show(spec.fixed[name])}: with generations={spec.fixed['generations']}, "
        f"replicates={spec.fixed['replicates']}, {counted(cells, 'cell')} and "
        f"{counted(spec.size, 'point')} the results take {size_text(total)}, and {place} has "
        f"room for {size_text(max(available, 0))}. Use {fix}{other_fix}."
    )


def check_memory(spec: Spec, on_disk: bool) -> None:
    available = resources.memory()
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
    smallest = {} if first.model else {"network": None, "n": 1}  # a model's n sets its traits
    smallest |= {"snapshot_at": None} if is_ours("snapshot_at", first) else {}
    one = Spec(dict(first) | {"snapshot_every": None} | smallest, {})
    check_results(one, available / 6, "memory")
