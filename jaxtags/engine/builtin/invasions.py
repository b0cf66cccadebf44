"""The built-in model's own loop of invasions, for plain links. `engine/fixation.py` has the other.

A turn is a block of events, or one synchronous generation. A lane whose run has ended begins the
next in its next turn, so that no lane waits for a long run in another.
"""

import functools
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine import canonical, devices
from jaxtags.engine.adjacency import Adjacency, Place, adjacency_of
from jaxtags.engine.builtin import imitation
from jaxtags.engine.builtin.around import lead
from jaxtags.engine.builtin.asynchronous import draw_block, events_of, work_off
from jaxtags.engine.builtin.cells import cell_type
from jaxtags.engine.builtin.coefficients import Coefficients, coefficients_of
from jaxtags.engine.builtin.fast_rules import RULES
from jaxtags.engine.builtin.imitation import Keys
from jaxtags.engine.builtin.payoff_cache import Game, PayoffCache
from jaxtags.engine.event_loop import block_size, each_lane
from jaxtags.engine.threefry import below, fold_in, random_block, stream
from jaxtags.engine.xla import at, compiler_options, entry, put, repeat, when
from jaxtags.errors import refusal
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.model.params import Params, params_of
from jaxtags.settings.point import Point

Number = UInt32[Array, ""]

FIRST_LOOK = 16  # the generation from which a run is tested for having frozen, at powers of two


class Task(NamedTuple):
    seed: Number
    resident: Number
    invader: Number
    invaders: Number
    max_generations: Number
    turns: Number  # of one call


class RunState(NamedTuple):
    run: Number
    end: Number  # the first run that is not this lane's
    generations: Number  # that the run has finished...
    events: Number  # ...and events beyond those
    keys: Keys
    cache: PayoffCache


class LaneCounts(NamedTuple):
    """Of the runs that have ended in one lane."""

    wins: Number
    losses: Number
    undecided: Number
    generations: Number  # of the wins...
    events: Number  # ...and events beyond those


def begin(run: Number, task: Task, game: Game) -> tuple[Keys, PayoffCache]:
    size, dtype = game.adjacency.size, cell_type(game.params)
    key = fold_in((np.uint32(0), task.seed), run)
    start_key, places = stream(key, 3), jnp.arange(size, dtype=jnp.uint32)
    tags = random_block(start_key, (places, np.uint32(0)))[0] % game.params.num_tags

    def invade(index: Number, cells: Array) -> Array:
        """Floyd's sampling without replacement."""
        last = size - task.invaders + index
        place = below(random_block(start_key, (index, np.uint32(1))), last + 1)
        place = jnp.where(at(cells, place) & 3 == task.invader, last, place)
        return put(cells, place, at(cells, place) >> 2 << 2 | task.invader.astype(dtype))

    cells = repeat(task.invaders, invade, (tags << 2 | task.resident).astype(dtype))
    return Keys.of(key), events_of(game.params).prepare(game.open(cells), game)


def go_on(progress: RunState, task: Task, game: Game) -> tuple[RunState, LaneCounts]:
    size = game.adjacency.size

    def is_mixed(cache: PayoffCache) -> Bool[Array, ""]:
        invaders = at(cache.counts, task.invader)
        return (invaders > 0) & (invaders < size)

    def turn(carry: tuple[RunState, LaneCounts, Number]) -> tuple[RunState, LaneCounts, Number]:
        (run, end, generations, events, keys, cache), ends, turns = carry
        fresh = (generations == 0) & (events == 0)
        keys, cache = when(fresh, lambda _: begin(run, task, game), (keys, cache))

        if game.params.schedule == "synchronous":
            cache, done = _all_at_once(cache, keys, generations + 1, game), jnp.uint32(size)
        else:
            block = draw_block(keys, events, generations + 1, game, game.params.num_tags > 1)
            count = jnp.minimum(size - events, block_size(game.adjacency))
            cache, done = work_off(cache, block, count, game, is_mixed)
        whole = events + done == size
        generations, events = generations + whole, jnp.where(whole, 0, events + done)

        looks = whole & (generations >= FIRST_LOOK) & (generations & (generations - 1) == 0)
        stuck = when(looks, lambda _: _is_frozen(cache, game), jnp.bool(False))
        mixed, invaders = is_mixed(cache), at(cache.counts, task.invader)
        won, undecided = invaders == size, mixed & (stuck | (generations >= task.max_generations))
        gained = LaneCounts(won, invaders == 0, undecided, won * generations, won * events)
        ended = ~mixed | undecided
        generations, events = jnp.where(ended, 0, generations), jnp.where(ended, 0, events)
        progress = RunState(run + ended, end, generations, events, keys, cache)
        return progress, jax.tree.map(jnp.add, ends, gained), turns + 1

    def is_busy(carry: tuple[RunState, LaneCounts, Number]) -> Bool[Array, ""]:
        return (carry[0].run < carry[0].end) & (carry[2] < task.turns)

    zero = jnp.uint32(0)
    return jax.lax.while_loop(is_busy, turn, (progress, LaneCounts(*[zero] * 5), zero))[:2]


