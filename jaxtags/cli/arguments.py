"""The command line, read with Hydra's override grammar."""

import argparse
import itertools
import os
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.families import FAMILIES
from jaxtags.inputs.values import number_hint
from jaxtags.settings.declared import ONE_MODEL
from jaxtags.settings.presets import defaults_of, preset_files
from jaxtags.settings.spec import LIST_VALUED

WITH_JOBS = ("run", "fixation")
MAX_JOBS = 100_000
HYDRA_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
FOR_ALL_JOBS = ("figure", "extend")
INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
LISTED = ("data", "network", "learning_network", "state", "points", "model")  # paths, or lists
PATHS = ("out", "config", *LISTED)
LABELS = ("xlabel", "ylabel")  # of `plot`; like paths, they are taken as typed
# Up to the next comma, where a quoted name or a list in brackets may hold commas of its own.
_ITEM = re.compile(r"""\s*("[^"]*"|'[^']*'|\[[^\]]*\]|[^,]*?)\s*(,|\Z)""")


@dataclass
class Arguments:
    command: str
    multirun: bool = False
    values: dict[str, Any] = field(default_factory=dict)
    swept: dict[str, list[Any]] = field(default_factory=dict)
    hydra: list[str] = field(default_factory=list)  # overrides of Hydra's own settings
    config_dir: str | None = None
    query: list[str] = field(default_factory=list)  # such as --cfg job
    words: list[str] = field(default_factory=list)  # the command line, as it was typed


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message}. Write settings as name=value; --help lists them.")


def parse(command: str, argv: list[str]) -> Arguments:
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", action="append", default=[])
    parser.add_argument("-c", "--cfg", choices=("job", "hydra", "all"))
    parser.add_argument("-i", "--info", nargs="?", const="all", choices=INFO)
    parser.add_argument("--resolve", action="store_true")
    flags = parser.parse_intermixed_args(argv)

    multirun = flags.multirun or any(
        o.lstrip("+") == "hydra.mode=MULTIRUN" for o in flags.overrides
    )
    if multirun and command not in WITH_JOBS:
        raise SettingError(
            f"-m: only run and fixation have jobs. Use jaxtags {command} without it."
        )
    arguments = Arguments(command, multirun, words=argv)
    if flags.config_dir:
        arguments.config_dir = str(Path(flags.config_dir[-1]).resolve())
    if flags.cfg or flags.info:
        arguments.query = ["--cfg", flags.cfg] if flags.cfg else ["--info", flags.info]
    if flags.cfg and flags.info:
        _warn("--info has no effect beside --cfg.")
    if flags.resolve and flags.cfg != "job":
        _warn("--resolve has no effect without --cfg job.")
    for folder in flags.config_dir[:-1]:
        _warn(f"--config-dir {folder} has no effect: only the last such folder counts.")
    for override in _last_of_each(command, flags.overrides):
        _add(arguments, override)
    if not multirun and not arguments.query:
        for override in arguments.hydra:
            if not re.match(r"\+*hydra\.(searchpath=|mode=RUN$)", override):
                _warn(f"{override} has no effect: Hydra only launches the jobs of -m.")
    return arguments


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _last_of_each(command: str, overrides: list[str]) -> list[str]:
    """Keeps the last override of each name. `out` always wins over Hydra's own names for it."""
    last: dict[str, str] = {}
    for override in overrides:
        name, equals, _ = override.partition("=")
        name = name.lstrip("+").strip()
        if not equals or not name:
            raise SettingError(f"{override}: {_without_name(command, override)}")
        key = "out" if name in HYDRA_FOLDERS else name
        if key in last and last[key] != override:
            lost, winner = (override, last[key]) if key != name else (last[key], override)
            _warn(f"{lost} has no effect, since {winner} is given too.")
            override = winner
        last.pop(key, None)
        last[key] = override
    return list(last.values())


def _without_name(command: str, word: str) -> str:
    known, suffix = defaults_of(command), Path(word).suffix.lower()
    if suffix == ".csv" and "points" in known:
        return f"say what this file holds: network={word}, points={word} or state={word}."
    if suffix in (".yaml", ".yml"):
        names = ["config"]
    elif word in preset_files() and "config" in known:
        return f"for this preset, write experiment={word}."
    elif "/" in word or Path(word).exists():
        is_graph = Path(word).is_file() and suffix not in (".npz", ".nc")
        names = ["data", "network" if is_graph else "state" if suffix == ".npz" else "config"]
    else:
        names = []
    hint = next((f" Did you mean {name}={word}?" for name in names if name in known), "")
    return f"write settings as name=value, with no spaces.{hint}"


def _add(arguments: Arguments, override: str) -> None:
    key, _, text = override.partition("=")
    name = key.lstrip("+").strip()
    if name in HYDRA_FOLDERS:
        arguments.values["out"] = _unquoted(text)
    elif re.match(r"hydra[./]", name):
        if name == "hydra/launcher" and not arguments.multirun:
            raise refusal(name, text, "a launcher runs the jobs of a multirun. Add -m.")
        if name.startswith(("hydra/sweeper", "hydra.sweeper.params")):
            raise refusal(name, text, "give swept settings on the command line: -m b=3,4,5.")
        if name == "hydra.mode" and text == "RUN" and arguments.multirun:
            raise refusal(name, text, "-m asks for a multirun. Drop one of them.")
        arguments.hydra.append(override)
    else:
        # In a command that has no such setting, it may be a field of the user's model.
        # A model may also have a field learning_network, and sweep its numbers with range().
        is_range = name == "learning_network" and text.startswith("range(")
        if name in PATHS and name in defaults_of(arguments.command) and not is_range:
            is_sweep, value = _read_path(name, text, arguments.multirun)
        elif name in LABELS and name in defaults_of(arguments.command):
            is_sweep, value = False, _path(text)
        else:
            is_sweep, value = _read(name, text)
        if is_sweep and name == "model":
            raise refusal(name, text, ONE_MODEL)
        if is_sweep and name in FOR_ALL_JOBS:
            raise refusal(name, text, "this holds for the whole command. Give one value.")
        if is_sweep and not arguments.multirun:
            raise refusal(name, text, _several_values(arguments.command, name, text))
        (arguments.swept if is_sweep else arguments.values)[name] = value


