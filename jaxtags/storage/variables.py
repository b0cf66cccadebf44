"""What a point records: its shares, its measures, and the arrays of its states."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxtags.errors import refusal
from jaxtags.settings.declaration import ours
from jaxtags.settings.point import Point
from jaxtags.settings.run_settings import count_recorded, count_snapshots, has_snapshots, recorded
from jaxtags.settings.spec import Spec
from jaxtags.storage.graph_variables import of_links
from jaxtags.storage.layout import Layout

States = dict[str, np.ndarray]  # as `State.arrays` names them, lane first
EVERY = {"generation": "record_every", "snapshot": "snapshot_every"}
DIMENSIONS = (*EVERY, "point", "replicate", "strategy", "row", "column", "node", "edge", "end")
OF_SETTINGS = ("point_settings", "settings_digest")
OF_GRAPHS = ("edges", "node_count", "node_labels", "graph_checksum")
BLANKS: dict[str, np.generic] = {
    "bool": np.int8(-1),
    "int32": np.int32(-1),
    "float32": np.float32("nan"),
}


class Variable(NamedTuple):
    along: str | None  # one of `EVERY`, or None for a final state
    part: str | None  # the array of a state that it holds, if any
    dtype: np.dtype  # in a batch and in checkpoints
    own: dict[str, int]  # its last axes
    blank: np.generic  # in a dataset: its type, and its value where there are no data
    per_cell: bool = False


def variables_of(point: Point) -> dict[str, Variable]:
    real, nan = np.dtype(np.float32), BLANKS["float32"]
    found = {
        "share": Variable("generation", None, real, {"strategy": len(point.strategy_names)}, nan)
    }
    named = [(name, Variable("generation", None, real, {}, nan)) for name in point.measures]
    codes, code = point.model_info.codes, np.dtype(point.cell_dtype)
    parts = [Variable(None, part, code, {}, np.int16(-1), per_cell=True) for part in codes]
    for kinds, per_cell in ((point.traits, True), (point.shared, False)):
        for part, (kind, shape) in kinds.items():
            own = {f"{part}_{i}": size for i, size in enumerate(shape)}
            parts.append(Variable(None, part, np.dtype(kind), own, BLANKS[kind], per_cell))
    named += [(f"final_{own.part}", own) for own in parts]
    for own_part in parts if has_snapshots(point) else ():
        name = str(own_part.part) if own_part.part in codes else f"snapshot_{own_part.part}"
        named.append((name, own_part._replace(along="snapshot")))
    for name, variable in named:
        if found.setdefault(name, variable) is not variable:
            raise _clash(point, name)
    return found


def variables_in(specs: Iterable[Spec]) -> dict[str, Variable]:
    """The variables of all points. A trait whose size varies gets room for the largest."""
    found: dict[str, Variable] = {}
    for spec in specs:
        for point in spec.model_info.variants(spec.points()):
            for name, new in variables_of(point).items():
                old = found.setdefault(name, new)
                if (old.blank.dtype, old.own.keys()) != (new.blank.dtype, new.own.keys()):
                    problem = (
                        f"its {new.part} has another type, or another number of axes, at "
                        "some points. Give it one of each, or run those points apart."
                    )
                    raise refusal("model", point.model, problem)
                found[name] = old._replace(own={k: max(old.own[k], new.own[k]) for k in old.own})
    # Shares and measures, then final states, then snapshots.
    order = ["generation", None, "snapshot"]
    return dict(sorted(found.items(), key=lambda item: order.index(item[1].along)))


def variable_name(name: str, layout: Layout) -> str:
    """`strategies` is stored as `snapshot_strategies` if a coordinate has taken that name."""
    taken = name == "strategies" and (name in layout.axes or name in layout.columns)
    return f"snapshot_{name}" if taken else name


def check_names(layout: Layout) -> None:
    """A model names its settings, values and measures, and a dataset can use each name once."""
    point = next(layout.jobs[0].spec.points())
    variables = variables_in(job.spec for job in layout.jobs)
    own_axes = {dim for own in variables.values() if own.part for dim in own.own}
    names = [*DIMENSIONS, *OF_GRAPHS, *of_links(layout), *own_axes]
    names += {*layout.axes, *layout.columns} - {"point"}
    names += [*OF_SETTINGS, *(variable_name(name, layout) for name in variables)]
    for name in names:
        if names.count(name) > 1:
            raise _clash(point, name)


def _clash(point: Point, name: str) -> Exception:
    problem = f"two things in the results would be called {name}. Rename that one in the model."
    return refusal("model", point.model, problem)


def lane_bytes(point: Point) -> int:
    """The bytes that one replicate's records take in a dataset."""
    counts = {
        "generation": count_recorded(0, point.generations, point.record_every),
        "snapshot": count_snapshots(point),
    }
    return sum(
        own.blank.nbytes
        * math.prod(own.own.values())
        * (counts[own.along] if own.along else 1)
        * (point.cells if own.per_cell else 1)
        for own in variables_of(point).values()
    )


def numbers_in(spec: Spec, dim: str, start: int, stop: int) -> Int[np.ndarray, " record"]:
    """The generations after `start` and up to `stop` that have a record, or a snapshot."""
    if dim == "snapshot" and (listed := ours("snapshot_at", spec.fixed)):
        return np.array([number for number in listed if start < number <= stop], np.int64)
    every, end = spec.fixed[EVERY[dim]], spec.fixed["generations"]
    numbers = recorded(max(start, 0), stop, every)
    return numbers[(numbers > start) & ((numbers % (every or 1) == 0) | (numbers == end))]
