"""The `jaxtags` program: picks a command, and turns errors and signals into short messages."""

import os
import signal
import sys
import threading
import warnings
from importlib import import_module
from typing import Any

from jaxtags import __version__
from jaxtags.cli.help import COMMANDS, help_text, overview
from jaxtags.settings.values import SettingError, suggestion

RESUME = "The same command with the same out= goes on from what was saved."


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is handled like Ctrl-C."""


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


def prepare_process() -> None:
    """Also called in each job of a multirun, which may be a process of its own."""
    # By default each process takes 75% of a GPU's memory, so two could not share one.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    # A launcher's own handler is left alone: submitit uses it to survive preemption.
    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _terminate)
        sys.unraisablehook = _raise_again


def _dispatch(argv: list[str]) -> int:
    if not argv or argv[0] in ("-h", "--help", "help"):
        print(overview())
    elif "--version" in argv:
        print(f"jaxtags {__version__}")
    elif argv[0] not in COMMANDS:
        hint = f"Did you mean: jaxtags run {argv[0]}? " if "=" in argv[0] else ""
        hint = hint or suggestion(argv[0], COMMANDS)
        raise SettingError(f"{argv[0]} is not a command. {hint}Choose from {', '.join(COMMANDS)}.")
    elif {"-h", "--help"} & set(argv):
        print(help_text(argv[0]))
    else:
        from jaxtags.cli.arguments import parse

        arguments = parse(argv[0], argv[1:])
        if arguments.query:
            return import_module("jaxtags.cli.compose").answer(arguments)
        return import_module(f"jaxtags.cli.{argv[0]}").main(arguments) or 0
    return 0


def _terminate(*_: Any) -> None:
    raise Terminated


def _raise_again(unraisable: Any) -> None:
    """Python drops a signal's exception if it strikes in a callback of the garbage collector."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        number = signal.SIGTERM if isinstance(unraisable.exc_value, Terminated) else signal.SIGINT
        threading.Timer(0.05, signal.raise_signal, [number]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _fail(status: int, message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
