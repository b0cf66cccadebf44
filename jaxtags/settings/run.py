"""Settings of a run, as opposed to those of the model."""

from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxtags.settings.model import Reader, optional
from jaxtags.settings.values import choice, choices, whole

MEASURES = ("cooperation", "payoff", "same_tag", "tag_diversity")
MAX_GENERATION = 2**31 - 2  # generations are counted in an int32

DEFAULTS: dict[str, Any] = {
    "generations": 20_000,
    "replicates": 24,
    "seed": 0,
    "record_every": 1,
    "snapshot_every": None,
    "measures": (),
    "kernel": "fast",
}


def _kernel(name: str, value: Any) -> Any:
    return value if callable(value) else choice(name, value, ("fast", "reference"))


READERS: dict[str, Reader] = {
    "generations": partial(whole, low=0, high=MAX_GENERATION),
    "replicates": partial(whole, low=1, high=10**8),
    "seed": partial(whole, low=0, high=2**32 - 1),
    "record_every": partial(whole, low=1, high=MAX_GENERATION),
    "snapshot_every": optional(partial(whole, low=1, high=MAX_GENERATION)),
    "measures": partial(choices, options=MEASURES),
    "kernel": _kernel,
}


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
