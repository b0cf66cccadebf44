"""Filling the arrays of a frame, a piece at a time."""

import contextlib
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxtags.results.batches import Batch, Piece
from jaxtags.results.chunks import Copier
from jaxtags.results.frame import Arrays, Frame
from jaxtags.results.jobs import Job
from jaxtags.results.matching import Matcher, nothing_yet
from jaxtags.results.reading import variable_name
from jaxtags.results.stretches import EVERY, FINAL, SNAPSHOTS, InResults, Stretch, numbers_in
from jaxtags.settings.values import show


class Assembly:
    def __init__(self, frame: Frame, arrays: Arrays) -> None:
        self.frame, self.arrays = frame, arrays
        self.matcher, self.copier = Matcher(frame.layout.jobs), Copier(frame, arrays)
        self.filled = {job: nothing_yet(job) for job in frame.started}  # without a gap, so far

    def add(self, stretches: Iterable[Stretch]) -> "Assembly":
        """In the order they were computed."""
        for file, together in itertools.groupby(stretches, lambda own: getattr(own, "file", None)):
            with file.kept_open() if file else contextlib.nullcontext():
                for stretch in together:
                    matches = self._matches(stretch.job, stretch.batch)
                    if not all(self._copy(stretch, *match) for match in matches):
                        for piece in stretch.pieces():
                            self.put(stretch.job, stretch.batch, piece)
        return self

    def _matches(self, source: Job, batch: Batch) -> list[tuple[slice, Job, int, slice]]:
        return [match for match in self.matcher.matches(source, batch) if match[1] in self.filled]

    def _copy(
        self, stretch: Stretch, lanes: slice, job: Job, number: int, replicates: slice
    ) -> bool:
        """Whether the lanes were finished already, and could be copied as they are."""
        end, index = job.spec.fixed["generations"], self.frame.layout.index(job, number)
        if not isinstance(stretch, InResults) or stretch.reach != end:
            return False
        if lanes.stop < len(stretch.batch.points) or not self.copier.copy(stretch, index):
            return False
        self.filled[job][number, replicates] = end
        return True

    def put(self, source: Job, batch: Batch, piece: Piece) -> None:
        numbers = {dim: numbers_in(source.spec, dim, piece.start, piece.stop) for dim in EVERY}
        spans: dict[Job, dict[str, tuple[int, Any]]] = {}
        for lanes, job, number, replicates in self._matches(source, batch):
            if job not in spans:
                spans[job] = {dim: self._span(job, dim, numbers[dim]) for dim in EVERY}
            lane = (*self.frame.layout.index(job, number), replicates)
            for name, values in piece.arrays.items():
                if name not in FINAL:
                    count, places = spans[job]["snapshot" if name in SNAPSHOTS else "generation"]
                    if count:
                        self._write(name, (*lane, places), values[lanes, :count], 2)
                elif piece.stop == job.spec.fixed["generations"]:
                    self._write(name, lane, values[lanes], 1)
            filled = self.filled[job][number, replicates]
            filled[(filled >= piece.start) & (filled < piece.stop)] = piece.stop

    def _span(self, job: Job, dim: str, numbers: np.ndarray) -> tuple[int, Any]:
        """How many of these records the job keeps, and where. One that was only the last is not."""
        every, end = job.spec.fixed[EVERY[dim]], job.spec.fixed["generations"]
        if len(numbers) and numbers[-1] % every and numbers[-1] != end:
            numbers = numbers[:-1]
        along = self.frame.generations if dim == "generation" else self.frame.snapshots
        places = np.searchsorted(along, numbers)
        if len(places) and places[-1] - places[0] == len(places) - 1:
            return len(places), slice(places[0], places[-1] + 1)
        return len(places), places

    def _write(self, name: str, where: tuple[Any, ...], block: np.ndarray, leading: int) -> None:
        if self.frame.graphs and name in (*FINAL, *SNAPSHOTS):  # a torus goes in row by row
            block = block.reshape(*block.shape[:leading], -1)
        array = self.arrays[variable_name(name, self.frame.layout)]
        rest = tuple(map(slice, block.shape[leading:]))
        if isinstance(array, np.ndarray):  # NumPy would move an indexed axis to the front
            array[where[:-leading]][(*where[-leading:], *rest)] = block
        else:
            array[(*where, *rest)] = block

    def missing(self) -> list[str]:
        """A line for each unfinished job or, in a plain run, for each unfinished point."""
        layout = self.frame.layout
        left = {j: (n < j.spec.fixed["generations"]).sum(1) for j, n in self.filled.items()}
        if layout.command != "run":
            return [str(job) for job in layout.jobs if job not in left or left[job].any()]
        (job,), lines = layout.jobs, []
        for number in np.flatnonzero(left[job]).tolist():
            place = zip(job.spec.axes.items(), layout.index(job, number), strict=True)
            labels = [f"{name}={show(axis[i])}" for (name, axis), i in place]
            count = f"{left[job][number]} of {self.frame.replicates} replicates"
            lines.append(" ".join([count, *labels]))
        return lines
