"""How the model's parameters constrain each other, and which of them count."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxtags.errors import SettingError, refusal, show
from jaxtags.inputs import families
from jaxtags.inputs.edge_weights import check_weighted
from jaxtags.inputs.strategies import EMPTY
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.declared import of_model
from jaxtags.settings.links import check_links
from jaxtags.settings.model_info import check_allowed, has_setting, info_of, tag_count
from jaxtags.settings.model_settings import MATRIX, SETTINGS, given_graphs
from jaxtags.settings.outline import Kinds

CONDITIONAL = {name: setting.counts for name, setting in SETTINGS.items() if setting.counts}
# With one tag nobody meets another tag, so the first of each pair acts as the second does.
ALIKE_WITH_ONE_TAG = (("heterophile", "defector"), ("homophile", "cooperator"))


def shape_of(model: Mapping[str, Any]) -> tuple[int, ...]:
    """The shape of one population. No graph is generated for it."""
    network = model["network"]
    if network is None:
        return (model["n"], model["n"])
    return (model["nodes"] if isinstance(network, str) else network.nodes,)


def initial_weights(settings: Mapping[str, Any]) -> list[float]:
    """The chance of each strategy, then of none, in a cell at the start that no invader takes."""
    initial, allowed = settings["initial"], settings["strategies"]
    names = info_of(settings.get("model")).strategies
    if initial == "uniform":
        others = [name for name in allowed if name not in (settings["invaders"] or ())]
        initial = dict.fromkeys(others or allowed, 1.0)
    elif isinstance(initial, str):
        initial = {initial: 1.0}
    empty = 0.0 if "empty" in names else initial.get("empty", 0.0)
    weights = [*(initial.get(name, 0.0) for name in names), empty]
    return [weight / sum(initial.values()) for weight in weights]


def check_together(model: Mapping[str, Any]) -> None:
    n, r, network = model["n"], model["r"], model["network"]
    if network is None and n < 2 * r + 1:
        problem = f"with r={r} a neighbourhood would overlap itself. Use n={2 * r + 1} or more."
        raise refusal("n", n, problem)
    if isinstance(network, str):
        families.check(network, model["nodes"], model["degree"])
    for name in ("update", "mutation"):
        check_allowed(model.get("model"), name, model[name])
    if model["update"] == "birth_death" and model["schedule"] == "synchronous":
        problem = "it has one birth at a time. Add schedule=asynchronous."
        raise refusal("update", model["update"], problem)
    check_links(model)
    *chances, empty = initial_weights(model)
    weights = dict(zip(info_of(model.get("model")).strategies, chances, strict=True))
    if empty and model["update"] != "ecological":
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
    if model["game"] == "matrix" and missing and has_setting("game", model):
        raise SettingError(f"game=matrix: it needs all four payoffs. Give {', '.join(missing)}.")


def warn_of_alike_strategies(points: Iterable[Mapping[str, Any]]) -> None:
    """Once, if at some point two strategies can occur that differ in nothing but their names."""
    for point in points:
        if tag_count(point) != 1:
            continue
        present = _occurring(point)
        if alike := [pair for pair in ALIKE_WITH_ONE_TAG if present.issuperset(pair)]:
            acts = ", and ".join(f"a {one} acts as a {other}" for one, other in alike)
            warnings.warn(
                f"num_tags=1: all agents have the same tag, so {acts}, and the shares count one "
                "behaviour under two names. Set strategies=[defector,cooperator].",
                stacklevel=3,
            )
            return


def _occurring(point: Mapping[str, Any]) -> set[str]:
    names = info_of(point["model"]).strategies
    if point["mu"] > 0 or (point["update"] == "ecological" and point["immigration"] > 0):
        return set(point["strategies"])
    if (start := point.get("state")) is not None:
        return {names[code] for code in np.unique(start.strategies) if code != EMPTY}
    drawn = zip(names, initial_weights(point), strict=False)  # the last is that of an empty cell
    return {*(name for name, weight in drawn if weight), *(point["invaders"] or ())}


def is_used(name: str, point: Mapping[str, Any]) -> bool:
    setting = of_model(point.get("model")).get(name)
    return setting is None or setting.counts_in(point)


def no_effect(name: str, value: Any, model: Any = None) -> SettingError:
    setting = of_model(model)[name]
    assert setting.counts
    leave = f"Set that, or leave {name}={show(setting.default)}."
    fix = leave if setting.counts.can_be_set else f"Drop {name}."
    return refusal(name, value, f"this has no effect without {setting.counts.text}. {fix}")


def check_all_used(points: Iterable[Mapping[str, Any]]) -> None:
    """Refuses a parameter that was changed although no point depends on it."""
    changed, used, model = {}, set(), None
    weighed: dict[Any, dict[Any, None]] = {}  # the graphs that each `edge_weight` was to read
    for point in points:
        model = point.get("model")
        if is_ours("edge_weight", point) and point.get("edge_weight") and given_graphs(point):
            weighed.setdefault(point["edge_weight"], {}).update(dict.fromkeys(given_graphs(point)))
        for name, setting in of_model(model).items():
            if name in used or name not in point or not setting.counts:
                continue
            if setting.counts_in(point):
                used.add(name)
            elif point[name] != setting.default:
                changed[name] = point[name]
    for weight, graphs in weighed.items():
        check_weighted("edge_weight", weight, graphs)
    for name, value in changed.items():
        if name not in used:
            raise no_effect(name, value, model)


def check_cells(tags: np.ndarray | None, strategies: np.ndarray, model: Mapping[str, Any]) -> None:
    """Whether the model has such agents."""
    info = info_of(model.get("model"))
    empty, names = strategies == EMPTY, info.strategies
    if empty.any() and ("update", "ecological") not in info.refused:
        if model["update"] != "ecological":
            problem = "the state has empty cells. Use update=ecological, or fill them."
            raise refusal("update", model["update"], problem)
        if tags is not None and (tags[empty] != EMPTY).any():
            raise SettingError(f"state: an empty cell has {EMPTY} in both tags and strategies.")
        tags, strategies = None if tags is None else tags[~empty], strategies[~empty]
    if tags is not None and tags.size and not 0 <= tags.min() <= tags.max() < model["num_tags"]:
        problem = f"the state has tags from {tags.min()} to {tags.max()}. Use 0 to num_tags-1."
        raise refusal("num_tags", model["num_tags"], problem)
    if strategies.size and not 0 <= strategies.min() <= strategies.max() < len(names):
        found = f"{strategies.min()} to {strategies.max()}"
        raise SettingError(f"state.strategies has codes from {found}: use 0 to {len(names) - 1}.")
    for code, name in enumerate(names):
        if name not in model["strategies"] and (strategies == code).any():
            problem = f"the state holds a {name}. Allow it."
            raise refusal("strategies", model["strategies"], problem)


def check_traits(
    traits: Mapping[str, Any], shape: tuple[int, ...], settings: Mapping[str, Any]
) -> None:
    """Whether these are just the traits of the user's model, for strategies of that `shape`."""
    wanted = info_of(settings["model"]).outline(settings).traits
    _check_names("traits", traits, wanted, settings["model"], "strategies alone")
    _check_arrays(traits, wanted, [shape])


