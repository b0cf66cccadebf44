"""`search`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtags
from jaxtags import Params
from jaxtags.analysis import searching
from tests.support.linked_cycles import LINKS

INTERRUPTED = Path(__file__).parents[1] / "interrupted"
QUICK = {"generations": 400, "final_generations": 2000, "scan": 8, "steps": 15}


@pytest.mark.slow
def test_it_leaves_the_flat_region_and_climbs():
    """The peak is 0.6 wide in b. Eight scanned points are too few to land on its top."""
    found = jaxtags.search(Params(), {"b": [1, 9]}, **QUICK)
    assert found["scan_share"].min() < 0.02
    assert 4.1 <= found["best"].item() <= 4.5
    again = jaxtags.sweep(
        Params(b=found["best"].item()), {}, 2000, seed=found.attrs["final_seed"], record_every=10
    )
    assert jaxtags.summarize(again)["stationary_mean"][1] == pytest.approx(found["share"].item())


@pytest.mark.slow
def test_it_says_when_the_bounds_cut_the_climb_short():
    with pytest.warns(UserWarning, match="the best b is at an end"):
        found = jaxtags.search(Params(), {"b": [3, 4]}, **QUICK)
    assert found["best"].item() > 3.98


@pytest.mark.slow
def test_the_crest_in_a_tenth_of_the_plane():
    found = jaxtags.search(Params(), {"b": [3, 6], "beta": [0.3, 5]})
    assert found["ci_low"] >= 0.375
    random_tags_of_app5 = 9 * 24 * 24 * 20_000 * 50**2
    assert found.attrs["cell_updates"] <= random_tags_of_app5 / 10


def test_command_line(cli):
    sizes = ("n=10", "scan=16", "steps=2", "generations=20", "final_generations=20")
    with pytest.warns(UserWarning, match="nearly flat"):
        result = cli("search", "bounds={b:[0,1],mu:[0.01,0.02]}", *sizes, "out=out")
    assert "Best point: b=" in result.out
    best = pd.read_csv("out/search.csv").iloc[-1]
    assert best["share"] == pytest.approx(jaxtags.load("out")["share"].item())
    assert Path("out/search.png").exists()
    assert "beta" not in best  # bounds replace the default ones


@pytest.mark.filterwarnings("ignore:the (share|best)")
def test_an_interrupted_search_goes_on_to_the_same_result(cli, monkeypatch):
    sizes = {"scan": 16, "steps": 2, "generations": 20, "final_generations": 20}
    command = ("search", "n=10", *(f"{name}={size}" for name, size in sizes.items()), "out=out")
    execution, batches = searching.Execution, []

    def counted(trials, **settings):
        batches.append(trials)
        if len(batches) == 3:
            raise KeyboardInterrupt
        return execution(trials, **settings)

    monkeypatch.setattr(searching, "Execution", counted)
    monkeypatch.setattr(searching, "_draw", lambda *_: None)
    assert cli(*command).status == 130
    resumed = jaxtags.search(Params(n=10), {"b": [3, 6], "beta": [0.3, 5]}, **sizes, out="out")
    assert len(batches) == 5 + 1
    wanted = jaxtags.search(Params(n=10), {"b": [3, 6], "beta": [0.3, 5]}, **sizes)
    xr.testing.assert_identical(jaxtags.load("out"), wanted)
    xr.testing.assert_identical(resumed, wanted)
    assert len(pd.read_csv("out/search.csv")) == 16 + 2 + 1
    Path("out/search.csv").write_text("edited")
    assert cli(*command).status == 0
    assert Path("out/search.csv").read_text() == "edited"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(the share|the best|at the best)")
def test_populations_that_die_out_are_passed_over(cli):
    model = ("update=ecological", "network=ring", "nodes=40", "b=0.03", "c=0.01", "immigration=0")
    sizes = ("scan=16", "steps=2", "generations=60", "final_generations=60")
    result = cli("search", *model, *sizes, "bounds={death:[0.01,0.6]}", "out=out")
    assert result.status == 0, result.err
    found = jaxtags.load("out")
    assert 0 < np.isnan(found["scan_share"]).sum() < 16
    assert np.isfinite(found["path"]).all()
    assert 0 <= found["ci_low"] <= found["share"] <= found["ci_high"] <= 1
    assert "died out" in cli("search", *model, *sizes, "bounds={death:[0.9,1]}").err


@pytest.mark.parametrize(
    ("argument", "part"),
    [
        ("bounds={b:[6,3]}", "lower one first"),
        ("bounds={beta:[1,inf]}", "finite"),
        ("bounds={mu:[0,2]}", "mu=2"),
        ("bounds={n:[5,9]}", "bounds=n"),
        ("bounds={reward:[1,2]}", "game=matrix"),
        ("maximize=heterophiles", "Did you mean heterophile"),
        ("b=5", "the search varies b"),
    ],
)
def test_refusals(cli, argument, part):
    assert part in cli("search", argument).err
    assert not Path("outputs").exists()


@pytest.mark.filterwarnings("ignore:the (share|best)")
@pytest.mark.parametrize(("release", "batches"), [("74283b8", 5), ("e80b3e4", 3)])
def test_a_released_search_resumes(cli, monkeypatch, release, batches):
    shutil.copytree(INTERRUPTED / f"search-{release}", "out")
    execution, run = searching.Execution, []
    monkeypatch.setattr(searching, "Execution", lambda *a, **k: run.append(a) or execution(*a, **k))
    monkeypatch.setattr(searching, "_draw", lambda *_: None)
    assert cli("search", "config=out", "out=out").status == 0
    assert len(run) == batches
    found, released = (pd.read_csv(folder / "search.csv") for folder in (Path("out"), INTERRUPTED))
    # SciPy's versions differ in the last digits of Student's quantiles, far below a float32's.
    pd.testing.assert_frame_equal(found, released, rtol=1e-12, atol=0)


class Tide(jaxtags.Model):
    """Agents swap places. Their shared `level` is tiny, negative, and highest at `pull=0.3`."""

    strategies = ("still", "moving")
    pull: float = 0.5

    @jaxtags.shared
    def level(self, everybody, random):
        return -1e-10 * (0.01 + (self.pull - 0.3) ** 2)

    @jaxtags.shared
    def both(self, everybody, random):
        return self.level * np.ones(2)

    def revise(self, me, neighbors, random):
        other = neighbors.pick(random)
        return me.become(other), other.become(me)


@pytest.mark.slow
def test_it_maximises_a_shared_value_on_two_weighted_graphs():
    links = LINKS["weighted"] | {"learning_network": LINKS["two graphs"]["learning_network"]}
    params = Params(model=Tide, schedule="asynchronous", **links)
    sizes = {"scan": 2, "generations": 4, "final_generations": 4, "final_replicates": 4}
    found = jaxtags.search(params, {"pull": [0, 1]}, "level", **sizes, out="out")
    assert found.attrs["measure"] == "level"
    assert abs(found["scan"] - 0.3).min() > 0.05 > 0.01 > abs(found["best"].item() - 0.3)
    assert found["share"].item() == pytest.approx(-1e-12, rel=0.02, abs=0)
    assert jaxtags.plots.search_path(found).axes[1].get_ylabel() == "stationary level"
    with pytest.raises(jaxtags.SettingError, match="is an array"):
        jaxtags.search(params, {"pull": [0, 1]}, "both")
    with pytest.raises(jaxtags.SettingError, match="Did you mean level"):
        jaxtags.search(params, {"pull": [0, 1]}, "levle")
