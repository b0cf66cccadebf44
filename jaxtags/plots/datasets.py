"""What a user has at hand, as a dataset."""

import os
from typing import Any

import numpy as np
import xarray as xr

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.results.labels import grid_axes
from jaxtags.storage.folder import as_path
from jaxtags.storage.load import load

Results = Any  # a dataset, a folder or a Run, whose class would need JAX


# These are recognised by their fields, so that drawing a stored run need not import JAX.
def is_run(given: Any) -> bool:
    return (
        not isinstance(given, xr.Dataset) and hasattr(given, "shares") and hasattr(given, "final")
    )


def state_of(given: Any, params: Any) -> tuple[Any, Any] | None:
    """(final state, run) for a Run, (state, None) for a State, and None for anything else."""
    if is_run(given):
        return given.final, given
    if (
        not isinstance(given, xr.Dataset)
        and hasattr(given, "tags")
        and hasattr(given, "strategies")
    ):
        return given, None
    if params is not None:
        raise SettingError("params: results know their own. Give it only with a State or a Run.")
    return None


def opened(given: Any, name: str = "results") -> Any:
    return load(as_path(name, given)) if isinstance(given, str | os.PathLike) else given


def as_results(given: Results) -> xr.Dataset:
    """From a dataset, its variable `share`, a run's folder, or a Run."""
    given = opened(given)
    if isinstance(given, xr.DataArray) and given.name == "share":
        given = given.to_dataset()
    elif is_run(given):
        given = _from_run(given)
    elif not isinstance(given, xr.Dataset):
        problem = "give a dataset from sweep or load, a run's folder, or a Run from simulate."
        raise refusal("results", f"<{type(given).__name__}>", problem)
    grid_axes(given)
    return given


def holding(given: Any, name: str, variable: str, source: str) -> xr.Dataset:
    """The dataset that the function `source` returns, known by one of its variables."""
    given = opened(given, name)
    if not isinstance(given, xr.Dataset) or variable not in given:
        raise refusal(name, f"<{type(given).__name__}>", f"give what jaxtags.{source} returns.")
    return given


def _from_run(run: Any) -> xr.Dataset:
    shares, dims = np.asarray(run.shares), ("replicate", "generation")
    if shares.ndim != 3:
        raise SettingError(
            f"results: this Run has shares of shape {shares.shape}, as from vmap. "
            "Take one with jax.tree.map(lambda x: x[0], run), or use sweep."
        )
    data = {name: (dims, np.asarray(values)) for name, values in run.measures.items()}
    coords = {
        "replicate": np.arange(len(shares)),
        "generation": np.asarray(run.generations),
        "strategy": list(getattr(run, "strategy_names", STRATEGIES)),
    }
    return xr.Dataset({"share": ((*dims, "strategy"), shares), **data}, coords)
