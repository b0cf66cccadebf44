"""What the tests of stored runs share: one compiled program, no pictures, and stops at will.

They import it before they name it as a plugin, hence PYTEST_DONT_REWRITE.
"""

import contextlib
import threading
from pathlib import Path

import pytest
import xarray as xr

import jaxtags
from jaxtags.cli import multirun
from jaxtags.storage.checkpoints import Checkpoints
from jaxtags.sweeps import batch_run, merging, output_files
from jaxtags.sweeps.machine import Machine

SMALL = ("n=10", "generations=20", "replicates=4")
PARAMS = jaxtags.Params(n=10)
OUT = Path("out")
SAMPLES = Path(__file__).parents[1] / "formats"
EDGES = "source,target\nann,bob\nbob,cy\ncy,ann\ncy,=di\n"


@pytest.fixture
def hydra():
    """For a test that launches its jobs through Hydra, which takes half a second for each."""


@pytest.fixture
def cheap(monkeypatch, request):
    """Batches of one width share a compilation, and of the derived files only the table is real."""

    def write_files(results, out, painting=None):
        if not (out / "summary.csv").exists():
            output_files.write_table(out / "summary.csv", jaxtags.summarize(results))
        (out / "shares.png").touch()

    def in_turn(_arguments, out, titles, work):
        (out / "jobs").mkdir(exist_ok=True)
        for number, title in titles.items():
            multirun._attempt(work, out, number, title)

    if "hydra" not in request.fixturenames:
        monkeypatch.setattr(multirun, "launch", in_turn)
        monkeypatch.setattr(multirun, "is_remote", lambda _: False)
    monkeypatch.setattr(Machine, "width", lambda *_: 4)
    monkeypatch.setattr(Machine, "tile", lambda *_: None)
    for module in (output_files, merging):
        monkeypatch.setattr(module, "write_files", write_files)


@pytest.fixture
def computed(monkeypatch):
    """Gives the generations of single lanes that were simulated since it was last called."""
    counts, pieces = [], batch_run.BatchRun.pieces

    def counting(self, resume, stop, progress):
        return pieces(self, resume, stop, counts.append)

    def since():
        total = sum(counts)
        counts.clear()
        return total

    monkeypatch.setattr(batch_run.BatchRun, "pieces", counting)
    return since


@contextlib.contextmanager
def disk_full_after(saves):
    """Checkpoints are saved as often as can be, by one worker, and only this many fit."""
    save, left = Checkpoints.save, iter(range(saves))

    def until_full(*given):
        if next(left, None) is None:
            raise OSError(28, "No space left on device")
        save(*given)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batch_run, "CHECKPOINT_SECONDS", -1)
        patch.setattr(Checkpoints, "save", until_full)
        patch.setattr("jaxtags.system.resources.cores", lambda: 1)
        yield


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_after(changes):
    """From then on nothing on disk is renamed or deleted, not even to clean up."""
    left, counting = iter(range(changes)), threading.Lock()

    def mortal(method):
        def call(path, *given, **options):
            with counting:
                if path.exists() and next(left, None) is None:
                    raise Killed
            return method(path, *given, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(Path, name, mortal(getattr(Path, name)))
        yield


def contents(place):
    return {path: path.read_bytes() for path in Path(place).rglob("*") if path.is_file()}


def names(place):
    return {path.name for path in Path(place).glob("[!.]*")}


def succeeds(result):
    assert result.status == 0, result.err
    return result


def refused(result):
    assert result.status == 2, result.err
    return result.err


def same_numbers(results, wanted):
    xr.testing.assert_equal(results, wanted.transpose(*results["share"].dims, ...))
