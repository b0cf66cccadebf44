"""Settings in layers: conf/, then `experiment`, then `config`, then the command line.

Each replaces whole values, where Hydra would merge mappings. Hydra is slow to start, so it is
asked only where there is something for it to compose.
"""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from jaxtags.cli.arguments import PATHS, Arguments
from jaxtags.cli.config_file import earlier_run, read_config
from jaxtags.inputs.values import check_names, is_unset, refusal
from jaxtags.paper.catalog import can_draw
from jaxtags.settings import presets
from jaxtags.settings.choices import Choices, set_aside, tell_of_unused
from jaxtags.settings.model_settings import label
from jaxtags.storage import folder

Settings = Mapping[str, Any]
NEW_FOLDER = Path("outputs", "a new folder")  # stands for `out` in the checks, until one is made


def compose(
    arguments: Arguments, values: Settings | None = None, beneath: Settings | None = None
) -> dict[str, Any]:
    """All settings of a command. `values` stands in for the typed ones; `beneath` for conf/'s."""
    plain = presets.defaults_of(arguments.command)
    earlier, own = _layers(arguments, values)
    earlier = _known_here(earlier, arguments)
    has_model = presets.takes_model(arguments.command)
    check_names(earlier | own, [*plain, *(["experiment"] if has_model else [])])
    preset = _preset(arguments, preset_file(arguments, values), plain)
    own.pop("experiment", None)
    base, inherited = plain | dict(beneath or {}), preset | earlier
    settings = _interpolated(base | inherited | own)
    # Until fit has read its data, it does not know which settings count.
    if has_model and (beneath is not None or "data" not in plain):
        choices = Choices(settings, arguments.swept)
        for name in set_aside(base | inherited, own, choices):
            settings[name] = base[name]
        if not can_draw(settings.get("figure"), choices):
            if "figure" in own:
                problem = "this figure needs a torus with no empty cells. Drop figure=."
                raise refusal("figure", own["figure"], problem)
            settings["figure"] = None
        if not arguments.swept.keys() & {"experiment", "config"}:
            tell_of_unused({k: settings[k] for k in own if k not in arguments.swept}, choices)
    return settings


def own_settings(arguments: Arguments, values: Settings | None = None) -> dict[str, Any]:
    """The user's own settings: those on the command line, over those in `config`.

    For `run`, an earlier run's are left out like a preset's, since a new start or table decides.
    """
    earlier, own = _layers(arguments, values)
    return own if arguments.command == "run" else earlier | own


def as_yaml(settings: Settings) -> str:
    class Dumper(yaml.SafeDumper):
        """Writes a graph, a start or a model by its name."""

    Dumper.add_multi_representer(object, lambda out, value: out.represent_str(str(label(value))))
    return yaml.dump(
        settings, Dumper=Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


def output_folder(settings: Settings) -> Path | None:
    return None if settings["out"] is None else folder.as_path("out", settings["out"])


def preset_file(arguments: Arguments, values: Settings | None = None) -> Path | None:
    places = [Path(arguments.config_dir)] if arguments.config_dir else []
    if places and not places[0].is_dir():
        problem = "there is no such folder. Check the path."
        raise refusal("--config-dir", arguments.config_dir, problem)
    name = own_settings(arguments, values).get("experiment")
    if is_unset(name):
        if places and not arguments.multirun:
            warnings.warn("--config-dir has no effect without experiment=NAME.", stacklevel=1)
        return None
    file = presets.find_preset(str(name), places)
    for hidden in (place / "experiment" / file.name for place in places):
        if hidden.exists() and not hidden.samefile(file):
            message = f"experiment={name} is jaxtags' own preset. Rename {hidden} to use yours."
            warnings.warn(message, stacklevel=1)
    return file


def _layers(arguments: Arguments, values: Settings | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of an earlier run, and those that the user wrote."""
    typed = dict(arguments.values if values is None else values)
    config = typed.get("config")
    if config is None or not presets.takes_model(arguments.command):
        return {}, typed
    if isinstance(config, Mapping):  # one job of an earlier multirun
        return dict(config), typed | {"config": None}
    if earlier_run(config):
        return read_config(config), typed
    return {}, read_config(config) | typed


def _known_here(earlier: Settings, arguments: Arguments) -> dict[str, Any]:
    """A run lends its model to other commands, and with it a network whose file is gone.

    A search's or a fixation's folder lacks part of a model, such as the best point or `mu`.
    """
    command, config = arguments.command, arguments.values.get("config")
    known, of_run = presets.defaults_of(command), presets.defaults_of("run")
    left = [name for name in earlier if name not in known]
    for name in left:
        if name == "points" or name not in of_run:
            problem = f"this folder has {name}=, and {command} has no such setting. Give another."
            raise refusal("config", config, problem)
    if left:
        message = f"{command} does not use these settings of config: {', '.join(left)}."
        warnings.warn(message, stacklevel=1)
    step, is_own, _ = str(earlier.get("kernel")).rpartition(":")
    if is_own and "kernel" in known and "kernel" not in arguments.values | arguments.swept:
        problem = (
            f"this run used a step of your own, {step}, and a folder keeps no code to run. Repeat "
            "it in Python with sweep(kernel=...), or add kernel=fast for the built-in step."
        )
        raise refusal("config", config, problem)
    return {name: value for name, value in earlier.items() if name in known}


def _preset(arguments: Arguments, file: Path | None, plain: Settings) -> dict[str, Any]:
    """What the preset changes."""
    found = presets.content(file) if file else {}
    is_ours = file is None or file.parent.parent == presets.CONF
    if arguments.hydra or not is_ours or found.keys() & set(presets.HYDRA_KEYS):
        found = _through_hydra(arguments, file.stem if file else None)
    known = presets.known_part(found, plain)
    return {name: value for name, value in known.items() if value != plain[name]}


def _through_hydra(arguments: Arguments, preset: str | None) -> dict[str, Any]:
    from jaxtags.cli.hydra_config import composed

    command, place = arguments.command, arguments.config_dir
    settings = composed(command, preset, place, (*arguments.hydra,))[0]
    (plain, before), after = composed(command, None, place), composed(command, preset, place)[1]
    found = {k: v for k, v in settings.items() if k not in plain or v != plain[k]}
    changed = [key for key in after if after[key] != before.get(key)]
    if (key := "sweep" if arguments.multirun else "run") in changed:
        changed.remove(key)
        message = f"experiment={preset}: its hydra.{key} has no effect. Set out instead."
        warnings.warn(message, stacklevel=1)
    if changed and not arguments.multirun:
        names = ", ".join(f"hydra.{key}" for key in changed)
        message = f"experiment={preset} sets {names}, which has no effect without -m."
        warnings.warn(message, stacklevel=1)
    return found


def _interpolated(settings: dict[str, Any]) -> dict[str, Any]:
    for name in [name for name in settings if name not in PATHS and "${" in str(settings[name])]:
        from jaxtags.cli.hydra_config import interpolated

        settings[name] = interpolated(name, settings)
    return settings
