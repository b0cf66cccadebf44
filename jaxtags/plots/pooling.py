"""`pool=`: several seeds or graphs as one sample, exactly as in the summary."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.inputs.values import is_unset
from jaxtags.plots.design import Design
from jaxtags.results.columns import distinguishing
from jaxtags.results.labels import Index
from jaxtags.results.summary import samples_of


class PooledDesign(Design):
    """A design in which the first point of each pooled sample stands for the others."""

    def __init__(self, results: xr.Dataset, pool: Any) -> None:
        self._whole = whole = Design(results)
        table, samples = samples_of(results, pool)
        by_first = {sample.members[0]: sample for sample in samples}
        firsts = [whole.found[number][0] for number in by_first]
        kept = {axis: sorted({index[axis] for index in firsts}) for axis in whole.axes}
        super().__init__(results.isel(kept))
        self.pool = pool
        self.hidden = set(distinguishing(results, whole.found)) - set(table)
        numbers = np.ravel(whole.places[np.ix_(*kept.values())]).tolist()
        self.samples = [by_first.get(number) for number in numbers]

    @property
    def whole(self) -> Design:
        return self._whole

    def pooled(self, values: xr.DataArray) -> xr.DataArray:
        values = values.transpose(*self.axes, "replicate", ...)
        rest = values.shape[len(self.axes) + 1 :]
        flat = values.values.reshape(-1, values.sizes["replicate"], math.prod(rest))
        units = [sample.units(flat) if sample else flat[0, :0] for sample in self.samples]
        padded = np.full((len(units), max(map(len, units)), flat.shape[2]), np.nan)
        for number, own in enumerate(units):
            padded[number, : len(own)] = own
        kept = values.coords.keys() & {"generation", "strategy"}
        coords = {name: values[name].variable for name in kept}
        columns = self.results.coords.items()
        coords |= {name: own.variable for name, own in columns if own.dims == ("point",)}
        shape = (*self.places.shape, -1, *rest)
        return xr.DataArray(padded.reshape(shape), coords, values.dims, values.name)

    def members(self, index: Mapping[str, Any]) -> list[int]:
        samples = [self.samples[number] for number in self._numbers(index)]
        return [member for sample in samples if sample for member in sample.members]

    def observations(self, index: Index, values: Sequence[np.ndarray]) -> np.ndarray:
        (sample,) = filter(None, (self.samples[number] for number in self._numbers(index)))
        by_point = np.empty((len(self.whole.found), *values[0].shape))
        by_point[sample.members] = values
        return sample.units(by_point)


def design_of(results: xr.Dataset, pool: Any) -> Design:
    return Design(results) if is_unset(pool) else PooledDesign(results, pool)
