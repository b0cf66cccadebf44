"""The `jaxtags` program: picks a command, and turns errors and signals into short messages."""

import os
import sys
from types import ModuleType
from typing import TYPE_CHECKING

from jaxtags import __version__
from jaxtags.cli.help import COMMANDS, help_text, overview
from jaxtags.cli.process import Terminated, prepare_process
from jaxtags.errors import SettingError, suggestion

if TYPE_CHECKING:
    from jaxtags.cli.arguments import Arguments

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
        print(_help(argv))
    else:
        from jaxtags.cli.arguments import parse

        arguments = parse(argv[0], argv[1:])
        command = _command(argv[0])
        if not arguments.query:
            return command.main(arguments) or 0
        _answer(arguments, command)
    return 0


def _command(name: str) -> ModuleType:
    """Imports only that one, since the others would take seconds."""
    match name:
        case "run":
            import jaxtags.cli.commands.run
        case "watch":
            import jaxtags.cli.commands.watch
        case "merge":
            import jaxtags.cli.commands.merge
        case "plot":
            import jaxtags.cli.commands.plot
        case "export":
            import jaxtags.cli.commands.export
        case "threshold":
            import jaxtags.cli.commands.threshold
        case "fixation":
            import jaxtags.cli.commands.fixation
        case "reproduce":
            import jaxtags.cli.commands.reproduce
        case "fit":
            import jaxtags.cli.commands.fit
        case "search":
            import jaxtags.cli.commands.search  # noqa: F401
    return sys.modules[f"jaxtags.cli.commands.{name}"]


def _help(argv: list[str]) -> str:
    """With `model=` it explains that model, which takes longer imports."""
    if not (named := [word for word in argv if word.lstrip("+").startswith("model=")]):
        return help_text(argv[0])
    from jaxtags.cli import custom_model
    from jaxtags.cli.arguments import parse
    from jaxtags.cli.compose import compose

    return custom_model.help_text(argv[0], compose(parse(argv[0], named[-1:]))["model"])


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