def _read(name: str, text: str) -> tuple[bool, Any]:
    """Whether this is a sweep, and its value."""
    if re.fullmatch(r"0|[1-9]\d{0,17}", text, re.ASCII):  # Hydra's parser is slow to load
        return False, int(text)
    if re.fullmatch(r"(0|[1-9]\d*)\.\d+", text, re.ASCII):
        return False, float(text)
    if re.fullmatch(r"(?!(true|false|null|inf|nan)$)[a-z][a-z0-9_]*", text):
        return False, text
    if call := re.fullmatch(r"(?:\w+\.)?(linspace|geomspace)[(:](.*?)\)?", text):
        raise refusal(name, text, f"write '{name}=${{{call[1]}:{call[2]}}}', in single quotes.")
    return _parsed(name, text)


def _parsed(name: str, text: str) -> tuple[bool, Any]:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    usage = "List the values, or use range(start,stop,step)."
    try:
        parsed = OverridesParser.create().parse_override(f"setting={text}")
    except (HydraException, RecursionError) as error:
        if text.count("[") + text.count("{") != text.count("]") + text.count("}"):
            raise refusal(name, text, "a bracket is open. Put name=[...] in quotes.") from None
        if re.match(r"\w+\(", text):
            reason = str(error).splitlines()[0].rstrip(".")
            axis = f"For a grid axis, write '{name}=${{linspace:first,last,count}}'."
            raise refusal(name, text, f"Hydra says: {reason}. {usage} {axis}") from None
        return False, text  # the setting's own reader knows best what is wrong with it
    if not parsed.is_sweep_override():
        return False, parsed.value()
    if not (parsed.is_choice_sweep() or parsed.is_range_sweep()):
        raise refusal(name, text, f"this kind of sweep is not supported. {usage}")
    if parsed.is_range_sweep():
        ends: Any = parsed.value()
        if ends.step == 0:
            raise refusal(name, text, "the step is 0. Give range(start,stop,step) another.")
        if abs(ends.stop - ends.start) > abs(MAX_JOBS * ends.step):
            raise refusal(name, text, f"over {MAX_JOBS:,} jobs are too many. Take larger steps.")
    try:
        items = list(itertools.islice(parsed.sweep_string_iterator(), MAX_JOBS + 1))
    except (HydraException, ArithmeticError, ValueError, TypeError):
        raise refusal(name, text, f"this gives no list of values. {usage}") from None
    if not items:
        raise refusal(name, text, "this gives no values. Check the order of its ends.")
    return True, [_read(name, item)[1] for item in items]


def _several_values(command: str, name: str, text: str) -> str:
    has_jobs = command in WITH_JOBS
    if name in ("config", "state", "points"):
        return "give one file, or add -m for a job with each." if has_jobs else "give one file."
    if "(" in text and name not in PATHS:
        return f"this needs -m. For a grid axis, write '{name}=${{linspace:first,last,count}}'."
    if name in (*LIST_VALUED, "free", "data", "strategy"):
        return f"a list needs brackets: '{name}=[{text}]'."
    one = number_hint(name, text) + " " if re.fullmatch(r"-?\d+,\d+|\d+(,\d{3})+", text) else ""
    many = f"For several values, write '{name}=[{text}]' or add -m." if has_jobs else ""
    return f"a comma separates values. {one}{many}".strip()


def _read_path(name: str, text: str, multirun: bool) -> tuple[bool, Any]:
    """Whether this is a sweep, and its value. The name of a file that exists is never split.

    Paths are taken as typed: Hydra's grammar would reject `résultats`, and read `1e3` as 1000.0.
    """
    if name == "out" or _exists(re.sub(r":\w+$", "", text) if name == "model" else text):
        return False, _path(text)
    items = _split(re.sub(r"^choice\((.*)\)$", r"\1", text))
    if len(items) > 1 and (
        multirun or name == "model" or all(_is_known(_unquoted(item)) for item in items)
    ):
        return True, [_paths(name, item) for item in items]
    return False, _paths(name, items[0] if len(items) == 1 else text)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _paths(name: str, text: str) -> Any:
    if name in LISTED and text.startswith("[") and text.endswith("]") and not _exists(text):
        return [_path(item) for item in _split(text[1:-1]) if item]
    return _path(text)


def _path(text: str) -> str | None:
    return None if text == "null" else _unquoted(text)


def _split(text: str) -> list[str]:
    items = []
    for match in _ITEM.finditer(text):
        items.append(match[1])
        if not match[2]:
            break
    return items


def _exists(text: str) -> bool:
    return text != "null" and os.path.lexists(os.path.expanduser(text))  # noqa: PTH111


def _is_known(text: str) -> bool:
    return text in (*FAMILIES, "null") or _exists(text)
