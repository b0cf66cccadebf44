"""A user's model in sweeps and folders, which never execute their copy of it."""

import json
import shutil
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import jaxtags
from jaxtags import Params, SettingError
from jaxtags.storage.variables import OF_SETTINGS
from jaxtags.sweeps.named_files import _recoded
from tests.support.stored import OUT, SAMPLES, contents, disk_full_after, refused, succeeds

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")
# Its measures have names that the header of a checkpoint also uses.
SOURCE = (SAMPLES / "3" / "diary.py.txt").read_text()
RECORDED = {"snapshot_every": 8, "record_every": 5, "measures": ["identity", "stop"]}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "diary.py"
    path.write_text(SOURCE)
    return path


@pytest.fixture(scope="module")
def sweep(model):
    def run(grid=None, generations=20, replicates=4, settings=None, **more):
        params = Params(**{"model": model, "n": 6} | (settings or {}))
        grid = {"zeal": [0.1, 0.4]} if grid is None else grid
        return jaxtags.sweep(params, grid, generations, replicates, **RECORDED | more)

    return run


@pytest.fixture(scope="module")
def whole(sweep):
    return sweep()


def test_traits_keep_their_types_and_axes(whole, model):
    lane = ("zeal", "replicate")
    assert whole["strategy"].values.tolist() == ["defector", "cooperator", "loner"]
    assert {name: (own.dims[2:], own.dtype.name) for name, own in whole.items()} == {
        "share": (("generation", "strategy"), "float32"),
        "stop": (("generation",), "float32"),
        "identity": (("generation",), "float32"),
        "final_strategies": (("row", "column"), "int16"),
        "final_zealot": (("row", "column"), "int8"),
        "final_born": (("row", "column"), "int32"),
        "final_past": (("row", "column", "past_0"), "float32"),
        "strategies": (("snapshot", "row", "column"), "int16"),
        "snapshot_zealot": (("snapshot", "row", "column"), "int8"),
        "snapshot_born": (("snapshot", "row", "column"), "int32"),
        "snapshot_past": (("snapshot", "row", "column", "past_0"), "float32"),
    }
    assert whole["share"].dims[:2] == lane
    run = jaxtags.simulate(jax.random.key(0), Params(model=model, n=6, zeal=0.4), 20, 4)
    for name, array in run.final.arrays().items():
        assert_array_equal(whole[f"final_{name}"].sel(zeal=0.4), array)
    assert_array_equal(whole["snapshot_past"].sel(snapshot=20), whole["final_past"])
    assert whole["final_born"].max() == 20


def test_the_third_format_repeats(whole):
    xr.testing.assert_allclose(
        *(
            own.drop_vars(OF_SETTINGS, errors="ignore")
            for own in (whole, jaxtags.load(SAMPLES / "3" / "finished"))
        )
    )


def test_it_resumes_and_extends_to_the_same_bits(sweep, whole, computed):
    with disk_full_after(2), pytest.raises(OSError, match="No space"):
        sweep({"zeal": [0.4]}, 13, out=OUT)
    with pytest.warns(UserWarning, match="unfinished"):
        part = jaxtags.load(OUT)
    assert part["snapshot_zealot"].sel(snapshot=0).min() == 0
    assert (part["final_zealot"] == -1).all()
    assert part["final_past"].isnull().all()
    computed()
    sweep({"zeal": [0.4]}, 13, out=OUT)
    assert 0 < computed() < 4 * 13
    xr.testing.assert_identical(sweep(out=OUT, extend=True), whole)
    assert computed() == 4 * 7 + 4 * 20
    with xr.open_dataset(OUT / "results.nc") as plain:
        xr.testing.assert_equal(plain, whole)
    assert [path.read_text() for path in OUT.glob("inputs/*.py.txt")] == [SOURCE]
    assert json.loads((OUT / "run.json").read_text())["format_version"] == 3


@pytest.mark.slow
def test_tables_merges_and_starts(sweep, whole):
    sweep({}, points=pd.DataFrame({"zeal": [0.1]}), out="table")
    assert_array_equal(jaxtags.load("table")["final_past"], whole["final_past"][:1])
    sweep({"zeal": [0.4]}, out="one"), sweep({"zeal": [0.1]}, out="other")
    xr.testing.assert_equal(jaxtags.load(["one", "other"]), whole)
    again = sweep({"zeal": [0.1]}, state="one", out=OUT).sel(snapshot=0)
    for name in ("snapshot_past", "snapshot_zealot", "snapshot_born", "strategies"):
        assert_array_equal(again[name], whole[name].sel(zeal=[0.4], snapshot=20))

    with pytest.raises(SettingError, match="Only runs of one model"):
        jaxtags.load(["one", SAMPLES / "1" / "finished"])
    with pytest.raises(SettingError, match="Give that run's model="):
        jaxtags.sweep(Params(n=6), {}, 20, 4, state="one")
    with pytest.raises(SettingError, match="a run has one model"):
        jaxtags.sweep(Params(n=6), {"model": ["loners", "tags"]}, 20, 4)


class Flip(jaxtags.Model):
    strategies = ("first", "second")

    def start(self, me, random):
        return me.replace(strategy=1 - me.strategy)


