"""Values that all agents share, in results, checkpoints and starts."""

from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import jaxtags
from jaxtags import Params, SettingError, State
from jaxtags.results.stored_model import measures_of, shared_of, traits_of
from tests.support.stored import OUT, SAMPLES, disk_full_after

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")
SHARED = ["helpers", "stock", "odd", "weather"]


@pytest.fixture(scope="module")
def params(tmp_path_factory):
    """Those of the samples of the fourth format."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("commons"))
        for name in ("commons.py.txt", "play.csv", "learn.csv"):
            Path(name.removesuffix(".txt")).write_text((SAMPLES / "4" / name).read_text())
        graphs = {"network": "play.csv", "learning_network": "learn.csv"}
        return Params(
            model="commons.py", mu=0.2, edge_weight="calls", edge_direction="out", **graphs
        )


@pytest.fixture(scope="module")
def sweep(params):
    def run(grid=None, generations=20, **more):
        grid = {"regrowth": [0.25, 1]} if grid is None else grid
        listed = [number for number in (0, 3, 12) if number <= generations]
        more |= {"record_every": 5, "measures": ["stock"], "snapshot_at": listed}
        return jaxtags.sweep(params, grid, generations, 4, **more)

    return run


@pytest.fixture
def whole(sweep):
    return sweep()


def test_they_keep_their_types_and_axes(whole, params):
    kinds = {
        name: (whole[f"final_{name}"].dims[2:], whole[f"final_{name}"].dtype) for name in SHARED
    }
    assert kinds == {
        "helpers": ((), "int32"),
        "stock": ((), "float32"),
        "odd": ((), "int8"),
        "weather": (("weather_0",), "float32"),
    }
    run = jaxtags.simulate(jax.random.key(0), params, 20, 4, record_every=5, measures=["stock"])
    for name, array in run.final.arrays().items():
        assert_array_equal(whole[f"final_{name}"].sel(regrowth=0.25), array)
    assert_array_equal(whole["snapshot_helpers"], whole["strategies"].sum("node"))
    assert (whole["snapshot_odd"] == whole["snapshot"] % 2).all()
    assert_array_equal(whole["stock"].sel(generation=20), whole["final_stock"])
    last = whole.isel(generation=-1, snapshot=0)
    assert (shared_of(last), traits_of(last), measures_of(last)) == (SHARED, ["skill"], ["stock"])
    assert whole.attrs["format_version"] == 4


def test_the_fourth_format_repeats(whole):
    xr.testing.assert_allclose(whole, jaxtags.load(SAMPLES / "4" / "finished"))


def test_a_run_resumes_extends_and_merges(sweep, whole, computed):
    with disk_full_after(3), pytest.raises(OSError, match="No space"):
        sweep({"regrowth": [0.25]}, 11, out=OUT)
    with pytest.warns(UserWarning, match="unfinished"):
        assert jaxtags.load(OUT)["final_stock"].isnull().all()
    sweep({"regrowth": [0.25]}, 11, out=OUT)
    computed()
    sweep({"regrowth": [0.25]}, out=OUT, extend=True)
    assert computed() == 4 * 9
    sweep({"regrowth": [1]}, out="other")
    xr.testing.assert_equal(jaxtags.load([OUT, "other"]), whole)


def first(results, name):
    return results[f"snapshot_{name}"].sel(snapshot=0).values


def test_a_start_brings_them_along(sweep):
    earlier = sweep({}, 3, out=OUT)
    arrays = {name: earlier[f"final_{name}"].values for name in ("strategies", "skill", *SHARED)}
    shared = {name: arrays[name] for name in SHARED}
    state = State(None, arrays["strategies"], {"skill": arrays["skill"]}, shared=shared)
    # In another order of the nodes, which must not move what has no nodes.
    backwards = {name: arrays[name][:, ::-1] for name in ("strategies", "skill")}
    np.savez("start.npz", **backwards, **shared, labels=earlier["node"].values[::-1].astype(str))
    for start in (OUT, "start.npz", state):
        later = sweep({}, 3, state=start)
        for name in ("skill", *SHARED):
            assert_array_equal(first(later, name), arrays[name])


def test_a_start_may_lack_them_or_lack_the_traits(sweep):
    cells, skill = np.array([1, 1, 0, 0, 0, 1]), np.full(6, 0.25)
    lacking = sweep({}, 3, state=State(None, cells, {"skill": skill}))
    assert [first(lacking, name)[0] for name in SHARED[:3]] == [3, 0.5, 0]
    assert (first(lacking, "skill") == 0.25).all()
    np.savez("start.npz", strategies=cells, helpers=9, stock=2, odd=1, weather=[0, 1])
    given = sweep({}, 3, state="start.npz")
    assert [first(given, name)[3].tolist() for name in SHARED] == [9, 2, 1, [0, 1]]
    assert len(np.unique(first(given, "skill"))) == 4 * 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stock": None}, "lacks the shared value stock"),
        ({"stock": None, "stok": 1}, "Did you mean stock"),
        ({"helpers": 1.5}, "helpers is 1.5. Give what int32 can hold"),
        ({"weather": [1, 2, 3]}, r"weather has shape \(3,\). Give \(2,\)"),
    ],
)
def test_a_start_with_wrong_ones_is_refused(sweep, change, message):
    arrays = {"helpers": 9, "stock": 2, "odd": 1, "weather": [0, 1]} | change
    given = {name: value for name, value in arrays.items() if value is not None}
    np.savez("start.npz", strategies=np.zeros(6, int), **given)
    with pytest.raises(SettingError, match=message):
        sweep({}, state="start.npz")
