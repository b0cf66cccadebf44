"""Settings of a run, as opposed to those of the model."""

from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxtags.inputs.values import choice, choices, whole
from jaxtags.settings.declaration import Setting, declare, optional

MEASURES = ("cooperation", "payoff", "same_tag", "tag_diversity", "density")
MAX_GENERATION = 2**31 - 2  # generations are counted in an int32


def _kernel(name: str, value: Any) -> Any:
    return value if callable(value) else choice(name, value, ("fast", "reference"))


def read_state(name: str, value: Any, **model: Any) -> Any:
    from jaxtags.inputs.start_files import read_start

    return read_start(name, value, **model)


_Released = partial(Setting, since=1)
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
              "generations between stored states, which also make a GIF"),
    _Released("measures", (), partial(choices, options=MEASURES),
              f"any of {', '.join(MEASURES)}"),
    _Released("kernel", "fast", _kernel,
              "fast; or reference, which runs jaxtags.step itself"),
    Setting("state", None, optional(read_state),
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
