"""Asynchronous updating for rows of lanes that share a key, on a CPU.

It gives the bits of `asynchronous`. That one updates a lane's payoffs after each change. This one
updates counts of games, which fit in bytes and so serve a whole row in one instruction.
"""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, UInt, UInt32

from jaxtags.engine.adjacency import Adjacency, Place
from jaxtags.engine.builtin.absorbed import can_change
from jaxtags.engine.builtin.around import Contender, accounted, agent_at
from jaxtags.engine.builtin.cells import moves, pack, rows_differ, unpack
from jaxtags.engine.builtin.coefficients import (
    Coefficients,
    coefficients_of,
    counts_needed,
    earnings,
    payoff,
)
from jaxtags.engine.builtin.fast_rules import RULES, WITH_OWN, mild_fitness, roulette
from jaxtags.engine.builtin.imitation import Keys, Paired, draw_luck, draw_place, partner_of
from jaxtags.engine.builtin.inheritance import Luck, fate, inherit
from jaxtags.engine.builtin.measures import measure_cells
from jaxtags.engine.builtin.payoff_cache import add
from jaxtags.engine.counting import count_rows
from jaxtags.engine.event_loop import each_lane, one_generation
from jaxtags.engine.protocol import Kernel
from jaxtags.engine.threefry import Words
from jaxtags.engine.xla import at, choose, entry, put, put_all, repeat, when
from jaxtags.model.params import Params
from jaxtags.model.state import State

FEW_NEIGHBORS = 8

Row = UInt[Array, "lane 1"]  # with the last axis, LLVM vectorises a loop that it would unroll
Change = tuple[Row, Row]  # a cell before an event, and after it


class CellTable(NamedTuple):
    cells: UInt[Array, "place lane 1"]
    counts: list[UInt[Array, "place lane 1"]]  # the sums of `RowGame.tally` over a cell's games


class RowEvent(NamedTuple):
    place: Any
    partner: Any  # the neighbour that a pairwise rule looks at
    draw: UInt32[Array, " *event"]
    luck: Luck


class RowGame(eqx.Module):
    """What the agents of one row earn from each other."""

    coefficients: Coefficients
    params: Params
    adjacency: Adjacency
    all_mild: Bool[Array, ""]

    @classmethod
    def of(cls, coefficients: Coefficients, params: Params, adjacency: Adjacency) -> "RowGame":
        return cls(coefficients, params, adjacency, coefficients.mild.all())

    @property
    def mends(self) -> bool:
        """Whether counts are stored. For two agents with few neighbours, recounting is quicker."""
        few = self.adjacency.even and self.adjacency.most <= FEW_NEIGHBORS
        return self.params.update in WITH_OWN or not few

    def tally(self, me: Row, other: Row) -> list[Row]:
        """Help received, given and mutual in one game. With one tag, the first is enough."""
        dtype = np.min_scalar_type(self.adjacency.most + 1)
        # When counts are updated, LLVM would unroll so simple a loop into scalar code.
        if self.params.num_tags == 1 and not self.mends:
            return [(other >> 1).astype(dtype)]
        _, given, received = moves(me, other)
        needed = 1 if self.params.num_tags == 1 else counts_needed(self.params)
        return [kind.astype(dtype) for kind in (received, given, given & received)[:needed]]

    def alone(self, me: Row) -> list[Row]:
        return [x if self.params.self_play else jnp.zeros_like(x) for x in self.tally(me, me)]

    def count(self, cells: UInt[Array, "place lane 1"], place: Place) -> list[Row]:
        me = at(cells, place)

        def meet(counts: list[Row], other: Place) -> list[Row]:
            return add(counts, self.tally(me, at(cells, other)))

        return self.adjacency.fold(place, meet, self.alone(me))

    def earned(self, me: Row, counts: list[Row], games: Array) -> list[Int[Array, "lane 1"]]:
        if self.params.num_tags > 1:
            return earnings(counts, self.coefficients)
        # A cooperator gives in all its games, and each that it receives is mutual.
        return [
            jnp.where(me > 1, sum(mutual, received), received) * jnp.int32(counts[0])
            + jnp.where(me > 1, given * games, 0)
            for received, given, *mutual in self.coefficients.worth
        ]

    def agent(self, table: CellTable, place: Place) -> Contender:
        me = at(table.cells, place)
        counts = entry(table.counts, place) if self.mends else self.count(table.cells, place)
        games = jnp.int32(self.adjacency.degree(place) + int(self.params.self_play))
        earned = self.earned(me, counts, games)
        if not self.adjacency.even:
            earned = add(earned, [base * games for base in self.coefficients.base])
        pi = accounted(payoff(earned, self.coefficients), place, self.adjacency, self.params)
        return agent_at(me, pi, place, self.adjacency, self.params)

    def store(self, table: CellTable, place: Place, change: Change) -> CellTable:
        """`change` has the old row too, since reading it here would make XLA copy the table."""
        old, new = change
        cells = put(table.cells, place, new)
        if not self.mends:
            return CellTable(cells, [])
        changed, recount = rows_differ(old, new), self.params.num_tags > 1 or self.params.self_play

        def mend(
            turn: Array, carry: tuple[list[Array], list[Row]]
        ) -> tuple[list[Array], list[Row]]:
            other = self.adjacency.neighbor(place, turn)
            them = at(cells, other)
            changes = zip(carry[0], self.tally(them, new), self.tally(them, old), strict=True)
            counts = [put(x, other, at(x, other) + (now - was)) for x, now, was in changes]
            return counts, add(carry[1], self.tally(new, them)) if recount else []

        # Not unrolled: XLA would copy the whole table between the stores.
        turns = jnp.where(changed, self.adjacency.degree(place), 0)
        counts, own = repeat(turns, mend, (table.counts, self.alone(new) if recount else []))
        if recount:
            own = choose(changed, own, entry(counts, place))
            counts = put_all(counts, place, own)
        return CellTable(cells, counts)

    def renew(self, table: CellTable, event: RowEvent) -> tuple[Place, Change]:
        params, coefficients, own = self.params, self.coefficients, at(table.cells, event.place)
        around = Paired(partial(self.agent, table), self.adjacency, event.place, event.partner)
        draw = jnp.broadcast_to(event.draw, own.shape) if event.partner is None else event.draw

        def child_of(parent: Row) -> Row:
            return inherit(parent, fate(event.luck, coefficients.mutation, params), params)

        def general() -> Row:
            return child_of(RULES[params.update](around, draw, coefficients))

        def mild() -> Row:
            with_own = WITH_OWN[params.update]
            return child_of(
                roulette(around, lambda x: mild_fitness(x.pi, coefficients), draw, with_own)
            )

        def differs(found: Array, other: Place) -> Array:
            return found | rows_differ(own, at(table.cells, other))

        # If all candidates are the same, no payoff is needed. That often holds for a whole row.
        if event.partner is None:
            way = jnp.int32(self.adjacency.fold(event.place, differs, jnp.bool(False)))
        else:
            way = jnp.int32(differs(jnp.bool(False), event.partner))
        ways = [lambda: child_of(own), general]
        if event.partner is None and self.adjacency.even:
            way, ways = way << jnp.int32(self.all_mild), [*ways, mild]
        return event.place, (own, jax.lax.switch(way, ways))


