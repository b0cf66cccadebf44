"""An event in which a cell picks its parent, by any of the rules."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32

from jaxtags.engine.events.ledger import OUTCOMES, Cell, Game, Ledger
from jaxtags.engine.fast.around import RULE_BITS, Agent
from jaxtags.engine.fast.mutation import Fate, fate, inherit
from jaxtags.engine.fast.nearby import Nearby
from jaxtags.engine.fast.rules import RULES, WITH_OWN, roulette
from jaxtags.engine.fusion import materialize, materialize_pair
from jaxtags.engine.ground import Place
from jaxtags.engine.loops import at
from jaxtags.engine.threefry import Words, below, random_block, stream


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
    fate: Fate | None  # None where nothing can mutate

    def child_of(self, parent: Cell, game: Game) -> Cell:
        return parent if self.fate is None else inherit(parent, self.fate, game.params)


@dataclass(frozen=True)
class Paired(Nearby):
    partner: Place

    def pick(self, draw: Any) -> Agent:
        return self.agent(self.partner)


def always(counter: Words) -> Bool[Array, ""]:
    """True, though the compiler cannot know."""
    return counter[1] != np.uint32(2**32 - 1)


def draw_birth(keys: Keys, counter: Words, game: Game) -> tuple[UInt32[Array, " event"], Fate]:
    block = materialize_pair(lambda: random_block(keys.main, counter), always(counter))
    return block[0], fate(block, keys.spare, counter, game.law.mutation, game.params)


def draw(keys: Keys, counter: Words, game: Game) -> Event:
    ground = game.ground
    place = materialize(lambda: ground.uniform(random_block(keys.place, counter)), always(counter))
    return event_at(place, *draw_birth(keys, counter, game), game)


def draw_faithful(keys: Keys, counter: Words, game: Game) -> Event:
    """Where nothing can mutate, one block is enough: a mutant's 40 bits give the place."""

    def place_and_draw() -> Words:
        draw, rest = random_block(keys.main, counter)
        return below((rest, draw << 24), game.ground.size), draw

    return event_at(*materialize_pair(place_and_draw, always(counter)), None, game)


def event_at(place: Array, draw: UInt32[Array, " event"], fate: Fate | None, game: Game) -> Event:
    if game.params.update in WITH_OWN:
        return Event(place, None, draw, fate)
    return Event(place, jax.vmap(game.ground.pick)(place, draw & RULE_BITS), draw, fate)


def child(ledger: Ledger, event: Event, game: Game) -> Cell:
    update, around = game.params.update, (game.ground, event.place)
    if game.mild:
        fit = Nearby(partial(replace(game, payoffs=game.mild_fitnesses).agent, ledger), *around)
        parent = roulette(fit, lambda agent: agent.pi, event.draw, WITH_OWN[update])
    else:
        paid = Paired(partial(game.agent, ledger), *around, event.partner)
        parent = RULES[update](paid, event.draw, game.law)
    return event.child_of(parent, game)


def is_idle(ledger: Ledger, event: Event, game: Game) -> Bool[Array, ""]:
    """Among equals it does not matter who earns what, and only a mutation changes anything."""
    own = at(ledger.cells, event.place)

    def differs(found: Cell, other: Place) -> Cell:
        return found | at(ledger.cells, other) ^ own

    mutated = event.child_of(own, game) ^ own
    if game.payoffs is not None:
        return (mutated == 0) & (at(ledger.earned[0], event.place) < OUTCOMES)
    if event.partner is None:
        return game.ground.fold(event.place, differs, mutated) == 0
    return differs(mutated, event.partner) == 0


def happen(ledger: Ledger, event: Event, game: Game, real: Bool[Array, ""]) -> Ledger:
    old = at(ledger.cells, event.place)
    new = jnp.where(real, child(ledger, event, game), old)
    return game.if_changed(old != new, lambda x: game.replace(x, event.place, old, new), ledger)


def prepare(ledger: Ledger, _game: Game) -> Ledger:
    return ledger
