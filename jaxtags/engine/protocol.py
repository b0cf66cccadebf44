"""What the loop over generations needs from a kernel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from jaxtags.engine.threefry import Words
from jaxtags.errors import SettingError, refusal
from jaxtags.model.params import Params
from jaxtags.model.state import State

Measures = dict[str, Float[Array, " lane"]]


class Kernel(NamedTuple):
    """Works on all lanes at once, in a form of its own choice."""

    load: Callable[[State], Any]
    step: Callable[[Any, UInt32[Array, ""]], Any]  # takes the number of the generation it makes
    read: Callable[[Any], State]
    census: Callable[[Any], Int[Array, "lane strategy"]]
    measure: Callable[[Any, tuple[str, ...]], Measures]


Build = Callable[[Words, Params, Any, int], Kernel]  # key, params, adjacency, row


def for_a_model(kernel: Kernel, size: int) -> Kernel:
    """Makes a kernel of a user's model measure shared values, and notice invalid strategies.

    Once a lane has had a strategy out of range, it counts nobody. Its shares are then NaN in
    every later record, and the run is refused with `out_of_range`.
    """

    def counted(carry: Any, earlier: Any) -> tuple[Any, Int[Array, "lane strategy"]]:
        counts = kernel.census(carry)
        sound = (counts.sum(1, keepdims=True) == size) & earlier
        return carry, jnp.where(sound, counts, 0)

    def measure(both: Any, names: tuple[str, ...]) -> Measures:
        shared = kernel.read(both[0]).shared
        of_agents = tuple(name for name in names if name not in shared)
        found = kernel.measure(both[0], of_agents) if of_agents else {}
        return found | {name: jnp.float32(shared[name]) for name in names if name in shared}

    return Kernel(
        load=lambda state: counted(kernel.load(state), True),
        step=lambda both, now: counted(kernel.step(both[0], now), both[1].any(1, keepdims=True)),
        read=lambda both: kernel.read(both[0]),
        census=lambda both: both[1],
        measure=measure,
    )


def out_of_range(model: Any) -> SettingError:
    """The refusal of a user's `model` that has made a strategy which it does not have."""
    problem = (
        f"it gave an agent a strategy that is not from 0 to {len(model.strategies) - 1}, the "
        f"indices of {', '.join(model.strategies)}. Check what start, revise and mutate return."
    )
    return refusal("model", model, problem)
