"""Filling the arrays of a schema, a piece at a time."""

import contextlib
import itertools
import math
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from jaxtags.errors import show
from jaxtags.storage.batches import Batch, Piece
from jaxtags.storage.jobs import Job
from jaxtags.storage.matching import Matcher, nothing_yet
from jaxtags.storage.schema import Arrays, Schema
from jaxtags.storage.segments import PIECE_BYTES, InResults, Segment
from jaxtags.storage.variables import EVERY, numbers_in, variable_name, variables_of

CHUNKS_AT_ONCE = 32


class Assembly:
    def __init__(self, schema: Schema, arrays: Arrays) -> None:
        self.schema, self.arrays = schema, arrays
        self.matcher, self.copier = Matcher(schema.layout.jobs), Copier(schema, arrays)
        self.filled = {job: nothing_yet(job) for job in schema.started}  # without a gap, so far

    def add(self, segments: Iterable[Segment]) -> "Assembly":
        """Writes the segments, which must come in the order they were computed."""
        for file, together in itertools.groupby(segments, lambda own: getattr(own, "file", None)):
            with file.held_open() if file else contextlib.nullcontext():
                left = (segment for segment in together if not self._copied(segment))
                for job, batch, piece in _joined(left):
                    self.put(job, batch, piece)
        return self

    def _matches(self, source: Job, batch: Batch) -> list[tuple[slice, Job, int, slice]]:
        return [match for match in self.matcher.matches(source, batch) if match[1] in self.filled]

    def _copied(self, segment: Segment) -> bool:
        matches = self._matches(segment.job, segment.batch)
        return all(self._copy(segment, *match) for match in matches)

    def _copy(
        self, segment: Segment, lanes: slice, job: Job, number: int, replicates: slice
    ) -> bool:
        """Whether the lanes were finished already, and could be copied as they are."""
        end, index = job.spec.fixed["generations"], self.schema.layout.index(job, number)
        if not isinstance(segment, InResults) or segment.reach != end:
            return False
        if lanes.stop < len(segment.batch.points) or not self.copier.copy(segment, index):
            return False
        self.filled[job][number, replicates] = end
        return True

    def put(self, source: Job, batch: Batch, piece: Piece) -> None:
        numbers = {dim: numbers_in(source.spec, dim, piece.start, piece.stop) for dim in EVERY}
        spans: dict[Job, dict[str, tuple[int, Any]]] = {}
        for lanes, job, number, replicates in self._matches(source, batch):
            if job not in spans:
                spans[job] = {dim: self._span(job, dim, numbers[dim]) for dim in EVERY}
            lane = (*self.schema.layout.index(job, number), replicates)
            for name, values in piece.arrays.items():
                if along := self.schema.recorded[name].along:
                    count, places = spans[job][along]
                    if count:
                        self._write(name, (*lane, places), values[lanes, :count], 2)
                elif piece.stop == job.spec.fixed["generations"]:
                    self._write(name, lane, values[lanes], 1)
            filled = self.filled[job][number, replicates]
            filled[(filled >= piece.start) & (filled < piece.stop)] = piece.stop

    def _span(self, job: Job, dim: str, numbers: np.ndarray) -> tuple[int, Any]:
        """How many of these records the job keeps, and where.

        It drops one that was made only because an earlier, shorter run ended there.
        """
        every, end = job.spec.fixed[EVERY[dim]], job.spec.fixed["generations"]
        if every and len(numbers) and numbers[-1] % every and numbers[-1] != end:
            numbers = numbers[:-1]
        along = self.schema.generations if dim == "generation" else self.schema.snapshots
        places = np.searchsorted(along, numbers)
        if len(places) and places[-1] - places[0] == len(places) - 1:
            return len(places), slice(places[0], places[-1] + 1)
        return len(places), places

    def _write(self, name: str, where: tuple[Any, ...], block: np.ndarray, leading: int) -> None:
        variable = self.schema.recorded[name]
        if "node" in self.schema.cells and variable.per_cell:  # a torus goes in row by row
            own = block.shape[block.ndim - len(variable.own) :]
            block = block.reshape(*block.shape[:leading], -1, *own)
        if block.dtype == bool:  # HDF5 would take flags for a type of their own
            block = block.view(np.int8)
        array = self.arrays[variable_name(name, self.schema.layout)]
        rest = tuple(map(slice, block.shape[leading:]))
        if isinstance(array, np.ndarray):  # NumPy would move an indexed axis to the front
            array[where[:-leading]][(*where[-leading:], *rest)] = block
        else:
            array[(*where, *rest)] = block

    def missing(self) -> list[str]:
        """A line for each unfinished job or, in a plain run, for each unfinished point."""
        layout = self.schema.layout
        left = {j: (n < j.spec.fixed["generations"]).sum(1) for j, n in self.filled.items()}
        if layout.command != "run":
            return [str(job) for job in layout.jobs if job not in left or left[job].any()]
        (job,), lines = layout.jobs, []
        for number in np.flatnonzero(left[job]).tolist():
            place = zip(job.spec.axes.items(), layout.index(job, number), strict=True)
            labels = [f"{name}={show(axis[i])}" for (name, axis), i in place]
            count = f"{left[job][number]} of {self.schema.replicates} replicates"
            lines.append(" ".join([count, *labels]))
        return lines


