"""`jaxtags.patterns`: the statistics of each stored state, read a few states at a time."""

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError
from jaxtags.inputs.values import choice
from jaxtags.results.columns import free_name
from jaxtags.results.labels import Index, Settings, grid_axes, points
from jaxtags.results.point_settings import NAME, NOT_AXES
from jaxtags.results.states import (
    NO_DATA,
    as_codes,
    by_replicate,
    check_one_model,
    snapshots_in,
    states,
)
from jaxtags.results.stored_model import strategies_of
from jaxtags.spatial.statistics import Edges, GraphEdges, TorusEdges, statistics
from jaxtags.storage.folder import as_path
from jaxtags.storage.load import load
from jaxtags.storage.structure import graph_of

AT_ONCE = 2**20  # cells or edges; small states are measured together, since each call takes time


def patterns(results: xr.Dataset | str | os.PathLike[str], of: str = "final") -> xr.Dataset:
    """Measure the clusters, pairs and correlations of stored populations. It simulates nothing.

    Neighbours are those of the run's games: its range and neighbourhood, across the edges of the
    torus, or its `network` without the weights. Clusters ignore the directions of edges.

    Args:
        results: A dataset from `sweep` or `load`, or a run's folder.
        of: "final" for the last generation, or "snapshots" for each one that was kept.

    Returns:
        For each point, `replicate`, `snapshot` if asked for, and `strategy`:

        - `clusters`: the number of connected sets of its agents.
        - `mean_size` and `largest`: their mean and their largest number of agents. Without any,
            these are NaN and 0.
        - `pairs`: the share of all ordered pairs of neighbouring cells that have it in the first
            cell, and the strategy `neighbor` in the second.
        - `correlation`, on the torus: the chance that two cells which are `distance` apart in a row
            or a column both have it, less the square of its share of all cells.

        What was not run is NaN. An axis with one of these names is called `setting_NAME`.

    Raises:
        SettingError: If the results lack those states, or some of their cells.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {"b": [3, 5]}, 20, 4)
        >>> found = jaxtags.patterns(results)
        >>> found["largest"].dims
        ('b', 'replicate', 'strategy')
        >>> found["correlation"].sel(b=5, strategy="defector").mean("replicate").shape
        (6,)
    """
    of_snapshots = choice("of", of, ("final", "snapshots")) == "snapshots"
    if isinstance(results, str | os.PathLike):
        results = load(as_path("results", results))
    survey, axes = Survey(results, of_snapshots), grid_axes(results)
    along = [name for name, own in results.coords.items() if set(own.dims) <= set(axes)]
    labels = [str(name) for name in along if name not in (*NOT_AXES, NAME)]
    settings, ours = [*axes, *labels], [*survey.coords, *survey.own_dims]
    names = {name: free_name(name, [*ours, *settings]) for name in settings if name in ours}
    frame = xr.Dataset(coords=results.coords).drop_vars(results.coords.keys() - labels)
    frame = frame.rename({name: names[name] for name in labels if name in names})
    leading = [*(names.get(axis, axis) for axis in axes), "replicate", "snapshot", "strategy"]
    data = {
        name: ([*leading, *survey.own_dims[name]], values)
        for name, values in survey.of_all_points().items()
    }
    found = xr.Dataset(data, frame.coords).assign_coords(survey.coords)
    # What was selected as a single value stays one.
    single = [dim for dim in ("replicate", "snapshot", "strategy") if dim not in results.dims]
    found = found if of_snapshots else found.isel(snapshot=0, drop=True)
    return found.squeeze([dim for dim in single if dim in found.dims])


