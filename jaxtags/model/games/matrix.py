"""Any symmetric 2×2 game."""

from typing import Any

from jaxtags.model.params import Params


def matrix(params: Params) -> tuple[Any, ...]:
    return params.reward, params.sucker, params.temptation, params.punishment
