"""`jaxtags run`."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, output_folder
from jaxtags.cli.user_file import earlier_run
from jaxtags.driver.checks import check_room
from jaxtags.driver.estimate import forecast
from jaxtags.paper.catalog import FIGURES
from jaxtags.results import folder
from jaxtags.settings.spec import DEFAULTS, Spec
from jaxtags.settings.values import choice, is_unset


def spec_of(settings: Mapping[str, Any]) -> Spec:
    return Spec.from_settings({name: settings[name] for name in DEFAULTS})


def figure_of(settings: Mapping[str, Any]) -> str | None:
    return None if is_unset(settings["figure"]) else choice("figure", settings["figure"], FIGURES)


def announce(out: Path, estimate: str) -> None:
    finished = (out / folder.RESULTS).exists() and not (out / "jobs").exists()
    print(f"Reading the results in {out}." if finished else f"{estimate}\nWriting to out={out}")


def main(arguments: Arguments) -> int:
    began = time.monotonic()
    config = arguments.values.get("config")
    earlier = None if config is None else earlier_run(config)
    if arguments.multirun or (earlier and earlier["command"] == "multirun"):
        from jaxtags.cli.multirun import multirun

        return multirun(arguments, earlier)

    settings = compose(arguments)
    spec, figure, out = spec_of(settings).check(), figure_of(settings), output_folder(settings)
    check_room(spec, out or Path("outputs", "a new folder"))
    out = out or folder.new_folder("run")
    announce(out, forecast([spec]))

    from jaxtags.driver.execute import Execution
    from jaxtags.driver.sweep import run_in

    results = run_in(out, Execution(spec))
    finish(out, results, figure, began)
    return 0


def finish(out: Path, results: Any, figure: str | None, began: float) -> None:
    from jaxtags.cli.table import print_run

    if figure:
        from jaxtags.paper.figures import write_figure

        write_figure(figure, results, out / "figures")
    print_run(out, results, time.monotonic() - began)
