"""Datasets laid out like results, whose numbers are made up: no simulation, and known answers."""

import itertools
import json

import numpy as np
import xarray as xr

from jaxtags import STRATEGIES
from jaxtags.results import point_settings
from jaxtags.storage.folder import FORMAT_VERSION


def signature(settings, strategy):
    """A share that differs for any two of the settings that the tests use."""
    b, c, mu = (
        float(settings.get(name, point_settings.DEFAULTS[name])) for name in ("b", "c", "mu")
    )
    return 0.031 * b + 0.0701 * c + 0.23 * mu + 0.1 * STRATEGIES.index(strategy)


def invented(grid, rows=(), noise=0.0, measures=(), **fixed):
    """By default 3 replicates of 4 generations. `rows` make a table of points."""
    fixed = {"n": 4, "generations": 4, "replicates": 3} | fixed
    axes = ({"point": list(range(len(rows)))} if rows else {}) | grid
    places = [dict(zip(axes, at, strict=True)) for at in itertools.product(*axes.values())]
    settings = [fixed | (rows[at["point"]] if rows else {}) | at for at in places]
    shape, n = (*map(len, axes.values()), fixed["replicates"]), fixed["n"]
    share = np.array([[signature(own, name) for name in STRATEGIES] for own in settings])
    records = fixed["generations"] + 1
    rng, dims = np.random.default_rng(0), (*axes, "replicate")
    share = share.reshape(*shape[:-1], 1, 1, 4) + noise * rng.random((*shape, records, 4))
    data = {"share": ((*dims, "generation", "strategy"), np.float32(share))}
    data |= {name: ((*dims, "generation"), np.float32(share[..., 0])) for name in measures}
    for name, count in (("tags", fixed.get("num_tags", 2)), ("strategies", 4)):
        cells = rng.integers(count, size=(*shape, 3, n, n), dtype=np.int16)
        data[f"final_{name}"] = ((*dims, "row", "column"), cells[..., -1, :, :].copy())
        if "snapshot_every" in fixed:
            data[name] = ((*dims, "snapshot", "row", "column"), cells)
    coords = axes | {name: ("point", [row[name] for row in rows]) for name in (*rows, {})[0]}
    coords |= {"replicate": range(shape[-1]), "generation": range(records)}
    coords |= {"strategy": list(STRATEGIES), "row": range(n), "column": range(n)}
    coords |= {"snapshot": [0, 2, 4]} if "snapshot_every" in fixed else {}
    attrs = {
        "settings": json.dumps(fixed | grid),
        "format_version": FORMAT_VERSION,
        "device": "cpu",
    }
    if rows:
        entries = [{"at": {"point": i}, "settings": row} for i, row in enumerate(rows)]
        attrs["points"] = json.dumps(entries)
    return point_settings.labelled(xr.Dataset(data, coords, attrs))


def of_a_model(grid, strategies=("Hawk", "dove, mild", "=1+1"), **fields):
    """Results of a model that ignores `mu`, with a measure `density` and two traits."""
    base = invented(grid).drop_vars(["final_tags", "point_settings", "settings_digest"])
    results = base.isel(strategy=slice(len(strategies))).assign_coords(strategy=list(strategies))
    cells = results["final_strategies"] % len(strategies)
    results["final_strategies"], results["final_zealot"] = cells, (cells == 0).astype("i1")
    results["final_memory"] = cells + xr.DataArray(np.float32([0.25, 0.5]), dims="memory_0")
    results["density"] = results["share"].sum("strategy") * 0 + [[0], [0], [1]]
    settings = {"n": 4, "generations": 4, "replicates": 3, "strategies": list(strategies)}
    settings |= {"model": {"name": "mine.py", "digest": "0"}, **fields, **grid}
    results.attrs = {
        "settings": json.dumps(settings),
        "strategy_names": json.dumps(strategies),
        "model_fields": json.dumps([*fields, *grid.keys() - point_settings.DEFAULTS.keys()]),
        "model_reaches": json.dumps(["beta", "update"]),
    }
    return point_settings.labelled(results)


def with_series(values, **fixed):
    """Results whose summary has a row for each of `values` (row, replicate, generation)."""
    rows, replicates, records = values.shape
    grid = {"seed": list(range(rows // 4))}
    results = invented(grid, n=3, generations=records - 1, replicates=replicates, **fixed)
    results["share"][:] = np.moveaxis(values.reshape(-1, 4, replicates, records), 1, -1)
    return results
