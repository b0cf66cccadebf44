"""Holding signals back: a handler that raises inside a call of HDF5 can crash the process."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

# Ctrl-C and `kill`, and those by which launchers announce the end of a job's time.
NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGALRM")


@contextlib.contextmanager
def held() -> Iterator[Callable[[], None]]:
    """Holds signals back. Their handlers run at the end, or when the yielded function is called."""
    handlers: dict[int, Any] = {}
    pending: list[tuple[int, Any]] = []
    holding = True

    def hold(number: int, frame: Any) -> None:
        if holding:
            pending.append((number, frame))
        else:  # another signal struck while the handlers were put back
            handlers[number](number, frame)

    def deliver() -> None:
        while pending:
            number, frame = pending.pop(0)
            handlers[number](number, frame)

    try:
        if threading.current_thread() is threading.main_thread():  # no other runs a handler
            for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    signal.signal(number, hold)
        yield deliver
    finally:
        holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        deliver()
