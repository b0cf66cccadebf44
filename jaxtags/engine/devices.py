"""The devices at hand, and how many lanes suit each."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import jax

from jaxtags.settings.kernels import VECTOR, agent_bytes, has_own_invasions, kernel_for
from jaxtags.settings.point import Point
from jaxtags.system import resources

CPU_CELLS = 40_000  # about 12 bytes each are in use at once: this fits a core's L2 cache
GPU_CELLS = 30_000_000  # enough that launching a kernel takes a small part of its time
SHARED_CELLS = 8_000  # below this, handing parts of a batch to idle cores costs more than it saves
ROW_LANES = 16  # on a network, the lanes that one vector instruction serves
ROW_CELLS = 2_000_000
GPU_EVENT_LANES = 100_000  # where events come one by one, only lanes run side by side
FEWEST_INVASIONS = 2_000  # that repay a GPU's launches for each event; an estimate, never timed
HOST_COPIES = 2  # of a GPU's batch, which the host holds to store it
# In batches of rows:
TILE_CELLS = 8_000_000  # in all, which keeps memory flat in the size of a sweep
EVENT_CELLS = 160_000  # one cell at a time, a cell takes two to four bytes of the cache
SHEET_CELLS = 20_000  # of one sheet of the torus, which shares the cache with its random numbers


def workers() -> list[Any]:
    """A device for each worker thread, among those that JAX would use."""
    chosen = jax.default_device.value
    if isinstance(chosen, str):
        return _in_threads(jax.local_devices(backend=chosen))
    return _in_threads([chosen] if chosen else jax.local_devices())


def workers_for(points: Iterable[Point], device: Any = None) -> list[Any]:
    """`workers`, or those of this `device`.

    If they are GPUs, and `kernel=fast` has nothing that suits them for one of the `points`, the
    host's CPU takes their place. A warning says so.
    """
    found = _in_threads([device]) if device else workers()
    for point in points if found[0].platform != "cpu" else ():
        if drawback := kernel_for(point, on_cpu=False).drawback(point):
            return _avoiding(found, drawback, point.kernel)
    return found


def for_invasions(invasions: Sequence[tuple[Point, int]]) -> list[Any]:
    """`workers_for`, with so many runs of fixation at each point.

    The built-in model has a loop of its own for that, which takes one event of each run at a time.
    """
    found = workers_for(point for point, _ in invasions)
    own = (runs for point, runs in invasions if has_own_invasions(point))
    if found[0].platform == "cpu" or (runs := min(own, default=math.inf)) >= FEWEST_INVASIONS:
        return found
    return _avoiding(found, f"only {runs:,} runs would share the launches for each event", "fast")


def _avoiding(gpus: list[Any], drawback: str, kernel: Any) -> list[Any]:
    if kernel == "fast" and (on_host := _host()):
        message = f"this runs on the host's CPU, since a GPU would be slow: {drawback}."
        warnings.warn(message, stacklevel=1)
        return on_host
    fix = "Set JAX_PLATFORMS=cpu" if kernel == "fast" else "Use kernel=fast"
    warnings.warn(f"a GPU will be slow: {drawback}. {fix} to run on the host's CPU.", stacklevel=1)
    return gpus


def _host() -> list[Any]:
    """The workers on the CPU. There are none if `JAX_PLATFORMS` leaves it out."""
    try:
        return _in_threads(jax.local_devices(backend="cpu"))
    except RuntimeError:
        return []


def _in_threads(devices: list[Any]) -> list[Any]:
    """XLA runs a small loop on one core, so a CPU gets a thread for each core."""
    if devices[0].platform != "cpu":
        return devices
    return [devices[i % len(devices)] for i in range(max(len(devices), resources.cores()))]


def describe(workers: list[Any]) -> str:
    devices, first = len(set(workers)), workers[0]
    if first.platform != "cpu":
        return f"{devices} × {first.device_kind}"
    threads = f"{len(workers)} thread{'s' * (len(workers) > 1)}"
    return f"cpu, {threads}" + (f" on {devices} devices" if devices > 1 else "")


def memory(device: Any) -> float:
    """The bytes that a batch on this device can work in."""
    limit = (device.memory_stats() or {}).get("bytes_limit") if device.platform != "cpu" else None
    return limit or resources.memory()


def lanes_that_fit(point: Point, device: Any) -> int:
    lane_bytes = kernel_for(point, device.platform == "cpu").lane_bytes(point)
    return max(1, int(0.7 * memory(device) / int(lane_bytes)))


def own_threads(cores_filled: bool, cells: int) -> bool:
    """Whether a batch of `cells` stays on its worker's thread, or XLA may share it out."""
    return cores_filled or cells < SHARED_CELLS