def _all_at_once(cache: PayoffCache, keys: Keys, now: Number, game: Game) -> PayoffCache:
    places = jnp.arange(game.adjacency.size, dtype=jnp.uint32)
    events = imitation.event_at(places, *imitation.draw_birth(keys, (places, now), game), game)

    def children(form: Game, _: Array) -> Array:
        return game.adjacency.each(lambda i: imitation.child(cache, entry(events, i), form))

    cells = cache.cells
    for holds, form in game.forms():
        step = partial(children, form)
        cells = step(cells) if isinstance(holds, bool) else when(holds, step, cells)
    return game.open(cells)


def _is_frozen(cache: PayoffCache, game: Game) -> Bool[Array, ""]:
    """Whether the two strategies never touch or, under `proportional`, nobody outearns a neighbour.

    A run that is stuck in another way goes on until `max_generations`.
    """
    coefficients, adjacency = game.coefficients, game.adjacency
    tags_stay = (coefficients.mutation.tag_width == 0) | (game.params.num_tags == 1)

    def stirs(place: Place) -> Number:
        me = game.agent(cache, place)

        def look(found: Array, other: Place) -> Array:
            them = game.agent(cache, other)
            leads = (me.cell != them.cell) & (lead(them, me, coefficients) > 0)
            return found | jnp.uint32((me.cell ^ them.cell) & 3 != 0) | jnp.uint32(leads) << 1

        return adjacency.fold(place, look, jnp.uint32(0))

    found = adjacency.each(stirs)
    touch, leads = (found & 1 != 0).any(), (found & 2 != 0).any()
    if game.params.update == "proportional":
        return ~touch | (tags_stay & ~leads) | jnp.isinf(coefficients.span)
    return ~touch


CALL_GAMES = 2e7  # in one call: under a second, so that a stop is soon seen
GPU_TURNS = 64


class Counts(NamedTuple):
    """Of a range of runs."""

    wins: int
    losses: int
    undecided: int
    updates: int  # of single cells, in the runs that were won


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

    Strategies do not mutate. Returns None if it is told to `stop`.
    """
    if point.update not in (*RULES, "birth_death"):
        raise refusal("update", point.update, "it has no fast form. Use method=exact.")
    device = device or devices.workers()[0]
    on_cpu = device.platform == "cpu"
    # A synchronous run is small too, and gets as many lanes on a GPU as an asynchronous one.
    one_by_one = point | {"schedule": "asynchronous"}
    lanes = 1 if on_cpu else devices.batch_width(one_by_one, runs, [device])
    adjacency, _, progress, params = blank_inputs(point, lanes, on_cpu)

    events = adjacency.size if point.schedule == "synchronous" else block_size(adjacency)
    turns = max(1, CALL_GAMES / (events * (point.mean_degree + 1))) if on_cpu else GPU_TURNS
    turns = min(turns, 2**31 / adjacency.size)  # or the events of the wins could overflow
    task = Task(*np.array([point.seed, resident, invader, count, max_generations, turns], "u4"))
    bounds: Any = (first + runs * np.arange(lanes + 1) // lanes).astype(np.uint32)
    progress = progress._replace(run=bounds[:-1], end=bounds[1:])
    adjacency, task, progress, params = jax.device_put((adjacency, task, progress, params), device)

    total = np.zeros(len(LaneCounts._fields), np.int64)
    while (np.asarray(progress.run) < bounds[1:]).any():
        if stop is not None and stop.is_set():
            return None
        progress, ends = compiled_turns(device.platform)(adjacency, task, progress, params)
        total += np.sum(jax.device_get(ends), axis=1, dtype=np.int64)
    wins, losses, undecided, generations, events = total.tolist()
    return Counts(wins, losses, undecided, generations * adjacency.size + events)


def blank_inputs(
    point: Point, lanes: int, on_cpu: bool
) -> tuple[Adjacency, Task, RunState, Params]:
    without = {"mu": 0, "strategies": STRATEGIES, "initial": "uniform", "invaders": None}
    params = params_of(point | without)
    adjacency, task = adjacency_of(params, lockstep=not on_cpu), Task(*np.zeros(6, np.uint32))
    shared = canonical.of_built_in(params, without_graph=True)
    with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
        params = jax.tree.map(lambda x: np.full(lanes, x, np.float32), shared)
    shapes = _begin_all.eval_shape(adjacency, task, params)
    blank = jax.tree.map(lambda shape: np.zeros(shape.shape, shape.dtype), shapes)
    return adjacency, task, RunState(*np.zeros((4, lanes), np.uint32), *blank), params


@jax.jit
def _begin_all(adjacency: Adjacency, task: Task, params: Params) -> Any:
    """Never run: only the shapes of its results are needed, and `jit` caches those."""

    def one_lane(coefficients: Coefficients, params: Params) -> Any:
        return begin(jnp.uint32(0), task, Game.of(coefficients, params, adjacency))

    return jax.vmap(one_lane)(coefficients_of(params, adjacency), params)


def _go_on(
    adjacency: Adjacency, task: Task, progress: RunState, params: Params
) -> tuple[RunState, LaneCounts]:
    def one_lane(
        adjacency: Adjacency,
        task: Task,
        progress: RunState,
        coefficients: Coefficients,
        params: Params,
    ) -> Any:
        return go_on(progress, task, Game.of(coefficients, params, adjacency))

    return each_lane(
        one_lane, adjacency, task, progress, coefficients_of(params, adjacency), params
    )


@functools.cache
def compiled_turns(platform: str) -> Callable[..., Any]:
    return jax.jit(_go_on, compiler_options=compiler_options(platform, True) or None)
