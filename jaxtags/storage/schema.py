"""The shape of a results dataset, and blank arrays of that shape, in memory or on disk."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from jaxtags import __version__
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.results import point_settings
from jaxtags.settings.record import version_of
from jaxtags.settings.run_settings import MEASURES, recorded
from jaxtags.settings.spec import Spec
from jaxtags.storage.folder import atomic, check_version
from jaxtags.storage.graph_variables import Finder, Graphs
from jaxtags.storage.jobs import Job
from jaxtags.storage.layout import Layout
from jaxtags.storage.netcdf import EAGER_BYTES, guarded, reading, variable_name
from jaxtags.system import signals

Arrays = Mapping[str, Any]  # of NumPy, or HDF5 datasets
NO_CELL = -1  # in a state that is unfinished, or smaller than the largest of the sweep
CHUNKS = {
    "generation": 1024,
    "strategy": 4,
    "row": 512,
    "column": 512,
    "node": 512**2,
    "edge": 2**16,
    "end": 2,
}


class Schema:
    """Only the `started` jobs set its sizes: another may have been refused as too large."""

    def __init__(
        self, layout: Layout, device: str, find: Finder, started: Sequence[Job] | None = None
    ) -> None:
        self.started = jobs = started or layout.jobs
        fixed = [job.spec.fixed for job in jobs]
        self.layout, self.attrs = layout, provenance({}, device) | layout.attributes()
        self.replicates = max(own["replicates"] for own in fixed)
        self.generations, self.snapshots = (
            np.unique(np.concatenate([recorded(0, *span) for span in spans]))
            for every in ("record_every", "snapshot_every")
            for spans in [{(own["generations"], own[every]) for own in fixed}]
        )
        self.measures = [m for m in MEASURES if any(m in own["measures"] for own in fixed)]
        networks = any(any(job.spec.values_of("network")) for job in layout.jobs)
        self.graphs = Graphs(layout, jobs, find) if networks else None
        if self.graphs:
            self.cells = {"node": self.graphs.labels}
        else:
            side = np.arange(max(max(job.spec.values_of("n")) for job in jobs))
            self.cells = {"row": side, "column": side}

    @classmethod
    def of(cls, spec: Spec, device: str) -> "Schema":
        return cls(Layout([Job(0, {}, spec)]), device, spec.graph_of or (lambda p: p.graph))

    @cached_property
    def coords(self) -> dict[str, xr.Variable]:
        indexes = {
            **self.layout.coordinates(),
            "replicate": np.arange(self.replicates),
            "generation": self.generations,
            "strategy": np.array(STRATEGIES),
            **({"snapshot": self.snapshots} if len(self.snapshots) else {}),
            **self.cells,
        }
        along: dict[str, Any] = {k: ("point", v) for k, v in self.layout.along_points().items()}
        axes, side = self.layout.coordinates(True), len(self.cells.get("row", ())) or None
        return {
            # First, since xr.concat compares none after one that only some datasets have.
            point_settings.NAME: point_settings.coordinate(axes, self.attrs, side, **along),
            **{name: xr.Variable(name, values) for name, values in indexes.items()},
            **{name: xr.Variable(*column) for name, column in along.items()},
        }

    @cached_property
    def sizes(self) -> dict[str, int]:
        sizes = {name: own.size for name, own in self.coords.items() if own.dims == (name,)}
        return sizes | ({"edge": self.graphs.edges, "end": 2} if self.graphs else {})

    @cached_property
    def variables(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        """The dimensions of each, and what it holds where there are no data."""
        lane, nan, no_cell = (*self.layout.axes, "replicate"), np.float32("nan"), np.int16(NO_CELL)
        found: dict[str, tuple[tuple[str, ...], Any]] = {
            "share": ((*lane, "generation", "strategy"), nan),
            **dict.fromkeys(self.measures, ((*lane, "generation"), nan)),
            **dict.fromkeys(("final_tags", "final_strategies"), ((*lane, *self.cells), no_cell)),
        }
        for name in ("tags", "strategies") if len(self.snapshots) else ():
            found[variable_name(name, self.layout)] = ((*lane, "snapshot", *self.cells), no_cell)
        return found | (self.graphs.variables if self.graphs else {})

    @property
    def nbytes(self) -> int:
        return sum(
            np.asarray(blank).nbytes * math.prod(self.sizes[dim] for dim in dims)
            for dims, blank in self.variables.values()
        )

    def in_memory(self) -> dict[str, np.ndarray]:
        arrays = {
            name: np.full([self.sizes[dim] for dim in dims], blank, object if blank == "" else None)
            for name, (dims, blank) in self.variables.items()
        }
        if self.graphs:
            self.graphs.fill(arrays)
        return arrays

    def dataset(self, arrays: Arrays) -> xr.Dataset:
        data = {name: (dims, arrays[name]) for name, (dims, _) in self.variables.items()}
        return xr.Dataset(data, self.coords, self.attrs | point_settings.MARK)

    @contextlib.contextmanager
    def on_disk(self, path: Path, together: int) -> Iterator[Arrays]:
        """Compressed arrays to fill, `together` replicates at a time. Then `path` appears.

        A signal takes effect when an array is next asked for.
        """
        coords = self.coords
        with signals.held() as deliver, atomic(path) as temporary, guarded(temporary) as stream:
            with h5netcdf.File(stream, "w") as file:
                self._declare(file, coords, together)
            with h5py.File(stream, "r+") as file:
                arrays = _Interruptible({name: file[name] for name in self.variables}, deliver)
                if self.graphs:
                    self.graphs.fill(arrays)
                yield arrays

    def _declare(self, file: Any, coords: Mapping[str, xr.Variable], together: int) -> None:
        others = " ".join(name for name in coords if name not in self.sizes)
        file.attrs.update(self.attrs | point_settings.MARK | {"coordinates": others})
        file.dimensions = self.sizes
        for name, coord in coords.items():
            values = coord.values
            if name == point_settings.NAME:
                point_settings.write(file, coord)
            elif values.dtype.kind in "UO":
                variable = file.create_variable(name, coord.dims, h5py.string_dtype())
                variable[...] = values.astype(object)
            elif values.dtype == bool:  # netCDF has none; this is how xarray marks them
                variable = file.create_variable(name, coord.dims, data=values.astype("i1"))
                variable.attrs["dtype"] = "bool"
            else:
                file.create_variable(name, coord.dims, data=values)
        limits = CHUNKS | {
            "replicate": min(together, 64) if together % min(together, 64) == 0 else 1
        }
        for name, (dims, blank) in self.variables.items():
            if isinstance(blank, str):
                file.create_variable(name, dims, h5py.string_dtype())
                continue
            whole = blank.dtype.kind == "i"
            packed = {
                "chunks": tuple(min(self.sizes[dim], limits.get(dim, 1)) for dim in dims),
                "compression": "gzip",
                "compression_opts": 1,
                "shuffle": whole,
            }
            options = packed if limits.keys() & set(dims) else {}
            variable = file.create_variable(name, dims, blank.dtype, fillvalue=blank, **options)
            if whole:  # or xarray would turn them into floats
                del variable.attrs["_FillValue"]


class _Interruptible(dict[str, Any]):
    def __init__(self, arrays: Arrays, deliver: Callable[[], None]) -> None:
        super().__init__(arrays)
        self.deliver = deliver

    def __getitem__(self, name: str) -> Any:
        self.deliver()
        return super().__getitem__(name)


def provenance(settings: Mapping[str, Any], device: str) -> dict[str, Any]:
    return {
        "format_version": version_of({"settings": settings}),
        "settings": json.dumps(settings),
        "jaxtags_version": __version__,
        **{f"{name}_version": version(name) for name in ("jax", "jaxlib", "equinox", "numpy")},
        "device": device,
    }


def open_results(path: Path) -> xr.Dataset:
    with reading(path):
        results = xr.open_dataset(path, engine="h5netcdf")
        try:
            check_version(results.attrs.get("format_version"), path)
            if results.nbytes <= EAGER_BYTES:
                results.load().close()
        except BaseException:
            results.close()
            raise
    # The type and the lengths in this file would be forced on whatever the user makes of the data.
    results.encoding.pop("coordinates", None)
    for variable in results.variables.values():
        kept = ("zlib", "complevel", "shuffle") if variable.encoding.get("zlib") else ()
        variable.encoding = {key: variable.encoding[key] for key in kept}
    return point_settings.labelled(results)
