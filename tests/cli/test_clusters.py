"""Slurm's launcher."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from jaxtags.cli import multirun as launch
from jaxtags.cli.arguments import parse


def launched(arguments, work, monkeypatch):
    monkeypatch.setattr(launch, "prepare_process", lambda: None)
    Path("out").mkdir()
    Path("out/run.json").write_text("{}")
    launch.launch(parse("run", ["-m", *arguments]), Path("out"), {0: "job 0", 1: "job 1"}, work)


@pytest.mark.parametrize(
    "arguments",
    [
        ["hydra/launcher=slurm"],
        ["hydra/launcher=submitit_slurm", "hydra.launcher.setup=['export MINE=$HOME']"],
        ["--config-dir", "mine", "experiment=cluster"],
    ],
)
def test_srun_is_told_the_number_of_cores(arguments, monkeypatch):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/cluster.yaml").write_text("defaults:\n- override /hydra/launcher: slurm")
    stand_ins = {"sbatch": 'cp "$1" script.sh; exit 1', "srun": 'echo "$SRUN_CPUS_PER_TASK:$MINE"'}
    for name, text in stand_ins.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o700)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert launch.is_remote(parse("run", ["-m", *arguments]))
    launched(arguments, print, monkeypatch)
    mine = os.environ["HOME"] if "MINE" in arguments[-1] else ""
    assert subprocess.check_output(["bash", "script.sh"], text=True) == f"4:{mine}\n"


@pytest.mark.slow
def test_the_others_are_awaited_when_a_job_is_killed(monkeypatch):
    import submitit

    def work(out, number):
        if number == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(8)
        (out / "finished").touch()

    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    launched(["hydra/launcher=submitit_local"], work, monkeypatch)
    assert Path("out/finished").exists()
    assert "did not finish" in launch.failure(Path("out"), 0)
