"""What the command line sets for its whole process, and a library must leave alone."""

import atexit
import functools
import gc
import os
import signal
import sys
import threading
import warnings
from typing import Any

from jaxtags.cli.compile_cache import use_cache

START_SECONDS = 4.0


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is handled like Ctrl-C."""


def prepare_process() -> None:
    """Also called in each job of a multirun, which may be a process of its own."""
    # By default each process takes 75% of a GPU's memory, so two could not share one.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    use_cache()
    _spare_collections()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    # A launcher's own handler is left alone: submitit uses it to survive preemption.
    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _terminate)
        sys.unraisablehook = _raise_again


@functools.cache
def _spare_collections() -> None:
    """Searching freshly imported modules for garbage is a fifth of a short command's time."""
    if gc.isenabled():
        gc.disable()
        timer = threading.Timer(START_SECONDS, gc.enable)
        timer.daemon = True
        timer.start()
    atexit.register(gc.freeze)  # the last search, at exit, finds nothing that matters


def _terminate(*_: Any) -> None:
    raise Terminated


def _raise_again(unraisable: Any) -> None:
    """Python drops a signal's exception if it strikes in a callback of the garbage collector."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        number = signal.SIGTERM if isinstance(unraisable.exc_value, Terminated) else signal.SIGINT
        threading.Timer(0.05, signal.raise_signal, [number]).start()
    else:
        sys.__unraisablehook__(unraisable)
