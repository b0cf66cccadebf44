"""The phase of a point: the set of strategies that most of its replicates end with."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from jaxtyping import Float


class Phase(NamedTuple):
    codes: tuple[int, ...]  # of the survivors, in rising order
    doubtful: bool  # whether under two thirds of the replicates have exactly these


def phase_of(survived: Float[np.ndarray, "replicate strategy"]) -> Phase | None:
    """The commonest set of survivors. A tie goes to the smaller set, then to the lower codes.

    `survived` is 1 or 0, and NaN in an unfinished replicate. None if no replicate has finished.
    """
    finished = survived[np.isfinite(survived).all(1)]
    counts = Counter(tuple(np.flatnonzero(replicate).tolist()) for replicate in finished)
    if not counts:
        return None
    codes = min(counts, key=lambda codes: (-counts[codes], len(codes), codes))
    return Phase(codes, doubtful=3 * counts[codes] < 2 * len(finished))
