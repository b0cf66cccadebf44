"""Settings in layers: conf/, then `experiment`, then `config`, then the command line.

Hydra composes the first two. The others replace whole values, where Hydra would merge mappings.
"""

import functools
import sys
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import hydra
import numpy as np
import yaml
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.help import COMMANDS, CONF, config_name, takes_model
from jaxtags.cli.paths import PATHS
from jaxtags.cli.user_file import read_config
from jaxtags.results import folder
from jaxtags.settings.values import (
    SettingError,
    check_names,
    is_unset,
    number,
    refusal,
    suggestion,
    whole,
)


def compose(
    arguments: Arguments,
    values: Mapping[str, Any] | None = None,
    beneath: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """All settings of a command. `values` stands in for the typed ones; `beneath` for conf/'s."""
    typed = given(arguments, values)
    experiment = typed.pop("experiment", None) if takes_model(arguments.command) else None
    experiment = None if is_unset(experiment) else str(experiment)
    base = dict(_preset(arguments.command, experiment, arguments.config_dir, (*arguments.hydra,)))
    check_names(typed, [*base, *(["experiment"] if takes_model(arguments.command) else [])])
    if beneath:
        plain = _preset(arguments.command, None, None, ())
        base |= {name: value for name, value in beneath.items() if base[name] == plain[name]}
    return _resolved(base | typed)


def given(arguments: Arguments, values: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The user's own settings: those on the command line, over those in `config`."""
    typed = dict(arguments.values if values is None else values)
    if typed.get("config") is None or not takes_model(arguments.command):
        return typed
    return read_config(typed["config"]) | typed


def output_folder(settings: Mapping[str, Any]) -> Path | None:
    return None if settings["out"] is None else folder.as_path("out", settings["out"])


@functools.cache
def _preset(
    command: str, experiment: str | None, config_dir: str | None, overrides: tuple[str, ...]
) -> dict[str, Any]:
    folders = [CONF, *([Path(config_dir).resolve()] if config_dir else [])]
    if not folders[-1].is_dir():
        raise refusal("--config-dir", config_dir, "there is no such folder. Check the path.")
    if config_dir:
        overrides += (f"hydra.searchpath=[{quoted(f'file://{folders[-1]}')}]",)
    if experiment:
        names = sorted(path.stem for place in folders for path in place.glob("experiment/*.yaml"))
        match = next((name for name in names if name.lower() == experiment.lower()), None)
        if match is None:
            hint = f"{suggestion(experiment, names)}Choose from {', '.join(names)}."
            raise refusal("experiment", experiment, f"there is no such preset. {hint}")
        overrides += (f"experiment={match}",)
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            config = hydra.compose(config_name(command), list(overrides), return_hydra_config=True)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        hint = " For Slurm, install the extra: pip install '.[slurm]'." * ("submitit" in str(error))
        reason = " ".join(str(error).split("Config search path")[0].split())
        raise SettingError(f"{' '.join(overrides)}: {reason}{hint}") from None
    if config.hydra.sweeper.get("params"):
        raise refusal("experiment", experiment, "give its sweep as lists, or with -m b=3,4,5.")
    settings: Any = OmegaConf.to_container(config)
    del settings["hydra"]
    if experiment:
        own = _preset(command, None, None, ())
        # A preset may also hold what only another command knows, such as how long to run.
        if strange := settings.keys() - own.keys():
            others = {n for c in COMMANDS if takes_model(c) for n in _preset(c, None, None, ())}
            check_names({name: settings[name] for name in strange - others}, own)
        settings = {name: settings[name] for name in own}
    return settings


def quoted(text: str) -> str:
    """`text` as a literal value in a Hydra override."""
    return QuotedString(text.replace("${", "\\${"), Quote.single).with_quotes()


def _resolved(settings: dict[str, Any]) -> dict[str, Any]:
    pending = [name for name in settings if name not in PATHS and "${" in str(settings[name])]
    if not pending:
        return settings
    OmegaConf.register_new_resolver("linspace", linspace, replace=True)
    OmegaConf.register_new_resolver("geomspace", geomspace, replace=True)
    for name in pending:
        try:
            others = {key: value for key, value in settings.items() if key not in PATHS}
            config = OmegaConf.create(others)
            value = config[name]
            settings[name] = OmegaConf.to_object(value) if OmegaConf.is_config(value) else value
        except OmegaConfBaseException as error:
            reason = str(error).splitlines()[0].rpartition("interpolation: ")[2]
            usage = "Axes are ${linspace:first,last,count} and ${geomspace:first,last,count}."
            raise refusal(name, settings[name], f"{reason.rstrip('.')}. {usage}") from None
    return settings


def _ends(first: Any, last: Any, count: Any) -> tuple[float, float, int]:
    ends = number("first", first, -1e30, 1e30), number("last", last, -1e30, 1e30)
    return *ends, whole("count", count, 1, 100_000)


def linspace(first: Any, last: Any, count: Any) -> list[float]:
    """In decimal arithmetic, so that the axis passes through 0 and 2.8 exactly."""
    first, last, count = _ends(first, last, count)
    low, high = Decimal(str(first)), Decimal(str(last))
    return [float(f"{low + (high - low) * i / max(count - 1, 1):.12g}") for i in range(count)]


def geomspace(first: Any, last: Any, count: Any) -> list[float]:
    first, last, count = _ends(first, last, count)
    if first * last <= 0:
        raise ValueError("both ends must be above 0")
    return [float(f"{value:.12g}") for value in np.geomspace(first, last, count)]


def call_hydra(arguments: Arguments, task: Callable[[Any], Any], argv: list[str]) -> None:
    """Hand over to Hydra's own `main`, which reads `sys.argv`."""
    config_dir = ["--config-dir", arguments.config_dir] if arguments.config_dir else []
    original, sys.argv = sys.argv, [sys.argv[0], *config_dir, *argv, *arguments.hydra]
    try:
        hydra.main(str(CONF), config_name(arguments.command), version_base="1.3")(task)()
    finally:
        sys.argv = original


def answer(arguments: Arguments) -> int:
    """`--cfg` and `--info`."""
    if arguments.query == ["--cfg", "job"]:
        settings = compose(arguments, arguments.values | arguments.swept)
        print(
            yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None)
        )
    else:
        arguments.hydra += arguments.query  # after the overrides, which --info would swallow
        call_hydra(arguments, print_nothing, [])
    return 0


def print_nothing(_config: Any) -> None:
    """A task for the queries that Hydra answers without running one."""
