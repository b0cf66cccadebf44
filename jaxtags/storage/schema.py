"""The shape of a results dataset, and blank arrays of that shape, in memory or on disk."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from jaxtags import __version__
from jaxtags.results import point_settings, stored_model
from jaxtags.settings.record import version_of
from jaxtags.settings.run_settings import recorded, snapshots
from jaxtags.settings.spec import Spec
from jaxtags.storage.folder import atomic, check_version
from jaxtags.storage.graph_variables import Finder, FirstGraphs, Graphs, SecondGraphs, given
from jaxtags.storage.jobs import Job
from jaxtags.storage.layout import Layout
from jaxtags.storage.netcdf import EAGER_BYTES, guarded, reading
from jaxtags.storage.variables import variable_name, variables_in
from jaxtags.system import signals

Arrays = Mapping[str, Any]  # of NumPy, or HDF5 datasets
CHUNKS = {
    "generation": 1024,
    "row": 512,
    "column": 512,
    "node": 512**2,
    "edge": 2**16,
    "end": 2,
}


class Schema:
    """The variables and coordinates of the results of some jobs.

    Only the `started` jobs set its sizes, since another may have been refused as too large.
    `made_on` has the attributes `device` and `arithmetic`.
    """

    def __init__(
        self,
        layout: Layout,
        made_on: Mapping[str, str],
        find: Finder,
        started: Sequence[Job] | None = None,
    ) -> None:
        self.started = jobs = started or layout.jobs
        fixed = [job.spec.fixed for job in jobs]
        self.layout, self.strategies = layout, next(jobs[0].spec.points()).strategy_names
        points = (point for job in jobs for point in job.spec.points())
        self.attrs = provenance({}, "none") | dict(made_on) | layout.attributes()
        self.attrs |= stored_model.attributes(jobs[0].spec.fixed["model"], points)
        self.replicates = max(own["replicates"] for own in fixed)
        spans = {(own["generations"], own["record_every"]) for own in fixed}
        self.generations = np.unique(np.concatenate([recorded(0, *span) for span in spans]))
        self.snapshots = reduce(np.union1d, map(snapshots, fixed))
        self.recorded = variables_in(job.spec for job in jobs)
        self.graphs: list[Graphs] = []
        if any(any(job.spec.values_of("network")) for job in layout.jobs):
            self.graphs.append(first := FirstGraphs(layout, jobs, find))
            self.cells = {"node": first.labels}
        else:
            side = np.arange(max(max(job.spec.values_of("n")) for job in jobs))
            self.cells = {"row": side, "column": side}
        if given(layout, "learning_network"):
            self.graphs.append(SecondGraphs(layout, jobs))

    @classmethod
    def of(cls, spec: Spec, device: str, **made_on: str) -> "Schema":
        find = spec.graph_of or (lambda point: point.graph)
        return cls(Layout([Job(0, {}, spec)]), {"device": device, **made_on}, find)

    @cached_property
    def coords(self) -> dict[str, xr.Variable]:
        indexes = {
            **self.layout.coordinates(),
            "replicate": np.arange(self.replicates),
            "generation": self.generations,
            "strategy": np.array(self.strategies),
            **({"snapshot": self.snapshots} if len(self.snapshots) else {}),
            **self.cells,
        }
        along: dict[str, Any] = {k: ("point", v) for k, v in self.layout.along_points().items()}
        axes, side = self.layout.coordinates(True), len(self.cells.get("row", ())) or None
        return {
            # These go first: xr.concat stops comparing coordinates at one that some datasets lack.
            **point_settings.coordinates(axes, self.attrs, side, **along),
            **{name: xr.Variable(name, values) for name, values in indexes.items()},
            **{name: xr.Variable(*column) for name, column in along.items()},
        }

    @cached_property
    def own_axes(self) -> dict[str, int]:
        return {dim: size for own in self.recorded.values() for dim, size in own.own.items()}

    @cached_property
    def sizes(self) -> dict[str, int]:
        sizes = {name: own.size for name, own in self.coords.items() if own.dims == (name,)}
        if self.graphs:
            return sizes | self.own_axes | {"edge": max(own.edges for own in self.graphs), "end": 2}
        return sizes | self.own_axes

    @cached_property
    def variables(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        """The dimensions of each, and what it holds where there are no data."""
        found: dict[str, tuple[tuple[str, ...], Any]] = {}
        for name, own in self.recorded.items():
            time, cells = [own.along] if own.along else [], self.cells if own.per_cell else ()
            dims = (*self.layout.axes, "replicate", *time, *cells, *own.own)
            found[variable_name(name, self.layout)] = dims, own.blank
        for graphs in self.graphs:
            found |= graphs.variables
        return found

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
        for graphs in self.graphs:
            graphs.fill(arrays)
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
                for graphs in self.graphs:
                    graphs.fill(arrays)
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
            elif values.dtype == bool:  # netCDF has no booleans; xarray marks them like this
                variable = file.create_variable(name, coord.dims, data=values.astype("i1"))
                variable.attrs["dtype"] = "bool"
            else:
                file.create_variable(name, coord.dims, data=values)
        replicates = max(count for count in range(1, 65) if together % count == 0)
        limits = CHUNKS | self.own_axes | {"replicate": replicates}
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
        packing = ("zlib", "complevel", "shuffle") if variable.encoding.get("zlib") else ()
        variable.encoding = {key: variable.encoding[key] for key in packing}
    return point_settings.labelled(results)
