"""The devices at hand, and how many lanes suit each."""

import math
import warnings
from typing import Any

import jax

from jaxtags.engine.rows import VECTOR, sharing_of
from jaxtags.settings.footprint import working_bytes
from jaxtags.settings.point import Point
from jaxtags.system import resources

CPU_CELLS = 40_000  # about 12 bytes each are in use at once: this fits a core's L2 cache
GPU_CELLS = 30_000_000  # enough that launching a kernel takes a small part of its time
SHARED_CELLS = 8_000  # below this, handing parts of a batch to idle cores costs more than it saves
ROW_LANES = 16  # on a network, the lanes that one vector instruction serves
ROW_CELLS = 2_000_000
GPU_EVENT_LANES = 100_000  # one cell at a time, only lanes run side by side
FEWEST_LAUNCHES = 10  # that an event takes a GPU
MODEL_LAUNCHES = 4_000  # with a user's model, to judge by the gallery's public goods
EVENTS_IN_A_LAUNCH = 200  # that a CPU does in those 5 µs
# In batches of rows:
TILE_CELLS = 8_000_000  # in all, which keeps memory flat in the size of a sweep
EVENT_CELLS = 160_000  # one cell at a time, a cell takes two to four bytes of the cache
SHEET_CELLS = 20_000  # of one sheet of the torus, which shares the cache with its random numbers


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


def launches_of_an_event(point: Point) -> int:
    """On a GPU, about. Lanes in lockstep all take as many turns as the largest hub."""
    if point.model is not None:
        return MODEL_LAUNCHES
    if point.has_empty_cells or (point.network is None and point.update != "birth_death"):
        return FEWEST_LAUNCHES
    most = point.mean_degree if point.graph is None else int(point.graph.degrees.max())
    if point.update == "birth_death":  # each neighbour mends each level of a tree
        return round(4 * (most + 1) * math.log2(point.cells))
    passes = 1 if point.update in ("fermi", "proportional") else 3
    return round(FEWEST_LAUNCHES + 3 * passes * most)


def warn_if_slow(point: Point, lanes: int) -> None:
    """For a GPU, one cell at a time: only the `lanes` of one batch share the cost of a launch."""
    launches = launches_of_an_event(point)
    if lanes < (needed := EVENTS_IN_A_LAUNCH * launches):
        message = (
            f"one cell at a time, a GPU takes about {launches:,} launches for each event here, and "
            f"needs some {needed:,} replicates at once to beat a CPU. A batch of this run has "
            f"{lanes:,}. Set JAX_PLATFORMS=cpu, which is likely to be much faster."
        )
        warnings.warn(message, stacklevel=2)


def batch_width(point: Point, lanes: int, workers: list[Any], groups: int = 1) -> int:
    """Lanes in a batch: as many as suit the device, in equal batches that keep all workers busy.

    The run has that many `groups` of points, which cannot share a batch.
    """
    on_cpu, busy = workers[0].platform == "cpu", len(workers)
    if not on_cpu:
        widest = GPU_EVENT_LANES if point.one_at_a_time else GPU_CELLS // point.cells
    elif _side_by_side(point):
        widest = max(CPU_CELLS // point.cells, min(ROW_LANES, ROW_CELLS // point.cells))
        # Half a row costs nearly as much as a whole one, so other groups had better fill the cores.
        busy = math.ceil(busy / groups)
    else:
        widest = CPU_CELLS // point.cells
    widest = max(
        1, min(widest, lanes_that_fit(point, workers[0]) // (len(workers) if on_cpu else 1))
    )
    batches = math.ceil(lanes / widest / busy) * busy
    width = math.ceil(lanes / batches)
    if not on_cpu and point.one_at_a_time:
        warn_if_slow(point, width)
    return width


def _side_by_side(point: Point) -> bool:
    """Whether a CPU goes from cell to cell, with the lanes of each in a vector."""
    general = point.model is not None or not point.has_plain_links
    return not point.one_at_a_time and (point.network is not None or general)


def batch_shape(
    point: Point, points: int, replicates: int, workers: list[Any], groups: int = 1
) -> tuple[int, int] | None:
    """How many of the `points` of one seed, by how many of their `replicates`, make a batch.

    Of the shapes that suit the caches, it is the one with which the workers finish soonest.
    None where lanes gain nothing from sharing a key, and `batch_width` applies.
    """
    sharing = sharing_of(point) if point.kernel == "fast" else None
    if sharing is None or workers[0].platform != "cpu" or points == 1:
        return None
    busy = len(workers)
    lanes = min(TILE_CELLS // point.cells, lanes_that_fit(point, workers[0]) // busy)
    if _side_by_side(point):
        lanes = min(lanes, max(CPU_CELLS // point.cells, ROW_LANES))
    longest = min(sharing.longest, lanes // sharing.multiple * sharing.multiple)
    if longest < 2:
        return None

    def sizes(total: int, most: int) -> list[int]:
        """Of equal parts, from the fewest that will do."""
        fewest = math.ceil(total / max(most, 1))
        return sorted({math.ceil(total / (fewest + more)) for more in range(busy + 4)})[::-1]

    def most_rows(length: int) -> int:
        if _side_by_side(point):
            return lanes // length
        cached = EVENT_CELLS // length if point.one_at_a_time else SHEET_CELLS
        return min(lanes // length, max(cached // point.cells, sharing.fewest_rows))

    def time(shape: tuple[int, int]) -> float:
        tiles = groups * math.ceil(points / shape[0]) * math.ceil(replicates / shape[1])
        each = sharing.cost(shape[1], sharing.length(shape[0]))
        spare = -math.prod(shape) % VECTOR if _side_by_side(point) else 0
        return math.ceil(tiles / busy) * (each + spare)

    shapes = [(p, r) for p in sizes(points, longest) for r in sizes(replicates, most_rows(p))]
    best = min(shapes, key=time)
    alone = math.ceil(groups * points * replicates / busy) * sharing.single
    return best if best[0] > 1 and time(best) < alone else None
