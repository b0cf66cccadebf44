"""`jaxtags merge`."""

import time
from pathlib import Path

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import NEW_FOLDER, compose, output_folder
from jaxtags.cli.printed_summary import print_run
from jaxtags.errors import refusal
from jaxtags.inputs.values import is_list
from jaxtags.storage import folder
from jaxtags.storage.jobs import manifest_of
from jaxtags.storage.join import Join
from jaxtags.system.resources import size_text


def main(arguments: Arguments) -> None:
    began = time.monotonic()
    join, out = check(arguments)
    out = out or folder.new_folder("merge")
    axes = " × ".join(f"{len(axis):,} of {name}" for name, axis in join.layout.axes.items())
    print(f"Merging {len(join.stored_runs)} runs into {axes or 'one point'}.\nWriting to out={out}")

    from jaxtags.sweeps.merging import merge_runs

    print_run(out, merge_runs(join, out), time.monotonic() - began)


def check(arguments: Arguments) -> tuple[Join, Path | None]:
    """Makes every refusal of `main`, and writes nothing."""
    settings = compose(arguments)
    data, out = settings["data"], output_folder(settings)
    if not is_list(data) or len(data) < 2:
        raise refusal("data", data, "give two folders or more, as in 'data=[monday,tuesday]'.")
    join, place = Join(data, "data"), out or NEW_FOLDER
    if folder.check(place, manifest_of(join.layout.jobs, "merge")) is None:
        size = sum(
            folder.size_of(stored_run.out / folder.RESULTS) for stored_run in join.stored_runs
        )
        if size > (room := folder.free_space(place)):
            problem = f"the merge takes {size_text(size)}, and its disk has {size_text(room)}."
            raise refusal("out", out, f"{problem} Make room, or use another disk.")
    return join, out
