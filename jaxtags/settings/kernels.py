"""The table of kernels: which one serves a point, and what it takes in time and memory.

Refusals and forecasts read it before JAX is imported. `engine/advance.py` has each name's code.
A lane is one replicate of one point, and a row is some lanes that share their random numbers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from jaxtags.inputs.graph import Graph
from jaxtags.settings.declaration import ours
from jaxtags.settings.point import NEIGHBORS, Point

VECTOR = 8  # lanes of 32 bits in one AVX2 instruction
SHEET_WIDTH = 96  # cells side by side that a sheet of the torus needs to keep its vectors full
MODERATE_DEGREE = 32  # on a GPU, every node of a graph costs as much as its largest hub

# The rules in which a cell picks its parent, and which the fast kernels know.
BY_FITNESS = ("softmax", "death_birth")
FAST_RULES = (*BY_FITNESS, "fermi", "proportional")


class Sharing(NamedTuple):
    """What rows cost a kernel. The unit is one more lane in a row."""

    fixed: float  # of a row, however short
    single: float  # of a lane by itself, where that is quickest
    longest: int
    multiple: int = 1  # spare lanes fill a row up to a multiple of this
    fewest_rows: int = 1

    def length(self, lanes: int) -> int:
        """Of the equal rows that hold so many `lanes` of one key."""
        length = math.ceil(lanes / math.ceil(lanes / self.longest))
        return math.ceil(length / self.multiple) * self.multiple

    def cost(self, rows: int, length: int) -> float:
        return max(rows, self.fewest_rows) * (self.fixed + length)


class Entry(NamedTuple):
    """One kernel. Of the entries for a device, the first that `serves` a point is used."""

    name: str
    serves: Callable[[Point], bool]
    # Of a CPU core for an update, good to a factor of three. It also takes how many points share
    # their random numbers, and how many lanes can share a batch.
    nanoseconds: Callable[[Point, int, int], float]
    lane_bytes: Callable[[Point], float]  # an upper bound
    sharing: Callable[[Point], Sharing | None] = lambda _: None  # None where rows gain nothing
    lanes_in_vectors: bool = False  # a CPU goes from cell to cell, with each cell's lanes together
    # Why a GPU would be slow with it. The host then runs `kernel=fast`.
    drawback: Callable[[Point], str | None] = lambda _: None


def kernel_for(point: Point, on_cpu: bool) -> Entry:
    """The kernel that runs the point on a CPU, or else on a GPU."""
    if point.kernel not in ("fast", "gpu"):
        return STEP
    table = FOR_A_CPU if on_cpu and point.kernel == "fast" else FOR_A_GPU
    return next((entry for entry in table if entry.serves(point)), STEP)


def agent_bytes(point: Point) -> int:
    """In the results: its strategy, and its tag or traits."""
    return 4 + sum(4 * math.prod(shape) for _, shape in point.traits.values())


def shared_bytes(point: Point) -> int:
    """In the results: the values that all agents of one replicate share."""
    return sum(4 * math.prod(shape) for _, shape in point.shared.values())


# What a point is.


def has_own_invasions(point: Point) -> bool:
    """Whether its fixation has the built-in model's own loop, which takes one event at a time."""
    return _is_plain(point)


def _is_plain(point: Point) -> bool:
    """Whether it is the built-in model on one graph, without weights or directions."""
    return point.model is None and point.has_plain_links


def _picks_parents(point: Point) -> bool:
    """Whether it is a `Model`, or can be written as one (`engine/custom/paper.py`)."""
    return point.model is not None or point.update in FAST_RULES


def _is_of_the_paper(point: Point) -> bool:
    return _is_plain(point) and point.update in FAST_RULES


def _hub(point: Point) -> int | None:
    """The largest degree in either graph, if it is more than moderate."""
    graphs = (graph for graph in (point.graph, point.learning_graph) if graph is not None)
    most = max((int(graph.degrees.max()) for graph in graphs), default=0)
    return most if most > MODERATE_DEGREE else None


def _in_passes(point: Point) -> bool:
    """Beside a hub, the built-in model has less to do one event at a time: it keeps its payoffs."""
    events = point.schedule == "asynchronous" and _picks_parents(point)
    return events and not (_is_plain(point) and _hub(point))


def _slow_on_a_gpu(point: Point) -> str | None:
    if not point.one_at_a_time:
        return None
    if not _picks_parents(point):
        return f"under update={point.update} it takes several launches for each event"
    if hub := _hub(point):
        return f"one cell at a time, every event would cost as much as a node of degree {hub:,}"
    return None


# Time.


def _size(point: Point) -> float:
    """Of a neighbourhood, where the Moore neighbourhood has 1."""
    return (point.mean_degree + 1) / 9


def _usual_hub(point: Point) -> float:
    """About the largest degree. It generates no graph."""
    if isinstance(point.network, Graph):
        return float(point.network.degrees.max())
    return point.mean_degree * (math.sqrt(point.cells) / 2 if point.network == "scale_free" else 1)


def _step_time(point: Point, _points: int, _lanes: int) -> float:
    size = _size(point)
    each = 300 * size + 50 * point.cells * size * (point.update == "birth_death")
    if point.one_at_a_time:  # an event reads neighbours of neighbours, padded to the most
        each += 12_000 * (1 + size**2) + 5 * (point.cells + _usual_hub(point) ** 2)
    return each * (2 if point.model else 1)


def _event_time(point: Point, points: int, _lanes: int) -> float:
    size = _size(point)
    each = size * (80 if point.update in BY_FITNESS else 30)
    each *= 1 if point.network is None else 2 * (1 + _usual_hub(point) / size / 150)
    each *= 1 if point.has_empty_cells else min(1, 0.15 + 2 / points)
    return each * (1 if _is_plain(point) else 2)


