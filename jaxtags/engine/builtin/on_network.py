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

from jaxtags.engine.adjacency import AdjacencyLists, Place
from jaxtags.engine.builtin import octaves
from jaxtags.engine.builtin.around import Nearby, accounted, agent_at
from jaxtags.engine.builtin.cells import moves, pack, unpack
from jaxtags.engine.builtin.coefficients import Coefficients, coefficients_of, earnings, payoff
from jaxtags.engine.builtin.fast_rules import RULES, WITH_OWN
from jaxtags.engine.builtin.inheritance import fate, inherit, luck
from jaxtags.engine.builtin.measures import measure_cells
from jaxtags.engine.counting import count_rows
from jaxtags.engine.protocol import Kernel
from jaxtags.engine.threefry import Words, random_block, stream
from jaxtags.engine.xla import always, at, materialize_pair, native
from jaxtags.model.params import Params

Rows = UInt[Array, "node lane"]


def on_network(key: Words, params: Params, adjacency: AdjacencyLists, row: int) -> Kernel:
    count = len(key[0])
    # Spare lanes fill the last vector, which costs less than a loop over what is left.
    width = -(-count // 16) * 16 if count > 8 else 1 << (count - 1).bit_length()
    lanes = jnp.minimum(jnp.arange(width), count - 1)
    coefficients = jax.tree.map(lambda value: value[lanes], coefficients_of(params, adjacency))
    key = jax.tree.map(lambda word: word[lanes[::row]], key)
    main, spare, rates = jax.tree.map(
        lambda x: x[None], (key, stream(key, 1), coefficients.mutation)
    )
    moderate = octaves.is_moderate(coefficients, params, adjacency)

    def in_columns(function: Callable[..., Array], *arrays: Any) -> Array:
        """With a last axis of 1, LLVM vectorises each loop over lanes where it would unroll it."""
        columns = jax.tree.map(lambda array: array[..., None], arrays)
        return native(function, *columns, params, adjacency)[..., 0]

    def step(cells: Rows, generation: UInt32[Array, ""]) -> Rows:
        counter = (jnp.arange(adjacency.size, dtype=jnp.uint32)[:, None], generation)
        pi = in_columns(_payoffs, cells, coefficients)
        block = materialize_pair(lambda: random_block(main, counter), always(counter))
        draws, drawn = jax.tree.map(
            lambda x: jnp.repeat(x, row, axis=1)[:, :width],
            (block[0], luck(block, spare, counter, params)),
        )

        def general() -> Rows:
            return in_columns(_parents, cells, draws, pi, coefficients)

        def quick() -> Rows:
            return in_columns(
                octaves.parents, cells, draws, octaves.split(pi * coefficients.rate[None])
            )

        if params.update in WITH_OWN:  # each lane picks its method, so batches change no bit
            parents = jnp.where(
                moderate[None],
                jax.lax.cond(moderate.any(), quick, lambda: cells),
                jax.lax.cond(moderate.all(), lambda: cells, general),
            )
        else:
            parents = general()
        return inherit(parents, fate(drawn, rates, params), params)

    return Kernel(
        load=lambda state: pack(state, params)[lanes].T,
        step=step,
        read=lambda cells: unpack(cells.T[:count], params),
        census=lambda cells: count_rows(cells, width)[:count],
        measure=lambda cells, names: measure_cells(cells.T[:count], params, adjacency, names),
    )


def _payoffs(
    cells: Rows, coefficients: Coefficients, params: Params, adjacency: AdjacencyLists
) -> Float[Array, "node lane"]:
    def earns(adjacency: AdjacencyLists, node: Place) -> Float[Array, " lane"]:
        me = at(cells, node)

        def game(earned: list[Array], other: Array) -> list[Array]:
            _, given, received = moves(me, other)
            gains = earnings((received, given, given & received), coefficients)
            return [sum(parts) for parts in zip(earned, gains, coefficients.base, strict=True)]  # type: ignore[misc]

        earned = [jnp.zeros_like(base) for base in coefficients.base]
        earned = game(earned, me) if params.self_play else earned
        earned = adjacency.fold(node, lambda earned, other: game(earned, at(cells, other)), earned)
        return accounted(payoff(earned, coefficients), node, adjacency, params)

    return adjacency.each_by_degree(earns)


def _parents(
    cells: Rows,
    draws: UInt32[Array, "node lane"],
    pi: Float[Array, "node lane"],
    coefficients: Coefficients,
    params: Params,
    adjacency: AdjacencyLists,
) -> Rows:
    def agent(node: Place) -> Any:
        return agent_at(at(cells, node), at(pi, node), node, adjacency, params)

    def parent(adjacency: AdjacencyLists, node: Place) -> Array:
        return RULES[params.update](Nearby(agent, adjacency, node), at(draws, node), coefficients)

    if params.update in WITH_OWN:  # seldom needed beside `octaves`, and long to compile unrolled
        return adjacency.each(partial(parent, adjacency))
    return adjacency.each_by_degree(parent)
