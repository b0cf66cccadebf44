"""The reputation model of numba_models.py on a graph with hubs, as an expert would write it.

The neighbours of node i are `ends[first[i]:first[i + 1]]`.
"""

import numba
import numpy as np

from .numba_events import splitmix

U64, LOW = np.uint64, np.uint64(0xFFFFFFFF)


@numba.njit(inline="always")
def payoff(cells, first, ends, i, temptation):
    helpers = 0
    for edge in range(first[i], first[i + U64(1)]):
        helpers += cells[ends[edge]]
    return helpers * (1.0 if cells[i] else temptation)


@numba.njit(parallel=True, fastmath=True)
def reputation(first, ends, values, generations):
    size = len(first) - 1
    final = np.empty((len(values), size), np.int8)
    for lane in numba.prange(len(values)):
        cells, fame = np.random.randint(0, 2, size).astype(np.int8), np.full(size, 0.5, np.float32)
        for event in range(generations * size):
            where, fate = splitmix((np.int64(lane) << 40) + 2 * event), splitmix((np.int64(lane) << 40) + 2 * event + 1)
            i = (where >> U64(32)) * U64(size) >> U64(32)
            j = U64(ends[first[i] + ((where & LOW) * U64(first[i + U64(1)] - first[i]) >> U64(32))])
            if cells[i] != cells[j]:
                gap = payoff(cells, first, ends, i, values[lane]) - payoff(cells, first, ends, j, values[lane])
                if (fate & LOW) * 2.0**-32 * (1 + np.exp(min(10 * gap, 50.0))) < (1.0 if fame[j] > fame[i] else 0.5):
                    cells[i] = cells[j]
            fame[i] = 0.9 * fame[i] + 0.1 * cells[i]
        final[lane] = cells
    return final
