"""Settings of a run, as opposed to those of the model."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxtags.errors import refusal
from jaxtags.inputs.values import choice, choices, is_list, is_unset, whole
from jaxtags.settings.declaration import Setting, When, declare, optional, ours
from jaxtags.settings.model_info import MEASURES

KERNELS = ("fast", "reference", "gpu")
MAX_GENERATION = 2**31 - 2  # generations are counted in an int32


def _kernel(name: str, value: Any) -> Any:
    return value if callable(value) else choice(name, value, KERNELS)


def read_state(name: str, value: Any, **model: Any) -> Any:
    from jaxtags.inputs.start_files import read_start

    return read_start(name, value, **model)


def _generations(name: str, value: Any) -> tuple[int, ...] | None:
    """Ascending, and each once."""
    if is_unset(value):
        return None
    items = re.split("[+,]", value.strip("[]() ")) if isinstance(value, str) else value
    items = items if is_list(items) else [items]
    if not len(items):
        raise refusal(name, value, f"give at least one generation, as in {name}=[1,10,100].")
    return tuple(sorted({whole(name, item, 0, MAX_GENERATION) for item in items}))


LISTED = When(lambda point: point["snapshot_every"] is None, "snapshot_every=null")
REGULAR = When(lambda point: ours("snapshot_at", point) is None, "snapshot_at=null")

_OfRun = partial(Setting, of_run=True)
_Released = partial(_OfRun, since=1)
_interval = partial(whole, low=1, high=MAX_GENERATION)

# fmt: off
SETTINGS = declare(
    _Released("generations", 20_000, partial(whole, low=0, high=MAX_GENERATION),
              "the paper's G"),
    _Released("replicates", 24, partial(whole, low=1, high=10**8),
              "independent populations for each point"),
    _Released("seed", 0, partial(whole, low=0, high=2**32 - 1),
              "0 to 2^32-1; with a replicate's index it fixes all its random numbers"),
    _Released("record_every", 1, _interval,
              "generations between recorded shares; the first and the last are always recorded"),
    _Released("snapshot_every", None, optional(_interval),
              "generations between stored states, which also make a GIF", REGULAR),
    _OfRun("snapshot_at", None, _generations,
           "the generations whose states are stored, as [1,10,100], in place of snapshot_every",
           LISTED, since=4),
    _Released("measures", (), partial(choices, options=MEASURES),
              f"any of {', '.join(MEASURES)}"),
    _Released("kernel", "fast", _kernel,
              "fast; reference, which runs jaxtags.step itself; or gpu, a GPU's kernels anywhere"),
    _OfRun("state", None, optional(read_state),
           "generation 0: a run's folder, an .npz, or a .csv grid of strategies"),
)
# fmt: on

DEFAULTS = {name: setting.default for name, setting in SETTINGS.items()}
READERS = {name: setting.read for name, setting in SETTINGS.items()}


def recorded(start: int, stop: int, every: int | None) -> Int[np.ndarray, " record"]:
    """Both ends and the multiples of `every` between them; nothing if `every` is None."""
    if every is None:
        return np.zeros(0, np.int64)
    return np.r_[start, np.arange((start // every + 1) * every, stop, every), stop][
        : count_recorded(start, stop, every)
    ]


def count_recorded(start: int, stop: int, every: int | None) -> int:
    if every is None:
        return 0
    return 1 if stop == start else -(-stop // every) - start // every + 1


def has_snapshots(settings: Mapping[str, Any]) -> bool:
    return bool(settings["snapshot_every"] or ours("snapshot_at", settings))


def snapshots(settings: Mapping[str, Any]) -> Int[np.ndarray, " snapshot"]:
    """The generations whose states a run stores, beside its final ones."""
    if listed := ours("snapshot_at", settings):
        return np.array(listed, np.int64)
    return recorded(0, settings["generations"], settings["snapshot_every"])


def count_snapshots(settings: Mapping[str, Any]) -> int:
    """Counts them without making a list, since there may be too many."""
    if listed := ours("snapshot_at", settings):
        return len(listed)
    return count_recorded(0, settings["generations"], settings["snapshot_every"])


def check_snapshots(settings: Mapping[str, Any]) -> None:
    if (listed := ours("snapshot_at", settings)) is None:
        return
    if every := settings["snapshot_every"]:
        problem = f"it takes the place of snapshot_every={every}. Give one of the two."
        raise refusal("snapshot_at", listed, problem)
    if listed[-1] > (end := settings["generations"]):
        problem = f"the run ends at generations={end}. Drop the later ones, or run for longer."
        raise refusal("snapshot_at", listed, problem)
