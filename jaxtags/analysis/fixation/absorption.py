"""Where a Markov chain ends, and when, to a relative accuracy even if that is very unlikely."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gcrotmk

Mass = Float[np.ndarray, " state"]
Subset = Bool[np.ndarray, " state"]
Solver = Callable[[Mass], Mass]

# A relative residual acts as an error in each move, and so adds up along a path.
ACCURACY, RESIDUAL = 1e-6, 1e-13
MAX_MOVES = ACCURACY / RESIDUAL
# Moves that are followed to find magnitudes, in each attempt. On a star those settle slowly.
SPARSE_SWEEPS, DENSE_SWEEPS = (60, 1000), (10,)
NEGLIGIBLE = 1e-280
MAX_INVERSE_ENTRIES = 5e7


class Chain(NamedTuple):
    # Chances from state to state, as an array, a sparse one or an operator; staying is left out.
    moves: Any
    start: Mass
    won: Subset
    lost: Subset
    levels: Int[np.ndarray, " state"]  # a move changes this by one at most


class Absorption(NamedTuple):
    """The chance of each way to end, and of never ending."""

    win: float
    loss: float
    never: float
    steps: float  # of the paths that win


class UnsolvableError(ArithmeticError):
    """Paths linger for so long that rounding would decide where they end."""


def absorption_of(chain: Chain) -> Absorption:
    moves, over = chain.moves, chain.won | chain.lost
    may_end = _closure(over, lambda found: moves @ found)
    open_ = may_end & ~over
    live = _closure(open_ & (chain.start > 0), lambda found: open_ * (moves.T @ found))
    exits = np.array([(moves @ (1.0 * end))[live] for end in (chain.won, chain.lost, ~may_end)])
    frozen = float(chain.start[~may_end].sum())
    if not live.any():
        return Absorption(0.0, 0.0, frozen, math.nan)

    leaving = (moves @ np.ones(len(live)))[live]

    def measure(solve: Solver, max_moves: float) -> Absorption:
        visits = solve(chain.start[live])
        win, loss, never = (exits @ visits).tolist()
        steps = float(exits[0] @ solve(visits)) / win if win else math.nan
        if not abs(win + loss + never + frozen - 1) < ACCURACY or math.isinf(steps):
            raise UnsolvableError
        # The rare paths that win can be far longer than the others.
        if steps > max_moves and exits[0] @ solve(visits * leaving) > max_moves * win:
            raise UnsolvableError
        return Absorption(min(win, 1), min(loss, 1), min(never + frozen, 1), steps)

    with np.errstate(all="ignore"):
        for sweeps in SPARSE_SWEEPS if sparse.issparse(moves) else DENSE_SWEEPS:
            with contextlib.suppress(UnsolvableError):
                return measure(_by_iteration(moves, live, leaving, sweeps), MAX_MOVES)
        return measure(_by_elimination(moves, live, exits.sum(0), chain.levels[live]), math.inf)


def _closure(found: Subset, step: Solver) -> Subset:
    """`found`, and all states that repeated steps lead to."""
    while ((more := found | (step(1.0 * found) > 0)) != found).any():
        found = more
    return found


def _by_iteration(moves: Any, live: Subset, leaving: Mass, sweeps: int) -> Solver:
    """SciPy's GCROT, on unknowns divided by their own size, so that each has all its digits."""
    backward = moves.T

    def arriving(mass: Mass) -> Mass:
        padded = np.zeros(len(live))
        padded[live] = mass / leaving
        return (backward @ padded)[live]

    def correction(residual: Mass, size: Mass) -> tuple[Mass, bool]:
        shape = (len(size), len(size))
        system = LinearOperator(shape, lambda x: x - arriving(x * size) / size, dtype=float)
        change, failed = gcrotmk(system, residual, rtol=1e-6, maxiter=12, m=25, k=15)
        return size * change, bool(failed)

    def solve(source: Mass) -> Mass:
        """The mean number of steps spent in each state, by paths that begin with `source`."""
        least, reached, extra = source, 0, 0
        while extra < sweeps:  # short paths give a lower bound, and with it each state's magnitude
            least = source + arriving(least)
            extra += int(np.count_nonzero(least) == reached)
            reached = int(np.count_nonzero(least))
        departures, error, failed = least, math.inf, False
        for _ in range(8):
            size = np.maximum(np.maximum(np.abs(departures), least), NEGLIGIBLE)
            residual = (source + arriving(departures) - departures) / size
            before, error = error, np.abs(residual).max()
            too_long = not np.abs(departures).sum() < MAX_MOVES * source.sum()
            if error < RESIDUAL and not too_long:
                return departures / leaving
            if too_long or (failed and error > before / 1000):
                break
            change, failed = correction(residual, size)
            departures = departures + change
        raise UnsolvableError

    return solve


def _by_elimination(moves: Any, live: Subset, exits: Mass, levels: np.ndarray) -> Solver:
    """Eliminates the states level by level. It never subtracts, so long paths lose no digits."""
    groups = [np.flatnonzero(levels == level) for level in np.unique(levels)]
    if isinstance(moves, LinearOperator) or sum(len(g) ** 2 for g in groups) > MAX_INVERSE_ENTRIES:
        raise UnsolvableError
    inner = moves[live][:, live]
    nobody = np.zeros(0, int)
    ups = [inner[g][:, above] for g, above in zip(groups, [*groups[1:], nobody], strict=True)]
    downs = [inner[g][:, below] for g, below in zip(groups, [nobody, *groups[:-1]], strict=True)]
    inverses, returns, gone = [], np.zeros((0, len(groups[0]))), np.zeros(0)
    for group, up, down in zip(groups, ups, downs, strict=True):
        own, out = inner[group][:, group], exits[group] + down @ gone
        own = (own.toarray() if sparse.issparse(own) else own) + down @ returns
        inverses.append(_visits(own, out + up.sum(axis=1)))
        returns, gone = inverses[-1] @ up, inverses[-1] @ out

    def solve(source: Mass) -> Mass:
        visits, passing = np.zeros(len(source)), np.zeros(len(groups[0]))
        for group, inverse, up in zip(groups, inverses, ups, strict=True):
            visits[group] = (source[group] + passing) @ inverse
            passing = visits[group] @ up
        for k in reversed(range(1, len(groups))):
            visits[groups[k - 1]] += visits[groups[k]] @ downs[k] @ inverses[k - 1]
        return visits

    return solve


def _visits(moves: Float[np.ndarray, "state state"], exits: Mass) -> np.ndarray:
    """The mean visits to each state from each start, by Grassmann, Taksar and Heyman's method."""
    if len(exits) == 1:
        return 1 / exits[None]
    a, b = slice(len(exits) // 2), slice(len(exits) // 2, None)
    first = _visits(moves[a, a], exits[a] + moves[a, b].sum(1))
    across, back = first @ moves[a, b], moves[b, a] @ first
    second = _visits(moves[b, b] + moves[b, a] @ across, exits[b] + back @ exits[a])
    there = across @ second
    return np.block([[first + there @ back, there], [second @ back, second]])
