"""A second process that draws a run's pictures.

Importing Matplotlib and drawing are a third of a short command, and hold the GIL. This process
imports while the first one does and computes, which saves a tenth of such a command on two cores.
If it fails, the first draws them after all.
"""

import contextlib
import gc
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from jaxtags.system import resources

if TYPE_CHECKING:
    from jaxtags.sweeps.output_files import Painting


@contextlib.contextmanager
def painter() -> Iterator["Painting | None"]:
    child = _start() if resources.cores() > 1 and "matplotlib" not in sys.modules else None
    if child is None:
        yield None
        return

    @contextlib.contextmanager
    def painting(paths: list[Path]) -> Iterator[None]:
        assert child.stdin
        with contextlib.suppress(OSError), child.stdin:
            child.stdin.write(b"".join(os.fsencode(path) + b"\0" for path in paths))
        yield
        if paths:
            child.wait()

    with child:
        try:
            yield painting
        finally:
            child.kill()


def _start() -> "subprocess.Popen[bytes] | None":
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-m", __name__]
    try:  # outside the terminal's group, since Ctrl-C is the first process' to handle
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, env=environment, start_new_session=True
        )
    except OSError:
        return None


def _paint() -> None:
    gc.disable()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    import jaxtags.plots  # noqa: F401 (now, while the first process computes)
    from jaxtags.storage.load import load
    from jaxtags.sweeps.output_files import write_pictures

    # If the first process is killed, nothing comes.
    paths = [Path(os.fsdecode(name)) for name in sys.stdin.buffer.read().split(b"\0")[:-1]]
    if paths:
        results = load(paths[0].parent)
        if results.nbytes > 1e6:
            gc.enable()
        write_pictures(results, paths)


if __name__ == "__main__":
    with contextlib.suppress(Exception):  # the first process meets it again, and reports it
        _paint()
    os._exit(0)
