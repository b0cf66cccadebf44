"""Time the benchmark's cases on a GPU and on its host, and print a table for the docs.

python benchmarks/time_gpu.py
"""

import argparse
import sys
import warnings
from statistics import median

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
    "The dilemma on `scale_free`, 500 points": (1, {"grid": TEMPTATION} | DILEMMA | SCALE_FREE),
}


def on(device: jax.Device, contender: Contender) -> Contender:
    def there() -> float:
        with jax.default_device(device):
            return contender()

    return there


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10))
    rounds = parser.parse_args().rounds
    gpu, cpu = jax.devices()[0], jax.devices("cpu")[0]
    if gpu == cpu:
        sys.exit("JAX sees no GPU. Install jaxtags with its extra: pip install '.[gpu]'.")
    warnings.filterwarnings("ignore", "one cell at a time")  # those cases are here to show that
    print(machine(), flush=True)

    def row(name: str) -> list[str]:
        job = ours(CASES[name][0], **CASES[name][1])
        times = race({"gpu": on(gpu, job), "cpu": on(cpu, job)}, rounds)
        both = [f"{median(each):.3g}" for each in times.values()]
        return [name, *both, f"{ratio(times['cpu'], times['gpu']):.2g}×"]

    table(
        ["Case", f"ns on one {gpu.device_kind}", "ns on the CPU", "The GPU's speed"],
        map(row, CASES),
    )


if __name__ == "__main__":
    main()
