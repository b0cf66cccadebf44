"""`state=`, where it is the folder of a run."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxtags.inputs.graph import Graph
from jaxtags.inputs.starts import Start
from jaxtags.inputs.strategies import EMPTY
from jaxtags.inputs.values import counted, is_unset, refusal
from jaxtags.settings.point import Point
from jaxtags.settings.spec import read
from jaxtags.storage import folder
from jaxtags.storage.join import finished_run


def read_state(value: Any, settings: Mapping[str, Any]) -> Start | None:
    """A run's final states, one for each replicate; or whatever else `state=` takes.

    `settings` has the `model`, which is read already, and those of its own that shape its traits.
    """
    if isinstance(value, str | os.PathLike) and not is_unset(value):
        path = folder.as_path("state", value)
        if path.is_dir() or path.name in (folder.RESULTS, folder.MANIFEST):
            value = _final_states(value, Point({"model": settings.get("model")}).strategy_names)
    return read("state", value, settings)


def _final_states(value: Any, names: tuple[str, ...]) -> Start:
    stored_run, segments = finished_run("state", value)
    layout = stored_run.layout
    if axes := [name for name, axis in layout.axes.items() if len(axis) > 1]:
        problem = (
            f"this run has several points, along {', '.join(axes)}. Give a run of one point, or "
            "save one point's final_strategies and its other final_ arrays in an .npz, each "
            "without the final_."
        )
        raise refusal("state", value, problem)
    fullest = max(layout.jobs, key=lambda job: job.spec.fixed["replicates"])
    point, parts = fullest.spec.point(0), [own.states() for own in segments if own.job is fullest]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    strategies = _recoded(arrays.pop("strategies"), point.strategy_names, names, value)
    tags = None if point.model else arrays.pop("tags")
    start = Start.of(tags, strategies, str(value), names=names, traits=arrays)
    graph = point.network
    if isinstance(graph, Graph) and not np.array_equal(graph.labels, np.arange(graph.nodes)):
        start = start.named(graph.labels.tolist())
    # With the same numbers, a small population can end in the very state that it began in.
    again = f"With seed={point.seed}, a new run draws that run's random numbers again."
    count = counted(len(strategies), "final state")
    return start.noting(f"read {count}, of generation {point.generations:,}. {again}")


def _recoded(
    codes: np.ndarray, old: tuple[str, ...], new: tuple[str, ...], value: Any
) -> np.ndarray:
    """Strategies go by their names, since another model may have them in another order."""
    recoded = codes.astype(np.int16)
    for code in np.unique(codes[recoded != EMPTY]).tolist():
        if old[code] not in new:
            problem = f"it holds a {old[code]}, and this model has only {', '.join(new)}."
            raise refusal("state", value, f"{problem} Give that run's model=.")
        recoded[codes == code] = new.index(old[code])
    return recoded