def _vector_time(point: Point, _points: int, lanes: int) -> float:
    """A vector of lanes takes as long when it is not full."""
    return 20 * _size(point) * max(1, 16 / lanes) * (1 if _is_plain(point) else 2)


def _torus_time(point: Point, points: int, _lanes: int) -> float:
    size = _size(point)
    return size * (5 if size < 3 else 12) * min(1, 0.6 + 0.8 / points)


def _birth_death_time(point: Point, _points: int, _lanes: int) -> float:
    return 900 * _size(point)


def _pass_time(point: Point, _points: int, _lanes: int) -> float:
    most = _usual_hub(point) + 1
    return 300 * most * (most / 2 if point.update in BY_FITNESS else 2)


# Memory.


def _built_in_bytes(point: Point) -> float:
    if point.network is not None:
        return point.cells * (200 + 40 * point.mean_degree)
    per_cell = 200 if point.update in ("birth_death", "ecological") else 48
    return per_cell * (point.n + 4 * point.r) ** 2


def _general_bytes(point: Point) -> float:
    per_edge = 24 + 2 * agent_bytes(point) + 16 * (not point.has_plain_links)
    degree = point.mean_degree + point.learning_degree
    per_cell = 200 + 8 * agent_bytes(point) + per_edge * degree
    return point.cells * per_cell + 8 * shared_bytes(point)


def _step_bytes(point: Point) -> float:
    if not _is_plain(point):
        return _general_bytes(point)
    if point.network is not None:
        return point.cells * (200 + 100 * point.mean_degree)
    if point.schedule == "asynchronous" and point.update in FAST_RULES:
        return _built_in_bytes(point)
    per_cell = 32 * (int(point.mean_degree) + 1) + 40 * point.num_tags
    return _built_in_bytes(point) + per_cell * (point.n + 4 * point.r) ** 2


def _pass_bytes(point: Point) -> float:
    """Most is for the search of each cell that an event reads, outside its loops."""
    model, known = point.model_info, point.model_info.outline(point)
    writes, steps = len(known.foreseen), known.steps
    # A payoff looks one step further, and two with groups.
    plays = point.model is None or model.overrides("game")
    further = 2 if model.overrides("group_game") else int(plays)
    if point.network is None and ours("learning_network", point) is None:
        reach = steps * (point.learning_radius or point.r) + further * point.r
        reads = min(NEIGHBORS[point.neighborhood](reach) + 1, 1000)
    else:
        reads = min((point.mean_degree + point.learning_degree + 2) ** (steps + further), 200)
    per_cell = 24 * reads + writes * (40 + 4 * agent_bytes(point))
    return _general_bytes(point) + point.cells * per_cell


# Rows. The CPU's numbers are measured; batches of stored runs were shaped by them.


def _event_rows(point: Point) -> Sharing:
    if _is_plain(point) and point.update in BY_FITNESS:
        return Sharing(fixed=12, single=3.6, longest=64, multiple=VECTOR)
    return Sharing(fixed=20, single=7.5, longest=64, multiple=VECTOR)


def _vector_rows(_point: Point) -> Sharing:
    return Sharing(fixed=0.15, single=1.15, longest=16)


def _sheet_rows(point: Point) -> Sharing:
    return Sharing(fixed=0.8, single=1.75, longest=32, fewest_rows=math.ceil(SHEET_WIDTH / point.n))


def _life_rows(_point: Point) -> Sharing:
    return Sharing(fixed=0.25, single=1.25, longest=16)


def _pass_rows(point: Point) -> Sharing | None:
    """A row sorts its writes once, if all its lanes write the same cells. Not measured."""
    foreseen = all(point.model_info.outline(point).foreseen)
    return Sharing(fixed=0.25, single=1.25, longest=64) if foreseen else None


STEP = Entry("step", lambda _: True, _step_time, _step_bytes, drawback=_slow_on_a_gpu)
TORUS = Entry(
    "torus",
    lambda p: _is_of_the_paper(p) and not p.one_at_a_time and p.network is None,
    _torus_time,
    _built_in_bytes,
    _sheet_rows,
)
EVENTS = Entry(
    "events",
    lambda p: _is_of_the_paper(p) and p.one_at_a_time,
    _event_time,
    _built_in_bytes,
    _event_rows,
    drawback=_slow_on_a_gpu,
)
BIRTH_DEATH = Entry(
    "birth_death",
    lambda p: _is_plain(p) and p.update == "birth_death",
    _birth_death_time,
    _built_in_bytes,
    drawback=_slow_on_a_gpu,
)
NETWORK = Entry("network", _is_of_the_paper, _vector_time, _built_in_bytes, _vector_rows, True)
LIFE_CYCLE = Entry(
    "life_cycle", lambda p: p.has_empty_cells, _event_time, _built_in_bytes, _life_rows
)
GENERAL_EVENTS = Entry(
    "general",
    lambda p: _picks_parents(p) and p.one_at_a_time,
    _event_time,
    _general_bytes,
    _event_rows,
)
GENERAL = Entry("general", _picks_parents, _vector_time, _general_bytes, _vector_rows, True)
PASSES = Entry("passes", _in_passes, _pass_time, _pass_bytes, _pass_rows, drawback=_slow_on_a_gpu)

FOR_A_CPU = (TORUS, EVENTS, BIRTH_DEATH, NETWORK, LIFE_CYCLE, GENERAL_EVENTS, GENERAL)
FOR_A_GPU = (
    PASSES,
    # A CPU's rows have branches, for which a GPU would wait.
    *(entry._replace(sharing=lambda _: None) for entry in (TORUS, EVENTS, BIRTH_DEATH)),
)
