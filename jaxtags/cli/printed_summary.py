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
NO_SCALE = ("point", "seed", "graph_seed", "replicates", "record_every", "snapshot_every")


def interval(mean: float, low: float, high: float) -> str:
    if math.isnan(mean):
        return "missing"
    return f"{mean:6.1%}" + ("" if math.isnan(low) else f"  ({low:.1%} to {high:.1%})")


def columns(rows: list[list[Any]]) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        "   ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )


def one_point(records: list[dict[Any, Any]]) -> str:
    rows = [["strategy", "last generation", "second half of the run"]]
    rows += [
        [
            row["strategy"],
            interval(row["mean"], row["ci_low"], row["ci_high"]),
            interval(*(row[f"stationary_{name}"] for name in ("mean", "ci_low", "ci_high"))),
        ]
        for row in records
    ]
    count, dead = records[0]["replicates"], records[0].get("extinct")
    if dead and not count:
        return "The one replicate died out." if dead == 1 else f"All {dead} replicates died out."
    notes = {0: "No replicate has finished.", 1: "One replicate, so no intervals."}
    note = notes.get(count, f"Means of {count} replicates, with 95% confidence intervals.")
    if dead is not None:
        left_out = f"{dead} more died out, and {'is' if dead == 1 else 'are'} left out."
        note += f" {left_out if dead else 'None died out.'}"
    return f"{columns(rows)}\n{note}"


def stationary(row: dict[Any, Any]) -> str:
    mean, low, high = (row[f"stationary_{name}"] for name in ("mean", "ci_low", "ci_high"))
    if math.isnan(mean) and row.get("extinct"):
        return "     -"
    if math.isnan(high) or not math.isclose(high - mean, mean - low, abs_tol=5e-4):
        return interval(mean, low, high)  # none, or one that ends at 0 or 1
    return f"{mean:6.1%} ±{high - mean:.1%}"


def shares_table(summary: "pd.DataFrame", axes: list[str], total: int | None = None) -> str:
    """`total` counts the points, if `summary` has only the first."""
    strategies, points = _by_point(summary, "strategy")
    total = total or len(points)
    if total == 1:
        return one_point(points[0])
    deaths = ["extinct"] * ("extinct" in summary)
    rows = [[*axes, *strategies, *deaths]]
    rows += [
        [
            *(show(point[0][axis]) for axis in axes),
            *map(stationary, point),
            *(f"{point[0][name]} of {point[0][name] + point[0]['replicates']}" for name in deaths),
        ]
        for point in points[:ROWS]
    ]
    more = f"... and {total - ROWS} more in summary.csv\n" if total > ROWS else ""
    note = "Shares over the second half of the run, with 95% confidence intervals."
    return f"{columns(rows)}\n{more}{note}{' Replicates that died out are left out.' * len(deaths)}"


def measures_table(summary: "pd.DataFrame", axes: list[str]) -> str:
    def cell(row: dict[Any, Any]) -> str:
        mean, low, high = (row[f"stationary_{name}"] for name in ("mean", "ci_low", "ci_high"))
        return _digits(mean, 4) + ("" if math.isnan(low) else f"  ({low:.4g} to {high:.4g})")

    measures, points = _by_point(summary, "measure")
    rows = [[*(show(point[0][axis]) for axis in axes), *map(cell, point)] for point in points]
    note = "Measures over the second half of the run, with 95% confidence intervals."
    return f"{columns([[*axes, *measures], *rows[:ROWS]])}\n{note}"


def _by_point(summary: "pd.DataFrame", kind: str) -> tuple[list[str], list[list[dict[Any, Any]]]]:
    names, records = list(dict.fromkeys(summary[kind])), summary.to_dict("records")
    return names, [records[i : i + len(names)] for i in range(0, len(records), len(names))]


def thresholds_text(results: Any, strategies: list[str]) -> str:
    """Where each strategy dies out, if the run has just one axis along which to look."""
    from jaxtags.results.labels import grid_axes
    from jaxtags.results.thresholds import COLUMNS, threshold

    axes = [axis for axis in grid_axes(results) if results.sizes[axis] > 1 and axis not in NO_SCALE]
    numeric = [axis for axis in axes if results[axis].dtype.kind in "iuf"]
    if len(numeric) != 1 or results[numeric[0]].isnull().any():
        return ""
    x, lines = numeric[0], []
    for strategy in strategies:
        for row in threshold(results, x, strategy).dropna(subset="threshold").to_dict("records"):
            others = _labels({name: value for name, value in row.items() if name not in COLUMNS})
            low, high = row["ci_low"], row["ci_high"]
            lines.append(
                f"  {strategy} survives {row['survives']} {x}={row['threshold']:.4g} "
                f"({low:.4g} to {high:.4g}){f' at {others}' * bool(others)}"
            )
    title = "Thresholds, where half of the replicates keep a strategy, for this size and length:"
    return _listed(title, lines, ROWS, "from jaxtags.threshold")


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
    from jaxtags.results.labels import allowed_strategies, grid_axes
    from jaxtags.results.point_settings import measures_of
    from jaxtags.results.summary import summarize

    axes, strategies = grid_axes(results), allowed_strategies(results)
    sizes = [results.sizes[axis] for axis in axes]
    first = results.isel(
        {axis: slice(math.ceil(ROWS / math.prod(sizes[i + 1 :]))) for i, axis in enumerate(axes)}
    )
    along = [name for name, coord in results["share"].coords.items() if set(coord.dims) & set(axes)]
    names, summary = list(dict.fromkeys([*axes, *along])), summarize(first)
    parts = [
        shares_table(summary[summary["strategy"].isin(strategies)], names, math.prod(sizes)),
        measures_table(summarize(first, "measures"), names) if measures_of(results) else "",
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
    measured = interval(*(float(found[name]) for name in ("share", "ci_low", "ci_high"))).strip()
    extinct = int(found.get("extinct", 0))
    print(f"\nBest point: {best}\nStationary share of {found.attrs['maximize']}s: {measured}")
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
