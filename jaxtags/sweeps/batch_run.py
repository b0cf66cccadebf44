"""One batch, from its first generation or a checkpoint to its last."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from jaxtags.engine.batching import Lanes, Plan, canonical, first_generation, started
from jaxtags.engine.nan_watch import NanWatch
from jaxtags.engine.threefry import Words, replicate_keys
from jaxtags.errors import SettingError
from jaxtags.inputs.strategies import EMPTY
from jaxtags.model.params import Params, params_of
from jaxtags.model.start import Seeding
from jaxtags.model.state import State, check_values, from_arrays, is_complete
from jaxtags.settings.combinations import initial_weights
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import Batch, Piece
from jaxtags.storage.variables import States, variables_of

CHECKPOINT_SECONDS = 20.0
PIECE_BYTES = 32e6


@dataclass(frozen=True)
class Prepared:
    """What all batches of the same points have in common, whatever their replicates."""

    points: list[Point]
    params: Params  # of the first point
    plan: Plan
    for_steps: Params  # of all points: each number has a first axis of points

    @classmethod
    def of(cls, spec: Spec, kernel: Any, numbers: Sequence[int], on_cpu: bool) -> "Prepared":
        points = [spec.point(number) for number in numbers]
        first, params = points[0], params_of(points[0])
        plan = Plan.of(params, kernel, first.measures, first.record_every, on_cpu)
        return cls(points, params, plan, _as_one(points, plan.shared))

    @cached_property
    def for_start(self) -> Params:
        """As `for_steps`, but with the graph, which a model's `start` may read."""
        return _as_one(self.points, lambda own: canonical(own, False))


def _as_one(points: Sequence[Point], form: Callable[[Params], Params]) -> Params:
    """The `form` of each point's parameters, as one `Params` whose numbers have an axis of points.

    Points that differ only in numbers go through it together, since making a `Params` can take
    longer than simulating a small point.
    """
    numeric, kinds = points[0].numeric, defaultdict(list)
    for number, point in enumerate(points):
        kinds[point["treatment"], *(point[name] is None for name in numeric)].append(number)
    parts = []
    for numbers in kinds.values():
        columns = {name: [points[number][name] for number in numbers] for name in numeric}
        varying = {name: np.array(own) for name, own in columns.items() if len(set(own)) > 1}
        params = form(params_of(points[numbers[0]] | varying))
        parts.append(jax.tree.map(partial(np.broadcast_to, shape=len(numbers)), params))
    order = np.argsort(np.concatenate(list(kinds.values())))
    with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
        return jax.tree.map(lambda *own: np.concatenate(own).astype(np.float32)[order], *parts)


def _of_lanes(params: Params, points: np.ndarray) -> Params:
    return jax.tree.map(lambda values: values[points], params)


