"""The rules of `jaxtags.model.rules`, with one random number for each cell in place of nine."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.engine.builtin.around import (
    Around,
    Contender,
    Draw,
    Real,
    by_games,
    lead,
    meet,
    one_to_2_24,
)
from jaxtags.engine.builtin.cells import Cells
from jaxtags.engine.builtin.coefficients import Coefficients
from jaxtags.engine.xla import choose

# 2^x on [0, 1], interpolated at Chebyshev nodes; highest power first.
POLYNOMIAL = (0.001893754, 0.008949591, 0.055860337, 0.24014182, 0.6931545, 0.9999999)


@jax.jit
def exp2(x: Float[Array, " *shape"]) -> Float[Array, " *shape"]:
    """2^x, with x clamped to ±120: cheap, good to float32, and the same in every vector width."""
    # `clip` and `astype` would each spend five instructions on NaN and overflow.
    x = jnp.where(x > -120, x, -120)
    x = jnp.where(x < 120, x, 120)
    octave = jnp.floor(x)
    value = jnp.float32(POLYNOMIAL[0])
    for coefficient in POLYNOMIAL[1:]:
        value = value * (x - octave) + coefficient
    whole = jax.lax.bitcast_convert_type(octave + 1.5 * 2**23, jnp.int32)  # in the low bits
    bits = jax.lax.bitcast_convert_type(value, jnp.int32) + (whole << 23)
    return jax.lax.bitcast_convert_type(bits, jnp.float32)


def fermi(around: Around, draw: Draw, coefficients: Coefficients) -> Cells:
    own, (other, rest) = around.own, meet(around, draw)
    copies = rest * (1 + exp2(lead(own, other, coefficients) * coefficients.rate)) <= 2.0**24
    return jnp.where(copies, other.cell, own.cell)


def proportional(around: Around, draw: Draw, coefficients: Coefficients) -> Cells:
    own, (other, rest) = around.own, meet(around, draw)
    gap, span = lead(other, own, coefficients), by_games(coefficients.span, own, other)
    certain = gap >= by_games(coefficients.span - coefficients.tie, own, other)
    return jnp.where(certain | (rest * 2.0**-24 * span <= gap), other.cell, own.cell)


def by_fitness(around: Around, draw: Draw, coefficients: Coefficients, with_own: bool) -> Cells:
    """For any beta: fitness is measured from the best of the candidates."""
    first = (
        around.own if with_own else around.own._replace(pi=jnp.full_like(around.own.pi, -jnp.inf))
    )
    best = around.fold(better, first)
    # A lane with mild selection gets the value of `mild_fitness`, so its bits fit any batch.
    origin, tie = (
        jnp.where(coefficients.mild, coefficients.middle, best.pi),
        jnp.where(coefficients.mild, -jnp.inf, coefficients.tie),
    )

    def fitness(agent: Contender) -> Real:
        gap = agent.pi - origin
        return exp2(
            jnp.where(jnp.abs(gap) <= by_games(tie, agent, best), 0, gap) * coefficients.rate
        )

    return roulette(around, fitness, draw, with_own)


def better(one: Contender, other: Contender) -> Contender:
    games = choose(other.pi > one.pi, other.games, one.games)
    return Contender(one.cell, jnp.where(other.pi > one.pi, other.pi, one.pi), games)


def mild_fitness(pi: Real, coefficients: Coefficients) -> Real:
    """One exponential a cell, which its neighbours can share. Only where `coefficients.mild`."""
    return exp2((pi - coefficients.middle) * coefficients.rate)


def roulette(
    around: Around, fitness: Callable[[Contender], Real], draw: Draw, with_own: bool
) -> Cells:
    """A parent in proportion to its fitness, by the inverse of the cumulative distribution."""
    own = fitness(around.own) if with_own else jnp.zeros(draw.shape, jnp.float32)
    total = around.fold(lambda total, agent: total + fitness(agent), own)
    target = one_to_2_24(draw) * 2.0**-24 * total

    def spin(carry: tuple[Cells, Real], agent: Contender) -> tuple[Cells, Real]:
        parent, passed = carry
        return jnp.where(target > passed, agent.cell, parent), passed + fitness(agent)

    return around.fold(spin, (around.own.cell, own))[0]


WITH_OWN = {"softmax": True, "death_birth": False}  # whether the cell itself is a candidate
RULES: dict[str, Callable[[Around, Draw, Coefficients], Cells]] = {
    "fermi": fermi,
    "proportional": proportional,
    **{name: partial(by_fitness, with_own=with_own) for name, with_own in WITH_OWN.items()},
}