class Survey:
    """The patterns of a dataset, a point at a time."""

    def __init__(self, results: xr.Dataset, of_snapshots: bool) -> None:
        self.results, self.found = results, list(points(results))
        check_one_model(results, self.found)
        self.names = strategies_of(results)
        chosen = np.ravel(results["strategy"]).tolist() if "strategy" in results.coords else []
        # Renamed strategies do not say which codes they stand for.
        chosen = chosen if chosen and set(chosen) <= set(self.names) else self.names
        self.codes = [self.names.index(name) for name in chosen]

        field = states(results, "strategies", of_snapshots)
        snapshots = snapshots_in(results) if of_snapshots else [0]
        if "snapshot" in field.dims and of_snapshots:
            field = field.sel(snapshot=snapshots)
        self.leading = [dim for dim in (*grid_axes(results), "snapshot") if dim in field.dims]
        self.states = by_replicate(field, self.leading)
        numbers = field.coords.get("replicate", range(self.states.sizes["replicate"]))
        self.coords: dict[str, Any] = {
            "replicate": np.ravel(numbers),
            "snapshot": snapshots,
            "strategy": chosen,
            "neighbor": self.names,
        }
        # Of each statistic, the dimensions that follow `strategy`.
        self.own_dims = {"clusters": [], "mean_size": [], "largest": [], "pairs": ["neighbor"]}
        if sides := {own["n"] for _, own in self.found if _on_torus(own)}:
            self._check_cells(field, max(sides))
            self.coords["distance"] = np.arange(max(sides) // 2 + 1)
            self.own_dims["correlation"] = ["distance"]
        self._last_graph: tuple[Any, Any] = None, None

    def _check_cells(self, field: xr.DataArray, side: int) -> None:
        """A torus among networks is stored row by row, under the labels of their nodes."""
        if "node" in field.dims:
            whole = field.sizes["node"] >= side**2
        else:
            whole = all(np.isin(np.arange(side), field[dim]).all() for dim in ("row", "column"))
        if not whole:
            raise SettingError("results: they lack some cells of the torus. Give all of them.")

    def of_all_points(self) -> dict[str, np.ndarray]:
        """As `of_point`, after the axes of the grid."""
        whole = self._blank([self.results.sizes[axis] for axis in grid_axes(self.results)])
        for index, settings in self.found:
            for name, values in self.of_point(index, settings).items():
                whole[name][tuple(index.values())] = values
        return whole

    def of_point(self, index: Index, settings: Settings) -> dict[str, np.ndarray]:
        """Each statistic, with the axes (replicate, snapshot, strategy, ...). NaN if not run."""
        found = self._blank([])
        for place, stack, edges in self._stacks(index, settings):
            for name, values in statistics(stack, edges, len(self.names)):
                distances = [slice(size) for size in values.shape[2:]]  # fewer on a smaller torus
                at: Any = (*place, slice(None), *distances)
                found[name][at] = values[:, self.codes]
        return found

    def _blank(self, leading: list[int]) -> dict[str, np.ndarray]:
        common = ["replicate", "snapshot", "strategy"]
        return {
            name: np.full([*leading, *(len(self.coords[dim]) for dim in common + own)], math.nan)
            for name, own in self.own_dims.items()
        }

    def _stacks(
        self, index: Index, settings: Settings
    ) -> Iterator[tuple[tuple[np.ndarray, int], np.ndarray, Edges]]:
        """Those states of a point that were run: their replicates and snapshot, and their edges."""
        edges, together = None, max(1, AT_ONCE // self._size_of_a_state())
        for snapshot in range(len(self.coords["snapshot"])):
            for first in range(0, len(self.coords["replicate"]), together):
                at = {**index, "snapshot": snapshot, "replicate": slice(first, first + together)}
                values = self.states.isel(at, missing_dims="ignore").values
                codes = as_codes("strategies", values, len(self.names) - 1)
                run = np.flatnonzero((codes != NO_DATA).reshape(len(codes), -1).any(1))
                if len(run):
                    edges = edges or self._edges(index, settings)
                    yield (first + run, snapshot), _unpadded(codes[run], edges, settings), edges

    def _size_of_a_state(self) -> int:
        cells = math.prod(self.states.shape[len(self.leading) + 1 :])
        return max(cells, self.results.sizes.get("edge", 0))

    def _edges(self, index: Index, settings: Settings) -> Edges:
        if _on_torus(settings):
            # Not at the top, since it imports JAX.
            from jaxtags.model.structures.torus import offsets

            steps = offsets(settings["r"], settings["neighborhood"]).tolist()
            return TorusEdges([(down, across) for down, across in steps if (down, across) > (0, 0)])
        checksum = self.results.get("graph_checksum", xr.DataArray(0)).variable
        key = settings["network"], checksum.isel(index, missing_dims="ignore").values.tobytes()
        if key != self._last_graph[0]:
            self._last_graph = key, graph_of(self.results.isel(index))
        return GraphEdges(self._last_graph[1])


def _on_torus(settings: Settings) -> bool:
    """The gap of a merge lacks the settings in which the other points differ."""
    return settings.get("network", "unknown") is None and "n" in settings


def _unpadded(codes: np.ndarray, edges: Edges, settings: Settings) -> np.ndarray:
    """A dataset has room for its largest population, and holds a torus among networks flat."""
    if isinstance(edges, GraphEdges):
        codes = codes[:, : edges.graph.nodes]
    elif codes.ndim == 2:
        codes = codes[:, : settings["n"] ** 2].reshape(-1, settings["n"], settings["n"])
    else:
        codes = codes[:, : settings["n"], : settings["n"]]
    if (codes == NO_DATA).any():
        raise SettingError("results: some of their cells are masked. Give all of them.")
    return codes
