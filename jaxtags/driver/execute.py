"""Computing a checked sweep, in memory or with checkpoints."""

import math
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxtags.driver import estimate
from jaxtags.driver.batch import BatchRun
from jaxtags.engine import devices
from jaxtags.engine.workers import work_through
from jaxtags.results import folder, tidy
from jaxtags.results.batches import Batch, Piece, batches, groups, remaining
from jaxtags.results.checkpoints import Lattices
from jaxtags.results.history import History
from jaxtags.results.matching import Progress
from jaxtags.results.reading import set_aside
from jaxtags.results.stretches import Stretch
from jaxtags.settings import resources
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec

if TYPE_CHECKING:
    import xarray as xr


class Work(NamedTuple):
    batches: Iterable[Batch]
    done: int  # generations of single lanes, before it begins
    lanes: int  # that are left
    resume: Callable[[Batch], tuple[int, Lattices] | None]
    save: Callable[[Batch, Piece, Lattices], None]


@dataclass
class Execution:
    spec: Spec
    progress: bool | None = None
    title: str = ""
    step: Callable[..., Any] | None = None  # a user's, which the spec knows by name only
    preload: tuple[str, ...] = ()  # modules to import while the kernel compiles

    def __post_init__(self) -> None:
        self.workers = devices.workers()
        self.device = devices.describe(self.workers)
        self.widths, self.busy = [], len(self.workers)
        for points in (found := groups(self.spec)):
            point, lanes = self.spec.point(points[0]), len(points) * self.spec.fixed["replicates"]
            resources.check_lattice(point, devices.memory(self.workers[0]))
            self.widths.append(devices.batch_width(point, lanes, self.workers, len(found)))
            if self.workers[0].platform == "cpu":
                self.busy = min(self.busy, devices.lanes_that_fit(point, self.workers[0]))

    def in_memory(self) -> "xr.Dataset":
        from jaxtags.results.assembly import Assembly
        from jaxtags.results.frame import Frame

        frame = Frame.of(self.spec, self.device)
        assembly, (job,) = Assembly(frame, frame.in_memory()), frame.layout.jobs

        def save(batch: Batch, piece: Piece, _: Lattices) -> None:
            assembly.put(job, batch, piece)

        lanes = self.spec.size * frame.replicates
        self._compute(
            self.spec, Work(batches(self.spec, self.widths), 0, lanes, lambda _: None, save)
        )
        return frame.dataset(assembly.arrays)

    def notes(self) -> dict[str, Any]:
        """For the manifest. A resumed run keeps its first batches, whatever machine it is on."""
        return {"widths": self.widths, "device": self.device, "jaxlib": version("jaxlib")}

    def on_disk(self, history: History, parent: History | None = None) -> "xr.Dataset":
        """Finish the run, whose folder the caller has claimed. `parent` is a job's multirun."""
        path = history.out / folder.RESULTS
        if path.exists():
            from jaxtags.results.load import results_of

            if (results := results_of(history)) is not None:
                tidy.settle(history.out, history.manifest)
                return results
            if not history.is_extension or history.is_damaged():
                set_aside(path)
        (job,), inputs = history.jobs, (parent or history).inputs
        inherited = parent.earlier if parent else []
        self._warn_if_moved(history, parent)
        if history.is_extension or inherited:
            work = self._extending(history, [*inherited, *history.stretches()])
        else:
            work = self._resuming(history)
        self._compute(replace(job.spec, graph_of=inputs.graph), work)

        # Not at the top: xarray takes a second to import, which `preload` hides.
        from jaxtags.results.assembly import Assembly
        from jaxtags.results.chunks import replicates_in_a_chunk
        from jaxtags.results.frame import Frame, open_results

        frame = Frame(history.layout, self.device, inputs.graph)
        together = math.gcd(frame.replicates, *history.manifest["widths"])
        together = replicates_in_a_chunk([*inherited, *history.earlier], together)
        with frame.on_disk(path, together) as arrays:
            if Assembly(frame, arrays).add(inherited).add(history.stretches()).missing():
                raise OSError(f"a checkpoint in {history.out} changed during the run")
        tidy.settle(history.out, history.manifest)
        return open_results(path)

    def _width(self, point: Point, lanes: int) -> int:
        return devices.batch_width(point, lanes, self.workers)

    def _resuming(self, history: History) -> Work:
        (job,), widths = history.jobs, history.manifest["widths"]
        store, end = history.checkpoints(job), job.spec.fixed["generations"]
        reached, sizes = np.transpose(
            [(store.progress(batch), len(batch.points)) for batch in batches(job.spec, widths)]
        )

        def resume(batch: Batch) -> tuple[int, Lattices] | None:
            start = int(reached[batch.number])
            return (start, store.lattices(batch, start)) if start >= 0 else None

        left = (batch for batch in batches(job.spec, widths) if reached[batch.number] < end)
        done, lanes = int(sizes @ reached.clip(0)), int(sizes[reached < end].sum())
        return Work(left, done, lanes, resume, store.save)

    def _extending(self, history: History, stored: Sequence[Stretch]) -> Work:
        (job,) = history.jobs
        progress, store = Progress([job], stored), history.checkpoints(job)
        plan = remaining(job.spec, progress.reached[job], self._width)

        def resume(batch: Batch) -> tuple[int, Lattices] | None:
            return (batch.start, progress.lattices(job, batch)) if batch.start >= 0 else None

        save = (store.next_launch(history.stage, plan) if plan else store).save
        done = int(progress.reached[job].clip(0).sum())
        return Work(plan, done, sum(len(batch.points) for batch in plan), resume, save)

    def _warn_if_moved(self, history: History, parent: History | None) -> None:
        def place(notes: Mapping[str, Any]) -> str:
            return f"{notes['device'].split(',')[0].split(' × ')[-1]} with jaxlib {notes['jaxlib']}"

        stages = [*(parent or history).manifest.get("earlier", ()), history.manifest]
        now = place(self.notes())
        for then in {place(stage) for stage in stages if "jaxlib" in stage} - {now}:
            where = f"{history.out} began on {then} and goes on on {now}"
            warnings.warn(f"{where}: the same law, maybe other bits.", stacklevel=1)

    def _compute(self, spec: Spec, work: Work) -> None:
        cores_filled = min(work.lanes, self.busy) >= len(self.workers)
        drawing = threading.Lock()

        def advance_bar(generations: int) -> None:
            with drawing:
                bar.update(generations)

        def run_batch(batch: Batch, device: Any, stop: threading.Event) -> None:
            kernel = self.step or spec.fixed["kernel"]
            run = BatchRun(spec, batch, kernel, device, cores_filled, device.platform != "cpu")
            for piece, lattices in run.pieces(work.resume(batch), stop, advance_bar):
                work.save(batch, piece, lattices)

        total = spec.size * spec.fixed["replicates"] * spec.fixed["generations"]
        left: Iterator[Batch] = iter(work.batches)
        with estimate.bar(total, work.done, self.progress, self.title) as bar:
            work_through(left, self.workers[: self.busy], run_batch, lambda: _import(self.preload))


def _import(modules: Iterable[str]) -> None:
    for module in modules:
        import_module(module)
