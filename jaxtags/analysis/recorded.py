"""The history and the model that a run's dataset records, whatever xarray has done to it since."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxtags.analysis.state_history import StateHistory, check_consecutive
from jaxtags.errors import SettingError, refusal, show
from jaxtags.inputs.families import FAMILIES
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.inputs.values import is_unset, tidy
from jaxtags.model.params import Params, as_dict
from jaxtags.results.labels import grid_axes, points, varying
from jaxtags.results.point_settings import UnknownSettings, same
from jaxtags.settings import model_settings
from jaxtags.settings.combinations import is_used
from jaxtags.settings.fit_settings import require_plain_links
from jaxtags.settings.model_info import require_built_in
from jaxtags.settings.point import Point
from jaxtags.settings.spec import read
from jaxtags.storage.load import load
from jaxtags.storage.structure import graph_of

OF_THE_START = ("initial", "invaders", "placement")  # which the likelihood takes as given


def read_results(
    results: xr.Dataset, params: Params | None, free: Iterable[str]
) -> tuple[StateHistory, Params]:
    """`params` wins over the record, with a warning; the `free` ones are only starting values."""
    one = _one_point(results)
    try:
        settings = next(points(one))[1]
    except UnknownSettings:
        if params is None:
            raise
        message = "these results have lost their settings, so params could not be checked."
        warnings.warn(message, stacklevel=3)
        return _history(one, Point(as_dict(params)), trusted=False), params
    recorded = Point(parameters_of(one, settings))
    if (
        "snapshot" in one.indexes
        and (ran := one["snapshot"].values <= settings["generations"]).any()
    ):
        one = one if ran.all() else one.isel(snapshot=np.flatnonzero(ran))
    history = _history(one, recorded, trusted="replicate" in one.coords)
    if params is None:
        return history, Params(**recorded.parameters)
    wanted = Point(as_dict(params))
    if (wanted.network is None) != (recorded.network is None):
        problem = f"the results were run with network={show(recorded.network)}. Leave params out."
        raise refusal("network", wanted.network, problem)
    history.check(params)
    if _reordered(wanted.graph, recorded.graph):
        params = params.replace(network=recorded.graph)
        wanted |= {"network": recorded.graph}
    if changes := _differences(wanted, recorded, set(free)):
        message = f"the fit uses {'; '.join(changes)}. Leave these out to use what was recorded."
        warnings.warn(message, stacklevel=3)
    return history, params


def picked_point(data: Path, typed: Mapping[str, Any]) -> tuple[xr.Dataset, dict[str, Any]]:
    """A stored run's results at the point that the typed settings pick, and its parameters."""
    results = load(data)
    typed = {name: value for name, value in typed.items() if name != "seed" or not is_unset(value)}
    found = list(points(results))
    for name in dict.fromkeys([*varying(found), "seed"]):
        values = list(dict.fromkeys(settings.get(name) for _, settings in found))
        if name in typed and (len(values) > 1 or name == "seed"):
            wanted = model_settings.label(read(name, typed[name]))
            found = [point for point in found if same(point[1].get(name), wanted)]
            if not found:
                problem = f"data={data} has no such point. Pick a point with {name}=, from"
                raise refusal(name, wanted, f"{problem} {show(values)}.")
    if len(found) > 1:
        name = varying(found)[0]
        values = list(dict.fromkeys(settings.get(name) for _, settings in found))
        fix = f"Pick a point with {name}=, from {show(values)}."
        if name not in (*model_settings.DEFAULTS, "seed"):
            fix = f"Its points differ in {name}: select one in Python, and give it to jaxtags.fit."
        raise refusal("data", data, f"it is a sweep. {fix}")
    one = results.isel(found[0][0])
    return one, parameters_of(one, found[0][1])


