"""The fast kernels of a user's model, for a CPU. They know no model by name.

The model's code is for one agent. `vmap` makes it serve a team of lanes at one cell, or all cells
of one torus, and a loop takes it from cell to cell, or from event to event.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt32

from jaxtags.engine.adjacency import Adjacency, TorusAdjacency
from jaxtags.engine.counting import count_rows_of_codes
from jaxtags.engine.custom.bordered import Bordered
from jaxtags.engine.custom.lane_groups import Team, ground_of
from jaxtags.engine.custom.tracing.compiled import natively
from jaxtags.engine.custom.tracing.entries import nested, unnested
from jaxtags.engine.custom.tracing.steady import hidden_zero, steadily
from jaxtags.engine.custom.views import Fields, View
from jaxtags.engine.event_loop import one_generation
from jaxtags.engine.protocol import Kernel, Measures, watching
from jaxtags.engine.threefry import Words, random_block, stream
from jaxtags.engine.xla import materialize, materialize_pair
from jaxtags.model.custom.outline import words_used
from jaxtags.model.custom.randomness import Random
from jaxtags.model.params import Params
from jaxtags.model.state import State

T = TypeVar("T")
Now = UInt32[Array, ""]  # the number of the generation that is being made

VECTOR = 8  # lanes of 32 bits in one AVX2 instruction


class Carry(NamedTuple):
    fields: Fields  # each of (team, cell, *own, lane); for events on the torus, with the border
    generation: Int[Array, "team lane"]


@dataclass(frozen=True)
class Lineup:
    """Lanes in teams of `width`. Copies of the last lane fill the last team."""

    lanes: int
    width: int

    def teams(self, tree: T) -> T:
        """From (lane, ...) to (team, ..., lane)."""

        def arranged(x: Array) -> Array:
            x = jnp.pad(x, [(0, -self.lanes % self.width)] + [(0, 0)] * (x.ndim - 1), "edge")
            return jnp.moveaxis(x.reshape(len(x) // self.width, self.width, *x.shape[1:]), 1, -1)

        return jax.tree.map(arranged, tree)

    def apart(self, tree: T) -> T:
        def arranged(x: Array) -> Array:
            lanes = jnp.moveaxis(x, -1, 1).reshape(len(x) * self.width, *x.shape[1:-1])
            return lanes[: self.lanes]

        return jax.tree.map(arranged, tree)


def general(key: Words, params: Params, adjacency: Adjacency, row: int) -> Kernel:
    """For either schedule, on any structure."""
    lanes, on_torus = len(key[0]), isinstance(adjacency, TorusAdjacency)
    one_by_one = params.schedule == "asynchronous"
    if not on_torus:  # `params` come without their graph, but the model must not see an `n`
        params = params.replace(network="ring")
    lineup = Lineup(lanes, _width(lanes, row, on_torus, one_by_one))
    ground, pairs = ground_of(adjacency, params), max(1, -(-words_used(params) // 2))
    # Events mend the border as they go, so it stays from one generation to the next.
    kept = ground if one_by_one and isinstance(ground, Bordered) else None

    def team_of(adjacency: Adjacency, lanes: Any, zero: Array) -> Team:
        fields, generation, params = lanes
        fields = fields if kept else jax.tree.map(ground.surrounded, fields)
        return Team(adjacency, ground_of(adjacency, params), fields, params, generation, zero)

    def reshaped(arrays: Fields, old: tuple[int, ...], new: tuple[int, ...]) -> Fields:
        return jax.tree.map(lambda x: x.reshape(lanes, *new, *x.shape[1 + len(old) :]), arrays)

    def load(state: State) -> Carry:
        arrays = {"strategy": state.strategies, **state.traits}
        flat = reshaped(arrays, adjacency.shape, (adjacency.size,))
        fields, generation = lineup.teams((_stored(flat, leading=2), state.generation))
        return Carry(
            jax.tree.map(jax.vmap(kept.surrounded), fields) if kept else fields, generation
        )

    def read(carry: Carry) -> State:
        cells = jax.tree.map(jax.vmap(kept.interior), carry.fields) if kept else carry.fields
        flat, generation = lineup.apart((cells, carry.generation))
        flat = {name: unnested(field, leading=2) for name, field in flat.items()}
        arrays = reshaped(flat, (adjacency.size,), adjacency.shape)
        return State(None, arrays.pop("strategy"), arrays, generation)

    def renewed(adjacency: Adjacency, now: Now, zero: Array, rows: Any) -> Fields:
        def one_row(sharing: Any) -> Fields:
            key, teams = sharing
            if one_by_one:
                key, only = jax.tree.map(lambda x: x[0], sharing)
                return _events(team_of(adjacency, only, zero), key, now, pairs)
            words = _words(key, np.uint32(0), (pairs, ground.places), now)
            return jax.lax.map(
                lambda each: team_of(adjacency, each, zero).renewed(_revised, words), teams
            )

        return jax.lax.map(one_row, rows)

    def step(carry: Carry, now: Now) -> Carry:
        keys, together = lineup.teams(key), max(row // lineup.width, 1)  # teams in a row
        if row % lineup.width == 0:
            keys = jax.tree.map(lambda word: word[::together, :1], keys)
        teams = jax.tree.map(
            lambda x: x.reshape(len(x) // together, together, *x.shape[1:]),
            (*carry, lineup.teams(params)),
        )
        run = _called if on_torus and not one_by_one else natively
        fields = run(renewed, adjacency, now, hidden_zero(now), (keys, teams))
        fields = jax.tree.map(lambda new, old: new.reshape(old.shape), fields, carry.fields)
        return Carry(fields, carry.generation + 1)

    def census(carry: Carry) -> Int[Array, "lane strategy"]:
        def one_team(codes: Array) -> Array:
            rows = kept.rows(codes) if kept else codes.reshape(adjacency.shape[0], -1)
            return count_rows_of_codes(rows, lineup.width, len(params.strategy_names))

        return lineup.apart(jax.vmap(one_team)(carry.fields["strategy"]).swapaxes(1, 2))

    def measure(carry: Carry, names: tuple[str, ...]) -> Measures:
        def of_agents(adjacency: Adjacency, zero: Array, teams: Any) -> Fields:
            def one_team(each: Any) -> Fields:
                team = team_of(adjacency, each, zero).paid()
                return team.everywhere(lambda view, _: view.measured(view.me, names))

            return jax.lax.map(one_team, teams)

        count, own = carry.generation[0, 0], Lineup(lanes, 1) if on_torus else lineup
        carry = carry if own == lineup else own.teams(lineup.apart(carry))
        run = _called if on_torus else natively
        values = run(of_agents, adjacency, hidden_zero(count), (*carry, own.teams(params)))
        return own.apart(steadily(lambda: jax.tree.map(lambda x: x.mean(1), values), count))

    return watching(Kernel(load, step, read, census, measure), adjacency.size)


def _width(lanes: int, row: int, on_torus: bool, one_by_one: bool) -> int:
    """The lanes of a team."""
    if one_by_one:
        return row
    if on_torus:  # its cells fill the vectors
        return 1
    if row % VECTOR == 0:
        return row
    # Spare lanes fill the last vector, which costs less than a loop over what is left.
    return -(-lanes // VECTOR) * VECTOR if lanes > VECTOR else 1 << (lanes - 1).bit_length()


def _called(function: Callable[..., T], *arguments: Any) -> T:
    """Where each operation serves a whole torus, a native loop would gain nothing."""
    return function(*arguments)


def _stored(values: Fields, leading: int) -> Fields:
    """Bytes keep a population in the cache. A strategy that is out of range stays so."""
    stored = {name: x.astype(jnp.uint8) if x.dtype == bool else x for name, x in values.items()}
    stored["strategy"] = jnp.minimum(jnp.uint32(values["strategy"]), 255).astype(jnp.uint8)
    return {name: nested(x, leading) for name, x in stored.items()}


def _revised(view: View, words: Words) -> Fields:
    def draw(first: int, shape: tuple[int, ...]) -> UInt32[Array, " *shape"]:
        each = [words[k % 2][k // 2] for k in range(first, first + math.prod(shape))]
        return jnp.stack(each).reshape(shape) if shape else each[0]

    return _stored(view.revised(view.me, Random(draw)), leading=0)


def _words(key: Words, first: Any, shape: tuple[int, int], now: Now) -> Words:
    """Two random words for each number from `first` on, with a last axis for the lanes of `key`."""

    def block() -> Words:
        number = first + jnp.arange(math.prod(shape), dtype=jnp.uint32)[:, None]
        return random_block((key[0][None], key[1][None]), (number, now))

    words = materialize_pair(block, now != np.uint32(2**32 - 1))
    return jax.tree.map(lambda word: word.reshape(*shape, -1), words)


def _events(team: Team, key: Words, now: Now, pairs: int) -> Fields:
    """One asynchronous generation of lanes that share `key`."""
    ground, adjacency, place_key = team.ground, team.adjacency, stream(key, 2)

    def draw(event: UInt32[Array, " event"]) -> Any:
        def positions() -> UInt32[Array, " event"]:
            return ground.position(adjacency.uniform(random_block(place_key, (event, now))))

        words = _words((key[0][None], key[1][None]), event[0] * pairs, (len(event), pairs), now)
        return materialize(positions, team.zero == 0), jax.tree.map(lambda x: x[..., 0], words)

    def renew(fields: Fields, event: Any) -> tuple[Array, Fields]:
        present = replace(team, fields=fields)
        at = present.at_unless_known if team.width == 1 else present.at
        return event[0], at(event[0], _revised, event[1])

    return one_generation(adjacency, team.fields, draw, renew, ground.store)
