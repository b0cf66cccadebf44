"""One lane's cells with their payoffs, which are updated after a change and never summed again."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt

from jaxtags.engine.adjacency import Adjacency, Place
from jaxtags.engine.builtin.around import Contender, accounted, agent_at
from jaxtags.engine.builtin.cells import moves
from jaxtags.engine.builtin.coefficients import Coefficients, counts_needed, earnings, payoff
from jaxtags.engine.builtin.fast_rules import WITH_OWN, mild_fitness
from jaxtags.engine.xla import at, put, when
from jaxtags.model.params import Params

T = TypeVar("T")
Cell = UInt[Array, ""]

OUTCOMES = 1024  # a power of two: the bits above a payoff's index count the neighbours that differ


class PayoffCache(NamedTuple):
    cells: UInt[Array, " cell"]
    earned: list[Int[Array, " cell"]]  # in parts of the coefficients' units, or as a payoff's index
    counts: Int[Array, "4"]  # of the strategies
    contest: Any = ()  # birth-death's tree of fitnesses


class Game(eqx.Module):
    """What one lane's agents earn from each other."""

    coefficients: Coefficients
    tables: list[Int[Array, "32"]]  # by whether two are alike, and by their strategies
    params: Params
    adjacency: Adjacency
    # Where few payoffs can occur, the cache holds an index into these, which saves exponentials.
    payoffs: Float[Array, " outcome"] | None = None
    mild_fitnesses: Float[Array, " outcome"] | None = None
    mild: bool = eqx.field(static=True, default=False)  # whether `mild_fitnesses` apply

    @classmethod
    def of(cls, coefficients: Coefficients, params: Params, adjacency: Adjacency) -> "Game":
        pair = np.arange(32, dtype=np.uint8)
        _, given, received = moves(jnp.asarray(pair >> 2 ^ 4), jnp.asarray(pair & 3))
        counts = (received, given, given & received)[: counts_needed(params)]
        radix = adjacency.most + params.self_play + 1
        if params.update in WITH_OWN and adjacency.even and radix ** len(counts) <= OUTCOMES:
            digits = radix ** np.arange(len(counts), dtype=np.int32)
            index = sum(
                jnp.int32(count) * digit for count, digit in zip(counts, digits, strict=True)
            )
            outcomes = np.arange(2 ** int(radix * digits[-1] - 1).bit_length())
            each = [outcomes // digit % radix for digit in digits]
            pi = payoff(earnings(each, coefficients), coefficients)
            index += OUTCOMES * ((pair < 16) | (pair >> 2 & 3 != pair & 3)).astype(np.int32)
            return cls(
                coefficients,
                [jnp.asarray(index)],
                params,
                adjacency,
                pi,
                mild_fitness(pi, coefficients),
            )
        return cls(
            coefficients, add(earnings(counts, coefficients), coefficients.base), params, adjacency
        )

    def forms(self) -> list[tuple[Bool[Array, ""] | bool, "Game"]]:
        """Versions of this game with the same bits, and for each when it is the quickest."""
        if self.mild_fitnesses is None or self.adjacency.lockstep:
            return [(True, self)]
        return [(self.coefficients.mild, replace(self, mild=True)), (~self.coefficients.mild, self)]

    def gains(self, one: Cell, other: Cell) -> list[Int[Array, ""]]:
        one, other = jnp.uint32(one), jnp.uint32(other)
        if self.params.num_tags == 1 and self.params.update != "ecological":
            pair = 16 + 4 * one + other
        else:
            pair = jnp.uint32((one ^ other) < 4) << 4 | (one & 3) << 2 | other & 3
        return [at(table, pair) for table in self.tables]

    def alone(self, cell: Cell) -> list[Int[Array, ""]]:
        return [gain * int(self.params.self_play) for gain in self.gains(cell, cell)]

    def open(self, cells: UInt[Array, " cell"]) -> PayoffCache:
        def earns(place: Place) -> list[Array]:
            me = at(cells, place)
            return self.adjacency.fold(
                place,
                lambda sofar, other: add(sofar, self.gains(me, at(cells, other))),
                self.alone(me),
            )

        counts = jnp.stack([(cells & 3 == code).sum(dtype=jnp.int32) for code in range(4)])
        return PayoffCache(cells, self.adjacency.each(earns), counts)

    def agent(self, cache: PayoffCache, place: Place) -> Contender:
        earned = [at(part, place) for part in cache.earned]
        pi = (
            payoff(earned, self.coefficients)
            if self.payoffs is None
            else at(self.payoffs, jnp.uint32(earned[0]) % len(self.payoffs))
        )
        pi = accounted(pi, place, self.adjacency, self.params)
        return agent_at(at(cache.cells, place), pi, place, self.adjacency, self.params)

    def if_changed(self, changed: Bool[Array, ""], mend: Callable[[T], T], carry: T) -> T:
        """`mend(carry)` after a change. On a GPU it always runs, which does no harm."""
        return mend(carry) if self.adjacency.lockstep else when(changed, mend, carry)

    def replace(self, cache: PayoffCache, place: Place, old: Cell, new: Cell) -> PayoffCache:
        cells = put(cache.cells, place, new)

        def mend(carry: Any, other: Place, real: Any) -> Any:
            (earned, own), them = carry, at(cells, other)
            gaps = jax.tree.map(jnp.subtract, self.gains(them, new), self.gains(them, old))
            earned = [
                put(part, other, at(part, other) + gap * jnp.int32(real))
                for part, gap in zip(earned, gaps, strict=True)
            ]
            return earned, add(own, [gain * jnp.int32(real) for gain in self.gains(new, them)])

        earned, own = self.adjacency.turns(place, mend, (cache.earned, self.alone(new)))
        codes = jnp.arange(4, dtype=new.dtype)
        return cache._replace(
            cells=cells,
            earned=[put(part, place, total) for part, total in zip(earned, own, strict=True)],
            counts=cache.counts + jnp.int32(codes == new & 3) - jnp.int32(codes == old & 3),
        )


def add(one: list[Array], other: list[Array]) -> list[Array]:
    return [a + b for a, b in zip(one, other, strict=True)]
