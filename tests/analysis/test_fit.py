"""The intervals of a fit mean what they say, whatever form the data come in."""

from pathlib import Path

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtags
from jaxtags import Params, SettingError, State, fit
from jaxtags.analysis import state_history
from tests.support import exact
from tests.support.cases import MATRIX

TRUTH = Params(n=10)


@pytest.fixture(scope="module")
def data():
    # The first generations, in which all strategies are still common.
    return jaxtags.sweep(TRUTH, {}, 4, 8, snapshot_every=1)


def states(data, first=0):
    own = data.isel(replicate=slice(first, first + 8))
    return State(own["tags"].values, own["strategies"].values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    # At a whole b, payoffs tie and the likelihood of `proportional` has a kink.
    [TRUTH, Params(network=nx.grid_2d_graph(10, 10), update="proportional", b=4)],
    ids=["torus", "proportional"],
)
def test_intervals_cover_the_truth(truth):
    start, trials = truth.replace(b=3, mu=0.1, beta=0.5 if truth is TRUTH else 1), 150
    data = jaxtags.sweep(truth, {}, 4, 8 * trials, snapshot_every=1)
    fits = [fit(states(data, 8 * i), start) for i in range(trials)]
    assert all(found.converged for found in fits)
    for name in fits[0].stderr:
        z = np.array(
            [(getattr(f.params, name) - getattr(truth, name)) / f.stderr[name] for f in fits]
        )
        print(name, "coverage", (abs(z) < 1.96).mean(), "spread", z.std())
        exact.assert_binomial((abs(z) < 1.96).sum(), trials, 0.95)
        exact.assert_normal(np.log(z.std()) * np.sqrt(2 * trials))  # nor are they too wide


@pytest.mark.slow
def test_the_start_and_the_chunks_do_not_matter(data, monkeypatch):
    near = fit(states(data), TRUTH)
    for start in ({"b": 30, "beta": 0.01, "mu": 0}, {"b": 0.5, "beta": 5, "mu": 0.9}):
        far = fit(states(data), TRUTH.replace(**start))
        assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=1e-5)
    monkeypatch.setattr(state_history, "CHUNK_CELLS", 300)  # three steps, and then one with padding
    chunked = fit(data.isel(replicate=slice(8)), TRUTH)
    assert chunked.params.b == pytest.approx(near.params.b, abs=1e-3 * near.stderr["b"])
    assert chunked.stderr == pytest.approx(near.stderr, rel=1e-3)


@pytest.mark.slow
def test_a_fit_says_when_it_has_not_converged(data):
    with pytest.warns(UserWarning, match="max_steps=1"):
        found = fit(states(data), TRUTH.replace(b=2), max_steps=1)
    assert not found.converged
    assert np.isnan(found.stderr["b"])
    faithful = jaxtags.sweep(TRUTH.replace(mu=0), {}, 4, 8, snapshot_every=1)
    with pytest.warns(UserWarning, match="Fix mu=0"):
        fit(states(faithful), TRUTH)


@pytest.mark.parametrize(
    ("changes", "free", "message"),
    [
        ({}, ("b", "c", "beta"), r"beta\*b and beta\*c"),
        ({}, ("n",), "free=n"),
        ({}, ("mu_tag",), "treatment=inherited"),
        ({"schedule": "asynchronous"}, ("b",), "schedule=asynchronous"),
        ({"beta": np.inf}, ("b",), "step function"),
        ({"n": 11}, ("b",), "Use n=10"),
        ({"num_tags": 1}, ("b",), "num_tags=1"),
        ({"strategies": ["defector"]}, ("b",), "holds a heterophile"),
        ({"update": "birth_death", "schedule": "asynchronous"}, None, "births come one by one"),
        ({"update": "ecological"}, None, "births come one by one"),
        ({"update": "proportional"}, ("b", "c"), "only the ratio b/c"),
        ({"update": "proportional"}, ("beta",), "beta has no effect"),
        (MATRIX | {"update": "proportional"}, list(MATRIX)[2:], "Fix two payoffs"),
        ({"n": 50, "network": "ring", "nodes": 12}, None, r"time, node\) with network="),
        ({"c": 0}, ("b", "beta", "mu"), "combination of b, beta"),
        pytest.param({"mu": 0}, ("b",), "cannot produce cell.*mu=0", marks=pytest.mark.slow),
    ],
)
def test_what_cannot_be_answered(data, changes, free, message):
    with pytest.raises(SettingError, match=message):
        fit(states(data), TRUTH.replace(**changes), free)


