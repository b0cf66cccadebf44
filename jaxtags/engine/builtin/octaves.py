"""Softmax and death-birth with one exponential for each node, in place of two for each edge.

A hub's fitness is far beyond float32, so a fitness is kept as a power of two and a mantissa. To
divide it by the best fitness of a neighbourhood is then a subtraction.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt, UInt32

from jaxtags.engine.adjacency import AdjacencyLists, Place
from jaxtags.engine.builtin.around import Contender, Nearby
from jaxtags.engine.builtin.coefficients import Coefficients
from jaxtags.engine.builtin.fast_rules import WITH_OWN, exp2, roulette
from jaxtags.engine.xla import at
from jaxtags.model.params import Params

# Up to here, the rounding of a payoff moves its fitness too little for ties to need care.
OCTAVES = 2**12


def is_moderate(
    coefficients: Coefficients, params: Params, adjacency: AdjacencyLists
) -> Bool[Array, " lane"]:
    summed = not adjacency.even and params.accounting == "summed"
    games = jnp.float32(jnp.diff(adjacency.first).max() + int(params.self_play)) if summed else 1
    return coefficients.tie * 2.0**21 * games * coefficients.rate <= OCTAVES


def split(
    log_fitness: Float[Array, "node lane"],
) -> tuple[Int[Array, "node lane"], Int[Array, "node lane"]]:
    """Its whole octaves, and the bits of the fitness as a float32 whose exponent wraps around."""
    whole = jnp.floor(log_fitness)
    mantissa, octave = exp2(log_fitness - whole), jnp.int32(whole)
    return octave, jax.lax.bitcast_convert_type(mantissa, jnp.int32) + (octave << 23)


def parents(
    cells: UInt[Array, "node lane 1"],
    draws: UInt32[Array, "node lane 1"],
    fitness: tuple[Int[Array, "node lane 1"], ...],
    params: Params,
    adjacency: AdjacencyLists,
) -> UInt[Array, "node lane 1"]:
    with_own = WITH_OWN[params.update]

    def agent(node: Place) -> Contender:
        return Contender(at(cells, node), tuple(at(part, node) for part in fitness))  # type: ignore[arg-type]

    def parent(adjacency: AdjacencyLists, node: Place) -> Array:
        around = Nearby(agent, adjacency, node)
        own = around.own.pi[0] - (0 if with_own else 4 * OCTAVES)
        top = around.fold(lambda top, other: jnp.maximum(top, other.pi[0]), own)

        def weight(candidate: Contender) -> Float[Array, "lane 1"]:
            octave, bits = candidate.pi
            bits = jnp.where(octave > top - 120, bits - (top << 23), 0)
            return jax.lax.bitcast_convert_type(bits, jnp.float32)

        return roulette(around, weight, at(draws, node), with_own)

    return adjacency.each_by_degree(parent)
