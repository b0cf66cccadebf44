"""Folders written by each format version still open, and resume to the same numbers."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxtags
from jaxtags.settings import declared
from jaxtags.settings.declaration import Setting
from jaxtags.settings.record import FORMAT_VERSION, version_of
from jaxtags.settings.spec import Spec
from jaxtags.storage.structure import graph
from tests.support.stored import SAMPLES, names, refused, succeeds

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")
SETTINGS = ("n=10", "generations=20", "replicates=4", "snapshot_every=10", "measures=[payoff]")
# The files that this names are gone: the samples have their copies.
SECOND = ("network=village.csv", "state=start.csv", "update=ecological", "c=0.01")
SECOND += ("generations=20", "replicates=4", "snapshot_every=10", "measures=[density]")
THIRD = ("model=diary.py", "n=6", "generations=20", "replicates=4", "record_every=5")
THIRD += ("snapshot_every=8", "measures=[identity,stop]")
FOURTH = ("model=commons.py", "network=play.csv", "learning_network=learn.csv", "mu=0.2")
FOURTH += ("edge_weight=calls", "edge_direction=out", "generations=20", "replicates=4")
FOURTH += ("record_every=5", "snapshot_at=[0,3,12]", "measures=[stock]")


def test_each_version_has_samples():
    assert names(SAMPLES) == set(map(str, range(1, FORMAT_VERSION + 1)))


def test_finished():
    stored = jaxtags.load(SAMPLES / "1" / "finished")
    today = jaxtags.sweep(
        jaxtags.Params(n=10), {"b": [4, 5]}, 20, 4, snapshot_every=10, measures=["payoff"]
    )
    xr.testing.assert_allclose(stored, today)
    assert len(jaxtags.summarize(stored)) == 8


@pytest.mark.parametrize("name", ["finished", pytest.param("kernels", marks=pytest.mark.slow)])
def test_the_second_format_repeats(cli, name):
    succeeds(cli("run", f"config={SAMPLES / '2' / name}", "out=out"))
    xr.testing.assert_allclose(jaxtags.load("out"), jaxtags.load(SAMPLES / "2" / name))


def test_a_stored_merge_opens_and_merges_again():
    finished, merged = SAMPLES / "2" / "finished", SAMPLES / "2" / "merge"
    for results in (jaxtags.load(merged), jaxtags.load([merged, finished])):
        xr.testing.assert_equal(results, jaxtags.load(finished))
        assert sorted(graph(results)["a"]) == list("bcijk")


@pytest.mark.filterwarnings("ignore:.*began on", "ignore:.*go unseen", "error:.*damaged")
@pytest.mark.parametrize(
    ("name", "arguments", "left"),
    [
        ("1/unfinished", ["b=[4,5]", *SETTINGS], 80),
        ("1/multirun", ["-m", "b=4,5", *SETTINGS], 40),
        ("2/unfinished", ["b=[0.03,0.1]", *SECOND], 4 * 19 + 4 * 20),
        ("2/multirun", ["-m", "b=0.03,0.1", *SECOND], 40),
        ("2/extension", ["b=[0.03,0.1]", *SECOND], 4 * 7 + 4 * 10),
        ("3/tiled", ["b=[4,5]", *SETTINGS], 4 * 19),
        ("3/unfinished", ["zeal=[0.1,0.4]", *THIRD], 4 * 12),
        ("3/multirun", ["-m", "zeal=0.1,0.4", *THIRD], 4 * 12),
        ("4/unfinished", ["regrowth=[0.25,1]", *FOURTH], 4 * 17),
        ("4/multirun", ["-m", "regrowth=0.25,1", *FOURTH], 4 * 17),
    ],
)
def test_unfinished(cli, computed, name, arguments, left):
    # The tiled run has the settings of the first format's.
    finished = jaxtags.load(SAMPLES / ("1" if "tiled" in name else name[0]) / "finished")
    shutil.copy(SAMPLES / "3" / "diary.py.txt", "diary.py")
    shutil.copy(SAMPLES / "4" / "commons.py.txt", "commons.py")
    shutil.copytree(SAMPLES / name, "out")
    with pytest.warns(UserWarning, match="unfinished"):
        shares = jaxtags.load("out")["share"]
    assert 0 < shares.count() < finished["share"].count()
    xr.testing.assert_equal(shares.fillna(finished["share"]), finished["share"])

    succeeds(cli("run", *arguments, "out=out"))
    assert computed() == left
    xr.testing.assert_allclose(jaxtags.load("out"), finished)


@pytest.mark.filterwarnings("ignore:contacts.txt:")
def test_a_run_keeps_the_graph_that_a_release_misread(cli):
    shutil.copytree(SAMPLES / "2" / "misread", "out")
    contacts = "t i j\n20 A B\n40 B C\n60 A B\n80 C A\n"
    Path("contacts.txt").write_text(contacts)
    params = jaxtags.Params(network="contacts.txt")
    command = ("run", "network=contacts.txt", "generations=20", "replicates=4", "out=out")
    with pytest.warns(UserWarning, match="reads differently"):
        results = jaxtags.sweep(params, {}, 20, 4, out="out")
    assert (len(graph(params)), len(graph(results))) == (3, 7)
    with pytest.warns(UserWarning, match="reads differently"):
        succeeds(cli(*command))
    Path("contacts.txt").write_text(contacts + "90 C D\n")
    assert "contacts.txt has changed" in refused(cli(*command))


def stored_record(path):
    return json.loads((SAMPLES / path / "run.json").read_text())


@pytest.mark.parametrize("name", ["unfinished", "multirun/jobs/1"])
def test_a_new_setting_changes_no_fingerprint(name, monkeypatch):
    with np.load(SAMPLES / "1" / name / "checkpoints" / "batch-0-state.npz") as checkpoint:
        wanted = str(checkpoint["identity"]).partition("/")[0]
    record = stored_record(f"1/{name}")
    assert Spec.from_record(record).fingerprint() == wanted
    monkeypatch.setitem(declared.DEFAULTS, "tomorrows", 7)
    monkeypatch.setitem(declared.SETTINGS, "tomorrows", Setting("tomorrows", 7, lambda _, x: x, ""))
    later = Spec.from_record(record)
    assert (later.point(0)["tomorrows"], later.fingerprint()) == (7, wanted)
    assert Spec.checked(later.fixed | {"tomorrows": 8}, later.grid).fingerprint() != wanted


@pytest.mark.filterwarnings("ignore:.*began on", "error:.*damaged")
def test_a_record_that_lacks_a_setting_means_its_default(cli, computed):
    shutil.copytree(SAMPLES / "1" / "unfinished", "out")
    record = stored_record("1/unfinished")
    for name in ("mu", "treatment", "strategies", "seed"):
        del record["settings"][name]
    Path("out/run.json").write_text(json.dumps(record))
    command = ("run", "b=[4,5]", *SETTINGS, "out=out")
    assert "mu=0.03 there, mu=0.1 here" in refused(cli(*command, "mu=0.1"))
    assert "accounting=summed there" in refused(cli(*command, "accounting=averaged"))
    succeeds(cli(*command))
    assert computed() == 8 * 10
    xr.testing.assert_allclose(jaxtags.load("out"), jaxtags.load(SAMPLES / "1" / "finished"))


def test_a_released_run_is_written_as_it_was(cli):
    succeeds(cli("run", "-m", "b=4,5", *SETTINGS, "out=out"))
    assert Path("out/run.json").read_text() == (SAMPLES / "1/multirun/run.json").read_text()
    assert jaxtags.load("out").attrs["format_version"] == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"neighborhood": "hexagonal"},
        {"update": ["fermi", "proportional"]},
        {"measures": ["density"]},
        {"accounting": "averaged"},
        {"graph_seed": [0]},
        {"network": "ring"},
    ],
)
def test_what_the_first_format_cannot_say_has_the_second(settings):
    assert version_of(Spec.from_settings(settings).record()) == 2


def test_a_later_format_is_refused():
    Path("run.json").write_text(f'{{"format_version": {FORMAT_VERSION + 1}}}')
    with pytest.raises(jaxtags.SettingError, match="Upgrade jaxtags"):
        jaxtags.load(".")
