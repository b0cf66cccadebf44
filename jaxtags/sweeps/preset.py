"""A preset of conf/experiment, as arguments of `sweep`."""

import inspect
from collections.abc import Mapping
from typing import Any

from jaxtags.inputs.values import check_names, is_list, refusal, show
from jaxtags.model.params import params_of
from jaxtags.settings import model_settings, presets
from jaxtags.settings.axes import spelled_out
from jaxtags.settings.choices import Choices, is_axis, set_aside, tell_of_unused
from jaxtags.settings.combinations import CONDITIONAL
from jaxtags.settings.spec import read, read_axis
from jaxtags.sweeps.sweep import sweep


def preset(name: str, **changes: Any) -> dict[str, Any]:
    """What `jaxtags run experiment=NAME` runs, as keyword arguments for `sweep`.

    `changes` are parameters of the model or other arguments of `sweep`. Each replaces the preset's
    value whole, and a list is an axis. A value of the preset that they leave unused is dropped.
    """
    arguments = dict(inspect.signature(sweep).parameters)
    del arguments["params"], arguments["grid"]
    known = [*model_settings.DEFAULTS, *arguments]
    changes = _with_grid(changes)
    check_names(changes, known)
    content = presets.known_part(presets.content(presets.find_preset(str(name))), known)
    inherited = {key: spelled_out(value) for key, value in content.items()}
    settings = inherited | changes
    if not callable(settings.get("kernel")):  # a user's step may read any parameter
        choices = Choices(settings)
        for key in set_aside(inherited, changes, choices):
            settings.pop(key, None)
        _check_used(changes, choices)

    # In the order of the command line's axes, so that both give the same dimensions.
    axes = [key for key in known if is_axis(key, settings.get(key))]
    grid = {key: read_axis(key, settings.pop(key)) for key in axes}
    point = {key: settings.pop(key) for key in model_settings.DEFAULTS if key in settings}
    point |= {key: axis[0] for key, axis in grid.items() if key in model_settings.DEFAULTS}
    sizes = {key: arguments[key].default for key in ("generations", "replicates")}
    # Copied, since the file's own lists are cached.
    rest = {key: list(value) if type(value) is list else value for key, value in settings.items()}
    return {"params": params_of(model_settings.DEFAULTS | point), "grid": grid, **sizes, **rest}


def _with_grid(changes: dict[str, Any]) -> dict[str, Any]:
    grid = changes.pop("grid", None) or {}
    if not isinstance(grid, Mapping) or not all(map(is_list, grid.values())):
        raise refusal("grid", grid, "give a mapping from names to lists, such as {'b': [3, 4]}.")
    for key in changes.keys() & grid.keys():
        raise refusal(key, changes[key], "it is in grid too. Give it once.")
    return changes | {key: read_axis(key, values) for key, values in grid.items()}


def _check_used(changes: Mapping[str, Any], choices: Choices) -> None:
    tell_of_unused(changes, choices)
    for key, value in changes.items():
        if key in CONDITIONAL and not choices.use(key):
            default = model_settings.DEFAULTS[key]
            if is_axis(key, value) or read(key, value) != default:
                fix = f"Set that, or leave {key}={show(default)}."
                raise refusal(
                    key, value, f"this has no effect without {CONDITIONAL[key].text}. {fix}"
                )
