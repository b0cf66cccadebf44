"""Runs from different days, as one dataset."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import jaxtags
from jaxtags import SettingError
from jaxtags.storage import segments
from tests.support.stored import OUT, PARAMS, SAMPLES, contents, refused, succeeds

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")


def sweep(out=None, grid=None, generations=20, replicates=4, params=PARAMS, **more):
    return jaxtags.sweep(params, grid, generations, replicates, out=out, **more)


def test_what_differs_becomes_an_axis_and_merges_again(cli, monkeypatch):
    monkeypatch.setattr(segments, "PIECE_BYTES", 900)  # so that a point is copied in parts
    sweep("monday", {"b": [5, 3]}, snapshot_every=8)
    sweep("tuesday", {"b": [4, 5]}, snapshot_every=8)
    before = contents("monday")
    assert "2 runs into 3 of b" in succeeds(cli("merge", "data=[monday,tuesday]", "out=both")).out
    xr.testing.assert_equal(jaxtags.load("both"), sweep(None, {"b": [3, 4, 5]}, snapshot_every=8))
    xr.testing.assert_identical(jaxtags.load("both"), jaxtags.load(["monday", "tuesday"]))
    assert contents("monday") == before

    sweep("wednesday", {"b": [3, 4, 5]}, seed=1, snapshot_every=8)
    succeeds(cli("merge", "data=[both,wednesday/results.nc]", "out=all"))
    wanted = sweep(None, {"b": [3, 4, 5], "seed": [0, 1]}, snapshot_every=8)
    xr.testing.assert_equal(jaxtags.load("all"), wanted)
    assert set(jaxtags.summarize(jaxtags.load("all"), pool="seed")["replicates"]) == {8}
    succeeds(cli("export", "data=all", "out=series.csv"))
    assert len(pd.read_csv("series.csv")) == wanted["share"].size


def test_a_replicate_counts_once_however_it_was_recorded():
    few, many = sweep("few", replicates=2), sweep("many", replicates=5, record_every=7)
    merged = jaxtags.load(["few", "many", "few"])
    xr.testing.assert_equal(merged["share"], few["share"].combine_first(many["share"]))
    assert set(jaxtags.summarize(merged)["replicates"]) == {5}


def test_each_point_keeps_its_own_settings():
    runs = {
        "a": sweep("a", params=PARAMS.replace(b=3)),
        "b": sweep("b", generations=10, params=PARAMS.replace(b=9, treatment="inherited")),
    }
    table = jaxtags.summarize(jaxtags.load(list(runs))).query("replicates > 0")
    alone = pd.concat(map(jaxtags.summarize, runs.values()))
    for column in ("b", "treatment", "mean", "stationary_mean"):
        assert table[column].tolist() == alone[column].tolist()


def test_tables_share_their_axis():
    sweep("first", points=pd.DataFrame({"b": [3, 4], "c": [1, 2]}))
    sweep("second", points=pd.DataFrame({"c": [2, 3], "b": [4, 5]}))
    sweep("third")
    wanted = sweep(points=pd.DataFrame({"b": [3, 4, 5, 4.2], "c": [1, 2, 3, 1]}))
    xr.testing.assert_equal(jaxtags.load(["first", "second", "third"]), wanted)


def test_the_first_format_merges():
    old = jaxtags.load(SAMPLES / "1" / "finished")
    sweep("new")
    merged = jaxtags.load([SAMPLES / "1" / "finished", "new"])
    xr.testing.assert_equal(merged.sel(b=[4, 5]), old)
    assert merged["payoff"].sel(b=4.2).isnull().all()


def test_what_cannot_be_joined_is_named(cli):
    sweep("good")
    shutil.copytree(SAMPLES / "1" / "unfinished", "slow")
    shutil.copytree("good", "altered")
    shutil.copy(SAMPLES / "1" / "finished" / "results.nc", "altered")
    Path("empty").mkdir()
    for other, message in (
        ("slow", "data=slow: this run is unfinished"),
        ("empty", "data=empty: it has no run.json"),
        ("absent", "data=absent: there is no such folder"),
        ("altered", "altered/results.nc is not as the run wrote it"),
    ):
        assert message in refused(cli("merge", f"data=[good,{other}]", "out=out"))
    assert "it is a run" in refused(cli("merge", "data=[good,good]", "out=good"))
    assert "two folders or more" in refused(cli("merge", "data=good"))
    assert not OUT.exists()
    with pytest.raises(SettingError, match="give the folders"):
        jaxtags.load([])
