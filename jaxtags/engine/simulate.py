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
from jaxtags.engine.batching import Lanes, Plan, canonical, first_generation, started
from jaxtags.engine.nan_watch import NanWatch
from jaxtags.engine.threefry import Words, key_words, replicate_keys
from jaxtags.errors import refusal
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.inputs.values import whole
from jaxtags.model.params import Params, as_dict, single
from jaxtags.model.start import Seeding
from jaxtags.model.state import State, checked_state, is_complete, with_codes, with_generation
from jaxtags.model.step import Step
from jaxtags.settings import footprint
from jaxtags.settings.combinations import check_all_used, initial_weights, warn_of_alike_strategies
from jaxtags.settings.kernels import kernel_for
from jaxtags.settings.point import Point
from jaxtags.settings.run_settings import MAX_GENERATION, count_recorded, recorded
from jaxtags.settings.spec import Spec
from jaxtags.system import resources
from jaxtags.system.workers import work_through


class Run(eqx.Module):
    """What `simulate` returns: the records of each replicate, and its last generation.

    Attributes:
        shares: The share of each strategy, with the axes (replicate, record, strategy).
        generations: The generation of each record.
        final: The last generation, as a `State` with a leading axis of replicates.
        measures: For each measure that was asked for, an array with the axes (replicate, record).
        strategy_names: The strategies along the last axis of `shares`: `jaxtags.STRATEGIES`, or
            those of your own model.

    Examples:
        >>> import jax
        >>> import jaxtags
        >>> run = jaxtags.simulate(jax.random.key(0), jaxtags.Params(n=10), 20, 4)
        >>> run
        Run(shares=(4, 21, 4), final=(4, 10, 10))
        >>> int(run.generations[-1]), run.strategy_names[1]
        (20, 'heterophile')
    """

    shares: Float[Array, "replicate record strategy"]
    generations: Int[Array, " record"]
    final: State
    measures: dict[str, Float[Array, "replicate record"]]
    strategy_names: tuple[str, ...] = eqx.field(static=True, default=STRATEGIES)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release has no names."""
        vars(self).update({"strategy_names": STRATEGIES} | state)

    def __repr__(self) -> str:
        measures = f", measures={list(self.measures)}" if self.measures else ""
        shares, cells = (getattr(x, "shape", x) for x in (self.shares, self.final.strategies))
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
    """Run independent replicates of one point, and record their shares.

    It is pure, and works under `jit`, and under `vmap` over the key, the state or the numeric
    parameters. On a CPU it is quickest outside `jit`, where each core takes its own replicates.

    Args:
        key: One JAX key. A replicate's random numbers depend on it and on the replicate's index.
        params: The model and its settings.
        generations: How many generations to add.
        replicates: How many populations to run.
        record_every: Records fall on the multiples of this, and on the first and last generation.
        state: One population for all replicates, or one for each. By default each draws its own.
            If it lacks the traits or shared values of your own model, they get their first values.
        start: The number of generations that lie behind `state`. With the same key,
            `state=run.final, start=20_000` goes on exactly as a longer run would have. Unless it
            is 0, it replaces the `generation` of a state of your own model.
        kernel: "fast"; "reference", which runs `jaxtags.step` itself; "gpu", which runs a GPU's
            kernels on any device; or a function with the signature of `jaxtags.step`.
        measures: The names of further things to record, such as "payoff".

    Returns:
        The records and the last generation of each replicate.

    Raises:
        SettingError: If an argument is wrong, or the run would not fit in memory. Outside `jit`,
            also if your own model gives an agent a strategy that is out of range.

    Examples:
        >>> import jax
        >>> import jaxtags
        >>> key, params = jax.random.key(0), jaxtags.Params(n=10)
        >>> run = jaxtags.simulate(key, params, generations=20, replicates=4)
        >>> more = jaxtags.simulate(key, params, 20, 4, state=run.final, start=20)
        >>> int(more.generations[0]), int(more.generations[-1])
        (20, 40)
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
    if state is None:
        warn_of_alike_strategies([point])
    start = whole("start", start, 0, MAX_GENERATION - point.generations)
    replicates, span = point.replicates, (start, start + point.generations)

    first_key, words = _keys(jnp.asarray(key_words(key)), np.arange(replicates, dtype=np.uint32))
    is_traced = _is_traced((words, params, state))
    # Traced codes cannot be checked, and in a byte one that is out of range could pass for another.
    dtype = np.int32 if is_traced or callable(kernel) else point.cell_dtype
    state = _first_state(first_key, point, params, state, dtype)
    if start:
        state = with_generation(state, lambda _: np.full(replicates, start, np.int32))
    run = _traced if is_traced else _in_batches
    final, records = run(point, words, params, state, span)
    numbers = jnp.asarray(recorded(*span, point.record_every), jnp.int32)
    return Run(records.pop("share"), numbers, final, records, point.strategy_names)


