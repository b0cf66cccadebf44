"""The release before points shared their random numbers, as a rival in a process of its own."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from timing import Contender

RELEASE = "e80b3e4"
HERE = Path(__file__).resolve().parent
# It stays alive between turns, and so compiles once.
SERVER = """
import json, sys
from timing import ours
for job in sys.stdin:
    print(ours(**json.loads(job))(), flush=True)
"""


@contextlib.contextmanager
def release(folder: Path | None, scratch: Path) -> Iterator[Callable[[dict[str, Any]], Contender]]:
    """Gives a function from the arguments of `timing.ours` to the same job in that release."""
    folder = (folder or _from_git(scratch / RELEASE)).resolve()
    if not (folder / "jaxtags").is_dir():
        sys.exit(f"--release {folder}: give a folder that holds the package jaxtags of {RELEASE}.")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder, HERE)))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    argv = [sys.executable, "-c", SERVER]
    with subprocess.Popen(argv, env=environment, cwd=scratch, **pipes) as server:

        def run(job: dict[str, Any]) -> float:
            print(json.dumps(job), file=server.stdin, flush=True)
            return float(server.stdout.readline())

        yield lambda job: lambda: run(job)


def _from_git(folder: Path) -> Path:
    found = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True)
    if found.returncode:
        sys.exit(f"git does not have {RELEASE} here. Unpack it, and give its folder as --release.")
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder
