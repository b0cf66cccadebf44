"""When a user's model provably cannot change, so that it needs no more generations."""

import numpy as np

from jaxtags.model.custom.outline import outline
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.settings.model_info import info_of


def generations_that_matter(params: Params, state: State, measures: tuple[str, ...]) -> int | None:
    """0 if lanes with one strategy each keep their states and records for ever, and else None.

    The default `revise` only copies strategies, whatever the game, and at mu=0 the default
    `mutate` makes none. A shared value, or a measure that reads the generation, may still change.
    """
    known, model = outline(params), info_of(params.model)
    if model.overrides("revise") or model.overrides("mutate") or np.any(params.mu):
        return None
    return None if known.shared or (measures and "generation" in known.reads) else 0
