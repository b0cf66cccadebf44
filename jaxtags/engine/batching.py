"""The one way to run lanes, behind `simulate` and `sweep` alike. A lane is one replicate."""

import functools
import math
import operator
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxtags.engine.adjacency import Adjacency, adjacency_of
from jaxtags.engine.advance import KERNELS, Program, compiled_advance
from jaxtags.engine.any_model import handling
from jaxtags.engine.custom.tracing.steady import steadily
from jaxtags.engine.devices import own_threads
from jaxtags.engine.out_of_memory import WithinMemory
from jaxtags.engine.rows import arrange
from jaxtags.engine.threefry import Words, as_keys, fold_in, random_block
from jaxtags.model import start
from jaxtags.model.params import Params, as_dict
from jaxtags.model.start import INVADER_STREAM, Seeding, state_from_bits
from jaxtags.model.state import State, with_generation
from jaxtags.model.step import Step, step
from jaxtags.settings.kernels import Sharing, kernel_for
from jaxtags.settings.point import Point
from jaxtags.settings.run_settings import recorded

CALL_SECONDS = 0.5  # between looks at the progress bar and at Ctrl-C
LEAP = 8  # a batch that can no longer change gives the records of so many calls at once
FIXED_LENGTHS = (256, 16, 1, 0)  # generations in one call on a GPU; each takes a compilation


