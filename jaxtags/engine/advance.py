"""The one loop over generations, behind `simulate` and `sweep` alike."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxtags.engine.fast.asynchronous import asynchronous
from jaxtags.engine.fast.synchronous import synchronous
from jaxtags.engine.fusion import compiler_options
from jaxtags.engine.kernel import Kernel, stepwise
from jaxtags.engine.lanes import Layout
from jaxtags.engine.measures import count_strategies, measure, shares
from jaxtags.engine.threefry import Words, fold_in
from jaxtags.model.mutation import tag_mutation
from jaxtags.model.params import Params, as_dict
from jaxtags.model.start import Seeding, state_from_bits
from jaxtags.model.state import State
from jaxtags.model.step import Step, step
from jaxtags.settings.combinations import CONDITIONAL, is_used
from jaxtags.settings.model import DEFAULTS

Records = dict[str, Float[Array, "lane slot ..."]]
FAST = {"synchronous": synchronous, "asynchronous": asynchronous}


class Program(NamedTuple):
    """With the shapes and the static parameters, all that a compilation depends on."""

    kernel: str | Step
    slots: int
    measures: tuple[str, ...] = ()
    steps: int | None = None  # a GPU asks the host about a loop of unknown length at every turn
    dense: bool = True  # every generation is recorded, so measures need no branch


def canonical(params: Params, kernel: str | Step) -> Params:
    """The same dynamics in a form that more points share, and so one compilation."""
    if callable(kernel):
        return params
    values = as_dict(params)
    unused = {name: DEFAULTS[name] for name in CONDITIONAL if not is_used(name, values)}
    shared = {"treatment": "inherited", "mu_tag": tag_mutation(params), "initial": "uniform"}
    return params.replace(**(unused | shared))


def kernel_of(kernel: str | Step, key: Words, params: Params, layout: Layout) -> Kernel:
    if kernel == "fast":
        return FAST[params.schedule](key, params, layout)
    return stepwise(kernel if callable(kernel) else step, key, params, layout)


def advance(
    program: Program, key: Words, params: Params, state: State, start: Any, steps: Any, every: Any
) -> tuple[State, Records]:
    """`steps` more generations. `key`, `params` and `state` have a leading axis of lanes.

    The records are those of `settings.run.recorded(start, start + steps, every)`, in the first
    slots.
    """
    layout = Layout.of(params, lanes=len(key[0]))
    kernel = kernel_of(program.kernel, key, params, layout)
    start, every = jnp.int32(start), jnp.int32(every)
    length = jnp.int32(steps) if program.steps is None else program.steps

    def observe(carry: Any, wanted: Any) -> Records:
        wrapped = kernel.wrapped(carry)
        record = {"share": count_strategies(wrapped, layout)}
        if program.measures:
            measured = functools.partial(measure, wrapped, layout, params, program.measures)
            skipped = dict.fromkeys(program.measures, jnp.zeros(layout.lanes, jnp.float32))
            always = program.dense or wanted is True
            record |= measured() if always else jax.lax.cond(wanted, measured, lambda: skipped)
        return record

    def generation(done: Any, carried: tuple[Any, Records]) -> tuple[Any, Records]:
        now = start + jnp.int32(done) + 1
        carry = kernel.step(carried[0], now.astype(jnp.uint32))
        record = observe(carry, (now % every == 0) | (done + 1 == length))
        # Generations between two records write to the later one's slot, and it writes last.
        slot = (now - 1) // every + 1 - start // every
        put = functools.partial(jax.lax.dynamic_update_index_in_dim, index=slot, axis=0)
        return carry, jax.tree.map(put, carried[1], record)

    carry = kernel.load(state)
    records = {
        name: jnp.broadcast_to(first, (program.slots, *first.shape))
        for name, first in observe(carry, True).items()
    }
    carry, records = jax.lax.fori_loop(0, length, generation, (carry, records))
    records["share"] = shares(records["share"])
    final = jax.tree.map(lambda new, old: new.astype(old.dtype), kernel.read(carry), state)
    return final, {name: jnp.swapaxes(record, 0, 1) for name, record in records.items()}


@functools.cache
def compiled_advance(platform: str | None, own_threads: bool) -> Callable[..., Any]:
    """`platform` is None inside a caller's `jit`, where JAX allows no compiler options."""
    options = compiler_options(platform, own_threads) if platform else None
    return jax.jit(advance, static_argnums=0, compiler_options=options or None)


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def first_generation(
    key: Words, weights: Float[Array, "lane 4"], n: int, num_tags: int, dtype: Any
) -> State:
    """`jaxtags.init` for each lane. The same bits from `jax.random` take seconds to compile."""

    def one_lane(key: Words, weights: Float[Array, "4"]) -> State:
        place = jnp.arange(n * n, dtype=jnp.uint32).reshape(n, n)
        tag_bits, strategy_bits = (
            jnp.bitwise_xor(*fold_in(key, place + np.uint32(first))) for first in (0, n * n)
        )
        return state_from_bits(
            [tag_bits, strategy_bits], weights, Seeding((n, n), num_tags, (), "")
        )

    state = jax.vmap(one_lane)(key, weights)
    return jax.tree.map(lambda field: field.astype(dtype), state)
