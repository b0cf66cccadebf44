"""What is known so far of each invasion. It is small, whatever the number of runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxtags.settings.fixation_settings import Invasion

Z_95 = 1.959963984540054


class Outcome(NamedTuple):
    probability: float
    ci_low: float
    ci_high: float
    time: float
    undecided: float


@dataclass
class Tally:
    """The runs of one invasion so far. Counts are integers, so their order cannot matter.

    The exact method enters chances instead, for all runs at once.
    """

    wins: float = 0
    losses: float = 0
    undecided: float = 0
    updates: float = 0  # of single cells, in the runs that were won
    done: list[list[int]] = field(default_factory=list)  # ranges of run numbers

    def enter(
        self, runs: range, wins: float, losses: float, undecided: float, updates: float
    ) -> None:
        self.wins += wins
        self.losses += losses
        self.undecided += undecided
        self.updates += updates
        joined: list[list[int]] = []
        for first, stop in sorted([*self.done, [runs.start, runs.stop]]):
            if joined and joined[-1][1] == first:
                first = joined.pop()[0]
            joined.append([first, stop])
        self.done = joined

    def missing(self, invasion: Invasion) -> list[range]:
        edges: Iterator[int] = iter(
            [0, *(end for ends in self.done for end in ends), invasion.runs]
        )
        gaps = (range(first, stop) for first, stop in zip(edges, edges, strict=True))
        return [gap for gap in gaps if gap and invasion.is_contest]

    def outcome(self, invasion: Invasion) -> Outcome:
        if not invasion.is_contest or self.missing(invasion):
            return Outcome(*[math.nan] * 5)
        wins, runs, decided = self.wins, invasion.runs, self.wins + self.losses
        if invasion.method == "exact":
            low, high, undecided = wins, min(wins + self.undecided, 1), runs * self.undecided
            probability = wins / decided if self.undecided and decided else wins
        else:
            low, high = wilson(wins, runs)[0], wilson(wins + self.undecided, runs)[1]
            probability, undecided = wins / max(decided, 1), self.undecided
        time = self.updates / wins / invasion.point.cells if wins else math.nan
        return Outcome(probability if decided else math.nan, low, high, time, undecided)


def wilson(successes: float, trials: int) -> tuple[float, float]:
    """SciPy has this interval too, but importing `scipy.stats` adds a third to the start-up."""
    centre = successes + Z_95**2 / 2
    half = Z_95 * math.sqrt(successes * (trials - successes) / trials + Z_95**2 / 4)
    low, high = ((centre + sign * half) / (trials + Z_95**2) for sign in (-1, 1))
    return low if successes else 0.0, high if successes < trials else 1.0
