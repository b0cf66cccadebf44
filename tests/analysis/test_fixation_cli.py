"""`jaxtags fixation`, its folder and its figure."""

import json
import pickle
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import jaxtags
from jaxtags.analysis.fixation import work
from jaxtags.settings import fixation_settings as settings
from jaxtags.settings.presets import CONF
from tests.support.cases import RING
from tests.support.processes import wait_until

RULE = ("update=death_birth", "schedule=asynchronous", "num_tags=1", "beta=0.1")
COMMAND = ("fixation", "network=ring", "nodes=10", "degree=2", *RULE)


@pytest.fixture
def no_figure(monkeypatch):
    monkeypatch.setattr("jaxtags.plots.fixation", lambda *_: None)
    monkeypatch.setattr("jaxtags.plots.style.save_figure", lambda *_: None)


def test_the_config_follows_the_declarations():
    text = (CONF / "fixation.yaml").read_text()
    assert yaml.safe_load(text).items() >= settings.DEFAULTS.items()
    assert all(f"# {setting.help}\n" in text for setting in settings.SETTINGS.values())


def test_files(cli):
    result = cli(*COMMAND, "b=[2,6]", "runs=1e3", "out=out")
    wanted = jaxtags.fixation(RING, {"b": [2, 6]}, runs=1000)
    assert result.status == 0, result.err
    assert f"{wanted['probability'].values[1]:.4g}" in result.out
    xr.testing.assert_identical(jaxtags.load("out"), wanted)
    table = pd.read_csv("out/fixation.csv", index_col="b")
    for name in wanted.data_vars:
        np.testing.assert_allclose(table[name], wanted[name], rtol=1e-9)
    assert Path("out/fixation.png").exists()

    Path("out/fixation.csv").write_text("edited")
    assert "Reading the results" in cli("fixation", "config=out", "out=out").out
    assert Path("out/fixation.csv").read_text() == "edited"
    assert (
        "runs=1000 there, runs=2000 here"
        in cli("fixation", "config=out", "out=out", "runs=2e3").err
    )


@pytest.mark.usefixtures("no_figure")
def test_it_resumes_without_its_file_and_repeats_no_run(cli, monkeypatch):
    Path("ring.txt").write_text("".join(f"{i} {(i + 1) % 10}\n" for i in range(10)))
    count, done = work.count_fixations, []

    def counted(*arguments):
        if len(done) >= limit:
            raise KeyboardInterrupt
        tally = count(*arguments)
        done.extend([arguments[5]] * (tally is not None))
        return tally

    monkeypatch.setattr(work, "count_fixations", counted)
    monkeypatch.setattr(work, "FIRST_CHUNK", 100)
    limit = 2
    assert cli("fixation", "network=ring.txt", *RULE, "b=6", "runs=5000", "out=out").status == 130
    with pytest.raises(jaxtags.SettingError, match="unfinished"):
        jaxtags.load("out")
    Path("ring.txt").unlink()
    Path("out/checkpoints/notes.txt").write_text("mine")
    limit = 10**6
    assert cli("fixation", "config=out", "out=out").status == 0
    assert sum(done) == 5000
    xr.testing.assert_equal(jaxtags.load("out"), jaxtags.fixation(RING, runs=5000))
    assert [path.name for path in Path("out/checkpoints").iterdir()] == ["notes.txt"]


@pytest.mark.usefixtures("no_figure")
def test_python_and_the_command_share_a_folder(cli, monkeypatch):
    count, done = work.count_fixations, []

    def counted(*arguments):
        if len(done) == 2:
            done.append(0)
            raise KeyboardInterrupt
        tally = count(*arguments)
        done.extend([arguments[5]] * (tally is not None))
        return tally

    wanted = jaxtags.fixation(RING, {"b": [2, 6]}, runs=1000)
    monkeypatch.setattr("jaxtags.system.resources.cores", lambda: 1)
    monkeypatch.setattr(work, "count_fixations", counted)
    monkeypatch.setattr(work, "FIRST_CHUNK", 100)
    assert cli(*COMMAND, "b=[2,6]", "runs=1000", "out=out").status == 130
    xr.testing.assert_equal(jaxtags.fixation(RING, {"b": [2, 6]}, runs=1000, out="out"), wanted)
    xr.testing.assert_equal(jaxtags.fixation(RING, {"b": [2, 6]}, runs=1000, out="out"), wanted)
    assert sum(done) == 2000
    assert pd.read_csv("out/fixation.csv")["b"].tolist() == [2, 6]
    with pytest.raises(jaxtags.SettingError, match="runs=1000 there, runs=5 here"):
        jaxtags.fixation(RING, {"b": [2, 6]}, runs=5, out="out")


