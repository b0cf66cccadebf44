"""The settings of weights, directions and a second graph, and models that have taken the names."""

import dataclasses
import pickle
from pathlib import Path

import jax
import networkx as nx
import pytest

import jaxtags
from jaxtags import Params, SettingError
from jaxtags.model.params import as_dict
from jaxtags.settings.point import Point
from jaxtags.settings.record import version_of
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import groups

PLAIN = nx.path_graph("abc")
WEIGHTED = nx.Graph([("a", "b", {"weight": 2}), ("b", "c", {"weight": 0.5})])
DIRECTED = nx.DiGraph([("c", "a")])


class Namesake(jaxtags.Model):
    strategies = ("a", "b")
    size: int = 1
    learning_r: int = 70
    edge_weight: float = 2.0
    edge_direction: str = "none"
    learning_network: str = "no file"
    snapshot_at: int = 3


@pytest.mark.parametrize(
    ("fixed", "grid", "message"),
    [
        ({"network": "ring", "learning_r": 2}, {}, "learning_r=2: a network has no range"),
        ({"learning_r": 2}, {"network": ["torus", "ring"]}, "a network has no range"),
        ({"learning_network": nx.path_graph(3), "learning_r": 2}, {}, "Drop one of the two"),
        ({"n": 4, "learning_r": 2}, {}, "learning_r=2.*Use n=5"),
        ({"learning_network": "ring"}, {}, "learning_network=ring.*Give a file"),
        ({"learning_network": "torus"}, {}, "learning_network=torus.*Give a file"),
        ({"network": PLAIN, "learning_network": nx.path_graph("az")}, {}, "the node 'z'"),
        ({"learning_network": nx.path_graph(10)}, {"n": [4, 3]}, "the node '9'"),
        ({"learning_network": nx.path_graph(3), "n": 3000}, {}, "at most 5,000,000 nodes"),
        ({"network": PLAIN, "edge_weight": True}, {}, "no graph has such weights"),
        ({"network": WEIGHTED, "edge_weight": "wieght"}, {}, "no graph has such weights"),
        ({"network": "ring", "edge_weight": True}, {}, "edge_weight=true: this has no effect"),
        ({"edge_direction": "in"}, {}, "edge_direction=in: this has no effect"),
        ({"network": WEIGHTED}, {"edge_weight": [None, True]}, "cannot be a grid axis"),
        ({"network": PLAIN}, {"edge_direction": ["in", "out"]}, "cannot be a grid axis"),
        ({"update": "ecological", "learning_r": 2}, {}, "update=ecological.*drop learning_r"),
        (
            {"update": "ecological", "network": WEIGHTED, "edge_weight": True},
            {},
            "update=ecological.*drop edge_weight",
        ),
        (
            {"model": "public_goods", "network": WEIGHTED, "edge_weight": True},
            {},
            "edge_weight=true.*group_game",
        ),
        (
            {"model": "public_goods", "network": DIRECTED, "edge_direction": "in"},
            {},
            "edge_direction=in.*group_game.*edge_direction=both",
        ),
        ({"snapshot_at": [1, 30], "generations": 20}, {}, "ends at generations=20"),
        ({"snapshot_at": [1], "snapshot_every": 2}, {}, "Give one of the two"),
        ({"snapshot_at": [1.5]}, {}, "snapshot_at=1.5"),
        ({"snapshot_at": []}, {}, "at least one generation"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*weight")
def test_refusals(fixed, grid, message):
    with pytest.raises(SettingError, match=message):
        Spec.checked(fixed, grid).check()


def test_one_weighted_graph_is_enough():
    Spec.checked({"edge_weight": True}, {"network": [PLAIN, WEIGHTED]}).check()
    # Groups meet on the first graph alone.
    Params(model="public_goods", network=PLAIN, learning_network=WEIGHTED, edge_weight=True)
    with pytest.raises(SettingError, match="no graph has such weights"):
        Params(network=PLAIN, learning_network=PLAIN, edge_weight=True)


@pytest.mark.parametrize(
    "change",
    [{"edge_weight": None}, {"edge_weight": "other"}, {"edge_direction": "in", "network": PLAIN}],
)
def test_a_graph_is_not_read_again_without_its_file(change):
    params = Params(network=PLAIN, learning_network=WEIGHTED, edge_weight=True)
    assert params.replace(b=2, edge_weight="true").learning_network.weights is not None
    with pytest.raises(SettingError, match="has been read already"):
        params.replace(**change)


def test_the_graphs_of_params():
    params = Params(network=PLAIN, learning_network=DIRECTED, edge_direction="in")
    second = jaxtags.graph(params, learning=True)
    assert (list(second), list(second.edges)) == (["a", "b", "c"], [("a", "c")])
    on_torus = Params(n=3, learning_network=nx.Graph([(1, 5, {"weight": 2})]), edge_weight=True)
    assert list(jaxtags.graph(on_torus, learning=True).edges(data="weight")) == [
        ((0, 1), (1, 2), 2)
    ]
    assert nx.utils.graphs_equal(jaxtags.graph(on_torus), jaxtags.graph(Params(n=3), learning=True))
    assert len(jax.tree.leaves(on_torus)) == len(jax.tree.leaves(Params()))
    assert dataclasses.replace(on_torus, b=1) == pickle.loads(pickle.dumps(on_torus)).replace(b=1)


def test_other_learning_graphs_share_no_batch():
    graphs = {"learning_network": [None, nx.path_graph(3), nx.path_graph(4)]}
    for axis in (graphs, {"learning_r": [None, 2, 3]}):
        spec = Spec.checked({"kernel": "gpu"}, axis | {"b": [4, 5]})
        assert [group.tolist() for group in groups(spec)] == [[0, 1], [2, 3], [4, 5]]


@pytest.mark.parametrize(
    "settings", [{"learning_r": [None, 2]}, {"kernel": "gpu"}, {"snapshot_at": [1]}]
)
def test_what_the_third_format_cannot_say_has_the_fourth(settings):
    assert version_of(Spec.from_settings(settings).record()) == 4


@pytest.mark.filterwarnings("error")
def test_a_models_field_wins():
    params = Params(model=Namesake, n=4, learning_r=9, edge_weight=0.5, snapshot_at=7)
    assert (params.learning_r, params.edge_weight, params.edge_direction) == (9, 0.5, "none")
    point = Point(as_dict(params))
    assert point.has_plain_links
    assert (point.snapshot_at, point["snapshot_at"]) == (None, 7)
    axes = {name: [1, 2] for name in ("snapshot_at", "edge_weight", "learning_r", "size")}
    spec = Spec.from_settings({"model": params.model} | axes).check()
    assert list(spec.grid) == ["size", "learning_r", "edge_weight", "snapshot_at"]


def test_a_presets_snapshots_give_way(monkeypatch):
    Path("own.yaml").write_text("snapshot_every: 5\nlearning_r: 2\n")
    monkeypatch.setattr(
        "jaxtags.settings.presets.find_preset", lambda _: Path("own.yaml").absolute()
    )
    found = jaxtags.preset("own", snapshot_at=[1, 2], network="ring")
    assert (found["snapshot_at"], "snapshot_every" in found) == ([1, 2], False)
    assert found["params"].learning_r is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, r"a heterophile acts as a defector, and a homo.*strategies=\[defector,cooperator\]"),
        (
            {"strategies": ["homophile", "cooperator"]},
            "so a homophile acts as a cooperator, and the",
        ),
        ({"strategies": ["heterophile", "cooperator"]}, None),
        ({"mu": 0, "initial": {"defector": 1, "cooperator": 1}}, None),
    ],
)
def test_two_names_for_one_behaviour_are_warned_of(settings, message, recwarn):
    Spec.checked(settings, {"num_tags": [2, 1], "b": [4, 5]}).check()
    assert len(recwarn) == bool(message)
    if message:
        with pytest.warns(UserWarning, match=message):
            Spec.checked(settings | {"num_tags": 1}, {}).check()
