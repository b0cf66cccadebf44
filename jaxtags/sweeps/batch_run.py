"""One batch, from its first generation or a checkpoint to its last."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxtags.engine.batching import Lanes, Plan, first_generation
from jaxtags.engine.threefry import replicate_keys
from jaxtags.inputs.strategies import EMPTY, initial_weights
from jaxtags.inputs.values import SettingError
from jaxtags.model.params import Params, params_of
from jaxtags.model.start import Seeding
from jaxtags.model.state import State, check_values
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import Batch, Piece
from jaxtags.storage.checkpoints import Lattices

CHECKPOINT_SECONDS = 20.0
PIECE_BYTES = 32e6


@dataclass
class BatchRun:
    spec: Spec
    batch: Batch
    kernel: Any
    device: Any
    cores_filled: bool
    fixed_lengths: bool

    @cached_property
    def point(self) -> Point:
        """The first; the others differ from it only in what lanes need not share."""
        return self.spec.point(self.batch.points[0])

    def pieces(
        self,
        resume: tuple[int, Lattices] | None,
        stop: threading.Event,
        progress: Callable[[int], None],
    ) -> Iterator[tuple[Piece, Lattices]]:
        """Records to keep, each time with the lattices to go on from."""
        end, count = self.point.generations, len(self.batch.points)
        saved, saved_at, held = resume[0] if resume else -1, time.monotonic(), 0
        parts: dict[str, list[np.ndarray]] = {}
        before = max(saved, 0)
        for now, state, arrays in self._segments(resume):
            progress((now - before) * count)
            before = now
            for name, values in arrays.items():
                parts.setdefault(name, []).append(values[:count].copy())
                held += values.nbytes
            stopping = stop.is_set()
            due = time.monotonic() - saved_at > CHECKPOINT_SECONDS or held > PIECE_BYTES
            if now == end or due or stopping:
                tags, strategies = self._lattices(state)
                kept = {name: np.concatenate(part, axis=1) for name, part in parts.items()}
                if now == end:
                    kept |= {"final_tags": tags[:count], "final_strategies": strategies[:count]}
                yield Piece(saved, now, kept), (tags, strategies)
                saved, saved_at, held, parts = now, time.monotonic(), 0, {}
            if stopping:
                return

    def _segments(
        self, resume: tuple[int, Lattices] | None
    ) -> Iterator[tuple[int, State, dict[str, np.ndarray]]]:
        """`Lanes.segments`, with the snapshots among the records."""
        end, snapshots = self.point.generations, self.point.snapshot_every
        lanes, span = self._lanes(resume[1] if resume else None), (resume[0] if resume else 0, end)
        for now, state, arrays in lanes.segments(
            span, self.device, self.cores_filled, self.fixed_lengths, snapshots, resume is None
        ):
            if callable(self.kernel):
                self._check(state, lanes.params)
            if snapshots and (now % snapshots == 0 or now == end):
                arrays["tags"], arrays["strategies"] = (x[:, None] for x in self._lattices(state))
            yield now, state, arrays

    def _lattices(self, state: State) -> Lattices:
        dtype = self.point.cell_dtype
        return np.asarray(state.tags).astype(dtype), np.asarray(state.strategies).astype(dtype)

    def _lanes(self, lattices: Lattices | None) -> Lanes:
        batch, point = self.batch, self.point
        lanes = np.minimum(np.arange(batch.width), len(batch.points) - 1)
        numbers, own = np.unique(batch.points[lanes], return_inverse=True)
        points = [self.spec.point(number) for number in numbers]
        model, on_cpu = params_of(point), self.device.platform == "cpu"
        plan = Plan.of(model, self.kernel, point.measures, point.record_every, on_cpu)

        def per_lane(values: Sequence[Any], dtype: Any) -> np.ndarray:
            with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
                return np.array(values, dtype)[own]

        each = [plan.shared(params_of(point)) for point in points]
        params = jax.tree.map(lambda *values: per_lane(values, np.float32), *each)
        seeds = per_lane([point.seed for point in points], np.uint32)
        root = (np.zeros_like(seeds), seeds)  # the words of jax.random.key(seed)
        first_key, key = replicate_keys(root, batch.replicates[lanes].astype(np.uint32))
        dtype = np.int32 if callable(self.kernel) else point.cell_dtype

        def drawn() -> State:
            # The user's own start takes only its tags from here, and so none may be empty.
            mixes = [initial_weights(p if p.state is None else Point({})) for p in points]
            start = jax.device_put((first_key, per_lane(mixes, np.float32)), self.device)
            return first_generation(*start, Seeding.of(model), dtype)

        if lattices is None and point.state is None:
            return Lanes(plan, key, params, drawn())
        if lattices is None:
            shape, start = (point.replicates, *point.shape), point.state
            strategies = np.broadcast_to(start.strategies, shape)[batch.replicates[lanes]]
            if start.tags is None:
                tags = np.where(strategies == EMPTY, EMPTY, np.asarray(drawn().tags, np.int16))
            else:
                tags = np.broadcast_to(start.tags, shape)[batch.replicates[lanes]]
            lattices = tags, strategies
        return Lanes(plan, key, params, State(*(field.astype(dtype) for field in lattices)))  # type: ignore[arg-type]

    @staticmethod
    def _check(state: State, params: Params) -> None:
        try:
            check_values(np.asarray(state.tags), np.asarray(state.strategies), params)
        except SettingError as error:
            raise SettingError(
                f"kernel: your step made a state outside the model. {error}"
            ) from None
