"""Consecutive lattices, read a few at a time from memory, a run's snapshots or an `.npz`."""

import contextlib
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.model.params import Params
from jaxtags.model.state import State, check_values
from jaxtags.results.summary import grid_axes, points
from jaxtags.settings.values import SettingError, refusal

CHUNK_CELLS = 100_000
FIELDS = ("tags", "strategies")


@dataclass(frozen=True)
class History:
    """`tags` and `strategies` can be indexed like ([replicate,] time, row, column) arrays."""

    tags: Any
    strategies: Any

    def __post_init__(self) -> None:
        shape, other = self.tags.shape, self.strategies.shape
        if shape != other or len(shape) not in (3, 4) or shape[-1] != shape[-2] or 0 in shape:
            raise SettingError(
                f"data: tags have shape {shape} and strategies {other}. Give both as "
                "(time, row, column) or (replicate, time, row, column), on a square lattice."
            )
        if shape[-3] < 2:
            raise SettingError("data: it has one generation. Give at least two consecutive ones.")

    @classmethod
    def of(cls, states: "State | xr.Dataset | History") -> "History":
        if isinstance(states, History):
            return states
        if isinstance(states, xr.Dataset):
            return _from_snapshots(states)
        if not isinstance(states, State):
            raise refusal("states", type(states).__name__, "give a State, or a run's dataset.")
        fields = (states.tags, states.strategies)
        return cls(*(field if hasattr(field, "shape") else np.asarray(field) for field in fields))

    @property
    def n(self) -> int:
        return self.tags.shape[-1]

    def chunks(self, params: Params) -> Iterator[tuple[tuple[int, ...], State, np.ndarray]]:
        """Where a chunk starts, its lattices, and which of its steps are data, not padding."""
        *replicates, length = self.tags.shape[:-2]
        steps = min(length - 1, max(1, CHUNK_CELLS // self.n**2))
        for replicate in np.ndindex(*replicates):
            for first in range(0, length - 1, steps):
                where = (*replicate, slice(first, first + steps + 1))
                fields = [_whole(name, np.asarray(getattr(self, name)[where])) for name in FIELDS]
                check_values(fields[0], fields[1], params)
                real = np.arange(steps) < len(fields[0]) - 1
                # Padding repeats the last lattice, so that all chunks share one compilation.
                padded = np.minimum(np.arange(steps + 1), len(fields[0]) - 1)
                lattices: Any = [field[padded].astype(np.int32) for field in fields]
                yield (*replicate, first), State(*lattices), real


def _whole(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "biuf" or (values.dtype.kind == "f" and (values % 1 != 0).any()):
        raise SettingError(f"data: {name} has {values.dtype} values that are not whole numbers.")
    return values


def check_consecutive(generations: np.ndarray, fix: str) -> None:
    gaps = np.flatnonzero(np.diff(generations) != 1)
    if len(gaps):
        before, after = generations[gaps[0] : gaps[0] + 2]
        raise SettingError(f"data: generations {before} and {after} are not consecutive. {fix}")


def _from_snapshots(results: xr.Dataset) -> History:
    if "snapshot" not in results.dims:
        raise SettingError("data: this run stored no lattices. Run it with snapshot_every=1.")
    check_consecutive(results["snapshot"].values, "Run with snapshot_every=1.")
    if axes := grid_axes(results):
        raise SettingError(f"data: it is a sweep. Pick one point, by a value of {', '.join(axes)}.")
    side = slice(next(points(results))[1].get("n"))
    own = results.isel(row=side, column=side)
    if (own["final_tags"].isel(row=0, column=0) < 0).any():
        raise SettingError("data: this run is unfinished. Resume it first.")
    return History(*(own[name].variable for name in FIELDS))


class _OnDisk:
    """An `.npy` file that is mapped anew for each read, so that what was read is let go."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.shape = np.load(path, mmap_mode="r").shape

    def __getitem__(self, where: Any) -> np.ndarray:
        return np.array(np.load(self.path, mmap_mode="r")[where])


@contextlib.contextmanager
def from_npz(path: Path) -> Iterator[History]:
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
        yield History(*(arrays[name] for name in FIELDS))
