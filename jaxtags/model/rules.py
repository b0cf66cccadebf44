"""Update rules: who becomes the parent of a cell.

A rule takes each cell's `Candidates`, and returns their logits: log-probabilities of being the
parent, up to a constant. Those of candidates that are not real are set aside.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxtags.model.games import payoff_matrix
from jaxtags.model.interaction import advantage, games_of, lead
from jaxtags.model.params import Params
from jaxtags.model.structures.protocol import Block, Field, Logits, Structure


class Candidates(NamedTuple):
    """Each cell's candidate parents, stacked along the first axis with the cell itself first."""

    pi: Float[Array, "candidate *cell"]
    games: Float[Array, "..."]  # how many each plays; one number where all play equally many
    real: Bool[Array, "candidate *cell"]  # not the repeats that pad a smaller neighbourhood
    weights: Float[Array, "candidate *cell"] | None = None  # of their edges; None if all are 1

    @property
    def neighbors(self) -> "Candidates":
        return jax.tree.map(lambda field: field[1:] if field.ndim else field, self)

    def weighted(self, logits: Logits) -> Logits:
        """With each chance multiplied by the weight of its edge."""
        return logits if self.weights is None else logits + jnp.log(self.weights)

    def games_against(self, rivals: Bool[Array, "candidate *cell"]) -> Float[Array, "..."]:
        """The most that each or any of its cell's `rivals` plays, which decides what is a tie."""
        if self.games.ndim == 0:
            return self.games
        return jnp.maximum(self.games, jnp.where(rivals, self.games, 0).max(axis=0, keepdims=True))

    @property
    def games_of_pairs(self) -> Float[Array, "..."]:
        """Likewise, for each neighbour and the cell itself."""
        return jnp.maximum(self.games[1:], self.games[:1]) if self.games.ndim else self.games


def softmax(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    """The paper's rule: a parent is picked in proportion to its fitness f = exp(beta * pi)."""
    pi = candidates.pi
    # Measured from the local best, logits stay small enough for Gumbel noise to break ties.
    best = pi.max(axis=0, keepdims=True)
    return candidates.weighted(advantage(pi - best, candidates.games_against(pi == best), params))


def fermi(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    """Pairwise comparison: look at one neighbour, and copy it more readily the more it earns."""
    pi, others = candidates.pi, candidates.neighbors
    lead = advantage(pi[1:] - pi[:1], candidates.games_of_pairs, params)
    copy, refuse = (others.weighted(jax.nn.log_sigmoid(x)) for x in (lead, -lead))
    stay = jax.nn.logsumexp(jnp.where(others.real, refuse, -jnp.inf), 0, keepdims=True)
    return jnp.concatenate([stay, copy]) - math.log(len(lead))


def death_birth(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    """The neighbours compete for a cell by fitness, and its own agent does not."""
    never = jnp.full_like(candidates.pi[:1], -jnp.inf)
    return jnp.concatenate([never, softmax(candidates.neighbors, params)])


def proportional(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    """Look at one neighbour, and copy it in proportion to its lead, if it has one."""
    pi, _, real, weights = candidates
    k, spread = candidates.games_of_pairs, jnp.ptp(jnp.stack(payoff_matrix(params)))
    divisor = jnp.where(spread > 0, spread, jnp.inf) * (k if params.accounting == "summed" else 1)
    gap = lead(pi[1:] - pi[:1], k, params)
    # A lead that fills the divisor on paper is a certain copy.
    copy = jnp.where(lead(gap - divisor, k, params) >= 0, 1, jnp.where(gap > 0, gap / divisor, 0))
    copy = jnp.where(k > 0, copy, 0)  # neither plays a game, and so neither leads
    copy, refuse = (x if weights is None else x * weights[1:] for x in (copy, 1 - copy))
    chances = jnp.concatenate([jnp.where(real[1:], refuse, 0).sum(0, keepdims=True), copy])
    # The inner `where` keeps derivatives finite where a chance is 0.
    return jnp.where(chances > 0, jnp.log(jnp.where(chances > 0, chances, 1)), -jnp.inf)


Rule = Callable[[Candidates, Params], Logits]


@dataclass(frozen=True)
class CustomRule:
    """A user's, which takes the payoffs of real candidates alone."""

    function: Callable[[Float[Array, "candidate *cell"], Params], Logits]


RULES: dict[str, Rule] = {
    "softmax": softmax,
    "fermi": fermi,
    "death_birth": death_birth,
    "proportional": proportional,
}


def parent_logits(
    rule: Rule | CustomRule, pi: Field, params: Params, structure: Structure, block: Block
) -> Logits:
    games = games_of(params, structure).ravel()
    if isinstance(rule, CustomRule):
        return block.by_degree(lambda places: rule.function(pi.ravel()[places], params))
    games = games[0] if structure.regular else games[block.places]
    candidates = Candidates(block.of_candidates(pi), games, block.real, block.weights)
    return jnp.where(block.real, rule(candidates, params), -jnp.inf)
