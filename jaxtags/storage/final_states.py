"""`state=`, where it is the folder of a run."""

import os
from typing import Any

import numpy as np

from jaxtags.inputs.starts import Start
from jaxtags.inputs.values import counted, is_unset, refusal
from jaxtags.settings.spec import read
from jaxtags.storage import folder
from jaxtags.storage.join import finished_run


def read_state(value: Any) -> Start | None:
    """A run's final states, one for each replicate; or whatever else `state=` takes."""
    if isinstance(value, str | os.PathLike) and not is_unset(value):
        path = folder.as_path("state", value)
        if path.is_dir() or path.name in (folder.RESULTS, folder.MANIFEST):
            return _final_states(value)
    return read("state", value)


def _final_states(value: Any) -> Start:
    stored_run, segments = finished_run("state", value)
    layout = stored_run.layout
    if axes := [name for name, axis in layout.axes.items() if len(axis) > 1]:
        problem = (
            f"this run has several points, along {', '.join(axes)}. Give a run of one point, or "
            "save one point's final_tags and final_strategies as tags and strategies in an .npz."
        )
        raise refusal("state", value, problem)
    fullest = max(layout.jobs, key=lambda job: job.spec.fixed["replicates"])
    parts = [segment.lattices() for segment in segments if segment.job is fullest]
    tags, strategies = (np.concatenate(field) for field in zip(*parts, strict=True))
    start = Start.of(tags, strategies, str(value))
    count, end = counted(len(tags), "final state"), fullest.spec.fixed["generations"]
    # With the same numbers, a small population can end in the very state that it began in.
    (seed,) = fullest.spec.values_of("seed")
    again = f"With seed={seed}, a new run draws that run's random numbers again."
    return start.noting(f"read {count}, of generation {end:,}. {again}")
