"""What takes Hydra itself: its own settings, a user's presets, interpolations and launchers."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import hydra
import yaml
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.paths import PATHS
from jaxtags.inputs.values import SettingError, refusal
from jaxtags.settings.axes import SPACES
from jaxtags.settings.presets import CONF, config_name


def quoted(text: str, literal: bool = True) -> str:
    """`text` as a value in a Hydra override. Unless it is `literal`, `${...}` is interpolated."""
    return QuotedString(text.replace("${", "\\${") if literal else text, Quote.single).with_quotes()


def with_preset(name: str | None) -> list[str]:
    """Its settings land at the top, whether or not it begins with `# @package _global_`."""
    return [f"+experiment@_global_={quoted(name)}"] if name else []


@functools.cache
def composed(
    command: str, preset: str | None, config_dir: str | None, overrides: tuple[str, ...] = ()
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The command's settings, and Hydra's own."""
    search = [f"hydra.searchpath=[{quoted(f'file://{config_dir}')}]"] if config_dir else []
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            given = [*overrides, *search, *with_preset(preset)]
            config = hydra.compose(config_name(command), given, return_hydra_config=True)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        hint = " For Slurm, install the extra: pip install '.[slurm]'." * ("submitit" in str(error))
        reason = " ".join(str(error).split("Config search path")[0].split())
        culprits = " ".join([*overrides, *([f"experiment={preset}"] if preset else [])])
        raise SettingError(f"{culprits}: {reason}{hint}") from None
    settings: Any = OmegaConf.to_container(config)
    own = settings.pop("hydra")
    if own["sweeper"].get("params"):
        raise refusal("experiment", preset, "give its sweep as lists, or with -m b=3,4,5.")
    del own["runtime"], own["overrides"], own["searchpath"], own["job"]["override_dirname"]
    return settings, own


def interpolated(name: str, settings: dict[str, Any]) -> Any:
    for space, resolver in SPACES.items():
        OmegaConf.register_new_resolver(space, resolver, replace=True)
    try:
        config = OmegaConf.create({k: v for k, v in settings.items() if k not in PATHS})
        value = config[name]
        return OmegaConf.to_object(value) if OmegaConf.is_config(value) else value
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0].rpartition("interpolation: ")[2]
        usage = "Axes are ${linspace:first,last,count} and ${geomspace:first,last,count}."
        raise refusal(name, settings[name], f"{reason.rstrip('.')}. {usage}") from None


def call_hydra(
    arguments: Arguments, task: Callable[[Any], Any], before: list[str], after: list[str]
) -> None:
    """Hand over to Hydra's own `main`, which reads `sys.argv`."""
    config_dir = ["--config-dir", arguments.config_dir] if arguments.config_dir else []
    original, sys.argv = sys.argv, [sys.argv[0], *config_dir, *before, *arguments.hydra, *after]
    try:
        hydra.main(str(CONF), config_name(arguments.command), version_base="1.3")(task)()
    finally:
        sys.argv = original
