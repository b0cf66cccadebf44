"""`fixation` of the built-in model with weights, directions and a second graph."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import jaxtags
from jaxtags import Params, critical_ratio, fixation
from jaxtags.analysis.fixation import work
from tests.support import exact
from tests.support.linked_cycles import GAME, LINKS, PROBABILITIES, RULES

slow = pytest.mark.slow
# Node 0 learns from nobody, nobody learns from node 4, and 1 and 2 weigh each other differently.
ARROWS = nx.DiGraph()
ARROWS.add_weighted_edges_from([(1, 0, 0.5), (1, 2, 3), (2, 1, 1), (2, 3, 2), (3, 1, 1), (4, 3, 2)])
DIRECTED = {"network": ARROWS, "edge_weight": True, "edge_direction": "out"}


def assert_simulation_meets(solved, params, runs, **settings):
    found = fixation(params, runs=runs, **settings)
    undecided = found["undecided"].item()
    wins = round(found["probability"].fillna(0).item() * (runs - undecided))
    exact.assert_binomial(wins, runs, solved["ci_low"].item())
    exact.assert_binomial(undecided, runs, solved["undecided"].item() / 10_000)


@slow
@pytest.mark.parametrize("name", LINKS)
def test_the_chain_meets_independent_values(name):
    solved = fixation(Params(**LINKS[name], **GAME), {"update": RULES}, method="exact")
    np.testing.assert_allclose(solved["probability"], PROBABILITIES[name], rtol=0, atol=5.1e-6)


@slow
@pytest.mark.parametrize(
    ("name", "rule"),
    [("weighted", "softmax"), ("two graphs", "death_birth"), ("directed", "death_birth")],
)
def test_the_simulation_meets_independent_values(name, rule):
    found, runs = fixation(Params(**LINKS[name], **GAME, update=rule), runs=20_000), 20_000
    assert found["undecided"] == 0
    wins = round(found["probability"].item() * runs)
    exact.assert_binomial(wins, runs, PROBABILITIES[name][RULES.index(rule)])


@slow
@pytest.mark.parametrize(
    "settings",
    [
        DIRECTED | {"update": "birth_death", "schedule": "asynchronous"},
        {"network": nx.cycle_graph(5), "learning_network": nx.star_graph(4), "num_tags": 2},
    ],
    ids=["directed", "tags"],
)
def test_the_methods_agree(settings):
    params, who = Params(**{"num_tags": 1, "beta": 0.2} | settings), {"invader": "homophile"}
    assert_simulation_meets(fixation(params, method="exact", **who), params, 5000, **who)


@slow
def test_two_nodes_that_learn_from_nobody_leave_runs_undecided():
    """Such a run is given up at once. The bound itself would take hours."""
    two = nx.DiGraph([(1, 0), (1, 2), (2, 1), (2, 3)])
    params = Params(network=two, edge_direction="out", **GAME)
    solved = fixation(params, method="exact")
    assert (solved["ci_low"], solved["undecided"]) == pytest.approx((0, 10_000 / 2))
    assert_simulation_meets(solved, params, 2000, max_generations=2**30)


@slow
def test_the_chain_crosses_neutrality_at_the_ratio():
    games, parents = nx.Graph([(0, 1), (1, 2), (2, 3), (4, 5)]), nx.cycle_graph(7)
    games.add_node(6)
    games.edges[1, 2]["weight"], parents.edges[0, 1]["weight"] = 0.3, 3
    parents.add_edge(1, 4, weight=0.5)
    links = {"network": games, "learning_network": parents, "edge_weight": True}
    params = Params(**links, **GAME | {"beta": 1e-4}, update="death_birth")
    ratio = critical_ratio(params)
    found = fixation(params, {"b": [0.99 * ratio, 1.01 * ratio]}, method="exact")
    below, above = (found["probability"] - found["neutral"]).values
    assert below / (below - above) == pytest.approx(0.5, abs=0.01)
    assert found["critical_b"] == ratio


def test_the_expected_offspring_follow_the_weights():
    """Without selection, a cell takes each candidate by its weight, and its own weight is 1."""
    params = Params(**DIRECTED, beta=0)
    weights = nx.to_numpy_array(jaxtags.graph(params)) + np.eye(5)
    found = jaxtags.expected_offspring(jaxtags.State(*np.zeros((2, 5), int)), params)
    np.testing.assert_allclose(found, (weights / weights.sum(1, keepdims=True)).sum(0), rtol=1e-6)


@slow
def test_second_graphs_are_an_axis_and_outlive_their_files(cli, monkeypatch):
    files = {
        "games.csv": [(i, (i + 1) % 10, 1) for i in range(10)],
        "near.csv": [(i, (i + 1) % 10, 2) for i in range(10)],
        "far.csv": [(i, (i + step) % 10, 2) for i in range(10) for step in (1, 2)],
    }
    for name, rows in files.items():
        Path(name).write_text("from,to,w\n" + "".join(f"{i},{j},{w}\n" for i, j, w in rows))
    command = ["fixation", "network=games.csv", "edge_weight=w", "update=death_birth"]
    command += [*(f"{name}={value}" for name, value in GAME.items()), "method=exact"]
    axis = "learning_network=[null,near.csv,far.csv]"
    assert cli(*command, "-m", "learning_network=null,near.csv,far.csv", "out=jobs").status == 0

    def interrupted(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(work, "_solved", interrupted)
        assert cli(*command, axis, "out=out").status == 130
    Path("far.csv").write_text(Path("far.csv").read_text().replace(",2\n", ",3\n", 1))
    assert "far.csv has changed" in cli(*command, axis, "out=out").err
    for name in files:
        Path(name).unlink()
    assert cli(*command, axis, "out=out").status == 0
    found = jaxtags.load("out")
    np.testing.assert_allclose(found["probability"], [0.17341, 0.17341, 0.02326], atol=5.1e-6)
    assert found["learning_network"].values.tolist() == ["unset", "near.csv", "far.csv"]
    xr.testing.assert_equal(jaxtags.load("jobs"), found)
