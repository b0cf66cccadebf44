"""Events, networks, fixation and the life cycle, each against its rival."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numba
import numpy as np
from timing import Contender, command, ours, race, ratio, table, timed
from yardsticks import numba_events, numba_fixation, numba_life_cycle

import jaxtags

ASYNCHRONOUS = {"schedule": "asynchronous"}
# What `numba_events.run` simulates.
WEAK_DILEMMA = ASYNCHRONOUS | {
    "update": "fermi",
    "num_tags": 1,
    "strategies": ["defector", "cooperator"],
    "game": "matrix",
    "reward": 1,
    "sucker": 0,
    "punishment": 0,
    "temptation": 1.02,
    "beta": numba_events.BETA,
    "mu": numba_events.MU,
}
SCALE_FREE = {"network": "scale_free", "nodes": 10_000, "degree": 4}


def lattice(n: int) -> dict[str, Any]:
    return {"n": n, "neighborhood": "von_neumann"}


def numba_loop(structure: dict[str, Any], generations: int, replicates: int = 24) -> Contender:
    params = jaxtags.Params(**structure)
    if params.graph is None:
        places = np.arange(params.n**2, dtype=np.int32).reshape(params.shape)
        sides = [np.roll(places, step, axis) for step in (1, -1) for axis in (0, 1)]
        graph = 4 * np.arange(places.size + 1, dtype=np.int32), np.stack(sides, -1).ravel()
    else:
        graph = params.graph.first.copy(), params.graph.ends.copy()

    def work() -> None:
        with threads(min(replicates, numba.get_num_threads())):
            numba_events.run(*graph, generations, replicates)

    return timed(work, generations * replicates * (len(graph[0]) - 1))


@contextlib.contextmanager
def threads(count: int) -> Iterator[None]:
    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(before)


def duels(
    cases: dict[str, tuple[Contender, Contender]], unit: str, other: str, rounds: int
) -> None:
    rows = []
    for name, (own, rival) in cases.items():
        times = race({"own": own, "rival": rival}, rounds)
        both = [f"{median(each):.3g}" for each in times.values()]
        rows.append([name, *both, f"{ratio(times['own'], times['rival']):.2g}"])
    table(["Case", f"jaxtags, {unit}", other, "Ratio"], rows)


def events(options: argparse.Namespace, _scratch: Path) -> None:
    def same_job(structure: dict[str, Any], *sizes: int) -> tuple[Contender, Contender]:
        return ours(*sizes, **WEAK_DILEMMA, **structure), numba_loop(structure, *sizes)

    paper = numba_loop(lattice(100), 300)
    cases = {
        "Fermi rule, `n=100`": same_job(lattice(100), 300),
        "The same, one replicate": same_job(lattice(100), 3000, 1),
        "The same, `n=50`": same_job(lattice(50), 300),
        "The same, `n=1000`, two replicates": same_job(lattice(1000), 60, 2),
        "The same, scale-free, 10,000 nodes": same_job(SCALE_FREE, 300),
        "The paper's model, against the first loop": (ours(300, **ASYNCHRONOUS), paper),
        "`update=birth_death`, likewise": (ours(20, **ASYNCHRONOUS, update="birth_death"), paper),
    }
    duels(cases, "ns an update", "Numba", options.rounds)


def networks(options: argparse.Namespace, scratch: Path) -> None:
    families = ("random_regular", "scale_free", "erdos_renyi", "star")
    cases = {f"`network={name}`": (ours(1000, network=name), ours(6000)) for name in families}
    duels(cases, "ns an update", "The torus", options.rounds)
    rows = []
    for number, graph in enumerate((["network=star"], ["network=scale_free", "degree=4"])):
        sizes = ("nodes=200000", "replicates=2", "generations=100")
        seconds, peak = command("run", *graph, *sizes, f"out={scratch / f'graph-{number}'}")
        rows.append([f"`run {' '.join([*graph, *sizes])}`", f"{seconds:.0f} s, peak {peak:.0f} MB"])
    table(["Command", "Measured"], rows)


def fixation(options: argparse.Namespace, _scratch: Path) -> None:
    model = {"network": "random_regular", "nodes": 100, "degree": 4, "num_tags": 1, "b": 6}
    params = jaxtags.Params(**model, **ASYNCHRONOUS, update="death_birth", beta=0.01)
    neighbors, runs = params.graph.ends.reshape(100, 4).astype(np.uint32), 10**6
    own = timed(lambda: jaxtags.fixation(params, runs=runs, progress=False), 1000 * runs)
    rival = timed(lambda: numba_fixation.wins(neighbors, 6.0, 1.0, 0.01, runs), 1000 * runs)
    duels({"A million runs": (own, rival)}, "µs a run", "Numba", min(3, options.rounds))


def life_cycle(options: argparse.Namespace, _scratch: Path) -> None:
    updates = 2000 * 24 * 50**2
    own = timed(lambda: jaxtags.sweep(**jaxtags.preset("hammond_axelrod"), progress=False), updates)
    rival = timed(lambda: numba_life_cycle.run(2000, 24), updates)
    duels({"`experiment=hammond_axelrod`": (own, rival)}, "ns a cell", "Numba", options.rounds)
