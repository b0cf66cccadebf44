"""Invasions on any kernel, and so for any model.

Each lane plays one run. When that ends, the lane takes the next from a queue of starts, so lanes
are in different generations. A kernel is given one generation number for all its lanes, so here
that number is always 1, and each lane's key has its run and its generation folded in.
"""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, UInt32
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jaxtags.engine import devices
from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.advance import Program
from jaxtags.engine.batching import CALL_SECONDS, Plan, stacked, started
from jaxtags.engine.builtin import invasions
from jaxtags.engine.builtin.invasions import Counts
from jaxtags.engine.custom.tracing.compiled import NATIVE
from jaxtags.engine.custom.tracing.jaxprs import operations
from jaxtags.engine.protocol import out_of_range
from jaxtags.engine.threefry import Words, below, fold_in, random_block, replicate_keys
from jaxtags.engine.xla import at, compiler_options, native, put, repeat
from jaxtags.model.params import Params, as_dict, params_of
from jaxtags.model.state import State, is_complete
from jaxtags.settings.kernels import STEP, has_own_invasions, kernel_for
from jaxtags.settings.model_info import tag_count
from jaxtags.settings.point import Point

Number = UInt32[Array, ""]
Numbers = UInt32[Array, " lane"]

QUEUE_CELLS = 50_000  # in the starts that are made together
STEP_CELLS = 1000  # in all lanes of the plain `step`, which share the cost of its many operations
LOOK_EVERY = 32  # generations, after which the runs are tested for being stuck
NATIVE_CELLS = 2000  # in a larger population, the bookkeeping is a small part of a generation
COUNTING = ("reduce_sum", "reduce_min", "cumsum")  # of integers, these too work in a native loop
NATIVE_MARK = "xla_metadata_value"  # the operation by which `native` marks a kernel


class Contest(NamedTuple):
    """What all runs have in common."""

    invader: Number
    max_generations: Number
    one: Number  # the generation number for the kernel, which must not be a constant
    closed_sets: Int[Array, " cell"] | None


class Runs(NamedTuple):
    """Along a first axis, which is that of the lanes or of the queue."""

    key: Words
    state: State
    generations: UInt32[Array, " run"]  # that it has finished


class Queue(NamedTuple):
    runs: Runs
    length: Number  # of the real runs; the rest are padding
    is_last: Bool[Array, ""]


class Endings(NamedTuple):
    """Of the runs that have ended in each lane."""

    wins: Numbers
    losses: Numbers
    undecided: Numbers
    generations: Numbers  # of the wins
    faults: Numbers  # the model made a strategy that it does not have


class Progress(NamedTuple):
    lanes: Runs
    busy: Bool[Array, " lane"]  # idle lanes are computed too, but not counted
    taken: Number  # from the queue