def parameters_of(one: xr.Dataset, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Params` at one point. The graph is the stored one."""
    # Here a model is the name of its file, which reading it would execute.
    require_built_in(settings.get("model"), "fit")
    values = {  # the graphs are known by their names here, and their files may be gone
        name: settings[name] if name in model_settings.NETWORKS else read(name, settings[name])
        for name in model_settings.DEFAULTS
    }
    if values["network"] is not None:
        graph = graph_of(one)
        # A family keeps its name if this networkx still generates the same graph.
        if values["network"] not in FAMILIES or not _same(Point(values).graph, graph):
            values["network"] = graph
    require_plain_links(values, "fit")
    return {
        n: value if is_used(n, values) else model_settings.DEFAULTS[n]
        for n, value in values.items()
    }


def _same(one: Graph | None, other: Graph | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.nodes == other.nodes and np.array_equal(one.edges, other.edges)


def _reordered(one: Graph | None, other: Graph | None) -> bool:
    """Whether they are one labelled graph, with its nodes in two orders."""
    if one is None or other is None or _same(one, other):
        return False
    places = pd.Index(other.labels).get_indexer(one.labels)
    return places.min() >= 0 and _same(Graph.of(other.nodes, places[one.edges]), other)


def _differences(wanted: Point, recorded: Point, free: set[str]) -> list[str]:
    skipped = {*free, *OF_THE_START}
    if same_graph := _same(wanted.graph, recorded.graph):
        skipped |= set(model_settings.GRAPH)
    changes = [
        f"{name}={show(wanted[name])} where the results record {name}={show(recorded[name])}"
        for name in model_settings.DEFAULTS
        if name not in skipped
        and is_used(name, wanted)
        and tidy(read(name, wanted[name])) != recorded[name]
    ]
    return changes + ["a network with other edges than the recorded one"] * (not same_graph)


def _one_point(results: xr.Dataset) -> xr.Dataset:
    axes = grid_axes(results)
    if several := [axis for axis in axes if results.sizes[axis] != 1]:
        raise SettingError(
            f"data: it is a sweep. Pick one point, by a value of {', '.join(several)}."
        )
    return results.isel(dict.fromkeys(axes, 0))


def _history(one: xr.Dataset, point: Point, trusted: bool) -> StateHistory:
    names = ("tags", "snapshot_strategies" if "snapshot_strategies" in one else "strategies")
    if not all(name in one.data_vars for name in names):
        raise SettingError("data: it holds no snapshots. Run with snapshot_every=1, and keep them.")
    if "snapshot" not in one["tags"].dims:
        raise SettingError("data: it has one generation. Give at least two consecutive ones.")
    if "snapshot" not in one.coords or one["snapshot"].dtype.kind not in "iuf":
        raise SettingError("data: snapshot has lost its generations. Keep that coordinate.")
    if not one.get_index("snapshot").is_monotonic_increasing:
        one = one.sortby("snapshot")
    check_consecutive(one["snapshot"].values, "Run with snapshot_every=1, and select a stretch.")
    tags, strategies = (_cells(one[name], point) for name in names)
    numbered = "replicate" in one["tags"].dims and "replicate" in one.coords
    first = one["snapshot"].values[:1].sum().item()
    history = StateHistory(tags, strategies, one["replicate"].values if numbered else None, first)
    if not trusted:
        _check_against_shares(one, strategies)
    return history


def _cells(field: xr.DataArray, point: Point) -> Any:
    """As ([replicate,] snapshot, *cell), with exactly the point's own cells, in their order."""
    cells = ["node"] if "node" in field.dims or point.network is not None else ["row", "column"]
    if not {"snapshot", *cells} <= set(field.dims):
        raise SettingError(
            f"data: {field.name} must keep snapshot and {', '.join(cells)} as dimensions."
        )
    order = [dim for dim in ("replicate", "snapshot", *cells) if dim in field.dims]
    for dim in set(field.dims) - set(order):
        if field.sizes[dim] != 1:
            raise SettingError(
                f"data: {field.name} has gained the dimension {dim}. Select one {dim}."
            )
        field = field.isel({dim: 0})
    for dim in cells:
        field = field.isel({dim: _places(field, dim, point)})
    variable = field.variable.transpose(*order)
    if point.network is None and cells == ["node"]:  # a torus among networks is stored flat
        return variable.values.reshape(*variable.shape[:-1], *point.shape)
    return variable


def _places(field: xr.DataArray, dim: str, point: Point) -> Any:
    count, index = point.cells if dim == "node" else point.n, field.get_index(dim)
    if point.graph is not None and np.array_equal(index[:count], point.graph.labels):
        return slice(count)
    if not index.is_unique or (places := index.get_indexer(np.arange(count))).min() < 0:
        raise SettingError(
            f"data: {field.name} lacks some of its {count:,} {dim}s, or has them under "
            "other labels. A cell's fate depends on its neighbours: keep all."
        )
    return slice(count) if (places == np.arange(count)).all() else places


def _check_against_shares(one: xr.Dataset, strategies: Any) -> None:
    """Refuses states that a reduction made, such as a maximum. They look like valid codes."""
    share, last = one["share"], one["snapshot"].values[-1]
    if "strategy" not in share.coords or last not in share.indexes.get("generation", ()):
        return
    lead = (0,) * ("replicate" in share.dims)
    share = share.sel(generation=last).isel(replicate=0, missing_dims="ignore")
    cells = np.asarray(strategies[(*lead, -1)])
    counted = [(cells == STRATEGIES.index(name)).mean() for name in np.ravel(share["strategy"])]
    if not np.allclose(np.ravel(share), counted, atol=1e-6):
        raise SettingError(
            "data: its strategies do not match its shares, as after a sum or a median over "
            "replicates or points. Select with sel or isel instead."
        )
