"""Long-run behaviour against independent numbers.

The paper's model: stationary shares from a separate scalar C program in double precision, good to
±0.01. Classic games: published cooperator shares, as measured on a torus. Other structures and the
life cycle: separate programs in double precision, good to ±0.015.
"""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import jaxtags
from jaxtags.settings.presets import CONF
from tests.support import exact

pytestmark = pytest.mark.law

INHERITED, TWO = {"treatment": "inherited"}, {"strategies": ["heterophile", "homophile"]}
VON_NEUMANN = {"neighborhood": "von_neumann"}
SHARES = [
    (INHERITED, [0.218, 0.118, 0.634, 0.031]),
    ({"initial": "defector"}, [0.494, 0.367, 0.091, 0.048]),
    ({"b": 2}, [0.977, 0.008, 0.008, 0.008]),
    ({"b": 8}, [0.163, 0.170, 0.108, 0.560]),
    (INHERITED | {"b": 8}, [0.105, 0.084, 0.766, 0.045]),
    (VON_NEUMANN, [0.959, 0.016, 0.017, 0.008]),
    (INHERITED | VON_NEUMANN, [0.263, 0.118, 0.585, 0.035]),
    (INHERITED | {"r": 2}, [0.414, 0.179, 0.389, 0.019]),
    (TWO, [0, 0.755, 0.245, 0]),
    (INHERITED | TWO, [0, 0.240, 0.760, 0]),
]
HETEROPHILES = [
    ({"beta": 0.5}, 0.009),
    ({"beta": 5}, 0.210),
    ({"mu": 0.001}, 0.038),
    ({"mu": 0.1}, 0.051),
    ({"beta": 0.5, "b": 5.2}, 0.358),
    ({"beta": 1.5, "b": 4.0}, 0.385),
    ({"beta": 3, "b": 3.6}, 0.341),
]


def stationary(settings, generations=4000, replicates=24, **run):
    """Each strategy's share, and how far from a number good to ±0.01 it may lie."""
    results = jaxtags.sweep(jaxtags.Params(**settings), {}, generations, replicates, **run)
    each = results["share"].sel(generation=slice(generations // 2, None)).mean("generation").values
    return each.mean(0), 0.01 + 4 * each.std(0, ddof=1) / np.sqrt(replicates)


@pytest.mark.parametrize(
    ("kernel", "generations"),
    [("fast", 4000), pytest.param("reference", 400, marks=pytest.mark.slow)],
)
def test_base_case(kernel, generations):
    shares, margin = stationary({}, generations, kernel=kernel)
    np.testing.assert_array_less(np.abs(shares - [0.494, 0.368, 0.091, 0.047]), margin)


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "wanted"), SHARES, ids=str)
def test_shares(settings, wanted):
    shares, margin = stationary(settings)
    np.testing.assert_array_less(np.abs(shares - wanted), margin)


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "wanted"), HETEROPHILES, ids=str)
def test_heterophiles(settings, wanted):
    shares, margin = stationary(settings)
    assert abs(shares[1] - wanted) < margin[1]


CLASSIC = {"num_tags": 1, "strategies": ["defector", "cooperator"], "mu": 0, "game": "matrix"}
CLASSIC |= {"reward": 1, "sucker": 0, "punishment": 0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("self_play", "temptation", "wanted"), [(True, 1.9, 0.316), (False, 1.62, 0.299)]
)
def test_nowak_and_may(self_play, temptation, wanted):
    settings = {"n": 200, "beta": np.inf, "initial": {"defector": 1, "cooperator": 9}}
    settings |= CLASSIC | {"self_play": self_play, "temptation": temptation}
    shares, margin = stationary(settings, 600, 4)
    assert abs(shares[3] - wanted) < margin[3]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("temptation", "wanted"), [(1.01, 0.517), (1.02, 0.395), (1.03, 0.239), (1.06, 0)]
)
def test_asynchronous_fermi(temptation, wanted):
    given = jaxtags.preset(
        "prisoners_dilemma", temptation=temptation, generations=3000, replicates=8
    )
    assert_near(second_half(jaxtags.sweep(**given)).values[:, 3], wanted, 0.01)


def assert_near(samples, wanted, slack=0.015):
    """`samples` (replicate, ...) against numbers that are themselves good to `slack`."""
    margin = slack + 4 * samples.std(0, ddof=1) / np.sqrt(len(samples))
    print(samples.mean(0).round(3), wanted)
    np.testing.assert_array_less(np.abs(samples.mean(0) - wanted), margin)