def event_rows(key: Words, params: Params, adjacency: Adjacency, row: int) -> Kernel:
    lanes, keys = len(key[0]), Keys.of((key[0][::row], key[1][::row]))
    coefficients = jax.tree.map(lambda x: x.reshape(-1, row, 1), coefficients_of(params, adjacency))

    def load(state: State) -> CellTable:
        cells = pack(state, params).reshape(-1, row, adjacency.size)
        return each_lane(_open, adjacency, params, cells, coefficients)

    def step(table: CellTable, now: UInt32[Array, ""]) -> CellTable:
        return each_lane(_generation, adjacency, (now, params), table, keys, coefficients)

    def by_lane(table: CellTable) -> UInt[Array, "lane cell"]:
        return table.cells[..., 0].swapaxes(1, 2).reshape(lanes, -1)

    def census(table: CellTable) -> Int[Array, "lane 4"]:
        return jax.vmap(partial(count_rows, lanes=row))(table.cells[..., 0]).reshape(lanes, 4)

    return Kernel(
        load=load,
        step=step,
        read=lambda table: unpack(by_lane(table).reshape(lanes, *adjacency.shape), params),
        census=census,
        measure=lambda table, names: measure_cells(by_lane(table), params, adjacency, names),
    )


def _open(
    adjacency: Adjacency,
    params: Params,
    lanes: UInt[Array, "lane cell"],
    coefficients: Coefficients,
) -> CellTable:
    game = RowGame.of(coefficients, params, adjacency)
    # Place by place, since LLVM takes seconds over a transposition of bytes.
    cells = adjacency.each(lambda place: jax.lax.dynamic_slice_in_dim(lanes, place, 1, axis=1))
    return CellTable(cells, adjacency.each(partial(game.count, cells)) if game.mends else [])


def _generation(
    adjacency: Adjacency, shared: Any, table: CellTable, keys: Keys, coefficients: Coefficients
) -> CellTable:
    now, params = shared
    game = RowGame.of(coefficients, params, adjacency)

    def draw(index: UInt32[Array, " event"]) -> RowEvent:
        place = draw_place(keys, (index, now), adjacency)
        bits, drawn = draw_luck(keys, (index, now), params)
        return RowEvent(place, partner_of(place, bits, params, adjacency), bits, drawn)

    def look(table: CellTable, place: Place) -> Change:
        return at(table.cells, place), at(table.cells, place)

    def events(table: CellTable) -> CellTable:
        idle = jnp.uint32(0), look(table, jnp.uint32(0))
        return one_generation(adjacency, table, draw, game.renew, game.store, idle)

    return when(can_change(table.cells, coefficients.mutation, params), events, table)