def slots_for(lanes: int) -> int:
    """Records that one call can return: a few megabytes, and room for the longest fixed loop."""
    return min(1025, max(FIXED_LENGTHS[0] + 2 if lanes <= 2**14 else 18, 2**18 // lanes))


def canonical(params: Params, without_graph: bool) -> Params:
    """The same dynamics, with unused settings reset, so that more points share a compilation."""
    return handling(params).canonical(params, without_graph)


@dataclass(frozen=True)
class Plan:
    """How the lanes of points like `params` run on one kind of device."""

    kernel: Any
    is_fast: bool
    has_users_step: bool  # `kernel=` is a function
    adjacency: Adjacency
    measures: tuple[str, ...]
    every: int
    sharing: Sharing | None

    @classmethod
    def of(
        cls, params: Params, kernel: str | Step, measures: tuple[str, ...], every: int, on_cpu: bool
    ) -> "Plan":
        entry = kernel_for(Point(as_dict(params) | {"kernel": kernel}), on_cpu)
        fast = KERNELS.get(entry.name)
        chosen = fast or (kernel if callable(kernel) else step)
        adjacency = adjacency_of(params, lockstep=kernel == "gpu" or not on_cpu)
        sharing = entry.sharing(Point(as_dict(params)))
        return cls(chosen, bool(fast), callable(kernel), adjacency, measures, every, sharing)

    def shared(self, params: Params) -> Params:
        """A user's step may read any parameter, and so gets them as they are."""
        return params if self.has_users_step else canonical(params, self.is_fast)

    def program(self, slots: int, steps: int | None, row: int = 1) -> Program:
        dense = self.every == 1 or not self.measures
        return Program(self.kernel, self.is_fast, slots, self.measures, steps, dense, row)


def stacked(each: Sequence[Params], chosen: Int[np.ndarray, " lane"]) -> Params:
    """One `Params` whose numbers have an axis of lanes; lane i is `each[chosen[i]]`."""
    with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
        return jax.tree.map(lambda *values: np.array(values, np.float32)[chosen], *each)


@jax.jit
def started(key: Words, params: Params, state: State) -> State:
    """`state` with the traits and the shared values that it lacks.

    All have an axis of lanes. `key` is that of generation 0, and `params` have their graph.
    """

    def one_lane(key: Any, state: State, params: Params) -> State:
        return steadily(lambda: start.with_traits(key, state, params), state.strategies.ravel()[0])

    return jax.vmap(one_lane)(as_keys(key), state, params)


@functools.partial(jax.jit, static_argnums=(2, 3))
def first_generation(
    key: Words, weights: Float[Array, "lane occupant"], seeding: Seeding, dtype: Any
) -> State:
    """`jaxtags.init` for each lane, without the traits and shared values that `started` adds.

    It gives the bits that `jax.random` would, whose own code takes seconds to compile.
    """
    size = math.prod(seeding.shape)
    place = jnp.arange(size, dtype=jnp.uint32).reshape(seeding.shape)

    def one_lane(key: Words, weights: Float[Array, " occupant"]) -> State:
        keys = [key, fold_in(key, INVADER_STREAM)] if seeding.draws_places else [key]
        counters = (place, place + np.uint32(size))
        blocks = (random_block(key, (np.uint32(0), index)) for key in keys for index in counters)
        bits = [first ^ second for first, second in blocks]
        return state_from_bits(bits, weights, seeding)

    state = jax.vmap(one_lane)(key, weights)
    return jax.tree.map(lambda field: field.astype(dtype), state)


@dataclass(frozen=True)
class Lanes:
    """A batch. `key`, `params` and `state` have a leading axis of lanes."""

    plan: Plan
    key: Words
    params: Params
    state: State

    def segments(
        self,
        span: tuple[int, int],
        device: Any,
        cores_filled: bool,
        fixed_lengths: bool,
        pause_every: int | None = None,
        fresh: bool = True,
    ) -> Iterator[tuple[int, State, dict[str, np.ndarray]]]:
        """Calls of the compiled loop: the generation reached, its state, and the new records.

        A `fresh` batch records the first generation of `span` too. A call ends at each multiple
        of `pause_every`.
        """
        rows = arrange(self.key, (self.params, self.state), self.plan.sharing)
        timing = (span, device, cores_filled, fixed_lengths, pause_every, fresh)
        if rows is None:
            yield from self._calls(1, *timing)
            return
        for now, *found in self.take(rows.order)._calls(rows.row, *timing):
            state, records = jax.tree.map(lambda x: np.asarray(x)[rows.back], found)
            yield now, state, records

    def _calls(
        self,
        row: int,
        span: tuple[int, int],
        device: Any,
        cores_filled: bool,
        fixed_lengths: bool,
        pause_every: int | None,
        fresh: bool,
    ) -> Iterator[tuple[int, State, dict[str, np.ndarray]]]:
        (now, end), plan, width = span, self.plan, len(self.key[0])
        key, params, adjacency, state = jax.device_put(
            (self.key, self.params, plan.adjacency, self.state), device
        )
        model = handling(params)
        slots, cells = slots_for(width), width * adjacency.size
        advance = WithinMemory(compiled_advance(device.platform, own_threads(cores_filled, cells)))
        # Each call also rearranges the cells, so large batches take longer turns.
        seconds = CALL_SECONDS * (1 if cells < 1e6 else 4)
        pace, lasting = 1.0, None  # once absorbed, only the last `lasting` generations matter

        while fresh or now < end:
            room = end - now
            if pause_every:
                room = 0 if fresh else min(room, pause_every - now % pause_every)
            steps, skipped = min(max(1, int(pace)), room, (slots - 2) * plan.every), 0
            if fixed_lengths:
                steps = next(length for length in FIXED_LENGTHS if length <= steps)
            if lasting is not None:
                # Measures see the tags, which may still change.
                seen = plan.every - now % plan.every if lasting and plan.measures else room
                reach = min(room, seen, LEAP * slots * plan.every)
                if reach > lasting:
                    steps, skipped = lasting, reach - lasting
            program = plan.program(slots, steps if fixed_lengths else None, row)
            began, clock = time.monotonic(), (now + skipped, steps, plan.every)
            state, records = advance(program, key, params, adjacency, state, clock)
            if steps:
                # A short call is mostly overhead, or a compilation: it may only raise the pace.
                measured = seconds * steps / (time.monotonic() - began + 1e-6)
                pace = measured if steps >= int(pace) else max(pace, measured)

            last = len(recorded(clock[0], clock[0] + steps, plan.every)) - 1
            model.check_shares(params, records["share"][:, : last + 1])
            numbers = recorded(now, now + skipped + steps, plan.every)
            due = (numbers > now) & ((numbers % plan.every == 0) | (numbers == end))
            due[0] = fresh
            kept = np.full(due.sum(), last) if skipped else np.flatnonzero(due)
            now, fresh = now + skipped + steps, False
            if skipped:
                state = with_generation(state, functools.partial(operator.add, skipped))
            yield now, state, {name: x[:, kept] for name, x in records.items()}
            if plan.is_fast and lasting is None and (records["share"][:, last].max(1) == 1).all():
                lasting = model.generations_that_matter(self.params, state, plan.measures)
                if lasting and fixed_lengths:
                    lasting = min(length for length in FIXED_LENGTHS if length >= lasting)

    def take(self, chosen: np.ndarray) -> "Lanes":
        key, params, state = jax.tree.map(
            lambda x: np.asarray(x)[chosen], (self.key, self.params, self.state)
        )
        return replace(self, key=key, params=params, state=state)
