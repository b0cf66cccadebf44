"""Tables as CSV. Whole results are written a block at a time, so they need not fit in memory."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxtags.inputs.strategies import EMPTY
from jaxtags.results.columns import apart_from, distinguishing, free_name, table_of
from jaxtags.results.labels import Found, Index, Settings, points
from jaxtags.results.outcomes import complete, recorded_measures
from jaxtags.results.point_settings import STATE_DIMS
from jaxtags.results.states import check_one_model, states
from jaxtags.results.stored_model import agent_parts, strategies_of

BLOCK = 50_000  # values that are text at one time
READ = 2_000_000  # values that are read at one time
STATE_COLUMNS = ("replicate", "snapshot", *STATE_DIMS, "strategy")
FORMULA = ("=", "+", "-", "@", "\t", "\r")


def as_text(value: Any) -> Any:
    """A spreadsheet would run a label such as `=A1`. After an apostrophe it stays text."""
    risky = isinstance(value, str) and (value.startswith(FORMULA) or value.lstrip().startswith("="))
    return f"'{value}" if risky else value


def table_text(table: pd.DataFrame) -> str:
    texts = {name: table[name].map(as_text) for name in table if table[name].dtype.kind == "O"}
    table = table.assign(**texts).rename(columns=as_text)
    return table.to_csv(index=False, lineterminator="\n")


def tidy(results: xr.Dataset, of: str, of_snapshots: bool = False) -> Iterator[str]:
    """The text of a table with one observation in each row: "shares", "measures" or "states".

    The states are the final ones, or else those of the snapshots.
    """
    found = list(points(results))
    if of == "states":
        check_one_model(results, found)
        cells = ["node"] if "node" in results.dims else ["row", "column"]
        columns = ["replicate", *["snapshot"] * of_snapshots, *cells]
        fields = _fields(results, of_snapshots)
        columns += fields
    else:
        names = ["share"] if of == "shares" else recorded_measures(results)
        columns = ["replicate", "generation"]
        columns += ["strategy", "share"] if of == "shares" else ["measure", "value"]
    header, starts = labelled(results, found, columns)
    yield header
    for (index, settings), start in zip(found, starts, strict=True):
        if of == "states":
            yield from _states(results, [*fields.values()], of_snapshots, index, settings, start)
        else:
            yield from _series(results, names, index, settings, start)


def labelled(results: xr.Dataset, found: Found, columns: list[str]) -> tuple[str, list[str]]:
    """The header of a table with these further columns, and how each point's rows begin."""
    labels = apart_from(columns, table_of(results, found, distinguishing(results, found)))
    starts = [row([*own, ""]) for own in labels.itertuples(index=False)] if labels.size else []
    return row([*labels, *columns]) + "\n", starts or [""] * len(found)


def row(cells: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(as_text, cells))
    return line.getvalue().removesuffix("\r\n")


def numbers(values: np.ndarray) -> list[str]:
    """Each as the shortest text that reads back as the same number. NaN becomes an empty cell."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.where(np.isnan(distinct), "", distinct.astype(str))[which.ravel()].tolist()


def _series(
    results: xr.Dataset, names: list[str], index: Index, settings: Settings, start: str
) -> Iterator[str]:
    variables = [complete(results, name).isel(index) for name in names]
    items = np.ravel(results["strategy"].values).tolist() if names == ["share"] else names
    items = [row([item]) for item in items]
    replicates, generations = (variables[0][dim].values for dim in ("replicate", "generation"))
    generations = generations[
        : np.count_nonzero(generations <= settings.get("generations", math.inf))
    ]
    span, length = BLOCK // len(items), min(len(generations), READ // len(items))
    together = READ // (length * len(items)) if length else 0
    for first in range(0, len(replicates) * bool(length), together or 1):
        for begin in range(0, len(generations), length):
            times = generations[begin : begin + length]
            part = {
                "replicate": slice(first, first + together),
                "generation": slice(begin, begin + len(times)),
            }
            loaded = (own.variable.isel(part).load() for own in variables)
            block = np.dstack(
                [own.transpose("replicate", "generation", ...).values for own in loaded]
            )
            for replicate, values in zip(replicates[first:], block, strict=False):
                for at in range(0, len(times), span):
                    head, own = f"{start}{replicate},", times[at : at + span].tolist()
                    heads = (f"{head}{time},{item}," for time in own for item in items)
                    rows = zip(heads, numbers(values[at : at + span]), strict=True)
                    yield "".join([f"{head}{value}\n" for head, value in rows])


def _fields(results: xr.Dataset, of_snapshots: bool) -> dict[str, xr.DataArray]:
    """What an agent has, by column: its strategy, and its tag or each number of each trait."""
    fields = {"strategy": states(results, "strategies", of_snapshots)}
    traits = agent_parts(results)
    for trait in traits:
        field = states(results, trait, of_snapshots)
        own = [dim for dim in field.dims if dim not in fields["strategy"].dims]
        for place in np.ndindex(*(field.sizes[dim] for dim in own)):
            name = trait + "".join(f"[{i}]" for i in place)
            if name == "tags":
                name = "tag"
            elif name in STATE_COLUMNS:
                name = free_name(name, [*traits, *fields, name], "final_")
            fields[name] = field.isel(dict(zip(own, place, strict=True)))
    return fields


def _states(
    results: xr.Dataset,
    fields: list[xr.DataArray],
    of_snapshots: bool,
    index: Index,
    settings: Settings,
    start: str,
) -> Iterator[str]:
    """An empty cell has the strategy `empty` and no tag. Cells without data are left out."""
    dim = "node" if "node" in results.dims else "row"
    # Graphs that differ in their labels have them in a variable.
    labels = results["node_labels" if "node_labels" in results else dim]
    places = labels.isel(index, missing_dims="ignore").values
    if "node_labels" in results and settings.get("network", "unknown") is None:
        places = results["node"].values  # a torus has no labels, and is stored row by row
    columns = [f",{column}" for column in results["column"].values] if dim == "row" else [""]
    words = {code: row([name]) for code, name in enumerate(strategies_of(results))}
    words[EMPTY] = "empty"
    span = max(1, BLOCK // len(columns) // len(fields))
    snapshots = [f"{own}," for own in np.ravel(results["snapshot"])] if of_snapshots else [""]
    for (number, replicate), (moment, snapshot), first in itertools.product(
        enumerate(results["replicate"].values), enumerate(snapshots), range(0, len(places), span)
    ):
        part = {**index, "replicate": number, "snapshot": moment, dim: slice(first, first + span)}
        codes, *values = (
            field.variable.isel(part, missing_dims="ignore").transpose(dim, ...).values
            for field in fields
        )
        texts = [_texts(field, own) for field, own in zip(fields[1:], values, strict=True)]
        names = (row([place]) for place in places[first : first + span].tolist())
        cells = (name + column for name in names for column in columns)
        yield "".join(
            f"{start}{replicate},{snapshot}{','.join([cell, words[code], *rest])}\n"
            for cell, code, *rest in zip(cells, codes.ravel().tolist(), *texts, strict=True)
            if code in words
        )


def _texts(field: xr.DataArray, values: np.ndarray) -> list[str]:
    if field.name in ("tags", "final_tags"):
        return [str(tag) if tag >= 0 else "" for tag in values.ravel().tolist()]
    return numbers(values)
