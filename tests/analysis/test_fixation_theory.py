"""The critical ratio meets independent values, and the exact probability."""

import math

import networkx as nx
import numpy as np
import pytest

from jaxtags import Params, SettingError, critical_ratio, fixation
from jaxtags.analysis.fixation import theory
from jaxtags.model.structures.torus import offsets
from tests.support.cases import ONE_TAG, RING
from tests.support.linked_cycles import LINKS, RATIOS

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("params", "ratio"),
    [
        (RING, 2.6667),
        (Params(n=10, neighborhood="von_neumann"), 4.2609),
        (Params(network=nx.petersen_graph()), 6),
        (Params(network=nx.Graph(nx.karate_club_graph().edges)), 7.7679),
        (Params(network=nx.florentine_families_graph()), 4.1423),
        (Params(network=nx.Graph(nx.les_miserables_graph().edges)), 9.936),
        (Params(network="complete", nodes=8), -7),
        (Params(network="star", nodes=30), math.inf),
        (Params(network=nx.complete_bipartite_graph(3, 5)), math.inf),
        (Params(network="ring", nodes=4, degree=2), math.inf),
    ],
)
def test_critical_ratio(params, ratio):
    assert critical_ratio(params) == pytest.approx(ratio, abs=6e-5)


@pytest.mark.parametrize("nodes", [40, pytest.param(500, marks=slow)])
def test_the_ratio_of_a_graph_on_which_walks_mix_slowly(nodes):
    ring = RING.replace(nodes=nodes)
    solved = theory.of_any_graphs(ring.graph, ring.graph)
    assert solved == pytest.approx(critical_ratio(ring), rel=1e-9)


@pytest.mark.parametrize("name", RATIOS)
def test_the_ratio_with_weights_or_a_second_graph(name):
    assert critical_ratio(Params(**LINKS[name])) == pytest.approx(RATIOS[name])


def test_two_regular_graphs_tend_to_the_rule_of_ohtsuki_pacheco_and_nowak():
    """Their hg/l, for h partners in games and g parents, of whom l are partners too."""
    assert critical_ratio(Params(n=1000, learning_r=2)) == pytest.approx(8 * 24 / 8, rel=1e-4)
    for nodes in (50, 400):
        games, parents = (nx.circulant_graph(nodes, steps) for steps in ([1, 2], [2, 3, 5]))
        ratio = critical_ratio(Params(network=games, learning_network=parents))
        assert ratio == pytest.approx((nodes - 2) / (nodes / (4 * 6 / 2) - 2))


def test_a_second_range_is_a_second_graph():
    near, far = (Params(n=9, r=r, neighborhood="hexagonal") for r in (1, 2))
    steps = {r: offsets(r, "hexagonal")[1:].tolist() for r in (1, 2)}
    for games, r in ((near, 2), (far, 1)):
        cells = [(i, j, a, b) for i in range(9) for j in range(9) for a, b in steps[r]]
        second = nx.Graph((9 * i + j, 9 * ((i + a) % 9) + (j + b) % 9) for i, j, a, b in cells)
        wanted = critical_ratio(games.replace(learning_network=second))
        assert critical_ratio(games.replace(learning_r=r)) == pytest.approx(wanted)


def test_the_ratio_needs_symmetric_weights_that_hold_the_graph_together():
    with pytest.raises(
        SettingError, match=r"needs symmetric weights, but 1 weighs 1 .* of 0, and 0"
    ):
        critical_ratio(Params(**LINKS["directed"]))
    both_ways = Params(network=nx.cycle_graph(10).to_directed(), edge_direction="out")
    assert critical_ratio(both_ways) == pytest.approx(8 / 3)
    halves = nx.barbell_graph(3, 0)
    halves.edges[2, 3]["weight"] = 1e-14
    with pytest.raises(SettingError, match="joined so weakly"):
        critical_ratio(Params(network=halves, edge_weight=True))
    with pytest.raises(SettingError, match=r"learning_network=.*disconnected"):
        critical_ratio(RING.replace(learning_network=nx.path_graph(9)))


def test_a_disconnected_graph_has_no_ratio():
    with pytest.raises(SettingError, match=r"disconnected.*2 components.*'a' and 'c'"):
        critical_ratio(Params(network=nx.Graph(["ab", "cd"])))


def test_the_exact_probability_crosses_neutrality_at_the_ratio():
    path = nx.Graph([*nx.path_graph(7).edges, (1, 3)])
    params = Params(network=path, update="death_birth", accounting="averaged", **ONE_TAG)
    ratio = critical_ratio(params)
    grid = {"beta": [1e-2, 1e-3, 1e-4], "b": [0.99 * ratio, 1.01 * ratio]}
    found = fixation(params, grid, method="exact")
    below, above = (found["probability"] - found["neutral"]).values.T
    miss = np.abs(0.99 + 0.02 * below / (below - above) - 1)
    assert miss[2] < miss[1] / 5 < miss[0] / 25
    assert miss[2] < 1e-3
    assert found["critical_b"] == ratio