def second_half(results):
    end = int(results["generation"][-1])
    return results["share"].sel(generation=slice(end // 2, None)).mean("generation")


DEATH_BIRTH = {"update": "death_birth", "schedule": "asynchronous"}
KARATE = {"network": nx.Graph(nx.karate_club_graph().edges), "accounting": "averaged", "b": 12}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "generations", "wanted"),
    [
        ({"neighborhood": "hexagonal"}, 2000, [0.463, 0.244, 0.112, 0.181]),
        ({"neighborhood": "hexagonal", "b": 5}, 2000, [0.303, 0.219, 0.126, 0.352]),
        ({"network": "random_regular", "b": 6}, 1000, [0.556, 0.075, 0.078, 0.291]),
        ({"network": "random_regular", "b": 8}, 1000, [0.369, 0.098, 0.098, 0.436]),
        (DEATH_BIRTH | {"b": 5}, 600, [0.230, 0.158, 0.134, 0.478]),
        (DEATH_BIRTH | INHERITED | KARATE, 50_000, [0.098, 0.070, 0.584, 0.247]),
    ],
    ids=["hexagonal", "hexagonal b=5", "regular b=6", "regular b=8", "death_birth", "karate club"],
)
def test_tags_on_other_structures(settings, generations, wanted):
    results = jaxtags.sweep(jaxtags.Params(**settings), {}, generations)
    assert_near(second_half(results).values, wanted)


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "wanted"), [(0.4, 0.467), (0.6, 0.246), (0.7, 0.127)])
def test_hauert_and_doebeli(ratio, wanted):
    cost = 2 * ratio / (1 + ratio)
    game = {} if ratio == 0.6 else {"reward": 1 - cost / 2, "sucker": 1 - cost}
    results = jaxtags.sweep(**jaxtags.preset("hauert_doebeli", replicates=8, **game))
    assert_near(second_half(results).values[:, 3], wanted)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "wanted"),
    [({}, 0.96), ({"accounting": "averaged"}, 0.03), ({"network": "ring"}, 0)],
)
def test_santos_and_pacheco(changes, wanted):
    """The figures are for the family, so graphs are the sample."""
    results = jaxtags.sweep(**jaxtags.preset("santos_pacheco", generations=3000, **changes))
    shares = second_half(results).sel(strategy="cooperator")
    assert_near((shares if "network" in changes else shares.mean("replicate")).values, wanted)


def last_hundred(results, name):
    return results[name].sel(generation=slice(1901, None)).mean("generation")


@pytest.mark.slow
def test_hammond_and_axelrod():
    """Their nine cases. The independent figures are means of 30 runs too, and as uncertain."""
    table = CONF / "points" / "hammond_axelrod.csv"
    results = jaxtags.sweep(**jaxtags.preset("hammond_axelrod", replicates=30, points=str(table)))
    shares, cooperation = (last_hundred(results, name) for name in ("share", "cooperation"))
    homophiles = [75.3, 73.1, 65.1, 69.0, 79.3, 82.3, 65.2, 73.2, 67.8]
    for ours, wanted in (
        (100 * shares.sel(strategy="homophile"), homophiles),
        (100 * cooperation, [76.7, 79.4, 65.5, 78.9, 74.9, 81.0, 71.7, 73.8, 69.6]),
        (shares.sel(point=0), [0.079, 0.023, 0.753, 0.145]),
        (2500 * last_hundred(results, "density").sel(point=0), 1572),
    ):
        error = ours.std("replicate", ddof=1) * np.sqrt(2 / 30)
        print(ours.mean("replicate").values.round(3), wanted)
        exact.assert_normal(((ours.mean("replicate") - np.array(wanted)) / error).values)


@pytest.mark.slow
def test_hammond_and_axelrod_with_random_tags():
    results = jaxtags.sweep(**jaxtags.preset("hammond_axelrod", treatment="random"))
    assert_near(last_hundred(results, "share").values, [0.085, 0.291, 0.133, 0.491])


