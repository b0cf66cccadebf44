"""What the commands print of their results."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.errors import show

if TYPE_CHECKING:
    import pandas as pd

    from jaxtags.sweeps.named_files import NamedFiles

ROWS = 20
FIXATION_ROWS = 32
DRIFTING_ROWS = 8
MANY_SHARES = 20  # among so many, some may well seem to drift by chance


def interval(mean: float, low: float, high: float) -> str:
    if math.isnan(mean):
        return "missing"
    return f"{mean:6.1%}" + ("" if math.isnan(low) else f"  ({low:.1%} to {high:.1%})")


def _measured(mean: float, low: float, high: float) -> str:
    return _digits(mean, 4) + ("" if math.isnan(low) else f"  ({low:.4g} to {high:.4g})")


def columns(rows: list[list[Any]]) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        "   ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )


def one_point(records: list[dict[Any, Any]], may_die: bool) -> str:
    rows = [["strategy", "last generation", "second half of the run"]]
    rows += [
        [
            row["strategy"],
            interval(row["mean"], row["ci_low"], row["ci_high"]),
            interval(*(row[f"stationary_{name}"] for name in ("mean", "ci_low", "ci_high"))),
        ]
        for row in records
    ]
    count, dead = records[0]["replicates"], records[0]["extinct"] if may_die else None
    if dead and not count:
        return "The one replicate died out." if dead == 1 else f"All {dead} replicates died out."
    notes = {0: "No replicate has finished.", 1: "One replicate, so no intervals."}
    note = notes.get(count, f"Means of {count} replicates, with 95% confidence intervals.")
    if dead is not None:
        left_out = f"{dead} more died out, and {'is' if dead == 1 else 'are'} left out."
        note += f" {left_out if dead else 'None died out.'}"
    return f"{columns(rows)}\n{note}"


def stationary(row: dict[Any, Any], may_die: bool) -> str:
    mean, low, high = (row[f"stationary_{name}"] for name in ("mean", "ci_low", "ci_high"))
    if math.isnan(mean) and may_die and row["extinct"]:
        return "     -"
    if math.isnan(high) or not math.isclose(high - mean, mean - low, abs_tol=5e-4):
        return interval(mean, low, high)  # none, or one that ends at 0 or 1
    return f"{mean:6.1%} ±{high - mean:.1%}"


def shares_table(summary: "pd.DataFrame", labels: "pd.DataFrame", total: int, may_die: bool) -> str:
    """`summary` has the first of `total` points, and `labels` a row for each of them.

    The labels are kept apart, since a model's field may have the name of a column of the summary.
    """
    strategies, points = _by_point(summary, "strategy")
    if total == 1:
        return one_point(points[0], may_die)
    deaths = ["extinct"] * may_die
    rows = [[*labels, *strategies, *deaths]]
    rows += [
        [
            *at,
            *(stationary(row, may_die) for row in point),
            *(f"{point[0][name]} of {point[0][name] + point[0]['replicates']}" for name in deaths),
        ]
        for at, point in zip(_cells(labels), points[:ROWS], strict=False)
    ]
    more = f"... and {total - ROWS} more in summary.csv\n" if total > ROWS else ""
    note = "Shares over the second half of the run, with 95% confidence intervals."
    return f"{columns(rows)}\n{more}{note}{' Replicates that died out are left out.' * len(deaths)}"


def measures_table(summary: "pd.DataFrame", labels: "pd.DataFrame") -> str:
    def cell(row: dict[Any, Any]) -> str:
        return _measured(*(row[f"stationary_{name}"] for name in ("mean", "ci_low", "ci_high")))

    measures, points = _by_point(summary, "measure")
    rows = [[*at, *map(cell, point)] for at, point in zip(_cells(labels), points, strict=True)]
    note = "Measures over the second half of the run, with 95% confidence intervals."
    return f"{columns([[*labels, *measures], *rows[:ROWS]])}\n{note}"


def _cells(table: "pd.DataFrame") -> list[list[str]]:
    return [list(map(show, row)) for row in table.astype(object).values.tolist()]


def _by_point(summary: "pd.DataFrame", kind: str) -> tuple[list[str], list[list[dict[Any, Any]]]]:
    names, records = list(dict.fromkeys(summary[kind])), summary.to_dict("records")
    return names, [records[i : i + len(names)] for i in range(0, len(records), len(names))]


def thresholds_text(results: Any, strategies: list[str]) -> str:
    """Where each strategy dies out, if the run has just one axis along which to look."""
    from jaxtags.results.thresholds import COLUMNS, numeric_settings, threshold

    numeric = numeric_settings(results)
    if len(numeric) != 1 or results[numeric[0]].isnull().any():
        return ""
    x, lines = numeric[0], []
    for strategy in (name for name in strategies if name != "empty"):
        for row in threshold(results, x, strategy).dropna(subset="threshold").to_dict("records"):
            others = _labels({name: value for name, value in row.items() if name not in COLUMNS})
            low, high = row["ci_low"], row["ci_high"]
            lines.append(
                f"  {strategy} survives {row['survives']} {x}={row['threshold']:.4g} "
                f"({low:.4g} to {high:.4g}){f' at {others}' * bool(others)}"
            )
    title = "Thresholds, where half of the replicates keep a strategy, for this size and length:"
    return _listed(title, lines, ROWS, "from jaxtags threshold")


def threshold_table(table: "pd.DataFrame", x: str, strategies: list[str]) -> str:
    """All that `threshold` returned."""
    from jaxtags.results.thresholds import COLUMNS

    labels = table.drop(columns=list(COLUMNS))
    rows = [
        [*at, *(_digits(value, 6) for value in numbers), side if isinstance(side, str) else "-"]
        for at, (*numbers, side) in zip(_cells(labels), table[list(COLUMNS)].values, strict=True)
    ]
    kept = " and ".join(strategies)
    note = f"The {x} at which half of the replicates keep {kept}, for this size and length."
    if table["threshold"].isna().any():
        note += "\nA dash means that there is none within the range that was run."
    return f"{columns([[*labels, *COLUMNS], *rows])}\n{note}"


def drift_text(results: Any, extend: Callable[[int], str] | None) -> str:
    """The points that have not settled. `extend` gives the command for so many generations."""
    from jaxtags.results.summary import unsettled

    lines = [
        f"  {_labels(at)}{': ' * bool(at)}{', '.join(strategies)}"
        for at, strategies in unsettled(results)
    ]
    title = "Not settled. These shares still drift, so their means depend on the length of the run:"
    text = _listed(title, lines, DRIFTING_ROWS, "in the column settled of summary.csv")
    if text and results["share"].isel(replicate=0, generation=0).size > MANY_SHARES:
        text += "\nAbout one settled share in a hundred is listed by chance."
    if text and extend:
        text += (
            f"\nTo run on, to twice the length:\n  {extend(2 * int(results['generation'].max()))}"
        )
    return text


def _labels(at: Mapping[Any, Any]) -> str:
    return " ".join(f"{name}={show(value)}" for name, value in at.items())


def _listed(title: str, lines: list[str], most: int, rest: str) -> str:
    more = [f"  ... and {len(lines) - most:,} more {rest}"] * (len(lines) > most)
    return "\n".join([title, *lines[:most], *more]) if lines else ""


def print_run(
    out: Path, results: Any, seconds: float, extend: Callable[[int], str] | None = None
) -> None:
    from jaxtags.results.columns import table_of
    from jaxtags.results.labels import allowed_strategies, grid_axes, points
    from jaxtags.results.stored_model import measures_of
    from jaxtags.results.summary import summarize

    axes, strategies = grid_axes(results), allowed_strategies(results)
    sizes = [results.sizes[axis] for axis in axes]
    first = results.isel(
        {axis: slice(math.ceil(ROWS / math.prod(sizes[i + 1 :]))) for i, axis in enumerate(axes)}
    )
    along = [name for name, coord in results["share"].coords.items() if set(coord.dims) & set(axes)]
    found, summary = list(points(first)), summarize(first)
    labels = table_of(first, found, dict.fromkeys([*axes, *along]))
    may_die = any(settings.get("update") == "ecological" for _, settings in found)
    parts = [
        shares_table(
            summary[summary["strategy"].isin(strategies)], labels, math.prod(sizes), may_die
        ),
        measures_table(summarize(first, "measures"), labels) if measures_of(results) else "",
        thresholds_text(results, strategies),
        drift_text(results, extend),
    ]
    print("".join(f"\n{part}\n" for part in parts if part))
    print(f"Device: {results.attrs['device']}. Time: {seconds:.1f} s.")
    print_files(out)


def print_fixation(found: Any, out: Path, seconds: float) -> None:
    from jaxtags.analysis.fixation.dataset import table_of

    table = table_of(found).dropna(subset="undecided")
    axes = [str(dim) for dim in found["probability"].dims]
    exact = (table["method"] == "exact").all()
    heads = [
        *axes,
        "probability",
        "limits" if exact else "95% limits",
        "neutral",
        "time",
        "undecided",
    ]
    rows = [
        [
            *(show(None if row[axis] != row[axis] else row[axis]) for axis in axes),
            _digits(row["probability"], 4),
            f"{row['ci_low']:.4g} to {row['ci_high']:.4g}" * (row["ci_low"] < row["ci_high"])
            or "exact",
            _digits(row["neutral"], 4),
            _digits(row["time"], 4),
            f"{row['undecided']:,.10g}" if row["undecided"] % 1 == 0 else f"{row['undecided']:.4g}",
        ]
        for row in table.head(FIXATION_ROWS).to_dict("records")
    ]
    print(f"\n{columns([heads, *rows])}")
    if len(table) > FIXATION_ROWS:
        print(f"... and {len(table) - FIXATION_ROWS:,} more in fixation.csv")
    who = [name if name in axes else found[name].item() for name in ("invader", "resident")]
    print(f"How likely {who[0]}s are to take over from {who[1]}s, and in how many generations.")
    if (table["undecided"] > 0).any():
        reason = "never end" if exact else "froze or reached max_generations"
        print(f"Undecided runs {reason}. They count in the limits, and not in the probability.")
    print(f"\nDevice: {found.attrs['device']}. Time: {seconds:.1f} s.")
    print_files(out)


def _digits(value: float, count: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{count}g}"


def print_search(found: Any, out: Path, replicates: int) -> None:
    best = _labels(found["best"].to_series())
    mean, low, high = (float(found[name]) for name in ("share", "ci_low", "ci_high"))
    if what := found.attrs.get("measure"):
        measured = _measured(mean, low, high)
    else:
        what, measured = f"share of {found.attrs['maximize']}s", interval(mean, low, high).strip()
    extinct = int(found.get("extinct", 0))
    print(f"\nBest point: {best}\nStationary {what}: {measured}")
    print(
        f"Measured again with seed={found.attrs['final_seed']}, which the search did not use: "
        f"{replicates - extinct} replicates{' that did not die out' * bool(extinct)}, "
        "95% confidence.\n"
    )
    print_files(out)


def print_notes(files: "NamedFiles") -> None:
    """What was assumed in reading the user's files."""
    for note in files.notes:
        print(note)


def print_files(out: Path) -> None:
    names = sorted(path.name for path in out.iterdir() if not path.name.startswith("."))
    print(f"Files in {out}: {', '.join(names)}")
