"""When a user's model provably cannot change, so that it needs no more generations."""

import numpy as np

from jaxtags.model.custom.outline import outline
from jaxtags.model.params import Params


def stays_for_ever(params: Params, measures: tuple[str, ...]) -> bool:
    """Whether a population with one strategy keeps its state and its records, in all lanes.

    The default `revise` only copies strategies, whatever the game, and at mu=0 the default
    `mutate` makes none. A shared value, or a measure that reads the generation, may still change.
    """
    assert params.model is not None
    known, model = outline(params), params.model
    if model.overrides("revise") or model.overrides("mutate") or np.any(params.mu):
        return False
    return not known.shared and not (measures and "generation" in known.reads)