@pytest.mark.usefixtures("no_figure")
def test_a_released_fixation_resumes():
    samples = Path(__file__).parents[1] / "interrupted"
    shutil.copytree(samples / "fixation-e80b3e4", "out")
    jaxtags.fixation(RING, {"b": [2, 6]}, runs=1000, out="out")
    assert Path("out/fixation.csv").read_text() == (samples / "fixation.csv").read_text()


def test_a_released_pickle_finds_the_function():
    assert pickle.loads(b"cjaxtags.analysis.fixation\nfixation\n.") is jaxtags.fixation


@pytest.mark.slow
def test_it_resumes_after_a_kill(cli, spawn):
    command = (*COMMAND, "b=6", "runs=2e6", "out=out")
    child = spawn(*command, setup="from jaxtags.analysis.fixation import work; work.SAVE_SECONDS=0")
    progress = Path("out/checkpoints/progress-0.json")
    wait_until(progress.exists, child)
    child.send_signal(signal.SIGKILL)
    child.wait()
    assert json.loads(progress.read_text())["content"][0]["done"] != [[0, 2_000_000]]
    assert cli(*command).status == 0
    xr.testing.assert_equal(jaxtags.load("out"), jaxtags.fixation(RING, runs=2_000_000))


@pytest.mark.usefixtures("no_figure")
@pytest.mark.parametrize("launcher", ["basic", pytest.param("joblib", marks=pytest.mark.slow)])
def test_a_multirun_equals_the_grid(cli, launcher):
    jobs = ("-m", f"hydra/launcher={launcher}", "count=1,3", "b=[2,6]", "runs=200", "out=out")
    result = cli(*COMMAND, *jobs)
    assert result.status == 0, result.err
    wanted = jaxtags.fixation(RING, {"count": [1, 3], "b": [2, 6]}, runs=200)
    xr.testing.assert_equal(found := jaxtags.load("out"), wanted)
    assert json.loads(found.attrs["settings"]) == json.loads(wanted.attrs["settings"])
    assert not {"jobs", "launcher", "checkpoints"} & {path.name for path in Path("out").iterdir()}
    assert "Reading the results" in cli("fixation", "config=out", "out=out").out


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        (["method=exact"], "Use method=simulation"),
        (["replicates=5"], "no setting replicates"),
        (["invaders={cooperator:1}"], "count= cells of invader="),
        (["-m", "b=[1,2],[3,4]"], "cannot set jobs apart"),
        (["-m", "b=1,1.0"], "repeats job 0"),
    ],
)
def test_refusals(cli, arguments, part):
    result = cli("fixation", *arguments)
    assert (result.status, part in result.err) == (2, True), result.err
    assert not Path("outputs").exists()


def test_the_figure_has_the_points_the_neutral_line_and_the_threshold():
    found = jaxtags.fixation(RING, {"b": [6, 2, 4], "beta": [0.1, 0.2]}, method="exact")
    lines = {line.get_label(): line for line in jaxtags.plots.fixation(found).axes[0].lines}
    wanted = found["probability"].sel(b=[2, 4, 6], beta=0.2)
    np.testing.assert_array_equal(lines["beta = 0.2"].get_ydata(), wanted)
    assert {"neutral", "threshold in weak-selection theory"} < lines.keys()
    assert [0.1, 0.1] in [list(line.get_ydata()) for line in lines.values()]
    assert [8 / 3, 8 / 3] in [list(line.get_xdata()) for line in lines.values()]
    assert jaxtags.plots.fixation(found.isel(b=0, beta=0)).axes[0].lines


def test_the_table_of_pairs_has_residents_in_rows():
    names = ["defector", "cooperator"]
    found = jaxtags.fixation(RING, {"invader": names, "resident": names}, method="exact")
    texts = {
        text.get_position(): text.get_text() for text in jaxtags.plots.fixation(found).axes[0].texts
    }
    assert (texts[1, 0], texts[0, 0]) == ("0.193", "")


@pytest.mark.slow
def test_ohtsuki_and_others_rule(cli):
    assert cli("fixation", "experiment=ohtsuki", "runs=3e4", "out=out").status == 0
    found = jaxtags.load("out")
    np.testing.assert_allclose(found["critical_b"], 98 / (100 / found["degree"] - 2))
    lead = found["b"] - found["critical_b"]
    assert (found["ci_low"] > 0.01).where(lead > 1.5, True).all()
    assert (found["ci_high"] < 0.01).where(lead < -1.5, True).all()


def test_a_log_scale_keeps_the_neutral_line_in_view():
    found = jaxtags.fixation(RING, {"b": [6, 8]}, method="exact")
    (ax,) = jaxtags.plots.fixation(found, yscale="log", xlabel="gift", ylabel="chance").axes
    assert (ax.get_yscale(), ax.get_xlabel(), ax.get_ylabel()) == ("log", "gift", "chance")
    assert ax.get_ylim()[0] < 0.1 < found["probability"].min()
