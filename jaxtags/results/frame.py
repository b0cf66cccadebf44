"""The shape of a results dataset, and filling it a piece at a time, in memory or on disk."""

import contextlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from jaxtags import __version__
from jaxtags.results.batches import Batch, Piece
from jaxtags.results.folder import FORMAT_VERSION, atomic, check_version
from jaxtags.results.stream import guarded
from jaxtags.settings.model import STRATEGIES, label
from jaxtags.settings.run import recorded
from jaxtags.settings.spec import Spec

Arrays = Mapping[str, Any]  # of NumPy, or HDF5 datasets
NO_CELL = -1  # in a lattice that is unfinished, or smaller than the largest of the sweep
EAGER_BYTES = 32e6  # larger results stay on disk until they are indexed


@dataclass(frozen=True)
class Frame:
    axes: dict[str, list[Any]]
    replicates: int
    generations: np.ndarray
    snapshots: np.ndarray
    n: int
    measures: tuple[str, ...]
    attrs: dict[str, Any]

    @classmethod
    def of(cls, spec: Spec, device: str) -> "Frame":
        fixed, record = spec.fixed, spec.record()
        attrs = provenance(record["settings"], device)
        if spec.rows:
            attrs["points"] = json.dumps(
                [{"at": {"point": i}, "settings": row} for i, row in enumerate(record["rows"])]
            )
        return cls(
            axes={name: [label(value) for value in axis] for name, axis in spec.axes.items()},
            replicates=fixed["replicates"],
            generations=recorded(0, fixed["generations"], fixed["record_every"]),
            snapshots=recorded(0, fixed["generations"], fixed["snapshot_every"]),
            n=max(spec.values_of("n")),
            measures=fixed["measures"],
            attrs=attrs,
        )

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return {
            **{
                name: np.array([math.nan if value is None else value for value in axis])
                for name, axis in self.axes.items()
            },
            "replicate": np.arange(self.replicates),
            "generation": self.generations,
            "strategy": np.array(STRATEGIES),
            **({"snapshot": self.snapshots} if len(self.snapshots) else {}),
            "row": np.arange(self.n),
            "column": np.arange(self.n),
        }

    @property
    def variables(self) -> dict[str, tuple[str, ...]]:
        own = {
            "share": ("generation", "strategy"),
            **dict.fromkeys(self.measures, ("generation",)),
            **dict.fromkeys(("final_tags", "final_strategies"), ("row", "column")),
        }
        if len(self.snapshots):
            own |= dict.fromkeys(("tags", "strategies"), ("snapshot", "row", "column"))
        return {name: (*self.axes, "replicate", *dims) for name, dims in own.items()}

    @property
    def nbytes(self) -> int:
        coords = self.coords
        return sum(
            _blank(dims).nbytes * math.prod(len(coords[dim]) for dim in dims)
            for dims in self.variables.values()
        )

    def put(self, arrays: Arrays, batch: Batch, piece: Piece) -> None:
        shape = tuple(map(len, self.axes.values()))
        first = {
            "generation": int(np.searchsorted(self.generations, piece.start, "right")),
            "snapshot": int(np.searchsorted(self.snapshots, piece.start, "right")),
        }
        variables = self.variables
        for point in np.unique(batch.points):
            lanes = np.flatnonzero(batch.points == point)
            first["replicate"] = int(batch.replicates[lanes[0]])
            for name, values in piece.arrays.items():
                block, dims = values[lanes], variables[name][len(shape) :]
                where = [
                    slice(first.get(dim, 0), first.get(dim, 0) + size)
                    for dim, size in zip(dims, block.shape, strict=True)
                ]
                arrays[name][(*np.unravel_index(point, shape), *where)] = block

    def in_memory(self) -> dict[str, np.ndarray]:
        coords = self.coords
        return {
            name: np.full([len(coords[dim]) for dim in dims], _blank(dims))
            for name, dims in self.variables.items()
        }

    def dataset(self, arrays: Arrays) -> xr.Dataset:
        data = {name: (dims, arrays[name]) for name, dims in self.variables.items()}
        return xr.Dataset(data, self.coords, self.attrs)

    @contextlib.contextmanager
    def on_disk(self, path: Path, together: int) -> Iterator[Arrays]:
        """Compressed arrays to fill, `together` replicates at a time. Then `path` appears."""
        with atomic(path) as temporary, guarded(temporary) as stream:
            with h5netcdf.File(stream, "w") as file:
                self._declare(file, together)
            with h5py.File(stream, "r+") as file:
                yield {name: file[name] for name in self.variables}

    def _declare(self, file: Any, together: int) -> None:
        coords = self.coords
        file.attrs.update(self.attrs)
        file.dimensions = {name: len(values) for name, values in coords.items()}
        for name, values in coords.items():
            if values.dtype.kind == "U":
                file.create_variable(name, (name,), h5py.string_dtype())[:] = values.astype(object)
            elif values.dtype == bool:  # netCDF has none; this is how xarray marks them
                variable = file.create_variable(name, (name,), data=values.astype("i1"))
                variable.attrs["dtype"] = "bool"
            else:
                file.create_variable(name, (name,), data=values)
        limits = {
            "replicate": min(together, 64) if together % min(together, 64) == 0 else 1,
            "generation": 1024,
            "strategy": 4,
            "row": 512,
            "column": 512,
        }
        for name, dims in self.variables.items():
            variable = file.create_variable(
                name,
                dims,
                _blank(dims).dtype,
                chunks=tuple(min(len(coords[dim]), limits.get(dim, 1)) for dim in dims),
                fillvalue=_blank(dims),
                compression="gzip",
                compression_opts=1,
                shuffle="row" in dims,
            )
            if "row" in dims:  # or xarray would turn lattices into floats
                del variable.attrs["_FillValue"]


def _blank(dims: tuple[str, ...]) -> Any:
    return np.int16(NO_CELL) if "row" in dims else np.float32("nan")


def provenance(settings: Mapping[str, Any], device: str) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(settings),
        "jaxtags_version": __version__,
        **{f"{name}_version": version(name) for name in ("jax", "jaxlib", "equinox", "numpy")},
        "device": device,
    }


def open_results(path: Path) -> xr.Dataset:
    results = xr.open_dataset(path, engine="h5netcdf")
    check_version(results.attrs.get("format_version"), path)
    if results.nbytes <= EAGER_BYTES:
        results.load().close()
    return results
