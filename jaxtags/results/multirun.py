"""The jobs of a multirun, and their results joined along the settings that were swept."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.results.frame import Arrays, Frame, provenance
from jaxtags.results.jobs import Job
from jaxtags.settings.model import label
from jaxtags.settings.run import MEASURES


@dataclass(frozen=True)
class Merger:
    jobs: list[Job]
    frame: Frame

    @classmethod
    def of(
        cls, manifest: Mapping[str, Any], device: str, started: list[Job], missing: list[str]
    ) -> "Merger":
        """Only the `started` jobs set its sizes: another may have been refused as too large."""
        jobs = Job.all_of(manifest)
        names = dict.fromkeys(name for job in jobs for name in (*job.at, *job.spec.grid))
        places = [place for job in jobs for place in job.places(names)]
        frames = [Frame.of(job.spec, device) for job in started or jobs[:1]]
        attrs = provenance(manifest["settings"], device)
        attrs["points"] = json.dumps([_what_differs(job, manifest["settings"]) for job in jobs])
        if missing:
            attrs["missing"] = "\n".join(missing)
        frame = Frame(
            axes={name: list(dict.fromkeys(place[name] for place in places)) for name in names},
            replicates=max(frame.replicates for frame in frames),
            generations=np.unique(np.concatenate([frame.generations for frame in frames])),
            snapshots=np.unique(np.concatenate([frame.snapshots for frame in frames])),
            n=max(frame.n for frame in frames),
            measures=tuple(m for m in MEASURES if any(m in frame.measures for frame in frames)),
            attrs=attrs,
        )
        return cls(started, frame)

    def fill(self, arrays: Arrays, out: Path, load: Callable[[Path], xr.Dataset]) -> None:
        for job in self.jobs:
            with load(job.folder(out)) as results:
                self._copy(job, results, arrays)

    def _copy(self, job: Job, results: xr.Dataset, arrays: Arrays) -> None:
        axes, coords = self.frame.axes, self.frame.coords
        for name in map(str, results.data_vars):
            source = results[name].variable
            dims = list(map(str, source.dims[len(job.spec.grid) + 1 :]))
            where = [_positions(coords[dim], results[dim].values, dim) for dim in dims]
            for index, place in zip(np.ndindex(job.spec.shape), job.places(axes), strict=True):
                point = [axis.index(place[key]) for key, axis in axes.items()]
                for replicate in range(results.sizes["replicate"]):
                    arrays[name][(*point, replicate, *where)] = source[(*index, replicate)].values


def _positions(merged: np.ndarray, own: np.ndarray, dim: str) -> Any:
    if dim == "strategy" or np.array_equal(merged[: len(own)], own):
        return slice(len(own))
    return np.searchsorted(merged, own)


def _what_differs(job: Job, common: Mapping[str, Any]) -> dict[str, Any]:
    settings = job.spec.record()["settings"]
    at = {name: label(value) for name, value in job.at.items() if name not in job.spec.grid}
    return {"at": at, "settings": {k: v for k, v in settings.items() if v != common.get(k)}}
