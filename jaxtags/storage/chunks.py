"""Copying finished points between files as they are: compressing them again takes far longer."""

import itertools
import math
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxtags.storage.schema import Arrays, Schema
from jaxtags.storage.segments import InResults, Segment
from jaxtags.storage.variables import EVERY, numbers_in, variable_name, variables_of

CHUNKS_AT_ONCE = 32


def replicates_in_a_chunk(segments: Iterable[Segment], otherwise: int) -> int:
    """That of the first stored results, so that they can be copied."""
    for segment in segments:
        if isinstance(segment, InResults):
            with segment.file.opened() as file:
                return (file["share"].chunks or file["share"].shape)[len(segment.index)]
    return otherwise


class Copier:
    def __init__(self, schema: Schema, arrays: Arrays) -> None:
        self.schema, self.arrays = schema, arrays
        self._known: dict[Any, dict[str, tuple[Any, ...]]] = {}

    def copy(self, segment: InResults, index: tuple[int, ...]) -> bool:
        """To the point at `index`, if both files cut it into the same chunks, with no padding."""
        if (
            key := (segment.file, segment.job, segment.point.shape, str(segment.point.traits))
        ) not in self._known:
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
        """Of all the segment's variables, or of none."""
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
    """Damage must not pass into the new file unseen."""
    try:
        if not skipped:
            zlib.decompress(raw)
    except zlib.error as error:
        raise ValueError(error) from None
    return skipped, raw
