"""One lane's cells with their payoffs, which are mended after a change and never summed again."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt

from jaxtags.engine.cells import moves
from jaxtags.engine.fast.around import Agent
from jaxtags.engine.fast.law import Law, counts_needed, earnings, payoff
from jaxtags.engine.fast.nearby import accounted, agent_at
from jaxtags.engine.fast.rules import WITH_OWN, mild_fitness
from jaxtags.engine.ground import Ground, Place
from jaxtags.engine.loops import at, put, when
from jaxtags.model.params import Params

T = TypeVar("T")
Cell = UInt[Array, ""]

OUTCOMES = 1024  # a power of two: the bits above a payoff's index count the neighbours that differ


class Ledger(NamedTuple):
    cells: UInt[Array, " cell"]
    earned: list[Int[Array, " cell"]]  # in parts of the law's units, or as a payoff's index
    counts: Int[Array, "4"]  # of the strategies
    contest: Any = ()  # birth-death's tree of fitnesses


class Game(eqx.Module):
    """What one lane's agents earn from each other."""

    law: Law
    tables: list[Int[Array, "32"]]  # by whether two are alike, and by their strategies
    params: Params
    ground: Ground
    # Where few payoffs can occur, the ledger holds an index into these, which saves exponentials.
    payoffs: Float[Array, " outcome"] | None = None
    mild_fitnesses: Float[Array, " outcome"] | None = None
    mild: bool = eqx.field(static=True, default=False)  # whether those are known to hold

    @classmethod
    def of(cls, law: Law, params: Params, ground: Ground) -> "Game":
        pair = np.arange(32, dtype=np.uint8)
        _, given, received = moves(jnp.asarray(pair >> 2 ^ 4), jnp.asarray(pair & 3))
        counts = (received, given, given & received)[: counts_needed(params)]
        radix = ground.most + params.self_play + 1
        if params.update in WITH_OWN and ground.even and radix ** len(counts) <= OUTCOMES:
            digits = radix ** np.arange(len(counts), dtype=np.int32)
            index = sum(
                jnp.int32(count) * digit for count, digit in zip(counts, digits, strict=True)
            )
            outcomes = np.arange(2 ** int(radix * digits[-1] - 1).bit_length())
            each = [outcomes // digit % radix for digit in digits]
            pi = payoff(earnings(each, law), law)
            index += OUTCOMES * ((pair < 16) | (pair >> 2 & 3 != pair & 3)).astype(np.int32)
            return cls(law, [jnp.asarray(index)], params, ground, pi, mild_fitness(pi, law))
        return cls(law, add(earnings(counts, law), law.base), params, ground)

    def forms(self) -> list[tuple[Bool[Array, ""] | bool, "Game"]]:
        """Games that give the same bits, each with the condition under which it is the quickest."""
        if self.mild_fitnesses is None or self.ground.lockstep:
            return [(True, self)]
        return [(self.law.mild, replace(self, mild=True)), (~self.law.mild, self)]

    def gains(self, one: Cell, other: Cell) -> list[Int[Array, ""]]:
        one, other = jnp.uint32(one), jnp.uint32(other)
        if self.params.num_tags == 1 and self.params.update != "ecological":
            pair = 16 + 4 * one + other
        else:
            pair = jnp.uint32((one ^ other) < 4) << 4 | (one & 3) << 2 | other & 3
        return [at(table, pair) for table in self.tables]

    def alone(self, cell: Cell) -> list[Int[Array, ""]]:
        return [gain * self.params.self_play for gain in self.gains(cell, cell)]

    def open(self, cells: UInt[Array, " cell"]) -> Ledger:
        def earns(place: Place) -> list[Array]:
            me = at(cells, place)
            return self.ground.fold(
                place,
                lambda sofar, other: add(sofar, self.gains(me, at(cells, other))),
                self.alone(me),
            )

        counts = jnp.stack([(cells & 3 == code).sum(dtype=jnp.int32) for code in range(4)])
        return Ledger(cells, self.ground.each(earns), counts)

    def agent(self, ledger: Ledger, place: Place) -> Agent:
        earned = [at(part, place) for part in ledger.earned]
        pi = (
            payoff(earned, self.law)
            if self.payoffs is None
            else at(self.payoffs, jnp.uint32(earned[0]) % len(self.payoffs))
        )
        pi = accounted(pi, place, self.ground, self.params)
        return agent_at(at(ledger.cells, place), pi, place, self.ground, self.params)

    def if_changed(self, changed: Bool[Array, ""], mend: Callable[[T], T], carry: T) -> T:
        """Mending what has not changed does no harm."""
        return mend(carry) if self.ground.lockstep else when(changed, mend, carry)

    def replace(self, ledger: Ledger, place: Place, old: Cell, new: Cell) -> Ledger:
        cells = put(ledger.cells, place, new)

        def mend(carry: Any, other: Place, real: Any) -> Any:
            (earned, own), them = carry, at(cells, other)
            gaps = jax.tree.map(jnp.subtract, self.gains(them, new), self.gains(them, old))
            earned = [
                put(part, other, at(part, other) + gap * real)
                for part, gap in zip(earned, gaps, strict=True)
            ]
            return earned, add(own, [gain * real for gain in self.gains(new, them)])

        earned, own = self.ground.turns(place, mend, (ledger.earned, self.alone(new)))
        codes = jnp.arange(4, dtype=new.dtype)
        return ledger._replace(
            cells=cells,
            earned=[put(part, place, total) for part, total in zip(earned, own, strict=True)],
            counts=ledger.counts + jnp.int32(codes == new & 3) - jnp.int32(codes == old & 3),
        )


def add(one: list[Array], other: list[Array]) -> list[Array]:
    return [a + b for a, b in zip(one, other, strict=True)]
