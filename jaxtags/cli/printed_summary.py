"""What the commands print of their results."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.inputs.values import show
from jaxtags.settings.model_settings import STRATEGIES

if TYPE_CHECKING:
    import pandas as pd

    from jaxtags.sweeps.named_files import NamedFiles

ROWS = 20
FIXATION_ROWS = 32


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
    records = summary.to_dict("records")
    points = [records[i : i + len(STRATEGIES)] for i in range(0, len(records), len(STRATEGIES))]
    total = total or len(points)
    if total == 1:
        return one_point(records)
    deaths = ["extinct"] * ("extinct" in summary)
    rows = [[*axes, *STRATEGIES, *deaths]]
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


def print_run(out: Path, results: Any, seconds: float) -> None:
    from jaxtags.results.summary import grid_axes, summarize

    axes = grid_axes(results)
    sizes = [results.sizes[axis] for axis in axes]
    first = {
        axis: slice(math.ceil(ROWS / math.prod(sizes[i + 1 :]))) for i, axis in enumerate(axes)
    }
    along = [name for name, coord in results["share"].coords.items() if set(coord.dims) & set(axes)]
    names = list(dict.fromkeys([*axes, *along]))
    print(f"\n{shares_table(summarize(results.isel(first)), names, math.prod(sizes))}\n")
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
    best = " ".join(f"{name}={show(value)}" for name, value in found["best"].to_series().items())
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
