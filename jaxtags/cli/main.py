"""The `jaxtags` program: picks a command, and turns errors and signals into short messages."""

import os
import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from jaxtags import __version__
from jaxtags.cli.help import COMMANDS, help_text, overview
from jaxtags.cli.process import Terminated, prepare_process
from jaxtags.errors import SettingError, suggestion

if TYPE_CHECKING:
    from jaxtags.cli.arguments import Arguments
    from jaxtags.settings.custom_model import CustomModel

RESUME = "The same command with the same out= goes on from what was saved."


def main(argv: list[str] | None = None) -> None:
    prepare_process()
    try:
        sys.exit(_dispatch(sys.argv[1:] if argv is None else argv))
    except SettingError as error:
        _fail(2, f"error: {error}")
    except KeyboardInterrupt as interrupt:
        _fail(143 if isinstance(interrupt, Terminated) else 130, f"Stopped. {RESUME}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        _fail(1, f"error: {error}. If the disk is full, make room. {RESUME}")


def _dispatch(argv: list[str]) -> int:
    if not argv or argv[0] in ("-h", "--help", "help"):
        print(overview())
    elif "--version" in argv:
        print(f"jaxtags {__version__}")
    elif argv[0] not in COMMANDS:
        hint = f"Did you mean: jaxtags run {argv[0]}? " if "=" in argv[0] else ""
        if argv[0].endswith((".yaml", ".yml")):
            hint = f"Did you mean: jaxtags run config={argv[0]}? "
        hint = hint or suggestion(argv[0], COMMANDS)
        raise SettingError(f"{argv[0]} is not a command. {hint}Choose from {', '.join(COMMANDS)}.")
    elif {"-h", "--help"} & set(argv):
        print(help_text(argv[0], _model_in(argv)))
    else:
        from jaxtags.cli.arguments import parse

        arguments = parse(argv[0], argv[1:])
        command = import_module(f"jaxtags.cli.commands.{argv[0]}")
        if not arguments.query:
            return command.main(arguments) or 0
        _answer(arguments, command)
    return 0


def _model_in(argv: list[str]) -> "CustomModel | None":
    """The model that `--help` is asked about."""
    if not (named := [word for word in argv if word.lstrip("+").startswith("model=")]):
        return None
    from jaxtags.cli.arguments import parse
    from jaxtags.cli.compose import compose

    return compose(parse(argv[0], named[-1:]))["model"]


def _answer(arguments: "Arguments", command: ModuleType) -> None:
    """`--cfg` and `--info` show the settings, and run nothing."""
    from jaxtags.cli.compose import as_yaml, compose, preset_file
    from jaxtags.cli.multirun import variants

    _, first = next(variants(arguments))
    settings = compose(arguments, first)
    if arguments.query == ["--cfg", "job"]:
        command.check(arguments)
        print(as_yaml(settings | arguments.swept))
    else:
        from jaxtags.cli.hydra_config import print_report

        file = preset_file(arguments, first)
        print_report(arguments, file.stem if file else None)


def _fail(status: int, message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
