"""All the settings that there are, which depends on `model` and on how graphs are read."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from jaxtags.errors import refusal
from jaxtags.inputs.networks import read_network
from jaxtags.inputs.strategies import read_initial, read_invaders, read_strategies
from jaxtags.inputs.values import check_names, is_list, is_unset, tidy
from jaxtags.settings import model_settings, run_settings
from jaxtags.settings.custom_model import REACHABLE, CustomModel
from jaxtags.settings.declaration import Setting, When, is_ours, optional
from jaxtags.settings.model_files import read_model, reader_of
from jaxtags.settings.model_info import info_of

Declared = Mapping[str, Setting]

SETTINGS = model_settings.SETTINGS | run_settings.SETTINGS
DEFAULTS = model_settings.DEFAULTS | run_settings.DEFAULTS
ONE_MODEL = "a run has one model, whose strategies and settings shape its results. Run each apart."


def deciding(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings on which the reading of others depends: `model`, and how graphs are read.

    `settings` may be as typed, or read already.
    """
    if is_list(model := settings.get("model")):
        raise refusal("model", model, ONE_MODEL)
    found = {"model": read_model("model", model)}
    for name in model_settings.READING:
        if is_ours(name, found):
            found[name] = SETTINGS[name].read(name, settings.get(name))
    return found


def declared(settings: Mapping[str, Any]) -> Declared:
    """The parameters, then the model's own settings, then the settings of a run."""
    first = deciding(settings)
    model, found = first["model"], dict(of_model(first["model"]))
    columns, weight, direction = map(first.get, model_settings.READING)
    if columns or weight or direction:
        how: dict[str, Any] = {"columns": columns, "weight": weight, "direction": direction}
        found["network"] = replace(found["network"], read=partial(read_network, **how))
        if is_ours("learning_network", first):
            second = partial(model_settings.read_learning_network, **how)
            found["learning_network"] = replace(found["learning_network"], read=second)
    if model is not None:
        state = optional(partial(_read_state, model, settings))
        found["state"] = replace(found["state"], read=state)
    return found


def of_model(model: Any) -> Declared:
    """The settings of a run of this model. A mere name, as in results, gets the built-in ones."""
    if not isinstance(model, CustomModel):
        return SETTINGS
    if "_declared" not in vars(model):
        vars(model)["_declared"] = _declare(model)
    return vars(model)["_declared"]


def defaults_of_model(model: Any) -> Mapping[str, Any]:
    """Of each setting in `of_model`. Every point asks, so the built-in ones are not copied."""
    known = of_model(model)
    return DEFAULTS if known is SETTINGS else {name: own.default for name, own in known.items()}


def defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    return dict(defaults_of_model(deciding(settings)["model"]))


def read(name: str, value: Any, settings: Mapping[str, Any] | None = None) -> Any:
    """One clean value. Some depend on the other `settings`, above all on `model`."""
    known = SETTINGS if settings is None or name in ("model", "columns") else declared(settings)
    return tidy(known[name].read(name, value))


def check_declared(
    given: Mapping[str, Any], known: Iterable[str], model: CustomModel | None
) -> None:
    known = list(known)
    for name in given.keys() - known if model else ():
        if isinstance(default := getattr(model and model.cls, str(name), None), int | float | str):
            annotated = f"{name}: {type(default).__name__} = {default!r}"
            problem = f"in {model} it is a constant. To make it a setting, write `{annotated}`."
            raise refusal(name, given[name], problem)
    check_names(given, known, info_of(model).fields, info_of(model).lacks)


def _declare(model: CustomModel) -> dict[str, Setting]:
    names, found = model.strategies, dict(SETTINGS)

    def change(name: str, **changes: Any) -> None:
        found[name] = replace(found[name], **changes)

    for name in model.lacks:
        text = f"model=null, as {model} has no such setting"
        change(name, counts=When(lambda _: False, text, can_be_set=False), numeric=False)
    for name in REACHABLE:
        text = f"a model that uses it, which {model} does not"
        change(name, counts=When(partial(_reaches, model, name), text, can_be_set=False))
    change("strategies", default=names, read=partial(read_strategies, names=names))
    change("initial", read=partial(read_initial, names=names))
    change("invaders", read=partial(read_invaders, names=names))
    change("measures", read=_read_measures, help="payoff, and those of the model's `measure`")

    # A later setting is dropped, not replaced in its place, so that the fields keep their order.
    kept = {name: own for name, own in found.items() if not (own.is_later and name in model.fields)}
    parameters = {name: own for name, own in kept.items() if not own.of_run}
    for name, field in model.fields.items():
        text = f"a setting of {model}"
        parameters[name] = Setting(
            name, field.default, reader_of(field), text, numeric=field.is_traced, since=3
        )
    return parameters | {name: own for name, own in kept.items() if own.of_run}


def _reaches(model: CustomModel, name: str, point: Mapping[str, Any]) -> bool:
    return name in model.outline(point).reaches


def _read_state(model: CustomModel, settings: Mapping[str, Any], name: str, value: Any) -> Any:
    """Reads a start for the traits of the first point. Each other point checks it later."""
    known, point = declared(settings), {}
    for key in ("n", "network", "nodes", *model.fields):
        own = settings.get(key, known[key].default)
        # An array holds the values of an axis, unless it is the matrix of a network.
        is_axis = isinstance(own, list | tuple) if key == "network" else is_list(own)
        own = own[0] if is_axis and len(own) else own
        point[key] = known[key].read(key, own)
    outline = model.outline(point)
    kinds = {"traits": outline.traits, "shared": outline.shared}
    return run_settings.read_state(name, value, strategies=model.strategies, **kinds)


def _read_measures(name: str, value: Any) -> tuple[str, ...]:
    """Which of them a model has may depend on its settings, so each point checks that."""
    items = () if is_unset(value) else re.split("[+,]", value) if isinstance(value, str) else value
    if isinstance(items, Mapping) or not isinstance(items, Iterable):
        raise refusal(name, value, "give a list of names, such as [payoff].")
    chosen = {str(item).strip() for item in items}
    return tuple(sorted(chosen, key=lambda item: (item != "payoff", item)))