def _joined(segments: Iterable[Segment]) -> Iterator[tuple[Job, Batch, Piece]]:
    """The segments' pieces. Small neighbours that span the same generations are joined.

    A tile has few replicates of each point, and a write takes about as long whatever its size.
    """
    held: list[tuple[Batch, Piece]] = []
    key, size = None, 0
    for segment in segments:
        for piece in segment.pieces():
            forms = [(name, x.shape[1:], x.dtype) for name, x in piece.arrays.items()]
            own = (segment.job, piece.start, piece.stop, forms)
            if key and (own != key or size > PIECE_BYTES):
                yield key[0], *_as_one(held)
                held, size = [], 0
            held.append((segment.batch, piece))
            key, size = own, size + sum(x.nbytes for x in piece.arrays.values())
    if key:
        yield key[0], *_as_one(held)


def _as_one(held: list[tuple[Batch, Piece]]) -> tuple[Batch, Piece]:
    batch, piece = held[0]
    if len(held) == 1:
        return batch, piece
    points = np.concatenate([own.points for own, _ in held])
    replicates = np.concatenate([own.replicates for own, _ in held])
    order = np.lexsort((replicates, points))
    arrays = {k: np.concatenate([own.arrays[k] for _, own in held])[order] for k in piece.arrays}
    return Batch(0, len(order), points[order], replicates[order]), piece._replace(arrays=arrays)


def replicates_in_a_chunk(segments: Iterable[Segment], otherwise: int) -> int:
    """The chunk size of the first stored results, so that their chunks can be copied whole."""
    for segment in segments:
        if isinstance(segment, InResults):
            with segment.file.opened() as file:
                return (file["share"].chunks or file["share"].shape)[len(segment.index)]
    return otherwise


class Copier:
    """Copies finished points between files as they are: compressing them again takes far longer."""

    def __init__(self, schema: Schema, arrays: Arrays) -> None:
        self.schema, self.arrays = schema, arrays
        self._known: dict[Any, dict[str, tuple[Any, ...]]] = {}

    def copy(self, segment: InResults, index: tuple[int, ...]) -> bool:
        """Copies to the point at `index`, if both files have the same chunks and no padding."""
        point = segment.point
        key = (segment.file, segment.job, point.shape, str(point.traits), str(point.shared))
        if key not in self._known:
            self._known[key] = self._shared_forms(segment)
        forms, replicates = self._known[key], segment.batch.replicates
        first, stop = int(replicates[0]), int(replicates[-1]) + 1
        if not forms or any(first % chunks[0] or stop % chunks[0] for chunks, *_ in forms.values()):
            return False
        blocks = (
            (name, at)
            for name, (chunks, shape, *_) in forms.items()
            for at in itertools.product(
                range(first, stop, chunks[0]), *map(range, [0] * len(shape), shape, chunks[1:])
            )
        )
        while some := list(itertools.islice(blocks, CHUNKS_AT_ONCE)):
            with segment.file.opened() as file:
                sources = (file[variable_name(name, segment.layout)].id for name, _ in some)
                found = [
                    _checked(*source.read_direct_chunk((*segment.index, *at)))
                    for source, (_, at) in zip(sources, some, strict=True)
                ]
            for (name, at), (skipped, raw) in zip(some, found, strict=True):
                self._target(name).id.write_direct_chunk((*index, *at), raw, skipped)
        return True

    def _target(self, name: str) -> Any:
        return self.arrays[variable_name(name, self.schema.layout)]

    def _shared_forms(self, segment: InResults) -> dict[str, tuple[Any, ...]]:
        """How each variable is stored. Empty unless both files store all of them alike."""
        schema, spec, axes = self.schema, segment.job.spec, len(segment.index)
        if isinstance(self.arrays["share"], np.ndarray):
            return {}
        for dim, wanted in zip(EVERY, (schema.generations, schema.snapshots), strict=True):
            if not np.array_equal(numbers_in(spec, dim, -1, segment.reach), wanted):
                return {}
        names = variables_of(segment.point)
        with segment.file.opened() as file:
            forms = {name: _form(file[variable_name(name, segment.layout)], axes) for name in names}
        targets = {name: _form(self._target(name), len(schema.layout.axes)) for name in names}
        if forms != targets or not all(forms.values()):
            return {}
        return forms if math.prod(forms["final_strategies"][1]) == segment.point.cells else {}


def _form(array: Any, axes: int) -> tuple[Any, ...]:
    """How one point is stored. Empty if it is not as jaxtags stores it."""
    if array.compression != "gzip" or set(array.chunks[:axes]) - {1}:
        return ()
    return (
        array.chunks[axes:],
        array.shape[axes + 1 :],
        array.dtype,
        array.shuffle,
        array.fletcher32,
    )


def _checked(skipped: int, raw: bytes) -> tuple[int, bytes]:
    """Unpacks a chunk as a test, so that damage does not pass into the new file unseen."""
    try:
        if not skipped:
            zlib.decompress(raw)
    except zlib.error as error:
        raise ValueError(error) from None
    return skipped, raw
