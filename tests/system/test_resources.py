"""The limits of a job or a container."""

import os
from pathlib import Path

import pytest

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
