"""What a finished run prints."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from jaxtags.settings.model import STRATEGIES
from jaxtags.settings.values import show

ROWS = 20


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


def shares_table(summary: pd.DataFrame, axes: list[str]) -> str:
    records = summary.to_dict("records")
    if len(records) == len(STRATEGIES):
        rows = [["strategy", "last generation", "second half of the run"]]
        rows += [
            [
                row["strategy"],
                interval(row["mean"], row["ci_low"], row["ci_high"]),
                interval(*(row[f"stationary_{name}"] for name in ("mean", "ci_low", "ci_high"))),
            ]
            for row in records
        ]
        count = records[0]["replicates"]
        note = f"Means of {count} replicates, with 95% confidence intervals."
        return f"{columns(rows)}\n{note if count > 1 else 'One replicate, so no intervals.'}"

    def cell(row: dict[Any, Any]) -> str:
        mean, high = row["stationary_mean"], row["stationary_ci_high"]
        return interval(mean, math.nan, 0) + ("" if math.isnan(high) else f" ±{high - mean:.1%}")

    points = [records[i : i + len(STRATEGIES)] for i in range(0, len(records), len(STRATEGIES))]
    rows = [[*axes, *STRATEGIES]]
    rows += [[*(show(point[0][a]) for a in axes), *map(cell, point)] for point in points[:ROWS]]
    more = f"... and {len(points) - ROWS} more in summary.csv\n" if len(points) > ROWS else ""
    return f"{columns(rows)}\n{more}Shares over the second half of the run, ± 95% confidence."


def print_run(out: Path, results: Any, seconds: float) -> None:
    from jaxtags.results.summary import grid_axes

    print(f"\n{shares_table(pd.read_csv(out / 'summary.csv'), grid_axes(results))}\n")
    print(f"Device: {results.attrs['device']}. Time: {seconds:.1f} s.")
    print_files(out)


def print_files(out: Path) -> None:
    names = sorted(path.name for path in out.iterdir() if not path.name.startswith("."))
    print(f"Files in {out}: {', '.join(names)}")
