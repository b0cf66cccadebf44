"""Stored work in one form, whether it lies in checkpoints or in a results.nc."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jaxtags.settings.point import Point
from jaxtags.storage.batches import Batch, Piece
from jaxtags.storage.checkpoints import Checkpoints
from jaxtags.storage.jobs import Job
from jaxtags.storage.layout import Layout
from jaxtags.storage.netcdf import ResultsFile
from jaxtags.storage.variables import (
    States,
    Variable,
    lane_bytes,
    numbers_in,
    variable_name,
    variables_of,
)

PIECE_BYTES = 16e6


class Segment(Protocol):
    """Some lanes of a job, over the generations after `batch.start`."""

    job: Job
    batch: Batch

    @property
    def reach(self) -> int:
        """The generation that the lanes can go on from, or -1."""

    def pieces(self) -> Iterator[Piece]: ...

    def states(self) -> States:
        """The lanes' states at the generation `reach`."""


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

    def states(self) -> States:
        return self.store.states(self.batch, self.reach)


@dataclass(eq=False)
class InResults:
    """Consecutive replicates of one point."""

    job: Job
    batch: Batch
    file: ResultsFile
    layout: Layout
    index: tuple[int, ...]
    point: Point

    @property
    def reach(self) -> int:
        return self.point.generations

    def pieces(self) -> Iterator[Piece]:
        end, size = self.reach, len(self.batch.points) * lane_bytes(self.point)
        step = math.ceil((end + 1) / math.ceil(size / PIECE_BYTES))
        for start, stop in itertools.pairwise([*range(-1, end, step), end]):
            arrays = {}
            for name, own in variables_of(self.point).items():
                if own.along is None and stop == end:
                    arrays[name] = self._read(name, own)
                elif own.along and len(found := numbers_in(self.job.spec, own.along, start, stop)):
                    places = np.searchsorted(self.file.numbers[own.along], found)
                    values = self._read(name, own, slice(places[0], places[-1] + 1))
                    whole = values.shape[1] == len(places)
                    arrays[name] = values if whole else values[:, places - places[0]]
            yield Piece(start, stop, arrays)

    def states(self) -> States:
        return {
            own.part: self._read(name, own).astype(own.dtype)
            for name, own in variables_of(self.point).items()
            if own.part and not own.along
        }

    def _read(self, name: str, variable: Variable, *span: slice) -> np.ndarray:
        """Reads a variable without its padding. Beside a network, a torus is stored flat."""
        cells, own = self.point.shape if variable.per_cell else (), tuple(variable.own.values())
        stored = (self.point.cells,) if cells and "node" in self.file.dims else cells
        replicates = slice(self.batch.replicates[0], self.batch.replicates[-1] + 1)
        where = (*self.index, replicates, *span, *map(slice, (*stored, *own)))
        values = self.file.read(variable_name(name, self.layout), where)
        return values.reshape(*values.shape[: 1 + len(span)], *cells, *own)


def in_results(file: ResultsFile, layout: Layout) -> Iterator[InResults]:
    for job in layout.jobs:
        count = job.spec.fixed["replicates"]
        for number, point in enumerate(job.spec.points()):
            # Few enough replicates that their states are small. `pieces` splits long records.
            per_cell = 4 * (1 + sum(math.prod(shape) for _, shape in point.traits.values()))
            shared = 4 * sum(math.prod(shape) for _, shape in point.shared.values())
            width = max(1, int(PIECE_BYTES / (per_cell * point.cells + shared)))
            for first in range(0, count, width):
                replicates = np.arange(first, min(first + width, count))
                batch = Batch(0, width, np.full(len(replicates), number), replicates)
                yield InResults(job, batch, file, layout, layout.index(job, number), point)
