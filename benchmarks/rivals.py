"""The sections of the benchmark that set jaxtags against a rival."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from earlier_release import RELEASE, release
from timing import Contender, Grid, axis, duels, ours, timed
from workloads import ASYNCHRONOUS, DILEMMA, LATTICE, SCALE_FREE, Reputation
from yardsticks import numba_events, numba_fixation, numba_life_cycle, numba_models

import jaxtags


def neighbors(structure: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Those of node i are `ends[first[i]:first[i + 1]]`."""
    params = jaxtags.Params(**structure)
    if params.graph is not None:
        return params.graph.first.copy(), params.graph.ends.copy()
    places = np.arange(params.n**2, dtype=np.int32).reshape(params.shape)
    sides = [np.roll(places, step, axis) for step in (1, -1) for axis in (0, 1)]
    return 4 * np.arange(places.size + 1, dtype=np.int32), np.stack(sides, -1).ravel()


def numba_loop(structure: dict[str, Any], generations: int, replicates: int = 24) -> Contender:
    graph = neighbors(structure)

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


def events(options: argparse.Namespace, _scratch: Path) -> None:
    def same_job(structure: dict[str, Any], *sizes: int) -> tuple[Contender, Contender]:
        return ours(*sizes, **DILEMMA, **structure), numba_loop(structure, *sizes)

    first = numba_loop(LATTICE, 100)
    cases = {
        "The dilemma": same_job(LATTICE, 100),
        "The dilemma, `n=1000`, two replicates": same_job(LATTICE | {"n": 1000}, 15, 2),
        "The dilemma on `scale_free`": same_job(SCALE_FREE, 100),
        "The paper's model, against the first loop": (ours(150, **ASYNCHRONOUS), first),
        "`update=birth_death`, likewise": (ours(15, **ASYNCHRONOUS, update="birth_death"), first),
    }
    duels(cases, "ns", "Numba's", options.rounds)


def points(options: argparse.Namespace, scratch: Path) -> None:
    def dilemma(structure: dict[str, Any], count: int) -> tuple[Contender, Contender]:
        grid = axis("temptation", 1, 1.04, count)
        return ours(200, 4, grid=grid, **DILEMMA, **structure), numba_loop(structure, 100)

    cases = {
        "The dilemma, 32 points": dilemma(LATTICE, 32),
        "The dilemma, 16 points": dilemma(LATTICE, 16),
        "The dilemma on `scale_free`, 32 points": dilemma(SCALE_FREE, 32),
    }
    duels(cases, "ns", "Numba's", options.rounds)

    jobs = {
        "The paper's model, asynchronous, 32 points, 8 replicates": (
            {"generations": 50, "replicates": 8, "grid": axis("b", 3, 6, 32)} | ASYNCHRONOUS
        ),
        "The paper's model, 16 points": (
            {"generations": 300, "replicates": 24, "grid": axis("b", 3, 6, 16)}
        ),
    }
    with release(options.release, scratch) as earlier:
        cases = {name: (ours(**job), earlier(job)) for name, job in jobs.items()}
        duels(cases, "ns", f"that of {RELEASE}", options.rounds)

    still = {"grid": axis("temptation", 1, 1.04, 32)} | DILEMMA | LATTICE | {"mu": 0}
    pair = ours(1000, 4, **still, initial="defector"), ours(1000, 4, **still)
    name = "The dilemma with `mu=0`, 32 points, from defectors alone"
    duels({name: pair}, "ns", "a mixed start's", min(2, options.rounds))


def models(options: argparse.Namespace, _scratch: Path) -> None:
    near = neighbors(LATTICE)[1].reshape(-1, 4).astype(np.uint32)

    def duel(model: Any, loop: Any, grid: Grid, replicates: int) -> tuple[Contender, Contender]:
        (values,) = grid.values()
        lanes = np.repeat(values, replicates)
        rule = {"update": "fermi", "beta": 2, "mu": 0} if model == "public_goods" else {}
        own = ours(300, replicates, grid=grid, model=model, **ASYNCHRONOUS | LATTICE | rule)
        return own, timed(lambda: loop(near, lanes, 300), 300 * len(lanes) * len(near))

    goods, fame = ("public_goods", numba_models.public_goods), (Reputation, numba_models.reputation)
    cases = {
        "Public goods": duel(*goods, {"factor": [4.5]}, 24),
        "Public goods, 32 points": duel(*goods, axis("factor", 4, 5, 32), 2),
        "Reputation": duel(*fame, {"temptation": [1.04]}, 24),
        "Reputation, 32 points": duel(*fame, axis("temptation", 1, 1.2, 32), 2),
    }
    duels(cases, "ns", "Numba's", options.rounds)
    tags = {"`model=tags`": (ours(600, model="tags"), ours(1500))}
    duels(tags, "ns", "the built-in model's", options.rounds)


def networks(options: argparse.Namespace, _scratch: Path) -> None:
    families = ("random_regular", "scale_free", "star")
    cases = {f"`network={name}`": (ours(300, network=name), ours(1500)) for name in families}
    duels(cases, "ns", "the torus'", options.rounds)


def fixation(options: argparse.Namespace, _scratch: Path) -> None:
    model = {"network": "random_regular", "nodes": 100, "degree": 4, "num_tags": 1, "b": 6}
    params = jaxtags.Params(**model, **ASYNCHRONOUS, update="death_birth", beta=0.01)
    near, runs = params.graph.ends.reshape(100, 4).astype(np.uint32), 200_000
    own = timed(lambda: jaxtags.fixation(params, runs=runs, progress=False), 1000 * runs)
    rival = timed(lambda: numba_fixation.wins(near, 6.0, 1.0, 0.01, runs), 1000 * runs)
    duels({"200,000 invasions": (own, rival)}, "µs a run", "Numba's", min(2, options.rounds))


def life_cycle(options: argparse.Namespace, _scratch: Path) -> None:
    updates = 2000 * 24 * 50**2
    own = timed(lambda: jaxtags.sweep(**jaxtags.preset("hammond_axelrod"), progress=False), updates)
    rival = timed(lambda: numba_life_cycle.run(2000, 24), updates)
    cases = {"`experiment=hammond_axelrod`": (own, rival)}
    duels(cases, "ns", "Numba's", min(2, options.rounds))
