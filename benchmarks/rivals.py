"""The sections of the benchmark that set jaxtags against a rival."""

import argparse
import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numba
import numpy as np
from timing import Contender, Grid, axis, duels, ours, timed
from workloads import (
    ASYNCHRONOUS,
    DILEMMA,
    LATTICE,
    SCALE_FREE,
    ConstantResource,
    Donation,
    Reputation,
    WellMixed,
)
from yardsticks import (
    numba_events,
    numba_fixation,
    numba_hubs,
    numba_life_cycle,
    numba_models,
    numba_moves,
)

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


def points(options: argparse.Namespace, _scratch: Path) -> None:
    def dilemma(structure: dict[str, Any], count: int) -> tuple[Contender, Contender]:
        grid = axis("temptation", 1, 1.04, count)
        return ours(200, 4, grid=grid, **DILEMMA, **structure), numba_loop(structure, 100)

    cases = {
        "The dilemma, 32 points": dilemma(LATTICE, 32),
        "The dilemma, 16 points": dilemma(LATTICE, 16),
        "The dilemma on `scale_free`, 32 points": dilemma(SCALE_FREE, 32),
    }
    duels(cases, "ns", "Numba's", options.rounds)

    def paper(points: int, generations: int, **settings: Any) -> tuple[Contender, Contender]:
        many = ours(generations, 8, grid=axis("b", 3, 6, points), **settings)
        return many, ours(4 * generations, **settings)

    cases = {
        "The paper's model, 16 points": paper(16, 300),
        "The same, asynchronous, 32 points": paper(32, 50, **ASYNCHRONOUS),
    }
    duels(cases, "ns", "one point's", options.rounds)

    still = {"grid": axis("temptation", 1, 1.04, 32)} | DILEMMA | LATTICE | {"mu": 0}
    pair = ours(1000, 4, **still, initial="defector"), ours(1000, 4, **still)
    name = "The dilemma with `mu=0`, 32 points, from defectors alone"
    duels({name: pair}, "ns", "a mixed start's", min(2, options.rounds))


def model_duel(
    settings: dict[str, Any], loop: Any, grid: Grid, replicates: int
) -> tuple[Contender, Contender]:
    """300 generations of 10,000 cells. `loop` takes a value for each lane, and the generations."""
    (values,) = grid.values()
    lanes = np.repeat(values, replicates)
    own = ours(300, replicates, grid=grid, **ASYNCHRONOUS | settings)
    return own, timed(lambda: loop(lanes, 300), 300 * len(lanes) * 10_000)


def models(options: argparse.Namespace, _scratch: Path) -> None:
    near = neighbors(LATTICE)[1].reshape(-1, 4).astype(np.uint32)
    rule = {"model": "public_goods", "update": "fermi", "beta": 2, "mu": 0}
    goods = LATTICE | rule, partial(numba_models.public_goods, near)
    fame = LATTICE | {"model": Reputation}, partial(numba_models.reputation, near)
    cases = {
        "Public goods": model_duel(*goods, {"factor": [4.5]}, 24),
        "Public goods, 32 points": model_duel(*goods, axis("factor", 4, 5, 32), 2),
        "Reputation": model_duel(*fame, {"temptation": [1.04]}, 24),
        "Reputation, 32 points": model_duel(*fame, axis("temptation", 1, 1.2, 32), 2),
    }
    duels(cases, "ns", "Numba's", options.rounds)
    tags = {"`model=tags`": (ours(600, model="tags"), ours(1500))}
    duels(tags, "ns", "the built-in model's", options.rounds)


def moves(options: argparse.Namespace, _scratch: Path) -> None:
    near, lists = neighbors(LATTICE)[1].reshape(-1, 4), neighbors(SCALE_FREE)
    cyclic = partial(numba_moves.cyclic, near.astype(np.uint32))
    fame = partial(numba_hubs.reputation, *(array.astype(np.uint32) for array in lists))
    rock, hubs = LATTICE | {"model": "cyclic"}, SCALE_FREE | {"model": Reputation}
    cases = {
        "`cyclic`": model_duel(rock, cyclic, {"exchange": [1.0]}, 24),
        "`cyclic`, 32 points": model_duel(rock, cyclic, axis("exchange", 0.5, 2, 32), 2),
        "Reputation on `scale_free`": model_duel(hubs, fame, {"temptation": [1.7]}, 24),
        "The same, 32 points": model_duel(hubs, fame, axis("temptation", 1.5, 2, 32), 2),
    }
    duels(cases, "ns", "Numba's", options.rounds)


def features(options: argparse.Namespace, _scratch: Path) -> None:
    """What each thing that a model may use costs, against the same model without it."""
    plain = nx.random_regular_graph(4, 10_000, seed=0)
    weighted, weights = plain.copy(), np.random.default_rng(0).uniform(0.5, 1.5, 20_000)
    nx.set_edge_attributes(weighted, dict(zip(plain.edges, weights, strict=True)), "weight")
    fermi = ASYNCHRONOUS | {"update": "fermi"}
    donation, fed = fermi | {"model": Donation}, fermi | LATTICE | {"mu": 0.01}
    goods = fermi | LATTICE | {"model": "public_goods", "beta": 2, "mu": 0}
    ring = ASYNCHRONOUS | {"model": WellMixed, "network": "ring", "degree": 2}
    cases = {
        "A donation game with weights, over one without": (
            ours(100, network=weighted, edge_weight=True, **donation),
            ours(100, network=plain, **donation),
        ),
        "`feedback`, over a constant resource": (
            ours(100, model="feedback", **fed),
            ours(100, model=ConstantResource, **fed),
        ),
        "`random.agent()` among 10,000, over 1,000": (
            ours(100, nodes=10_000, **ring),
            ours(1000, nodes=1000, **ring),
        ),
        "Public goods from defectors alone, over a mixed start": (
            ours(1000, initial="defector", **goods),
            ours(1000, **goods),
        ),
    }
    duels(cases, "ns", "the other's", options.rounds)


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
    users = params.replace(model=Donation, num_tags=2)
    general = timed(lambda: jaxtags.fixation(users, runs=runs, progress=False), 1000 * runs)
    cases = {"The same as a user's model": (general, own)}
    duels(cases, "µs a run", "the built-in model's", min(2, options.rounds))


def life_cycle(options: argparse.Namespace, _scratch: Path) -> None:
    updates = 2000 * 24 * 50**2
    own = timed(lambda: jaxtags.sweep(**jaxtags.preset("hammond_axelrod"), progress=False), updates)
    rival = timed(lambda: numba_life_cycle.run(2000, 24), updates)
    cases = {"`experiment=hammond_axelrod`": (own, rival)}
    duels(cases, "ns", "Numba's", min(2, options.rounds))
