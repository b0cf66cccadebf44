"""A grid of points, on every core or device, with checkpoints."""

import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.inputs.values import flag, refusal
from jaxtags.model.params import Params, as_dict
from jaxtags.model.state import State
from jaxtags.model.step import Step
from jaxtags.settings import footprint
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.storage.jobs import Job
from jaxtags.storage.stored_run import StoredRun
from jaxtags.sweeps.estimate import forecast
from jaxtags.sweeps.execute import Execution
from jaxtags.sweeps.named_files import NamedFiles
from jaxtags.sweeps.painter import Painting
from jaxtags.sweeps.request import Request
from jaxtags.sweeps.running import run

if TYPE_CHECKING:
    import pandas as pd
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
    state: State | str | os.PathLike[str] | None = None,
    points: "pd.DataFrame | str | os.PathLike[str] | None" = None,
    out: str | os.PathLike[str] | None = None,
    extend: bool = False,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Run every combination of the values in `grid`, which maps parameters or `seed` to lists.

    Each point gives what `simulate(jax.random.key(seed), ...)` gives. `points` is a table with a
    column for each parameter and a row for each point; `grid` multiplies it. `state` is generation
    0: a `State`, a run's folder, an .npz file or a .csv grid.

    With `out`, that folder gets checkpoints and then the files of a run, and the same call again
    resumes. With `extend`, a call with more in it computes only what that folder lacks.
    `progress` shows or hides the bar; by default only a terminal or a notebook gets one.
    """
    if not isinstance(grid, Mapping | None):
        raise refusal("grid", grid, "give a mapping from names to lists, such as {'b': [3, 4]}.")
    path = None if out is None else folder.as_path("out", out)
    files, extend = NamedFiles(path), flag("extend", extend)
    files.check_extendable(extend)
    settings = {
        "generations": generations,
        "replicates": replicates,
        "seed": seed,
        "record_every": record_every,
        "snapshot_every": snapshot_every,
        "measures": measures,
        "kernel": kernel,
        "state": files.state(state),
    }
    axes = {name: files.network(v) if name == "network" else v for name, v in (grid or {}).items()}
    spec = Spec.checked(as_dict(params) | settings, axes, files.table(points))
    spec.check_points()
    step, own = kernel if callable(kernel) else None, None
    if step is None:  # a user's step may read any parameter
        check_all_used(spec.points())
    else:
        from jaxtags.sweeps.own_step import OwnStep

        footprint.check_memory(spec, on_disk=path is not None)  # tracing generates the graphs
        own = OwnStep(step, spec)
        spec = replace(spec, fixed=spec.fixed | {"kernel": own.kernel})
    if progress or (progress is None and sys.stderr and sys.stderr.isatty()):
        print(forecast([spec]), file=sys.stderr)
    return run(Request.of(spec, extend=extend, step=own), path, progress)


def run_in(
    out: Path,
    execution: Execution,
    with_files: bool = True,
    request: Request | None = None,
    parent: StoredRun | None = None,
    painting: Painting | None = None,
) -> "xr.Dataset":
    """`parent` is the multirun that this is a job of."""
    execution.preload = (
        "jaxtags.sweeps.output_files" if with_files else "xarray",
        "jaxtags.storage.load",
    )
    execution.preload += ("jaxtags.sweeps.pictures",) * (with_files and not painting)
    request = request or Request([Job(0, {}, execution.spec)])
    with request.claim(out, execution.notes(), parent) as stored_run:
        results = execution.on_disk(stored_run, parent)
        if with_files:
            from jaxtags.sweeps.output_files import write_files

            write_files(results, out, painting)
    return results
