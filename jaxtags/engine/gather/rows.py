"""Synchronous updating on a network, for a CPU.

The lanes of a node lie side by side, so one instruction serves an edge in up to 16 of them. Loops
go over each node's own edges, so time follows their number, whatever the largest degree.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, UInt, UInt32

from jaxtags.engine.cells import moves, pack, unpack
from jaxtags.engine.counting import count_rows
from jaxtags.engine.fast.law import Law, earnings, law_of, payoff
from jaxtags.engine.fast.mutation import fate, inherit
from jaxtags.engine.fast.nearby import Nearby, accounted, agent_at
from jaxtags.engine.fast.rules import RULES, WITH_OWN
from jaxtags.engine.gather import octaves
from jaxtags.engine.ground import Lists, Place
from jaxtags.engine.kernel import Kernel
from jaxtags.engine.loops import at, native
from jaxtags.engine.measures import measure_cells
from jaxtags.engine.threefry import Words, random_block, stream
from jaxtags.model.params import Params

Rows = UInt[Array, "node lane"]


def rows(key: Words, params: Params, ground: Lists) -> Kernel:
    count = len(key[0])
    # Spare lanes fill the last vector, which costs less than a loop over what is left.
    width = -(-count // 16) * 16 if count > 8 else 1 << (count - 1).bit_length()
    lanes = jnp.minimum(jnp.arange(width), count - 1)
    key, law = jax.tree.map(lambda value: value[lanes], (key, law_of(params, ground)))
    main, spare, rates = jax.tree.map(lambda x: x[None], (key, stream(key, 1), law.mutation))

    moderate = octaves.is_moderate(law, params, ground)

    def in_columns(function: Callable[..., Array], *arrays: Any) -> Array:
        """With a last axis of 1, LLVM vectorises each loop over lanes where it would unroll it."""
        columns = jax.tree.map(lambda array: array[..., None], arrays)
        return native(function, *columns, params, ground)[..., 0]

    def step(cells: Rows, generation: UInt32[Array, ""]) -> Rows:
        counter = (jnp.arange(ground.size, dtype=jnp.uint32)[:, None], generation)
        block, pi = random_block(main, counter), in_columns(_payoffs, cells, law)

        def general() -> Rows:
            return in_columns(_parents, cells, block[0], pi, law)

        def quick() -> Rows:
            return in_columns(octaves.parents, cells, block[0], octaves.split(pi * law.rate[None]))

        if params.update in WITH_OWN:  # a lane takes its own way, whatever its batch
            parents = jnp.where(
                moderate[None],
                jax.lax.cond(moderate.any(), quick, lambda: cells),
                jax.lax.cond(moderate.all(), lambda: cells, general),
            )
        else:
            parents = general()
        return inherit(parents, fate(block, spare, counter, rates, params), params)

    return Kernel(
        load=lambda state: pack(state, params)[lanes].T,
        step=step,
        read=lambda cells: unpack(cells.T[:count], params),
        census=lambda cells: count_rows(cells, width)[:count],
        measure=lambda cells, names: measure_cells(cells.T[:count], params, ground, names),
    )


def _payoffs(cells: Rows, law: Law, params: Params, ground: Lists) -> Float[Array, "node lane"]:
    def earns(ground: Lists, node: Place) -> Float[Array, " lane"]:
        me = at(cells, node)

        def game(earned: list[Array], other: Array) -> list[Array]:
            _, given, received = moves(me, other)
            gains = earnings((received, given, given & received), law)
            return [sum(parts) for parts in zip(earned, gains, law.base, strict=True)]  # type: ignore[misc]

        earned = [jnp.zeros_like(base) for base in law.base]
        earned = game(earned, me) if params.self_play else earned
        earned = ground.fold(node, lambda earned, other: game(earned, at(cells, other)), earned)
        return accounted(payoff(earned, law), node, ground, params)

    return ground.each_by_degree(earns)


def _parents(
    cells: Rows,
    draws: UInt32[Array, "node lane"],
    pi: Float[Array, "node lane"],
    law: Law,
    params: Params,
    ground: Lists,
) -> Rows:
    def agent(node: Place) -> Any:
        return agent_at(at(cells, node), at(pi, node), node, ground, params)

    def parent(ground: Lists, node: Place) -> Array:
        return RULES[params.update](Nearby(agent, ground, node), at(draws, node), law)

    if params.update in WITH_OWN:  # seldom needed beside `octaves`, and long to compile unrolled
        return ground.each(partial(parent, ground))
    return ground.each_by_degree(parent)
