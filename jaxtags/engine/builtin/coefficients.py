"""The parameters of each lane, in the form that the inner loops use.

Payoffs are summed as integers. A compiler may round a float `b * x - c * y` in several ways, and
results must not depend on which it picks for a batch. Nor do integers drift as they are mended.
"""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.builtin.inheritance import Rates, rates_of
from jaxtags.model.games import payoff_matrix
from jaxtags.model.params import Params

MILD_OCTAVES = 200  # fitnesses from 2^-100 to 2^100 leave float32 room for sums and products
PRECISION = 24  # bits, as in float32
SUM_BITS = 29  # no payoff passes 2^29 units


class Coefficients(eqx.Module):
    # What help received, help given and mutual help are worth: in units, then in finer parts.
    worth: list[tuple[Int[Array, " *lane"], ...]]
    base: list[Int[Array, " *lane"]]  # earned in every game; 0 if all play equally many
    unit: Float[Array, " *lane"]
    rate: Float[Array, " *lane"]  # log2 of fitness, for each unit of payoff
    tie: Float[Array, " *lane"]  # units within which payoffs count as equal
    span: Float[Array, " *lane"]  # units from the worst payoff to the best
    mild: Bool[Array, " *lane"]  # whether every possible fitness fits in a float32...
    middle: Float[Array, " *lane"]  # ...when payoffs are measured from here
    mutation: Rates
    fine: float = eqx.field(static=True)  # the ratio of one part to the next


def coefficients_of(params: Params, adjacency: Adjacency) -> Coefficients:
    """Where agents differ in their numbers of games, `tie` and `span` are for one game."""
    games, even = (
        max(adjacency.most + params.self_play, 1),
        adjacency.even and params.update != "ecological",
    )
    matrix = jnp.stack(payoff_matrix(params)).astype(jnp.float32)
    exponent = jnp.maximum(jnp.frexp(games * jnp.abs(matrix).max(0))[1], -97)
    unit = _power_of_two(exponent - SUM_BITS)
    matrix = matrix * _power_of_two(SUM_BITS - exponent)[None]

    # With many neighbours, whole units alone would be coarser than float32.
    coarse = SUM_BITS - (games - 1).bit_length()
    finer, parts = min(coarse, 15), [matrix]
    for _ in range(math.ceil((PRECISION - coarse) / finer)):
        parts.append((parts[-1] - jnp.round(parts[-1])) * 2.0**finer)
    worth, base = [], []
    for cc, cd, dc, dd in (jnp.round(part).astype(jnp.int32) for part in parts):
        worth.append((dc - dd, cd - dd, cc - cd - dc + dd)[: counts_needed(params)])
        base.append(0 * dd if even else dd)

    rate = jnp.minimum(jnp.float32(params.beta) * (unit * math.log2(math.e)), 1e30)
    rate = rate * (1 / games) if even and params.accounting == "averaged" else rate
    high, low, each = matrix.max(0), matrix.min(0), games if even else 1
    return Coefficients(
        worth=worth,
        base=base,
        unit=unit,
        rate=rate,
        tie=2.0**-21 * each * jnp.abs(matrix).max(0),
        span=jnp.where(high > low, (high - low) * each, jnp.inf),
        mild=((high - low) * games * rate <= MILD_OCTAVES) & even,
        middle=jnp.round(((high + low) / 2 - matrix[3]) * games),
        mutation=rates_of(params),
        fine=2.0**-finer,
    )


def counts_needed(params: Params) -> int:
    """In the donation game, mutual help is worth just the sum of its two halves."""
    return 2 if params.game == "donation" else 3


def earnings(counts: Sequence[Any], coefficients: Coefficients) -> list[Int[Array, " *shape"]]:
    """A payoff without `base`, in units and their parts, from the counts of each kind of help."""
    return [
        jnp.asarray(sum(w * jnp.int32(count) for w, count in zip(part, counts, strict=False)))
        for part in coefficients.worth
    ]


def payoff(
    earned: Sequence[Int[Array, " *shape"]], coefficients: Coefficients
) -> Float[Array, " *shape"]:
    """The sum of the parts, in the coefficients' units."""
    total = jnp.float32(earned[-1])
    for part in reversed(earned[:-1]):
        total = jnp.float32(part) + total * coefficients.fine
    return total


def _power_of_two(exponent: Int[Array, " lane"]) -> Float[Array, " lane"]:
    return jax.lax.bitcast_convert_type((exponent.astype(jnp.int32) + 127) << 23, jnp.float32)
