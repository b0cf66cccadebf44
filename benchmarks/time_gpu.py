"""Time the benchmark's cases on a GPU and on its host, and print a table for the docs.

python benchmarks/time_gpu.py
python benchmarks/time_gpu.py --tiny   # only shows that all cases run; it needs no GPU
"""

import argparse
import sys
import warnings
from statistics import median
from typing import Any

import jax
from timing import Contender, axis, machine, ours, race, ratio, table
from workloads import ASYNCHRONOUS, DILEMMA, LATTICE, SCALE_FREE

B, TEMPTATION = axis("b", 3, 6, 500), axis("temptation", 1, 1.04, 500)
# Generations, and the other arguments of `ours`. A sweep has 12,000 lanes, which fill a GPU.
CASES = {
    "base case": (4096, {}),
    "base case, 500 points": (256, {"grid": B}),
    "`kernel=reference`": (256, {"kernel": "reference"}),
    "`n=1000`": (256, {"n": 1000}),
    "`network=scale_free`, 500 points": (32, {"grid": B, "network": "scale_free"}),
    "`model=tags`, 500 points": (32, {"grid": B, "model": "tags"}),
    "The paper's model, asynchronous, 500 points": (16, {"grid": B} | ASYNCHRONOUS),
    "The dilemma": (16, DILEMMA | LATTICE),
    "The dilemma, 500 points": (16, {"grid": TEMPTATION} | DILEMMA | LATTICE),
    "The dilemma, `n=2000`": (16, DILEMMA | LATTICE | {"n": 2000, "replicates": 1}),
    "The dilemma on `random_regular`": (16, DILEMMA | SCALE_FREE | {"network": "random_regular"}),
    "The dilemma on `scale_free`": (1, DILEMMA | SCALE_FREE),
    "`model=cyclic`, `n=1000`": (16, ASYNCHRONOUS | LATTICE | {"model": "cyclic", "n": 1000}),
}


def on(device: jax.Device, contender: Contender) -> Contender:
    def there() -> float:
        with jax.default_device(device):
            return contender()

    return there


def shrunk(options: dict[str, Any]) -> dict[str, Any]:
    """The same kind of run, with a few cells and lanes."""
    cells = {"nodes": 8, "degree": 2} if "network" in options else LATTICE | {"n": 4}
    grid = {name: values[:2] for name, values in options.get("grid", {}).items()}
    return options | cells | {"grid": grid or None, "replicates": 2 if grid else 4}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10))
    parser.add_argument("--tiny", action="store_true", help="run each case at a tiny size")
    arguments = parser.parse_args()
    gpu, cpu = jax.devices()[0], jax.devices("cpu")[0]
    if gpu == cpu and not arguments.tiny:
        sys.exit("JAX sees no GPU. Install jaxtags with its extra: pip install '.[gpu]'.")
    warnings.filterwarnings("ignore", "a GPU will be slow")  # that case is here to show it
    print(machine(), flush=True)

    def row(name: str) -> list[str]:
        generations, options = CASES[name]
        if arguments.tiny:
            generations, options = 1, shrunk(options)
        # With `kernel=fast`, the host would take over where a GPU is expected to be slow.
        on_gpu = on(gpu, ours(generations, **{"kernel": "gpu"} | options))
        on_cpu = on(cpu, ours(generations, **options))
        times = race({"gpu": on_gpu, "cpu": on_cpu}, arguments.rounds)
        both = [f"{median(each):.3g}" for each in times.values()]
        return [name, *both, f"{ratio(times['cpu'], times['gpu']):.2g}×"]

    table(
        ["Case", f"ns on one {gpu.device_kind}", "ns on the CPU", "The GPU's speed"],
        map(row, CASES),
    )


if __name__ == "__main__":
    main()
