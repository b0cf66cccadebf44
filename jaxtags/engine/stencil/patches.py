"""Asynchronous updating on a torus, for a GPU: one cell of each lane at a time, in few launches.

The patch around a cell is the wrapped form of a 1×1 lattice, so `offspring` serves here too. It
takes the random numbers of `events`, and gives the same bits.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt, UInt32

from jaxtags.engine.cells import pack, unpack
from jaxtags.engine.counting import count_cells
from jaxtags.engine.fast.law import law_of
from jaxtags.engine.fusion import all_lanes, materialize
from jaxtags.engine.ground import Grid
from jaxtags.engine.kernel import Kernel
from jaxtags.engine.layout import Layout
from jaxtags.engine.measures import measure_cells
from jaxtags.engine.stencil.offspring import offspring
from jaxtags.engine.threefry import Words, random_block, stream
from jaxtags.model.params import Params

Cells = UInt[Array, "lane n n"]


def patches(key: Words, params: Params, ground: Grid) -> Kernel:
    n, r, lanes = ground.torus.n, ground.torus.r, len(key[0])
    single = Layout(replace(ground.torus, n=1), lanes)
    law = jax.tree.map(single.spread, law_of(params, ground))
    all_mild = all_lanes(law.mild)
    main, spare = ((k0[None], k1[None]) for k0, k1 in (key, stream(key, 1)))
    place_key = jax.tree.map(lambda word: word[None], stream(key, 2))
    lane = jnp.arange(lanes, dtype=jnp.int32)
    reach = jnp.arange(-2 * r, 2 * r + 2, dtype=jnp.int32)[:, None]

    def around(centre: Array) -> Array:
        moved = centre[None] + reach
        return jnp.where(moved < 0, moved + n, jnp.where(moved >= n, moved - n, moved))

    def step(cells: Cells, generation: UInt32[Array, ""]) -> Cells:
        def update(cells: Cells, counter: tuple[Array, Array, Array]) -> tuple[Cells, None]:
            index, i, j = counter
            at = cells.at[lane[None, None], around(i)[:, None], around(j)[None, :-1]]
            patch = materialize(lambda: at.get(mode="promise_in_bounds"), index < n * n)
            patch = patch.reshape(len(reach), -1)
            new = offspring(
                patch, (main, spare), (index, generation), law, all_mild, params, single
            )
            return cells.at[lane, i, j].set(new[0], mode="promise_in_bounds"), None

        def n_updates(cells: Cells, first: UInt32[Array, ""]) -> tuple[Cells, None]:
            index = first + jnp.arange(n, dtype=jnp.uint32)
            i, j = (
                (bits % n).astype(jnp.int32)
                for bits in random_block(place_key, (index[:, None], generation))
            )
            return jax.lax.scan(update, cells, (index, i, j))[0], None

        return jax.lax.scan(n_updates, cells, n * jnp.arange(n, dtype=jnp.uint32))[0]

    return Kernel(
        load=lambda state: pack(state, params),
        step=step,
        read=lambda cells: unpack(cells, params),
        census=lambda cells: count_cells(cells.reshape(lanes, -1), params),
        measure=lambda cells, names: measure_cells(cells.reshape(lanes, -1), params, ground, names),
    )
