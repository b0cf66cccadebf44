"""`jaxtags export`."""

from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose
from jaxtags.cli.output import checked_where, stored_data, target, writing
from jaxtags.errors import refusal
from jaxtags.inputs.values import choice

# Each table, and the dimensions that it has beside the grid's axes and `replicate`.
TABLES = {
    "shares": {"generation", "strategy"},
    "measures": {"generation"},
    "states": {"snapshot", "row", "column", "node"},
    "patterns": {"snapshot", "strategy"},
}
WITHIN_A_POINT: set[str] = set().union(*TABLES.values())
TIMES = {"generation", "snapshot"}


def check(arguments: Arguments) -> dict[str, Any]:
    settings = compose(arguments)
    return {
        "of": choice("of", settings["of"], TABLES),
        "where": checked_where(settings["where"]),
        "data": stored_data(settings),
        "out": target(settings["out"], [".csv"]),
    }


def main(arguments: Arguments) -> None:
    settings = check(arguments)

    from jaxtags.results.csv_tables import tidy
    from jaxtags.results.selection import select
    from jaxtags.spatial.table import pattern_table
    from jaxtags.storage.load import load

    results, of = load(settings["data"]), settings["of"]
    if "generation" not in results.coords:
        problem = "it holds no series of a run. A fixation or a search has its own table there."
        raise refusal("data", settings["data"], problem)
    for name in settings["where"].keys() & (WITHIN_A_POINT - TABLES[of]):
        fix = "Drop it"
        if name in TIMES:
            fix += f", or select by {min(TIMES & TABLES[of])}"
        raise refusal("where", settings["where"], f"of={of} cannot be selected by {name}. {fix}.")
    results = select(results, settings["where"], keep=True)
    of_snapshots = "snapshot" in settings["where"]
    text = (
        pattern_table(results, of_snapshots)
        if of == "patterns"
        else tidy(results, of, of_snapshots)
    )
    with writing(settings["out"]) as path, path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(text)
    print(f"Written to {settings['out']}")
