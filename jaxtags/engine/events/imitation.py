"""An event in which a cell picks its parent, by any of the rules."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt32

from jaxtags.engine.events.ledger import Cell, Game, Ledger
from jaxtags.engine.fast.mutation import Fate, fate, inherit
from jaxtags.engine.fast.nearby import Nearby
from jaxtags.engine.fast.rules import RULES, WITH_OWN
from jaxtags.engine.ground import Place
from jaxtags.engine.loops import at
from jaxtags.engine.threefry import Words, random_block, stream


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
    draw: UInt32[Array, " *event"]
    fate: Fate


def draw_birth(keys: Keys, counter: Words, game: Game) -> tuple[UInt32[Array, " event"], Fate]:
    block = random_block(keys.main, counter)
    return block[0], fate(block, keys.spare, counter, game.law.mutation, game.params)


def draw(keys: Keys, counter: Words, game: Game) -> Event:
    place = game.ground.uniform(random_block(keys.place, counter))
    return Event(place, *draw_birth(keys, counter, game))


def child(ledger: Ledger, event: Event, game: Game) -> Cell:
    ground, update = game.ground, game.params.update
    around = Nearby(partial(game.agent, ledger), ground, event.place)
    own = at(ledger.cells, event.place)

    def parent() -> Cell:
        return RULES[update](around, event.draw, game.law)

    def differs(found: Any, other: Place) -> Any:
        return found | at(ledger.cells, other) ^ own

    if ground.lockstep or update not in WITH_OWN:
        return inherit(parent(), event.fate, game.params)
    # Among equals it does not matter who earns what.
    mixed = ground.fold(event.place, differs, jnp.zeros_like(own)) != 0
    return inherit(jax.lax.cond(mixed, parent, lambda: own), event.fate, game.params)


def happen(ledger: Ledger, event: Event, game: Game) -> Ledger:
    old, new = at(ledger.cells, event.place), child(ledger, event, game)
    return game.if_changed(old != new, lambda x: game.replace(x, event.place, old, new), ledger)


def prepare(ledger: Ledger, _game: Game) -> Ledger:
    return ledger
