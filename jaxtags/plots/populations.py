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
from jaxtags.inputs.strategies import EMPTY, STRATEGIES
from jaxtags.inputs.values import whole
from jaxtags.plots.design import NO_DATA, Design
from jaxtags.results.labels import Index, Settings
from jaxtags.results.point_settings import STATE_DIMS, has_model, strategies_of, traits_of

MAX_ELEMENTS = 3  # of a trait that is an array


@dataclass(frozen=True)
class Population:
    """One point's states."""

    # "strategies", and the tags or a trait. Each can be indexed like a (replicate, *cells) array.
    fields: Mapping[str, Any]
    names: Sequence[str]  # of the strategies, by code
    replicates: list[Any] | None  # their numbers, if they have any
    allowed: Collection[str] = ()  # as far as is known
    has_tags: bool = True  # a user's model has traits instead
    graph: Graph | None = None
    num_tags: int | None = None
    hexagonal: bool = False
    side: int | None = None  # of a torus that is stored flat, or padded
    when: str = ""
    note: str = ""  # what is left out of `fields`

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
        """A network's nodes, or at most a `corner` of a torus. Strategies and tags are codes."""
        field = self.fields[name]
        if self.graph is not None:
            values = np.asarray(field[position, : self.graph.nodes])
        elif field.ndim == 2:
            side = self.side or 0
            rows = min(side, corner or side)
            values = np.asarray(field[position, : rows * side]).reshape(rows, side)[:, :corner]
        else:
            shown = slice(min(filter(None, [corner, self.side]), default=None))
            values = np.asarray(field[position, shown, shown])
        if name == "strategies":
            return _codes(name, values, len(self.names) - 1)
        return _codes(name, values, 255) if self.has_tags else values


def _codes(name: str, values: np.ndarray, top: int) -> np.ndarray:
    if values.dtype.kind == "f":  # after a concat or a `where`
        values = np.where(np.isnan(values), NO_DATA, values)
    if values.dtype.kind not in "iuf" or np.any(
        (values % 1 != 0) | (values < EMPTY) | (values > top)
    ):
        raise SettingError(
            f"results: the {name} are not codes from 0 to {top}, as after a mean. "
            "Select a replicate instead."
        )
    return values.astype(np.int16)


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


def of_state(state: Any, params: Any, trait: Any = None, run: Any = None) -> Population:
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
    return Population(
        fields if rank else {name: field[None] for name, field in fields.items()},
        names or (STRATEGIES if has_tags else numbered),
        list(range(shape[0])) if rank else None,
        params.strategies if params else (),
        has_tags,
        graph,
        num_tags=params.num_tags if params and has_tags else None,
        hexagonal=bool(params and params.neighborhood == "hexagonal"),
        note=note,
    )


def evenly(items: Sequence[Any], most: int) -> list[Any]:
    """At most so many, from the first to the last."""
    spaced = np.linspace(0, len(items) - 1, min(len(items), most))
    return [items[i] for i in spaced.round().astype(int)]


def chosen_points(design: Design, most: int) -> list[tuple[Index, Settings]]:
    """At most so many of those that have states. Of a whole grid, a coarser grid."""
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


def of_point(design: Design, index: Index, settings: Settings, trait: Any = None) -> Population:
    """The final states, or those of the snapshot or generation that was selected."""
    _check_generation(one := design.results.isel(index), settings)
    has_tags = not has_model(one)
    trait = _chosen_trait(trait, ["tags"] if has_tags else traits_of(one))
    fields, note, when = _fields(one, settings, trait)
    strategies = fields["strategies"]
    numbers = np.ravel(one["replicate"].values).tolist() if "replicate" in one.coords else None
    graph, side = None, settings.get("n")
    if "node" in strategies.dims:
        from jaxtags.storage.structure import graph_of

        graph = graph_of(one)
        if strategies.sizes["node"] < (graph.nodes if graph else (side or np.inf) ** 2):
            raise SettingError("results: they lack some nodes. Give all of them.")
    elif side and "row" in one.coords:
        side = int(max((one[dim] < side).sum() for dim in ("row", "column")))
    return Population(
        fields,
        strategies_of(one),
        numbers or (list(range(len(strategies))) if len(strategies) > 1 else None),
        design.allowed(index),
        has_tags,
        graph,
        settings.get("num_tags") if has_tags else None,
        graph is None and settings.get("neighborhood") == "hexagonal",
        side,
        when,
        note,
    )


