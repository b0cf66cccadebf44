"""The devices at hand, and how many lanes suit each."""

import math
import warnings
from typing import Any

import jax

from jaxtags.settings.footprint import working_bytes
from jaxtags.settings.point import Point
from jaxtags.system import resources

CPU_CELLS = 40_000  # about 12 bytes each are in use at once: this fits a core's L2 cache
GPU_CELLS = 30_000_000  # enough that launching a kernel takes a small part of its time
SHARED_CELLS = 8_000  # below this, handing parts of a batch to idle cores costs more than it saves
ROW_LANES = 16  # on a network, the lanes that one vector instruction serves
ROW_CELLS = 2_000_000
GPU_EVENT_LANES = 100_000  # one cell at a time, only lanes run side by side
# An event takes a GPU ten or more launches of some 5 µs, in which a CPU core does thousands.
GPU_FEWEST_LANES = 2_000


def workers() -> list[Any]:
    """A device for each worker thread. XLA runs a small loop on one core, so a CPU gets many."""
    chosen = jax.default_device.value
    if isinstance(chosen, str):
        devices = jax.local_devices(backend=chosen)
    else:
        devices = [chosen] if chosen else jax.local_devices()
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
    limit = (device.memory_stats() or {}).get("bytes_limit") if device.platform != "cpu" else None
    return min(resources.memory(), limit or math.inf)


def lanes_that_fit(point: Point, device: Any) -> int:
    return max(1, int(0.7 * memory(device) / working_bytes(point)))


def own_threads(cores_filled: bool, cells: int) -> bool:
    """Whether a batch of `cells` stays on its worker's thread, or XLA may share it out."""
    return cores_filled or cells < SHARED_CELLS


def warn_if_few(lanes: int) -> None:
    if lanes < GPU_FEWEST_LANES:
        message = (
            f"one cell at a time, a GPU needs thousands of replicates at once to beat a CPU, and "
            f"this run has {lanes:,}. Set JAX_PLATFORMS=cpu, which is likely to be much faster."
        )
        warnings.warn(message, stacklevel=2)


def batch_width(point: Point, lanes: int, workers: list[Any], groups: int = 1) -> int:
    """Lanes in a batch: as many as suit the device, in equal batches that keep all workers busy.

    The run has that many `groups` of points, which cannot share a batch.
    """
    kind = "cpu" if workers[0].platform == "cpu" else "gpu"
    busy = len(workers)
    if kind == "gpu":
        widest = GPU_EVENT_LANES if point.one_at_a_time else GPU_CELLS // point.cells
        if point.one_at_a_time:
            warn_if_few(lanes)
    elif point.network is None or point.one_at_a_time:
        widest = CPU_CELLS // point.cells
    else:
        widest = max(CPU_CELLS // point.cells, min(ROW_LANES, ROW_CELLS // point.cells))
        # Half a row costs nearly as much as a whole one, so other groups had better fill the cores.
        busy = math.ceil(busy / groups)
    sharing = len(workers) if kind == "cpu" else 1
    widest = max(1, min(widest, lanes_that_fit(point, workers[0]) // sharing))
    batches = math.ceil(lanes / widest / busy) * busy
    return math.ceil(lanes / batches)


def batch_shape(
    point: Point, points: int, replicates: int, workers: list[Any], groups: int = 1
) -> tuple[int, int] | None:
    """How many of the `points` of one seed, by how many of their `replicates`, make a batch.

    None where lanes gain nothing from sharing a key, and `batch_width` applies.
    """
    return None
