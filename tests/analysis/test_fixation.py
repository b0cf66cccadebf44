"""Simulation, the Markov chain and theory agree with each other, and with independent programs."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from jaxtags import Params, SettingError, fixation
from jaxtags.analysis.fixation import absorption, chain, work
from jaxtags.analysis.fixation.tally import Tally, wilson
from jaxtags.engine import devices
from tests.support import exact
from tests.support.cases import ONE_TAG, RING

slow = pytest.mark.slow
# A hub, a triangle and a leaf.
UNEVEN = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)])

RULES = ("softmax", "fermi", "death_birth", "birth_death")
GRAPHS = {"cycle": "ring", "petersen": nx.petersen_graph(), "kite": nx.krackhardt_kite_graph()}
EXPECTED = {
    "cycle": [(0.06861, 26.90), (0.01644, 31.45), (0.19296, 14.78), (0.01644, 17.01)],
    "petersen": [(0.02668, 13.37), (0.005106, 16.81), (0.09875, 10.06), (0.005219, 8.515)],
    "kite": [(0.009437, 11.37), (0.003879, 16.35), (0.02582, 8.638), (0.003396, 20.48)],
}
QUICK = [("cycle", "death_birth")]


def assert_methods_agree(params, runs=40_000, **settings):
    """Twenty seeds, so that their spread gives the error of the time."""
    solved = fixation(params, method="exact", **settings)
    found = fixation(params, {"seed": range(20)}, runs=runs // 20, max_generations=2000, **settings)
    decided = runs // 20 - found["undecided"]
    wins = (found["probability"].fillna(0) * decided).round()
    exact.assert_binomial(int(wins.sum()), runs, solved["ci_low"].item())
    exact.assert_binomial(int(found["undecided"].sum()), runs, solved["undecided"].item() / 10_000)
    if wins.min():
        assert stats.ttest_1samp(found["time"], solved["time"].item()).pvalue > 1e-5
    return solved


@pytest.mark.parametrize(
    ("graph", "rule"),
    [pytest.param(g, r, marks=[] if (g, r) in QUICK else slow) for g in GRAPHS for r in RULES],
)
def test_both_methods_meet_independent_values(graph, rule):
    params = (
        Params(network=GRAPHS[graph], update=rule, **ONE_TAG)
        if graph != "cycle"
        else RING.replace(update=rule)
    )
    solved = assert_methods_agree(params, runs=100_000)
    probability, time = EXPECTED[graph][RULES.index(rule)]
    assert solved["probability"] == pytest.approx(probability, rel=4e-4)
    assert solved["time"] == pytest.approx(time, rel=5e-4)
    assert solved["ci_low"] == solved["ci_high"] == solved["probability"]
    assert solved["undecided"] == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"update": "fermi", "schedule": "synchronous"},
        pytest.param({"update": "death_birth", "accounting": "averaged"}, marks=slow),
        pytest.param({"update": "birth_death", "treatment": "inherited"}, marks=slow),
        pytest.param({"treatment": "inherited", "mu_tag": 0.3, "mutation": "flip"}, marks=slow),
        pytest.param(
            {"treatment": "inherited", "mu_tag": 0.3, "schedule": "synchronous"}, marks=slow
        ),
        pytest.param({"update": "proportional", "beta": 1, "treatment": "inherited"}, marks=slow),
        pytest.param({"num_tags": 3, "self_play": True, "beta": math.inf}, marks=slow),
    ],
    ids=str,
)
def test_the_methods_agree_with_tags(changes):
    params = Params(network=UNEVEN, schedule="asynchronous", b=3, beta=0.4).replace(**changes)
    assert_methods_agree(params, resident="homophile", invader="heterophile", count=2)


@slow
def test_the_methods_agree_on_the_torus():
    params = Params(n=3, neighborhood="von_neumann", beta=0.1)
    assert_methods_agree(params, invader="heterophile", count=3)


@slow
@pytest.mark.parametrize("rule", ["death_birth", "birth_death"])
def test_no_mutant_takes_over_a_disconnected_graph(rule):
    graph = nx.disjoint_union(UNEVEN, nx.empty_graph(1))
    solved = assert_methods_agree(Params(network=graph, update=rule, **ONE_TAG), runs=2000)
    assert solved["probability"] == 0
    assert solved["undecided"] > 10_000 / 6


def test_neutral_invaders_win_by_their_numbers():
    found = fixation(RING.replace(beta=0), {"count": [1, 7], "method": ["exact", "simulation"]})
    np.testing.assert_allclose(found["probability"].sel({"method": "exact"}), [0.1, 0.7], rtol=1e-9)
    np.testing.assert_array_equal(found["neutral"], [0.1, 0.7])
    for count, chance in zip((1, 7), found["probability"][:, 1], strict=True):
        exact.assert_binomial(round(chance.item() * 10_000), 10_000, count / 10)


@slow
def test_the_neutral_time_of_the_moran_process():
    params = Params(network="complete", nodes=10, update="birth_death", **ONE_TAG | {"beta": 0})
    assert assert_methods_agree(params)["time"] == pytest.approx(8.1)


@pytest.mark.slow
def test_intervals_cover_the_exact_value():
    truth, seeds = fixation(RING, method="exact")["probability"], 400
    found = fixation(RING, {"seed": range(seeds)}, runs=300)
    covered = int(((found["ci_low"] <= truth) & (truth <= found["ci_high"])).sum())
    print("coverage", covered / seeds)
    exact.assert_binomial(covered, seeds, 0.95)


@pytest.mark.parametrize("wins", [0, 1, 17, 40])
def test_wilson(wins):
    theirs = stats.binomtest(wins, 40).proportion_ci(method="wilson")
    assert wilson(wins, 40) == pytest.approx(tuple(theirs), rel=1e-12, abs=0)


def test_chunks_threads_and_the_grid_change_no_bit(monkeypatch):
    wanted = fixation(RING, {"b": [2, 6]}, runs=500, seed=3).sel(b=6)
    one_thread = devices.workers()[:1]
    monkeypatch.setattr(devices, "workers", lambda: one_thread)
    monkeypatch.setattr(work, "FIRST_CHUNK", 70)
    alone = fixation(RING, runs=500, seed=3)
    assert all(alone[name] == wanted[name] for name in alone.data_vars)
    assert fixation(RING, runs=500, seed=4)["time"] != alone["time"]


def test_an_account_stays_small_and_knows_its_gaps():
    account = Tally()
    for first in np.random.default_rng(0).permutation(100).tolist():
        account.enter(range(5 * first, 5 * first + 5), 1, 4, 0, 7)
    assert account == Tally(100, 400, 0, 700, [[0, 500]])


def test_a_run_that_reaches_its_bound_is_not_lost():
    found = fixation(RING, runs=2000, max_generations=10)
    undecided = int(found["undecided"])
    wins = round(found["probability"].item() * (2000 - undecided))
    assert undecided > 100
    assert found["time"] <= 10
    assert found["ci_low"] == wilson(wins, 2000)[0] < 0.19296
    assert found["ci_high"] == wilson(wins + undecided, 2000)[1] > 0.19296


@slow
@pytest.mark.parametrize(
    ("changes", "never"),
    [
        # One side of an even ring fills with the invader's offspring, and then the sides swap.
        ({"schedule": "synchronous", "beta": 0}, 0.2),
        # Without costs or benefits nobody copies anybody.
        ({"update": "proportional", "beta": 1, "b": 0, "c": 0}, 1),
    ],
)
def test_runs_that_never_end(changes, never):
    solved = assert_methods_agree(RING.replace(**changes), runs=1000)
    assert solved["undecided"] == pytest.approx(10_000 * never)
    assert (solved["ci_low"], solved["ci_high"]) == pytest.approx((0, never))
    np.testing.assert_equal(solved["probability"].item(), 0 if never < 1 else np.nan)
    assert np.isnan(solved["time"])


def moran(nodes, beta, reward, sucker, temptation, punishment):
    """The closed form for birth-death on a complete graph (Nowak and others, 2004)."""
    k = np.arange(1, nodes)
    gap = reward * (k - 1) + sucker * (nodes - k) - temptation * k - punishment * (nodes - k - 1)
    return 1 / (1 + np.exp(np.cumsum(-beta * gap)).sum())


@pytest.mark.parametrize("nodes", [8, pytest.param(14, marks=slow)])
@pytest.mark.parametrize(
    ("beta", "payoffs"), [(1, (5, -1, 6, 0)), (6, (1, 0.6, 1.6, 0))], ids=["rare", "lingering"]
)
def test_exact_under_strong_selection(nodes, beta, payoffs):
    game = dict(zip(("reward", "sucker", "temptation", "punishment"), payoffs, strict=True))
    params = Params(
        network="complete", nodes=nodes, update="birth_death", schedule="asynchronous", beta=beta
    )
    found = fixation(params.replace(game="matrix", **game), method="exact")
    assert found["probability"] == pytest.approx(moran(nodes, beta, *payoffs), rel=1e-6, abs=0)


@slow
def test_exact_beyond_the_reach_of_elimination():
    star = Params(network="star", nodes=16, update="birth_death", schedule="asynchronous", beta=0)
    assert fixation(star, method="exact")["probability"] == pytest.approx(1 / 16, rel=1e-9)


@slow
def test_the_solvers_and_the_forms_of_a_chain_agree(monkeypatch):
    def give_up(*_):
        raise absorption.UnsolvableError

    both = RING, {"schedule": ["synchronous", "asynchronous"]}
    wanted = fixation(*both, count=4, method="exact")
    with monkeypatch.context() as patch:
        patch.setattr(chain, "DENSE_STATES", 0)
        patch.setattr(absorption, "_by_elimination", give_up)
        unstored = fixation(*both, count=4, method="exact")
    monkeypatch.setattr(absorption, "_by_iteration", give_up)
    for found in (unstored, fixation(*both, count=4, method="exact")):
        np.testing.assert_allclose(found.to_array(), wanted.to_array(), rtol=1e-9)
    monkeypatch.setattr(absorption, "MAX_INVERSE_ENTRIES", 0)
    with pytest.raises(SettingError, match="Use method=simulation"):
        fixation(RING, method="exact")


def test_resident_and_invader_as_axes():
    names = ["defector", "cooperator"]
    found = fixation(RING, {"invader": names, "b": [6], "resident": names}, method="exact")
    assert found["probability"].dims == ("invader", "b", "resident")
    assert found.sel(invader="defector", resident="defector").to_dataarray().isnull().all()
    own = found["probability"].sel(invader="cooperator", resident="defector")
    assert own.item() == pytest.approx(0.19296, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({}, {"invader": "defector"}, "that is the resident too"),
        ({}, {"invader": "coperator"}, "Did you mean cooperator"),
        ({}, {"count": 10}, "no resident is left"),
        ({}, {"count": 0}, "count=0"),
        ({}, {"runs": 2.5}, "runs=2.5"),
        ({}, {"max_generations": 0}, "max_generations=0"),
        ({}, {"method": "theory"}, "simulation, exact"),
        ({}, {"grid": [1]}, "give a mapping"),
        ({}, {"grid": {"count": [1, 1]}}, "twice"),
        ({}, {"grid": {"generations": [1]}}, "no setting generations"),
        ({"invaders": {"cooperator": 1}}, {}, "count= cells of invader="),
        ({"update": "ecological"}, {}, "nothing fixes"),
        ({"r": 2}, {}, "r=2: this has no effect"),
        ({"nodes": 19}, {"method": "exact"}, "or 18 cells. Use method=simulation"),
        ({"nodes": 10**6}, {"method": "exact"}, "Use method=simulation"),
        ({"num_tags": 2}, {"method": "exact", "invader": "homophile"}, "9 cells with num_tags=2"),
    ],
)
def test_refusals(changes, settings, message):
    with pytest.raises(SettingError, match=message):
        fixation(RING.replace(**changes), **settings)


@pytest.mark.parametrize(
    ("changes", "settings", "name"),
    [
        ({"mu": 0.5}, {}, "mu"),
        ({"initial": "cooperator"}, {}, "initial"),
        ({"strategies": ["homophile"]}, {}, "strategies"),
        ({}, {"grid": {"mu": [0.1, 0.2]}}, "mu"),
        ({}, {"max_generations": 3}, "max_generations"),
    ],
)
def test_what_is_set_aside_is_named(changes, settings, name):
    with pytest.warns(UserWarning, match=f"{name}=.* is not used"):
        found = fixation(RING.replace(**changes), method="exact", **settings)
    assert found["probability"] == pytest.approx(0.19296, abs=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_what_would_not_have_mattered_is_not():
    fixation(RING.replace(mu=0, strategies=["defector", "cooperator"]), runs=10)
