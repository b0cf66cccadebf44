"""`--cfg` and `--info`: show the settings, and run nothing."""

from importlib import import_module
from typing import Any

import yaml

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, preset_file
from jaxtags.cli.launch import variants
from jaxtags.cli.user_file import earlier_run
from jaxtags.settings.model_settings import label
from jaxtags.settings.presets import takes_model


def answer(arguments: Arguments) -> int:
    config = arguments.values.get("config") if takes_model(arguments.command) else None
    _, first = next(variants(arguments, None if config is None else earlier_run(config)))
    settings = compose(arguments, first)
    if arguments.query == ["--cfg", "job"]:
        command = import_module(f"jaxtags.cli.commands.{arguments.command}")
        if hasattr(command, "check"):
            command.check(arguments)
        print(_as_yaml(settings | arguments.swept))
    else:
        from jaxtags.cli.hydra_config import call_hydra, with_preset

        file = preset_file(arguments, first)
        # The query comes after the overrides, which --info would swallow.
        call_hydra(arguments, _no_task, with_preset(file.stem if file else None), arguments.query)
    return 0


def _as_yaml(settings: dict[str, Any]) -> str:
    class Dumper(yaml.SafeDumper):
        """Writes a stored graph or start by its name."""

    Dumper.add_multi_representer(object, lambda out, value: out.represent_str(str(label(value))))
    return yaml.dump(
        settings, Dumper=Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


def _no_task(_config: Any) -> None:
    """Hydra answers these queries without running one."""
