"""All cells at once. A cell's random numbers are a function of its key, place and generation."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt32

from jaxtags.engine.cells import pack, unpack
from jaxtags.engine.counting import count_rows
from jaxtags.engine.fast.law import law_of
from jaxtags.engine.fusion import all_lanes
from jaxtags.engine.ground import Grid
from jaxtags.engine.kernel import Kernel
from jaxtags.engine.layout import Layout, Wrapped
from jaxtags.engine.measures import measure_wrapped
from jaxtags.engine.stencil.offspring import offspring
from jaxtags.engine.threefry import Words, stream
from jaxtags.model.params import Params


def synchronous(key: Words, params: Params, ground: Grid) -> Kernel:
    layout = Layout(ground.torus, len(key[0]))
    n, law = layout.n, jax.tree.map(layout.spread, law_of(params, ground))
    all_mild = all_lanes(law.mild)
    main, spare = ((jnp.tile(k0, (1, n)), jnp.tile(k1, (1, n))) for k0, k1 in (key, stream(key, 1)))
    column = jnp.repeat(jnp.arange(n, dtype=jnp.uint32), layout.lanes)[None]

    def step(wrapped: Wrapped, generation: UInt32[Array, ""]) -> Wrapped:
        place = n * jnp.arange(n, dtype=jnp.uint32)[:, None] + column
        cells = offspring(
            wrapped, (main, spare), (place, generation), law, all_mild, params, layout
        )
        return layout.wrap(cells, into=wrapped)

    return Kernel(
        load=lambda state: layout.to_wrapped(pack(state, params)),
        step=step,
        read=lambda wrapped: unpack(layout.from_wrapped(wrapped), params),
        census=lambda wrapped: count_rows(layout.interior(wrapped), layout.lanes),
        measure=lambda wrapped, names: measure_wrapped(wrapped, layout, params, names),
    )