def batch_width(point: Point, lanes: int, workers: list[Any], groups: int = 1) -> int:
    """Lanes in a batch: as many as suit the device, in equal batches that keep all workers busy.

    The run has that many `groups` of points, which cannot share a batch.
    """
    busy, fit = len(workers), lanes_that_fit(point, workers[0])
    if workers[0].platform != "cpu":
        one_by_one = point.one_at_a_time and kernel_for(point, on_cpu=False).name != "passes"
        widest = GPU_EVENT_LANES if one_by_one else GPU_CELLS // point.cells
        on_host = HOST_COPIES * agent_bytes(point) * point.cells
        widest = min(widest, fit, int(0.7 * resources.memory() / on_host / busy))
    elif kernel_for(point, on_cpu=True).lanes_in_vectors:
        widest = max(CPU_CELLS // point.cells, min(ROW_LANES, ROW_CELLS // point.cells))
        widest = min(widest, fit // busy)
        # Half a row costs nearly as much as a whole one, so other groups had better fill the cores.
        busy = math.ceil(busy / groups)
    else:
        widest = min(CPU_CELLS // point.cells, fit // busy)
    batches = math.ceil(lanes / max(widest, 1) / busy) * busy
    return math.ceil(lanes / batches)


def batch_shape(
    point: Point, points: int, replicates: int, workers: list[Any], groups: int = 1
) -> tuple[int, int] | None:
    """How many of the `points` of one seed, by how many of their `replicates`, make a batch.

    Of the shapes that suit the caches, it is the one with which the workers finish soonest.
    None where lanes gain nothing from sharing a key, and `batch_width` applies.
    """
    if workers[0].platform != "cpu" or points == 1:
        return None
    entry = kernel_for(point, on_cpu=True)
    if (sharing := entry.sharing(point)) is None:
        return None
    busy = len(workers)
    lanes = min(TILE_CELLS // point.cells, lanes_that_fit(point, workers[0]) // busy)
    if entry.lanes_in_vectors:
        lanes = min(lanes, max(CPU_CELLS // point.cells, ROW_LANES))
    longest = min(sharing.longest, lanes // sharing.multiple * sharing.multiple)
    if longest < 2:
        return None

    def sizes(total: int, most: int) -> list[int]:
        """Of equal parts, from the fewest that will do."""
        fewest = math.ceil(total / max(most, 1))
        return sorted({math.ceil(total / (fewest + more)) for more in range(busy + 4)})[::-1]

    def most_rows(length: int) -> int:
        if entry.lanes_in_vectors:
            return lanes // length
        cached = EVENT_CELLS // length if point.one_at_a_time else SHEET_CELLS
        return min(lanes // length, max(cached // point.cells, sharing.fewest_rows))

    def time(shape: tuple[int, int]) -> float:
        tiles = groups * math.ceil(points / shape[0]) * math.ceil(replicates / shape[1])
        each = sharing.cost(shape[1], sharing.length(shape[0]))
        spare = -math.prod(shape) % VECTOR if entry.lanes_in_vectors else 0
        return math.ceil(tiles / busy) * (each + spare)

    shapes = [(p, r) for p in sizes(points, longest) for r in sizes(replicates, most_rows(p))]
    best = min(shapes, key=time)
    alone = math.ceil(groups * points * replicates / busy) * sharing.single
    return best if best[0] > 1 and time(best) < alone else None
