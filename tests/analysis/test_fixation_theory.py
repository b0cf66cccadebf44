"""The critical ratio meets independent values, and the exact probability."""

import math

import networkx as nx
import numpy as np
import pytest

from jaxtags import Params, SettingError, critical_ratio, fixation
from jaxtags.analysis.fixation import theory
from tests.support.cases import ONE_TAG, RING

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
    assert theory.of_any_graph(ring.graph) == pytest.approx(critical_ratio(ring), rel=1e-9)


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
