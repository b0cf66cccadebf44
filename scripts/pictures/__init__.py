"""Draws the pictures in docs/figures. Each module has `PICTURES`, a function for each file."""

import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
RUNS = ROOT / "outputs" / "pictures"


def stored(name: str, command: str) -> Path:
    """The folder of `jaxtags COMMAND`, which resumes if it is unfinished, and is reused if not."""
    out = RUNS / name
    words = [sys.executable, "-m", "jaxtags", *shlex.split(command), f"out='{out}'"]
    subprocess.run(words, cwd=ROOT, check=True)
    return out
