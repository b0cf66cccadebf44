"""Weights, directions, second graphs and listed snapshots, in results and in folders."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import jaxtags
from jaxtags import Params, SettingError
from jaxtags.results.labels import points
from jaxtags.results.stored_model import measures_of
from jaxtags.settings.spec import Spec
from jaxtags.storage.schema import Schema
from tests.support.stored import OUT, PARAMS, disk_full_after, refused, succeeds

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")

PLAY = "source,target,calls,gifts\nann,bob,2,1\nbob,cy,1e-14,3\ncy,ann,0.5,1\ncy,di,4,2\n"
LEARN = "source,target,calls,gifts\ncy,bob,3,1\nann,cy,1,1\n"
RUN = ("run", "network=play.csv", "edge_direction=out", "replicates=4")
RUN += ("learning_network=learn.csv",)


@pytest.fixture(autouse=True)
def files(in_scratch_folder):
    Path("play.csv").write_text(PLAY)
    Path("learn.csv").write_text(LEARN)


def blank(grid=(), **fixed):
    """Results with their graphs, for which nothing is simulated."""
    spec = Spec.checked({"generations": 1, "replicates": 1} | fixed, dict(grid)).check()
    schema = Schema.of(spec, "cpu")
    return schema.dataset(schema.in_memory()).fillna({"share": 0.25})


def arcs(source, **options):
    return {(i, j): w for i, j, w in jaxtags.graph(source, **options).edges(data="weight")}


def test_results_hold_both_graphs():
    reading = {"edge_weight": "calls", "edge_direction": "out"}
    results = blank({"learning_network": [None, "learn.csv"]}, network="play.csv", **reading)
    played = {("ann", "bob"): 2, ("bob", "cy"): 1e-14, ("cy", "ann"): 0.5, ("cy", "di"): 4}
    assert arcs(results) == arcs(results.sel(learning_network="unset"), learning=True) == played
    one = results.sel(learning_network="learn.csv")
    assert arcs(one, learning=True) == {("cy", "bob"): 3, ("ann", "cy"): 1}
    assert list(jaxtags.graph(one, learning=True)) == list(jaxtags.graph(one))
    with pytest.raises(SettingError, match="Select one along learning_network"):
        jaxtags.graph(results, learning=True)
    with pytest.raises(SettingError, match="no longer the graph that was run"):
        jaxtags.graph(one.drop_vars("edge_weights"))


def test_a_second_graph_beside_the_torus_and_a_family():
    second = nx.Graph([(1, 5, {"weight": 2})])
    settings = {"learning_network": second, "edge_weight": True, "n": 3}
    torus = blank(**settings)
    assert "row" in torus.dims
    mixed = blank({"network": ["torus", "ring"]}, nodes=9, degree=2, **settings)
    for results in (torus, mixed.sel(network="torus")):
        assert arcs(results, learning=True) == {((0, 1), (1, 2)): 2}
        assert len(arcs(results)) == 9 * 4
    assert arcs(mixed.sel(network="ring"), learning=True) == {(1, 5): 2}
    ranges = blank({"learning_r": [None, 2]}, n=5)
    assert len(arcs(ranges)) == len(arcs(ranges.isel(learning_r=0), learning=True)) == 25 * 4
    assert len(arcs(ranges.sel(learning_r=2), learning=True)) == 25 * 12


@pytest.mark.parametrize("edited", ["play.csv", "learn.csv", None])
def test_runs_on_other_weights_are_not_joined_as_one_sample(edited):
    settings = {"network": "play.csv", "learning_network": "learn.csv", "edge_weight": "calls"}
    one = blank(**settings)
    if edited:
        Path(edited).write_text(Path(edited).read_text().replace("ann,cy,1", "ann,cy,7"))
        Path(edited).write_text(Path(edited).read_text().replace("ann,bob,2", "ann,bob,7"))
    other = blank(**settings | ({} if edited else {"edge_weight": "gifts"}), seed=1)
    joined = xr.concat([one, other], "replicate", join="outer", coords="all", data_vars="all")
    with pytest.raises(SettingError, match="different graphs"):
        jaxtags.summarize(joined)


def test_results_tell_a_models_field_from_our_setting():
    class Namesake(jaxtags.Model):
        strategies = ("a", "b")
        edge_direction: str = "none"
        snapshot_at: int = 1

    grid = {"edge_direction": ["none", "up"], "snapshot_at": [1, 2]}
    results = blank(grid, model=Namesake, n=5, learning_r=2)
    found = [settings for _, settings in points(results)]
    assert found[0]["model fields"] == ("edge_direction", "snapshot_at")
    assert [(own["edge_direction"], own["snapshot_at"], own["learning_r"]) for own in found] == [
        (word, number, 2) for word in ("none", "up") for number in (1, 2)
    ]
    assert "snapshot" not in results.dims
    assert not measures_of(results)


@pytest.mark.slow
def test_a_run_goes_on_without_its_files_and_refuses_edited_ones(cli, computed):
    params = Params(
        network="play.csv", learning_network="learn.csv", edge_weight="calls", edge_direction="out"
    )
    whole = jaxtags.sweep(params, {}, 20, 4)
    command, other = (
        (*RUN, f"edge_weight={weight}", "generations=10", "out=out")
        for weight in ("calls", "gifts")
    )
    with disk_full_after(1):
        first = cli(*command)
    assert first.status
    computed()  # what did not fit on the disk is lost, and its length depends on the clock
    assert "it lacks 1 node, which will learn from nobody" in first.out + first.err
    assert "edge_weight=calls there, edge_weight=gifts here. " in refused(cli(*other))
    Path("learn.csv").write_text(LEARN.replace("3,1", "4,1"))
    assert "learn.csv has changed" in refused(cli(*command))
    for name in ("play.csv", "learn.csv"):
        Path(name).unlink()
    # The copies hold other weights.
    assert "play.csv" in refused(cli(*other, "extend=true"))
    succeeds(cli(*command))
    succeeds(cli(*RUN, "edge_weight=calls", "generations=20", "out=out", "extend=true"))
    assert computed() == 4 * (20 - 1)  # the first checkpoint holds one generation
    xr.testing.assert_equal(jaxtags.load(OUT), whole)


@pytest.mark.slow
def test_jobs_that_read_one_file_in_two_ways(cli):
    command = (*RUN, "-m", "edge_weight=3,gifts", "out=out")
    succeeds(cli(*command, "generations=10"))
    Path("play.csv").unlink()
    succeeds(cli(*command, "generations=20", "extend=true"))
    results = jaxtags.load(OUT)
    assert results["edge_weight"].values.tolist() == ["3", "gifts"]
    assert [arcs(results.isel(edge_weight=i))["cy", "di"] for i in (0, 1)] == [4, 2]
    assert set(jaxtags.summarize(results)["edge_weight"].astype(str)) == {"3", "gifts"}


@pytest.mark.slow
def test_a_merge_keeps_other_weights_apart(cli):
    for weight in ("calls", "gifts"):
        succeeds(cli(*RUN, f"edge_weight={weight}", "generations=20", f"out={weight}"))
    merged = jaxtags.load(["calls", "gifts"])
    table = jaxtags.summarize(merged).dropna(subset="mean")
    assert len(table.groupby(["network", "learning_network", "edge_weight"])) == 2
    for i, weight in enumerate(("calls", "gifts")):
        one, alone = merged.isel(network=i, learning_network=i), jaxtags.load(weight)
        np.testing.assert_array_equal(one["share"], alone["share"])
        assert arcs(one, learning=True) == arcs(alone, learning=True)


@pytest.mark.parametrize("listed", [[0, 3, 20], [7, 8, 10]])
def test_listed_snapshots_are_those_of_a_run_that_keeps_all(listed):
    every = jaxtags.sweep(PARAMS, {}, 20, 4, record_every=5, snapshot_every=1)
    wanted = every.sel(snapshot=listed)
    with disk_full_after(3), pytest.raises(OSError, match="No space"):
        jaxtags.sweep(PARAMS, {}, 20, 4, record_every=5, snapshot_at=listed, out=OUT)
    for out in (None, OUT):
        found = jaxtags.sweep(PARAMS, {}, 20, 4, record_every=5, snapshot_at=listed[::-1], out=out)
        xr.testing.assert_equal(found, wanted)


def test_an_extension_may_list_later_snapshots(computed):
    def sweep(generations, listed, **more):
        return jaxtags.sweep(PARAMS, {}, generations, 4, record_every=5, snapshot_at=listed, **more)

    sweep(8, [1, 8], out=OUT)
    for other in ([1, 5, 8], [1, 20], None):
        with pytest.raises(SettingError, match=r"snapshot_at=1\+8, and what is recorded cannot"):
            sweep(20, other, out=OUT, extend=True)
    extended = sweep(20, [1, 8, 13], out=OUT, extend=True)
    assert computed() == 4 * 20
    xr.testing.assert_equal(extended, sweep(20, [1, 8, 13]))
