"""`step` for a user's model, in plain JAX: the definition that its kernels are held to."""

import functools
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, Shaped, UInt32

from jaxtags.errors import SettingError
from jaxtags.model.custom.agent import Payoff
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.binding import Values, model_of
from jaxtags.model.custom.everybody import Column, first_shared, given_at_start, next_shared
from jaxtags.model.custom.outline import (
    Task,
    beginning_to_share,
    outline,
    revising,
    sharing,
    starting,
    words_used,
)
from jaxtags.model.custom.population import Edge, Population
from jaxtags.model.custom.randomness import reading
from jaxtags.model.params import Params
from jaxtags.model.state import State, is_complete
from jaxtags.model.structures import graphs_of
from jaxtags.model.structures.network import Network
from jaxtags.model.structures.protocol import NeighborLists

T = TypeVar("T")
Place = Int[Array, ""]

SHARED_STREAM = np.uint32(2**32 - 3)  # no agent's random numbers have this counter


class Cells(Population):
    """An array for each value, with a row for each cell. A payoff is computed when it is read."""

    def __init__(
        self, model: Model, generation: Int[Array, ""], params: Params, values: Values
    ) -> None:
        super().__init__(model, generation, *graphs_of(params))
        self.params, self.values = params, values

    def read(self, name: str, place: Place) -> Shaped[Array, "..."]:
        return self.values[name][place]

    def degree(self, graph: NeighborLists, place: Place) -> Any:
        return graph.degree_at(place)

    def neighbor(self, graph: NeighborLists, place: Place, turn: Int[Array, ""]) -> Place:
        return graph.neighbor(place, turn)

    def fold(self, graph: NeighborLists, place: Place, body: Callable[[T, Edge], T], carry: T) -> T:
        def one_turn(turn: Int[Array, ""], old: T) -> T:
            turn = jnp.int32(turn)
            return body(old, Edge(self.neighbor(graph, place, turn), graph.weight(place, turn)))

        degree = self.degree(graph, place)
        return jax.lax.fori_loop(0 * degree, degree, one_turn, carry)

    def columns(self) -> Column:
        """What `everybody` reads."""
        return functools.cache(lambda name: self.each(lambda at: self.agent(at)._get(name)))

    def each(self, function: Callable[[Place], T]) -> T:
        """Of every cell, along a new first axis."""
        networks = [graph for graph in (self.games, self.learning) if isinstance(graph, Network)]
        if not networks:
            return jax.vmap(function)(jnp.arange(math.prod(self.games.shape), dtype=jnp.int32))
        # Under `vmap`, a loop over neighbours lasts as long as the longest. In parts of this size
        # and of similar degrees, all loops together have at most twice as many turns as needed.
        degrees = np.max([network.graph.degrees for network in networks], axis=0)
        size = int(max(degrees.sum(), len(degrees)) // max(degrees.max(), 1))
        falling = np.argsort(-degrees.astype(int), kind="stable").astype(np.int32)
        parts = np.pad(falling, (0, -len(falling) % size), "edge").reshape(-1, size)
        found = jax.lax.map(jax.vmap(function), jnp.asarray(parts))
        order = np.argsort(falling)
        return jax.tree.map(lambda x: x.reshape(parts.size, *x.shape[2:])[order], found)


class Played(Cells):
    """All games are played once, beforehand."""

    def __init__(self, model: Model, state: State, params: Params) -> None:
        super().__init__(model, state.generation, params, _rows(state, params))
        by_host = isinstance(self.games, Network) and self.model.__run__.hosts
        self._shares = self._shares_of_groups() if by_host else None
        self.payoffs = self.each(super().payoff)

    def payoff(self, place: Place) -> Payoff:
        return Payoff(*(field[place] for field in self.payoffs))

    def from_groups(self, place: Place) -> Payoff:
        if self._shares is None:
            return super().from_groups(place)
        shares, first = self._shares, jnp.asarray(self._first_seat)[place]
        seats = Seats(self, first)
        return seats.accounted(
            place,
            lambda seat: Payoff(*(field[seat] for field in shares)),
            Payoff(*(field[first] for field in shares)),
            1,
        )

    @cached_property
    def _first_seat(self) -> Int[np.ndarray, " node"]:
        """An agent has a seat in its own group, and then one in each neighbour's."""
        sizes = np.asarray(self.games.graph.degrees, np.int32) + 1  # type: ignore[attr-defined]
        return np.cumsum(sizes, dtype=np.int32) - sizes

    def _shares_of_groups(self) -> Payoff:
        """What is earned in each seat.

        A `vmap` over a group's members computes what they have in common only once, so that a hub
        costs no more than its edges.
        """

        def of_group(host: Place, members: Int[Array, " member"]) -> Payoff:
            return jax.vmap(lambda member: self.in_group(self.player(member), host))(members)

        parts, hosts, members = [], [], []
        for block in self.games.blocks:
            table: np.ndarray = block.table.T  # type: ignore[attr-defined]
            real = np.arange(table.shape[1]) <= block.degrees[:, None]  # type: ignore[attr-defined]
            earned = jax.vmap(of_group)(jnp.asarray(table[:, 0]), jnp.asarray(table))
            parts.append(Payoff(*(field[real] for field in earned)))
            hosts.append(np.broadcast_to(table[:, :1], table.shape)[real])
            members.append(table[real])
        host, member = np.concatenate(hosts), np.concatenate(members)
        seats = np.lexsort((host, host != member, member))
        return jax.tree.map(lambda *fields: jnp.concatenate(fields)[seats], *parts)


class Seats(Cells):
    """Walks over an agent's seats in its neighbours' groups, in place of the neighbours."""

    def __init__(self, cells: Cells, own: Int[Array, ""]) -> None:
        super().__init__(cells.model, cells.generation, cells.params, cells.values)
        self._own = own

    def neighbor(self, graph: NeighborLists, place: Place, turn: Int[Array, ""]) -> Place:
        return self._own + 1 + turn


class Draws(NamedTuple):
    """All random numbers of a generation."""

    places: Int[Array, " event"]  # of the events, if they come one at a time
    words: UInt32[Array, "turn word"]  # for each event, or for each cell
    shared: UInt32[Array, " word"]


@jax.jit
def next_generation(key: PRNGKeyArray, state: State, params: Params) -> State:
    """`step` for a user's model."""
    size = math.prod(params.shape)
    place_key, word_key = jax.random.split(key)
    places = jax.random.randint(place_key, (size,), 0, size, jnp.int32)
    words = _words(word_key, size, params, revising)
    return after(Draws(places, words, _shared_words(key, params, sharing)), state, params)


def after(draws: Draws, state: State, params: Params) -> State:
    """All agents revise at once, or one at a time. Then the shared values are renewed."""
    model, words = model_of(params, state.shared), draws.words

    def event(values: Values, drawn: tuple[Place, UInt32[Array, " word"]]) -> tuple[Values, None]:
        cells = Cells(model, state.generation, params, values)
        for place, new in cells.revised(drawn[0], reading(drawn[1])):
            values = {name: old.at[place].set(new[name]) for name, old in values.items()}
        return values, None

    if params.schedule == "synchronous":
        played = Played(model, state, params)
        new = played.each(lambda place: played.revised(place, reading(words[place]))[0].values)
    else:
        new, _ = jax.lax.scan(event, _rows(state, params), (draws.places, words))

    state = _state(new, state, params, state.generation + 1)
    if not state.shared:
        return state
    shared = next_shared(model, _columns(state, params, model), reading(draws.shared))
    return _with(state, shared)


@jax.jit
def started(key: PRNGKeyArray, state: State, params: Params) -> State:
    """Generation 0: `state`, with the traits and the shared values that it lacks."""
    generation = jnp.int32(0) if state.generation is None else state.generation
    model = model_of(params, given_at_start(model_of(params, state.shared)))
    if state.traits is None:
        state = State(None, state.strategies, {})
        cells = Cells(model, generation, params, _rows(state, params))
        words = _words(key, state.strategies.size, params, starting)
        places = jnp.arange(state.strategies.size, dtype=jnp.int32)
        new = jax.vmap(lambda place, own: cells.started(place, reading(own)))(places, words)
        state = _state(new, state, params, generation)
    if not outline(params).shared:
        return state
    random = reading(_shared_words(key, params, beginning_to_share))
    return _with(state, first_shared(model, partial(_columns, state, params), random))


@partial(jax.jit, static_argnums=2)
def measures(
    state: State, params: Params, names: tuple[str, ...]
) -> dict[str, Float[Array, " *cell"]]:
    """Each agent's values of these measures, of which "payoff" is one."""
    played = Played(model_of(params, state.shared), state, params)
    found = played.each(lambda place: played.measured(place, names))
    return {name: values.reshape(params.shape) for name, values in found.items()}


def complete(state: State, params: Params) -> State:
    """`state`, if it `is_complete`."""
    if not is_complete(state, params):
        what = "traits" if state.traits is None else "shared values"
        problem = f"it lacks the {what} of {params.model}. Give them, or begin with jaxtags.init."
        raise SettingError(f"state: {problem}")
    return state


def _columns(state: State, params: Params, model: Model) -> Column:
    others = Cells(model, state.generation, params, _rows(state, params)).columns()
    payoffs = functools.cache(lambda: Played(model, state, params).payoffs)
    return lambda name: payoffs() if name == "payoff" else others(name)


def _words(key: PRNGKeyArray, size: int, params: Params, task: Task) -> UInt32[Array, "cell word"]:
    return jax.random.bits(key, (size, words_used(params, task)), jnp.uint32)


def _shared_words(key: PRNGKeyArray, params: Params, task: Task) -> UInt32[Array, " word"]:
    return _words(jax.random.fold_in(key, SHARED_STREAM), 1, params, task)[0]


def _with(state: State, shared: Values) -> State:
    return State(None, state.strategies, state.traits, state.generation, shared)


def _rows(state: State, params: Params) -> Values:
    arrays = {"strategy": state.strategies.astype(jnp.int32), **state.traits}
    size, rank = math.prod(params.shape), len(params.shape)
    return {name: jnp.reshape(x, (size, *x.shape[rank:])) for name, x in arrays.items()}


def _state(values: Values, old: State, params: Params, generation: Int[Array, ""]) -> State:
    traits = {name: x.reshape(*params.shape, *x.shape[1:]) for name, x in values.items()}
    strategies, dtype = traits.pop("strategy"), old.strategies.dtype
    if dtype.itemsize < 4:  # one that is out of range must stay so, to be noticed
        strategies = jnp.clip(strategies, -1, 127)
    return State(None, strategies.astype(dtype), traits, generation, old.shared)
