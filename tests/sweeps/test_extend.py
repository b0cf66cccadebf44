"""An extended run equals a fresh one, and nothing is computed twice or lost on the way."""

import contextlib
import itertools
import json
import shutil
import warnings
from pathlib import Path

import h5netcdf
import jax
import pandas as pd
import pytest
import xarray as xr

import jaxtags
from jaxtags import SettingError
from jaxtags.sweeps import machine, running
from tests.support.stored import (
    OUT,
    PARAMS,
    SAMPLES,
    SMALL,
    Killed,
    contents,
    disk_full_after,
    killed_after,
    names,
    refused,
    succeeds,
)

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")
FIRST = {"grid": {"b": [4, 5]}, "generations": 17, "replicates": 3}


def sweep(**changes):
    return jaxtags.sweep(PARAMS, **FIRST | {"record_every": 5, "snapshot_every": 8} | changes)


def partial():
    with warnings.catch_warnings(action="ignore"):
        return jaxtags.load(OUT)


@pytest.mark.parametrize(
    ("more", "cost"),
    [
        ({"grid": {"seed": [1, 0], "b": [4, 5]}}, 6 * 17),
        ({"generations": 26}, 6 * 9),
        ({"grid": {"b": [5, 4.5, 4]}, "replicates": 4, "generations": 20}, 12 * 20 - 6 * 17),
        ({"grid": {}, "points": pd.DataFrame({"b": [5, 4, 4], "c": [1, 1, 2]})}, 3 * 17),
    ],
)
def test_it_equals_a_fresh_run(computed, more, cost):
    sweep(out=OUT)
    computed()
    with pytest.raises(SettingError, match="give extend=true"):
        sweep(out=OUT, **more)
    extended = sweep(out=OUT, extend=True, **more)
    assert computed() == cost
    xr.testing.assert_identical(extended, sweep(out="fresh", **more))
    assert names(OUT) == names("fresh")
    for name in ("run.json", "summary.csv"):
        assert (OUT / name).read_text() == (OUT.with_name("fresh") / name).read_text()


def test_finished_points_are_not_unpacked(monkeypatch):
    sweep(out=OUT, replicates=8)
    monkeypatch.setattr("jaxtags.storage.segments.InResults.pieces", None)
    more = {"grid": {"c": [2, 1], "b": [4, 5]}, "replicates": 12}
    xr.testing.assert_identical(sweep(out=OUT, extend=True, **more), sweep(**more))


def test_what_would_lose_work_is_refused():
    sweep(out=OUT)
    before = contents(OUT)
    for less, message in (
        ({"grid": {"b": [4, 6]}}, "holds b=5, which this command lacks"),
        ({"replicates": 2, "generations": 30}, "replicates=3, and this command has 2"),
        ({"generations": 16}, "generations=17, and this command has 16"),
        ({"seed": 1}, "holds seed=0"),
        ({"record_every": 1}, "record_every=5, and what is recorded cannot change"),
        ({"grid": {}, "points": pd.DataFrame({"b": [4, 5], "c": [1, 2]})}, "the point b=5"),
    ):
        with pytest.raises(SettingError, match=message):
            sweep(out=OUT, extend=True, **less)
        with pytest.raises(SettingError, match="other settings") as error:
            sweep(out=OUT, **less)
        assert "extend" not in str(error.value)
    assert contents(OUT) == before
    for out in (None, "misspelt"):
        with pytest.raises(SettingError, match="extend=true: "):
            sweep(out=out, extend=True)
    with h5netcdf.File(OUT / "results.nc", "a") as file:
        file.create_variable("mine", ("b",), data=[1, 2])
    with pytest.raises(SettingError, match="a variable mine"):
        sweep(out=OUT, extend=True, replicates=4)


def test_what_may_change_the_bits_is_recorded_and_warned_of(monkeypatch):
    began = sweep(out=OUT).attrs["arithmetic"]
    assert "jax_enable_x64=False, jax_threefry_partitionable=True, processor=" in began
    with jax.enable_x64():  # which holds for this thread, and not for those that compute
        assert machine.Machine().made_on["arithmetic"] == began

    monkeypatch.setattr(machine, "_processor", lambda: "an abacus")
    with pytest.warns(UserWarning, match="began on processor=.* on processor=an abacus: the same"):
        extended = sweep(out=OUT, extend=True, generations=20)
    assert extended.attrs["arithmetic"].startswith(f"{began}; ")

    released = json.loads((SAMPLES / "2" / "unfinished" / "run.json").read_text())
    for name, value in (("jax_enable_x64", True), ("jax_threefry_partitionable", False)):
        jax.config.update(name, value)
        try:
            with pytest.warns(UserWarning, match=f"goes on on .*{name}={value}"):
                machine.Machine().warn_if_other(OUT, [released])
        finally:
            jax.config.update(name, not value)


