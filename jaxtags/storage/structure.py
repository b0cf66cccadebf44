"""The graph of a point, from its parameters or from its results."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.graph import Graph, check_size
from jaxtags.results.labels import grid_axes, points
from jaxtags.settings.point import Point
from jaxtags.storage.graph_variables import checksum
from jaxtags.storage.load import load

if TYPE_CHECKING:
    import networkx

    from jaxtags.model.params import Params

TORUS = ("n", "r", "neighborhood")


def graph(source: "Params | xr.Dataset | str | os.PathLike[str]") -> "networkx.Graph":
    """Give the structure of a population, who is next to whom, as a networkx graph.

    Args:
        source: `Params`; or results, or a run's folder, whose points all have one structure.

    Returns:
        The graph, with its nodes in the order of a flattened state. They have your labels or, on
        the torus, are `(row, column)`.

    Raises:
        SettingError: If the results hold several graphs, or their nodes were selected or sorted.

    Examples:
        >>> import jaxtags
        >>> torus = jaxtags.graph(jaxtags.Params(n=10))
        >>> len(torus), torus.degree[0, 0]
        (100, 8)
    """
    import networkx

    from jaxtags.model.params import Params, as_dict
    from jaxtags.model.structures.torus import offsets

    source = load(source) if isinstance(source, str | os.PathLike) else source
    if isinstance(source, Params):
        found, settings = source.graph, as_dict(source)
    elif isinstance(source, xr.Dataset):
        found = graph_of(source)
        settings = {} if found else _shared(source, TORUS)
    else:
        raise refusal("source", type(source).__name__, "give Params, or the results of one point.")
    if found is not None:
        return found.to_networkx()
    point = Point({name: settings[name] for name in TORUS})
    check_size(point.cells, int(point.cells * point.mean_degree) // 2)
    n, steps = point.n, offsets(point.r, point.neighborhood)[1:].tolist()
    torus = networkx.Graph()
    torus.add_nodes_from(cells := list(np.ndindex(n, n)))
    torus.add_edges_from(((i, j), ((i + a) % n, (j + b) % n)) for i, j in cells for a, b in steps)
    return torus


def graph_of(results: xr.Dataset) -> Graph | None:
    """The graph that the points share, or None on the torus. Padding follows its nodes."""
    network = _shared(results, ("network",))["network"]
    if network is None:
        return None
    if lost := [name for name in ("edges", "node_count", "graph_checksum") if name not in results]:
        raise SettingError(f"results: they have lost the variable {lost[0]}. Keep all variables.")
    sums = results["graph_checksum"]
    axes = [axis for axis in grid_axes(results) if axis in sums.dims and sums.sizes[axis] > 1]
    if len(np.unique(sums.values[sums.values > 0])) > 1:
        raise _several(axes or list(map(str, sums.dims)))
    # A join or a `where` gives these variables dimensions that they do not vary along.
    best = np.unravel_index(np.nan_to_num(sums.values).argmax(), sums.shape)
    place = {dim: i for dim, i in zip(sums.dims, best, strict=True) if dim != "node"}
    own = results.isel(place)
    count = np.nan_to_num(own["node_count"].values).max()
    if not count:
        raise SettingError("results: this point has no graph, since it has not been run yet.")
    try:
        found = _rebuilt(own, int(count), str(network))
    except (ValueError, KeyError, IndexError):
        found = None
    if found is None or checksum(found) != np.nanmax(own["graph_checksum"].values):
        raise SettingError(
            "results: their nodes or edges were selected, sorted, renamed or aligned with others, "
            "so they are no longer the graph that was run. Give them with all nodes, in order."
        )
    return found


def _rebuilt(results: xr.Dataset, count: int, name: str) -> Graph:
    edges = results["edges"].transpose("edge", "end").values
    labels = results["node_labels" if "node_labels" in results else "node"].values[:count]
    if labels.dtype.kind == "f":
        labels = np.nan_to_num(labels).astype(np.int64)
    by_position = np.array_equal(labels, np.arange(count))
    edges = edges[(edges >= 0).all(1)].astype(np.int32)
    return Graph.of(count, edges, None if by_position else labels.tolist(), name)


def _shared(results: xr.Dataset, names: tuple[str, ...]) -> dict[str, Any]:
    found = {tuple(settings.get(name) for name in names) for _, settings in points(results)}
    if len(found) > 1:
        raise _several([axis for axis in grid_axes(results) if results.sizes[axis] > 1])
    return dict(zip(names, found.pop(), strict=True))


def _several(axes: list[str]) -> SettingError:
    return SettingError(f"results: they hold several graphs. Select one along {', '.join(axes)}.")
