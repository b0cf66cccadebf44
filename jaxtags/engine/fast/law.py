"""The parameters of each lane, in the form that the inner loops use.

Payoffs are summed as integers. A compiler may round a float `b * x - c * y` in several ways, and
results must not depend on which it picks for a batch.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxtags.engine.lanes import Field, Layout, per_cell
from jaxtags.model.games import payoff_matrix
from jaxtags.model.interaction import tie_tolerance
from jaxtags.model.mutation import tag_mutation, threshold
from jaxtags.model.params import Params

MILD_OCTAVES = 200  # fitnesses from 2^-100 to 2^100 leave float32 room for sums and products
FINE = 2.0**15


class Law(NamedTuple):
    """Each field has a value for each lane, spread along a row."""

    worth: list[tuple[Field, ...]]  # of a game received, given and mutual: units, then 1/FINE units
    rate: Field  # log2 of fitness, for each unit of payoff
    tie: Field  # units within which payoffs count as equal
    mild: Field  # whether every possible fitness fits in a float32...
    middle: Field  # ...when payoffs are measured from here
    strategy_below: Field  # a strategy mutates if 32 random bits are below this
    tag_from: Field  # a tag mutates if the same bits lie in an interval that starts here...
    tag_width: Field  # ...and overlaps the first just so much that the two are independent


def law_of(params: Params, layout: Layout) -> Law:
    games = len(layout.neighbors) + params.self_play
    matrix = jnp.stack(payoff_matrix(params)).astype(jnp.float32)
    # The unit is a power of two, chosen so that no payoff passes 2^29 units.
    exponent = jnp.maximum(jnp.frexp(games * jnp.abs(matrix).max(0))[1], -97)
    scale, unit = _power_of_two(29 - exponent), _power_of_two(exponent - 29)
    matrix = matrix * scale

    # With many neighbours, whole units alone would be coarser than float32.
    parts = [matrix, (matrix - jnp.round(matrix)) * FINE][: 1 if games <= 32 else 2]
    worth = []
    for part in parts:
        cc, cd, dc, dd = jnp.round(part).astype(jnp.int32)
        worth.append((dc - dd, cd - dd, cc - cd - dc + dd)[: counts_needed(params)])

    rate = jnp.minimum(jnp.float32(params.beta) * (unit * math.log2(math.e)), 1e30)
    high, low = matrix.max(0), matrix.min(0)
    mu = jnp.float32(params.mu)
    mu_tag = jnp.broadcast_to(jnp.float32(tag_mutation(params)), mu.shape)
    law = Law(
        worth=worth,
        rate=rate,
        tie=jnp.float32(tie_tolerance(params, games)) * scale,
        mild=(high - low) * games * rate <= MILD_OCTAVES,
        middle=jnp.round(((high + low) / 2 - matrix[3]) * games),
        strategy_below=threshold(mu),
        tag_from=threshold(mu) - threshold(mu * mu_tag),
        tag_width=threshold(mu_tag),
    )
    return jax.tree.map(layout.spread, law)


def counts_needed(params: Params) -> int:
    """In the donation game, mutual help is worth just the sum of its two halves."""
    return 2 if params.game == "donation" else 3


def payoff(counts: tuple[Field, ...], law: Law) -> Field:
    """In units, less the constant that all would earn if all defected."""
    counts = tuple(count[:, : law.rate.shape[1]].astype(jnp.int32) for count in counts)
    coarse, *fine = (
        jnp.float32(sum(per_cell(w, count) * count for w, count in zip(part, counts, strict=True)))
        for part in law.worth
    )
    return coarse + fine[0] * (1 / FINE) if fine else coarse


def _power_of_two(exponent: Int[Array, " lane"]) -> Float[Array, " lane"]:
    return jax.lax.bitcast_convert_type((exponent.astype(jnp.int32) + 127) << 23, jnp.float32)
