"""An event in which a cell picks its parent, by any of the rules."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine.events.ledger import Cell, Game, Ledger
from jaxtags.engine.fast.around import RULE_BITS, Agent
from jaxtags.engine.fast.mutation import Fate, fate, inherit
from jaxtags.engine.fast.nearby import Nearby
from jaxtags.engine.fast.rules import RULES, WITH_OWN
from jaxtags.engine.fusion import materialize
from jaxtags.engine.ground import Place
from jaxtags.engine.loops import at
from jaxtags.engine.threefry import Words, random_block, stream

T = TypeVar("T")


class Keys(NamedTuple):
    main: Words
    spare: Words
    place: Words

    @classmethod
    def of(cls, key: Words) -> "Keys":
        return cls(key, stream(key, 1), stream(key, 2))


class Event(NamedTuple):
    """All that does not depend on the state, drawn for many events at once in vector code."""

    place: Any
    partner: Any  # the neighbour that a pairwise rule looks at
    draw: UInt32[Array, " *event"]
    fate: Fate


@dataclass(frozen=True)
class Paired(Nearby):
    partner: Place

    def pick(self, draw: Any) -> Agent:
        return self.agent(self.partner)


def stored(compute: Callable[[], T], counter: Words) -> T:
    return materialize(compute, counter[1] != np.uint32(2**32 - 1))


def draw_birth(keys: Keys, counter: Words, game: Game) -> tuple[UInt32[Array, " event"], Fate]:
    block = stored(lambda: random_block(keys.main, counter), counter)
    return block[0], fate(block, keys.spare, counter, game.law.mutation, game.params)


def draw(keys: Keys, counter: Words, game: Game) -> Event:
    ground = game.ground
    place = stored(lambda: ground.uniform(random_block(keys.place, counter)), counter)
    return event_at(place, *draw_birth(keys, counter, game), game)


def event_at(place: Array, draw: UInt32[Array, " event"], fate: Fate, game: Game) -> Event:
    if game.params.update in WITH_OWN:
        return Event(place, None, draw, fate)
    return Event(place, jax.vmap(game.ground.pick)(place, draw & RULE_BITS), draw, fate)


def child(ledger: Ledger, event: Event, game: Game) -> Cell:
    around = Paired(partial(game.agent, ledger), game.ground, event.place, event.partner)
    parent = RULES[game.params.update](around, event.draw, game.law)
    return inherit(parent, event.fate, game.params)


def is_idle(ledger: Ledger, event: Event, game: Game) -> Bool[Array, ""]:
    """Among equals it does not matter who earns what, and only a mutation changes anything."""
    own = at(ledger.cells, event.place)

    def differs(found: Cell, other: Place) -> Cell:
        return found | at(ledger.cells, other) ^ own

    mutated = inherit(own, event.fate, game.params) ^ own
    if event.partner is None:
        return game.ground.fold(event.place, differs, mutated) == 0
    return differs(mutated, event.partner) == 0


def happen(ledger: Ledger, event: Event, game: Game, real: Bool[Array, ""]) -> Ledger:
    old = at(ledger.cells, event.place)
    new = jnp.where(real, child(ledger, event, game), old)
    return game.if_changed(old != new, lambda x: game.replace(x, event.place, old, new), ledger)


def prepare(ledger: Ledger, _game: Game) -> Ledger:
    return ledger
