"""`jaxtags reproduce`."""

from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.commands.run import spec_of
from jaxtags.cli.compose import NEW_FOLDER, compose, output_folder
from jaxtags.inputs.values import choice, is_unset, whole
from jaxtags.paper import catalog
from jaxtags.settings import footprint
from jaxtags.settings.spec import Spec, read
from jaxtags.storage import folder
from jaxtags.sweeps.disk_space import check_disk
from jaxtags.sweeps.estimate import forecast


def checked(typed: dict[str, Any]) -> dict[str, Any]:
    scale = choice("scale", typed["scale"], catalog.SCALES)
    sizes = {
        name: default if is_unset(typed[name]) else whole(name, typed[name], 2, 10**8)
        for name, default in catalog.SCALES[scale].items()
    }
    return {"scale": scale, **sizes, "seed": read("seed", typed["seed"])}


def experiments(settings: dict[str, Any]) -> dict[str, Spec]:
    """The presets of conf/experiment, at the sizes in `settings`."""
    specs = {}
    for name, (preset, changes) in catalog.experiments(settings).items():
        values = {"experiment": preset, "seed": settings["seed"], **changes}
        specs[name] = spec_of(compose(Arguments("run", values=values))).check()
    return specs


def check(arguments: Arguments) -> tuple[dict[str, Any], dict[str, Spec], Path | None]:
    typed = compose(arguments)
    settings, out = checked(typed), output_folder(typed)
    return settings, experiments(settings), out


def main(arguments: Arguments) -> None:
    settings, specs, out = check(arguments)
    wanted = {"command": "reproduce", "settings": settings}
    folder.check(out or NEW_FOLDER, wanted)
    stages = catalog.stages(specs)
    for stage in stages:
        footprint.check_memory(stage, on_disk=False)
        check_disk(stage, out or Path("outputs"))
    out = out or folder.new_folder("reproduce")

    with folder.claim(out, wanted):
        if not (out / "report.html").exists():
            print(forecast(stages))
        print(f"Writing to out={out}")
        from jaxtags.cli.printed_summary import columns, print_files
        from jaxtags.paper.replication import reproduce

        claims = reproduce(specs, settings, out)
    print(f"\n{columns(claims[['verdict', 'claim']].values.tolist())}\n")
    print(catalog.tally(list(claims["verdict"])))
    print(catalog.scale_note(settings))
    print_files(out)