@pytest.mark.slow
def test_without_traits_a_folder_is_taken_whole_and_a_grid_is_started():
    def first(**more):
        return jaxtags.sweep(Params(model=Flip, n=3), {}, 0, 1, **more)["final_strategies"]

    Path("grid.csv").write_text("first,first,first\n" * 3)
    assert (first(state="grid.csv", out=OUT) == 1).all()
    assert (first(state=OUT) == 1).all()


def test_a_runs_strategies_go_by_their_names():
    old, new = ("loner", "cooperator", "moralist"), ("cooperator", "defector", "loner")
    assert _recoded(np.uint8([0, 1, 1]), old, new, "out").tolist() == [2, 0, 0]
    with pytest.raises(SettingError, match="holds a moralist, and this model has only cooperator"):
        _recoded(np.uint8([0, 2]), old, new, "out")


@pytest.mark.slow
def test_a_trait_whose_size_is_an_axis_is_padded_on_any_structure(sweep, whole):
    grid = {"network": [None, "ring"], "memory": [2, 3]}
    small = {"settings": {"nodes": 9, "degree": 2, "zeal": 0.4}}
    sweep(grid | {"memory": [2]}, 13, out=OUT, **small)
    results = sweep(grid, out=OUT, extend=True, **small)
    xr.testing.assert_identical(results, sweep(grid, **small))
    past = results["final_past"].sel(network="torus", memory=2)
    assert_array_equal(past[..., :2], whole["final_past"].sel(zeal=0.4).values.reshape(4, 36, 2))
    assert past[..., 2].isnull().all()
    assert results["final_past"].sel(network="ring", memory=3).count() == 4 * 9 * 3


def test_the_copy_is_never_executed(cli):
    """Nor is a file that the folder names."""
    shutil.copytree(SAMPLES / "3" / "finished", OUT)
    trap = "open('ran', 'w').close()\n"
    for path in (Path("diary.py"), OUT / "diary.py", *OUT.glob("inputs/*.py.txt")):
        path.write_text(trap + SOURCE)
    loaded = set(sys.modules)
    assert len(jaxtags.summarize(jaxtags.load([OUT, OUT]))) == 6
    succeeds(cli("merge", "data=[out,out]", "out=merged"))
    succeeds(cli("export", "data=merged", "of=states", "out=states.csv"))
    assert "model=" in refused(cli("run", "config=out"))

    manifest = json.loads((OUT / "run.json").read_text())
    for harm in (
        {"settings": manifest["settings"] | {"model": "diary.py"}},
        {"rows": [{"model": "diary.py"}]},
    ):
        (OUT / "run.json").write_text(json.dumps(manifest | harm))
        assert "damaged" in refused(cli("export", "data=out", "out=series.csv"))
    assert not Path("ran").exists()
    assert not [name for name in sys.modules.keys() - loaded if "jaxtags_model" in name]


def test_an_edited_model_does_not_resume(sweep, model):
    sweep(out=OUT)
    before = contents(OUT)
    try:
        model.write_text(SOURCE.replace("1.3", "1.4"))
        for extend in (False, True):
            with pytest.raises(SettingError, match=r"diary\.py has been edited"):
                sweep(out=OUT, extend=extend)
    finally:
        model.write_text(SOURCE)
    assert contents(OUT) == before


CHOSEN = {"strategy": 1}


class Outside(jaxtags.Model):
    """What it does is not in its source."""

    strategies = ("first", "second")

    def revise(self, me, neighbors, random):
        return me.replace(strategy=CHOSEN["strategy"] * int(np.load("factor.npy")))


@pytest.mark.slow
@pytest.mark.newest
def test_nor_does_one_whose_global_or_data_changed(monkeypatch):
    def sweep(out):
        return jaxtags.sweep(Params(model=Outside, n=3), {}, 1, 1, out=out)["final_strategies"]

    np.save("factor.npy", 1)
    assert (sweep(OUT) == 1).all()
    with monkeypatch.context() as patch:
        patch.setitem(CHOSEN, "strategy", 2)
        with pytest.raises(SettingError, match="a global, a helper or a file"):
            sweep(OUT)
        with pytest.raises(SettingError, match="not from 0 to 1"):
            sweep("wrong")
        assert not list(Path("wrong").rglob("*from*"))
    np.save("factor.npy", 0)
    with pytest.raises(SettingError, match="a global, a helper or a file"):
        sweep(OUT)
    assert (sweep("other") == 0).all()  # and not the program that JAX has for this class
    with pytest.raises(SettingError, match="two versions of Outside"):
        jaxtags.load([OUT, "other"])

    np.save("factor.npy", 1)
    manifest = json.loads((OUT / "run.json").read_text())
    (digests,) = manifest["model_code"].values()
    digests |= {"trace": "of another JAX", "libraries": "jax 0.1"}
    (OUT / "run.json").write_text(json.dumps(manifest))
    assert (sweep(OUT) == 1).all()
    digests |= {"code": "of another Python", "python": "3.0"}
    (OUT / "run.json").write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match="go unseen"):
        sweep(OUT)


@pytest.mark.parametrize("name", ["share", "final_strategies", "node", "past_0"])
def test_a_measure_cannot_take_a_name_that_results_use(name):
    Path("clash.py").write_text(SOURCE.replace("identity", name))
    with pytest.raises(SettingError, match=name):
        jaxtags.sweep(Params(model="clash.py", n=6), {}, 20, 4, measures=[name], out=OUT)
    assert not OUT.exists()
