"""Settings in layers: conf/, then `experiment`, then `config`, then the command line.

Each replaces whole values, where Hydra would merge mappings. Hydra is slow to start, so it is
asked only where there is something for it to compose.
"""

import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import yaml

from jaxtags.cli import custom_model
from jaxtags.cli.arguments import LABELS, PATHS, Arguments
from jaxtags.cli.config_file import earlier_run, read_config
from jaxtags.errors import refusal, show
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.values import check_names, is_unset
from jaxtags.paper.catalog import can_draw
from jaxtags.settings import presets
from jaxtags.settings.choices import Choices, set_aside, tell_of_unused
from jaxtags.settings.custom_model import CustomModel
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.declared import check_declared, read
from jaxtags.settings.model_files import read_model
from jaxtags.settings.model_info import info_of
from jaxtags.settings.model_settings import NETWORKS, READING, label
from jaxtags.settings.record import plain
from jaxtags.storage import folder

Settings = Mapping[str, Any]
NEW_FOLDER = Path("outputs", "a new folder")  # stands for `out` in the checks, until one is made


def compose(
    arguments: Arguments, values: Settings | None = None, beneath: Settings | None = None
) -> dict[str, Any]:
    """All settings of a command. `values` stands in for the typed ones; `beneath` for conf/'s."""
    command, defaults = arguments.command, presets.defaults_of(arguments.command)
    earlier, own = _layers(arguments, values)
    if not presets.takes_model(command):
        check_names(own, defaults)
        return _interpolated(defaults | own, (*PATHS, *LABELS))
    preset = _preset(arguments, preset_file(arguments, values))
    own.pop("experiment", None)
    model = custom_model.chosen(arguments, preset, earlier, own)
    defaults |= custom_model.own_defaults(model)
    check_declared(own, [*defaults, "experiment"], model)
    for name, value in arguments.values.items():
        if value == "" and name not in PATHS and defaults.get(name, "") is None:
            hint = f"For an axis, write '{name}=${{linspace:first,last,count}}' in single quotes."
            warnings.warn(f"{name}= is empty, which means null. {hint}", stacklevel=1)
    _check_reading(earlier, own, model)
    same_model = model in (read_model("model", preset.get("model")), earlier.get("model"))
    preset = presets.known_part(custom_model.lent(preset, model, is_record=False), defaults)
    earlier = _known_here(custom_model.lent(earlier, model, is_record=True), defaults, arguments)

    base = defaults | dict(beneath or {})
    inherited = base | preset | earlier | {"model": model if same_model else None}
    paths = [name for name in PATHS if is_ours(name, {"model": model})]
    settings = _interpolated(inherited | own | {"model": model}, paths)
    # Until fit has read its data, it does not know which settings count.
    if beneath is not None or command != "fit":
        choices = Choices(settings, arguments.swept)
        if not same_model:  # or a field's default would be read as our setting's
            fields = info_of(model).fields
            inherited = {name: inherited[name] for name in inherited if name not in fields}
        settings |= {name: base[name] for name in set_aside(inherited, own, choices)}
        if not can_draw(settings.get("figure"), choices):
            if not is_unset(own.get("figure")):
                problem = "this figure needs the built-in model, on a torus with no empty cells."
                raise refusal("figure", own["figure"], f"{problem} Drop figure=.")
            settings |= {"figure": None} if "figure" in settings else {}
        if not arguments.swept.keys() & {"experiment", "config"}:
            tell_of_unused({k: settings[k] for k in own if k not in arguments.swept}, choices)
    return settings


def own_settings(arguments: Arguments, values: Settings | None = None) -> dict[str, Any]:
    """The user's own settings: those on the command line, over those in `config`.

    For `run`, the settings of a stored run in `config` count as inherited, like a preset's, so that
    a new start or table can replace them.
    """
    earlier, own = _layers(arguments, values)
    return own if arguments.command == "run" else earlier | own


def as_yaml(settings: Settings) -> str:
    class Dumper(yaml.SafeDumper):
        """Writes a graph, a start or a model by its name."""

    model = info_of(settings.get("model"))
    settings = {k: v for k, v in settings.items() if k not in model.lacks or k in model.fields}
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


def _check_reading(earlier: Settings, own: Settings, model: CustomModel | None) -> None:
    """A run keeps its graphs as they were read, so reading them otherwise takes their files."""
    names = [name for name in (*READING, *NETWORKS) if is_ours(name, {"model": model})]
    kept = [name for name in names if name not in own and _has_graph(earlier.get(name))]
    for name in (name for name in READING if kept and name in names and name in own):
        if show(plain(read(name, own[name]))) != show(earlier.get(name)):
            problem = f"config has its {kept[0]} as it was read then. Add {kept[0]}= with the file."
            raise refusal(name, own[name], problem)


def _has_graph(value: Any) -> bool:
    return any(isinstance(each, Graph) for each in (value if isinstance(value, list) else [value]))


def _known_here(earlier: Settings, known: Settings, arguments: Arguments) -> dict[str, Any]:
    """The settings of a stored run that this command knows, even a network whose file is gone.

    A search's or a fixation's folder lacks some parameters, such as the best point or `mu`.
    """
    command, config = arguments.command, arguments.values.get("config")
    of_run = presets.defaults_of("run")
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


def _preset(arguments: Arguments, file: Path | None) -> dict[str, Any]:
    found = presets.content(file) if file else {}
    is_ours = file is None or file.parent.parent == presets.CONF
    if arguments.hydra or not is_ours or found.keys() & set(presets.HYDRA_KEYS):
        return _through_hydra(arguments, file.stem if file else None)
    return found


def _through_hydra(arguments: Arguments, preset: str | None) -> dict[str, Any]:
    from jaxtags.cli.hydra_config import composed

    # conf/launch.yaml has no settings, so all that come out are the preset's.
    place = arguments.config_dir
    found = composed("launch", preset, place, (*arguments.hydra,))[0]
    before, after = composed("launch", None, place)[1], composed("launch", preset, place)[1]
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


def _interpolated(settings: dict[str, Any], as_typed: Collection[str]) -> dict[str, Any]:
    for name in [name for name in settings if name not in as_typed and "${" in str(settings[name])]:
        from jaxtags.cli.hydra_config import interpolated

        settings[name] = interpolated(name, settings)
    return settings