def test_results_that_windows_will_not_replace(monkeypatch, computed):
    sweep(out=OUT)
    replace = Path.replace

    def unless_open(path, target):
        if target.name == "results.nc":
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", unless_open)
        with pytest.raises(SettingError, match=r"results\.nc cannot be .* results\.close\(\)"):
            sweep(out=OUT, extend=True, generations=20)
    computed()
    extended = sweep(out=OUT, extend=True, generations=20)
    assert computed() == 0
    xr.testing.assert_identical(extended, sweep(generations=20))


def test_unfinished_extensions_of_an_unfinished_run(computed):
    steps = [{}, {"generations": 30}, {"generations": 30}, {"generations": 33, "replicates": 5}]
    for i, more in enumerate(steps):
        with disk_full_after(2), pytest.raises(OSError, match="No space"):
            sweep(out=OUT, extend=i > 0, **more)
    kept = partial()["strategies"]
    reached = kept["snapshot"].where((kept >= 0).all(["row", "column"]), 0).max("snapshot").sum()
    computed()
    finished = sweep(out=OUT, **steps[-1])
    assert 0 < computed() <= 10 * 33 - reached < 10 * 33
    xr.testing.assert_identical(finished, sweep(**steps[-1]))


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.slow)])
def test_a_kill_at_any_moment(computed, stride):
    more = {"grid": {"b": [4, 5, 6]}, "generations": 20}
    old, wanted = sweep(out="old")["share"].drop_sel(generation=17), sweep(**more)
    for changes in itertools.count(0, stride):
        shutil.rmtree(OUT, ignore_errors=True)
        shutil.copytree("old", OUT)
        with killed_after(changes), contextlib.suppress(Killed):
            sweep(out=OUT, extend=True, **more)
            break
        shares = partial()["share"]
        xr.testing.assert_equal(shares.reindex_like(old), old)
        last = shares["generation"].where(shares.notnull().all("strategy"), 0).max("generation")
        done = last.where(last == 20, 17 * (last["b"] < 6)).sum()
        computed()
        xr.testing.assert_identical(sweep(out=OUT, extend=True, **more), wanted)
        assert computed() == 9 * 20 - done
        assert len(pd.read_csv(OUT / "summary.csv")) == 12
        assert {path.name for path in OUT.iterdir()} == {".lock", *names("old")}
    assert changes > 6


@pytest.mark.filterwarnings("ignore:.*began on")
@pytest.mark.parametrize(
    ("name", "axis"),
    [("finished", ["b=[4,5,6]"]), ("unfinished", ["-m", "b=4,5,6"]), ("multirun", ["b=[4,5,6]"])],
)
def test_folders_of_the_first_format(cli, computed, name, axis):
    shutil.copytree(SAMPLES / "1" / name, OUT)
    settings = ("n=10", "generations=25", "replicates=4", "snapshot_every=10", "measures=[payoff]")
    succeeds(cli("run", *axis, *settings, "out=out", "extend=true"))
    assert computed() == {"finished": 140, "unfinished": 220, "multirun": 180}[name]
    fresh = jaxtags.sweep(PARAMS, {"b": [4, 5, 6]}, 25, 4, snapshot_every=10, measures=["payoff"])
    xr.testing.assert_allclose(jaxtags.load(OUT), fresh)
    assert json.loads((OUT / "run.json").read_text())["format_version"] == 1
    assert not {"jobs", "checkpoints", "launcher"} & names(OUT)


@pytest.mark.slow
def test_multiruns_even_if_a_job_fails(cli, computed, monkeypatch):
    succeeds(cli("run", "-m", "b=4,5", *SMALL, "out=out"))
    more, run = ("run", "-m", "b=3,4,5,6", *SMALL, "out=out"), running.run
    assert "extend=true" in refused(cli(*more))

    def unlucky(request, out, **options):
        assert request.jobs[0].spec.fixed["b"] == 3
        return run(request, out, **options)

    with monkeypatch.context() as patch:
        patch.setattr(running, "run", unlucky)
        assert "1 of 4 jobs failed" in cli(*more, "extend=true").err
    assert pd.read_csv(OUT / "summary.csv")["replicates"][::4].tolist() == [4, 4, 4, 0]
    assert succeeds(cli(*more)).out.count("is done") == 1
    assert computed() == 4 * 4 * 20
    succeeds(cli("run", "config=out", "out=fresh"))
    xr.testing.assert_identical(jaxtags.load(OUT), jaxtags.load("fresh"))
    assert names(OUT) == names("fresh")
    assert (OUT / "summary.csv").read_text() == OUT.with_name("fresh").joinpath(
        "summary.csv"
    ).read_text()
