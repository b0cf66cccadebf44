"""Threads that take batches until none are left. JAX lets go of the GIL while it computes."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from jaxtags.system import signals

T = TypeVar("T")


def work_through(
    tasks: Iterator[T],
    devices: Sequence[Any],
    work: Callable[[T, Any, threading.Event], None],
    meanwhile: Callable[[], object] = lambda: None,
) -> None:
    """Call `work(task, device, stop)` for each task, and `meanwhile` once.

    After an error or Ctrl-C, `stop` is set, and each worker gets the time to save what it has.
    This thread only waits, so a signal never strikes in an import, which it would leave broken.
    """
    stop, taking = threading.Event(), threading.Lock()
    errors: list[BaseException] = []

    def take_tasks(device: Any) -> None:
        while not stop.is_set():
            with taking:
                task = next(tasks, None)
            if task is None:
                break
            work(task, device, stop)

    def thread(job: Callable[[], object], done: threading.Event) -> None:
        try:
            job()
        except BaseException as error:
            errors.append(error)
            stop.set()
        finally:
            done.set()

    # Events, since an interrupted `Thread.join` can take a live thread for a dead one.
    started: list[threading.Event] = []
    try:
        with signals.held():  # or a thread could run that nobody waits for
            for job in (*(partial(take_tasks, device) for device in devices), meanwhile):
                done = threading.Event()
                threading.Thread(target=thread, args=(job, done)).start()
                started.append(done)
        for done in started:
            while not done.wait(0.2):
                pass
    finally:
        stop.set()
        for done in started:
            done.wait()
    if errors:
        raise errors[0]
