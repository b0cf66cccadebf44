"""Patterns as CSV, written a point at a time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from jaxtags.results.csv_tables import labelled, numbers, row
from jaxtags.spatial.patterns import Survey


def pattern_table(results: xr.Dataset, of_snapshots: bool) -> Iterator[str]:
    """A row for each state and strategy, with a column for each neighbour and each distance."""
    survey = Survey(results, of_snapshots)
    keys = ["replicate", "snapshot", "strategy"] if of_snapshots else ["replicate", "strategy"]
    columns = [*keys]
    for name, dims in survey.own_dims.items():
        columns += [f"{name}[{label}]" for label in survey.coords[dims[0]]] if dims else [name]
    header, starts = labelled(results, survey.found, columns)
    yield header
    for (index, settings), start in zip(survey.found, starts, strict=True):
        found = survey.of_point(index, settings)
        for place in np.argwhere(np.isfinite(found["clusters"])).tolist():
            at = dict(zip(("replicate", "snapshot", "strategy"), place, strict=True))
            values = np.hstack([own[*place] for own in found.values()])
            texts = [text.removesuffix(".0") for text in numbers(values)]
            yield f"{start}{row(survey.coords[key][at[key]] for key in keys)},{','.join(texts)}\n"