def check_shared(
    shared: Mapping[str, Any], leading: tuple[int, ...], settings: Mapping[str, Any]
) -> None:
    """Whether these are just the model's shared values, for each of `leading` or once for all."""
    wanted = info_of(settings["model"]).outline(settings).shared
    _check_names("shared values", shared, wanted, settings["model"], "none")
    _check_arrays(shared, wanted, [leading, ()])


def _check_names(
    what: str, given: Mapping[str, Any], wanted: Kinds, model: Any, otherwise: str
) -> None:
    if given.keys() != wanted.keys():
        has, needs = (", ".join(names) or "none" for names in (given, wanted))
        raise SettingError(
            f"state: its {what} are {has}, and those of model={show(model)} are {needs}. "
            f"Give just those, or {otherwise}."
        )


def _check_arrays(given: Mapping[str, Any], wanted: Kinds, leading: list[tuple[int, ...]]) -> None:
    """Each array has one of the `leading` shapes, and then its own axes."""
    for name, (dtype, own) in wanted.items():
        found, shapes = given[name], [(*axes, *own) for axes in leading]
        if found.shape not in shapes:
            raise SettingError(f"state: {name} has shape {found.shape}. Give {shapes[0]}.")
        if found.dtype.kind == "f" and np.dtype(dtype).kind != "f":
            raise SettingError(f"state: {name} is {found.dtype}. Give {dtype}, as the model has.")
