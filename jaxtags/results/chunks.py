"""Copying finished points between files as they are: compressing them again takes far longer."""

import itertools
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxtags.results.frame import Arrays, Frame
from jaxtags.results.reading import variable_name
from jaxtags.results.stretches import EVERY, FINAL, SNAPSHOTS, InResults, Stretch, numbers_in

CHUNKS_AT_ONCE = 32


def replicates_in_a_chunk(stretches: Iterable[Stretch], otherwise: int) -> int:
    """That of the first stored results, so that they can be copied."""
    for stretch in stretches:
        if isinstance(stretch, InResults):
            with stretch.file.opened() as file:
                return (file["share"].chunks or file["share"].shape)[len(stretch.index)]
    return otherwise


def copy(stretch: InResults, frame: Frame, arrays: Arrays, index: tuple[int, ...]) -> bool:
    """To the point at `index`, if both files cut it into the same chunks, with no padding."""
    if isinstance(arrays["share"], np.ndarray):
        return False
    spec, fixed = stretch.job.spec, stretch.job.spec.fixed
    names = ["share", *fixed["measures"], *FINAL, *(SNAPSHOTS if fixed["snapshot_every"] else ())]
    for dim, wanted in zip(EVERY, (frame.generations, frame.snapshots), strict=True):
        if not np.array_equal(numbers_in(spec, dim, -1, stretch.reach), wanted):
            return False
    first, stop = int(stretch.batch.replicates[0]), int(stretch.batch.replicates[-1]) + 1
    with stretch.file.opened() as file:
        sources = {name: file[variable_name(name, stretch.layout)] for name in names}
        forms = {name: _form(source, len(stretch.index)) for name, source in sources.items()}
        padded = sources[FINAL[0]].size != np.prod(
            (*sources[FINAL[0]].shape[: len(stretch.index) + 1], *stretch.shape)
        )
    targets = {name: variable_name(name, frame.layout) for name in names}
    if padded or not all(forms.values()):
        return False
    if any(_form(arrays[targets[name]], len(index)) != forms[name] for name in names):
        return False
    if any(first % chunks[0] or stop % chunks[0] for chunks, *_ in forms.values()):
        return False
    for name, (chunks, shape, *_) in forms.items():
        starts = [range(0, size, step) for size, step in zip(shape, chunks[1:], strict=True)]
        places = itertools.product(range(first, stop, chunks[0]), *starts)
        while some := list(itertools.islice(places, CHUNKS_AT_ONCE)):
            with stretch.file.opened() as file:
                source = file[variable_name(name, stretch.layout)].id
                found = [_checked(*source.read_direct_chunk((*stretch.index, *at))) for at in some]
            target = arrays[targets[name]].id
            for at, (skipped, raw) in zip(some, found, strict=True):
                target.write_direct_chunk((*index, *at), raw, skipped)
    return True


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
