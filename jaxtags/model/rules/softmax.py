"""The paper's rule: a parent is picked in proportion to its fitness f = exp(beta * pi)."""

from jaxtyping import Array, Float

from jaxtags.model.interaction import advantage
from jaxtags.model.params import Params


def softmax(pi: Float[Array, "candidate n n"], params: Params) -> Float[Array, "candidate n n"]:
    # Measured from the local best, logits stay small enough for Gumbel noise to break ties.
    return advantage(pi - pi.max(axis=0), params)
