"""Random sequential updating."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxtags.model.state import State


def one_by_one(
    renew: Callable[[PRNGKeyArray, State], State], key: PRNGKeyArray, state: State, r: int
) -> State:
    """n * n times, draw a cell and give it the value that `renew` would give it now."""
    n = state.tags.shape[0]
    # A cell's fate depends on its neighbours' neighbours, and on nothing further away.
    reach = jnp.arange(-2 * r, 2 * r + 1)

    def update(index: int, state: State) -> State:
        cell_key, renew_key = jax.random.split(jax.random.fold_in(key, index))
        i, j = jax.random.randint(cell_key, (2,), 0, n, jnp.int32)
        patch = jax.tree.map(lambda field: field[(i + reach[:, None]) % n, (j + reach) % n], state)
        renewed = renew(renew_key, patch)
        return jax.tree.map(lambda old, new: old.at[i, j].set(new[2 * r, 2 * r]), state, renewed)

    return jax.lax.fori_loop(0, n * n, update, state)