def _first_state(
    key: Words, point: Point, params: Params, state: State | None, dtype: Any
) -> State:
    """With a leading axis of replicates."""
    if state is None:
        weights: Any = np.tile(np.array(initial_weights(point), np.float32), (point.replicates, 1))
        state = first_generation(key, weights, Seeding.of(params), dtype)
    else:
        state = _for_each_replicate(state, params, point.replicates, dtype)
    if is_complete(state, params):
        return state
    return started(key, _in_each_lane(canonical(params, False), point), state)


def _for_each_replicate(state: State, params: Params, replicates: int, dtype: Any) -> State:
    state = checked_state(state, params, batch_axes=1)
    leading = state.strategies.shape[: -len(params.shape)]
    if leading not in ((), (replicates,)):
        count = leading[0]
        problem = (
            f"the state has them along an axis of {count}. Drop it, or set replicates={count}."
        )
        raise refusal("replicates", replicates, problem)
    state = with_codes(state, lambda codes: codes.astype(dtype))
    return jax.tree.map(
        lambda field: jnp.broadcast_to(field, (replicates, *field.shape[len(leading) :])), state
    )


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
    return Lanes(plan, key, _in_each_lane(plan.shared(params), point), state)


def _in_each_lane(params: Params, point: Point) -> Params:
    with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
        return jax.tree.map(
            lambda x: (jnp if _is_traced(x) else np).full(point.replicates, x, np.float32), params
        )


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

    # Even with one kernel, a GPU walks through events and networks in another way: in lockstep.
    differ = kernel_for(point, on_cpu=True).name != kernel_for(point, on_cpu=False).name
    events = point.kernel == "fast" and point.one_at_a_time
    measures_a_network = point.network is not None and point.measures
    if point.kernel != "gpu" and (differ or events or measures_a_network):
        final, records = jax.lax.platform_dependent(
            cpu=lambda: run(True), default=lambda: run(False)
        )
    else:
        final, records = run(True)
    return with_codes(final, jnp.int32), records


def _in_batches(
    point: Point, key: Words, params: Params, state: State, span: tuple[int, int]
) -> tuple[State, Records]:
    """Threads give each core its own replicates, and short calls let Ctrl-C through."""
    count = point.replicates
    workers = devices.workers_for([point], next(iter(key[0].devices())))
    device, on_cpu = workers[0], workers[0].platform == "cpu"
    width = devices.batch_width(point, count, workers)
    key, state = jax.device_get((key, state))
    lanes, done = _lanes(point, key, params, state, on_cpu), {}

    def work(first: int, device: Any, stop: threading.Event) -> None:
        batch, parts = lanes.take(np.minimum(np.arange(first, first + width), count - 1)), []
        watch = NanWatch(batch, device)
        watch.look(batch.state)
        for segment in batch.segments(span, device, count >= len(workers), not on_cpu):
            _, final, records = segment
            parts.append(records)
            if stop.is_set():
                return
        watch.look(final)
        done[first] = jax.device_get(final), jax.tree.map(lambda *x: np.hstack(x), *parts)

    busy = workers[: devices.lanes_that_fit(point, device)]
    work_through(iter(range(0, count, width)), busy, work)
    batches = (done[first] for first in sorted(done))
    final, records = jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *batches)
    return jax.device_put((with_codes(final, np.int32), records))
