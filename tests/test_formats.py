"""Folders written by each format version still open, and resume to the same numbers."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from stored import SAMPLES, refused, succeeds

import jaxtags
from jaxtags.settings import spec
from jaxtags.settings.record import FORMAT_VERSION, version_of
from jaxtags.settings.spec import Spec

pytest_plugins = ["stored"]
pytestmark = pytest.mark.usefixtures("cheap")
SETTINGS = ("n=10", "generations=20", "replicates=4", "snapshot_every=10", "measures=[payoff]")
every_version = pytest.mark.parametrize("version", [1])


@every_version
def test_finished(version):
    stored = jaxtags.load(SAMPLES / str(version) / "finished")
    today = jaxtags.sweep(
        jaxtags.Params(n=10), {"b": [4, 5]}, 20, 4, snapshot_every=10, measures=["payoff"]
    )
    xr.testing.assert_allclose(stored, today)
    assert len(jaxtags.summarize(stored)) == 8


@every_version
@pytest.mark.filterwarnings("ignore:.*began on")
@pytest.mark.parametrize(
    ("name", "axis"), [("unfinished", ["b=[4,5]"]), ("multirun", ["-m", "b=4,5"])]
)
def test_unfinished(cli, version, name, axis):
    finished = jaxtags.load(SAMPLES / str(version) / "finished")
    shutil.copytree(SAMPLES / str(version) / name, "out")
    with pytest.warns(UserWarning, match="unfinished"):
        shares = jaxtags.load("out")["share"]
    assert 0 < shares.count() < shares.size
    xr.testing.assert_equal(shares.fillna(finished["share"]), finished["share"])

    assert cli("run", *axis, *SETTINGS, "out=out").status == 0
    xr.testing.assert_allclose(jaxtags.load("out"), finished)


def stored_record(path):
    return json.loads((SAMPLES / path / "run.json").read_text())


@pytest.mark.parametrize("name", ["unfinished", "multirun/jobs/1"])
def test_a_new_setting_changes_no_fingerprint(name, monkeypatch):
    with np.load(SAMPLES / "1" / name / "checkpoints" / "batch-0-state.npz") as checkpoint:
        wanted = str(checkpoint["identity"]).partition("/")[0]
    record = stored_record(f"1/{name}")
    assert Spec.from_record(record).fingerprint() == wanted
    monkeypatch.setitem(spec.DEFAULTS, "tomorrows", 7)
    monkeypatch.setitem(spec.READERS, "tomorrows", lambda _, value: value)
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
