"""A grid of points, on every core or device, with checkpoints."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from jaxtags.errors import refusal, show
from jaxtags.inputs.values import flag
from jaxtags.model.params import Params, settings_for_a_sweep
from jaxtags.model.state import State
from jaxtags.model.step import Step
from jaxtags.settings import footprint
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.declared import ONE_MODEL
from jaxtags.settings.model_settings import NETWORKS
from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.sweeps import refining
from jaxtags.sweeps.estimate import forecast
from jaxtags.sweeps.named_files import NamedFiles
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
    snapshot_at: Iterable[int] | None = None,
    measures: Iterable[str] | None = None,
    kernel: str | Step = "fast",
    state: State | str | os.PathLike[str] | None = None,
    points: "pd.DataFrame | str | os.PathLike[str] | None" = None,
    refine: int = 0,
    out: str | os.PathLike[str] | None = None,
    extend: bool = False,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Run every combination of the values in `grid`, on all cores or devices.

    Each point gives what `simulate(jax.random.key(seed), ...)` gives, whatever else is in the
    sweep. With `out`, a sweep that was stopped resumes when the same call is made again.

    Args:
        params: The settings that all points share.
        grid: A list of values for each parameter that varies, or for `seed`. Each is an axis.
        generations: How many generations each replicate runs.
        replicates: How many independent populations each point has.
        seed: With a replicate's index, it fixes all the random numbers of that replicate.
        record_every: Generations between records. The first and the last are always recorded.
        snapshot_every: Generations between stored states. None stores only the final ones.
        snapshot_at: The generations whose states are stored, in place of `snapshot_every`.
        measures: Names of the measures to record beside the shares, such as `"payoff"`.
        kernel: `"fast"`; `"reference"`, which runs `step` itself; `"gpu"`, which runs a GPU's
            kernels on any device; or a step of your own.
        state: Generation 0: a `State`, a run's folder, an .npz file or a .csv grid.
        points: A table or a CSV file, with a column for each parameter and a row for each point.
            Its rows lie along the axis `point`, and `grid` multiplies them.
        refine: How many times to halve the steps of one or two numeric axes, wherever neighbouring
            points differ in their phase. The results then lie along `point`, like those of a table.
        out: A folder, which gets checkpoints, and at the end the results, tables and pictures.
        extend: Whether to add to the run in `out`. Only what it lacks is computed.
        progress: Whether to show a bar. By default only a terminal or a notebook gets one.

    Returns:
        A dataset whose `share` lies along the axes, `replicate`, `generation` and `strategy`. It
        also has the measures, the final states and any snapshots.

    Raises:
        SettingError: If a setting is wrong or has no effect, the results would not fit, `out`
            holds another run, or a model has a mistake.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {"b": [4, 5]}, 20, 4)
        >>> dict(results["share"].sizes)
        {'b': 2, 'replicate': 4, 'generation': 21, 'strategy': 4}
    """
    if not isinstance(grid, Mapping | None):
        raise refusal("grid", grid, "give a mapping from names to lists, such as {'b': [3, 4]}.")
    path = None if out is None else folder.as_path("out", out)
    files, extend = NamedFiles(path), flag("extend", extend)
    files.check_extendable(extend)
    settings: dict[str, Any] = {
        "generations": generations,
        "replicates": replicates,
        "seed": seed,
        "record_every": record_every,
        "snapshot_every": snapshot_every,
        "measures": measures,
        "kernel": kernel,
    }
    fixed, axes = settings_for_a_sweep(params) | settings, dict(grid or {})
    rounds = refining.read_rounds(refine)
    for name, value in {"snapshot_at": snapshot_at, "refine": rounds or None}.items():
        if value is not None and not is_ours(name, fixed):
            problem = f"it is a field of {fixed['model']}. Give it in Params, or rename the field."
            raise refusal(name, value, problem)
    if is_ours("snapshot_at", fixed):
        fixed["snapshot_at"] = snapshot_at
    if "model" in axes:
        raise refusal("model", axes["model"], ONE_MODEL)
    named = files.read(fixed | axes | {"state": state, "points": points})
    for name in NETWORKS:
        (axes if name in axes else fixed)[name] = named[name]
    spec = Spec.checked(fixed | {"state": named["state"]}, axes, named["points"])
    spec.check_points()
    step, own = kernel if callable(kernel) else None, None
    if step is None:  # a user's step may read any parameter
        check_all_used(spec.points())
    else:
        from jaxtags.sweeps.custom_code import CustomStep

        footprint.check_memory(spec, on_disk=path is not None)  # tracing generates the graphs
        own = CustomStep(step, spec)
        _warn_of_measures(step, spec)
        spec = replace(spec, fixed=spec.fixed | {"kernel": own.kernel})
    request = Request.of(spec, extend=extend, step=own)
    refinement = refining.Refinement(request, rounds) if rounds else None
    if progress or (progress is None and sys.stderr and sys.stderr.isatty()):
        print(forecast([spec]), file=sys.stderr)
    return refining.run(refinement, path, progress) if refinement else run(request, path, progress)


def _warn_of_measures(step: Step, spec: Spec) -> None:
    names = [name for name in spec.fixed["measures"] if name in ("cooperation", "payoff")]
    # What `step_with` makes plays the built-in game.
    if names and not str(getattr(step, "__module__", "")).startswith("jaxtags."):
        warnings.warn(
            f"measures={show(names)}: this comes from the built-in game, whatever game your step "
            "plays. To measure a game of your own, write it as a jaxtags.Model.",
            stacklevel=3,
        )