@pytest.mark.slow
@pytest.mark.newest
def test_kaleidoscope():
    results = jaxtags.sweep(**jaxtags.preset("kaleidoscope")).isel(replicate=0)
    steps = [(0, 0), *exact.neighbors(exact.model())]
    helps = np.ones((99, 99), bool)
    helps[49, 49] = False
    for snapshot in results["strategies"].values:
        np.testing.assert_array_equal(snapshot, 3 * helps)
        pi = sum(exact.seen(helps, step).astype(int) for step in steps) * np.where(helps, 10, 19)
        best = np.argmax([exact.seen(pi, step) for step in steps], axis=0)
        helps = np.choose(best, [exact.seen(helps, step) for step in steps])
    assert results.sizes["snapshot"] == 222


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "points", "wanted"),
    [
        (
            "public_goods",
            {"factor": [3.6, 3.9, 4.5, 5.0, 5.4]},
            [[1 - share, share] for share in (0, 0.437, 0.752, 0.931, 0.985)],
        ),
        (
            "punishment",
            {"factor": [3.5, 3.5, 4.4], "fine": [0.4, 0.1, 0.1], "effort": [0.1, 0.4, 0.4]},
            [
                [0.346, 0.037, 0.094, 0.524],
                [0.992, 0.003, 0.003, 0.003],
                [0.473, 0.461, 0.039, 0.027],
            ],
        ),
        (
            "loners",
            {"temptation": [1.2, 1.5, 1.9]},
            [[0.402, 0.339, 0.260], [0.294, 0.293, 0.413], [0.257, 0.244, 0.499]],
        ),
    ],
)
def test_the_gallery_on_the_square_lattice(name, points, wanted):
    results = jaxtags.sweep(**jaxtags.preset(name, points=pd.DataFrame(points), replicates=4))
    assert_near(second_half(results).transpose("replicate", ...).values, wanted, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pairings", "costs", "donation", "tolerance"),
    [
        (1, [0.1], [0.021], [0.009]),
        (3, [0.1, 0.4, 0.6], [0.736, 0.595, 0.022], [0.018, 0.011, 0.005]),
    ],
)
def test_riolo_cohen_and_axelrod(pairings, costs, donation, tolerance):
    """A tenth of the run, less its start, whose large tolerances would count tenfold.

    With 2 or 10 pairings, so short a run varies too much to test anything.
    """
    run = {"generations": 3000, "replicates": 4, "record_every": 10}
    results = jaxtags.sweep(**jaxtags.preset("riolo", pairings=pairings, c=costs, **run))
    means = results.sel(generation=slice(100, None))[["donation", "tolerance"]]
    means = means.mean("generation").transpose("replicate", ...)
    assert_near(means["donation"].values, donation, 0.01)
    assert_near(means["tolerance"].values, tolerance, 0.001)


@pytest.mark.slow
def test_the_empty_cells_of_cyclic():
    results = jaxtags.sweep(**jaxtags.preset("cyclic", exchange=[0.2, 1], replicates=4))
    empty = second_half(results).sel(strategy="empty").transpose("replicate", ...)
    assert_near(empty.values, [0.073, 0.097], 0.005)


def late_mean(results, name):
    half = results[name].sel(generation=slice(results["generation"].max() / 2, None))
    return half.mean("generation").transpose("replicate", ...)


@pytest.mark.slow
def test_feedback():
    results = jaxtags.sweep(**jaxtags.preset("feedback", restoration=[1, 2], replicates=4))
    assert_near(late_mean(results, "share").sel(strategy="cooperator").values, [0.5, 0.333], 0.005)
    assert_near(late_mean(results, "resource").values, [0.497, 0.517], 0.005)


@pytest.mark.slow
def test_hauert_and_szabo():
    """Their own data, for a larger lattice, have 0.5127, 0.4027 and 0.1627."""
    run = {"cost": [0.005, 0.01, 0.02], "replicates": 4, "record_every": 20}
    results = jaxtags.sweep(**jaxtags.preset("two_species", **run))
    helpers = (late_mean(results, "first") + late_mean(results, "second")) / 2
    assert_near(helpers.values, [0.509, 0.402, 0.165], 0.005)


@pytest.mark.slow
def test_hauert_and_szabo_on_two_graphs():
    lattice = nx.to_scipy_sparse_array(nx.grid_2d_graph(100, 100, periodic=True))
    params = jaxtags.Params(
        network=sparse.kron([[0, 1], [1, 0]], lattice + sparse.eye_array(10_000)),
        learning_network=sparse.kron(np.eye(2), lattice),
        strategies=["defector", "cooperator"],
        schedule="asynchronous",
        update="fermi",
        **{"num_tags": 1, "b": 1, "c": 0.01, "beta": 10, "mu": 0},
    )
    results = jaxtags.sweep(params, None, 3000, 4, record_every=20)
    assert_near(late_mean(results, "share").sel(strategy="cooperator").values, 0.402, 0.005)
