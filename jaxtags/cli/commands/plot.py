"""`jaxtags plot`."""

from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose
from jaxtags.cli.output import checked_where, stored_data, target, writing
from jaxtags.inputs.values import SettingError, choice, is_unset, refusal, whole

# Each is a function of `jaxtags.plots`, with the settings that it takes.
KINDS = {
    "shares": ("statistic",),
    "over_time": (),
    "against": ("x", "statistic"),
    "heatmaps": ("x", "y", "statistic"),
    "measures": ("x", "y", "statistic"),
    "lattice": (),
    "by_degree": (),
    "fixation": ("x",),
    "search_path": (),
}
OTHER_NAMES = {"heatmap": "heatmaps", "degree": "by_degree", "search": "search_path"}
# The commands whose folders hold no run: a variable of their results, and their figure.
ANALYSES = {"probability": "fixation", "scan": "search_path"}


def check(arguments: Arguments) -> dict[str, Any]:
    settings = compose(arguments)
    kind = settings["kind"]
    if not is_unset(kind):
        kind = choice("kind", OTHER_NAMES.get(str(kind).lower(), kind), KINDS)
    options = {
        name: settings[name] for name in ("x", "y", "statistic") if not is_unset(settings[name])
    }
    if "statistic" in options:
        options["statistic"] = choice("statistic", options["statistic"], ("last", "stationary"))
    if "y" in options and "x" not in options:
        raise refusal("y", options["y"], "give x= too, for the other axis.")
    return {
        "kind": None if is_unset(kind) else kind,
        "options": options,
        "where": checked_where(settings["where"]),
        "dpi": whole("dpi", settings["dpi"], 30, 1200),
        "data": stored_data(settings),
        "out": target(settings["out"], [".pdf", ".svg", ".png"]),
    }


def main(arguments: Arguments) -> None:
    settings = check(arguments)

    from jaxtags import plots
    from jaxtags.results.selection import select
    from jaxtags.storage.load import load

    results, options, out = load(settings["data"]), settings["options"], settings["out"]
    kind = _kind(settings["kind"], results, options)
    for name in options.keys() - KINDS[kind]:
        raise refusal(name, options[name], f"kind={kind} takes no {name}. Drop one of the two.")
    if kind == "search_path" and settings["where"]:
        raise refusal("where", settings["where"], "a search has no axes. Drop it.")
    results = select(results, settings["where"])
    if "statistic" in KINDS[kind]:
        options.setdefault("statistic", "stationary")  # as in the run's own figure and table
    if kind in ("against", "heatmaps"):
        options |= _axes(kind, results, options)
    figure = getattr(plots, kind)(results, **options)
    with writing(out) as path:
        figure.savefig(path, format=out.suffix[1:].lower(), dpi=settings["dpi"])
    print(f"Written to {out}")


def _kind(kind: str | None, results: Any, options: dict[str, Any]) -> str:
    own = next((own for variable, own in ANALYSES.items() if variable in results), None)
    if kind is None:
        return own or ("heatmaps" if "y" in options else "against" if "x" in options else "shares")
    if own != kind and (own or kind in ANALYSES.values()):
        fits = [own] if own else [name for name in KINDS if name not in ANALYSES.values()]
        raise refusal(
            "kind", kind, f"it does not fit these results. Choose from {', '.join(fits)}."
        )
    if kind == "shares" and "x" in options:
        return _kind(None, results, options)
    return kind


def _axes(kind: str, results: Any, options: dict[str, Any]) -> dict[str, str]:
    """For `x` and `y` where they are not given, the axes that `shares` would take."""
    from jaxtags.plots.design import Design

    wanted = [name for name in "xy" if name in KINDS[kind] and name not in options]
    spare = [scale.name for scale in Design(results).natural() if scale.name != options.get("x")]
    if len(spare) < len(wanted):
        count = "a numeric axis" if kind == "against" else "two numeric axes"
        raise SettingError(
            f"kind={kind}: it needs {count}. Name one with {wanted[0]}=, or drop kind=."
        )
    return dict(zip(wanted, spare, strict=False))
