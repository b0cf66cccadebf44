"""Speed and memory on this machine: python benchmarks/run.py [section ...]"""

import argparse
import itertools
import platform
import tempfile
import time
from pathlib import Path
from statistics import median

import jax
import numpy as np
from matplotlib.figure import Figure
from rivals import events, fixation, life_cycle, networks
from timing import baseline, command, ours, peers, process, race, ratio, table

from jaxtags.engine import devices

SNOWDRIFT = {"game": "matrix", "reward": 1, "sucker": 0.6, "temptation": 1.4, "punishment": 0}


def kernels(options: argparse.Namespace, scratch: Path) -> None:
    contenders = {
        "plain JAX, the baseline": baseline(),
        "base case": ours(6000),
        **peers(scratch),
        "`kernel=reference`": ours(100, kernel="reference"),
        "`treatment=inherited`": ours(4000, treatment="inherited"),
        "`beta=50`": ours(2500, beta=50),
        "16 inherited tags": ours(4000, treatment="inherited", num_tags=16),
        "`n=1000`": ours(50, 8, n=1000),
        "one replicate": ours(20_000, 1),
        "`r=2`": ours(2000, r=2),
        "`game=matrix`": ours(3000, **SNOWDRIFT),
        "Nowak and May": ours(2000, **SNOWDRIFT, num_tags=1, self_play=True, beta=np.inf),
        "`update=fermi`": ours(3000, update="fermi"),
    }
    times = race(contenders, options.rounds)
    base = times["plain JAX, the baseline"]
    rows = [[name, f"{median(t):.3g}", f"{ratio(base, t):.3g}"] for name, t in times.items()]
    table(["Case", "ns for each cell update", "Times the baseline"], rows)


def scaling(options: argparse.Namespace, _scratch: Path) -> None:
    sides, counts = (50, 100, 300, 1000, 2000, 5000), (1, 2, 4, 8, 24, 96, 384)
    # Enough generations that drawing and storing the lattices is a small part.
    by_side = {str(n): ours(max(80, 10**8 // n**2), 24 if n == 50 else 2, n=n) for n in sides}
    by_count = {str(count): ours(80_000 // max(count, 4), count) for count in counts}
    figure = Figure(figsize=(8, 3), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    labels = ("n", "replicates")
    for ax, label, contenders in zip(panels, labels, (by_side, by_count), strict=True):
        costs = {int(k): median(t) for k, t in race(contenders, min(3, options.rounds)).items()}
        table([label, *map(str, costs)], [["ns", *(f"{cost:.2g}" for cost in costs.values())]])
        ax.semilogx(list(costs), list(costs.values()), "o-", color="#0072B2")
        ax.set_xticks(list(costs), list(map(str, costs)))
        ax.minorticks_off()
        ax.set_xlabel(label)
        ax.spines[["top", "right"]].set_visible(False)
    panels[0].set(ylabel="ns for each cell update", ylim=(0, None))
    options.plot.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.plot, dpi=130)
    print(f"\nPlot: {options.plot}")


def sweeps(options: argparse.Namespace, scratch: Path) -> None:
    grid = {"b": np.linspace(3, 6, 100).tolist()}
    times = race({"one": ours(20_000), "many": ours(1000, grid=grid)}, min(3, options.rounds))
    rows = [
        ["100 points against one, warm", f"{ratio(times['one'], times['many']):.0%} of its rate"]
    ]
    for points in (10, 100):
        axis, out = f"b=${{linspace:3,6,{points}}}", scratch / f"sweep-{points}"
        seconds, peak = command("run", axis, "generations=5000", f"out={out}")
        size = (out / "results.nc").stat().st_size / 1e6
        found = f"{seconds:.0f} s, peak {peak:.0f} MB, {size:.0f} MB on disk"
        rows.append([f"`jaxtags run`, {points} points of 5,000 generations", found])
    table(["Sweep", "Measured"], rows)


def commands(options: argparse.Namespace, scratch: Path) -> None:
    base, runs, ratios = baseline(), [], []
    base()
    for turn in range(options.rounds):
        runs.append(command("run", "treatment=random", "b=4.2", f"out={scratch / str(turn)}"))
        ratios.append(base() * 1e-9 * 20_000 * 24 * 50**2 / runs[-1][0])
    seconds, peak = map(median, zip(*runs, strict=True))
    found = (
        f"{seconds:.1f} s, peak {peak:.0f} MB: {median(ratios):.0f} times faster than the baseline"
    )
    rows = [["`run treatment=random b=4.2`", found]]
    large = ("n=5000", "replicates=1", "generations=20")
    seconds, peak = command("run", *large, f"out={scratch / 'large'}")
    rows.append([f"`run {' '.join(large)}`", f"{seconds:.1f} s, peak {peak:.0f} MB"])
    for argument, status in (("--help", 0), ("treatment=inherted", 2)):
        seconds = median(command("run", argument, status=status)[0] for _ in range(3))
        rows.append([f"`run {argument}`", f"{seconds:.1f} s"])
    for r in (1, 7):
        began = time.perf_counter()
        ours(1, 2, r=r, n=49)()
        rows.append([f"compiling for `r={r}`", f"{time.perf_counter() - began:.1f} s"])
    table(["Command", "Measured"], rows)


def start_up(options: argparse.Namespace, scratch: Path) -> None:
    imports = "import jax, equinox, hydra, xarray, h5netcdf, matplotlib; jax.numpy.zeros(3)"
    turns = itertools.count()

    def again() -> float:
        turn = next(turns)
        arguments = ("generations=10", f"b={4 + turn / 10}", f"out={scratch / f'again-{turn}'}")
        return command("run", *arguments, cache=scratch / "cache")[0]

    times = race({"run": again, "imports": lambda: process("-c", imports)[0]}, 2 * options.rounds)
    seconds = [f"{median(each):.2f} s" for each in times.values()]
    row = ["`run generations=10`, again", *seconds, f"{ratio(*times.values()):.2f}"]
    table(["Command", "Measured", "The imports alone", "Ratio"], [row])


def main() -> None:
    every = (kernels, scaling, events, networks, fixation, life_cycle, sweeps, commands, start_up)
    sections = {section.__name__: section for section in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="by default, all")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--plot", type=Path, default=Path("outputs/scaling.png"))
    options = parser.parse_args()
    if options.rounds < 1 or not set(options.sections) <= set(sections):
        parser.error(f"give one round or more, and sections from: {', '.join(sections)}")
    device = devices.describe(devices.workers())
    print(
        f"{device}; {platform.machine()}; Python {platform.python_version()}; JAX {jax.__version__}"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.sections or sections:
            sections[name](options, Path(scratch))


if __name__ == "__main__":
    main()