def test_data_without_information(data):
    defectors = State(states(data).tags, 0 * states(data).strategies)
    with pytest.raises(SettingError, match="say nothing about b"):
        fit(defectors, TRUTH)


@pytest.mark.slow
def test_command_line(cli, data):
    wanted = fit(states(data), TRUTH)
    small = ("n=10", "generations=4", "replicates=8")
    cli("run", *small, "b=[3,4.2]", "snapshot_every=1", "out=run")
    np.savez_compressed("my.npz", tags=states(data).tags * 1.0, strategies=states(data).strategies)
    for i, source in enumerate((["data=run", "b=4.2"], ["data=my.npz"])):
        result = cli("fit", *source, f"out=fit{i}")
        assert result.status == 0, result.err
        table = pd.read_csv(f"fit{i}/fit.csv").set_index("parameter")
        assert table["stderr"].to_dict() == pytest.approx(wanted.stderr)

    cli("run", *small, "snapshot_every=2", "out=gaps")
    np.savez("gaps.npz", tags=[[[0]]] * 2, strategies=[[[0]]] * 2, generations=[0, 5])
    np.savez("names.npz", cells=[1])
    Path("text.npz").write_text("tags")
    for source, part in {
        "run": "Pick a point with b=",
        "gaps": "generations 0 and 2 are not consecutive",
        "gaps.npz": "generations 0 and 5 are not consecutive",
        "names.npz": "it holds cells",
        "text.npz": "numpy.savez",
        "absent": "no such file",
    }.items():
        assert part in cli("fit", f"data={source}").err


@pytest.mark.slow
def test_intervals_stay_within_the_range(cli):
    """Data in which hardly a cell has mutated."""
    faithful = jaxtags.sweep(TRUTH.replace(mu=0.001), {}, 4, 8, snapshot_every=1)
    faithful.to_netcdf("few.nc", engine="h5netcdf")
    assert cli("fit", "data=few.nc", "out=out").status == 0
    mu = pd.read_csv("out/fit.csv", index_col="parameter").loc["mu"]
    assert mu["estimate"] - 1.96 * mu["stderr"] < mu["ci_low"] == 0 < mu["estimate"]


def test_the_record_is_the_default_and_differences_are_named():
    truth = TRUTH.replace(b=9, c=2, beta=0.2)
    results = jaxtags.sweep(truth, {}, 4, 8, snapshot_every=1)
    found = fit(results)
    assert abs(found.params.b - 9) < 4 * found.stderr["b"]
    assert found.params.c == 2
    assert repr(found).startswith(f"Fit(b={found.params.b:.5g} ± ")
    assert len(repr(found)) < 120
    with pytest.warns(UserWarning, match="uses c=1 where the results record c=2. Leave"):
        assert fit(results, TRUTH).params.c == 1
    with pytest.raises(SettingError, match="a State records none"):
        fit(states(results))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.transpose(*reversed(list(d.dims))),
        lambda d: d.isel(snapshot=slice(None, None, -1), replicate=slice(None, None, -1)),
        lambda d: d.isel(row=[3, 1, 4, 0, 5, 9, 2, 6, 8, 7]),
        lambda d: d.where(d["replicate"] >= 0),
        lambda d: d.expand_dims(case=["only"]),
        lambda d: xr.concat([d.isel(replicate=[i]) for i in range(8)], "replicate", "minimal"),
        lambda d: d.stack(cell=("row", "column")).unstack(),
    ],
)
def test_results_that_have_been_through_xarray(data, change):
    wanted = fit(states(data), TRUTH)
    assert fit(change(data), TRUTH).log_likelihood == pytest.approx(wanted.log_likelihood, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.isel(row=slice(5), column=slice(5)), "lacks some of its 10 rows"),
        (lambda d: d.isel(snapshot=[0, 2, 4]), "0 and 2 are not consecutive"),
        (lambda d: d.isel(snapshot=[0, 2, 4]).drop_vars("snapshot"), "lost its generations"),
        (lambda d: d.isel(snapshot=2), "one generation"),
        (lambda d: d.isel(replicate=[0, 0]), "twice"),
        (lambda d: d.max("replicate"), "do not match its shares"),
        (lambda d: d.where(d["replicate"] != 5), "no value for cell .* of replicate 5"),
        (lambda d: d.where(d["share"] >= 0), "gained the dimension"),
        (lambda d: d.stack(cell=("row", "column")), "must keep snapshot and row"),
        (lambda d: d.drop_vars("tags"), "no snapshots"),
    ],
)
def test_results_that_are_no_history(data, change, message):
    with pytest.raises(SettingError, match=message):
        fit(change(data))


