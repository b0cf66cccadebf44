"""Tables as CSV. Whole results are written a block at a time, so they need not fit in memory."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxtags.errors import SettingError
from jaxtags.inputs.strategies import EMPTY
from jaxtags.results.columns import apart_from, distinguishing, table_of
from jaxtags.results.labels import Index, Settings, points
from jaxtags.results.outcomes import complete, recorded_measures
from jaxtags.results.point_settings import STATE_DIMS, has_model, model_of, strategies_of, traits_of

BLOCK = 50_000  # values that are text at one time
READ = 2_000_000  # values that are read at one time
FORMULA = ("=", "+", "-", "@", "\t", "\r")


def as_text(value: Any) -> Any:
    """A spreadsheet would run a label such as `=A1`. After an apostrophe it stays text."""
    risky = isinstance(value, str) and (value.startswith(FORMULA) or value.lstrip().startswith("="))
    return f"'{value}" if risky else value


def table_text(table: pd.DataFrame) -> str:
    texts = {name: table[name].map(as_text) for name in table if table[name].dtype.kind == "O"}
    table = table.assign(**texts).rename(columns=as_text)
    return table.to_csv(index=False, lineterminator="\n")


def tidy(results: xr.Dataset, of: str) -> Iterator[str]:
    """The text of a table with one observation in each row: "shares", "measures" or "states"."""
    found = list(points(results))
    if of == "states":
        if {own.get("model") for _, own in found} - {None, model_of(results.attrs).get("name")}:
            raise SettingError("results: they hold the states of several models. Export each.")
        cells = ["node"] if "node" in results.dims else ["row", "column"]
        parts = _parts(results)
        columns = ["replicate", *cells, "strategy", *parts]
    else:
        names = ["share"] if of == "shares" else recorded_measures(results)
        columns = ["replicate", "generation"]
        columns += ["strategy", "share"] if of == "shares" else ["measure", "value"]
    labels = apart_from(columns, table_of(results, found, distinguishing(results, found)))
    yield _row([*labels, *columns]) + "\n"
    for number, (index, settings) in enumerate(found):
        start = (
            _row([*(labels[name].iat[number] for name in labels), ""]) if labels.shape[1] else ""
        )
        if of == "states":
            yield from _states(results, parts, index, settings, start)
        else:
            yield from _series(results, names, index, settings, start)


def _row(cells: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(as_text, cells))
    return line.getvalue().removesuffix("\r\n")


def _numbers(values: np.ndarray) -> list[str]:
    """With the digits that tell each from its neighbours in its own precision; NaN is empty."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.where(np.isnan(distinct), "", distinct.astype(str))[which.ravel()].tolist()


def _series(
    results: xr.Dataset, names: list[str], index: Index, settings: Settings, start: str
) -> Iterator[str]:
    variables = [complete(results, name).isel(index) for name in names]
    items = np.ravel(results["strategy"].values).tolist() if names == ["share"] else names
    items = [_row([item]) for item in items]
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
                    rows = zip(heads, _numbers(values[at : at + span]), strict=True)
                    yield "".join([f"{head}{value}\n" for head, value in rows])


def _parts(results: xr.Dataset) -> dict[str, xr.Variable]:
    """What an agent has beside its strategy: its tag, or each number of each trait, by column."""
    if not has_model(results):
        return {"tag": results["final_tags"].variable}
    parts = {}
    for trait in traits_of(results):
        variable = results[f"final_{trait}"].variable
        own = [dim for dim in variable.dims if dim not in results["final_strategies"].dims]
        for place in np.ndindex(*(variable.sizes[dim] for dim in own)):
            name = trait + "".join(f"[{i}]" for i in place)
            name = f"final_{name}" if name in ("replicate", *STATE_DIMS) else name
            parts[name] = variable.isel(dict(zip(own, place, strict=True)))
    return parts


def _states(
    results: xr.Dataset, parts: dict[str, xr.Variable], index: Index, settings: Settings, start: str
) -> Iterator[str]:
    """Final cells. An empty one has the strategy `empty` and no tag; padding is left out."""
    fields = [own.isel(index) for own in (results["final_strategies"].variable, *parts.values())]
    dim = "node" if "node" in results.dims else "row"
    # Graphs that differ in their labels have them in a variable.
    labels = results["node_labels" if "node_labels" in results else dim]
    places = labels.isel(index, missing_dims="ignore").values
    if "node_labels" in results and settings.get("network", "unknown") is None:
        places = results["node"].values  # a torus has no labels, and is stored row by row
    columns = [f",{column}" for column in results["column"].values] if dim == "row" else [""]
    words = {code: _row([name]) for code, name in enumerate(strategies_of(results))}
    words[EMPTY] = "empty"
    span = max(1, BLOCK // len(columns) // max(1, len(parts)))
    for number, replicate in enumerate(results["replicate"].values):
        for first in range(0, len(places), span):
            part = {"replicate": number, dim: slice(first, first + span)}
            codes, *values = (field.isel(part).transpose(dim, ...).values for field in fields)
            if has_model(results):
                texts = [_numbers(own) for own in values]
            else:
                texts = [[str(tag) if tag >= 0 else "" for tag in values[0].ravel().tolist()]]
            names = (_row([place]) for place in places[first : first + span].tolist())
            cells = (name + column for name in names for column in columns)
            yield "".join(
                f"{start}{replicate},{','.join([cell, words[code], *rest])}\n"
                for cell, code, *rest in zip(cells, codes.ravel().tolist(), *texts, strict=True)
                if code in words
            )
