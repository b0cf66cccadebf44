"""Hammond and Axelrod's life cycle: immigration, games, births into empty cells, and deaths."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jaxtags.model.interaction import play
from jaxtags.model.mutation import children, happens, strategy_codes
from jaxtags.model.params import Params
from jaxtags.model.state import State, agents_at, put
from jaxtags.model.structures import Structure
from jaxtags.settings.strategies import EMPTY


def life_cycle(key: PRNGKeyArray, state: State, params: Params, structure: Structure) -> State:
    arrival_key, fate_key, birth_key = jax.random.split(key, 3)
    birth_bits, death_bits = jax.random.bits(fate_key, (2, *structure.shape), jnp.uint32)

    state = immigrate(arrival_key, state, params)
    pi = play(state, params, structure)
    fertile = (state.strategies != EMPTY) & happens(birth_bits, jnp.maximum(params.birth + pi, 0))
    state = give_birth(birth_key, state, fertile, params, structure)
    return jax.tree.map(lambda x: jnp.where(happens(death_bits, params.death), EMPTY, x), state)


def immigrate(key: PRNGKeyArray, state: State, params: Params) -> State:
    count_key, order_key, traits_key = jax.random.split(key, 3)
    whole = jnp.floor(params.immigration)
    count = whole + happens(jax.random.bits(count_key, (), jnp.uint32), params.immigration - whole)

    order = jax.random.permutation(order_key, state.tags.size)
    empty = state.strategies.ravel()[order] == EMPTY
    taken = jnp.zeros_like(empty).at[order].set(empty & (jnp.cumsum(empty) <= jnp.int32(count)))

    tags, picks = jax.random.bits(traits_key, (2, *state.tags.shape), jnp.uint32)
    allowed = jnp.array(strategy_codes(params))
    newcomers = State(tags % params.num_tags, allowed[picks % len(allowed)])
    taken = taken.reshape(state.tags.shape)
    return jax.tree.map(lambda new, x: jnp.where(taken, new.astype(x.dtype), x), newcomers, state)


def give_birth(
    key: PRNGKeyArray,
    state: State,
    fertile: Bool[Array, " *cell"],
    params: Params,
    structure: Structure,
) -> State:
    order_key, place_key, tag_key, strategy_key = jax.random.split(key, 4)
    unborn = children(tag_key, strategy_key, state, params)
    picks = jax.random.bits(place_key, (fertile.size,), jnp.uint32)

    def turn(state: State, agent: Int[Array, ""]) -> tuple[State, None]:
        others, real = structure.neighbors(agent)
        free = real & (agents_at(state, others).strategies == EMPTY)
        pick = jnp.int32(picks[agent] % jnp.maximum(free.sum(dtype=jnp.uint32), 1))
        place, born = (
            others[jnp.argmax(jnp.cumsum(free) > pick)],
            fertile.ravel()[agent] & free.any(),
        )
        child, old = agents_at(unborn, agent), agents_at(state, place)
        return put(state, place, jax.tree.map(lambda a, b: jnp.where(born, a, b), child, old)), None

    return jax.lax.scan(turn, state, jnp.int32(jax.random.permutation(order_key, fertile.size)))[0]
