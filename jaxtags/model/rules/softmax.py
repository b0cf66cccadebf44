"""The paper's rule: a parent is picked in proportion to its fitness f = exp(beta * pi)."""

from jaxtyping import Array, Float

from jaxtags.model.interaction import advantage
from jaxtags.model.params import Params
from jaxtags.model.rules.candidates import Candidates


def softmax(candidates: Candidates, params: Params) -> Float[Array, "candidate *cell"]:
    pi = candidates.pi
    # Measured from the local best, logits stay small enough for Gumbel noise to break ties.
    best = pi.max(axis=0, keepdims=True)
    return advantage(pi - best, candidates.games_against(pi == best), params)
