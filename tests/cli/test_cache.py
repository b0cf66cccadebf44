"""The cache of compiled programs."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from jaxtags.cli import compile_cache

FOLDER = "JAX_COMPILATION_CACHE_DIR"


@pytest.fixture
def home(monkeypatch, tmp_path):
    """A user with no settings of JAX's, in a process that has not imported it."""
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    monkeypatch.setattr(os, "environ", environment | {"XDG_CACHE_HOME": str(tmp_path / "home")})
    monkeypatch.delitem(sys.modules, "jax")
    with warnings.catch_warnings():
        yield tmp_path / "home"


def chosen():
    compile_cache.use_cache()
    return Path(os.environ[FOLDER]) if os.environ[FOLDER] else None


def test_it_is_private(home):
    assert chosen().parent == home / "jaxtags"
    assert [folder.stat().st_mode & 0o777 for folder in (home / "jaxtags", chosen())] == [0o700] * 2


@pytest.mark.parametrize("level", range(3))
@pytest.mark.parametrize("mode", [0o770, 0o707])
def test_it_is_not_used_if_others_can_write(home, level, mode):
    folder = chosen()
    [folder, *folder.parents][level].chmod(mode)
    assert chosen() is None


def test_it_is_not_used_if_it_is_anothers(home, monkeypatch):
    (chosen() / "jit_f-1-cache").touch()
    other = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: other)
    assert chosen() is None


def test_a_file_in_its_place_is_left_alone(home):
    home.mkdir()
    (home / "jaxtags").write_text("notes")
    assert chosen() is None
    assert (home / "jaxtags").read_text() == "notes"


def test_a_job_on_another_processor_gets_another_folder(home, monkeypatch):
    monkeypatch.setattr(compile_cache, "CPU_INFO", Path("cpuinfo"))
    folders = []
    for text in ("flags : avx2\ncpu MHz : 1", "flags : avx2\ncpu MHz : 2", "flags : avx2 avx512f"):
        compile_cache.CPU_INFO.write_text(text)
        folders.append(chosen())
    assert folders[0] == folders[1] != folders[2]


@pytest.mark.parametrize(
    ("name", "value", "folder"),
    [
        (FOLDER, "mine", Path("mine")),
        (FOLDER, "", None),
        ("JAX_ENABLE_COMPILATION_CACHE", "0", None),
    ],
)
def test_the_users_choice_stands(home, name, value, folder):
    os.environ[name] = value
    assert chosen() == folder
    assert not home.exists()


def test_it_is_bounded(home, monkeypatch):
    monkeypatch.setattr(compile_cache, "MAX_BYTES", 400)
    folder = chosen()
    (folder / "notes").write_bytes(bytes(1000))
    for age in range(5):
        (folder / f"{age}-cache").write_bytes(bytes(100))
        os.utime(folder / f"{age}-cache", (1000 - age, 0))
    assert sorted(path.name for path in chosen().iterdir()) == ["0-cache", "1-cache", "notes"]


PROGRAM = """
from jaxtags.cli.process import prepare_process
prepare_process()
import jax
events = []
jax.monitoring.register_event_listener(lambda event: events.append(event))
def hits():
    events.clear()
    jax.clear_caches()
    assert jax.jit(lambda x: x + 1)(1).item() == 2
    return sum(event.endswith("cache_hits") for event in events)
found = [hits(), hits()]
import pathlib
(entry,) = pathlib.Path(jax.config.jax_compilation_cache_dir).iterdir()
entry.write_bytes(entry.read_bytes()[:100])
found += [hits(), hits()]
entry.unlink()
entry.parent.rmdir()  # so that nothing can be written
print(found + [hits()])
"""


def test_a_damaged_or_unwritable_cache_costs_only_time(home):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=os.environ, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("[0, 1, 0, 1, 0]\n", "")


def test_garbage_is_collected_after_the_start(home):
    program = (
        "import gc, threading; from jaxtags.cli import process\n"
        "process.START_SECONDS = 0.01; process.prepare_process()\n"
        "[thread.join() for thread in threading.enumerate()[1:]]; assert gc.isenabled()"
    )
    subprocess.run([sys.executable, "-c", program], env=os.environ, check=True)


@pytest.mark.slow
def test_the_library_keeps_no_cache_and_changes_no_setting(home):
    program = (
        "import jax; before = dict(jax.config.values); import jaxtags\n"
        "jaxtags.sweep(jaxtags.Params(n=10), {}, 20, 4)\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())"
    )
    subprocess.run([sys.executable, "-c", program], env=os.environ, check=True)
    assert not (home / "jaxtags").exists()
