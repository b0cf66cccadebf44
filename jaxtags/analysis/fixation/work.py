"""Does the work that is still missing: chunks of runs on all workers, and exact chains in turn."""

import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from jaxtags.analysis.fixation.absorption import UnsolvableError, absorption_of
from jaxtags.analysis.fixation.chain import chain_of
from jaxtags.analysis.fixation.tally import Tally
from jaxtags.engine import devices
from jaxtags.engine.fixation import count_fixations, lanes_on_cpu
from jaxtags.errors import refusal, show
from jaxtags.settings.fixation_settings import Invasion
from jaxtags.sweeps import estimate
from jaxtags.system.workers import work_through

FIRST_CHUNK = 20_000  # runs times cells, until it is known how long a run takes
CHUNK_SECONDS = 0.5
RUNS_IN_A_LANE = 50  # in a chunk, since all its lanes wait for its last run
SAVE_SECONDS = 2.0

Task = tuple[int, range]  # an invasion's number, and some of its runs


def complete(
    invasions: list[Invasion],
    tallies: list[Tally],
    progress: bool | None = None,
    save: Callable[[], None] = lambda: None,
) -> None:
    """`save` is called every few seconds and at the end, also after an error or Ctrl-C."""
    gaps = [(i, gap) for i, each in enumerate(invasions) for gap in tallies[i].missing(each)]
    total = sum(each.runs for each in invasions if each.is_contest)
    firsts = [max(1, FIRST_CHUNK // each.point.cells) for each in invasions]
    sizes, entering, saved = list(firsts), threading.Lock(), time.monotonic()

    def enter(number: int, runs: range, *counts: float) -> None:
        nonlocal saved
        with entering:
            tallies[number].enter(runs, *counts)
            bar.update(len(runs))
            if time.monotonic() - saved > SAVE_SECONDS:
                save()
                saved = time.monotonic()

    def chunks() -> Iterator[Task]:
        for number, runs in gaps:
            while runs and invasions[number].method == "simulation":
                size = min(sizes[number], max(firsts[number], len(runs) // len(workers)))
                yield number, runs[:size]
                runs = runs[size:]

    def simulate(task: Task, device: Any, stop: threading.Event) -> None:
        (number, runs), began = task, time.monotonic()
        each = invasions[number]
        counts = count_fixations(
            each.point, *each.codes, each.count, runs.start, len(runs), each.bound, device, stop
        )
        if counts is not None:
            growth = CHUNK_SECONDS / max(time.monotonic() - began, CHUNK_SECONDS / 16)
            if device.platform == "cpu":
                least = RUNS_IN_A_LANE * (lanes_on_cpu(each.point) - 1)
            else:  # a GPU takes as long for one run as for thousands
                least = 2 * len(runs) * (growth > 0.05)
            sizes[number] = max(1, least, int(len(runs) * growth))
            enter(number, runs, *counts)

    workers = workers_of(invasions)
    try:
        with estimate.bar(total, total - sum(len(runs) for _, runs in gaps), progress) as bar:
            for number, runs in gaps:
                if invasions[number].method == "exact":
                    enter(number, runs, *_solved(invasions[number]))
            work_through(chunks(), workers, simulate)
    finally:
        with entering:
            save()


def workers_of(invasions: list[Invasion]) -> list[Any]:
    """The host's CPU takes the place of a GPU that would be slow."""
    simulated = (each for each in invasions if each.method == "simulation")
    return devices.for_invasions([(each.point, each.runs) for each in simulated])


def _solved(invasion: Invasion) -> tuple[float, ...]:
    point = invasion.point
    try:
        win, loss, never, steps = absorption_of(chain_of(invasion))
    except UnsolvableError:
        problem = (
            f"with beta={show(point.beta)} and these payoffs the population lingers too long for "
            "this chain to be solved in double precision. Use method=simulation, or fewer cells."
        )
        raise refusal("method", "exact", problem) from None
    return win, loss, never, win and win * steps * (1 if point.one_at_a_time else point.cells)
