"""A grid of points, on every core or device, with checkpoints."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxtags.driver.checks import check_room, manifest_of
from jaxtags.driver.estimate import forecast
from jaxtags.driver.execute import Execution
from jaxtags.model.params import Params, as_dict, params_of
from jaxtags.model.state import State
from jaxtags.model.step import Step
from jaxtags.results import folder
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.spec import Spec
from jaxtags.settings.values import refusal

if TYPE_CHECKING:
    import xarray as xr


def sweep(
    params: Params,
    grid: Mapping[str, Iterable[Any]] | None = None,
    generations: int = 20_000,
    replicates: int = 24,
    *,
    seed: int = 0,
    record_every: int = 1,
    snapshot_every: int | None = None,
    measures: Iterable[str] | None = None,
    kernel: str | Step = "fast",
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Run every combination of the values in `grid`, which maps parameters or `seed` to lists.

    Each point gives what `simulate(jax.random.key(seed), ...)` gives. With `out`, that folder gets
    checkpoints and then the files of a run, and the same call again resumes. `progress` shows or
    hides the bar; by default only a terminal gets one.
    """
    if not isinstance(grid, Mapping | None):
        raise refusal("grid", grid, "give a mapping from names to lists, such as {'b': [3, 4]}.")
    settings = {
        "generations": generations,
        "replicates": replicates,
        "seed": seed,
        "record_every": record_every,
        "snapshot_every": snapshot_every,
        "measures": measures,
        "kernel": kernel,
    }
    spec = Spec.checked(as_dict(params) | settings, grid or {})
    spec.check_points()
    step = kernel if callable(kernel) else None
    if step is None:  # a user's step may read any parameter
        check_all_used(spec.points())
    else:
        spec = replace(spec, fixed=spec.fixed | {"kernel": _name_of(step, spec)})
    path = None if out is None else folder.as_path("out", out)
    check_room(spec, path)
    if progress or (progress is None and sys.stderr and sys.stderr.isatty()):
        print(forecast([spec]), file=sys.stderr)
    execution = Execution(spec, progress, step=step)
    return execution.in_memory() if path is None else run_in(path, execution)


def run_in(out: Path, execution: Execution, with_files: bool = True) -> "xr.Dataset":
    execution.preload = ("jaxtags.driver.files" if with_files else "xarray", "jaxtags.results.load")
    with folder.claim(out, manifest_of(execution.spec), **execution.notes()) as manifest:
        results = execution.on_disk(out, manifest)
        if with_files:
            from jaxtags.driver.files import write_files

            write_files(results, out)
    return results


def _name_of(step: Step, spec: Spec) -> str:
    """A name that changes with what the function computes, so that an edited one cannot resume."""
    params = params_of(spec.point(0))
    lattice: Any = jax.ShapeDtypeStruct(params.shape, np.int32)
    lowered = jax.jit(step).lower(jax.random.key(0), State(lattice, lattice), params)
    text = re.sub(r"0x[0-9a-f]{8,}", "", lowered.as_text())  # the addresses of callbacks
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    return f"{getattr(step, '__name__', type(step).__name__)}:{digest}"
