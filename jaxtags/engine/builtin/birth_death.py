"""An event in which everyone competes to be the parent, down a binary tree of summed fitnesses.

A branch's fitnesses are relative to its own best payoff, so no beta makes their sum overflow.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxtags.engine.adjacency import Place
from jaxtags.engine.builtin.around import RULE_BITS, Contender, lead, one_to_2_24
from jaxtags.engine.builtin.fast_rules import better, exp2
from jaxtags.engine.builtin.imitation import Event, Keys, draw_birth
from jaxtags.engine.builtin.payoff_cache import Game, PayoffCache
from jaxtags.engine.threefry import Words, random_block
from jaxtags.engine.xla import at, put, repeat

# A row for each branch, of which 1 is the root and 2i and 2i+1 are the halves of i.
Contest = Float[Array, "branch 4"]


class Branch(NamedTuple):
    best: Array
    games: Array  # how many the agent with the best payoff plays
    fitness: Array
    left: Array  # the chance that the parent is in the first half


def _depth(game: Game) -> int:
    return max(game.adjacency.size - 1, 1).bit_length()


def prepare(cache: PayoffCache, game: Game) -> PayoffCache:
    leaves = 2 ** _depth(game)
    agents = game.adjacency.each(lambda place: _leaf(cache, place, game))
    contest = jnp.tile(jnp.stack(Branch(*jnp.float32([-1e30, 0, 0, 0]))), (2 * leaves, 1))
    contest = jax.lax.dynamic_update_slice(contest, agents, (leaves, 0))
    contest = repeat(leaves - 1, lambda i, tree: _join(tree, leaves - 1 - i, game), contest)
    return cache._replace(contest=contest)


def draw(keys: Keys, counter: Words, game: Game) -> Event:
    """Here an event's `place` holds a number from 0 to 1 for each level of the tree."""
    levels = jnp.arange((_depth(game) + 1) // 2, dtype=jnp.uint32)[None]
    key = random_block(keys.place, (levels, np.uint32(2**32 - 1)))
    words = jnp.hstack(random_block(key, (counter[0][:, None], counter[1])))
    return Event(one_to_2_24(words) * 2.0**-24, None, *draw_birth(keys, counter, game))


def draw_faithful(keys: Keys, counter: Words, game: Game) -> Event:
    return draw(keys, counter, game)._replace(fate=None)


def is_idle(_cache: PayoffCache, _event: Event, _game: Game) -> bool:
    return False


def happen(cache: PayoffCache, event: Event, game: Game, real: Bool[Array, ""]) -> PayoffCache:
    adjacency, depth = game.adjacency, _depth(game)

    def descend(level: Array, branch: Array) -> Array:
        return 2 * branch + jnp.uint32(at(event.place, level) > at(cache.contest, branch)[3])

    parent = repeat(depth, descend, jnp.uint32(1)) - np.uint32(2**depth)
    place = adjacency.pick(parent, event.draw & RULE_BITS)
    old = at(cache.cells, place)
    new = jnp.where(real, event.child_of(at(cache.cells, parent), game), old)

    def replace(cache: PayoffCache) -> PayoffCache:
        cache = game.replace(cache, place, old, new)

        def changed(index: Array) -> Place:
            return jnp.where(index > 0, adjacency.neighbor(place, index - 1), place)

        def refresh(index: Array, contest: Contest) -> Contest:
            leaf = changed(index) + np.uint32(2**depth)
            contest = put(contest, leaf, _leaf(cache, changed(index), game))
            # Branches above both this node and the next are summed only once, after the next.
            apart = 31 - jax.lax.clz(changed(index) ^ changed(index + 1) | 1)
            levels = depth if adjacency.lockstep else jnp.where(index + 1 < turns, apart, depth)
            return repeat(levels, lambda up, tree: _join(tree, leaf >> up + 1, game), contest)

        turns = 1 + (adjacency.most if adjacency.lockstep else adjacency.degree(place))
        return cache._replace(contest=repeat(turns, refresh, cache.contest))

    return game.if_changed(old != new, replace, cache)


def _leaf(cache: PayoffCache, place: Place, game: Game) -> Float[Array, "4"]:
    agent, one = game.agent(cache, place), jnp.float32(1)
    return jnp.stack(Branch(agent.pi, one if agent.games is None else agent.games, one, one))


def _join(contest: Contest, branch: Array, game: Game) -> Contest:
    halves = [Branch(*at(contest, 2 * branch + side)) for side in (0, 1)]
    agents = [Contender(branch, half.best, half.games) for half in halves]
    best = better(*agents)
    left, right = (
        half.fitness * exp2(lead(agent, best, game.coefficients) * game.coefficients.rate)
        for half, agent in zip(halves, agents, strict=True)
    )
    joined = Branch(best.pi, jnp.asarray(best.games), left + right, left / (left + right))
    return put(contest, branch, jnp.stack(joined))
