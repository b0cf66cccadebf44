"""`step` for a user's model, in plain JAX: the definition that its kernels are held to."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Integer, PRNGKeyArray, Shaped, UInt32

from jaxtags.errors import SettingError
from jaxtags.model.custom.agent import Payoff
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.binding import model_of
from jaxtags.model.custom.outline import words_used
from jaxtags.model.custom.population import Population, Values
from jaxtags.model.custom.randomness import reading
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.model.structures import Structure, structure_of
from jaxtags.model.structures.network import Network

T = TypeVar("T")
Place = Int[Array, ""]


class Cells(Population):
    """An array for each value, with a row for each cell. A payoff is computed when it is read."""

    def __init__(
        self, model: Model, generation: Int[Array, ""], structure: Structure, values: Values
    ) -> None:
        super().__init__(model, generation)
        self.structure, self.values = structure, values

    def read(self, name: str, place: Place) -> Shaped[Array, "..."]:
        return self.values[name][place]

    def degree(self, place: Place) -> Any:
        return self.structure.degree_at(place)

    def neighbor(self, place: Place, turn: Int[Array, ""]) -> Place:
        return self.structure.neighbor(place, turn)

    def fold(self, place: Place, body: Callable[[T, Place], T], carry: T) -> T:
        def one_turn(turn: Int[Array, ""], old: T) -> T:
            return body(old, self.neighbor(place, jnp.int32(turn)))

        degree = self.degree(place)
        return jax.lax.fori_loop(0 * degree, degree, one_turn, carry)

    def each(self, function: Callable[[Place], T]) -> T:
        """Of every cell, along a new first axis."""
        if not isinstance(self.structure, Network):
            return jax.vmap(function)(jnp.arange(math.prod(self.structure.shape), dtype=jnp.int32))
        # Under `vmap`, a loop over neighbours lasts as long as the longest. In parts of this size
        # and of similar degrees, all loops together have at most twice as many turns as needed.
        degrees = self.structure.graph.degrees
        size = int(max(degrees.sum(), len(degrees)) // max(degrees.max(), 1))
        falling = np.argsort(-degrees.astype(int), kind="stable").astype(np.int32)
        parts = np.pad(falling, (0, -len(falling) % size), "edge").reshape(-1, size)
        found = jax.lax.map(jax.vmap(function), jnp.asarray(parts))
        order = np.argsort(falling)
        return jax.tree.map(lambda x: x.reshape(parts.size, *x.shape[2:])[order], found)


class Played(Cells):
    """All games are played once, beforehand."""

    def __init__(self, state: State, params: Params) -> None:
        values = _rows(state, params)
        super().__init__(model_of(params), state.generation, structure_of(params), values)
        by_host = isinstance(self.structure, Network) and self.model._run.hosts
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
            self.degree(place) + 1,
        )

    @cached_property
    def _first_seat(self) -> Int[np.ndarray, " node"]:
        """An agent has a seat in its own group, and then one in each neighbour's."""
        sizes = np.asarray(self.structure.graph.degrees, np.int32) + 1  # type: ignore[attr-defined]
        return np.cumsum(sizes, dtype=np.int32) - sizes

    def _shares_of_groups(self) -> Payoff:
        """What is earned in each seat.

        A `vmap` over a group's members computes what they have in common only once, so that a hub
        costs no more than its edges.
        """

        def of_group(host: Place, members: Int[Array, " member"]) -> Payoff:
            return jax.vmap(lambda member: self.in_group(self.player(member), host))(members)

        parts, hosts, members = [], [], []
        for block in self.structure.blocks:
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
        super().__init__(cells.model, cells.generation, cells.structure, cells.values)
        self._own = own

    def neighbor(self, place: Place, turn: Int[Array, ""]) -> Place:
        return self._own + 1 + turn


@jax.jit
def next_generation(key: PRNGKeyArray, state: State, params: Params) -> State:
    """All agents revise at once, or one uniform agent at a time, as often as there are cells."""
    size = math.prod(params.shape)
    place_key, word_key = jax.random.split(key)
    words = _words(word_key, size, words_used(params))
    if params.schedule == "synchronous":
        played = Played(state, params)
        new = played.each(lambda place: played.revised(place, reading(words[place])))
        return _state(new, state, params, state.generation + 1)

    model, structure = model_of(params), structure_of(params)

    def event(values: Values, drawn: tuple[Place, UInt32[Array, " word"]]) -> tuple[Values, None]:
        place, own = drawn
        new = Cells(model, state.generation, structure, values).revised(place, reading(own))
        return {name: old.at[place].set(new[name]) for name, old in values.items()}, None

    places = jax.random.randint(place_key, (size,), 0, size, jnp.int32)
    new, _ = jax.lax.scan(event, _rows(state, params), (places, words))
    return _state(new, state, params, state.generation + 1)


@jax.jit
def started(key: PRNGKeyArray, strategies: Integer[Array, " *cell"], params: Params) -> State:
    """Generation 0: the model's `start`, applied to agents with these strategies."""
    state = State(None, strategies, {}, jnp.int32(0))
    cells = Cells(model_of(params), state.generation, structure_of(params), _rows(state, params))
    words = _words(key, strategies.size, words_used(params, Population.started))
    places = jnp.arange(strategies.size, dtype=jnp.int32)
    new = jax.vmap(lambda place, own: cells.started(place, reading(own)))(places, words)
    return _state(new, state, params, state.generation)


@partial(jax.jit, static_argnums=2)
def measures(
    state: State, params: Params, names: tuple[str, ...]
) -> dict[str, Float[Array, " *cell"]]:
    """Each agent's values of these measures, of which "payoff" is one."""
    played = Played(state, params)
    found = played.each(lambda place: played.measured(place, names))
    return {name: values.reshape(params.shape) for name, values in found.items()}


def whole(state: State, params: Params) -> State:
    """`state`, if it has its traits."""
    if state.traits is None:
        problem = f"it lacks the traits of {params.model}. Give them, or begin with jaxtags.init."
        raise SettingError(f"state: {problem}")
    return state


def _words(key: PRNGKeyArray, size: int, each: int) -> UInt32[Array, "cell word"]:
    return jax.random.bits(key, (size, each), jnp.uint32)


def _rows(state: State, params: Params) -> Values:
    arrays = {"strategy": state.strategies.astype(jnp.int32), **state.traits}
    size, rank = math.prod(params.shape), len(params.shape)
    return {name: jnp.reshape(x, (size, *x.shape[rank:])) for name, x in arrays.items()}


def _state(values: Values, old: State, params: Params, generation: Int[Array, ""]) -> State:
    traits = {name: x.reshape(*params.shape, *x.shape[1:]) for name, x in values.items()}
    strategies, dtype = traits.pop("strategy"), old.strategies.dtype
    if dtype.itemsize < 4:  # one that is out of range must stay so, to be noticed
        strategies = jnp.clip(strategies, -1, 127)
    return State(None, strategies.astype(dtype), traits, generation)
