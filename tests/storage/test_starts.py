"""A run's inputs: its start, its table of points and its graphs, and the copies that it keeps."""

import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import jaxtags
from jaxtags import Params, SettingError, State
from jaxtags.inputs import families
from jaxtags.inputs.graph import Graph
from jaxtags.storage.structure import graph
from tests.support.stored import (
    EDGES,
    OUT,
    PARAMS,
    SMALL,
    disk_full_after,
    refused,
    same_numbers,
    succeeds,
)

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")
LENGTH = ("generations=20", "replicates=4")
RANDOM = ("network=random_regular", "nodes=10", "degree=4", *LENGTH)


def test_a_run_starts_from_anothers_final_states(cli):
    first = jaxtags.sweep(PARAMS, {}, 20, 3, out="first")
    command = ("run", "state=first", "generations=20", "snapshot_every=10", "b=[4,5]", "out=out")
    printed = succeeds(cli(*command)).out
    assert "first: read 3 final states" in printed
    assert "With seed=0, a new run draws that run's random numbers again" in printed
    results = jaxtags.load(OUT)
    for name in ("tags", "strategies"):
        assert_array_equal(results[name].sel(snapshot=0, b=5), first[f"final_{name}"])
    state = State(first["final_tags"].values, first["final_strategies"].values)
    same = jaxtags.sweep(PARAMS, {"b": [4, 5]}, 20, 3, snapshot_every=10, state=state)
    xr.testing.assert_equal(same["share"], results["share"])

    assert "Set n=10" in refused(cli("run", "state=first", "n=11"))
    assert "Set replicates=3" in refused(cli("run", "state=first", "replicates=4"))
    assert "several points, along b" in refused(cli("run", "state=out"))
    shutil.rmtree("first")
    assert "first is gone: using the copy" in succeeds(cli(*command)).out
    succeeds(cli("run", "config=out", "out=again"))
    xr.testing.assert_identical(jaxtags.load("again"), results)


def test_starts_are_swept_and_an_edit_is_noticed(cli):
    grids = {"a.csv": 3 * np.eye(10, dtype=int), "b.csv": 1 + np.eye(10, dtype=int)}
    for name, grid in grids.items():
        np.savetxt(name, grid, "%d", ",")
    command = ("run", "-m", "state=a.csv,b.csv", *LENGTH, "snapshot_every=10", "out=out")
    succeeds(cli(*command))
    first = jaxtags.load(OUT)["strategies"].sel(snapshot=0, replicate=3)
    for name, grid in grids.items():
        assert_array_equal(first.sel(state=name), grid)
    np.savetxt("b.csv", grids["a.csv"][::-1], "%d", ",")
    for extend in ("false", "true"):
        assert "b.csv has changed since" in refused(cli(*command, f"extend={extend}"))


@pytest.mark.slow
def test_a_point_of_a_table_is_that_point_alone(cli):
    Path("design.csv").write_text("treatment;b\nrandom;3,5\ninherited;4\n")
    command = ("run", "points=design.csv", "mu=[0.01,0.1]", *SMALL, "out=out")
    assert "design.csv: read 2 points" in succeeds(cli(*command)).out
    results = jaxtags.load(OUT)
    assert results["share"].dims[:2] == ("point", "mu")
    assert results["b"].dims == ("point",)
    for i, row in enumerate([{"b": 3.5}, {"b": 4, "treatment": "inherited"}]):
        alone = jaxtags.sweep(PARAMS.replace(**row), {"mu": [0.01, 0.1]}, 20, 4)
        assert_array_equal(results["share"][i], alone["share"])
    assert pd.read_csv(OUT / "summary.csv")["b"][::8].tolist() == [3.5, 4]
    with xr.open_dataset(OUT / "results.nc") as plain:
        xr.testing.assert_identical(plain, results)

    succeeds(cli("run", "-m", "points=design.csv", "mu=0.01,0.1", *SMALL, "out=jobs"))
    xr.testing.assert_equal(jaxtags.load("jobs"), results)
    assert "also a column" in refused(cli(*command, "b=7"))
    Path("design.csv").write_text("b\n3\n4\n3\n")
    assert "points 0 and 2" in refused(cli(*command))
    Path("design.csv").unlink()
    succeeds(cli(*command))
    for earlier in ("out", "jobs"):
        succeeds(cli("run", f"config={earlier}", f"out=again-{earlier}"))
        xr.testing.assert_identical(jaxtags.load(f"again-{earlier}"), jaxtags.load(earlier))


def test_a_table_is_checked_by_the_row():
    with pytest.raises(SettingError, match="at point 1, n=2"):
        jaxtags.sweep(PARAMS, points=pd.DataFrame({"n": [10, 2]}))
    with pytest.raises(SettingError, match="also a column"):
        jaxtags.sweep(PARAMS, {"b": [1, 2]}, points=pd.DataFrame({"b": [3]}))


@pytest.mark.slow
def test_a_network_resumes_extends_and_repeats_without_its_file(cli):
    Path("a.csv").write_text(EDGES)
    command = ("run", "network=a.csv", "replicates=4", "snapshot_every=10", "out=out")
    wanted = jaxtags.sweep(Params(network="a.csv"), {}, 30, 4, snapshot_every=10)
    with disk_full_after(2):
        stopped = cli(*command, "generations=20")
    assert (stopped.status, "read 4 nodes and 4 edges" in stopped.out) == (1, True)
    Path("a.csv").write_text(f"{EDGES}ann,=di\n")
    assert "a.csv has changed since" in refused(cli(*command, "generations=20"))
    Path("a.csv").unlink()
    succeeds(cli(*command, "generations=20"))
    succeeds(cli(*command, "generations=30", "extend=true"))
    succeeds(cli("run", "config=out", "out=again"))
    for place in ("out", "again"):
        xr.testing.assert_identical(jaxtags.load(place), wanted)
    assert "give network= too" in refused(cli("run", "state=out"))
    assert wanted["node"].values.tolist() == ["ann", "bob", "cy", "=di"]
    assert wanted.attrs["format_version"] == 2
    assert sorted(graph("out")["cy"]) == ["=di", "ann", "bob"]
    for changed in (wanted.sortby("node"), wanted.isel(node=[0, 1, 2]), wanted.isel(edge=[0])):
        with pytest.raises(SettingError, match="no longer the graph"):
            graph(changed)