def school():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 30))
    graph.add_node(60)
    return nx.relabel_nodes(graph, "pupil {}".format)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_network():
    truth = Params(
        network=school(), treatment="inherited", update="death_birth", accounting="averaged"
    )
    results = jaxtags.sweep(truth, {}, 10, 8, snapshot_every=1)
    found = fit(results)
    for name, error in found.stderr.items():
        assert abs(getattr(found.params, name) - getattr(truth, name)) < 4 * error
    backwards = nx.Graph()
    backwards.add_nodes_from(reversed(list(school())))
    backwards.add_edges_from(school().edges)
    for again in (fit(states(results), truth), fit(results, truth.replace(network=backwards))):
        assert again.log_likelihood == pytest.approx(found.log_likelihood)
    with pytest.raises(SettingError, match=r"cannot produce node 'pupil \d+' at time \d"):
        fit(states(results), truth.replace(mu=0), ["b"])
    with pytest.raises(SettingError, match="Leave params out"):
        fit(results, TRUTH)


@pytest.mark.slow
def test_the_command_uses_the_recorded_network(cli):
    nx.write_edgelist(school(), "school.csv", delimiter=",", data=False)
    small = ("generations=10", "replicates=8", "snapshot_every=1", "update=proportional")
    assert cli("run", "network=school.csv", "seed=[0,1]", *small, "out=run").status == 0
    one = jaxtags.load("run").sel(seed=1)
    np.savez("my.npz", tags=one["tags"], strategies=one["strategies"])
    first = cli("fit", "data=my.npz", "network=school.csv", "update=proportional", "out=a")
    Path("school.csv").unlink()
    assert "Pick a point with seed=" in cli("fit", "data=run").err
    assert (first.status, cli("fit", "data=run", "seed=1", "out=b").status) == (0, 0)
    assert Path("a/fit.csv").read_text() == Path("b/fit.csv").read_text()
    assert list(pd.read_csv("b/fit.csv")["parameter"]) == ["b", "mu"]


@pytest.mark.slow
def test_a_fit_promotes_no_rank(data):
    with jax.numpy_rank_promotion("raise"):
        assert fit(data).converged


def test_payoff_curves_on_a_network_leave_out_who_has_no_neighbour():
    graph = nx.path_graph(3)
    graph.add_node(3)
    cells = np.array([[3, 0, 0, 0], [3, 3, 0, 0]])
    curves = jaxtags.payoff_curves(State(0 * cells, cells), Params(network=graph, b=4), bins=1)
    assert curves["agents"].values.ravel().tolist() == [3, 3]
    # Payoffs are -1 4 0 0, and 3 2 4 0.
    np.testing.assert_allclose(curves["neighbor_payoff"][:, 0], [5.5 / 3, 9.5 / 3])
