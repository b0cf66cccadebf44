"""The gallery's `cyclic`, as an expert would write it in Numba, on every core.

Every agent has four neighbours, `near[i]`. There is a replicate for each of the `values` of
`exchange`, from equal parts of empty cells (0) and three species.
"""

import numba
import numpy as np

from .numba_models import draw


@numba.njit(parallel=True, fastmath=True)
def cyclic(near, values, generations):
    final = np.empty((len(values), len(near)), np.int8)
    for lane in numba.prange(len(values)):
        cells = np.random.randint(0, 4, len(near)).astype(np.int8)
        for event in range(generations * len(near)):
            i, j, chance = draw(lane, event, near)
            me, other, action = cells[i], cells[j], chance * (2 + values[lane])
            if action >= 2:
                cells[i], cells[j] = other, me
            elif me and other == (me % 3 + 1 if action < 1 else 0):
                cells[j] = 0 if action < 1 else me
        final[lane] = cells
    return final
