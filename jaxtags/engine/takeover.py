"""How often a few invaders take over, by simulation."""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxtags.engine import devices
from jaxtags.engine.batching import canonical
from jaxtags.engine.events.asynchronous import block_size, each_lane
from jaxtags.engine.events.invasions import Ends, Progress, Task, begin, go_on
from jaxtags.engine.events.ledger import Game
from jaxtags.engine.fast.law import Law, law_of
from jaxtags.engine.fast.rules import RULES
from jaxtags.engine.fusion import compiler_options
from jaxtags.engine.ground import Ground, ground_of
from jaxtags.model.params import Params, params_of
from jaxtags.settings.point import Point
from jaxtags.settings.strategies import STRATEGIES
from jaxtags.settings.values import refusal

CALL_GAMES = 2e7  # in one call: under a second, so that a stop is soon seen
GPU_TURNS = 64


class Tally(NamedTuple):
    wins: int
    losses: int
    undecided: int
    updates: int  # of single cells, in the runs that were won


def takeovers(
    point: Point,
    resident: int,
    invader: int,
    count: int,
    first: int,
    runs: int,
    max_generations: int,
    device: Any = None,
    stop: threading.Event | None = None,
) -> Tally | None:
    """Runs `first` to `first + runs - 1`, each a function of the seed and its number alone.

    Strategies do not mutate. Returns None if it is told to `stop`.
    """
    if point.update not in (*RULES, "birth_death"):
        raise refusal("update", point.update, "it has no fast form. Use method=exact.")
    device = device or devices.workers()[0]
    on_cpu = device.platform == "cpu"
    one_by_one = point | {"schedule": "asynchronous"}  # as lanes go, so are synchronous runs
    lanes = 1 if on_cpu else devices.batch_width(one_by_one, runs, [device])
    ground, _, progress, params = blank_inputs(point, lanes, on_cpu)

    events = ground.size if point.schedule == "synchronous" else block_size(ground)
    turns = max(1, CALL_GAMES / (events * (point.mean_degree + 1))) if on_cpu else GPU_TURNS
    turns = min(turns, 2**31 / ground.size)  # or the events of the wins could overflow
    task = Task(*np.array([point.seed, resident, invader, count, max_generations, turns], "u4"))
    bounds: Any = (first + runs * np.arange(lanes + 1) // lanes).astype(np.uint32)
    progress = progress._replace(run=bounds[:-1], end=bounds[1:])
    ground, task, progress, params = jax.device_put((ground, task, progress, params), device)

    total = np.zeros(len(Ends._fields), np.int64)
    while (np.asarray(progress.run) < bounds[1:]).any():
        if stop is not None and stop.is_set():
            return None
        progress, ends = compiled_turns(device.platform)(ground, task, progress, params)
        total += np.sum(jax.device_get(ends), axis=1, dtype=np.int64)
    wins, losses, undecided, generations, events = total.tolist()
    return Tally(wins, losses, undecided, generations * ground.size + events)


def blank_inputs(point: Point, lanes: int, on_cpu: bool) -> tuple[Ground, Task, Progress, Params]:
    without = {"mu": 0, "strategies": STRATEGIES, "initial": "uniform", "invaders": None}
    params = params_of(point | without)
    ground, task = ground_of(params, lockstep=not on_cpu), Task(*np.zeros(6, np.uint32))
    with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
        params = jax.tree.map(lambda x: np.full(lanes, x, np.float32), canonical(params, True))
    shapes = _begin_all.eval_shape(ground, task, params)
    blank = jax.tree.map(lambda shape: np.zeros(shape.shape, shape.dtype), shapes)
    return ground, task, Progress(*np.zeros((4, lanes), np.uint32), *blank), params


@jax.jit
def _begin_all(ground: Ground, task: Task, params: Params) -> Any:
    """Only its shapes are wanted, which `jit` remembers."""

    def one_lane(law: Law, params: Params) -> Any:
        return begin(jnp.uint32(0), task, Game.of(law, params, ground))

    return jax.vmap(one_lane)(law_of(params, ground), params)


def _go_on(ground: Ground, task: Task, progress: Progress, params: Params) -> tuple[Progress, Ends]:
    def one_lane(ground: Ground, task: Task, progress: Progress, law: Law, params: Params) -> Any:
        return go_on(progress, task, Game.of(law, params, ground))

    return each_lane(one_lane, ground, task, progress, law_of(params, ground), params)


@functools.cache
def compiled_turns(platform: str) -> Callable[..., Any]:
    return jax.jit(_go_on, compiler_options=compiler_options(platform, True) or None)
