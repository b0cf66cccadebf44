"""The states to draw, from a dataset, a folder, a Run or a State."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.inputs.graph import Graph
from jaxtags.inputs.strategies import EMPTY
from jaxtags.inputs.values import SettingError, refusal, whole
from jaxtags.plots.design import NO_DATA, Design
from jaxtags.results.labels import Index, Settings
from jaxtags.results.point_settings import STATE_DIMS

FIELDS = ("strategies", "tags")


@dataclass(frozen=True)
class Population:
    """One point's states. The fields can be indexed like (replicate, *cells) arrays."""

    strategies: Any
    tags: Any
    replicates: list[Any] | None  # their numbers, if they have any
    graph: Graph | None = None
    num_tags: int | None = None
    hexagonal: bool = False
    side: int | None = None  # of a torus that is stored flat, or padded
    when: str = ""

    def position(self, replicate: Any) -> int:
        if replicate is None:
            return 0
        if isinstance(replicate, bool):
            raise refusal("replicate", replicate, "give a replicate's number.")
        known = self.replicates or [0]
        if replicate not in known if isinstance(replicate, str) else True:
            replicate = whole("replicate", replicate, -(2**63), 2**63)
        if replicate not in known:
            have = f"{known[0]} to {known[-1]}" if len(known) > 4 else ", ".join(map(str, known))
            raise refusal("replicate", replicate, f"there is no such one. Choose from {have}.")
        return known.index(replicate)

    def cells(self, name: str, position: int, corner: int | None = None) -> np.ndarray:
        """A network's nodes, or at most a `corner` of a torus, as codes."""
        field = getattr(self, name)
        if self.graph is not None:
            values = np.asarray(field[position, : self.graph.nodes])
        elif field.ndim == 2:
            side = self.side or 0
            rows = min(side, corner or side)
            values = np.asarray(field[position, : rows * side]).reshape(rows, side)[:, :corner]
        else:
            shown = slice(min(filter(None, [corner, self.side]), default=None))
            values = np.asarray(field[position, shown, shown])
        return _codes(name, values)


