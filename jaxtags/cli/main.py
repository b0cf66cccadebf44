"""The `jaxtags` program: picks a command, and turns errors and signals into short messages."""

import os
import sys
from importlib import import_module

from jaxtags import __version__
from jaxtags.cli.help import COMMANDS, help_text, overview
from jaxtags.cli.process import Terminated, prepare_process
from jaxtags.inputs.values import SettingError, suggestion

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
        print(help_text(argv[0]))
    else:
        from jaxtags.cli.arguments import parse

        arguments = parse(argv[0], argv[1:])
        if arguments.query:
            return import_module("jaxtags.cli.queries").answer(arguments)
        return import_module(f"jaxtags.cli.commands.{argv[0]}").main(arguments) or 0
    return 0


def _fail(status: int, message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
