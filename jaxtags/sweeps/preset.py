"""A preset of conf/experiment, as arguments of `sweep`."""

import inspect
from collections.abc import Mapping
from typing import Any

from jaxtags.errors import refusal
from jaxtags.inputs.values import is_list
from jaxtags.model.params import params_of
from jaxtags.settings import presets
from jaxtags.settings.axes import spelled_out
from jaxtags.settings.choices import Choices, is_axis, set_aside, tell_of_unused
from jaxtags.settings.combinations import no_effect
from jaxtags.settings.declared import check_declared, deciding, declared
from jaxtags.settings.spec import read, read_axis
from jaxtags.sweeps.sweep import sweep


def preset(name: str, **changes: Any) -> dict[str, Any]:
    """Give what `jaxtags run experiment=NAME` runs, as keyword arguments for `sweep`.

    Args:
        name: The preset, such as `"fig2"` or `"public_goods"`. `jaxtags run --help` lists them.
        **changes: Parameters, or other arguments of `sweep`. Each replaces the preset's value
            whole, and a list is an axis. A value of the preset that they leave unused is dropped.

    Returns:
        A dict with `params`, `grid`, `generations`, `replicates` and whatever else is set.

    Raises:
        SettingError: If there is no such preset, or a change is unknown, wrong or has no effect.

    Examples:
        >>> import jaxtags
        >>> arguments = jaxtags.preset("fig2", n=10, b=[4, 5], generations=20, replicates=4)
        >>> arguments["grid"]["b"], arguments["generations"]
        ([4.0, 5.0], 20)
    """
    arguments = dict(inspect.signature(sweep).parameters)
    del arguments["params"], arguments["grid"]
    content = presets.content(presets.find_preset(str(name)))
    first = deciding(content | changes)
    changes = _with_grid(changes, first)
    parameters = [key for key, setting in declared(first).items() if not setting.of_run]
    known = list(dict.fromkeys([*parameters, *arguments]))  # a model's field may be both
    check_declared(changes, known, first["model"])
    inherited = {key: spelled_out(v) for key, v in presets.known_part(content, known).items()}
    settings = inherited | changes | first
    if not callable(settings.get("kernel")):  # a user's step may read any parameter
        for key in set_aside(inherited, changes, Choices(settings)):
            settings.pop(key, None)
        _check_used(changes, Choices(settings))

    # In the order of the command line's axes, so that both give the same dimensions.
    axes = [key for key in known if is_axis(key, settings.get(key), first)]
    grid = {key: read_axis(key, settings.pop(key), first) for key in axes}
    point = {key: settings.pop(key) for key in parameters if key in settings}
    point |= {key: axis[0] for key, axis in grid.items() if key in parameters}
    sizes = {key: arguments[key].default for key in ("generations", "replicates")}
    # Copied, since the file's own lists are cached.
    rest = {key: list(value) if type(value) is list else value for key, value in settings.items()}
    return {"params": params_of(point), "grid": grid, **sizes, **rest}


def _with_grid(changes: dict[str, Any], first: Mapping[str, Any]) -> dict[str, Any]:
    grid = changes.pop("grid", None) or {}
    if not isinstance(grid, Mapping) or not all(map(is_list, grid.values())):
        raise refusal("grid", grid, "give a mapping from names to lists, such as {'b': [3, 4]}.")
    for key in changes.keys() & grid.keys():
        raise refusal(key, changes[key], "it is in grid too. Give it once.")
    return changes | {key: read_axis(key, values, first) for key, values in grid.items()}


def _check_used(changes: Mapping[str, Any], choices: Choices) -> None:
    tell_of_unused(changes, choices)
    for key, value in changes.items():
        is_idle = choices.condition(key) and not choices.use(key)
        if is_idle and (is_axis(key, value) or read(key, value) != choices.defaults[key]):
            raise no_effect(key, value, choices.first["model"])
