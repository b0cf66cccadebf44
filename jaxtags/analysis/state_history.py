"""Consecutive states, read a few at a time from memory, a run's snapshots or an `.npz`."""

import contextlib
import math
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, refusal
from jaxtags.model.params import Params
from jaxtags.model.state import State, check_values

CHUNK_CELLS = 100_000
FIELDS = ("tags", "strategies")
NO_DATA = -1
LAYOUT = (
    "Give both as ([replicate,] time, row, column) on a square lattice, "
    "or as ([replicate,] time, node) with network=."
)


@dataclass(frozen=True)
class StateHistory:
    """`tags` and `strategies` can be indexed like ([replicate,] time, *cell) arrays."""

    tags: Any
    strategies: Any
    # The numbers that the user knows them by, if not their positions.
    replicates: Any = None
    first_time: int = 0

    def __post_init__(self) -> None:
        shape, other = self.tags.shape, self.strategies.shape
        if shape != other or len(shape) < 2 or 0 in shape:
            raise SettingError(f"data: tags have shape {shape} and strategies {other}. {LAYOUT}")

    @classmethod
    def of(cls, states: "State | StateHistory") -> "StateHistory":
        if isinstance(states, StateHistory):
            return states
        if not isinstance(states, State):
            raise refusal("states", type(states).__name__, "give a State, or a run's dataset.")
        fields = (states.tags, states.strategies)
        tags, strategies = (x if hasattr(x, "shape") else np.asarray(x) for x in fields)
        return cls(tags, strategies)

    def check(self, params: Params) -> None:
        shape, rank = self.tags.shape, len(params.shape)
        if len(shape) - rank not in (1, 2) or (rank == 2 and shape[-1] != shape[-2]):
            raise SettingError(f"data: tags and strategies have shape {shape}. {LAYOUT}")
        if rank == 2 and shape[-1] != params.n:
            raise refusal("n", params.n, f"the lattices have side {shape[-1]}. Use n={shape[-1]}.")
        if rank == 1 and shape[-1:] != params.shape:
            problem = f"it has {params.shape[0]:,} nodes, and the data have {shape[-1]:,}."
            raise refusal("network", params.network, f"{problem} Give the graph of these data.")
        if shape[-rank - 1] < 2:
            raise SettingError("data: it has one generation. Give at least two consecutive ones.")

    def chunks(self, params: Params) -> Iterator[tuple[tuple[int, ...], State, np.ndarray]]:
        """Where a chunk starts, its states, and which of its steps are data, not padding."""
        *replicates, length = self.tags.shape[: -len(params.shape)]
        steps = min(length - 1, max(1, CHUNK_CELLS // math.prod(params.shape)))
        for replicate in np.ndindex(*replicates):
            for first in range(0, length - 1, steps):
                where = (*replicate, slice(first, first + steps + 1))
                fields = [self._read(name, where, params) for name in FIELDS]
                check_values(fields[0], fields[1], params)
                real = np.arange(steps) < len(fields[0]) - 1
                # Padding repeats the last state, so that all chunks share one compilation.
                padded = np.minimum(np.arange(steps + 1), len(fields[0]) - 1)
                states: Any = [field[padded].astype(np.int32) for field in fields]
                yield (*replicate, first), State(*states), real

    def _read(self, name: str, where: tuple[Any, ...], params: Params) -> np.ndarray:
        values = np.asarray(getattr(self, name)[where])
        if values.dtype.kind in "if" and (gaps := (values == NO_DATA) | np.isnan(values)).any():
            step, *cell = np.argwhere(gaps)[0].tolist()
            place = self.describe((*where[:-1], where[-1].start + step, *cell), params)
            raise SettingError(
                f"data: {name} has no value for {place}, as in an unfinished run, or after a join "
                "or a `where`. Resume the run, or select what is complete."
            )
        return _whole(name, values)

    def describe(self, place: tuple[int, ...], params: Params) -> str:
        """([replicate,] time, *cell) in words."""
        graph = params.graph
        *replicate, time = place[: -len(params.shape)]
        cell = f"cell {place[-2:]}" if graph is None else f"node {graph.labels[place[-1]].item()!r}"
        numbers = (i if self.replicates is None else self.replicates[i] for i in replicate)
        return f"{cell} at time {self.first_time + time}" + "".join(
            f" of replicate {number}" for number in numbers
        )


def _whole(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "biuf" or (values.dtype.kind == "f" and (values % 1 != 0).any()):
        raise SettingError(f"data: {name} has {values.dtype} values that are not whole numbers.")
    return values


def check_consecutive(generations: np.ndarray, fix: str) -> None:
    gaps = np.flatnonzero(np.diff(generations) != 1)
    if len(gaps):
        before, after = generations[gaps[0] : gaps[0] + 2]
        raise SettingError(f"data: generations {before} and {after} are not consecutive. {fix}")


class _OnDisk:
    """An `.npy` file that is mapped anew for each read, so that what was read is let go."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.shape = np.load(path, mmap_mode="r").shape

    def __getitem__(self, where: Any) -> np.ndarray:
        return np.array(np.load(self.path, mmap_mode="r")[where])


@contextlib.contextmanager
def from_npz(path: Path) -> Iterator[StateHistory]:
    with tempfile.TemporaryDirectory(prefix="jaxtags-") as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                names = [name.removesuffix(".npy") for name in archive.namelist()]
                wanted = [name for name in (*FIELDS, "generations", "generation") if name in names]
                arrays = {n: _OnDisk(Path(archive.extract(f"{n}.npy", scratch))) for n in wanted}
        except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, EOFError):
            problem = (
                "not an .npz of plain arrays. Use numpy.savez(file, tags=..., strategies=...)."
            )
            raise refusal("data", path, problem) from None
        if not arrays.keys() >= set(FIELDS):
            problem = f"it holds {', '.join(names) or 'nothing'}. Name the arrays tags, strategies."
            raise refusal("data", path, problem)
        for name in arrays.keys() - set(FIELDS):
            numbers = _whole(name, arrays[name][...]).ravel()
            check_consecutive(numbers, "Give a stretch without gaps.")
        yield StateHistory(arrays["tags"], arrays["strategies"])
