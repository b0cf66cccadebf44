"""Going on in smaller parts when a device runs out of memory.

A batch is sized for a whole card, but other programs may be using some of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.advance import Program
from jaxtags.engine.threefry import Words
from jaxtags.errors import SettingError
from jaxtags.model.params import Params
from jaxtags.model.state import State


@dataclass
class WithinMemory:
    """A compiled `advance` that brings its records to the host. Parts change no lane's bits."""

    advance: Callable[..., Any]
    most: int | None = None  # lanes at once, if the batch has proved too large

    def __call__(
        self,
        program: Program,
        key: Words,
        params: Params,
        adjacency: Adjacency,
        state: State,
        clock: tuple[int, int, int],
    ) -> tuple[State, dict[str, np.ndarray]]:
        def part(first: int, lanes: int) -> Any:
            own = jax.tree.map(lambda x: x[first : first + lanes], (key, params, state))
            whole_rows = program if lanes % program.row == 0 else program._replace(row=1)
            return jax.device_get(self.advance(whole_rows, *own[:2], adjacency, own[2], clock))

        width = len(key[0])
        while True:
            try:
                if self.most is None:
                    final, records = self.advance(program, key, params, adjacency, state, clock)
                    return final, jax.device_get(records)
                parts = [part(first, self.most) for first in range(0, width, self.most)]
                return jax.tree.map(lambda *each: np.concatenate(each), *parts)
            except jax.errors.JaxRuntimeError as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
                self.most = _fewer(self.most or width, program.row)


def _fewer(lanes: int, row: int) -> int:
    """Half as many, in whole rows while there are several."""
    if lanes == 1:
        raise SettingError(
            "memory: the device has no room for even one replicate. Other programs may be using "
            "it. Run fewer jobs at once, use a smaller population, or set JAX_PLATFORMS=cpu. A "
            "run that writes to a folder resumes from its last checkpoint."
        ) from None
    return lanes // row // 2 * row if lanes > row else lanes // 2