def test_a_start_finds_its_nodes_in_each_graph(cli):
    Path("a.csv").write_text("when,who,whom\nMon,ann,bob\nMon,bob,cy\nTue,cy,ann\nTue,cy,di\n")
    Path("b.csv").write_text("when,who,whom\nMon,di,bob\nMon,bob,cy\nTue,cy,di\nTue,cy,ann\n")
    Path("s.csv").write_text("node,strategy\ndi,cooperator\nann,0\nbob,0\ncy,homophile\n")
    settings = ("columns=[who,whom]", "state=s.csv", "snapshot_every=10", *LENGTH)
    succeeds(cli("run", "network=[a.csv,b.csv]", *settings, "out=out"))
    first = jaxtags.load(OUT)["strategies"].sel(snapshot=0, replicate=0)
    assert first.values.tolist() == [[0, 0, 2, 3], [3, 0, 2, 0]]
    Path("s.csv").write_text("node,strategy\neve,cooperator\nann,0\nbob,0\ncy,homophile\n")
    assert "lacks the node 'di'" in refused(cli("run", "network=a.csv", *settings))


@pytest.mark.slow
def test_structures_side_by_side(cli):
    Path("a.csv").write_text(EDGES)
    settings = ("nodes=10", "degree=4", "b=[4,5]", *SMALL)
    succeeds(cli("run", "network=[torus,random_regular,a.csv]", *settings, "out=out"))
    results = jaxtags.load(OUT)
    assert results["edges"].dims == ("network", "edge", "end")
    torus = jaxtags.sweep(PARAMS, {"b": [4, 5]}, 20, 4, out="torus")["final_tags"].values
    assert_array_equal(results["final_tags"].sel(network="torus"), torus.reshape(2, 4, 100))
    assert (results["final_tags"].sel(network="a.csv")[..., 4:] == -1).all()
    for params in (
        PARAMS,
        Params(network="a.csv"),
        Params(network="random_regular", nodes=10, degree=4),
    ):
        own = results.sel(network=str(params.network or "torus"))
        assert nx.utils.graphs_equal(graph(own.where(own["b"] > 4)), graph(params))
    with pytest.raises(SettingError, match="several graphs"):
        graph(results)

    succeeds(cli("run", "-m", "network=torus,random_regular,a.csv", *settings, "out=jobs"))
    same_numbers(jaxtags.load("jobs"), results)
    succeeds(cli("run", *RANDOM, "b=[4,5]", "out=random"))
    succeeds(cli("run", "network=a.csv", *LENGTH, "b=[4,5]", "out=file"))
    xr.testing.assert_equal(jaxtags.load(["torus", "random", "file"]), results)


@pytest.mark.parametrize(("neighborhood", "degree"), [("moore", 8), ("hexagonal", 6)])
def test_the_torus_as_a_graph(neighborhood, degree):
    torus = graph(Params(n=5, neighborhood=neighborhood))
    assert {count for _, count in torus.degree} == {degree}
    assert torus.has_edge((0, 0), (1, 4))
    assert list(torus)[:2] == [(0, 0), (0, 1)]


@pytest.mark.slow
def test_a_generated_graph_outlives_its_generator(cli, monkeypatch):
    command = ("run", *RANDOM, "graph_seed=[0,1]")
    succeeds(cli(*command, "b=[4,5]", "out=fresh"))
    succeeds(cli(*command, "b=4", "out=out"))
    with monkeypatch.context() as patch:
        patch.setattr(families, "generate", None)
        succeeds(cli(*command, "b=4", "out=out"))
        succeeds(cli(*command, "b=[4,5]", "out=out", "extend=true"))
        succeeds(cli("run", "config=out", "out=again"))
    for place in ("out", "again"):
        xr.testing.assert_identical(jaxtags.load(place), jaxtags.load("fresh"))
    assert jaxtags.load(OUT)["edges"].dims == ("graph_seed", "edge", "end")

    ring = Graph.of(10, nx.circulant_graph(10, [1, 2]).edges)
    monkeypatch.setattr(families, "generate", lambda *_: ring)
    succeeds(cli("run", *RANDOM, "out=elsewhere"))
    with pytest.raises(SettingError, match="out and elsewhere hold other graphs"):
        jaxtags.load(["out", "elsewhere"])


@pytest.mark.slow
def test_extinction_is_finished_and_can_be_extended():
    params = PARAMS.replace(update="ecological", immigration=0)
    grid = {"death": [0.1, 1], "invaders": [None, {"cooperator": 3}]}
    jaxtags.sweep(params, grid, 10, 4, out=OUT)
    results = jaxtags.sweep(params, grid, 20, 4, out=OUT, extend=True)
    xr.testing.assert_identical(results, jaxtags.sweep(params, grid, 20, 4))
    assert results["invaders"].values.tolist() == ["unset", "cooperator:3"]
    assert (results["final_tags"].sel(death=1) == jaxtags.EMPTY).all()
    assert results["share"].sel(death=1, generation=20).isnull().all()
    assert "missing" not in jaxtags.load(OUT).attrs
    assert json.loads((OUT / "run.json").read_text())["format_version"] == 2
