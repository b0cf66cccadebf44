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

from jaxtags.engine import devices
from jaxtags.settings import footprint
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage import cleanup, folder
from jaxtags.storage.batches import Batch, Piece, batches, groups, remaining
from jaxtags.storage.checkpoints import Lattices
from jaxtags.storage.matching import Reach
from jaxtags.storage.netcdf import set_aside
from jaxtags.storage.segments import Segment
from jaxtags.storage.stored_run import StoredRun
from jaxtags.sweeps import estimate
from jaxtags.sweeps.batch_run import BatchRun
from jaxtags.system.workers import work_through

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
            footprint.check_lattice(point, devices.memory(self.workers[0]))
            self.widths.append(devices.batch_width(point, lanes, self.workers, len(found)))
            if self.workers[0].platform == "cpu":
                self.busy = min(self.busy, devices.lanes_that_fit(point, self.workers[0]))

    def in_memory(self) -> "xr.Dataset":
        from jaxtags.storage.assembly import Assembly
        from jaxtags.storage.schema import Schema

        schema = Schema.of(self.spec, self.device)
        assembly, (job,) = Assembly(schema, schema.in_memory()), schema.layout.jobs

        def save(batch: Batch, piece: Piece, _: Lattices) -> None:
            assembly.put(job, batch, piece)

        lanes = self.spec.size * schema.replicates
        self._compute(
            self.spec, Work(batches(self.spec, self.widths), 0, lanes, lambda _: None, save)
        )
        return schema.dataset(assembly.arrays)

    def notes(self) -> dict[str, Any]:
        """For the manifest. A resumed run keeps its first batches, whatever machine it is on."""
        return {"widths": self.widths, "device": self.device, "jaxlib": version("jaxlib")}

    def on_disk(self, stored_run: StoredRun, parent: StoredRun | None = None) -> "xr.Dataset":
        """Finish the run, whose folder the caller has claimed. `parent` is a job's multirun."""
        path = stored_run.out / folder.RESULTS
        if path.exists():
            from jaxtags.storage.load import results_of

            if (results := results_of(stored_run)) is not None:
                cleanup.settle(stored_run.out, stored_run.manifest)
                return results
            if not stored_run.is_extension or stored_run.is_damaged():
                set_aside(path)
        (job,), inputs = stored_run.jobs, (parent or stored_run).inputs
        inherited = parent.earlier if parent else []
        self._warn_if_moved(stored_run, parent)
        if stored_run.is_extension or inherited:
            work = self._extending(stored_run, [*inherited, *stored_run.segments()])
        else:
            work = self._resuming(stored_run)
        self._compute(replace(job.spec, graph_of=inputs.graph), work)

        # Not at the top: xarray takes a second to import, which `preload` hides.
        from jaxtags.storage.assembly import Assembly
        from jaxtags.storage.chunks import replicates_in_a_chunk
        from jaxtags.storage.schema import Schema, open_results

        schema = Schema(stored_run.layout, self.device, inputs.graph)
        together = math.gcd(schema.replicates, *stored_run.manifest["widths"])
        together = replicates_in_a_chunk([*inherited, *stored_run.earlier], together)
        with schema.on_disk(path, together) as arrays:
            if Assembly(schema, arrays).add(inherited).add(stored_run.segments()).missing():
                raise OSError(f"a checkpoint in {stored_run.out} changed during the run")
        cleanup.settle(stored_run.out, stored_run.manifest)
        return open_results(path)

    def _width(self, point: Point, lanes: int) -> int:
        return devices.batch_width(point, lanes, self.workers)

    def _resuming(self, stored_run: StoredRun) -> Work:
        (job,), widths = stored_run.jobs, stored_run.manifest["widths"]
        store, end = stored_run.checkpoints(job), job.spec.fixed["generations"]
        reached, sizes = np.transpose(
            [(store.progress(batch), len(batch.points)) for batch in batches(job.spec, widths)]
        )

        def resume(batch: Batch) -> tuple[int, Lattices] | None:
            start = int(reached[batch.number])
            return (start, store.lattices(batch, start)) if start >= 0 else None

        left = (batch for batch in batches(job.spec, widths) if reached[batch.number] < end)
        done, lanes = int(sizes @ reached.clip(0)), int(sizes[reached < end].sum())
        return Work(left, done, lanes, resume, store.save)

    def _extending(self, stored_run: StoredRun, stored: Sequence[Segment]) -> Work:
        (job,) = stored_run.jobs
        progress, store = Reach([job], stored), stored_run.checkpoints(job)
        plan = remaining(job.spec, progress.reached[job], self._width)

        def resume(batch: Batch) -> tuple[int, Lattices] | None:
            return (batch.start, progress.lattices(job, batch)) if batch.start >= 0 else None

        save = (store.next_launch(stored_run.stage, plan) if plan else store).save
        done = int(progress.reached[job].clip(0).sum())
        return Work(plan, done, sum(len(batch.points) for batch in plan), resume, save)

    def _warn_if_moved(self, stored_run: StoredRun, parent: StoredRun | None) -> None:
        def place(notes: Mapping[str, Any]) -> str:
            return f"{notes['device'].split(',')[0].split(' × ')[-1]} with jaxlib {notes['jaxlib']}"

        stages = [*(parent or stored_run).manifest.get("earlier", ()), stored_run.manifest]
        now = place(self.notes())
        for then in {place(stage) for stage in stages if "jaxlib" in stage} - {now}:
            where = f"{stored_run.out} began on {then} and goes on on {now}"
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
