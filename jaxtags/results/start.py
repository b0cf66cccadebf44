"""`state=`, where it is the folder of a run."""

import os
from typing import Any

import numpy as np

from jaxtags.results import folder
from jaxtags.results.join import finished_run
from jaxtags.settings.inputs.start import Start
from jaxtags.settings.spec import read
from jaxtags.settings.values import counted, is_unset, refusal


def read_state(value: Any) -> Start | None:
    """A run's final states, one for each replicate; or whatever else `state=` takes."""
    if isinstance(value, str | os.PathLike) and not is_unset(value):
        path = folder.as_path("state", value)
        if path.is_dir() or path.name in (folder.RESULTS, folder.MANIFEST):
            return _final_states(value)
    return read("state", value)


def _final_states(value: Any) -> Start:
    history, stretches = finished_run("state", value)
    layout = history.layout
    if axes := [name for name, axis in layout.axes.items() if len(axis) > 1]:
        problem = (
            f"this run has several points, along {', '.join(axes)}. Give a run of one point, or "
            "save one point's final_tags and final_strategies as tags and strategies in an .npz."
        )
        raise refusal("state", value, problem)
    fullest = max(layout.jobs, key=lambda job: job.spec.fixed["replicates"])
    parts = [stretch.lattices() for stretch in stretches if stretch.job is fullest]
    tags, strategies = (np.concatenate(field) for field in zip(*parts, strict=True))
    start = Start.of(tags, strategies, str(value))
    count, end = counted(len(tags), "final state"), fullest.spec.fixed["generations"]
    # With the same numbers, a small population can end in the very state that it began in.
    (seed,) = fullest.spec.values_of("seed")
    again = f"With seed={seed}, a new run draws that run's random numbers again."
    return start.noting(f"read {count}, of generation {end:,}. {again}")
