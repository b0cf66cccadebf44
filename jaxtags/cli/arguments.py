"""The command line, read with Hydra's override grammar."""

import argparse
import re
from dataclasses import dataclass, field
from typing import Any, NoReturn

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from jaxtags.cli.paths import PATHS, read_path, unquoted
from jaxtags.settings.spec import LIST_VALUED
from jaxtags.settings.values import SettingError, number_hint, refusal

WITH_JOBS = ("run", "fixation")
HYDRA_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")


@dataclass
class Arguments:
    command: str
    multirun: bool = False
    values: dict[str, Any] = field(default_factory=dict)
    swept: dict[str, list[Any]] = field(default_factory=dict)
    hydra: list[str] = field(default_factory=list)  # overrides of Hydra's own settings
    config_dir: str | None = None
    query: list[str] = field(default_factory=list)  # such as --cfg job


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message}. Write settings as name=value; --help lists them.")


def parse(command: str, argv: list[str]) -> Arguments:
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir")
    parser.add_argument("-c", "--cfg", choices=("job", "hydra", "all"))
    parser.add_argument("-i", "--info", nargs="?", const="all")
    parser.add_argument("--resolve", action="store_true")
    flags = parser.parse_intermixed_args(argv)

    multirun = flags.multirun or "hydra.mode=MULTIRUN" in flags.overrides
    if multirun and command not in WITH_JOBS:
        raise SettingError(
            f"-m: only run and fixation have jobs. Use jaxtags {command} without it."
        )
    arguments = Arguments(command, multirun, config_dir=flags.config_dir)
    if flags.cfg or flags.info:
        arguments.query = ["--cfg", flags.cfg] if flags.cfg else ["--info", flags.info]
    for override in flags.overrides:
        _add(arguments, override)
    return arguments


def _add(arguments: Arguments, override: str) -> None:
    key, equals, text = override.partition("=")
    name = key.lstrip("+").strip()
    if not equals or not name:
        raise SettingError(f"{override}: write settings as name=value, with no spaces.")
    if name in HYDRA_FOLDERS:
        arguments.values.setdefault("out", unquoted(text))
    elif re.match(r"hydra[./]", name):
        if name == "hydra/launcher" and not arguments.multirun:
            raise refusal(name, text, "a launcher runs the jobs of a multirun. Add -m.")
        if name.startswith(("hydra/sweeper", "hydra.sweeper.params")):
            raise refusal(name, text, "give swept settings on the command line: -m b=3,4,5.")
        arguments.hydra.append(override)
    else:
        arguments.values.pop(name, None)
        arguments.swept.pop(name, None)
        is_sweep, value = (
            read_path(name, text, arguments.multirun) if name in PATHS else _read(name, text)
        )
        if is_sweep and not arguments.multirun:
            raise refusal(name, text, _several_values(arguments.command, name, text))
        (arguments.swept if is_sweep else arguments.values)[name] = value


def _read(name: str, text: str) -> tuple[bool, Any]:
    try:
        parsed = OverridesParser.create().parse_override(f"setting={text}")
    except HydraException:
        if text.count("[") + text.count("{") != text.count("]") + text.count("}"):
            raise refusal(name, text, "a bracket is open. Put name=[...] in quotes.") from None
        return False, text  # the setting's own reader knows best what is wrong with it
    if not parsed.is_sweep_override():
        return False, parsed.value()
    if not (parsed.is_choice_sweep() or parsed.is_range_sweep()):
        raise refusal(name, text, "list the values, or use range(start,stop,step).")
    values = [_read(name, item)[1] for item in parsed.sweep_string_iterator()]
    if not values:
        raise refusal(name, text, "this gives no values. Check the order of its ends.")
    return True, values


def _several_values(command: str, name: str, text: str) -> str:
    if name in ("config", "state", "points"):
        return "give one file" + (
            ", or add -m for a job with each." if command in WITH_JOBS else "."
        )
    if "(" in text and name not in PATHS:
        return f"this needs -m. For a grid axis, write '{name}=${{linspace:first,last,count}}'."
    if name in (*LIST_VALUED, "free", "data"):
        return f"a list needs brackets: '{name}=[{text}]'."
    one = number_hint(name, text) + " " if re.fullmatch(r"-?\d+,\d+|\d+(,\d{3})+", text) else ""
    many = f"For several values, write '{name}=[{text}]' or add -m." if command in WITH_JOBS else ""
    return f"a comma separates values. {one}{many}".strip()
