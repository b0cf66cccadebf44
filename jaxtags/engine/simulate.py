"""Replicates of one point, as a pure function."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxtags.engine import devices
from jaxtags.engine.advance import Program, canonical, compiled_advance, first_generation
from jaxtags.engine.threefry import key_words, replicate_keys
from jaxtags.model.params import Params, as_dict, single
from jaxtags.model.state import State, checked_state
from jaxtags.model.step import Step
from jaxtags.settings import resources
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.run import MAX_GENERATION, count_recorded, recorded
from jaxtags.settings.spec import Spec
from jaxtags.settings.strategies import initial_weights
from jaxtags.settings.values import refusal, whole


class Run(eqx.Module):
    """What `simulate` returns. Strategies are in the order of `jaxtags.STRATEGIES`."""

    shares: Float[Array, "replicate record 4"]
    generations: Int[Array, " record"]
    final: State
    measures: dict[str, Float[Array, "replicate record"]]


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
    """Run `replicates` lattices for `generations` generations after generation `start`.

    Works under `jit`, and under `vmap` over the key, the state or the numeric parameters.
    `state` is one lattice for all replicates, or one for each; by default each draws its own.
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
    generations, replicates, every = (point[name] for name in list(settings)[:3])
    start = whole("start", start, 0, MAX_GENERATION - generations)
    if state is not None:
        state = checked_state(state, params, batch_axes=1)
        if state.tags.shape[:-2] not in ((), (replicates,)):
            count = len(state.tags)
            problem = f"the state has {count} lattices. Give one, or set replicates={count}."
            raise refusal("replicates", replicates, problem)
        shape = (replicates, params.n, params.n)
        state = jax.tree.map(lambda field: jnp.broadcast_to(jnp.int32(field), shape), state)

    root = jnp.asarray(key_words(key))
    first_key, later_key = _keys(root, np.arange(replicates, dtype=np.uint32))
    if state is None:
        weights = np.array([initial_weights(as_dict(params))] * replicates, "f4")
        state = first_generation(first_key, weights, params.n, params.num_tags, jnp.int32)
    with np.errstate(over="ignore"):  # a beta beyond float32 is as good as infinite
        shared = canonical(params, point["kernel"])
        lanes = jax.tree.map(lambda value: jnp.full(replicates, value, jnp.float32), shared)
    slots = count_recorded(start, start + generations, every)
    program = Program(point["kernel"], slots, point["measures"], generations, every == 1)
    final, records = _run(program, point, (later_key, lanes, state), (start, generations, every))
    numbers = jnp.asarray(recorded(start, start + generations, every), jnp.int32)
    return Run(records.pop("share"), numbers, final, records)


@jax.jit
def _keys(root: Any, replicates: Any) -> Any:
    return replicate_keys((root[0], root[1]), replicates)


def _is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _checked_point(params: Params, settings: dict[str, Any]) -> dict[str, Any]:
    for name, value in settings.items():
        if isinstance(value, jax.core.Tracer):
            raise refusal(name, "<traced>", "it sets shapes. Make it a static argument of jit.")
    del settings["start"]
    known = {name: value for name, value in as_dict(params).items() if not _is_traced(value)}
    spec = Spec.checked(known | settings, {})
    if not callable(settings["kernel"]):
        check_all_used([spec.fixed])
    resources.check_lattice(spec.point(0), resources.memory())
    resources.check_results(spec, resources.memory() / 8, "memory", ", or sweep with out=")
    return spec.point(0)


def _run(program: Program, point: dict[str, Any], lanes: Any, clock: tuple[int, ...]) -> Any:
    if _is_traced(lanes):
        return compiled_advance(None, False)(program, *lanes, *clock)
    device = next(iter(lanes[0][0].devices()))
    if device.platform != "cpu":
        return compiled_advance(device.platform, False)(program, *lanes, *clock)

    # Outside `jit`, threads can give each core its own batch of replicates.
    count, cores = point["replicates"], resources.cores()
    width = devices.batch_width(point, count, [device] * cores)
    advance = compiled_advance("cpu", devices.own_threads(count >= cores, width * point["n"] ** 2))
    lanes = jax.tree.map(np.asarray, lanes)

    def batch(first: int) -> Any:
        chosen = np.minimum(np.arange(first, first + width), count - 1)
        inputs = jax.device_put(jax.tree.map(lambda field: field[chosen], lanes), device)
        return jax.device_get(advance(program, *inputs, *clock))

    with ThreadPoolExecutor(min(cores, devices.lanes_that_fit(point, device))) as pool:
        batches = list(pool.map(batch, range(0, count, width)))
    return jax.tree.map(lambda *parts: jnp.asarray(np.concatenate(parts)[:count]), *batches)
