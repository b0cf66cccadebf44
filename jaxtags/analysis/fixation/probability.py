"""The chance that a few mutants take over a population, and how long they take."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from jaxtags.analysis.fixation.dataset import dataset_of
from jaxtags.analysis.fixation.in_folder import FixationJob, run_fixation
from jaxtags.analysis.fixation.tally import Tally
from jaxtags.analysis.fixation.work import complete
from jaxtags.errors import refusal
from jaxtags.inputs.values import is_list
from jaxtags.model.params import Params, settings_for_a_sweep
from jaxtags.settings.fixation_settings import (
    SET_ASIDE,
    SETTINGS,
    FixationSpec,
    check_together,
    warn_of_set_aside,
)
from jaxtags.settings.point import Point
from jaxtags.storage import folder


def fixation(
    params: Params,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    resident: str | None = None,
    invader: str | None = None,
    count: int = 1,
    runs: int = 10_000,
    seed: int = 0,
    max_generations: int | None = None,
    method: str = "simulation",
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Measure how often a few invaders take over a population, and how long they take.

    A run puts `count` invaders on uniform cells among residents. It is lost when none of them is
    left, and won when nobody else is. `mu` is 0, and `initial` and `strategies` play no part. Each
    argument from `resident` to `method` may also be a list, which makes it an axis.

    Args:
        params: The settings. They may have a model of your own, weights, or a second graph.
        grid: A mapping from settings, or from the arguments below, to lists of values.
        resident: The strategy of the population. None is `"defector"`, or a model's first.
        invader: The strategy that tries to take over. None is `"cooperator"`, or a model's second.
        count: The number of invaders at the start.
        runs: The number of runs for each point.
        seed: With a run's number, it fixes all the random numbers of that run.
        max_generations: After so many a run is undecided. None is 1,000 times the number of cells.
        method: `"simulation"`, or `"exact"`, which solves the Markov chain of a small population.
        out: A folder for the files of `jaxtags fixation`. The counts are saved there every few
            seconds, and the same call again goes on from them, or reads the finished results.
        progress: Shows or hides the bar. By default only a terminal or a notebook gets one.

    Returns:
        A dataset with a dimension for each axis. It has `probability`, its 95% limits `ci_low` and
        `ci_high`, the mean generations `time` of the runs that were won, and the number of runs
        left `undecided`, because they froze or reached `max_generations`.

    Raises:
        SettingError: For `update="ecological"`, or an `out` that holds something else. With
            `method="exact"`, also for a model of your own, or a chain that is too large to solve.

    Examples:
        A neutral invader takes over one time in as many as there are cells.

        >>> import jaxtags
        >>> ring = jaxtags.Params(network="ring", nodes=5, degree=2, num_tags=1, beta=0)
        >>> round(float(jaxtags.fixation(ring, method="exact")["probability"]), 6)
        0.2
    """
    arguments = locals()
    if not isinstance(grid, Mapping | None):
        raise refusal("grid", grid, "give a mapping from names to lists, such as {'b': [3, 4]}.")
    model = settings_for_a_sweep(params)
    own = {name: arguments[name] for name in ("seed", *SETTINGS)}
    axes = {name: value for name, value in own.items() if is_list(value)} | dict(grid or {})
    spec = FixationSpec.checked(model | own, axes)
    invasions = list(spec.invasions())
    check_together(invasions)
    defaults = Point(model).defaults
    changed = {name: [model[name]] for name in SET_ASIDE if model[name] != defaults[name]}
    warn_of_set_aside(changed | {name: axes[name] for name in SET_ASIDE if name in axes}, invasions)
    if out is not None:
        job = FixationJob(0, {}, spec)
        found, _ = run_fixation([job], folder.as_path("out", out), progress=progress)
        assert found is not None  # a job that runs here raises if it fails
        return found
    tallies = [Tally() for _ in invasions]
    complete(invasions, tallies, progress)
    return dataset_of(spec.coordinates(), invasions, tallies, spec.record()["settings"])
