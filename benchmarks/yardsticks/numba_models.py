"""Two models as an expert would write them in Numba, asynchronous, on every core.

Both run where every agent has four neighbours, `near[i]`, from equal parts of defectors (0) and
cooperators (1). There is a replicate for each of `values`: the factor, or the temptation.
"""

import numba
import numpy as np

from .numba_events import splitmix

U64, LOW = np.uint64, np.uint64(0xFFFFFFFF)


@numba.njit(inline="always")
def draw(lane, event, near):
    where, fate = splitmix((np.int64(lane) << 40) + 2 * event), splitmix((np.int64(lane) << 40) + 2 * event + 1)
    i = (where >> U64(32)) * U64(len(near)) >> U64(32)
    return i, U64(near[i, where & U64(3)]), (fate & LOW) * 2.0**-32


@numba.njit(inline="always")
def helpers(cells, near, i):
    return cells[near[i, 0]] + cells[near[i, 1]] + cells[near[i, 2]] + cells[near[i, 3]]


@numba.njit(inline="always")
def from_groups(cells, near, i, factor):
    paid = cells[i] + helpers(cells, near, i)
    for turn in range(4):
        paid += cells[near[i, turn]] + helpers(cells, near, near[i, turn])
    return factor * paid / 5 - 5 * cells[i]


@numba.njit(parallel=True, fastmath=True)
def public_goods(near, values, generations):
    final = np.empty((len(values), len(near)), np.int8)
    for lane in numba.prange(len(values)):
        cells = np.random.randint(0, 2, len(near)).astype(np.int8)
        for event in range(generations * len(near)):
            i, j, chance = draw(lane, event, near)
            if cells[i] != cells[j]:
                gap = from_groups(cells, near, i, values[lane]) - from_groups(cells, near, j, values[lane])
                if chance * (1 + np.exp(2 * gap)) < 1:
                    cells[i] = cells[j]
        final[lane] = cells
    return final


@numba.njit(parallel=True, fastmath=True)
def reputation(near, values, generations):
    final = np.empty((len(values), len(near)), np.int8)
    for lane in numba.prange(len(values)):
        cells, fame = np.random.randint(0, 2, len(near)).astype(np.int8), np.full(len(near), 0.5, np.float32)
        for event in range(generations * len(near)):
            i, j, chance = draw(lane, event, near)
            if cells[i] != cells[j]:
                own = helpers(cells, near, i) * (1.0 if cells[i] else values[lane])
                other = helpers(cells, near, j) * (1.0 if cells[j] else values[lane])
                if chance * (1 + np.exp(10 * (own - other))) < (1.0 if fame[j] > fame[i] else 0.5):
                    cells[i] = cells[j]
            fame[i] = 0.9 * fame[i] + 0.1 * cells[i]
        final[lane] = cells
    return final
