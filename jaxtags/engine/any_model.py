"""What the engine does in one way for the built-in model, and in another for a user's.

No other file of the engine asks which of the two it has.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxtags.engine import canonical, stepwise
from jaxtags.engine.adjacency import Adjacency
from jaxtags.engine.builtin import absorbed as builtin_absorbed
from jaxtags.engine.custom import absorbed as custom_absorbed
from jaxtags.engine.custom import paper
from jaxtags.engine.protocol import Build, Kernel, out_of_range
from jaxtags.engine.threefry import Words
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.model.step import Step

Shares = Float[np.ndarray, "lane record strategy"]


class Handling(NamedTuple):
    canonical: Callable[[Params, bool], Params]
    # These two make its kernel: from a general kernel, or from a step function.
    general: Callable[[Build], Build]
    stepwise: Callable[[Step, Words, Params, Adjacency], Kernel]
    # Once each lane has one strategy left: how many of the last generations decide any later state
    # and these measures. None if all do.
    generations_that_matter: Callable[[Params, State, tuple[str, ...]], int | None]
    check_shares: Callable[[Params, Shares], None]


def _check_strategies(params: Params, shares: Shares) -> None:
    if np.isnan(shares).any():
        raise out_of_range(params.model)


BUILT_IN = Handling(
    canonical=canonical.of_built_in,
    general=paper.on_general_kernel,
    stepwise=stepwise.with_tags,
    generations_that_matter=builtin_absorbed.generations_that_matter,
    check_shares=lambda _params, _shares: None,  # there, NaN means that everybody has died
)
CUSTOM = Handling(
    canonical=canonical.of_custom,
    general=lambda build: build,
    stepwise=stepwise.with_traits,
    generations_that_matter=custom_absorbed.generations_that_matter,
    check_shares=_check_strategies,
)


def handling(params: Params) -> Handling:
    return BUILT_IN if params.model is None else CUSTOM
