"""Random sequential updating."""

import math
from collections.abc import Callable

import jax
from jaxtyping import PRNGKeyArray

from jaxtags.model.state import State
from jaxtags.model.structures import Structure

Renew = Callable[[PRNGKeyArray, State, Structure], State]


def one_by_one(renew: Renew, key: PRNGKeyArray, state: State, structure: Structure) -> State:
    """As often as there are cells, draw one and give it the value that `renew` gives it now."""

    def update(index: int, state: State) -> State:
        cell_key, renew_key = jax.random.split(jax.random.fold_in(key, index))
        cell, cut, near, centre = structure.patch(cell_key)
        renewed = renew(renew_key, jax.tree.map(lambda field: field[cut], state), near)
        return jax.tree.map(lambda old, new: old.at[cell].set(new[centre]), state, renewed)

    return jax.lax.fori_loop(0, math.prod(structure.shape), update, state)