@dataclass
class BatchRun:
    prepared: Prepared  # for its points, in the order of their numbers
    batch: Batch
    device: Any
    cores_filled: bool
    fixed_lengths: bool

    @property
    def point(self) -> Point:
        """The first point. The others differ only in settings that may vary within a batch."""
        return self.prepared.points[0]

    def pieces(
        self,
        resume: tuple[int, States] | None,
        stop: threading.Event,
        progress: Callable[[int], None],
    ) -> Iterator[tuple[Piece, States]]:
        """Records to store, each time with the states to go on from."""
        end, count = self.point.generations, len(self.batch.points)
        saved, saved_at, held = resume[0] if resume else -1, time.monotonic(), 0
        parts: dict[str, list[np.ndarray]] = {}
        before = max(saved, 0)
        for now, state, arrays in self._records(resume):
            progress((now - before) * count)
            before = now
            for name, values in arrays.items():
                parts.setdefault(name, []).append(values[:count].copy())
                held += values.nbytes
            stopping = stop.is_set()
            due = time.monotonic() - saved_at > CHECKPOINT_SECONDS or held > PIECE_BYTES
            if now == end or due or stopping:
                records = {name: np.concatenate(part, axis=1) for name, part in parts.items()}
                finals = self._arrays(state, None)
                if now == end:
                    records |= {name: values[:count] for name, values in finals.items()}
                states = {name.removeprefix("final_"): values for name, values in finals.items()}
                yield Piece(saved, now, records), states
                saved, saved_at, held, parts = now, time.monotonic(), 0, {}
            if stopping:
                return

    def _records(
        self, resume: tuple[int, States] | None
    ) -> Iterator[tuple[int, State, dict[str, np.ndarray]]]:
        """`Lanes.segments`, with the snapshots among the records."""
        point, lanes, fresh = self.point, self._lanes(resume), resume is None
        now, end = resume[0] if resume else 0, point.generations
        every, listed = point.snapshot_every, set(point.snapshot_at or ())
        timing = (self.device, self.cores_filled, self.fixed_lengths, every)
        watch = NanWatch(lanes, self.device)
        watch.look(lanes.state)
        for stop in sorted({end, *(number for number in listed if fresh or number > now)}):
            span = (now, stop)
            for now, state, arrays in lanes.segments(span, *timing, fresh):
                if lanes.plan.has_users_step:
                    _check_own_step(state, lanes.params)
                if now == stop < end and now % point.record_every:
                    arrays = {k: x[:, :-1] for k, x in arrays.items()}  # a span records its end
                is_snapshot = now in listed or (every and (now % every == 0 or now == end))
                if is_snapshot or now == end:
                    watch.look(state)
                if is_snapshot:
                    arrays |= {k: x[:, None] for k, x in self._arrays(state, "snapshot").items()}
                yield now, state, arrays
            lanes, fresh = replace(lanes, state=state), False

    def _arrays(self, state: State, along: str | None) -> dict[str, np.ndarray]:
        """The state's arrays, named as snapshots or as final states."""
        arrays = state.arrays()
        return {
            name: np.asarray(arrays[own.part]).astype(own.dtype)
            for name, own in variables_of(self.point).items()
            if own.part and own.along == along
        }

    def _lanes(self, resume: tuple[int, States] | None) -> Lanes:
        batch, prepared = self.batch, self.prepared
        own = np.unique(batch.points[batch.padded], return_inverse=True)[1]
        seeds = np.array([point.seed for point in prepared.points], np.uint32)[own]
        root = (np.zeros_like(seeds), seeds)  # the words of jax.random.key(seed)
        first_key, key = replicate_keys(root, batch.replicates[batch.padded].astype(np.uint32))
        if resume:
            state = self._state(*resume)
        else:
            state = self._first(jax.device_put(first_key, self.device), own)
        return Lanes(prepared.plan, key, _of_lanes(prepared.for_steps, own), state)

    def _first(self, key: Words, own: np.ndarray) -> State:
        """Generation 0. Lane i is of the prepared point `own[i]`."""
        point, prepared = self.point, self.prepared

        def drawn(mixes: Sequence[Any]) -> State:
            weights = np.array(list(map(initial_weights, mixes)), np.float32)[own]
            return first_generation(key, weights, Seeding.of(prepared.params), self._code_dtype)

        if point.state is None:
            state = drawn(prepared.points)
        else:
            states = self._users_start()
            if "tags" in point.model_info.codes and "tags" not in states:
                # They are drawn as for the default mix, in which no cell is empty.
                tags = np.asarray(drawn([Point({})] * len(prepared.points)).tags, np.int16)
                states["tags"] = np.where(states["strategies"] == EMPTY, EMPTY, tags)
            state = self._state(0, states)
            if not point.state.is_whole:
                state = State(state.tags, state.strategies, None, state.generation, state.shared)
        if is_complete(state, prepared.params):
            return state
        return started(key, _of_lanes(prepared.for_start, own), state)

    def _users_start(self) -> States:
        point, graph = self.point, self.point.graph
        start = point.state.ordered(None if graph is None else graph.labels, warn=False)
        cells = {"strategies": start.strategies, **start.traits}
        cells |= {} if start.tags is None else {"tags": start.tags}

        def in_lanes(array: np.ndarray, is_for_all: bool) -> np.ndarray:
            if is_for_all:
                return np.broadcast_to(array, (self.batch.width, *array.shape))
            return array[self.batch.replicates[self.batch.padded]]

        is_one = start.strategies.ndim == len(point.shape)
        shared = {k: in_lanes(x, x.shape == point.shared[k][1]) for k, x in start.shared.items()}
        return {name: in_lanes(array, is_one) for name, array in cells.items()} | shared

    @property
    def _code_dtype(self) -> Any:
        """The type of tags and strategies. A user's step gets the one that `init` gives."""
        return np.int32 if self.prepared.plan.has_users_step else self.point.cell_dtype

    def _state(self, generation: int, states: States) -> State:
        own = {*self.point.traits, *self.point.shared}
        arrays = {k: x if k in own else x.astype(self._code_dtype) for k, x in states.items()}
        counts = np.full(self.batch.width, generation, np.int32)
        return from_arrays(arrays, counts, self.point.shared)


def _check_own_step(state: State, params: Params) -> None:
    try:
        check_values(np.asarray(state.tags), np.asarray(state.strategies), params)
    except SettingError as error:
        raise SettingError(f"kernel: your step made a state outside the model. {error}") from None
