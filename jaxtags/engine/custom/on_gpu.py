"""The general kernel for a GPU. It serves any asynchronous model, and knows none by name."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.counting import count_codes
from jaxtags.engine.custom.events import Now, event_cells, random_words, stored, word_pairs
from jaxtags.engine.custom.lane_groups import Constants, layout_of
from jaxtags.engine.custom.lockstep import Lockstep, Turns
from jaxtags.engine.custom.on_cpu import Carry, LanePacking
from jaxtags.engine.custom.passes import after_events
from jaxtags.engine.custom.sharing import shared_after
from jaxtags.engine.custom.tracing.entries import unnested
from jaxtags.engine.custom.tracing.steady import hidden_zero, steadily
from jaxtags.engine.custom.views import Fields
from jaxtags.engine.protocol import Kernel, Measures, for_a_model
from jaxtags.engine.threefry import Words
from jaxtags.model.custom.outline import outline
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.settings.model_info import info_of


def in_passes(key: Words, params: Params, adjacency: Adjacency, row: int) -> Kernel:
    """On a CPU it has the bits of `on_cpu.general`. A group's lanes write the same cells."""
    kinds = len(info_of(params.model).strategies)
    lanes, size = len(key[0]), adjacency.size
    foreseen, pairs = outline(params).foreseen, word_pairs(params)
    packing = LanePacking(lanes, row if all(foreseen) else 1)

    def lockstep(carry: Carry, zero: Array) -> Lockstep:
        constants = Constants(packing.groups(params), carry.generation, carry.shared)
        return Lockstep(layout_of(adjacency, params), constants, zero)

    def load(state: State) -> Carry:
        arrays, rank = {"strategy": state.strategies, **state.traits}, len(adjacency.shape)
        flat = {name: x.reshape(lanes, size, *x.shape[1 + rank :]) for name, x in arrays.items()}
        return packing.groups(Carry(stored(flat, leading=2), state.generation, state.shared))

    def read(carry: Carry) -> State:
        fields, generation, shared = packing.apart(carry)
        flat = {name: unnested(field, leading=2) for name, field in fields.items()}
        arrays = {k: x.reshape(lanes, *adjacency.shape, *x.shape[2:]) for k, x in flat.items()}
        return State(None, arrays.pop("strategy"), arrays, generation, shared)

    def step(carry: Carry, now: Now) -> Carry:
        keys = key[0][:: packing.width], key[1][:: packing.width]
        events = Turns.in_order(len(keys[0]), size)
        cells = jax.vmap(event_cells, (0, None, 0, None))(keys, adjacency, events.number, now)
        words = random_words(keys, np.uint32(0), (size, pairs), now)
        events = events._replace(me=cells, words=[jnp.moveaxis(x, -1, 0) for x in words])
        fields = after_events(
            lockstep(carry, hidden_zero(now)), carry.fields, events, len(foreseen)
        )
        carry = Carry(fields, carry.generation + 1, carry.shared)
        if not carry.shared:
            return carry

        def payoffs() -> Array:
            return packing.apart(of_agents(carry, ("payoff",))["payoff"])

        shared = shared_after(key, params, adjacency, read(carry), payoffs, now)
        return carry._replace(shared=packing.groups(shared))

    def census(carry: Carry) -> Int[Array, "lane strategy"]:
        return count_codes(packing.apart(carry.fields["strategy"]), kinds)

    def of_agents(carry: Carry, names: tuple[str, ...]) -> Fields:
        return lockstep(carry, hidden_zero(carry.generation[0, 0])).measured(carry.fields, names)

    def measure(carry: Carry, names: tuple[str, ...]) -> Measures:
        values, count = of_agents(carry, names), carry.generation[0, 0]
        return packing.apart(steadily(lambda: jax.tree.map(lambda x: x.mean(1), values), count))

    return for_a_model(Kernel(load, step, read, census, measure), size)
