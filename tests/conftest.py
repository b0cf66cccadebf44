import contextlib
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import absl.logging
import jax
import pytest
from hypothesis import settings

# Hydra, submitit and uvicorn close all log handlers when they configure logging. That of absl,
# which optax imports, would close the stream that it began with, which is pytest's.
absl.logging.get_absl_handler().python_handler.setStream(sys.__stderr__)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """Shared by this session's workers and child processes, which run the same few programs."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(base / "compiled"))
    os.environ["XDG_CACHE_HOME"] = str(base / "cache")
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def compilations():
    """The names of the programs that JAX has compiled, or fetched, since the test began."""
    names = []

    def listen(event, _seconds, **details):
        if event.endswith("backend_compile_duration"):
            names.append(details["fun_name"])

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def cli(capsys, monkeypatch):
    """The program in this process, which saves importing JAX again."""
    from jaxtags.cli import main, multirun

    for module in (main, multirun):
        monkeypatch.setattr(module, "prepare_process", lambda: None, raising=False)

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main.main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code, out=out, err=err)

    return call


@pytest.fixture
def spawn():
    """The program as a real process. `setup` is Python that runs first."""
    children = []

    def start(*arguments, setup="", env=None):
        # A shell's background jobs inherit an ignored SIGINT.
        code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        code += f"{setup}\nfrom jaxtags.cli.main import main\nmain()"
        child = subprocess.Popen(
            [sys.executable, "-c", code, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | (env or {}),
            start_new_session=True,
        )
        children.append(child)
        return child

    yield start
    for child in children:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.communicate()
