"""Compile the kernels for an A100 on a machine without one. Run it with `make gpu-compile`.

Nothing runs. The result tells that a program compiles, how many kernels it launches in each
generation, whether it waits for the host there, and how much memory it takes.
"""

import re
import sys
from collections import Counter
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

from jaxtags.driver.batch import FIXED_LENGTHS, params_of, slots_for
from jaxtags.engine import devices
from jaxtags.engine.advance import Program, canonical, compiled_advance, first_generation
from jaxtags.model.state import State
from jaxtags.settings.resources import working_bytes
from jaxtags.settings.spec import Spec

A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 core_count: 108 fpus_per_core: 64
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039000000000 l2_cache_size: 41943040 clock_rate_ghz: 1.41
  device_memory_size: 79050250240 cuda_compute_capability { major: 8 }
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
}
platform_name: "CUDA" dnn_version_info { major: 9 minor: 8 } device_description_str: "A100"
"""
FULL = devices.GPU_CELLS // 50**2
MATRIX = {"game": "matrix", "reward": 1, "sucker": 0, "temptation": 1.9, "punishment": 0}
ASYNCHRONOUS, FERMI = {"schedule": "asynchronous"}, {"update": "fermi"}
REFERENCE = {"kernel": "reference"}
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "base case": (24, {}),
    "a full batch of a sweep": (FULL, {}),
    "`n=5000`": (1, {"n": 5000}),
    "`r=2`, 200 tags": (FULL, {"r": 2, "num_tags": 200}),
    "von Neumann `r=3`, 3 tags": (FULL, {"r": 3, "neighborhood": "von_neumann", "num_tags": 3}),
    "`r=7`": (FULL, {"r": 7}),
    "matrix game, self-play": (FULL, MATRIX | {"self_play": True}),
    "Fermi": (FULL, FERMI),
    "all measures": (FULL, {"measures": "cooperation+payoff+same_tag+tag_diversity"}),
    "asynchronous softmax": (FULL, ASYNCHRONOUS),
    "asynchronous Fermi": (FULL, ASYNCHRONOUS | FERMI),
    "reference": (FULL, REFERENCE),
    "reference, Fermi": (24, REFERENCE | FERMI),
    "reference, asynchronous": (24, REFERENCE | ASYNCHRONOUS),
}
LAUNCHES = ("fusion", "custom-call", "copy", "sort")


def compile_case(lanes: int, point: dict[str, Any]) -> tuple[Any, Any]:
    """The driver's two programs: generation 0, and the loop."""
    topology = topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=A100)
    mesh = topologies.make_mesh(topo=topology, mesh_shape=(1,), axis_names=("x",))
    sharding = jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec())

    def array(dtype: Any, *shape: int) -> Any:
        return jax.ShapeDtypeStruct(shape, dtype, sharding=sharding)

    n, kernel = point["n"], point["kernel"]
    key, lattice = (array(np.uint32, lanes),) * 2, array(np.uint8, lanes, n, n)
    params = jax.tree.map(lambda _: array(np.float32, lanes), canonical(params_of(point), kernel))
    program = Program(kernel, slots_for(lanes), point["measures"], FIXED_LENGTHS[0], True)
    clock = (array(np.int32),) * 3
    loop = compiled_advance("gpu", False).lower(
        program, key, params, State(lattice, lattice), *clock
    )
    first = first_generation.lower(key, array(np.float32, lanes, 4), n, point["num_tags"], np.uint8)
    return first.compile(), loop.compile()


def per_generation(hlo: str) -> Counter[str]:
    """Launches, and waits for the host, in one turn of the outermost loop."""
    bodies = dict(re.findall(r"(?ms)^(?:ENTRY )?%([\w.-]+) \([^\n]*\{\n(.*?)^\}", hlo))

    def count(body: str) -> Counter[str]:
        found: Counter[str] = Counter()
        for line in bodies[body].splitlines():
            operation = re.findall(r" ([a-z][a-z-]*)\(", line)[0]
            if operation == "while":
                turns = re.findall(r'known_trip_count":\{"n":"(\d+)"', line)
                inner = count(re.findall(r"body=%([\w.-]+)", line)[0])
                found += Counter({k: v * int(turns[0] if turns else 1) for k, v in inner.items()})
                found["waits"] += not turns
            elif operation in ("call", "async-start"):
                found += count(re.findall(r"(?:to_apply|calls)=%([\w.-]+)", line)[0])
            found["launches"] += operation in LAUNCHES
            found["waits"] += operation in ("conditional", "send", "recv", "infeed", "outfeed")
            found["waits"] += "callback" in line.partition("metadata")[0]
        return found

    outermost = rf'body=%([\w.-]+)[^\n]*known_trip_count":\{{"n":"{FIXED_LENGTHS[0]}"'
    return count(re.findall(outermost, hlo)[-1])


def peak_bytes(compiled: Any) -> int:
    memory = compiled.memory_analysis()
    return memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes


def main() -> int:
    print(f"JAX {jax.__version__}, compiled for an A100\n")
    print("| Case | Lanes | Launches a generation | Waits for the host | Memory | Estimate |")
    print("| --- | --- | --- | --- | --- | --- |")
    faults = 0
    for name, (lanes, settings) in CASES.items():
        point = Spec.checked(settings, {}).fixed
        first, loop = compile_case(lanes, point)
        counts, used = per_generation(loop.as_text()), max(map(peak_bytes, (first, loop)))
        estimate = lanes * working_bytes(point)
        row = [name, f"{lanes:,}", f"{counts['launches']:,}", str(counts["waits"])]
        print(
            f"| {' | '.join(row)} | {used / 1e6:,.0f} MB | {estimate / 1e6:,.0f} MB |", flush=True
        )
        faults += counts["waits"] > 0 or used > max(estimate, 50e6)
    if faults:
        print(f"\n{faults} case(s) wait for the host, or take more memory than estimated.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
