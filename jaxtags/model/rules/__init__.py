"""Update rules: who becomes the parent of a cell.

A rule takes the payoffs of each cell's candidate parents, stacked along the first axis with the
cell itself first, and their numbers of games. It returns their logits: log-probabilities of being
the parent, up to a constant.
"""

from collections.abc import Callable

from jaxtyping import Array, Float

from jaxtags.model.interaction import games_of
from jaxtags.model.params import Params
from jaxtags.model.rules.death_birth import death_birth
from jaxtags.model.rules.fermi import fermi
from jaxtags.model.rules.proportional import proportional
from jaxtags.model.rules.softmax import softmax
from jaxtags.model.structures.questions import Block, Logits, Structure

Rule = Callable[[Float[Array, "candidate *cell"], Float[Array, "candidate *cell"], Params], Logits]

RULES: dict[str, Rule] = {
    "softmax": softmax,
    "fermi": fermi,
    "death_birth": death_birth,
    "proportional": proportional,
}


def parent_logits(
    rule: Rule, pi: Float[Array, " *cell"], params: Params, structure: Structure, block: Block
) -> Logits:
    pi, games = pi.ravel(), games_of(params, structure).ravel()
    return block.logits(lambda candidates: rule(pi[candidates], games[candidates], params))
