"""An event in which a cell picks its parent, by any of the rules."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine.adjacency import Adjacency, Place
from jaxtags.engine.builtin.around import RULE_BITS, Contender, Nearby
from jaxtags.engine.builtin.fast_rules import RULES, WITH_OWN, roulette
from jaxtags.engine.builtin.inheritance import Fate, Luck, fate, inherit, luck
from jaxtags.engine.builtin.payoff_cache import OUTCOMES, Cell, Game, PayoffCache
from jaxtags.engine.threefry import Words, below, random_block, stream
from jaxtags.engine.xla import always, at, materialize, materialize_pair
from jaxtags.model.params import Params


class Keys(NamedTuple):
    main: Words
    spare: Words
    place: Words

    @classmethod
    def of(cls, key: Words) -> "Keys":
        return cls(key, stream(key, 1), stream(key, 2))


class Event(NamedTuple):
    """What does not depend on the state, and so can be drawn for many events at once."""

    place: Any
    partner: Any  # the neighbour that a pairwise rule looks at
    draw: UInt32[Array, " *event"]
    fate: Fate | None  # None where nothing can mutate

    def child_of(self, parent: Cell, game: Game) -> Cell:
        return parent if self.fate is None else inherit(parent, self.fate, game.params)


@dataclass(frozen=True)
class Paired(Nearby):
    partner: Place

    def pick(self, draw: Any) -> Contender:
        return self.agent(self.partner)


def draw_place(keys: Keys, counter: Words, adjacency: Adjacency) -> UInt32[Array, " event"]:
    true = always(counter)
    return materialize(lambda: adjacency.uniform(random_block(keys.place, counter)), true)


def draw_luck(keys: Keys, counter: Words, params: Params) -> tuple[UInt32[Array, " event"], Luck]:
    block = materialize_pair(lambda: random_block(keys.main, counter), always(counter))
    return block[0], luck(block, keys.spare, counter, params)


def draw_birth(keys: Keys, counter: Words, game: Game) -> tuple[UInt32[Array, " event"], Fate]:
    bits, drawn = draw_luck(keys, counter, game.params)
    return bits, fate(drawn, game.coefficients.mutation, game.params)


def draw(keys: Keys, counter: Words, game: Game) -> Event:
    place = draw_place(keys, counter, game.adjacency)
    return event_at(place, *draw_birth(keys, counter, game), game)


def draw_faithful(keys: Keys, counter: Words, game: Game) -> Event:
    """`draw` where nothing can mutate. The 40 bits that mutation would take pick the cell."""

    def place_and_draw() -> Words:
        draw, rest = random_block(keys.main, counter)
        return below((rest, draw << 24), game.adjacency.size), draw

    return event_at(*materialize_pair(place_and_draw, always(counter)), None, game)


def event_at(place: Array, draw: UInt32[Array, " event"], fate: Fate | None, game: Game) -> Event:
    return Event(place, partner_of(place, draw, game.params, game.adjacency), draw, fate)


def partner_of(
    place: Array, draw: UInt32[Array, " event"], params: Params, adjacency: Adjacency
) -> UInt32[Array, " event"] | None:
    return None if params.update in WITH_OWN else jax.vmap(adjacency.pick)(place, draw & RULE_BITS)


def child(cache: PayoffCache, event: Event, game: Game) -> Cell:
    update, around = game.params.update, (game.adjacency, event.place)
    if game.mild:
        fit = Nearby(partial(replace(game, payoffs=game.mild_fitnesses).agent, cache), *around)
        parent = roulette(fit, lambda agent: agent.pi, event.draw, WITH_OWN[update])
    else:
        paid = Paired(partial(game.agent, cache), *around, event.partner)
        parent = RULES[update](paid, event.draw, game.coefficients)
    return event.child_of(parent, game)


def is_idle(cache: PayoffCache, event: Event, game: Game) -> Bool[Array, ""]:
    """Whether it changes nothing: all candidates are like the cell, and there is no mutation."""
    own = at(cache.cells, event.place)

    def differs(found: Cell, other: Place) -> Cell:
        return found | at(cache.cells, other) ^ own

    mutated = event.child_of(own, game) ^ own
    if game.payoffs is not None:
        return (mutated == 0) & (at(cache.earned[0], event.place) < OUTCOMES)
    if event.partner is None:
        return game.adjacency.fold(event.place, differs, mutated) == 0
    return differs(mutated, event.partner) == 0


def happen(cache: PayoffCache, event: Event, game: Game, real: Bool[Array, ""]) -> PayoffCache:
    old = at(cache.cells, event.place)
    new = jnp.where(real, child(cache, event, game), old)
    return game.if_changed(old != new, lambda x: game.replace(x, event.place, old, new), cache)


def prepare(cache: PayoffCache, _game: Game) -> PayoffCache:
    return cache
