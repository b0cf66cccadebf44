"""`patterns` agrees with a plain walk over each cell's neighbours."""

import collections
import itertools
import tracemalloc
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtags
from jaxtags import EMPTY, Params, SettingError
from jaxtags.spatial import patterns as survey
from jaxtags.spatial import statistics
from tests.support.invented import invented, of_a_model

FORMATS = Path(__file__).parents[1] / "formats"
WITHIN = {
    "moore": lambda down, across, r: max(abs(down), abs(across)) <= r,
    "von_neumann": lambda down, across, r: abs(down) + abs(across) <= r,
    "hexagonal": lambda down, across, r: max(abs(down), abs(across), abs(down + across)) <= r,
}


def torus_arcs(n, r=1, neighborhood="moore"):
    steps = itertools.product(range(-r, r + 1), repeat=2)
    steps = [step for step in steps if step != (0, 0) and WITHIN[neighborhood](*step, r)]
    return [
        (i * n + j, (i + a) % n * n + (j + b) % n) for i, j in np.ndindex(n, n) for a, b in steps
    ]


def graph_arcs(graph):
    return list(networkx.convert_node_labels_to_integers(graph).to_directed().edges)


def check(found, state, arcs):
    """`found` is of that one state, and `arcs` lead from each cell to each of its neighbours."""
    state = np.asarray(state)
    cells, links = state.ravel().tolist(), networkx.Graph(arcs)
    links.add_nodes_from(range(len(cells)))
    pairs = collections.Counter((cells[i], cells[j]) for i, j in arcs)
    for code in range(found.sizes["strategy"]):
        own = found.isel(strategy=code)
        part = links.subgraph(i for i, cell in enumerate(cells) if cell == code)
        sizes = [len(cluster) for cluster in networkx.connected_components(part)]
        wanted = [len(sizes), np.mean(sizes) if sizes else np.nan, max(sizes, default=0)]
        np.testing.assert_allclose([own["clusters"], own["mean_size"], own["largest"]], wanted)
        shares = [pairs[code, other] / len(arcs) for other in range(found.sizes["neighbor"])]
        np.testing.assert_allclose(own["pairs"], shares)
        if state.ndim == 2:
            has, n = state == code, len(state)
            both = [
                [
                    has[i, j] & has[at]
                    for i, j in np.ndindex(n, n)
                    for at in ((i, j - d), (i - d, j))
                ]
                for d in range(n // 2 + 1)
            ]
            wanted = np.mean(both, 1) - has.mean() ** 2
            np.testing.assert_allclose(own["correlation"][: len(wanted)], wanted, atol=1e-12)
            assert own["correlation"][len(wanted) :].isnull().all()


@pytest.mark.parametrize("neighborhood", WITHIN)
@pytest.mark.parametrize(("n", "r"), [(3, 1), (8, 1), (11, 2)])
def test_every_lattice(neighborhood, n, r):
    results = invented({}, n=n, r=r, neighborhood=neighborhood, replicates=2, update="ecological")
    cells = results["final_strategies"].values
    cells[1][(np.random.default_rng(1).random((n, n)) < 0.5) | (cells[1] == 2)] = EMPTY
    found = jaxtags.patterns(results)
    for replicate, state in enumerate(cells):
        check(found.sel(replicate=replicate), state, torus_arcs(n, r, neighborhood))


def test_a_block_across_both_edges_is_one_cluster():
    results = invented({}, n=6, replicates=1)
    results["final_strategies"][:] = 0
    results["final_strategies"].loc[{"row": [0, 5], "column": [0, 5]}] = 3
    found = jaxtags.patterns(results.sel(replicate=0, strategy="cooperator"))
    assert (found["clusters"].item(), found["largest"].item()) == (1, 4)
    assert found["pairs"].values.tolist() == [20 / 288, 0, 0, 12 / 288]


def test_snapshots_and_points_that_differ_in_their_lattice(monkeypatch):
    monkeypatch.setattr(survey, "AT_ONCE", 100)  # two replicates, and then the third
    results = invented({"r": [1, 2], "b": [3.0, 4.0]}, n=7, snapshot_every=2)
    results["strategies"][0, 0, 0] = -1  # not yet run
    found = jaxtags.patterns(results, of="snapshots")
    assert found["pairs"].dims == ("r", "b", "replicate", "snapshot", "strategy", "neighbor")
    assert found.isel(r=0, b=0, replicate=0).to_dataarray().isnull().all()
    for at in ({"r": 1, "b": 3, "replicate": 1}, {"r": 2, "b": 4, "replicate": 2}):
        at |= {"snapshot": 2}
        check(found.sel(at), results["strategies"].sel(at), torus_arcs(7, at["r"]))
    turned = results.transpose("column", ...).sortby(["row", "snapshot"], ascending=False)
    xr.testing.assert_identical(jaxtags.patterns(turned, of="snapshots"), found)
    part = {"b": 4, "snapshot": 2, "strategy": ["cooperator", "defector"]}
    xr.testing.assert_identical(jaxtags.patterns(results.sel(part), "snapshots"), found.sel(part))


@pytest.mark.parametrize("folder", ["1/finished", "2/finished", "2/merge", "3/finished"])
def test_results_of_earlier_releases(folder):
    results, found = jaxtags.load(FORMATS / folder), jaxtags.patterns(FORMATS / folder)
    last = dict.fromkeys(found["clusters"].dims[:-1], -1)
    graph, state = jaxtags.graph(results.isel(last)), results["final_strategies"].isel(last)
    check(found.isel(last), state[: len(graph)], graph_arcs(graph))


def test_a_smaller_torus_has_its_own_edges():
    results = invented({"n": [3, 6]}, n=6)
    cells = results["final_strategies"].values
    cells[0, :, 3:] = cells[0, :, :, 3:] = -1
    check(jaxtags.patterns(results).sel(n=3, replicate=1), cells[0, 1, :3, :3], torus_arcs(3))


@pytest.mark.slow
def test_a_torus_among_networks(monkeypatch):
    monkeypatch.setattr(statistics, "EDGES_AT_ONCE", 7)
    params = Params(n=5, nodes=30, degree=2)
    results = jaxtags.sweep(params, {"network": [None, "scale_free"]}, 0, 2).sel(replicate=1)
    torus, network = (jaxtags.patterns(results).isel(network=i) for i in (0, 1))
    cells = results["final_strategies"].values
    check(torus, cells[0, :25].reshape(5, 5), torus_arcs(5))
    check(network, cells[1], graph_arcs(jaxtags.graph(results.isel(network=1))))
    assert network["correlation"].isnull().all()


@pytest.mark.slow
def test_pairs_follow_directions_and_nothing_follows_weights():
    graph = networkx.gnm_random_graph(20, 30, seed=0, directed=True)
    networkx.set_edge_attributes(graph, {edge: 1 + sum(edge) for edge in graph.edges}, "weight")
    params = Params(network=graph, edge_weight=True, edge_direction="in")
    results = jaxtags.sweep(params, {}, 0, 2, kernel="reference").sel(replicate=1)
    check(jaxtags.patterns(results), results["final_strategies"], list(graph.reverse().edges))
    degrees = jaxtags.plots.by_degree(results).axes[0].lines[0].get_xdata()
    assert degrees.tolist() == sorted({degree for _, degree in graph.in_degree})
    assert "arrows point" in jaxtags.plots.lattice(results).get_suptitle()


def test_an_axis_gives_way_to_a_name_of_ours():
    results = of_a_model({"distance": [1.0, 2.0], "setting_distance": [3.0], "pairs": [4.0]})
    found = jaxtags.patterns(results)
    axes = ("setting_setting_distance", "setting_distance", "setting_pairs")
    assert found["correlation"].dims == (*axes, "replicate", "strategy", "distance")
    last = found.squeeze().sel(setting_setting_distance=2, replicate=2)
    assert jaxtags.patterns(results.sel(pairs=4))["setting_pairs"] == 4
    check(last, results["final_strategies"][1, 0, 0, 2], torus_arcs(4))


@pytest.mark.parametrize(
    ("change", "of", "message"),
    [
        (lambda results: results, "snapshots", "no snapshots. Run with snapshot_every"),
        (lambda results: results, "tags", "Choose from final, snapshots"),
        (lambda results: results.isel(row=slice(3)), "final", "lack some cells"),
        (lambda results: results.drop_vars("final_strategies"), "final", "lack final_strategies"),
        (lambda results: results.mean("replicate", keep_attrs=True), "final", "not codes"),
        (lambda results: results["share"], "final", "give a dataset"),
    ],
)
def test_refusals(change, of, message):
    with pytest.raises(SettingError, match=message):
        jaxtags.patterns(change(invented({})), of)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_points():
    peaks = []
    for count in (1, 2, 16):  # the first also imports
        results = invented({"seed": list(range(count))}, n=200, replicates=1)
        results.to_netcdf(f"{count}.nc", engine="h5netcdf")
        with xr.open_dataset(f"{count}.nc") as results:
            tracemalloc.start()
            jaxtags.patterns(results)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[2] - peaks[1] < 14 * 200**2  # half of what the further states would take


def test_the_table(cli):
    folder = FORMATS / "1" / "finished"
    found = jaxtags.patterns(folder, of="snapshots").sel(snapshot=[0, 10], strategy=["homophile"])
    where = "where={snapshot:[0,10],strategy:homophile}"
    assert cli("export", f"data={folder}", "of=patterns", where).status == 0
    written = pd.read_csv("series.csv")
    assert list(written)[:5] == ["b", "replicate", "snapshot", "strategy", "clusters"]
    for column, wanted in {
        "mean_size": found["mean_size"],
        "pairs[defector]": found["pairs"].sel(neighbor="defector"),
        "correlation[2]": found["correlation"].sel(distance=2),
    }.items():
        np.testing.assert_allclose(written[column], wanted.values.ravel())
