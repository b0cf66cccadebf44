"""What `jaxtags fixation` prints, and the files beside its results."""

import math
from pathlib import Path

import pandas as pd
import xarray as xr

from jaxtags import plots
from jaxtags.cli.printed_summary import columns, print_files
from jaxtags.inputs.values import show
from jaxtags.plots.style import save_figure
from jaxtags.sweeps.output_files import write_table

ROWS = 32


def table_of(found: xr.Dataset) -> pd.DataFrame:
    """A row for each point: its axes, who plays, and then what was found."""
    axes = [str(dim) for dim in found["probability"].dims]
    first = dict.fromkeys([*axes, "resident", "invader", "count", "runs", "method"])
    names = [*first, *found.data_vars, *(name for name in found.coords if name not in first)]
    sizes = dict(found["probability"].sizes)
    table = pd.DataFrame(
        {name: found[name].variable.set_dims(sizes).values.ravel() for name in names}
    )
    whole = (table["undecided"].dropna() % 1 == 0).all()
    return table.astype({"undecided": "Int64"}) if whole else table


def write_files(found: xr.Dataset, out: Path) -> None:
    """Those that are missing: the user may have edited the others."""
    if not (out / "fixation.csv").exists():
        write_table(out / "fixation.csv", table_of(found))
    if not (out / "fixation.png").exists():
        save_figure(plots.fixation(found), out / "fixation.png")


def print_fixation(found: xr.Dataset, out: Path, seconds: float) -> None:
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
        for row in table.head(ROWS).to_dict("records")
    ]
    print(f"\n{columns([heads, *rows])}")
    if len(table) > ROWS:
        print(f"... and {len(table) - ROWS:,} more in fixation.csv")
    who = [name if name in axes else found[name].item() for name in ("invader", "resident")]
    print(f"How likely {who[0]}s are to take over from {who[1]}s, and in how many generations.")
    if (table["undecided"] > 0).any():
        reason = "never end" if exact else "froze or reached max_generations"
        print(f"Undecided runs {reason}. They count in the limits, and not in the probability.")
    print(f"\nDevice: {found.attrs['device']}. Time: {seconds:.1f} s.")
    print_files(out)


def _digits(value: float, count: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{count}g}"
