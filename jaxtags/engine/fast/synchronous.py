"""All cells at once. A cell's random numbers are a function of its key, place and generation."""

import jax.numpy as jnp
from jaxtyping import Array, UInt32

from jaxtags.engine.fast.law import law_of
from jaxtags.engine.fast.offspring import offspring, stream
from jaxtags.engine.fusion import all_lanes
from jaxtags.engine.kernel import Kernel
from jaxtags.engine.lanes import Layout, Wrapped, pack, unpack
from jaxtags.engine.threefry import Words
from jaxtags.model.params import Params


def synchronous(key: Words, params: Params, layout: Layout) -> Kernel:
    n, law = layout.n, law_of(params, layout)
    all_mild = all_lanes(law.mild)
    main, spare = ((jnp.tile(k0, (1, n)), jnp.tile(k1, (1, n))) for k0, k1 in (key, stream(key, 1)))
    column = jnp.repeat(jnp.arange(n, dtype=jnp.uint32), layout.lanes)

    def step(wrapped: Wrapped, generation: UInt32[Array, ""]) -> Wrapped:
        place = n * jnp.arange(n, dtype=jnp.uint32)[:, None] + column
        cells = offspring(
            wrapped, (main, spare), (place, generation), law, all_mild, params, layout
        )
        return layout.wrap(cells, into=wrapped)

    return Kernel(
        load=lambda state: layout.to_wrapped(pack(state, params)),
        step=step,
        read=lambda wrapped: unpack(layout.from_wrapped(wrapped)),
        wrapped=lambda wrapped: wrapped,
    )
