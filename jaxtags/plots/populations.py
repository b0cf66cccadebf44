"""The states to draw, from a dataset, a folder, a Run or a State."""

import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, refusal, suggestion
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.inputs.values import whole
from jaxtags.plots.design import Design
from jaxtags.results.labels import Index, Settings
from jaxtags.results.states import (
    NO_DATA,
    as_codes,
    at_snapshot,
    by_replicate,
    has_snapshots,
    read_snapshots,
    snapshots_in,
    snapshots_were_selected,
    states,
)
from jaxtags.results.stored_model import agent_parts, strategies_of
from jaxtags.storage.structure import graph_of

MAX_ELEMENTS = 3  # of a trait that is an array


@dataclass(frozen=True)
class DrawnPopulation:
    """One point's states."""

    # "strategies", and the tags or a trait. Each can be indexed like a (replicate, *cells) array.
    fields: Mapping[str, Any]
    names: Sequence[str]  # of the strategies, by code
    replicates: list[Any] | None  # their numbers, if they have any
    allowed: Collection[str] = ()  # as far as is known
    graph: Graph | None = None
    num_tags: int | None = None
    hexagonal: bool = False
    side: int | None = None  # of a torus that is stored flat, or padded
    when: str = ""
    note: str = ""  # what is left out of `fields`

    @property
    def has_tags(self) -> bool:
        return "tags" in self.fields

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

    def cells(self, name: str, position: int) -> np.ndarray:
        """A network's nodes, or a torus' rows and columns. Strategies and tags are codes."""
        field, side = self.fields[name], self.side
        if self.graph is not None:
            values = np.asarray(field[position, : self.graph.nodes])
        elif field.ndim == 2:
            values = np.asarray(field[position, : (side or 0) ** 2]).reshape(side or 0, -1)
        else:
            values = np.asarray(field[position, :side, :side])
        if name == "strategies":
            return as_codes(name, values, len(self.names) - 1)
        return as_codes(name, values, 255) if name == "tags" else values


def _chosen_trait(trait: Any, known: Sequence[str]) -> str | None:
    """By default the first, if there is any."""
    if trait is None:
        return known[0] if known else None
    if not isinstance(trait, str) or trait not in known:
        have = f"They have: {', '.join(known)}." if known else "Their model has none."
        hint = suggestion(str(trait), known)
        raise refusal("trait", trait, f"not a trait of these results. {hint}{have}")
    return trait


def _elements(trait: str, axes: Sequence[Sequence[Any]]) -> tuple[dict[str, Any], str]:
    """The name and the index of each element that is drawn, from the labels of a trait's axes."""
    shape = [len(labels) for labels in axes]
    found = {
        trait + "".join(f"[{labels[i]}]" for labels, i in zip(axes, at, strict=True)): at
        for at in itertools.islice(np.ndindex(*shape), MAX_ELEMENTS)
    }
    total = math.prod(shape)
    return found, f"{len(found)} of {total} elements of {trait}" * (total > len(found))


def of_state(state: Any, params: Any, trait: Any = None, run: Any = None) -> DrawnPopulation:
    """`params` says what the cells are; without it they are a square lattice."""
    if params is not None and not hasattr(params, "neighborhood"):
        raise refusal("params", f"<{type(params).__name__}>", "give a jaxtags.Params.")
    has_tags = state.tags is not None
    traits = {"tags": state.tags} if has_tags else dict(state.traits or {})
    trait, strategies = _chosen_trait(trait, list(traits)), np.asarray(state.strategies)
    values = np.asarray(traits[trait]) if trait else strategies
    graph, shape = None if params is None else params.graph, strategies.shape
    cells = (graph.nodes,) if graph else (params.n,) * 2 if params else shape[-1:] * 2
    rank, own = len(shape) - len(cells), () if has_tags else values.shape[len(shape) :]
    ranks = (0, 1) if run is None else (1,)
    if values.shape != shape + own or shape[rank:] != cells or rank not in ranks or 0 in shape:
        fix = "the params that it was made with" if params else "its params=, if it is a network's"
        other = f" and its {trait} {values.shape}" if trait else ""
        raise SettingError(
            f"state: its strategies have shape {shape}{other}. "
            f"Give one population, or one for each replicate, and {fix}."
        )
    elements, note = _elements(trait, [range(size) for size in own]) if trait else ({}, "")
    fields = {"strategies": strategies} | {name: values[..., *at] for name, at in elements.items()}
    names = params.strategy_names if params else getattr(run, "strategy_names", None)
    numbered = [f"strategy {code}" for code in range(max(int(strategies.max()), 0) + 1)]
    return DrawnPopulation(
        fields if rank else {name: field[None] for name, field in fields.items()},
        names or (STRATEGIES if has_tags else numbered),
        list(range(shape[0])) if rank else None,
        params.strategies if params else (),
        graph,
        num_tags=params.num_tags if params and has_tags else None,
        hexagonal=bool(params and params.neighborhood == "hexagonal"),
        note=note,
    )


def worth_drawing(drawn: Sequence[DrawnPopulation], trait: Any = None) -> list[str]:
    """The only tag, or the only strategy, would fill a panel with one colour."""
    names = list(drawn[0].fields)
    if trait is None and all(own.num_tags == 1 for own in drawn):
        return names[:1]
    return names[1:] if len(drawn[0].names) == 1 and names[1:] else names


def evenly(items: Sequence[Any], most: int) -> list[Any]:
    """Up to `most` of the items, evenly spaced from the first to the last."""
    spaced = np.linspace(0, len(items) - 1, min(len(items), most))
    return [items[i] for i in spaced.round().astype(int)]


