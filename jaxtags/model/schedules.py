"""Who is renewed when, other than all at once."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jaxtags.inputs.strategies import EMPTY
from jaxtags.model.interaction import games_of, play
from jaxtags.model.mutation import children, happens, strategy_codes
from jaxtags.model.params import Params
from jaxtags.model.rules import Candidates, softmax
from jaxtags.model.state import State, agents_at, put
from jaxtags.model.structures import Structure
from jaxtags.model.structures.protocol import NeighborLists

Renew = Callable[[PRNGKeyArray, State, Structure], State]


def one_by_one(renew: Renew, key: PRNGKeyArray, state: State, structure: Structure) -> State:
    """As often as there are cells, draw one and give it the value that `renew` gives it now."""

    def update(index: int, state: State) -> State:
        cell_key, renew_key = jax.random.split(jax.random.fold_in(key, index))
        cell, cut, near, centre = structure.patch(cell_key)
        renewed = renew(renew_key, jax.tree.map(lambda field: field[cut], state), near)
        return jax.tree.map(lambda old, new: old.at[cell].set(new[centre]), state, renewed)

    return jax.lax.fori_loop(0, math.prod(structure.shape), update, state)


def birth_death(key: PRNGKeyArray, state: State, params: Params, structure: Structure) -> State:
    """Everyone competes by fitness to have a child, which replaces a neighbour."""
    games = games_of(params, structure).ravel()

    def birth(index: int, state: State) -> State:
        parent_key, place_key, *mutation_keys = jax.random.split(jax.random.fold_in(key, index), 4)
        pi = play(state, params, structure).ravel()
        everyone = Candidates(pi, games, jnp.ones(pi.shape, bool))
        parent = jnp.int32(jax.random.categorical(parent_key, softmax(everyone, params)))
        place = _replaced(place_key, parent, structure.followers)
        child = children(mutation_keys[0], mutation_keys[1], agents_at(state, parent), params)
        return put(state, place, child)

    return jax.lax.fori_loop(0, math.prod(structure.shape), birth, state)


def _replaced(
    key: PRNGKeyArray, parent: Int[Array, ""], followers: NeighborLists
) -> Int[Array, ""]:
    """One who has the parent as a neighbour, by the weight of that edge; or else the parent."""
    others, real = followers.neighbors(parent)
    weights = followers.weight(parent, jnp.arange(len(others)))
    if weights is None:
        turn = jax.random.randint(key, (), 0, real.sum())
    else:
        turn = jax.random.categorical(key, jnp.where(real, jnp.log(weights), -jnp.inf))
    return jnp.where(real[0], others[turn], parent)


def life_cycle(key: PRNGKeyArray, state: State, params: Params, structure: Structure) -> State:
    """Hammond and Axelrod's: immigration, games, births into empty cells, and deaths."""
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
    one_more = happens(jax.random.bits(count_key, (), jnp.uint32), params.immigration - whole)
    count = jnp.int32(whole) + jnp.int32(one_more)

    order = jax.random.permutation(order_key, state.tags.size)
    empty = state.strategies.ravel()[order] == EMPTY
    taken = jnp.zeros_like(empty).at[order].set(empty & (jnp.cumsum(empty) <= count))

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
        others, real = structure.followers.neighbors(agent)
        free = real & (agents_at(state, others).strategies == EMPTY)
        pick = jnp.int32(picks[agent] % jnp.maximum(free.sum(dtype=jnp.uint32), 1))
        place, born = (
            others[jnp.argmax(jnp.cumsum(free) > pick)],
            fertile.ravel()[agent] & free.any(),
        )
        child, old = agents_at(unborn, agent), agents_at(state, place)
        return put(state, place, jax.tree.map(lambda a, b: jnp.where(born, a, b), child, old)), None

    return jax.lax.scan(turn, state, jnp.int32(jax.random.permutation(order_key, fertile.size)))[0]


# Values of `update` under which a parent picks a cell, and not a cell its parent.
OWN_SCHEDULE = {"birth_death": birth_death, "ecological": life_cycle}
