"""Slurm's launcher, and the limits of a job or a container."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from jaxtags.cli import multirun as launch
from jaxtags.cli.arguments import parse
from jaxtags.system import resources

V1, V2 = "4:memory:/slurm/job/step\n3:cpu,cpuacct:/slurm/job\n0::/", "0::/slurm/job/step"


@pytest.fixture
def cgroups(monkeypatch):
    def make(own, files):
        for name, text in (files | {"own": own}).items():
            Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
            Path("groups", name).write_text(f"{text}\n")
        monkeypatch.setattr(resources, "CGROUPS", Path("groups"))
        monkeypatch.setattr(resources, "OWN_CGROUPS", Path("groups/own"))

    return make


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (V2, {"slurm/job/memory.max": 900_000_000, "slurm/job/step/memory.max": "max"}),
        (
            V1,
            {
                "memory/slurm/job/memory.limit_in_bytes": 900_000_000,
                "memory/slurm/job/step/memory.limit_in_bytes": 2**63 - 4096,
            },
        ),
        (V1, {"memory/memory.limit_in_bytes": 900_000_000}),  # as a container sees it
    ],
)
def test_memory_limits(cgroups, own, files):
    cgroups(own, files)
    assert resources.memory() == 900e6 - resources.PROGRAM_BYTES


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        (V2, {"slurm/cpu.max": "250000 100000", "slurm/job/cpu.max": "max 100000"}, 3),
        (V1, {"cpu/slurm/cpu.cfs_quota_us": 200_000, "cpu/slurm/cpu.cfs_period_us": 100_000}, 2),
        (V1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000}, 8),
    ],
)
def test_processor_quotas(cgroups, monkeypatch, own, files, cores):
    cgroups(own, files)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert resources.cores() == cores


def test_a_limit_below_the_programs_own_needs(cgroups, cli):
    cgroups(V2, {"memory.max": 300_000_000})
    result = cli("run", "n=10")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "Raise its limit" in result.err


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