def _codes(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":  # after a concat or a `where`
        values = np.where(np.isnan(values), NO_DATA, values)
    top = 3 if name == "strategies" else 255
    if values.dtype.kind not in "iuf" or np.any(
        (values % 1 != 0) | (values < EMPTY) | (values > top)
    ):
        raise SettingError(
            f"results: the {name} are not codes from 0 to {top}, as after a mean. "
            "Select a replicate instead."
        )
    return values.astype(np.int16)


def of_state(state: Any, params: Any, batched: bool = False) -> Population:
    """`params` says what the cells are; without it they are a square lattice."""
    if params is not None and not hasattr(params, "neighborhood"):
        raise refusal("params", f"<{type(params).__name__}>", "give a jaxtags.Params.")
    strategies, tags = (np.asarray(getattr(state, name)) for name in FIELDS)
    graph, shape = None if params is None else params.graph, strategies.shape
    cells = (graph.nodes,) if graph else (params.n,) * 2 if params else shape[-1:] * 2
    rank = len(shape) - len(cells)
    if tags.shape != shape or shape[rank:] != cells or rank not in (int(batched), 1) or 0 in shape:
        fix = (
            "the params that it was made with"
            if params
            else "its params= too, if it is a network's"
        )
        raise SettingError(
            f"state: its tags have shape {tags.shape} and its strategies {shape}. "
            f"Give one population, or one for each replicate, and {fix}."
        )
    if not rank:
        strategies, tags = strategies[None], tags[None]
    return Population(
        strategies,
        tags,
        list(range(len(tags))) if rank else None,
        graph,
        num_tags=params and params.num_tags,
        hexagonal=bool(params and params.neighborhood == "hexagonal"),
    )


def chosen_points(
    design: Design, most: int, networks: bool = False
) -> list[tuple[Index, Settings]]:
    """At most so many, from the first to the last of those that have states, or also `networks`."""
    found = design.filled
    if networks:
        found = [point for point in found if point[1].get("network", "unknown") is not None]
    spaced = np.linspace(0, len(found) - 1, min(len(found), most)).round().astype(int)
    return [found[i] for i in spaced]


def of_point(results: xr.Dataset, index: Index, settings: Settings) -> Population:
    """The final states, or those of the snapshot or generation that was selected."""
    _check_generation(one := results.isel(index), settings)
    one, names, when = _moment(one, settings)
    if missing := [name for name in names if name not in one.data_vars]:
        raise SettingError(f"results: they lack {missing[0]}. Give the whole dataset.")
    strategies, tags = (_states(one[name]) for name in names)
    numbers = np.ravel(one["replicate"].values).tolist() if "replicate" in one.coords else None
    graph, side = None, settings.get("n")
    if "node" in tags.dims:
        from jaxtags.storage.structure import graph_of

        graph = graph_of(one)
        if tags.sizes["node"] < (graph.nodes if graph else (side or np.inf) ** 2):
            raise SettingError("results: they lack some nodes. Give all of them.")
    elif side and "row" in one.coords:
        side = int(max((one[dim] < side).sum() for dim in ("row", "column")))
    hexagonal = graph is None and settings.get("neighborhood") == "hexagonal"
    numbers = numbers or (list(range(len(tags))) if len(tags) > 1 else None)
    return Population(
        strategies, tags, numbers, graph, settings.get("num_tags"), hexagonal, side, when
    )


def frames(results: xr.Dataset, index: Index, settings: Settings, most: int) -> list[Population]:
    """Up to so many evenly spaced snapshots of one point."""
    one = results.isel(index)
    corner = one["tags"].isel({dim: 0 for dim in one["tags"].dims if dim != "snapshot"}).values
    if not len(stored := np.flatnonzero(corner != NO_DATA)):
        return []
    final, found = of_point(results, index, settings), []
    for i in np.linspace(0, len(stored) - 1, min(len(stored), most)).round().astype(int):
        snapshot, names, when = _moment(one.isel(snapshot=stored[i]), settings)
        strategies, tags = (_states(snapshot[name]) for name in names)
        found.append(replace(final, strategies=strategies, tags=tags, when=when))
    return found


def _check_generation(one: xr.Dataset, settings: Settings) -> None:
    """The states of another generation must not stand in for one that was selected."""
    if "generation" not in one.coords or one["generation"].size != 1:
        return
    wanted, end = one["generation"].item(), settings.get("generations", 0)
    kept = np.ravel(one["snapshot"]) if "snapshot" in one.coords and "tags" in one else ()
    if wanted < end and wanted not in kept and ("tags" not in one or "snapshot" in one.dims):
        fix = "Select a snapshot" if len(kept) else "Run with snapshot_every="
        problem = f"no states of it were kept. {fix}, or leave it out for the last generation."
        raise refusal("generation", wanted, problem)


def _moment(one: xr.Dataset, settings: Settings) -> tuple[xr.Dataset, tuple[str, str], str]:
    end = settings.get("generations")
    last = "last generation" if end is None else f"generation {end:,}, the last"
    final = one, ("final_strategies", "final_tags"), last
    if "tags" not in one.data_vars:
        return final
    names = ("snapshot_strategies" if "snapshot_strategies" in one else "strategies", "tags")
    if "snapshot" not in one["tags"].dims:
        known = "snapshot" in one.coords and not one["snapshot"].ndim
        return one, names, f"generation {one['snapshot'].item():,}" if known else "a snapshot"
    snapshots = one["snapshot"].values
    if not len(snapshots):
        raise SettingError("results: the selection is empty along snapshot. Select more.")
    wanted = snapshots.max()
    if "generation" in one.coords and (selected := one["generation"].values.max()) in snapshots:
        wanted = selected
    if "final_tags" in one and (end is None or wanted >= end):
        return final
    return _moment(one.isel(snapshot=int(np.argmax(snapshots == wanted))), settings)


def _states(field: xr.DataArray) -> xr.Variable:
    cells = [dim for dim in STATE_DIMS if dim in field.dims]
    if cells not in (["row", "column"], ["node"]):
        raise SettingError(
            f"results: {field.name} has lost its cells. Keep row and column, or node."
        )
    if "node" not in cells and not all(field.get_index(d).is_monotonic_increasing for d in cells):
        field = field.sortby(cells)
    # A concat along generation, or a `where`, repeats the states along that dimension.
    if extra := [dim for dim in field.dims if dim not in ("replicate", *cells)]:
        low, field = field.min(extra), field.max(extra)
        if not low.equals(field):
            raise SettingError(
                f"results: {field.name} differs along {extra[0]}. Select one {extra[0]}."
            )
    field = field if "replicate" in field.dims else field.expand_dims("replicate")
    return field.variable.transpose("replicate", *cells)
