"""What users pickled under a release still opens. Each sample was written by that release."""

import pickle
from pathlib import Path

import jax
import networkx as nx
import pytest

import jaxtags


@pytest.mark.parametrize("release", ["74283b8", "e80b3e4"])
def test_released_pickles(release):
    found = pickle.loads((Path(__file__).parent / "pickles" / f"{release}.pkl").read_bytes())
    params = jaxtags.Params(n=10, b=5, initial={"defector": 1, "cooperator": 2})
    assert found["params"] == params
    assert len(jax.tree.leaves(found["state"])) == 2
    assert (jaxtags.payoffs(found["run"].final, found["params"]) == 8 * (5 - 1)).all()
    assert isinstance(found["error"], jaxtags.SettingError)
    assert found["functions"] == [jaxtags.sweep, jaxtags.load, jaxtags.step]
    if release != "74283b8":
        assert nx.utils.graphs_equal(jaxtags.graph(found["network"]), nx.star_graph(4))
