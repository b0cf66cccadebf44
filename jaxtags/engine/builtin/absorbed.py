"""Populations in which one strategy is left and none can arise. They need no more generations."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt

from jaxtags.engine.builtin.cells import rows_differ
from jaxtags.engine.builtin.inheritance import Rates
from jaxtags.engine.xla import at
from jaxtags.model.mutation import tag_mutation
from jaxtags.model.params import Params
from jaxtags.model.state import State

# After so many generations, random tags no longer depend on the past, except with a chance
# below 10^-25. A birth keeps a tag with the chance 2^-32, and events may pass a cell over.
FORGETTING = {"synchronous": 4, "asynchronous": 64}


def generations_that_matter(params: Params, state: State, measures: tuple[str, ...]) -> int | None:
    """How many of the last generations decide any later state of all lanes; None if all do.

    The built-in `measures` depend on the state alone, and so make no difference.
    """
    if params.update == "ecological" or np.any(params.mu):
        return None
    if not _all_alike(state.strategies).all():
        return None
    mu_tag = np.asarray(tag_mutation(params))
    still = (params.num_tags == 1) | (mu_tag == 0) & _all_alike(state.tags)
    if still.all():
        return 0
    # Under birth-death, payoffs decide which cells are replaced, so old tags keep mattering.
    redrawn = (mu_tag == 1) & (params.mutation == "uniform" and params.update != "birth_death")
    return FORGETTING[params.schedule] if (still | redrawn).all() else None


def _all_alike(field: Array) -> Bool[np.ndarray, " lane"]:
    return np.ptp(np.asarray(field).reshape(len(field), -1), axis=1) == 0


def mutates(rates: Rates, params: Params) -> Bool[Array, ""]:
    """Whether a child can differ from its parent, in any of the lanes."""
    chances = [rates.strategy_below, rates.flips, rates.tag_width if params.num_tags > 1 else ()]
    return jnp.stack(jax.tree.leaves(chances)).any()


def can_change(cells: UInt[Array, "place *lane"], rates: Rates, params: Params) -> Bool[Array, ""]:
    """Of one lane or one row, in native code. It stops at the first cell unlike the others."""

    def look(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        return carry[0] + 1, rows_differ(at(cells, carry[0]), at(cells, 0))

    start = (jnp.uint32(0), mutates(rates, params))
    return jax.lax.while_loop(lambda x: (x[0] < len(cells)) & ~x[1], look, start)[1]
