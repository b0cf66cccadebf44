"""Computing a checked sweep, in memory or with checkpoints."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxtags.settings.spec import Spec
from jaxtags.storage import cleanup, folder
from jaxtags.storage.batches import Batch, Piece, batches, cuts_of, remaining
from jaxtags.storage.matching import Reach
from jaxtags.storage.netcdf import set_aside
from jaxtags.storage.segments import PIECE_BYTES, Segment
from jaxtags.storage.stored_run import StoredRun, made_on
from jaxtags.storage.variables import States, lane_bytes
from jaxtags.sweeps import estimate
from jaxtags.sweeps.batch_run import BatchRun, Prepared
from jaxtags.sweeps.machine import Machine
from jaxtags.system.workers import work_through

if TYPE_CHECKING:
    import xarray as xr


class Work(NamedTuple):
    batches: Iterable[Batch]
    done: int  # the generations that are stored already, summed over all lanes
    lanes: int  # how many are unfinished
    resume: Callable[[Batch], tuple[int, States] | None]
    save: Callable[[Batch, Piece, States], None]


@dataclass
class Execution:
    spec: Spec
    progress: bool | None = None
    title: str = ""
    step: Callable[..., Any] | None = None  # a user's own step; the spec has only its name
    preload: Callable[[], None] = lambda: None  # imports modules while the kernel compiles

    def __post_init__(self) -> None:
        self.machine = Machine(self.spec)
        self.cuts = cuts_of(self.spec, self.machine)

    def in_memory(self) -> "xr.Dataset":
        from jaxtags.storage.assembly import Assembly
        from jaxtags.storage.schema import Schema

        schema = Schema.of(self.spec, **self.machine.made_on)
        assembly, (job,) = Assembly(schema, schema.in_memory()), schema.layout.jobs

        def save(batch: Batch, piece: Piece, _: States) -> None:
            assembly.put(job, batch, piece)

        lanes = self.spec.size * schema.replicates
        self._compute(
            self.spec, Work(batches(self.spec, self.cuts), 0, lanes, lambda _: None, save)
        )
        return schema.dataset(assembly.arrays)

    def notes(self) -> dict[str, Any]:
        """For the manifest. A resumed run keeps its first batches, whatever machine it is on."""
        return self.cuts | self.machine.notes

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
        stages = [*(parent or stored_run).manifest.get("earlier", ()), stored_run.manifest]
        self.machine.warn_if_other(stored_run.out, stages)
        if stored_run.is_extension or inherited:
            work = self._extending(stored_run, [*inherited, *stored_run.segments()])
        else:
            work = self._resuming(stored_run)
        # The folder's copy of a model is never executed, so take the one that the user gave.
        fixed = job.spec.fixed | {"model": self.spec.fixed["model"]}
        self._compute(replace(job.spec, fixed=fixed, graph_of=inputs.graph), work)

        # Not at the top: xarray takes a second to import, which `preload` hides.
        from jaxtags.storage.assembly import Assembly, replicates_in_a_chunk
        from jaxtags.storage.schema import Schema, open_results

        arithmetic = made_on([*stages, self.machine.notes])["arithmetic"]
        attrs = self.machine.made_on | {"arithmetic": arithmetic}
        schema = Schema(stored_run.layout, attrs, inputs.graph)
        together = replicates_in_a_chunk([*inherited, *stored_run.earlier], _together(stored_run))
        with schema.on_disk(path, together) as arrays:
            if Assembly(schema, arrays).add(inherited).add(stored_run.segments()).missing():
                raise OSError(f"a checkpoint in {stored_run.out} changed during the run")
        cleanup.settle(stored_run.out, stored_run.manifest)
        return open_results(path)

    def _resuming(self, stored_run: StoredRun) -> Work:
        (job,), cuts = stored_run.jobs, stored_run.manifest
        store, end = stored_run.checkpoints(job), job.spec.fixed["generations"]
        reached, sizes = np.transpose(
            [(store.progress(batch), len(batch.points)) for batch in batches(job.spec, cuts)]
        )

        def resume(batch: Batch) -> tuple[int, States] | None:
            start = int(reached[batch.number])
            return (start, store.states(batch, start)) if start >= 0 else None

        left = (batch for batch in batches(job.spec, cuts) if reached[batch.number] < end)
        done, lanes = int(sizes @ reached.clip(0)), int(sizes[reached < end].sum())
        return Work(left, done, lanes, resume, store.save)

    def _extending(self, stored_run: StoredRun, stored: Sequence[Segment]) -> Work:
        (job,) = stored_run.jobs
        reach, store = Reach([job], stored), stored_run.checkpoints(job)
        plan = list(remaining(job.spec, reach.reached[job], self.machine))

        def resume(batch: Batch) -> tuple[int, States] | None:
            return (batch.start, reach.states(job, batch)) if batch.start >= 0 else None

        save = (store.next_launch(stored_run.stage, plan) if plan else store).save
        done = int(reach.reached[job].clip(0).sum())
        return Work(plan, done, sum(len(batch.points) for batch in plan), resume, save)

    def _compute(self, spec: Spec, work: Work) -> None:
        workers = self.machine.workers[: self.machine.busy]
        cores_filled = min(work.lanes, len(workers)) >= len(self.machine.workers)
        drawing, preparing = threading.Lock(), threading.Lock()
        # Batches of the same points follow each other, so a cache of one is enough.
        prepare = lru_cache(1)(partial(Prepared.of, spec, self.step or spec.fixed["kernel"]))

        def advance_bar(generations: int) -> None:
            with drawing:
                if generations:
                    bar.set_description_str(self.title, refresh=False)
                bar.update(generations)

        def run_batch(batch: Batch, device: Any, stop: threading.Event) -> None:
            on_cpu = device.platform == "cpu"
            with preparing:
                prepared = prepare(tuple(np.unique(batch.points)), on_cpu)
            run = BatchRun(prepared, batch, device, cores_filled, not on_cpu)
            for piece, states in run.pieces(work.resume(batch), stop, advance_bar):
                work.save(batch, piece, states)

        total = spec.size * spec.fixed["replicates"] * spec.fixed["generations"]
        left: Iterator[Batch] = iter(work.batches)
        # The first generations come only once their program is compiled.
        with estimate.bar(total, work.done, self.progress, f"{self.title}compiling ") as bar:
            work_through(left, workers, run_batch, self.preload)


def _together(stored_run: StoredRun) -> int:
    """How many replicates of a point are written at once, so that no chunk is packed twice."""
    spec, cuts = stored_run.jobs[0].spec, stored_run.manifest
    together = math.gcd(spec.fixed["replicates"], *cuts["widths"])
    for points, replicates in filter(None, cuts.get("tiles", ())):
        # `Assembly` joins small tiles. Large ones have enough to write in each lane.
        joined = int(PIECE_BYTES / 4 / (points * lane_bytes(spec.point(0))))
        together = max(math.gcd(together, count) for count in (replicates, *range(1, joined + 1)))
    return together
