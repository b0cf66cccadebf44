"""What users pickled under a release still opens. Each sample was written by that release."""

import pickle
from pathlib import Path

import jax
import networkx as nx
import pytest

import jaxtags
from jaxtags import plots
from tests.support.pickled_model import Pickled

# Each public function and class, where a release had it. A pickle holds just that name.
RELEASED = """
analysis.curves.payoff_curves analysis.fitting.Fit analysis.fitting.fit analysis.fixation.fixation
analysis.invasion.theory.critical_ratio analysis.likelihood.log_prob
analysis.mechanism.expected_offspring analysis.mechanism.neighbor_payoffs analysis.searching.search
driver.preset.preset driver.sweep.sweep engine.simulate.Run engine.simulate.simulate
model.interaction.payoffs model.own_rule.step_with model.params.Params model.start.init
model.state.State model.state.init model.step.step model.step.step_with plots.curves.payoff_curves
plots.degrees.by_degree plots.fixation.fixation plots.grids.against plots.grids.heatmaps
plots.grids.measures plots.grids.shares plots.path.search_path plots.series.over_time
plots.snapshots.lattice results.load.load results.network.graph results.summary.summarize
settings.values.SettingError
"""


def pickled(release):
    return pickle.loads((Path(__file__).parents[1] / "pickles" / f"{release}.pkl").read_bytes())


@pytest.mark.parametrize("release", ["74283b8", "e80b3e4", "21c4ad1"])
def test_released_pickles(release):
    found = pickled(release)
    params = jaxtags.Params(n=10, b=5, initial={"defector": 1, "cooperator": 2})
    assert found["params"] == params
    assert len(jax.tree.leaves(found["state"])) == 2
    assert (jaxtags.payoffs(found["run"].final, found["params"]) == 8 * (5 - 1)).all()
    assert isinstance(found["error"], jaxtags.SettingError)
    assert found["functions"] == [jaxtags.sweep, jaxtags.load, jaxtags.step]
    if release != "74283b8":
        assert nx.utils.graphs_equal(jaxtags.graph(found["network"]), nx.star_graph(4))


def test_a_released_pickle_of_a_users_model():
    found = pickled("21c4ad1")
    assert found["gallery"] == jaxtags.Params(model="public_goods", factor=3)
    fields = {"edge_weight": 0.5, "learning_r": 3}
    assert found["own"] == jaxtags.Params(model=Pickled, n=3, initial="cooperator", mu=0, **fields)
    final = found["own run"].final
    assert final.shared == {}
    assert (jaxtags.payoffs(final, found["own"]) == 8 * 0.5 * 3).all()


def test_every_released_name_is_found():
    for path in RELEASED.split():
        module, name = path.rsplit(".", 1)
        found = pickle.loads(f"cjaxtags.{module}\n{name}\n.".encode())
        assert found is getattr(plots if module.startswith("plots") else jaxtags, name)
        assert callable(found)
