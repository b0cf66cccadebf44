"""`jaxtags plot`."""

from collections.abc import Mapping
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose
from jaxtags.cli.output import checked_where, stored_data, target, writing
from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.values import choice, is_list, is_unset, whole

AXES = ("xscale", "yscale", "xlabel", "ylabel")
CURVES = ("hue", "pool", *AXES)
# Each is a function of `jaxtags.plots`, with the settings that it takes.
KINDS = {
    "shares": ("statistic", *CURVES),
    "over_time": CURVES,
    "against": ("x", "statistic", *CURVES),
    "heatmaps": ("x", "y", "statistic", "pool", *AXES),
    "phases": ("x", "y", "pool", *AXES),
    "survival": ("x", *CURVES),
    "measures": ("x", "y", "statistic", *CURVES),
    "lattice": ("trait",),
    "traits": ("trait", "xscale", "xlabel", "ylabel"),
    "patterns": ("x", *CURVES),
    "by_degree": CURVES,
    "fixation": ("x", "hue", *AXES),
    "search_path": (),
}
OF_STATES = ("lattice", "traits", "patterns", "by_degree")  # these can draw snapshots
SCALES = ("linear", "log")
CHOICES = {"statistic": ("last", "stationary"), "xscale": SCALES, "yscale": SCALES}
OTHER_NAMES = {
    "heatmap": "heatmaps",
    "phase": "phases",
    "pattern": "patterns",
    "trait": "traits",
    "degree": "by_degree",
    "search": "search_path",
}
# The commands whose folders hold no run: a variable of their results, and their figure.
ANALYSES = {"probability": "fixation", "scan": "search_path"}


def check(arguments: Arguments) -> dict[str, Any]:
    settings = compose(arguments)
    kind = settings["kind"]
    if not is_unset(kind):
        kind = choice("kind", OTHER_NAMES.get(str(kind).lower(), kind), KINDS)
    names = dict.fromkeys(name for taken in KINDS.values() for name in taken)
    options = {name: settings[name] for name in names if not is_unset(settings[name])}
    # A label may be empty, or a word such as "none".
    options |= {name: settings[name] for name in AXES[2:] if settings[name] is not None}
    for name in options.keys() & CHOICES:
        options[name] = choice(name, options[name], CHOICES[name])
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
    for name in sorted(options.keys() - KINDS[kind]):
        raise refusal(name, options[name], f"kind={kind} takes no {name}. Drop one of the two.")
    if kind == "search_path" and settings["where"]:
        raise refusal("where", settings["where"], "a search has no axes. Drop it.")
    where = _where(kind, settings["where"], results)
    # A trait's own axes may have no coordinate to select by.
    bare = [dim for dim in where if dim in results.dims and dim not in results.coords]
    results = select(results.assign_coords({dim: results[dim] for dim in bare}), where)
    # A selection may hold all that there is, which the dataset alone would not show.
    if "snapshot" in where:
        options["snapshots"] = "all"
    if kind in ("lattice", "traits") and is_list(where.get("replicate")):
        options["replicate"] = results["replicate"].values.tolist()
    if "statistic" in KINDS[kind]:
        options.setdefault("statistic", "stationary")  # as in the run's own figure and table
    if kind in ("against", "survival", "heatmaps", "phases"):
        options |= _axes(kind, results, options)
    figure = getattr(plots, kind)(results, **options)
    with writing(out) as path:
        figure.savefig(path, format=out.suffix[1:].lower(), dpi=settings["dpi"])
    print(f"Written to {out}")


def _where(kind: str, where: Mapping[str, Any], results: Any) -> dict[str, Any]:
    """Refuses a selection that the figure would ignore. States of a generation are a snapshot."""
    where = dict(where)
    if kind not in OF_STATES:
        for name in sorted(where.keys() & {"snapshot", "row", "column", "node"}):
            fix = "Select generations instead" if name == "snapshot" else "Drop it"
            problem = f"kind={kind} draws no cells. {fix}, or use kind=lattice."
            raise refusal("where", {name: where[name]}, problem)
    elif "generation" in where:
        if "snapshot" in where:
            raise refusal("where", where, "give generation or snapshot, and not both.")
        if where["generation"] != results["generation"].values.max().item():
            where["snapshot"] = where.pop("generation")
    return where


def _kind(kind: str | None, results: Any, options: dict[str, Any]) -> str:
    # A run's model may have a setting or a measure with the name of one of these variables.
    variables = [] if "generation" in results.coords else results.data_vars
    own = next((own for variable, own in ANALYSES.items() if variable in variables), None)
    if kind is None and "trait" in options:
        return own or "lattice"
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
    from jaxtags.plots.pooling import design_of

    wanted = [name for name in "xy" if name in KINDS[kind] and name not in options]
    if not wanted:
        return {}
    design = design_of(results, options.get("pool"))
    spare = [own.name for own in design.natural(options.get("hue")) if own.name != options.get("x")]
    if len(spare) < len(wanted):
        count = "two numeric axes" if "y" in KINDS[kind] else "a numeric axis"
        have = ", ".join(design.scales) or "none"
        raise SettingError(
            f"kind={kind}: it needs {count}. These results have: {have}. "
            f"Name one with {wanted[0]}=, or drop kind=."
        )
    return dict(zip(wanted, spare, strict=False))
