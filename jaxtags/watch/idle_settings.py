"""The settings of a user's model whose sliders would seem to do nothing, and why."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxtags.model.params import Params
from jaxtags.model.start import init
from jaxtags.model.state import State
from jaxtags.model.step import step

AT_RESET = "It is read only for generation 0, so it acts on Reset."
NEVER = "It does not change the population."


def idle_settings(
    params: Params, names: Sequence[str], state: State, starts: bool
) -> dict[str, str]:
    """A note for each of `names` that `step` does not use. Reset calls `start` if it `starts`."""
    idle = _unused(step, params, names, state)
    never = _unused(init, params, idle) if starts else idle
    return {name: NEVER if name in never else AT_RESET for name in idle}


def _unused(
    function: Callable[..., State], params: Params, names: Sequence[str], *state: State
) -> list[str]:
    """JAX drops the arguments on which no result depends, and an export says which it kept."""
    if not names:
        return []

    def traced(values: list[Any], key: Any, *state: State) -> State:
        return function(key, *state, params.replace(**dict(zip(names, values, strict=True))))

    values = [np.float32(0)] * len(names)
    try:
        exported = jax.export.export(jax.jit(traced))(values, jax.random.key(0), *state)
    except (NotImplementedError, ValueError):  # such as for jax.debug.print, which has no export
        return []
    return [name for place, name in enumerate(names) if place not in exported.module_kept_var_idx]