def count_fixations(
    point: Point,
    resident: int,
    invader: int,
    count: int,
    first: int,
    runs: int,
    max_generations: int,
    device: Any = None,
    stop: threading.Event | None = None,
) -> Counts | None:
    """Runs `first` to `first + runs - 1`, each a function of the seed and its number alone.

    `point` has `mu=0`. Returns None if it is told to `stop`.
    """
    if has_own_invasions(point):
        arguments = (resident, invader, count, first, runs, max_generations, device, stop)
        return invasions.count_fixations(point, *arguments)
    device = device or devices.workers()[0]
    params = params_of(point)
    on_cpu = device.platform == "cpu"
    plan = Plan.of(params, "fast", (), 1, on_cpu)
    width = lanes_on_cpu(point) if on_cpu else devices.batch_width(point, runs, [device])
    length, end = max(width, QUEUE_CELLS // point.cells), first + runs
    numbers = np.array([invader, max_generations, 1], np.uint32)
    contest = Contest._make([*numbers, closed_sets(point)])
    shared = stacked([plan.shared(params)], np.zeros(width, int))
    fixed = jax.device_put((plan.adjacency, shared, contest), device)
    of_starts = stacked([params], np.zeros(length, int))
    program, go_on = plan.program(0, None), _compiled(device.platform)

    total, progress, pace = np.zeros(len(Endings._fields), np.int64), None, 1.0
    for begin in range(first, end, length):
        with jax.default_device(device):
            starts = _starts(of_starts, point.seed, begin, resident, invader, count)
        is_last = jnp.asarray(begin + length >= end)
        queue = Queue(starts, jnp.uint32(min(length, end - begin)), is_last)
        if progress is None:
            blank = jax.tree.map(lambda x: np.asarray(x)[:width], starts)
            progress = Progress(blank, jnp.zeros(width, bool), jnp.uint32(0))
        progress, has_work = progress._replace(taken=jnp.uint32(0)), True
        while has_work:
            if stop is not None and stop.is_set():
                return None
            began, steps = time.monotonic(), np.uint32(min(pace, 2**30))
            queue, progress = jax.device_put((queue, progress), device)
            progress, *found = go_on(program, *fixed, queue, progress, steps)
            endings, steps, has_work = jax.device_get(found)
            total += np.sum(endings, axis=1, dtype=np.int64)
            if endings.faults.any():
                raise out_of_range(point.model)
            pace = max(1, CALL_SECONDS * int(steps) / (time.monotonic() - began + 1e-6))
    wins, losses, undecided, generations, _ = total.tolist()
    return Counts(wins, losses, undecided, generations * point.cells)


def lanes_on_cpu(point: Point) -> int:
    """A fast kernel takes one run at a time, so that even the last runs wait for no other."""
    is_fast = kernel_for(point, on_cpu=True) is not STEP
    return 1 if is_fast else max(1, STEP_CELLS // point.cells)


def closed_sets(point: Point) -> Int[np.ndarray, " cell"] | None:
    """Numbers the sets of cells whose parents all come from within the set; -1 is in none.

    Once one set has only invaders and another has none, the run can never end. None where that
    cannot happen, or where a model's own code might still change such a set.
    """
    only_copies = not any(map(point.model_info.overrides, ("revise", "mutate")))
    graph = point.learning_graph or point.graph
    if graph is None or not only_copies:
        return None
    sources = np.repeat(np.arange(graph.nodes), graph.degrees)
    arcs = sparse.coo_array((np.ones(len(sources)), (sources, graph.ends)), (graph.nodes,) * 2)
    parts, part_of = connected_components(arcs, connection="strong")
    closed = np.ones(parts, bool)
    closed[part_of[sources[part_of[sources] != part_of[graph.ends]]]] = False
    return np.where(closed[part_of], part_of, -1).astype(np.int32) if closed.sum() > 1 else None


def _is_stuck(invaders: Bool[Array, " cell"], sets: Int[Array, " cell"]) -> Bool[Array, ""]:
    def fills_a_set(kind: Bool[Array, " cell"]) -> Bool[Array, ""]:
        # A number that no cell has gets the largest integer.
        return (jax.ops.segment_min(jnp.int32(kind), sets, len(sets)) == 1).any()

    return fills_a_set(invaders) & fills_a_set(~invaders)


def _starts(params: Params, seed: int, first: int, *who: int) -> Runs:
    """A run for each lane of `params`, from number `first` on."""
    numbers: Any = (first + np.arange(len(jax.tree.leaves(params)[0]))).astype(np.uint32)
    start_key, key = replicate_keys((np.uint32(0), np.uint32(seed)), numbers)
    num_tags = tag_count(as_dict(params))
    state = _invaded(start_key, params.shape, num_tags, *np.array(who, np.uint32))
    state = state if is_complete(state, params) else started(start_key, params, state)
    return Runs(key, state, np.zeros_like(numbers))


@functools.partial(jax.jit, static_argnums=(1, 2))
def _invaded(
    key: Words,
    shape: tuple[int, ...],
    num_tags: int,
    resident: Number,
    invader: Number,
    count: Number,
) -> State:
    """Generation 0 before any traits. `init` would sort the cells, which costs more than a run."""
    places = jnp.arange(np.prod(shape), dtype=jnp.uint32)

    def one_run(key: Words) -> State:
        def invade(index: Number, taken: Bool[Array, " cell"]) -> Bool[Array, " cell"]:
            """Floyd's sampling without replacement."""
            last = len(places) - count + index
            place = below(random_block(key, (index, np.uint32(2))), last + 1)
            return put(taken, jnp.where(at(taken, place), last, place), True)

        taken = repeat(count, invade, jnp.zeros(len(places), bool))
        strategies = jnp.int32(jnp.where(taken, invader, resident)).reshape(shape)
        if not num_tags:
            return State(None, strategies)
        tags = random_block(key, (places, np.uint32(1)))[0] % num_tags
        return State(jnp.int32(tags).reshape(shape), strategies)

    return jax.vmap(one_run)(key)


def _go_on(
    program: Program,
    adjacency: Adjacency,
    params: Params,
    contest: Contest,
    queue: Queue,
    progress: Progress,
    most_steps: Number,
) -> tuple[Progress, Endings, Number, Bool[Array, ""]]:
    """Runs until the queue is empty, or for `most_steps`. It also says whether work is left."""
    size = adjacency.size

    def has_work(progress: Progress) -> Bool[Array, ""]:
        goes_on = jnp.where(queue.is_last, progress.busy.any(), progress.busy.all())
        return goes_on | (progress.taken < queue.length)

    def turn(carry: tuple[Progress, Endings, Number]) -> tuple[Progress, Endings, Number]:
        """Free lanes begin a run, and all go on until one run ends."""
        (lanes, busy, taken), endings, steps = _refilled(carry[0], queue), *carry[1:]
        kernel = program.build(lanes.key, params, adjacency)
        room = jnp.where(busy, contest.max_generations - lanes.generations, LOOK_EVERY).min()
        room = jnp.minimum(jnp.minimum(room, LOOK_EVERY), most_steps - steps)

        def generation(inner: tuple[Any, Number, Any]) -> tuple[Any, Number, Any]:
            cells, done, _ = inner
            key = fold_in(lanes.key, lanes.generations + done)
            cells = program.build(key, params, adjacency).step(cells, contest.one)
            invaders = kernel.census(cells)[:, contest.invader]
            return cells, done + 1, (busy & ((invaders == 0) | (invaders == size))).any()

        begun = (kernel.load(lanes.state), jnp.uint32(0), jnp.bool(False))
        cells, done, _ = jax.lax.while_loop(lambda x: (x[1] < room) & ~x[2], generation, begun)
        state = jax.tree.map(lambda new, x: new.astype(x.dtype), kernel.read(cells), lanes.state)
        census, generations = kernel.census(cells), lanes.generations + done

        invaders = census[:, contest.invader]
        won, lost = busy & (invaders == size), busy & (invaders == 0)
        gives_up = generations >= contest.max_generations
        if contest.closed_sets is not None:
            invading = jnp.uint32(state.strategies.reshape(-1, size)) == contest.invader
            gives_up |= jax.vmap(_is_stuck, (0, None))(invading, contest.closed_sets)
        undecided, faulty = busy & ~won & ~lost & gives_up, busy & (census.sum(1) != size)
        gained = Endings(won, lost, undecided, jnp.where(won, generations, 0), faulty)
        endings = jax.tree.map(lambda old, new: old + jnp.uint32(new), endings, gained)
        busy &= ~(won | lost | undecided)
        return Progress(Runs(lanes.key, state, generations), busy, taken), endings, steps + done

    none = jnp.zeros(len(progress.busy), jnp.uint32)
    progress, endings, steps = jax.lax.while_loop(
        lambda carry: has_work(carry[0]) & (carry[2] < most_steps),
        turn,
        (progress, Endings(*[none] * len(Endings._fields)), jnp.uint32(0)),
    )
    return progress, endings, steps, has_work(progress)


def _refilled(progress: Progress, queue: Queue) -> Progress:
    lanes, busy, taken = progress
    place = taken + jnp.cumsum(~busy, dtype=jnp.uint32) - 1
    begins = ~busy & (place < queue.length)

    def chosen(waiting: Array, present: Array) -> Array:
        flags = begins.reshape(-1, *[1] * (present.ndim - 1))
        return jnp.where(flags, waiting.at[place].get(mode="clip"), present)

    lanes = jax.tree.map(chosen, queue.runs, lanes)
    return Progress(lanes, busy | begins, taken + begins.sum(dtype=jnp.uint32))


def _go_on_natively(program: Program, adjacency: Adjacency, *others: Any) -> Any:
    """`_go_on`, for a CPU, as one compiled function if the kernel is one and the rest allows it.

    XLA's runtime would pass the bookkeeping between threads, which costs as much as the events.
    """
    loop = jax.jit(functools.partial(_go_on, program))  # traced once, for all its uses
    traced = loop.trace(adjacency, *others)

    def counts(operation: Any) -> bool:
        return operation.primitive.name in COUNTING and operation.outvars[0].aval.dtype.kind in "iu"

    names = {each.primitive.name for each in operations(traced.jaxpr) if not counts(each)}
    if adjacency.size > NATIVE_CELLS or names - NATIVE != {NATIVE_MARK}:
        return loop(adjacency, *others)

    def without_flags(*arguments: Any) -> Any:
        """`native` returns only numbers."""
        return jax.tree.map(lambda x: jnp.uint8(x) if x.dtype == bool else x, loop(*arguments))

    found = native(without_flags, adjacency, *others)
    return jax.tree.map(lambda x, kind: x.astype(kind.dtype), found, traced.out_info)


@functools.cache
def _compiled(platform: str) -> Callable[..., Any]:
    options = compiler_options(platform, own_threads=True)
    loop = _go_on_natively if platform == "cpu" else _go_on
    return jax.jit(loop, static_argnums=0, compiler_options=options or None)
