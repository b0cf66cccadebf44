"""The memory and disk that a run needs, and the refusal of one that does not fit."""

import math

from jaxtags.errors import SettingError, counted, refusal, show
from jaxtags.settings.declaration import ours
from jaxtags.settings.kernels import agent_bytes, kernel_for, shared_bytes
from jaxtags.settings.point import Point
from jaxtags.settings.run_settings import count_recorded, count_snapshots
from jaxtags.settings.spec import Spec
from jaxtags.system import resources
from jaxtags.system.resources import PROGRAM_BYTES, size_text


def working_bytes(point: Point, on_cpu: bool = True) -> int:
    """An upper bound for one replicate, while it runs."""
    return int(kernel_for(point, on_cpu).lane_bytes(point))


def largest_that_fits(point: Point, share: float) -> tuple[str, str]:
    """The setting that makes a replicate too large, and how to cut it down to this `share`."""
    if point.network is None:
        side = int((point.n + 4 * point.r) * math.sqrt(share)) - 4 * point.r
        if side > 2 * point.r:
            return "n", f"n={side} or less"
    elif isinstance(point.network, str) and point.cells * share > point.degree + 1:
        share = math.sqrt(share) if point.network == "complete" else share
        return "nodes", f"nodes={int(point.cells * share)} or fewer"
    return "n" if point.network is None else "network", "a machine or a job with more memory"


def check_lattice(point: Point, available: float, on_cpu: bool = True) -> None:
    needed = working_bytes(point, on_cpu)
    if needed > available:
        name, fix = largest_that_fits(point, max(available, 0) / needed)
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
    series = len(spec.model_info.strategies) + len(settings["measures"])
    return {
        "record_every": lanes * records * 4 * series,
        snapshots: lanes * count_snapshots(settings) * lattice,
        "replicates": lanes * lattice,
    }


def check_results(
    spec: Spec, available: float, place: str, other_fix: str = "", with_states: bool = True
) -> None:
    """Refuse results larger than `available` bytes, with the setting that makes them fit."""
    parts = result_parts(spec)
    parts = parts if with_states else {"record_every": parts["record_every"]}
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
    one = Spec(dict(next(spec.points())), {})
    check_results(one, available / 6, "memory", with_states=False)
