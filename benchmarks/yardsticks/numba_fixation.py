"""One cooperator among defectors under death-birth, as an expert would write it in Numba."""

import numba
import numpy as np

from .numba_events import U64, splitmix


@numba.njit(parallel=True, fastmath=True)
def wins(neighbors, b, c, beta, runs):
    """`neighbors` is (node, degree). Fitness comes from a table, by the helpers that a node has."""
    size, degree = neighbors.shape
    fitness = np.empty((2, degree + 1))
    for helps in range(2):
        for helpers in range(degree + 1):
            fitness[helps, helpers] = np.exp(beta * (b * helpers - c * degree * helps))
    chunks = 64
    total = np.zeros(chunks, np.int64)
    for chunk in numba.prange(chunks):
        chunk = np.int64(chunk)
        cells, helpers = np.empty(size, np.uint8), np.empty(size, np.uint8)
        for run in range(chunk * runs // chunks, (chunk + 1) * runs // chunks):
            counter = np.int64(run) << 36
            cells[:], helpers[:] = 0, 0
            first = (splitmix(counter) >> U64(32)) * U64(size) >> U64(32)
            cells[first], count = 1, 1
            for other in neighbors[first]:
                helpers[other] += 1
            while 0 < count < size:
                counter += 1
                bits = splitmix(counter)
                i = (bits >> U64(32)) * U64(size) >> U64(32)
                if helpers[i] == degree * cells[i]:
                    continue
                every, helping = 0.0, 0.0
                for turn in range(degree):
                    j = neighbors[i, turn]
                    weight = fitness[cells[j], helpers[j]]
                    every += weight
                    helping += weight * cells[j]
                change = np.int64((bits & U64(0xFFFFFFFF)) * every < helping * 2.0**32) - cells[i]
                if change:
                    cells[i] += change
                    count += change
                    for turn in range(degree):
                        helpers[neighbors[i, turn]] += change
            total[chunk] += count == size
    return total.sum()