def chosen_points(design: Design, most: int) -> list[tuple[Index, Settings]]:
    """Up to `most` of the points that have states. From a full grid, they form a coarser grid."""
    if len(design.filled) <= most or len(design.filled) < len(design.found):
        return evenly(design.filled, most)
    sizes = design.places.shape
    counts = [1] * len(sizes)
    while room := [
        axis
        for axis, count in enumerate(counts)
        if count < sizes[axis] and math.prod(counts) // count * (count + 1) <= most
    ]:
        counts[min(room, key=lambda axis: (counts[axis], -sizes[axis]))] += 1
    coarse = design.places[np.ix_(*map(evenly, map(range, sizes), counts))]
    # The axis with most values runs along the rows of the picture.
    return [design.found[i] for i in coarse.transpose(np.argsort(counts, kind="stable")).flat]


def moments(results: xr.Dataset, snapshots: Any = None) -> list[int | None]:
    """The snapshots that are named or were selected, or else [None] for the final states."""
    if snapshots is not None:
        return [*read_snapshots(results, snapshots)]
    return [*snapshots_in(results)] if snapshots_were_selected(results) else [None]


def of_point(
    design: Design, index: Index, settings: Settings, trait: Any = None, snapshot: int | None = None
) -> DrawnPopulation:
    """The states of a snapshot; by default the final ones, or those of a selected generation."""
    one = design.results.isel(index)
    trait = _chosen_trait(trait, agent_parts(one))
    fields, note, when = _fields(one, settings, trait, snapshot)
    strategies = fields["strategies"]
    numbers = np.ravel(one["replicate"].values).tolist() if "replicate" in one.coords else None
    graph, side = None, settings.get("n")
    if "node" in strategies.dims:
        graph = graph_of(one)
        if strategies.sizes["node"] < (graph.nodes if graph else (side or np.inf) ** 2):
            raise SettingError("results: they lack some nodes. Give all of them.")
    elif side and "row" in one.coords:
        side = int(max((one[dim] < side).sum() for dim in ("row", "column")))
    return DrawnPopulation(
        fields,
        strategies_of(one),
        numbers or (list(range(len(strategies))) if len(strategies) > 1 else None),
        design.allowed(index),
        graph,
        settings.get("num_tags") if trait == "tags" else None,
        graph is None and settings.get("neighborhood") == "hexagonal",
        side,
        when,
        note,
    )


def frames(
    design: Design, index: Index, settings: Settings, most: int, trait: Any = None
) -> dict[int, DrawnPopulation]:
    """Up to so many of the snapshots that one point has, by their generations."""
    one = design.results.isel(index)
    snapshots, codes = snapshots_in(one), states(one, "strategies", True)
    corner = codes.isel({dim: 0 for dim in codes.dims if dim != "snapshot"}).fillna(NO_DATA).load()
    if not (stored := [own for own in snapshots if at_snapshot(corner, own) != NO_DATA]):
        return {}
    first, found = of_point(design, index, settings, trait, stored[0]), {}
    trait = _chosen_trait(trait, agent_parts(one))
    for snapshot in evenly(stored, most):
        fields, _, when = _fields(one, settings, trait, snapshot)
        found[snapshot] = replace(first, fields=fields, when=when)
    return found


def _fields(
    one: xr.Dataset, settings: Settings, trait: str | None, snapshot: int | None
) -> tuple[dict[str, xr.Variable], str, str]:
    """The `fields` of a `DrawnPopulation`, and notes on what they lack and on their generation."""
    is_final = False
    if snapshot is None:
        is_final, snapshot = _default_moment(one, settings)

    def field(part: str) -> xr.DataArray:
        stored = states(one, part, not is_final)
        return stored if is_final else at_snapshot(stored, snapshot)

    fields, note = {"strategies": by_replicate(field("strategies"))}, ""
    if trait:
        values = field(trait)
        axes = {*values.dims, *values.coords} - settings.keys()
        own = sorted(str(dim) for dim in axes if re.fullmatch(rf"{re.escape(trait)}_\d", str(dim)))
        elements, note = _elements(trait, [np.ravel(values[dim]).tolist() for dim in own])
        for name, at in elements.items():
            index = {dim: i for dim, i in zip(own, at, strict=True) if dim in values.dims}
            fields[name] = by_replicate(values.isel(index))
    if is_final:
        end = settings.get("generations")
        return fields, note, "last generation" if end is None else f"generation {end:,}, the last"
    return fields, note, "a snapshot" if snapshot is None else f"generation {snapshot:,}"


def _default_moment(one: xr.Dataset, settings: Settings) -> tuple[bool, int | None]:
    """Whether the final states are meant, and else which snapshot, if its generation is known."""
    if has_snapshots(one) and "snapshot" not in states(one, "strategies", True).dims:
        return False, None
    kept, end = snapshots_in(one) if has_snapshots(one) else [], settings.get("generations", 0)
    selected = np.ravel(one["generation"]).tolist() if "generation" in one.coords else [end]
    if max(selected) < end and max(selected) in kept:
        return False, max(selected)
    if max(selected) < end and len(selected) == 1:  # no other generation may stand in for it
        fix = "Select a snapshot" if kept else "Run with snapshot_every="
        problem = f"no states of it were kept. {fix}, or leave it out for the last generation."
        raise refusal("generation", selected[0], problem)
    return (False, kept[-1]) if kept and "final_strategies" not in one else (True, None)
