"""Replicates of one point, as a pure function."""

import threading
from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxtags.engine import devices
from jaxtags.engine.advance import Records, compiled_advance
from jaxtags.engine.batching import Lanes, Plan, first_generation
from jaxtags.engine.threefry import Words, key_words, replicate_keys
from jaxtags.inputs.strategies import initial_weights
from jaxtags.inputs.values import refusal, whole
from jaxtags.model.params import Params, as_dict, single
from jaxtags.model.start import Seeding
from jaxtags.model.state import State, checked_state
from jaxtags.model.step import Step
from jaxtags.settings import footprint
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.point import Point
from jaxtags.settings.run_settings import MAX_GENERATION, count_recorded, recorded
from jaxtags.settings.spec import Spec
from jaxtags.system import resources
from jaxtags.system.workers import work_through


class Run(eqx.Module):
    """What `simulate` returns. Strategies are in the order of `jaxtags.STRATEGIES`."""

    shares: Float[Array, "replicate record 4"]
    generations: Int[Array, " record"]
    final: State
    measures: dict[str, Float[Array, "replicate record"]]

    def __repr__(self) -> str:
        measures = f", measures={list(self.measures)}" if self.measures else ""
        shares, cells = (getattr(x, "shape", x) for x in (self.shares, self.final.tags))
        return f"Run(shares={shares}, final={cells}{measures})"


def simulate(
    key: PRNGKeyArray,
    params: Params,
    generations: int = 20_000,
    replicates: int = 24,
    *,
    record_every: int = 1,
    state: State | None = None,
    start: int = 0,
    kernel: str | Step = "fast",
    measures: Iterable[str] | None = None,
) -> Run:
    """Run `replicates` populations for `generations` generations after generation `start`.

    Works under `jit`, and under `vmap` over the key, the state or the numeric parameters.
    `state` is one population for all replicates, or one for each; by default each draws its own.
    With the same key, `state=run.final, start=20_000` goes on as a longer run would have.
    `kernel` is "fast", "reference", or a function with the signature of `jaxtags.step`.
    """
    params = single(params)
    settings = {
        "generations": generations,
        "replicates": replicates,
        "record_every": record_every,
        "kernel": kernel,
        "measures": measures,
    }
    point = _checked_point(params, settings | {"start": start})
    start = whole("start", start, 0, MAX_GENERATION - point.generations)
    dtype = np.int32 if callable(kernel) else point.cell_dtype
    replicates, span = point.replicates, (start, start + point.generations)

    first_key, words = _keys(jnp.asarray(key_words(key)), np.arange(replicates, dtype=np.uint32))
    if state is None:
        weights = np.tile(np.array(initial_weights(point), np.float32), (replicates, 1))
        state = first_generation(first_key, weights, Seeding.of(params), dtype)
    else:
        state = _for_each_replicate(state, params, replicates, dtype)
    run = _traced if _is_traced((words, params, state)) else _in_batches
    final, records = run(point, words, params, state, span)
    numbers = jnp.asarray(recorded(*span, point.record_every), jnp.int32)
    return Run(records.pop("share"), numbers, final, records)


def _for_each_replicate(state: State, params: Params, replicates: int, dtype: Any) -> State:
    state = checked_state(state, params, batch_axes=1)
    if state.tags.shape[: -len(params.shape)] not in ((), (replicates,)):
        count = len(state.tags)
        problem = (
            f"the state has them along an axis of {count}. Drop it, or set replicates={count}."
        )
        raise refusal("replicates", replicates, problem)
    shape = (replicates, *params.shape)
    return jax.tree.map(lambda field: jnp.broadcast_to(field.astype(dtype), shape), state)


@jax.jit
def _keys(root: Any, replicates: Any) -> Any:
    return replicate_keys((root[0], root[1]), replicates)


def _is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _checked_point(params: Params, settings: dict[str, Any]) -> Point:
    for name, value in settings.items():
        if isinstance(value, jax.core.Tracer):
            raise refusal(name, "<traced>", "it sets shapes. Make it a static argument of jit.")
    del settings["start"]
    known = {name: value for name, value in as_dict(params).items() if not _is_traced(value)}
    spec = Spec.checked(known | settings, {})
    if not callable(settings["kernel"]):
        check_all_used([spec.fixed])
    footprint.check_lattice(spec.point(0), resources.memory())
    footprint.check_results(spec, resources.memory() / 8, "memory", ", or sweep with out=")
    return spec.point(0)


def _lanes(point: Point, key: Words, params: Params, state: State, on_cpu: bool) -> Lanes:
    plan = Plan.of(params, point.kernel, point.measures, point.record_every, on_cpu)
    with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
        each = jax.tree.map(
            lambda x: (jnp if _is_traced(x) else np).full(point.replicates, x, np.float32),
            plan.shared(params),
        )
    return Lanes(plan, key, each, state)


def _traced(
    point: Point, key: Words, params: Params, state: State, span: tuple[int, int]
) -> tuple[State, Records]:
    """Inside the caller's `jit` or `vmap`: one batch and one call, for a device yet unknown."""
    slots, clock = count_recorded(*span, point.record_every), (span[0], point.generations)

    def run(on_cpu: bool) -> tuple[State, Records]:
        lanes = _lanes(point, key, params, state, on_cpu)
        program, adjacency = lanes.plan.program(slots, point.generations), lanes.plan.adjacency
        advance = compiled_advance(None, False)
        return advance(program, key, lanes.params, adjacency, state, (*clock, point.record_every))

    on_network = point.network is not None
    if (point.kernel == "fast" and (point.one_at_a_time or on_network)) or (
        on_network and point.measures
    ):
        final, records = jax.lax.platform_dependent(
            cpu=lambda: run(True), default=lambda: run(False)
        )
    else:
        final, records = run(True)
    return jax.tree.map(jnp.int32, final), records


def _in_batches(
    point: Point, key: Words, params: Params, state: State, span: tuple[int, int]
) -> tuple[State, Records]:
    """Threads give each core its own replicates, and short calls let Ctrl-C through."""
    device, count = next(iter(key[0].devices())), point.replicates
    on_cpu = device.platform == "cpu"
    workers = [device] * (resources.cores() if on_cpu else 1)
    width = devices.batch_width(point, count, workers)
    key, state = jax.device_get((key, state))
    lanes, done = _lanes(point, key, params, state, on_cpu), {}

    def work(first: int, device: Any, stop: threading.Event) -> None:
        batch, parts = lanes.take(np.minimum(np.arange(first, first + width), count - 1)), []
        for segment in batch.segments(span, device, count >= len(workers), not on_cpu):
            _, final, records = segment
            parts.append(records)
            if stop.is_set():
                return
        done[first] = jax.device_get(final), jax.tree.map(lambda *x: np.hstack(x), *parts)

    busy = workers[: devices.lanes_that_fit(point, device)]
    work_through(iter(range(0, count, width)), busy, work)
    batches = (done[first] for first in sorted(done))
    final, records = jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *batches)
    return jax.device_put((jax.tree.map(np.int32, final), records))
