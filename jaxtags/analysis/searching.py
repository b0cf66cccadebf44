"""Climbing a stationary share or measure, by gradients estimated from opposite trials."""

import itertools
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import optax
import pandas as pd
import xarray as xr
from jaxtyping import Float
from scipy.stats import qmc

from jaxtags.analysis.resuming import ProgressFile, stored_or_computed
from jaxtags.engine import devices
from jaxtags.errors import refusal
from jaxtags.model.params import Params, settings_for_a_sweep
from jaxtags.results.intervals import interval_of
from jaxtags.results.outcomes import outcomes
from jaxtags.settings.point import Point
from jaxtags.settings.search_settings import PAIRS, TRIALS, SearchSpec
from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.schema import provenance
from jaxtags.sweeps import estimate
from jaxtags.sweeps.execute import Execution
from jaxtags.sweeps.output_files import write_table

Places = Float[np.ndarray, "trial parameter"]  # in the unit cube

# As fractions of each range, at the first and the last step.
SPREAD = (0.04, 0.015)
STRIDE = (0.04, 0.004)
SCAN_BATCH = 128  # trials, after which an interrupted scan has something to go on from


def search(
    params: Params,
    bounds: Mapping[str, Sequence[float]],
    maximize: str = "heterophile",
    *,
    scan: int = 128,
    steps: int = 30,
    generations: int = 2000,
    replicates: int = 4,
    final_generations: int = 20_000,
    final_replicates: int = 24,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find the settings that give a strategy its highest stationary share, or maximise a measure.

    The search scans the bounds coarsely, climbs from the best point of the scan, and measures the
    winner again on a seed that played no part in finding it. It finds one local maximum, and warns
    if that lies at an end of the bounds, or if the share is nearly flat.

    Args:
        params: The settings that stay fixed. They may have a model of your own.
        bounds: A mapping from numeric settings, or a model's `float` fields, to their two ends.
        maximize: The name of the strategy. Or that of a measure, or of a value that a model's
            agents share.
        scan: The number of points in the first scan.
        steps: The number of steps of gradient ascent.
        generations: The length of each trial, whose second half counts.
        replicates: The number of populations in each trial.
        final_generations: The length of the run that measures the best point again.
        final_replicates: The number of populations in that run.
        seed: It fixes all the random numbers of the search.
        out: A folder for the files of `jaxtags search`. Each batch of trials is saved there, and
            the same call again goes on from them, or reads the finished results.
        progress: Shows or hides the bar. By default only a terminal or a notebook gets one.

    Returns:
        A dataset with the `best` value of each `parameter`, and the `share` there with its 95%
        interval `ci_low` to `ci_high`. The `scan` and the `path` of the climb are there too, with
        their `scan_share` and `path_share`. If a measure is maximised, these variables hold it in
        place of a share, and the attribute `measure` names it.

    Raises:
        SettingError: If a bound names a setting that is not numeric or has no effect, if the
            strategy is not allowed, or if `out` holds something else.

    Examples:
        >>> import jaxtags
        >>> sizes = dict(scan=16, steps=1, generations=20, final_generations=20, final_replicates=4)
        >>> found = jaxtags.search(jaxtags.Params(n=10), {"b": [3, 6]}, **sizes)
        >>> 3 <= found["best"].sel(parameter="b").item() <= 6
        True
    """
    arguments = {name: value for name, value in locals().items() if name != "params"}
    spec = SearchSpec.checked(settings_for_a_sweep(params) | arguments)
    return run_search(spec, None if out is None else folder.as_path("out", out), progress=progress)


def run_search(
    spec: SearchSpec, out: Path | None, repeats: Sequence[Path] = (), progress: bool | None = None
) -> xr.Dataset:
    """Runs a search, in memory or in `out`. That takes over the generated graphs of `repeats`."""
    if out is None:
        return _climb(spec, progress, [], lambda _: None)
    point, file = Point(spec.model), ProgressFile(out)

    def compute() -> xr.Dataset:
        on_stored_graph = replace(spec, graph=InputCopies(out).graph(point))
        return _climb(on_stored_graph, progress, file.read() or [], file.write)

    manifest = {"command": "search", "settings": spec.settings()}
    files = {"search.csv": _write_trials, "search.png": _draw}
    found = stored_or_computed(out, manifest, [Spec(dict(point), {})], repeats, compute, files)
    assert found is not None
    return found


def _write_trials(found: xr.Dataset, path: Path) -> None:
    names = found["parameter"].values
    parts = [
        pd.DataFrame(found[stage].values, columns=names).assign(
            stage=stage, share=found[f"{stage}_share"].values
        )
        for stage in ("scan", "path")
    ]
    final = {name: float(found[name]) for name in ("share", "ci_low", "ci_high")}
    parts.append(pd.DataFrame([found["best"].values], columns=names).assign(stage="best", **final))
    write_table(path, pd.concat(parts))


def _draw(found: xr.Dataset, path: Path) -> None:
    from jaxtags.plots import search_path
    from jaxtags.plots.style import save_figure

    save_figure(search_path(found), path)


def _at_an_end(place: float) -> bool:
    return min(place, 1 - place) < SPREAD[-1]


def _mean(shares: Float[np.ndarray, "trial replicate"]) -> Float[np.ndarray, " trial"]:
    """Over the replicates that did not die out; NaN if all did."""
    with np.errstate(invalid="ignore"):
        return np.nansum(shares, 1) / np.isfinite(shares).sum(1)


def _highest(shares: Any) -> int:
    return int(np.nan_to_num(shares, nan=-np.inf).argmax())


def _climb(
    spec: SearchSpec, progress: bool | None, batches: list[Any], save: Callable[[list[Any]], None]
) -> xr.Dataset:
    """The shares of each batch of trials are added to `batches`, which are then saved.

    All else follows from the seed, so a search that is given those batches goes on where it was.
    """
    sizes, rng = spec.sizes, np.random.default_rng(spec.sizes["seed"])
    fresh = itertools.count(int(rng.integers(2**32)))
    turns, variable = itertools.count(), spec.measure or "share"
    may_die_out = Point(spec.model).has_empty_cells

    def seeds(count: int) -> np.ndarray:
        return np.array([next(fresh) % 2**32 for _ in range(count)])

    def run_trials(places: Places, seeds: np.ndarray, final: bool = False) -> np.ndarray:
        """All trials run as one batch. Returns (trial, replicate) stationary values."""
        trials, turn = spec.trials(places, seeds, final), next(turns)
        if turn == len(batches):
            results = Execution(trials, progress=False).in_memory()
            found = outcomes(results, variable)["stationary"]
            found = found if spec.measure else found.sel(strategy=spec.maximize)
            batches.append(found.values.tolist())
            save(batches)
        shares = np.array(batches[turn])
        bar.update(shares.size * trials.fixed["generations"] * Point(spec.model).cells)
        return shares

    with estimate.bar(spec.cell_updates, 0, progress) as bar:
        # Where defectors hold everything there is no gradient, so start from a coarse scan.
        scan = qmc.Halton(len(spec.bounds), seed=rng).random(sizes["scan"])
        parts = np.split(scan, range(SCAN_BATCH, len(scan), SCAN_BATCH))
        scan_shares = np.concatenate([_mean(run_trials(part, seeds(len(part)))) for part in parts])
        if np.isnan(scan_shares).all():
            problem = (
                "every scanned population died out. Raise birth or immigration, or lower death."
                if may_die_out
                else f"{variable} was no finite number at any scanned point. Check the model."
            )
            raise refusal("bounds", spec.bounds, problem)

        # A measure may have any unit, and Adam takes a gradient below 1e-8 for none.
        scale = (np.nanmax(np.abs(scan_shares)) or 1) if spec.measure else 1
        optimizer = optax.adam(optax.linear_schedule(*STRIDE, sizes["steps"]), b1=0.7)
        place = scan[_highest(scan_shares)]
        state, path, path_shares = optimizer.init(place), [], []
        for spread in np.geomspace(*SPREAD, sizes["steps"]):
            nudges = spread * rng.standard_normal((PAIRS, len(place)))
            ahead, behind = np.clip(place + nudges, 0, 1), np.clip(place - nudges, 0, 1)
            # Opposite trials share a seed, which takes some noise out of their difference.
            trials = np.r_[ahead, behind, [place, place]]
            shares = _mean(run_trials(trials, np.r_[np.tile(seeds(PAIRS), 2), seeds(2)]))
            path.append(place)
            path_shares.append(_mean(shares[None, -2:])[0])
            rises = np.nan_to_num(shares[:PAIRS] - shares[PAIRS:-2])  # extinction shows no slope
            gradient = rises @ nudges / (2 * PAIRS * spread**2)
            update, state = optimizer.update(-gradient / scale, state)
            place = np.clip(place + np.asarray(update), 0, 1)

        # The highest trial may only have been lucky, so several candidates are run again.
        finalists = np.array(
            [place, np.mean(path[-5:], 0), path[_highest(path_shares)], scan[_highest(scan_shares)]]
        )
        rematch = run_trials(finalists.repeat(TRIALS // len(finalists), 0), seeds(TRIALS))
        best = finalists[_highest(_mean(rematch.reshape(len(finalists), -1)))][None]
        final_seed = seeds(1)
        final = run_trials(best, final_seed, final=True)[0]
        share, low, high = interval_of(variable, final)

    if extinct := int(np.isnan(final).sum()):
        fate = "died out" if may_die_out else f"gave no finite {variable}"
        message = (
            f"at the best point {extinct} of {len(final)} replicates {fate}, and do not count."
        )
        warnings.warn(message, stacklevel=4)
    if high <= np.nanmedian(scan_shares) + 0.01 * scale:
        what = spec.measure or f"the share of {spec.maximize}s"
        message = f"{what} is nearly flat within these bounds. Widen them."
        warnings.warn(message, stacklevel=4)
    elif edges := [name for name, at in zip(spec.bounds, best[0], strict=True) if _at_an_end(at)]:
        message = f"the best {' and '.join(edges)} is at an end of its bounds. More may lie beyond."
        warnings.warn(message, stacklevel=4)
    workers = devices.workers_for([Point(spec.model)])
    attrs = provenance(spec.settings(), devices.describe(workers)) | {
        "maximize": spec.maximize,
        **({"measure": spec.measure} if spec.measure else {}),
        "final_seed": int(final_seed[0]),
        "cell_updates": spec.cell_updates,
    }
    data = {
        "best": ("parameter", spec.values(best)[0]),
        "share": share,
        "ci_low": low,
        "ci_high": high,
        **({"extinct": extinct} if may_die_out or extinct else {}),
        "scan": (("trial", "parameter"), spec.values(scan)),
        "scan_share": ("trial", scan_shares),
        "path": (("step", "parameter"), spec.values(np.array(path))),
        "path_share": ("step", path_shares),
        "logarithmic": ("parameter", spec.logarithmic),
    }
    return xr.Dataset(data, {"parameter": list(spec.bounds), "step": range(len(path))}, attrs)
