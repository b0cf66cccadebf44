"""Birth-death: everyone competes by fitness to have a child, which replaces a neighbour."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxtags.model.interaction import games_of, play
from jaxtags.model.mutation import children
from jaxtags.model.params import Params
from jaxtags.model.rules.candidates import Candidates
from jaxtags.model.rules.softmax import softmax
from jaxtags.model.state import State, agents_at, put
from jaxtags.model.structures import Structure


def birth_death(key: PRNGKeyArray, state: State, params: Params, structure: Structure) -> State:
    games = games_of(params, structure).ravel()

    def birth(index: int, state: State) -> State:
        parent_key, place_key, *mutation_keys = jax.random.split(jax.random.fold_in(key, index), 4)
        pi = play(state, params, structure).ravel()
        everyone = Candidates(pi, games, jnp.ones(pi.shape, bool))
        parent = jnp.int32(jax.random.categorical(parent_key, softmax(everyone, params)))
        others, real = structure.neighbors(parent)
        place = jnp.where(real[0], others[jax.random.randint(place_key, (), 0, real.sum())], parent)
        child = children(mutation_keys[0], mutation_keys[1], agents_at(state, parent), params)
        return put(state, place, child)

    return jax.lax.fori_loop(0, math.prod(structure.shape), birth, state)
