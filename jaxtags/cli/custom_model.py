"""What the commands do in addition for a user's model."""

import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from jaxtags.cli import help
from jaxtags.cli.arguments import Arguments
from jaxtags.errors import refusal, show
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.declared import DEFAULTS, deciding
from jaxtags.settings.model_files import gallery_names, read_model
from jaxtags.settings.model_info import WHY_BUILT_IN, info_of, require_built_in
from jaxtags.settings.record import plain

Settings = Mapping[str, Any]
KINDS = {"float": "a number", "int": "a whole number", "bool": "true or false", "str": "a word"}


def chosen(
    arguments: Arguments, preset: Settings, earlier: Settings, own: Settings
) -> CustomModel | None:
    """The model of a command. It is read first, since it decides which settings there are."""
    named = {**preset, **earlier, **own}.get("model")
    if arguments.command in WHY_BUILT_IN:
        require_built_in(named, arguments.command)
    recorded = earlier.get("model")
    if "model" in own or recorded is None:
        model = deciding({"model": named})["model"]
        if recorded not in (None, model):
            message = f"model={show(model)} differs from the {recorded} that config was run with."
            warnings.warn(message, stacklevel=1)
        return model
    # A folder may be a colleague's, so neither its copy nor a file that it names is ever executed.
    if recorded.gallery not in gallery_names():
        problem = (
            f"it was run with a model of its own, {recorded}, and jaxtags runs no code that a "
            "folder names. Add model= with your file of that model."
        )
        raise refusal("config", (arguments.swept | arguments.values).get("config"), problem)
    return read_model("model", recorded.gallery)


def own_defaults(model: CustomModel | None) -> dict[str, Any]:
    """The model's strategies and fields. They replace the defaults in conf/, or add to them."""
    if model is None:
        return {}
    fields = {name: field.default for name, field in model.fields.items()}
    return {"strategies": list(model.strategies), **fields}


def lent(layer: Settings, model: CustomModel | None, is_record: bool) -> dict[str, Any]:
    """A preset or a run, without what belongs to its own model if another takes its place."""
    lender = read_model("model", layer.get("model"))
    if lender == model:
        return dict(layer)
    ours = own_defaults(model)
    left_out = info_of(lender).fields.keys() - ours.keys()
    if is_record:  # it has every default too, and those are the other model's
        theirs = plain(DEFAULTS | own_defaults(lender))
        names = layer.keys() & theirs.keys() & {"strategies", *ours}
        left_out |= {name for name in names if layer[name] == theirs[name]}
    return {name: value for name, value in layer.items() if name not in left_out}


def help_text(command: str, model: CustomModel | None) -> str:
    """`--help` with `model=`. A field is explained by the comment at the end of its line."""
    if model is None:
        return help.help_text(command)
    title = (model.cls.__doc__ or "").strip().partition("\n")[0]
    lines = [f"The settings of model={model}. {title}".strip()]
    for name, field in model.fields.items():
        comment = re.search(rf"(?m)^ +{name} *:.*?# *(.*)$", model.source)
        text = comment[1] if comment else KINDS[field.kind]
        lines.append(help.line(name, show(field.default), text))
    lines.append(help.line("strategies", show(model.strategies), "those that exist"))
    lines += ["", "The population and how it learns:"]
    lines += help.explained("model", without=(*model.lacks, *model.fields, "strategies", "model"))
    return help.help_text(command, lines, hidden=model.fields)


def tell_of_compiling(model: CustomModel | None) -> None:
    """The built-in model takes only a few seconds."""
    if model is not None:
        print("Compiling the model first. A large one can take a minute.")


def is_to_blame(model: CustomModel | None, refused_in_job: Iterable[bool]) -> bool:
    """Whether jobs failed for a mistake in the model. Some show only once it runs."""
    return model is not None and any(refused_in_job)
