"""A folder's files are called damaged only when they are, and only ours are ever deleted."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import traceback
from pathlib import Path
from types import SimpleNamespace

import pytest
import xarray as xr

import jaxtags
from jaxtags import SettingError
from jaxtags.storage import assembly, folder, lock
from jaxtags.storage.netcdf import Stream
from tests.support.stored import OUT, PARAMS, SMALL, contents, disk_full_after, refused, succeeds

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")


def sweep(out=OUT, **more):
    return jaxtags.sweep(PARAMS, {"b": [4, 5]}, 20, 4, out=out, snapshot_every=10, **more)


def plant(*paths):
    for path in map(OUT.joinpath, paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    return dict.fromkeys(map(OUT.joinpath, paths), b"mine")


@pytest.mark.parametrize("axis", [["b=[4,5]"], ["-m", "b=4,5"]])
def test_the_users_files_stay(cli, axis):
    mine = plant(".thesis.pdf.part", "inputs/notes.txt", "results.nc.damaged")
    command = ("run", *axis, *SMALL, "out=out")
    with disk_full_after(1):
        assert cli(*command).status == 1
    mine |= plant("checkpoints/best.npz", "jobs/0/notes.txt", "jobs/cv.pdf", "launcher/0/go.sh")
    mine |= plant("lattice.gif", "degree.png", "figures/fig1.png")
    succeeds(cli(*command))
    (OUT / "results.nc").write_text("half a file")
    with pytest.warns(UserWarning, match="damaged"):
        succeeds(cli(*command))
    succeeds(cli(*command, "seed=[0,1]", "extend=true"))
    found = contents(OUT)
    assert mine.items() <= found.items()
    ours = {".lock", "run.json", "results.nc", "results.nc.damaged-2", "summary.csv", "shares.png"}
    assert found.keys() - mine.keys() == set(map(OUT.joinpath, ours))


def test_a_temporary_file_takes_nobodys_name():
    mine = plant(".thesis.pdf.part")
    folder.write_text(OUT / "thesis.pdf", "ours")
    assert contents(OUT) == mine | {OUT / "thesis.pdf": b"ours"}


@pytest.mark.filterwarnings("error")
def test_results_in_use_are_not_damaged():
    sweep()
    code = "import h5py; file = h5py.File('out/results.nc', 'r+'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=-1, stdout=-1) as writer:
        writer.stdout.readline()
        before = contents(OUT)
        for attempt in (sweep, lambda: jaxtags.load(OUT), lambda: jaxtags.load([OUT, OUT])):
            with pytest.raises(SettingError, match="is in use"):
                attempt()
        assert contents(OUT) == before
        writer.communicate(b"\n")


@pytest.mark.filterwarnings("error")
def test_an_unreadable_checkpoint_is_not_damaged(monkeypatch):
    with disk_full_after(2), pytest.raises(OSError, match="No space"):
        sweep()
    before, opener = contents(OUT), Path.open

    def failing(path, *given, **options):
        if path.suffix == ".npz":
            raise OSError(errno.EIO, "Input/output error")
        return opener(path, *given, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", failing)
        with pytest.raises(SettingError, match=r"npz cannot be read \(Input/output"):
            sweep()
    assert contents(OUT) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_waits_outside_hdf5_and_not_for_long(monkeypatch, computed, number):
    puts, write, put = [], Stream.write, assembly.Assembly.put

    def struck(self, data):
        signal.raise_signal(number)
        return write(self, data)

    before = signal.signal(number, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(Stream, "write", struck)
            patch.setattr(assembly.Assembly, "put", lambda *given: puts.append(put(*given)))
            with pytest.raises(KeyboardInterrupt) as stopped:
                sweep()
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, before)
    assert "struck" not in [frame.name for frame in traceback.extract_tb(stopped.tb)]
    assert not puts
    computed()
    resumed = sweep()
    assert computed() == 0
    xr.testing.assert_identical(resumed, sweep(None))


@pytest.mark.filterwarnings("ignore:.*may be in use")
@pytest.mark.parametrize("code", [errno.ENOSYS, pytest.param(errno.ENOLCK, marks=pytest.mark.slow)])
def test_without_flock_a_dead_writer_is_replaced_and_a_live_one_is_not(monkeypatch, code):
    def unsupported(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)
    wanted = {"command": "run", "settings": {}}
    with folder.claim(OUT, wanted):
        marker = (OUT / lock.LEASE).read_text()
        with pytest.raises(SettingError, match="another process"), folder.claim(OUT, wanted):
            pass
    elsewhere = marker.replace(os.uname().nodename, "another-node")
    assert elsewhere != marker
    (OUT / lock.LEASE).write_text(elsewhere)
    with folder.claim(OUT, wanted):
        assert (OUT / lock.LEASE).read_text() != elsewhere


@pytest.mark.slow
def test_a_multirun_resumes_with_room_for_what_is_left(cli, monkeypatch):
    command = ("run", "-m", "b=3,4,5,6", "n=10", "generations=4000", "replicates=4")
    job = 4 * 4001 * 16
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxtags.sweeps.merging.merge_jobs", lambda *_: sys.exit(1))
        cli(*command, "out=out")
    (OUT / "jobs" / "3" / "results.nc").unlink()
    monkeypatch.setattr(folder.shutil, "disk_usage", lambda _: SimpleNamespace(free=4 * job))
    assert "the disk of new" in refused(cli(*command, "out=new"))
    succeeds(cli(*command, "out=out"))
