"""`jaxtags search`."""

from jaxtags.analysis.resuming import check_folder
from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import NEW_FOLDER, compose, output_folder
from jaxtags.cli.config_file import repeated_folders
from jaxtags.cli.printed_summary import print_notes, print_search
from jaxtags.errors import refusal
from jaxtags.settings.point import Point
from jaxtags.settings.search_settings import SearchSpec
from jaxtags.settings.spec import Spec
from jaxtags.storage import folder
from jaxtags.sweeps.estimate import cost, duration_text
from jaxtags.sweeps.named_files import NamedFiles
from jaxtags.system import resources


def check(arguments: Arguments) -> tuple[SearchSpec, NamedFiles]:
    """Makes every refusal of `main`, and writes nothing."""
    settings = compose(arguments)
    files = NamedFiles(output_folder(settings))
    spec = SearchSpec.checked(files.read(settings))
    for name in spec.bounds.keys() & arguments.values.keys():
        problem = f"the search varies {name}. Drop this setting, or give bounds= without {name}."
        raise refusal(name, arguments.values[name], problem)
    manifest = {"command": "search", "settings": spec.settings()}
    check_folder(files.out or NEW_FOLDER, manifest, [Spec(dict(Point(spec.model)), {})])
    return spec, files


def main(arguments: Arguments) -> None:
    spec, files = check(arguments)
    out, point = files.out or folder.new_folder("search"), Point(spec.model)
    print_notes(files)
    if (out / folder.RESULTS).exists():
        print(f"Reading the results in {out}.")
    else:
        seconds = 5 + cost(point) / point.cells * spec.cell_updates / resources.cores()
        print(f"{spec.cell_updates:.2g} cell updates: about {duration_text(seconds)} on this CPU.")
        print(f"Writing to out={out}")

    from jaxtags.analysis.searching import run_search

    found = run_search(spec, out, repeated_folders(arguments.values.get("config")))
    print_search(found, out, spec.sizes["final_replicates"])
