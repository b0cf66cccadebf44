"""Stored work in one form, whether it lies in checkpoints or in a results.nc."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from jaxtyping import Int

from jaxtags.settings.run_settings import count_recorded, recorded
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import Batch, Piece
from jaxtags.storage.checkpoints import Checkpoints, Lattices
from jaxtags.storage.jobs import Job
from jaxtags.storage.layout import Layout
from jaxtags.storage.netcdf import ResultsFile, variable_name

PIECE_BYTES = 16e6
EVERY = {"generation": "record_every", "snapshot": "snapshot_every"}
FINAL = ("final_tags", "final_strategies")
SNAPSHOTS = ("tags", "strategies")


class Segment(Protocol):
    """Some lanes of a job, over the generations after `batch.start`."""

    job: Job
    batch: Batch

    @property
    def reach(self) -> int:
        """The generation that the lanes can go on from, or -1."""

    def pieces(self) -> Iterator[Piece]: ...

    def lattices(self) -> Lattices:
        """At `reach`."""


def numbers_in(spec: Spec, dim: str, start: int, stop: int) -> Int[np.ndarray, " record"]:
    """The generations after `start` and up to `stop` that have a record, or a snapshot."""
    every, end = spec.fixed[EVERY[dim]], spec.fixed["generations"]
    numbers = recorded(max(start, 0), stop, every)
    return numbers[(numbers > start) & ((numbers % (every or 1) == 0) | (numbers == end))]


@dataclass(eq=False)
class InCheckpoints:
    job: Job
    batch: Batch
    store: Checkpoints

    @functools.cached_property
    def reach(self) -> int:
        return self.store.progress(self.batch)

    def pieces(self) -> Iterator[Piece]:
        return self.store.pieces(self.batch)

    def lattices(self) -> Lattices:
        return self.store.lattices(self.batch, self.reach)


@dataclass(eq=False)
class InResults:
    """Consecutive replicates of one point."""

    job: Job
    batch: Batch
    file: ResultsFile
    layout: Layout
    index: tuple[int, ...]
    shape: tuple[int, ...]

    @property
    def reach(self) -> int:
        return self.job.spec.fixed["generations"]

    def pieces(self) -> Iterator[Piece]:
        spec, end = self.job.spec, self.reach
        size = len(self.batch.points) * _lane_bytes(spec, math.prod(self.shape))
        step = math.ceil((end + 1) / math.ceil(size / PIECE_BYTES))
        for start, stop in itertools.pairwise([*range(-1, end, step), end]):
            arrays = dict(zip(FINAL, self.lattices(), strict=True)) if stop == end else {}
            for dim, names in (
                ("generation", ("share", *spec.fixed["measures"])),
                ("snapshot", SNAPSHOTS),
            ):
                if len(numbers := numbers_in(spec, dim, start, stop)):
                    places = np.searchsorted(self.file.numbers[dim], numbers)
                    arrays |= {name: self._records(name, places) for name in names}
            yield Piece(start, stop, arrays)

    def lattices(self) -> Lattices:
        tags, strategies = (self._cells(name) for name in FINAL)
        return tags, strategies

    def _records(self, name: str, places: np.ndarray) -> np.ndarray:
        span = slice(places[0], places[-1] + 1)
        if name in SNAPSHOTS:
            values = self._cells(variable_name(name, self.layout), span)
        else:
            values = self._read(name, span)
        return values if values.shape[1] == len(places) else values[:, places - places[0]]

    def _cells(self, name: str, *span: slice) -> np.ndarray:
        stored = (math.prod(self.shape),) if "node" in self.file.dims else self.shape
        values = self._read(name, *span, *map(slice, stored))
        return values.reshape(*values.shape[: 1 + len(span)], *self.shape)

    def _read(self, name: str, *where: slice) -> np.ndarray:
        replicates = slice(self.batch.replicates[0], self.batch.replicates[-1] + 1)
        return self.file.read(name, (*self.index, replicates, *where))


def in_results(file: ResultsFile, layout: Layout) -> Iterator[InResults]:
    for job in layout.jobs:
        count = job.spec.fixed["replicates"]
        for number, point in enumerate(job.spec.points()):
            # As many as keep a state small; `pieces` cuts their records in time.
            width, index = max(1, int(PIECE_BYTES / (4 * point.cells))), layout.index(job, number)
            for first in range(0, count, width):
                replicates = np.arange(first, min(first + width, count))
                batch = Batch(0, width, np.full(len(replicates), number), replicates)
                yield InResults(job, batch, file, layout, index, point.shape)


def _lane_bytes(spec: Spec, cells: int) -> int:
    records, snapshots = (
        count_recorded(0, spec.fixed["generations"], spec.fixed[every]) for every in EVERY.values()
    )
    return 4 * (records * (4 + len(spec.fixed["measures"])) + snapshots * cells)
