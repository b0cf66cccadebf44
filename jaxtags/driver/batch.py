"""One batch, from its first generation or a checkpoint to its last."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxtags.engine.advance import Program, canonical, compiled_advance, first_generation
from jaxtags.engine.devices import own_threads
from jaxtags.engine.threefry import replicate_keys
from jaxtags.model.params import Params, params_of
from jaxtags.model.state import State, check_values
from jaxtags.results.batches import Batch, Piece
from jaxtags.results.checkpoints import Lattices
from jaxtags.settings.run import recorded
from jaxtags.settings.spec import Spec
from jaxtags.settings.strategies import initial_weights
from jaxtags.settings.values import SettingError

CHECKPOINT_SECONDS = 20.0
PIECE_BYTES = 32e6
CALL_SECONDS = 0.5  # between looks at the progress bar and at Ctrl-C
FIXED_LENGTHS = (256, 16, 1, 0)  # of loops off the CPU; each takes a compilation


def slots_for(lanes: int) -> int:
    """Records that one call can return: a few megabytes, and room for the longest fixed loop."""
    return min(1025, max(FIXED_LENGTHS[0] + 2 if lanes <= 2**14 else 18, 2**18 // lanes))


def _lattices(state: State) -> Lattices:
    return np.asarray(state.tags, np.uint8), np.asarray(state.strategies, np.uint8)


@dataclass
class BatchRun:
    spec: Spec
    batch: Batch
    kernel: Any
    device: Any
    cores_filled: bool
    fixed_lengths: bool

    def pieces(
        self,
        resume: tuple[int, Lattices] | None,
        stop: threading.Event,
        progress: Callable[[int], None],
    ) -> Iterator[tuple[Piece, Lattices]]:
        """Records to keep, each time with the lattices to go on from."""
        end, count = self.spec.fixed["generations"], len(self.batch.points)
        saved, saved_at, held = resume[0] if resume else -1, time.monotonic(), 0
        parts: dict[str, list[np.ndarray]] = {}
        before = max(saved, 0)
        for now, state, arrays in self._stretches(resume):
            progress((now - before) * count)
            before = now
            for name, values in arrays.items():
                parts.setdefault(name, []).append(values[:count].copy())
                held += values.nbytes
            stopping = stop.is_set()
            due = time.monotonic() - saved_at > CHECKPOINT_SECONDS or held > PIECE_BYTES
            if now == end or due or stopping:
                tags, strategies = _lattices(state)
                kept = {name: np.concatenate(part, axis=1) for name, part in parts.items()}
                if now == end:
                    kept |= {"final_tags": tags[:count], "final_strategies": strategies[:count]}
                yield Piece(saved, now, kept), (tags, strategies)
                saved, saved_at, held, parts = now, time.monotonic(), 0, {}
            if stopping:
                return

    def _stretches(
        self, resume: tuple[int, Lattices] | None
    ) -> Iterator[tuple[int, State, dict[str, np.ndarray]]]:
        """Calls of the compiled loop: the generation reached, its state, and the new records."""
        fixed = self.spec.fixed
        end, every, snapshots = fixed["generations"], fixed["record_every"], fixed["snapshot_every"]
        key, params, state = self._inputs(resume[1] if resume else None)
        now, fresh = resume[0] if resume else 0, resume is None
        slots, dense = slots_for(self.batch.width), every == 1 or not fixed["measures"]
        cells = self.batch.width * params.n**2
        advance = compiled_advance(self.device.platform, own_threads(self.cores_filled, cells))
        # Each call also rearranges the lattices, so large ones take longer turns.
        seconds = CALL_SECONDS * (1 if cells < 1e6 else 8)
        pace = 1 if params.schedule == "asynchronous" or self.kernel != "fast" else 4e7 / cells

        while fresh or now < end:
            steps = min(max(1, int(pace)), end - now, (slots - 2) * every)
            if snapshots:
                steps = 0 if fresh else min(steps, snapshots - now % snapshots)
            if self.fixed_lengths:
                steps = next(length for length in FIXED_LENGTHS if length <= steps)
            length = steps if self.fixed_lengths else None
            program = Program(self.kernel, slots, fixed["measures"], length, dense)
            began = time.monotonic()
            state, records = advance(program, key, params, state, now, steps, every)
            records = jax.device_get(records)
            if steps:
                # A short call is mostly overhead, or a compilation: it may only raise the pace.
                measured = seconds * steps / (time.monotonic() - began + 1e-6)
                pace = measured if steps >= int(pace) else max(pace, measured)
            if callable(self.kernel):
                self._check(state, params)

            numbers = recorded(now, now + steps, every)
            due = ((numbers > now) | fresh) & ((numbers % every == 0) | (numbers == end))
            arrays = {name: values[:, np.flatnonzero(due)] for name, values in records.items()}
            now, fresh = now + steps, False
            if snapshots and (now % snapshots == 0 or now == end):
                arrays["tags"], arrays["strategies"] = (x[:, None] for x in _lattices(state))
            yield now, state, arrays

    def _inputs(self, lattices: Lattices | None) -> tuple[Any, Params, State]:
        batch = self.batch
        lanes = np.minimum(np.arange(batch.width), len(batch.points) - 1)
        numbers, own = np.unique(batch.points[lanes], return_inverse=True)
        points = [self.spec.point(number) for number in numbers]

        def per_lane(values: Sequence[Any], dtype: Any) -> np.ndarray:
            with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
                return np.array(values, dtype)[own]

        each = [canonical(params_of(point), self.kernel) for point in points]
        params = jax.tree.map(lambda *values: per_lane(values, np.float32), *each)
        seeds = per_lane([point["seed"] for point in points], np.uint32)
        root = (np.zeros_like(seeds), seeds)  # the words of jax.random.key(seed)
        first_key, key = replicate_keys(root, batch.replicates[lanes].astype(np.uint32))
        dtype = np.int32 if callable(self.kernel) else np.uint8
        if lattices is None:
            mixes = [initial_weights(p) for p in points]
            start = jax.device_put((first_key, per_lane(mixes, np.float32)), self.device)
            state = first_generation(*start, params.n, params.num_tags, dtype)
        else:
            state = State(*(field.astype(dtype) for field in lattices))  # type: ignore[arg-type]
        return jax.device_put((key, params, state), self.device)

    @staticmethod
    def _check(state: State, params: Params) -> None:
        try:
            check_values(np.asarray(state.tags), np.asarray(state.strategies), params)
        except SettingError as error:
            raise SettingError(
                f"kernel: your step made a state outside the model. {error}"
            ) from None
