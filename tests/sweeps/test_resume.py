"""Nothing is lost: real processes, real signals, damaged files and a disk that fills."""

import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxtags
from jaxtags import Params, SettingError
from jaxtags.storage import folder
from jaxtags.storage.checkpoints import Checkpoints
from jaxtags.sweeps import batch_run, execute
from jaxtags.sweeps.machine import Machine
from tests.support.processes import wait_until

pytest_plugins = ["tests.support.stored"]
COMMAND = ("run", "b=[4,4.2]", "replicates=12", "generations=1e4", "snapshot_every=3000", "out=out")
OFTEN = "from jaxtags.sweeps import batch_run; batch_run.CHECKPOINT_SECONDS = 0"
OUT = Path("out")


@pytest.fixture(scope="module")
def unbroken():
    return jaxtags.sweep(Params(), {"b": [4, 4.2]}, 10_000, 12, snapshot_every=3000)


@pytest.mark.slow
def test_every_way_of_being_stopped(spawn, cli, unbroken):
    """One folder lives through them all."""

    def reached():
        with pytest.warns(UserWarning, match="unfinished. Missing: .* replicates b=4"):
            return int(jaxtags.load(OUT)["share"].count())

    progress = [0]
    for stop, status in ((signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)):
        before = len(list(OUT.glob("checkpoints/*-from-*")))
        child = spawn(*COMMAND, setup=OFTEN)
        wait_until(lambda: len(list(OUT.glob("checkpoints/*-from-*"))) > before + 2, child)  # noqa: B023
        if stop == signal.SIGKILL:
            child.send_signal(signal.SIGSTOP)
            assert "another process is writing" in cli(*COMMAND).err
        child.send_signal(stop)
        error = child.communicate()[1]
        assert child.returncode == status, error
        assert "Traceback" not in error
        progress.append(reached())
    assert progress == sorted(set(progress))

    # No file may pass 600 kB: checkpoints fit, and the results do not.
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (600_000,) * 2)"
    child = spawn(*COMMAND, setup=f"{OFTEN}\n{full}")
    error = child.communicate()[1]
    assert child.returncode == 1, error
    assert "make room" in error
    assert "Traceback" not in error
    assert not (OUT / "results.nc").exists()

    assert cli(*COMMAND).status == 0
    xr.testing.assert_identical(jaxtags.load(OUT), unbroken)
    assert not (OUT / "checkpoints").exists()


def small_sweep(**changes):
    settings = {"generations": 40, "replicates": 4, "snapshot_every": 10, "out": OUT} | changes
    return jaxtags.sweep(Params(n=10), {"b": [4, 5]}, **settings)


@pytest.fixture
def interrupted(monkeypatch, cheap):
    """A folder whose disk filled up when generation 30 was to be saved."""
    save = Checkpoints.save

    def until_full(self, batch, piece, states):
        if piece.stop >= 30:
            raise OSError(28, "No space left on device")
        save(self, batch, piece, states)

    with monkeypatch.context() as patch:
        patch.setattr(batch_run, "CHECKPOINT_SECONDS", -1)
        patch.setattr(Checkpoints, "save", until_full)
        with pytest.raises(OSError, match="No space"):
            small_sweep()
    return sorted(OUT.glob("checkpoints/*"))


def test_resuming_does_not_start_again(interrupted, computed):
    resumed = small_sweep()
    assert 0 < computed() <= 8 * 40 - 4 * 20
    xr.testing.assert_identical(resumed, small_sweep(out=None))


def flip(path):
    content = bytearray(path.read_bytes())
    content[
        content.rindex(b"lattices.npy" if "state" in path.name else b"share.npy", 0, -400) + 200
    ] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("part", ["from-0", "state"])
@pytest.mark.parametrize("harm", ["flip", "cut", "swap"])
def test_damage_is_noticed(interrupted, part, harm):
    victim = OUT / "checkpoints" / f"batch-0-{part}.npz"
    if harm == "flip":
        flip(victim)
    elif harm == "cut":
        victim.write_bytes(victim.read_bytes()[:700])
    else:
        shutil.copy(next(path for path in interrupted if path != victim), victim)
    with pytest.warns(UserWarning, match=f"{victim.name} is damaged"):
        resumed = small_sweep()
    xr.testing.assert_identical(resumed, small_sweep(out=None))


def test_resuming_with_other_cores(interrupted, monkeypatch):
    wanted = small_sweep(out=None)
    monkeypatch.setattr("jaxtags.system.resources.cores", lambda: 5)
    monkeypatch.setattr(Machine, "width", lambda *_: 2)
    xr.testing.assert_equal(small_sweep(), wanted)


def test_a_finished_run_is_read_and_mended(monkeypatch, cheap):
    results = small_sweep()
    (OUT / "summary.csv").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(execute, "BatchRun", None)
        xr.testing.assert_identical(small_sweep(), results)
    assert (OUT / "summary.csv").exists()

    (OUT / "results.nc").write_bytes(b"half a file")
    with pytest.warns(UserWarning, match="damaged"):
        xr.testing.assert_identical(small_sweep(), results)


def test_other_settings_and_strangers_files_are_refused(interrupted):
    before = {path: path.read_bytes() for path in OUT.rglob("*") if path.is_file()}
    with pytest.raises(SettingError, match="seed=0 there, seed=1 here"):
        small_sweep(seed=1)
    assert before == {path: path.read_bytes() for path in OUT.rglob("*") if path.is_file()}

    Path("summary.csv").write_text("mine")
    with pytest.raises(SettingError, match=r"summary\.csv of unknown origin"):
        small_sweep(out=".")
    with pytest.raises(SettingError, match="cannot write there"):
        small_sweep(out="summary.csv/below")


def test_launches_in_one_second_get_their_own_folders(monkeypatch):
    monkeypatch.setattr(folder.time, "strftime", lambda _: "now")
    assert len({folder.new_folder("run") for _ in range(3)}) == 3


@pytest.mark.slow
def test_several_devices(spawn):
    env = {"XLA_FLAGS": "--xla_force_host_platform_device_count=3", "JAX_PLATFORMS": "cpu"}
    child = spawn("run", "n=10", "b=[4,5]", "generations=40", "replicates=4", "out=out", env=env)
    printed, error = child.communicate()
    assert "on 3 devices" in printed, error
    assert "%|" not in error  # no progress bar in a pipe
    np.testing.assert_array_equal(jaxtags.load(OUT)["share"], small_sweep(out=None)["share"])
