"""`jaxtags run -m`."""

import json
import os
import signal
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
import xarray as xr

import jaxtags
from jaxtags.cli import multirun
from jaxtags.cli.arguments import parse
from jaxtags.sweeps import running
from tests.support.processes import wait_until
from tests.support.stored import PARAMS, names, refused, succeeds

SMALL = ("n=10", "generations=20", "replicates=4", "out=out")
pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")


def test_jobs_and_lists_merge_into_one_grid(cli, compilations):
    arguments = ("run", "-m", "treatment=random,inherited", "b=range(2.6,3,0.2)", "beta=[1,2]")
    result = cli(*arguments, "mu_tag=0.1", *SMALL)
    assert result.status == 0, result.err
    assert compilations.count("jit(advance)") <= 1
    assert names("out") == {"results.nc", "run.json", "summary.csv", "shares.png"}

    grid = {"treatment": ["random", "inherited"], "b": [2.6, 2.8], "beta": [1, 2]}
    wanted = jaxtags.sweep(PARAMS.replace(mu_tag=0.1), grid, 20, 4)
    xr.testing.assert_equal(jaxtags.load("out"), wanted)
    pd.testing.assert_frame_equal(jaxtags.summarize(jaxtags.load("out")), jaxtags.summarize(wanted))

    assert "is done" not in cli(*arguments, "mu_tag=0.1", *SMALL).out
    assert "mu_tag=0.1 there, mu_tag=0.2 here" in cli(*arguments, "mu_tag=0.2", *SMALL).err
    assert cli("run", "config=out", "out=again").status == 0
    xr.testing.assert_identical(jaxtags.load("again"), jaxtags.load("out"))


@pytest.mark.slow
def test_sweeping_labels_and_sizes(cli):
    swept = ("initial=defector,{homophile:1,cooperator:3}", "generations=7,20", "record_every=5")
    assert cli("run", "-m", "n=10", "replicates=4", "out=out", *swept).status == 0
    results = jaxtags.load("out")
    assert results["generation"].values.tolist() == [0, 5, 7, 10, 15, 20]
    summary = pd.read_csv("out/summary.csv").set_index(["initial", "generations"]).sort_index()
    params = PARAMS.replace(initial={"homophile": 1, "cooperator": 3})
    for generations in (7, 20):
        alone = jaxtags.summarize(jaxtags.sweep(params, {}, generations, 4, record_every=5))
        rows = summary.loc["homophile:1+cooperator:3", generations]
        for column in ("mean", "stationary_mean"):
            assert rows[column].tolist() == pytest.approx(alone[column].tolist())


@pytest.mark.slow
def test_snapshots_give_way_to_an_axis_of_their_name(cli):
    swept = "strategies=all,[defector,cooperator]"
    succeeds(cli("run", "-m", swept, "snapshot_every=5", *SMALL))
    results = jaxtags.load("out")
    states = results["snapshot_strategies"].sel(strategies="defector+cooperator")
    assert set(states.values.ravel()) == {0, 3}
    assert results.attrs["format_version"] == 2


def test_attributes_are_strict_json(cli):
    Path("a.yaml").write_text("b: 3")
    succeeds(cli("run", "-m", "beta=1,inf", "config=null,a.yaml", *SMALL))
    results = jaxtags.load("out")
    for text in (
        results.attrs["points"],
        results.attrs["settings"],
        Path("out/run.json").read_text(),
    ):
        json.loads(text, parse_constant=pytest.fail)
    assert results["config"].values.tolist() == ["unset", "a.yaml"]


@pytest.mark.slow
def test_sweeping_files_of_settings(cli):
    Path("a.yaml").write_text("b: 3")
    Path("b.yaml").write_text("b: 5\nmu: 0.1")
    succeeds(cli("run", "-m", "config=a.yaml,b.yaml", *SMALL))
    summary = pd.read_csv("out/summary.csv").groupby("config")[["b", "mu"]].first()
    assert summary.T.to_dict("list") == {"a.yaml": [3, 0.03], "b.yaml": [5, 0.1]}
    alone = jaxtags.sweep(PARAMS.replace(b=5, mu=0.1), {}, 20, 4)
    assert (jaxtags.load("out")["share"].sel(config="b.yaml").values == alone["share"].values).all()
    succeeds(cli("run", "config=out", "out=again"))
    xr.testing.assert_identical(jaxtags.load("again"), jaxtags.load("out"))
    Path("b.yaml").write_text("out: elsewhere")
    assert "share one folder" in refused(cli("run", "-m", "config=a.yaml,b.yaml"))


@pytest.mark.slow
def test_sweeping_presets(cli):
    assert cli("run", "-m", "experiment=snowdrift,stag_hunt", *SMALL).status == 0
    summary = pd.read_csv("out/summary.csv").groupby("experiment")["sucker"].first()
    assert summary.to_dict() == {"snowdrift": 0.6, "stag_hunt": -0.4}


def test_failures_are_reported_and_the_rest_is_kept(cli, monkeypatch):
    run = running.run

    def unlucky(request, out, **options):
        if (b := request.jobs[0].spec.fixed["b"]) != 4:
            raise RuntimeError(f"no luck at {b}")
        return run(request, out, **options)

    with monkeypatch.context() as patch:
        patch.setattr(running, "run", unlucky)
        result = cli("run", "-m", "b=3,4,5", *SMALL)
    assert result.status == 1
    assert "job 0 (b=3) failed: no luck at 3" in result.err
    assert "job 2 (b=5) failed: no luck at 5" in result.err
    with pytest.warns(UserWarning, match=r"Missing: job 0 \(b=3\); job 2 \(b=5\)"):
        partial = jaxtags.load("out")
    assert partial["share"].notnull().all(
        ["replicate", "generation", "strategy"]
    ).values.tolist() == [False, True, False]

    result = cli("run", "-m", "b=3,4,5", *SMALL)
    assert (result.status, result.out.count("is done")) == (0, 2)
    xr.testing.assert_equal(jaxtags.load("out"), jaxtags.sweep(PARAMS, {"b": [3, 4, 5]}, 20, 4))
    assert pd.read_csv("out/summary.csv")["mean"].notna().all()


