"""Speed and memory on this machine: python benchmarks/run.py [section ...]"""

import argparse
import itertools
import tempfile
import time
from pathlib import Path
from statistics import median

import jax
from rivals import events, features, fixation, life_cycle, models, moves, networks, points
from timing import baseline, command, machine, ours, peers, process, race, ratio, table

import jaxtags
from jaxtags.model.params import as_dict


def kernels(options: argparse.Namespace, scratch: Path) -> None:
    contenders = {
        "plain JAX, the baseline": baseline(),
        "base case": ours(1500),
        **peers(scratch),
        "`kernel=reference`": ours(100, kernel="reference"),
        "`beta=50`": ours(1000, beta=50),
        "`update=fermi`": ours(1500, update="fermi"),
        "`r=2`": ours(800, r=2),
        "`n=1000`, two replicates": ours(60, 2, n=1000),
        "one replicate": ours(15_000, 1),
    }
    times = race(contenders, options.rounds)
    base = times["plain JAX, the baseline"]
    rows = [[name, f"{median(t):.3g}", f"{ratio(base, t):.3g}×"] for name, t in times.items()]
    table(["Case", "ns", "Speed against the baseline"], rows)


def commands(_options: argparse.Namespace, scratch: Path) -> None:
    runs = (
        "treatment=random b=4.2",
        "n=5000 replicates=1 generations=20",
        "network=scale_free degree=4 nodes=200000 replicates=2 generations=100",
        "b=${linspace:3,6,32} generations=200",
        "b=${linspace:3,6,320} generations=200",
    )
    rows = []
    for number, run in enumerate(runs):
        seconds, peak = command("run", *run.split(), f"out={scratch / f'run-{number}'}")
        rows.append([f"`{run}`", f"{seconds:.1f}", f"{peak:.0f}"])
    for argument, status in (("--help", 0), ("treatment=inherted", 2)):
        seconds, peak = command("run", argument, status=status)
        rows.append([f"`{argument}`", f"{seconds:.1f}", f"{peak:.0f}"])
    table(["`jaxtags run ...`", "Seconds", "Peak MB"], rows)


def compiling(_options: argparse.Namespace, _scratch: Path) -> None:
    """Each lattice has a size that no other section compiles."""
    programs = {"base case": {}, "`r=7`": {"r": 7}}
    programs |= {f"`model={name}`": {"model": name} for name in ("tags", "riolo")}
    for name in ("public_goods", "punishment", "loners", "cyclic", "feedback", "two_species"):
        programs[f"`experiment={name}`"] = as_dict(jaxtags.preset(name)["params"])
    ours(1, 2, n=48)()  # imports all that a first run needs
    rows = []
    for name, settings in programs.items():
        began = time.perf_counter()
        ours(1, 2, **settings | {"n": 49})()
        rows.append([name, f"{time.perf_counter() - began:.1f}"])
    table(["Program", "Seconds to compile"], rows)


def start_up(options: argparse.Namespace, scratch: Path) -> None:
    imports = "import jax, equinox, hydra, xarray, h5netcdf, matplotlib; jax.numpy.zeros(3)"
    turns = itertools.count()

    def again() -> float:
        turn = next(turns)
        arguments = ("generations=10", f"b={4 + turn / 10}", f"out={scratch / f'again-{turn}'}")
        return command("run", *arguments, cache=scratch / "cache")[0]

    times = race({"run": again, "imports": lambda: process("-c", imports)[0]}, options.rounds)
    row = ["`generations=10`", f"{median(times['run']):.1f}", f"{ratio(*times.values()):.2f}"]
    table(["`jaxtags run ...`", "Seconds", "Time over the imports'"], [row])


def main() -> None:
    every = (kernels, events, networks, points, models, moves, features, fixation, life_cycle)
    sections = {section.__name__: section for section in (*every, commands, compiling, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"from {', '.join(sections)}; by default, all")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if options.rounds < 1 or not set(options.sections) <= set(sections):
        parser.error(f"give one round or more, and sections from: {', '.join(sections)}")
    jax.config.update("jax_enable_compilation_cache", False)  # or `compiling` would time nothing
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.sections or sections:
            print(f"\n## {name}")
            sections[name](options, Path(scratch))


if __name__ == "__main__":
    main()
