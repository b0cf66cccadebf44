"""Update rules: who becomes the parent of a cell.

A rule takes each cell's `Candidates`, and returns their logits: log-probabilities of being the
parent, up to a constant. Those of candidates that are not real are set aside.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxtags.model.interaction import games_of
from jaxtags.model.params import Params
from jaxtags.model.rules.candidates import Candidates
from jaxtags.model.rules.death_birth import death_birth
from jaxtags.model.rules.fermi import fermi
from jaxtags.model.rules.proportional import proportional
from jaxtags.model.rules.softmax import softmax
from jaxtags.model.structures.questions import Block, Field, Logits, Structure

Rule = Callable[[Candidates, Params], Logits]


@dataclass(frozen=True)
class OwnRule:
    """A user's, which takes the payoffs of real candidates alone."""

    function: Callable[[Float[Array, "candidate *cell"], Params], Logits]


RULES: dict[str, Rule] = {
    "softmax": softmax,
    "fermi": fermi,
    "death_birth": death_birth,
    "proportional": proportional,
}


def parent_logits(
    rule: Rule | OwnRule, pi: Field, params: Params, structure: Structure, block: Block
) -> Logits:
    pi, games = pi.ravel(), games_of(params, structure).ravel()
    if isinstance(rule, OwnRule):
        return block.by_degree(lambda places: rule.function(pi[places], params))
    games = games[0] if structure.regular else games[block.places]
    candidates = Candidates(pi[block.places], games, block.real)
    return jnp.where(block.real, rule(candidates, params), -jnp.inf)
