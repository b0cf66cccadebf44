"""Computing a checked sweep, in memory or with checkpoints."""

import math
import threading
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.driver import estimate
from jaxtags.driver.batch import BatchRun
from jaxtags.driver.workers import work_through
from jaxtags.engine import devices
from jaxtags.results import folder
from jaxtags.results.batches import Batch, Piece, batches, groups
from jaxtags.results.checkpoints import Checkpoints, Lattices
from jaxtags.settings import resources
from jaxtags.settings.spec import Spec

if TYPE_CHECKING:
    import xarray as xr

Save = Callable[[Batch, Piece, Lattices], None]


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
        for points in groups(self.spec):
            point, lanes = self.spec.point(points[0]), len(points) * self.spec.fixed["replicates"]
            resources.check_lattice(point, devices.memory(self.workers[0]))
            self.widths.append(devices.batch_width(point, lanes, self.workers))
            if self.workers[0].platform == "cpu":
                self.busy = min(self.busy, devices.lanes_that_fit(point, self.workers[0]))

    def in_memory(self) -> "xr.Dataset":
        from jaxtags.results.frame import Frame

        frame = Frame.of(self.spec, self.device)
        arrays = frame.in_memory()
        self._compute({}, lambda batch, piece, _: frame.put(arrays, batch, piece), None)
        return frame.dataset(arrays)

    def notes(self) -> dict[str, Any]:
        """For the manifest. A resumed run keeps its first batches, whatever machine it is on."""
        return {"widths": self.widths, "device": self.device, "jaxlib": version("jaxlib")}

    def on_disk(self, out: Path, manifest: dict[str, Any]) -> "xr.Dataset":
        """Finish the run in `out`, which the caller has claimed."""
        spec, store = self.spec, Checkpoints(out, self.spec)
        if (out / folder.RESULTS).exists():
            from jaxtags.results.load import finished_results

            if (results := finished_results(out)) is not None:
                store.clear()
                return results
            (out / folder.RESULTS).replace(out / f"{folder.RESULTS}.damaged")
        self._warn_if_moved(out, manifest)
        self.widths = manifest["widths"]
        reached = {batch.number: store.progress(batch) for batch in batches(spec, self.widths)}
        self._compute(reached, store.save, store)

        # Not at the top: xarray takes a second to import, which `preload` hides.
        from jaxtags.results.frame import Frame, open_results

        frame = Frame.of(spec, self.device)
        together = math.gcd(spec.fixed["replicates"], *self.widths)
        with frame.on_disk(out / folder.RESULTS, together) as arrays:
            for batch in batches(spec, self.widths):
                piece = None
                for piece in store.pieces(batch):
                    frame.put(arrays, batch, piece)
                if piece is None or piece.stop < spec.fixed["generations"]:
                    raise OSError(f"a checkpoint in {store.folder} changed during the run")
        store.clear()
        return open_results(out / folder.RESULTS)

    def _warn_if_moved(self, out: Path, manifest: dict[str, Any]) -> None:
        then, now = (
            f"{notes['device'].split(',')[0].split(' × ')[-1]} with jaxlib {notes['jaxlib']}"
            for notes in (manifest, self.notes())
        )
        if then != now:
            message = f"{out} began on {then} and goes on on {now}: the same law, maybe other bits."
            warnings.warn(message, stacklevel=1)

    def _compute(self, reached: dict[int, int], save: Save, store: Checkpoints | None) -> None:
        spec, end = self.spec, self.spec.fixed["generations"]
        lanes = spec.size * spec.fixed["replicates"]
        done = sum(
            len(batch.points) * max(reached.get(batch.number, 0), 0)
            for batch in batches(spec, self.widths)
        )
        cores_filled = min(lanes, self.busy) >= len(self.workers)
        drawing = threading.Lock()

        def advance_bar(generations: int) -> None:
            with drawing:
                bar.update(generations)

        def work(batch: Batch, device: Any, stop: threading.Event) -> None:
            start = reached.get(batch.number, -1)
            resume = (start, store.lattices(batch)) if store and start >= 0 else None
            kernel = self.step or spec.fixed["kernel"]
            run = BatchRun(spec, batch, kernel, device, cores_filled, device.platform != "cpu")
            for piece, lattices in run.pieces(resume, stop, advance_bar):
                save(batch, piece, lattices)

        left = (batch for batch in batches(spec, self.widths) if reached.get(batch.number) != end)
        with estimate.bar(lanes * end, done, self.progress, self.title) as bar:
            work_through(left, self.workers[: self.busy], work, lambda: _import(self.preload))


def _import(modules: Iterable[str]) -> None:
    for module in modules:
        import_module(module)
