"""Hammond and Axelrod's standard case, as an expert would write it in Numba."""

import numba
import numpy as np

from .numba_events import U64, splitmix

N, TAGS, B, C, MU, BIRTH, DEATH = 50, 4, 0.03, 0.01, 0.005, 0.12, 0.1
EMPTY = 252  # a cell is tag << 2 | strategy


@numba.njit(inline="always")
def below(bits, count):
    return np.int64((bits >> U64(32)) * U64(count) >> U64(32))


@numba.njit(inline="always")
def low(bits):
    return (bits & U64(0xFFFFFFFF)) * 2.0**-32


@numba.njit(parallel=True, fastmath=True)
def run(generations, replicates):
    """The number of agents with each strategy, in each generation."""
    size = N * N
    around = np.empty((size, 4), np.uint16)
    for cell in range(size):
        i, j = cell // N, cell % N
        around[cell, 0], around[cell, 1] = (i + 1) % N * N + j, (i - 1) % N * N + j
        around[cell, 2], around[cell, 3] = i * N + (j + 1) % N, i * N + (j - 1) % N
    counts = np.zeros((replicates, generations, 4), np.int32)
    for replicate in numba.prange(replicates):
        cells, parents = np.full(size, EMPTY, np.uint8), np.empty(size, np.uint16)
        free, counter, alive = np.empty(4, np.uint16), np.int64(replicate) << 40, 0
        for generation in range(generations):
            while alive < size:
                counter += 1
                bits = splitmix(counter)
                if cells[below(bits, size)] == EMPTY:
                    cells[below(bits, size)] = bits & U64(4 * TAGS - 1)
                    break
            fertile = 0
            for cell in range(size):
                bits, me = splitmix(counter + 1 + cell), cells[cell]
                if me != EMPTY and low(bits) < BIRTH + 4 * B:
                    chance = BIRTH
                    for turn in range(4):
                        other = cells[around[cell, turn]]
                        alike = (me ^ other) < 4
                        chance += (other != EMPTY) * (B * (other >> alike & 1) - C * (me >> alike & 1))
                    if low(bits) < chance:
                        place = below(bits, fertile + 1)
                        parents[fertile], parents[place] = parents[place], cell
                        fertile += 1
            counter += size
            for parent in parents[:fertile]:
                room = 0
                for turn in range(4):
                    free[room] = around[parent, turn]
                    room += cells[around[parent, turn]] == EMPTY
                if room:
                    first, second = splitmix(counter + 1), splitmix(counter + 2)
                    counter += 2
                    child = cells[parent] ^ (low(first) < MU) ^ 2 * (low(second) < MU)
                    if low(second >> U64(32)) < MU:
                        child = (child + 4 * (1 + (first >> U64(32)) % U64(TAGS - 1))) % U64(4 * TAGS)
                    cells[free[below(first, room)]] = child
            for cell in range(size):
                cells[cell] = EMPTY if low(splitmix(counter + 1 + cell)) < DEATH else cells[cell]
            counter += size
            alive = 0
            for code in range(4):
                count = 0
                for cell in range(size):
                    count += (cells[cell] != EMPTY) & (cells[cell] & 3 == code)
                counts[replicate, generation, code] = count
                alive += count
    return counts