@pytest.mark.slow
@pytest.mark.newest
def test_hydra_leaves_only_the_users_files(cli, hydra):
    succeeds(cli("run", "-m", "b=4", *SMALL))
    assert names("out") == {"results.nc", "run.json", "summary.csv", "shares.png"}
    Path("out/launcher").mkdir()
    Path("out/launcher/go.sh").write_text("mine")
    succeeds(cli("run", "-m", "b=4,5", *SMALL, "extend=true"))
    assert list(Path("out/launcher").rglob("*")) == [Path("out/launcher/go.sh")]


def test_an_impossible_combination_fails_alone(cli):
    result = cli("run", "-m", "r=1,5", *SMALL)
    assert result.status == 1
    assert "job 1 (r=5) failed: n=10" in result.err
    assert pd.read_csv("out/summary.csv").groupby("r")["replicates"].max().to_dict() == {1: 4, 5: 0}


@pytest.mark.slow
@pytest.mark.newest
def test_joblib(spawn):
    child = spawn("run", "-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "b=4,5", *SMALL)
    error = child.communicate()[1]
    assert child.returncode == 0, error
    xr.testing.assert_equal(jaxtags.load("out"), jaxtags.sweep(PARAMS, {"b": [4, 5]}, 20, 4))


@pytest.mark.slow
def test_submitit_requeues_and_the_job_resumes(spawn):
    """Slurm warns of the end of a job's time with SIGUSR2, and so does the local executor."""
    Path("sitecustomize.py").write_text(
        "import sys\nif 'submitit.core._submit' in sys.orig_argv:\n"
        "    import jaxtags.sweeps.batch_run as batch; batch.CHECKPOINT_SECONDS = 0"
    )
    run = ("run", "-m", "hydra/launcher=submitit_local", "generations=15000", "out=out")
    child = spawn(*run, env={"PYTHONPATH": os.pathsep.join([str(Path.cwd()), *sys.path])})
    folder = Path("out/jobs/0/checkpoints")
    wait_until((folder / "batch-0-state.npz").exists, child)
    first = (folder / "batch-0-from-0.npz").stat().st_mtime_ns
    family = psutil.Process(child.pid).children(recursive=True)
    (worker,) = [process for process in family if "submitit.core._submit" in process.cmdline()]
    worker.send_signal(signal.SIGUSR2)
    worker.wait(120)

    saved = len(list(folder.iterdir()))
    wait_until(lambda: len(list(folder.iterdir())) > saved + 2, child)
    assert (folder / "batch-0-from-0.npz").stat().st_mtime_ns == first
    error = child.communicate()[1]
    assert child.returncode == 0, error
    xr.testing.assert_equal(jaxtags.load("out"), jaxtags.sweep(jaxtags.Params(), {}, 15_000))
    assert not {"jobs", "launcher"} & names("out")


@pytest.mark.slow
@pytest.mark.newest
def test_slurms_other_jobs_are_awaited_when_one_is_killed(hydra, monkeypatch, capsys):
    """Slurm is three scripts, by which job 0 has died and job 1 runs on."""
    import submitit

    states = r"JobID|State|NodeList\n7_0|FAILED|a\n7_1|RUNNING|a\n"
    scripts = {"sbatch": "echo Submitted batch job 7", "srun": "", "sacct": f"printf '{states}'"}
    for name, text in scripts.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o700)
    monkeypatch.setenv("PATH", str(Path.cwd()))
    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    result, done = Path("out/launcher/.submitit/7_1/7_1_0_result.pkl"), submitit.SlurmJob.done

    def ending_once_awaited(job):
        was_done = done(job)
        if job.job_id == "7_1":
            result.touch()
        return was_done

    monkeypatch.setattr(submitit.SlurmJob, "done", ending_once_awaited)
    Path("out").mkdir()
    arguments = parse("run", ["-m", "hydra/launcher=slurm"])
    multirun.launch(arguments, Path("out"), {0: "job 0", 1: "job 1"}, print)
    assert "The launcher stopped" in capsys.readouterr().err
    assert result.exists()


def test_the_slurm_config_composes(cli, hydra):
    printed = cli("run", "-m", "hydra/launcher=slurm", "--cfg", "hydra").out
    assert "SlurmLauncher" in printed
    assert "max_num_timeout: 100" in printed


def test_hydras_own_reports_know_the_users_presets(cli, hydra, spawn):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/tiny.yaml").write_text("b: 7")
    assert "\nb: 7\n" in cli("run", "-cd", "mine", "experiment=tiny", "--cfg", "all").out
    # In a process of its own, since Hydra changes the logging.
    listed = spawn("run", "-cd", "mine", "experiment=tiny", "--info", "defaults").communicate()[0]
    assert "experiment/tiny" in listed


def test_workers_do_not_claim_a_whole_gpu(spawn):
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    report = f"import atexit, os; atexit.register(lambda: print(os.environ[{name!r}]))"
    assert spawn("--version", setup=report).communicate()[0].split()[-1] == "false"
