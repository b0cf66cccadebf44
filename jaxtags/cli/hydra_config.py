"""What takes Hydra itself: its own settings, a user's presets, interpolations and launchers."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import hydra
import omegaconf
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxtags.cli.arguments import PATHS, Arguments
from jaxtags.errors import SettingError, refusal
from jaxtags.settings.axes import SPACES
from jaxtags.settings.presets import CONF, config_name


def quoted(text: str, literal: bool = True) -> str:
    """`text` as a value in a Hydra override. Unless it is `literal`, `${...}` is interpolated."""
    return QuotedString(text.replace("${", "\\${") if literal else text, Quote.single).with_quotes()


def overrides_for(preset: str | None, config_dir: str | None, typed: Iterable[str]) -> list[str]:
    """A preset's settings land at the top, whether or not it begins with `# @package _global_`."""
    search = [f"hydra.searchpath=[{quoted(f'file://{config_dir}')}]"] if config_dir else []
    return [*typed, *search, *([f"+experiment@_global_={quoted(preset)}"] if preset else [])]


@functools.cache
def composed(
    command: str, preset: str | None, config_dir: str | None, overrides: tuple[str, ...] = ()
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The command's settings, and Hydra's own."""
    try:
        with _hydra():
            every = overrides_for(preset, config_dir, overrides)
            config = hydra.compose(config_name(command), every, return_hydra_config=True)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        hint = " For Slurm, install the extra: pip install '.[slurm]'." * ("submitit" in str(error))
        reason = " ".join(str(error).split("Config search path")[0].split())
        culprits = " ".join([*overrides, *([f"experiment={preset}"] if preset else [])])
        raise SettingError(f"{culprits}: {reason}{hint}") from None
    settings: Any = OmegaConf.to_container(config)
    own = settings.pop("hydra")
    if own["sweeper"].get("params"):
        raise refusal("experiment", preset, "give its sweep as lists, or with -m b=3,4,5.")
    del own["runtime"], own["overrides"], own["searchpath"]
    own["job"].pop("override_dirname", None)  # Hydra 1.3 alone has it
    return settings, own


def interpolated(name: str, settings: dict[str, Any]) -> Any:
    # OmegaConf 2.4 renamed it. Before, `register_resolver` is another function.
    is_old = omegaconf.__version__.startswith(("2.2.", "2.3."))
    register: Any = OmegaConf.register_new_resolver if is_old else OmegaConf.register_resolver
    for space, resolver in SPACES.items():
        register(space, resolver, replace=True)
    try:
        config = OmegaConf.create(
            {k: v for k, v in settings.items() if k not in PATHS or k == name}
        )
        value = config[name]
        return OmegaConf.to_object(value) if OmegaConf.is_config(value) else value
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0].rpartition("interpolation: ")[2]
        usage = "Axes are ${linspace:first,last,count} and ${geomspace:first,last,count}."
        raise refusal(name, settings[name], f"{reason.rstrip('.')}. {usage}") from None


def sweep_jobs(arguments: Arguments, task: Callable[[Any], None], overrides: list[str]) -> None:
    """Hydra's multirun: its launcher calls `task` with the config of each job."""
    with _hydra() as app:
        app.multirun(config_name(arguments.command), task, [*overrides, "hydra.mode=MULTIRUN"])


def print_report(arguments: Arguments, preset: str | None) -> None:
    """Hydra's own answer to `--cfg` or `--info`."""
    (flag, kind), name = arguments.query, config_name(arguments.command)
    overrides = overrides_for(preset, arguments.config_dir, arguments.hydra)
    with _hydra() as app:
        if flag == "--cfg":
            app.show_cfg(name, overrides, cfg_type=kind, package=None)
        else:
            app.show_info(kind, name, overrides)


@contextlib.contextmanager
def _hydra() -> Iterator[Any]:
    """The object behind `hydra.main`, whose parser of arguments fails on Python 3.14 in Hydra 1.3.

    It is not Hydra's public API, so the tests call each of its methods that is used here.
    """
    # Hydra 1.3 warns without this argument, and 1.4 warns with it.
    base = {"version_base": "1.3"} if hydra.__version__.startswith("1.3.") else {}
    with hydra.initialize_config_dir(str(CONF), "jaxtags", **base):
        yield GlobalHydra.instance().hydra
