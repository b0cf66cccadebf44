"""How much longer a whole command takes with 10,000 points of a tiny model than with 100.

Each runs in a fresh process with no cache of compiled programs, to its summary and its figures.
Run it with `python -m benchmarks.many_points`.
"""

import os
import re
import subprocess
import sys
import tempfile
import time

TINY = ("n=5", "generations=20", "replicates=4")


def timed(side: int) -> float:
    """The seconds that a grid of `side` × `side` points takes."""
    grid = (f"b=${{linspace:3,6,{side}}}", f"beta=${{linspace:1,2,{side}}}")
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "jaxtags", "run", *TINY, *grid, f"out={out}"]
        began = time.perf_counter()
        printed = subprocess.check_output(command, env=environment, text=True)
        seconds = time.perf_counter() - began
    forecast = re.findall(r"about (.*?) on ", printed)[0]
    print(f"{side**2:>6,} points: {seconds:.1f} s, and the forecast was {forecast}")
    return seconds


if __name__ == "__main__":
    few, many = timed(10), timed(100)
    print(f"Ratio: {many / few:.1f}")
