"""`jaxtags threshold`."""

from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose
from jaxtags.cli.output import checked_where, stored_data, target, writing
from jaxtags.cli.printed_summary import threshold_table
from jaxtags.errors import SettingError, refusal, show
from jaxtags.inputs.values import is_list


def check(arguments: Arguments) -> dict[str, Any]:
    settings = compose(arguments)
    data, given = stored_data(settings), settings["strategy"]
    if given is None:
        raise SettingError("strategy: name the one that dies out, as in strategy=cooperator.")
    return settings | {
        "data": data,
        "strategy": list(map(show, given if is_list(given) else [given])),
        "where": checked_where(settings["where"]),
        "out": None if settings["out"] is None else target(settings["out"], [".csv"]),
    }


def main(arguments: Arguments) -> None:
    settings = check(arguments)

    from jaxtags.results.csv_tables import table_text
    from jaxtags.results.selection import select
    from jaxtags.results.thresholds import numeric_settings, threshold
    from jaxtags.storage.load import load

    results = load(settings["data"])
    if "generation" not in results.coords:
        problem = "it holds a fixation or a search, in which nothing dies out. Give a run's folder."
        raise refusal("data", settings["data"], problem)
    results, x = select(results, settings["where"]), settings["x"]
    if x is None:
        if len(numeric := numeric_settings(results)) != 1:
            have = ", ".join(numeric) or "none"
            raise SettingError(f"x: name a numeric axis, as in x=b. These results have: {have}.")
        x = numeric[0]
    table = threshold(results, show(x), settings["strategy"], settings["pool"])
    print(threshold_table(table, show(x), settings["strategy"]))
    if out := settings["out"]:
        with writing(out) as path:
            path.write_text(table_text(table), encoding="utf-8", newline="")
        print(f"Written to {out}")
