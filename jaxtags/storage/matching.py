"""Which stored replicates a longer or larger run can take over, and go on from."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxtags.settings.combinations import is_used
from jaxtags.settings.declaration import ours
from jaxtags.settings.point import Point
from jaxtags.storage.batches import Batch
from jaxtags.storage.jobs import Job
from jaxtags.storage.segments import Segment
from jaxtags.storage.variables import States

SIZES = ("generations", "replicates")


def identifying(point: Point) -> list[str]:
    return [name for name in point.declared if name not in SIZES]


def _same_snapshots(stored: Point, wanted: Job) -> bool:
    """A longer run may list more snapshots, but only after the generations that are stored."""
    listed = ours("snapshot_at", wanted.spec.fixed) or ()
    return tuple(x for x in listed if x <= stored.generations) == (stored.snapshot_at or ())


def identity(point: Point) -> tuple[Any, ...]:
    """Equal for points whose replicates go through the same states, and record the same of them.

    With a user's step every setting counts, since it may read any. Only the step's name is compared
    here. Its digest is checked elsewhere, and so is `snapshot_at`.
    """
    kernel, own_step, _ = point.kernel.partition(":")
    values = dict(point) | {"kernel": kernel + own_step}
    values |= {"snapshot_at": None} if point.snapshot_at else {}
    return tuple(
        values[name] if own_step or is_used(name, point) else point.declared[name].default
        for name in identifying(point)
    )


class Matcher:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = dict.fromkeys(jobs)

    @cached_property
    def wanted(self) -> dict[tuple[Any, ...], list[tuple[Job, int]]]:
        found: dict[tuple[Any, ...], list[tuple[Job, int]]] = {}
        for job in self.jobs:
            for number, point in enumerate(job.spec.points()):
                found.setdefault(identity(point), []).append((job, number))
        return found

    def of_point(self, stored: Point) -> list[tuple[Job, int]]:
        """The wanted points that differ from a stored one in nothing but their `SIZES`."""
        found = self.wanted.get(identity(stored), ())
        return [(job, number) for job, number in found if _same_snapshots(stored, job)]

    def targets(self, source: Job, number: int) -> list[tuple[Job, int]]:
        """The wanted points that this point's work belongs to.

        A wanted job keeps its own. An earlier job's goes to each that runs at least as long.
        """
        if source in self.jobs:
            return [(source, number)]
        end, found = source.spec.fixed["generations"], self.of_point(source.spec.point(number))
        return [(j, i) for j, i in found if j.spec.fixed["generations"] >= end]

    def matches(self, source: Job, batch: Batch) -> Iterator[tuple[slice, Job, int, slice]]:
        """Lanes of the batch, and the job, the point and the replicates that they belong to."""
        breaks = np.flatnonzero((np.diff(batch.points) != 0) | (np.diff(batch.replicates) != 1)) + 1
        for first, last in itertools.pairwise([0, *breaks.tolist(), len(batch.points)]):
            low = int(batch.replicates[first])
            for job, number in self.targets(source, int(batch.points[first])):
                if (count := min(last - first, job.spec.fixed["replicates"] - low)) > 0:
                    yield slice(first, first + count), job, number, slice(low, low + count)


def nothing_yet(job: Job) -> np.ndarray:
    return np.full((job.spec.size, job.spec.fixed["replicates"]), -1, np.int32)


class Reach:
    """How far each lane of some jobs has come, by segments in the order they were computed."""

    def __init__(self, jobs: Sequence[Job], segments: Iterable[Segment]) -> None:
        self.reached = {job: nothing_yet(job) for job in jobs}
        self._source = {job: nothing_yet(job) for job in jobs}
        self._lane = {job: nothing_yet(job) for job in jobs}
        self._segments, matcher = list(segments), Matcher(jobs)
        for i, segment in enumerate(self._segments):
            for lanes, job, number, replicates in matcher.matches(segment.job, segment.batch):
                where = number, replicates
                reached = self.reached[job][where]
                further = (reached >= segment.batch.start) & (reached < segment.reach)
                reached[further] = segment.reach
                self._source[job][where][further] = i
                self._lane[job][where][further] = np.arange(lanes.start, lanes.stop)[further]

    def is_finished(self, job: Job) -> bool:
        return bool((self.reached[job] == job.spec.fixed["generations"]).all())

    def states(self, job: Job, batch: Batch) -> States:
        """The states from which the batch goes on, padded to its width."""
        where = batch.points[batch.padded], batch.replicates[batch.padded]
        sources, lanes = self._source[job][where], self._lane[job][where]
        found: States = {}
        for source in np.unique(sources):
            own = sources == source
            for name, stored in self._segments[source].states().items():
                if name not in found:
                    found[name] = np.empty((batch.width, *stored.shape[1:]), stored.dtype)
                found[name][own] = stored[lanes[own]]
        return found
