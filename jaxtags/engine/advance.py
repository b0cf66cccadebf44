"""The one loop over generations, and the code of each kernel in `settings/kernels.py`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.any_model import handling
from jaxtags.engine.builtin.asynchronous import asynchronous
from jaxtags.engine.builtin.event_rows import event_rows
from jaxtags.engine.builtin.life_cycle import life_cycle
from jaxtags.engine.builtin.on_network import on_network
from jaxtags.engine.builtin.on_torus import synchronous
from jaxtags.engine.builtin.sheets import sheets
from jaxtags.engine.counting import shares
from jaxtags.engine.custom.on_cpu import general
from jaxtags.engine.custom.on_gpu import in_passes
from jaxtags.engine.protocol import Build, Kernel
from jaxtags.engine.threefry import Words
from jaxtags.engine.xla import compiler_options
from jaxtags.model.params import Params
from jaxtags.model.state import State

Records = dict[str, Float[Array, "lane slot ..."]]


class Program(NamedTuple):
    """What a compilation depends on, beside the arrays' shapes and the static parameters."""

    kernel: Callable[..., Any]  # one of `KERNELS`, or else a step
    is_fast: bool
    slots: int
    measures: tuple[str, ...] = ()
    steps: int | None = None  # fixed on a GPU, or it would ask the host after each generation
    dense: bool = True  # every generation is recorded, so measures need no branch
    row: int = 1  # so many consecutive lanes have one key

    def build(self, key: Words, params: Params, adjacency: Adjacency) -> Kernel:
        """The kernel for these lanes."""
        if self.is_fast:
            return self.kernel(key, params, adjacency, self.row)
        return handling(params).stepwise(self.kernel, key, params, adjacency)


def _either(for_lanes: Callable[..., Kernel], for_rows: Build | None = None) -> Build:
    def build(key: Words, params: Params, adjacency: Adjacency, row: int) -> Kernel:
        if row > 1 and for_rows:
            return for_rows(key, params, adjacency, row)
        return for_lanes(key, params, adjacency)

    return build


def _for_any_model(general: Build) -> Build:
    """A general kernel, which also takes the built-in model by writing it as a `Model`."""

    def build(key: Words, params: Params, adjacency: Adjacency, row: int) -> Kernel:
        return handling(params).general(general)(key, params, adjacency, row)

    return build


KERNELS: dict[str, Build] = {
    "torus": _either(synchronous, sheets),
    "events": _either(asynchronous, event_rows),
    "birth_death": _either(asynchronous),
    "network": on_network,
    "life_cycle": life_cycle,
    "general": _for_any_model(general),
    "passes": _for_any_model(in_passes),
}


def advance(
    program: Program,
    key: Words,
    params: Params,
    adjacency: Adjacency,
    state: State,
    clock: tuple[Any, Any, Any],
) -> tuple[State, Records]:
    """`steps` more generations, for a `clock` of (start, steps, every).

    `key`, `params` and `state` have a leading axis of lanes. The records are those of
    `run_settings.recorded(start, start + steps, every)`, in the first slots.
    """
    kernel = program.build(key, params, adjacency)
    start, steps, every = map(jnp.int32, clock)
    length = steps if program.steps is None else program.steps

    def observe(carry: Any, wanted: Any) -> Records:
        record = {"share": kernel.census(carry)}
        if program.measures:
            measured = functools.partial(kernel.measure, carry, program.measures)
            skipped = dict.fromkeys(program.measures, jnp.zeros(len(key[0]), jnp.float32))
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
