"""The graph of a point, from its parameters or from its results."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.graph import Graph, check_size
from jaxtags.inputs.values import flag
from jaxtags.results.labels import grid_axes, points
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.point import Point
from jaxtags.storage.graph_variables import PREFIX, checksum
from jaxtags.storage.load import load

if TYPE_CHECKING:
    import networkx

    from jaxtags.model.params import Params

TORUS = ("n", "r", "neighborhood", "learning_r")


def graph(
    source: "Params | xr.Dataset | str | os.PathLike[str]", *, learning: bool = False
) -> "networkx.Graph":
    """Give the structure of a population, who is next to whom, as a networkx graph.

    Args:
        source: `Params`; or results, or a run's folder, whose points all have one structure.
        learning: Whether to give the graph from which parents come, in place of that of the
            games. Without `learning_network` or `learning_r`, the two are the same.

    Returns:
        The graph, with its nodes in the order of a flattened state. They have your labels or, on
        the torus, are `(row, column)`. Each edge has a `weight`, if there are weights. With
        directions it is a `DiGraph`, which points from an agent to its neighbours.

    Raises:
        SettingError: If the results hold several graphs, or their nodes were selected or sorted.

    Examples:
        >>> import jaxtags
        >>> torus = jaxtags.graph(jaxtags.Params(n=10))
        >>> len(torus), torus.degree[0, 0]
        (100, 8)
        >>> jaxtags.graph(jaxtags.Params(n=10, learning_r=2), learning=True).degree[0, 0]
        24
    """
    import networkx

    from jaxtags.model.params import Params, as_dict

    source = load(source) if isinstance(source, str | os.PathLike) else source
    learning = flag("learning", learning)
    if isinstance(source, Params):
        point = Point(as_dict(source))
        found = (learning and point.learning_graph) or point.graph
    elif isinstance(source, xr.Dataset):
        found = (learning and learning_graph_of(source)) or graph_of(source)
        # A second graph on the torus needs only its side.
        names = ("n",) if found else TORUS if learning else TORUS[:-1]
        if found and _shared(source, ("network",))["network"] is not None:
            return found.to_networkx()
        point = Point(_shared(source, names))
    else:
        raise refusal("source", type(source).__name__, "give Params, or the results of one point.")
    if found is None:
        return _torus(point | {"r": (learning and point.learning_radius) or point.r})
    if point.network is not None:
        return found.to_networkx()
    return networkx.relabel_nodes(found.to_networkx(), lambda place: divmod(place, point.n))


def _torus(point: Point) -> "networkx.Graph":
    import networkx

    from jaxtags.model.structures.torus import offsets

    check_size(point.cells, int(point.cells * point.mean_degree) // 2)
    n, steps = point.n, offsets(point.r, point.neighborhood)[1:].tolist()
    torus = networkx.Graph()
    torus.add_nodes_from(cells := list(np.ndindex(n, n)))
    torus.add_edges_from(((i, j), ((i + a) % n, (j + b) % n)) for i, j in cells for a, b in steps)
    return torus


def graph_of(results: xr.Dataset) -> Graph | None:
    """The graph on which the points play, or None on the torus. Padding follows its nodes."""
    return _stored(results, "network")


def learning_graph_of(results: xr.Dataset) -> Graph | None:
    """The points' `learning_network`, with the nodes of the population; None if they have none."""
    return _stored(results, "learning_network")


def _stored(results: xr.Dataset, setting: str) -> Graph | None:
    """The graph that this setting names at all points."""
    name, prefix = _shared(results, (setting,))[setting], PREFIX[setting]
    if name is None:
        return None
    on_torus = _shared(results, ("network",))["network"] is None
    needed = (f"{prefix}edges", f"{prefix}graph_checksum", *["node_count"] * (not on_torus))
    if lost := [variable for variable in needed if variable not in results]:
        raise SettingError(f"results: they have lost the variable {lost[0]}. Keep all variables.")
    sums = results[f"{prefix}graph_checksum"]
    axes = [axis for axis in grid_axes(results) if axis in sums.dims and sums.sizes[axis] > 1]
    if len(np.unique(sums.values[sums.values > 0])) > 1:
        raise _several(axes or list(map(str, sums.dims)))
    # A join or a `where` gives these variables dimensions that they do not vary along.
    best = np.unravel_index(np.nan_to_num(sums.values).argmax(), sums.shape)
    own = results.isel({dim: i for dim, i in zip(sums.dims, best, strict=True) if dim != "node"})
    if not (wanted := np.nan_to_num(own[sums.name].values).max()):
        raise SettingError("results: this point has no graph, since it has not been run yet.")
    try:
        labels = np.arange(_shared(own, ("n",))["n"] ** 2) if on_torus else _labels(own)
        found = _rebuilt(own, prefix, labels, str(name))
    except (ValueError, KeyError, IndexError):
        found = None
    if found is None or checksum(found) != wanted:
        raise SettingError(
            "results: their nodes or edges were selected, sorted, renamed, dropped or aligned with "
            "others, so they are no longer the graph that was run. Give them whole, and in order."
        )
    return found


def _labels(results: xr.Dataset) -> np.ndarray:
    count = int(np.nan_to_num(results["node_count"].values).max())
    labels = results["node_labels" if "node_labels" in results else "node"]
    # A second graph may be the same along an axis that changes the first one's edges.
    values = labels.isel({dim: 0 for dim in labels.dims if dim != "node"}).values[:count]
    return np.nan_to_num(values).astype(np.int64) if values.dtype.kind == "f" else values


def _rebuilt(results: xr.Dataset, prefix: str, labels: np.ndarray, name: str) -> Graph:
    edges = results[f"{prefix}edges"].transpose("edge", "end").values
    real, weights = (edges >= 0).all(1), None
    # With no weights or directions in a run, a model's measures may have these names.
    stored, mark = (results.get(prefix + each) for each in ("edge_weights", "edges_directed"))
    if stored is not None and stored.dims == ("edge",) and stored.count():
        weights = stored.values[real]
    directed = mark is not None and not mark.dims and mark.item() == 1
    own = None if np.array_equal(labels, np.arange(len(labels))) else labels.tolist()
    pairs = edges[real].astype(np.int32)
    return Graph.of(len(labels), pairs, own, name, weights=weights, directed=directed)


def _shared(results: xr.Dataset, names: tuple[str, ...]) -> dict[str, Any]:
    found = {
        tuple(settings.get(name) if is_ours(name, settings) else None for name in names)
        for _, settings in points(results)
    }
    if len(found) > 1:
        raise _several([axis for axis in grid_axes(results) if results.sizes[axis] > 1])
    return dict(zip(names, found.pop(), strict=True))


def _several(axes: list[str]) -> SettingError:
    return SettingError(f"results: they hold several graphs. Select one along {', '.join(axes)}.")