def frames(design: Design, index: Index, settings: Settings, most: int) -> list[Population]:
    """Up to so many evenly spaced snapshots of one point."""
    one = design.results.isel(index)
    codes = one[_snapshots(one)]
    corner = codes.isel({dim: 0 for dim in codes.dims if dim != "snapshot"}).values
    if not (stored := np.flatnonzero(corner != NO_DATA).tolist()):
        return []
    final, found = of_point(design, index, settings), []
    trait = _chosen_trait(None, ["tags"] if final.has_tags else traits_of(one))
    for snapshot in evenly(stored, most):
        fields, _, when = _fields(one.isel(snapshot=snapshot), settings, trait)
        found.append(replace(final, fields=fields, when=when))
    return found


def _snapshots(one: xr.Dataset) -> str | None:
    """The variable with the strategies of the snapshots, if there are any."""
    return next(
        (name for name in ("snapshot_strategies", "strategies") if name in one.data_vars), None
    )


def _fields(
    one: xr.Dataset, settings: Settings, trait: str | None
) -> tuple[dict[str, xr.Variable], str, str]:
    """Those of a `Population`, what they leave out, and from when they are."""
    one, is_final, when = _moment(one, settings)
    prefix = "final_" if is_final else "snapshot_" * has_model(one)
    names = [
        "final_strategies" if is_final else _snapshots(one),
        *([prefix + trait] if trait else []),
    ]
    if missing := [name for name in names if name not in one.data_vars]:
        raise SettingError(f"results: they lack {missing[0]}. Give the whole dataset.")
    fields, note = {"strategies": _states(one[names[0]])}, ""
    if trait:
        values = one[prefix + trait]
        axes = {*values.dims, *values.coords}
        own = sorted(str(dim) for dim in axes if re.fullmatch(rf"{re.escape(trait)}_\d", str(dim)))
        elements, note = _elements(trait, [np.ravel(values[dim]).tolist() for dim in own])
        for name, at in elements.items():
            index = {dim: i for dim, i in zip(own, at, strict=True) if dim in values.dims}
            fields[name] = _states(values.isel(index))
    return fields, note, when


def _check_generation(one: xr.Dataset, settings: Settings) -> None:
    """The states of another generation must not stand in for one that was selected."""
    if "generation" not in one.coords or one["generation"].size != 1:
        return
    wanted, end = one["generation"].item(), settings.get("generations", 0)
    kept = np.ravel(one["snapshot"]) if "snapshot" in one.coords and _snapshots(one) else ()
    if wanted < end and wanted not in kept and (not _snapshots(one) or "snapshot" in one.dims):
        fix = "Select a snapshot" if len(kept) else "Run with snapshot_every="
        problem = f"no states of it were kept. {fix}, or leave it out for the last generation."
        raise refusal("generation", wanted, problem)


def _moment(one: xr.Dataset, settings: Settings) -> tuple[xr.Dataset, bool, str]:
    """The dataset at one snapshot at most, whether the final states are meant, and a caption."""
    end = settings.get("generations")
    last = "last generation" if end is None else f"generation {end:,}, the last"
    final = one, True, last
    if not (name := _snapshots(one)):
        return final
    if "snapshot" not in one[name].dims:
        known = "snapshot" in one.coords and not one["snapshot"].ndim
        return one, False, f"generation {one['snapshot'].item():,}" if known else "a snapshot"
    snapshots = one["snapshot"].values
    if not len(snapshots):
        raise SettingError("results: the selection is empty along snapshot. Select more.")
    wanted = snapshots.max()
    if "generation" in one.coords and (selected := one["generation"].values.max()) in snapshots:
        wanted = selected
    if "final_strategies" in one and (end is None or wanted >= end):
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
