"""Folders written by each format version still open, and resume to the same numbers."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import jaxtags
from jaxtags.results.folder import FORMAT_VERSION

SAMPLES = Path(__file__).parent / "formats"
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


def test_a_later_format_is_refused():
    Path("run.json").write_text(f'{{"format_version": {FORMAT_VERSION + 1}}}')
    with pytest.raises(jaxtags.SettingError, match="Upgrade jaxtags"):
        jaxtags.load(".")
