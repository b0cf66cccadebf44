"""How the model's parameters constrain each other, and which of them count."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxtags.inputs import families
from jaxtags.inputs.strategies import EMPTY, OCCUPANTS, STRATEGIES, initial_weights
from jaxtags.inputs.values import SettingError, refusal, show
from jaxtags.settings.model_settings import DEFAULTS, MATRIX, SETTINGS

CONDITIONAL = {name: setting.counts for name, setting in SETTINGS.items() if setting.counts}


def shape_of(model: Mapping[str, Any]) -> tuple[int, ...]:
    """Of one population. No graph is generated for it."""
    network = model["network"]
    if network is None:
        return (model["n"], model["n"])
    return (model["nodes"] if isinstance(network, str) else network.nodes,)


def check_together(model: Mapping[str, Any]) -> None:
    n, r, network = model["n"], model["r"], model["network"]
    if network is None and n < 2 * r + 1:
        problem = f"with r={r} a neighbourhood would overlap itself. Use n={2 * r + 1} or more."
        raise refusal("n", n, problem)
    if isinstance(network, str):
        families.check(network, model["nodes"], model["degree"])
    if model["update"] == "birth_death" and model["schedule"] == "synchronous":
        problem = "it has one birth at a time. Add schedule=asynchronous."
        raise refusal("update", model["update"], problem)
    weights = dict(zip(OCCUPANTS, initial_weights(model), strict=True))
    if weights.pop("empty") and model["update"] != "ecological":
        problem = "only update=ecological has empty cells. Set that, or fill every cell."
        raise refusal("initial", model["initial"], problem)
    _check_allowed("initial", [name for name in weights if weights[name]], model)
    if model["invaders"]:
        _check_invaders(model)


def _check_allowed(setting: str, names: Iterable[str], model: Mapping[str, Any]) -> None:
    for name in names:
        if name not in (allowed := model["strategies"]):
            problem = f"{name} is not in strategies={show(allowed)}. Add it there, or drop it here."
            raise refusal(setting, model[setting], problem)


def _check_invaders(model: Mapping[str, Any]) -> None:
    invaders, shape = model["invaders"], shape_of(model)
    count, cells = sum(invaders.values()), shape[0] ** len(shape)
    _check_allowed("invaders", invaders, model)
    if count > cells:
        problem = f"there are only {cells:,} cells. Use fewer invaders, or a larger population."
        raise refusal("invaders", invaders, problem)
    if (
        count < cells
        and model["initial"] == "uniform"
        and len(invaders) == len(model["strategies"])
    ):
        problem = "no other strategy is left to fill the rest. Give initial=, or allow another."
        raise refusal("invaders", invaders, problem)
    if model["placement"] == "center" and model["network"] is not None:
        raise refusal("placement", "center", "a network has no centre. Use placement=random.")


def check_game(model: Mapping[str, Any]) -> None:
    """Checked when the game is played, since a grid may still supply an entry."""
    missing = [name for name in MATRIX if model[name] is None]
    if model["game"] == "matrix" and missing:
        raise SettingError(f"game=matrix: it needs all four payoffs. Give {', '.join(missing)}.")


def is_used(name: str, point: Mapping[str, Any]) -> bool:
    return name not in CONDITIONAL or CONDITIONAL[name].holds(point)


def unused(points: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The parameters that were changed although no point depends on them."""
    changed, used = {}, set()
    for point in points:
        for name in CONDITIONAL:
            if name in used or name not in point:
                continue
            if is_used(name, point):
                used.add(name)
            elif point[name] != DEFAULTS[name]:
                changed[name] = point[name]
    return {name: value for name, value in changed.items() if name not in used}


def check_all_used(points: Iterable[Mapping[str, Any]]) -> None:
    for name, value in unused(points).items():
        problem = (
            f"this has no effect without {CONDITIONAL[name].text}. "
            f"Set that, or leave {name}={show(DEFAULTS[name])}."
        )
        raise refusal(name, value, problem)


def check_cells(tags: np.ndarray | None, strategies: np.ndarray, model: Mapping[str, Any]) -> None:
    """Whether the model has such agents."""
    empty = strategies == EMPTY
    if empty.any():
        if model["update"] != "ecological":
            problem = "the state has empty cells. Use update=ecological, or fill them."
            raise refusal("update", model["update"], problem)
        if tags is not None and (tags[empty] != EMPTY).any():
            raise SettingError(f"state: an empty cell has {EMPTY} in both tags and strategies.")
        tags, strategies = None if tags is None else tags[~empty], strategies[~empty]
    if tags is not None and tags.size and not 0 <= tags.min() <= tags.max() < model["num_tags"]:
        problem = f"the state has tags from {tags.min()} to {tags.max()}. Use 0 to num_tags-1."
        raise refusal("num_tags", model["num_tags"], problem)
    if strategies.size and not 0 <= strategies.min() <= strategies.max() <= 3:
        found = f"{strategies.min()} to {strategies.max()}"
        raise SettingError(f"state.strategies has codes from {found}: use 0 to 3.")
    for code, name in enumerate(STRATEGIES):
        if name not in model["strategies"] and (strategies == code).any():
            problem = f"the state holds a {name}. Allow it."
            raise refusal("strategies", model["strategies"], problem)
