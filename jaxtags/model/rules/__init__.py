"""Update rules.

A rule takes the payoffs of each cell's candidate parents, stacked along the first axis with the
cell itself first. It returns their logits: log-probabilities of being the parent, up to a constant.
"""

from collections.abc import Callable

from jaxtyping import Array, Float

from jaxtags.model.params import Params
from jaxtags.model.rules.fermi import fermi
from jaxtags.model.rules.softmax import softmax

Rule = Callable[[Float[Array, "candidate n n"], Params], Float[Array, "candidate n n"]]

RULES: dict[str, Rule] = {"softmax": softmax, "fermi": fermi}
