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

from jaxtags.engine import devices
from jaxtags.engine.advance import compiled_advance
from jaxtags.engine.batching import FIXED_LENGTHS, Plan, first_generation, slots_for
from jaxtags.engine.fixation_runs import blank_inputs, compiled_turns
from jaxtags.model.params import params_of
from jaxtags.model.start import Seeding
from jaxtags.model.state import State
from jaxtags.settings.footprint import working_bytes
from jaxtags.settings.point import Point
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
REFERENCE, REGULAR = {"kernel": "reference"}, {"network": "random_regular"}
ALL_MEASURES = "cooperation+payoff+same_tag+tag_diversity+density"
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "base case": (24, {}),
    "a full batch of a sweep": (FULL, {}),
    "`n=5000`": (1, {"n": 5000}),
    "`r=2`, 200 tags": (FULL, {"r": 2, "num_tags": 200}),
    "von Neumann `r=3`, 3 tags": (FULL, {"r": 3, "neighborhood": "von_neumann", "num_tags": 3}),
    "`r=7`": (FULL, {"r": 7}),
    "matrix game, self-play": (FULL, MATRIX | {"self_play": True}),
    "Fermi": (FULL, FERMI),
    "all measures": (FULL, {"measures": ALL_MEASURES}),
    "asynchronous softmax": (FULL, ASYNCHRONOUS),
    "asynchronous Fermi": (FULL, ASYNCHRONOUS | FERMI),
    "hexagonal, death-birth": (FULL, {"neighborhood": "hexagonal", "update": "death_birth"}),
    "proportional, flips": (FULL, {"update": "proportional", "mutation": "flip"}),
    "`random_regular`": (1000, REGULAR),
    "`scale_free`, all measures": (1000, {"network": "scale_free", "measures": ALL_MEASURES}),
    "asynchronous Fermi, `random_regular`": (FULL, ASYNCHRONOUS | FERMI | REGULAR),
    "asynchronous softmax, `scale_free`": (FULL, ASYNCHRONOUS | {"network": "scale_free"}),
    "birth-death": (FULL, ASYNCHRONOUS | {"update": "birth_death"}),
    "life cycle": (FULL, {"update": "ecological", "neighborhood": "von_neumann"}),
    "reference": (FULL, REFERENCE),
    "reference, Fermi": (24, REFERENCE | FERMI),
    "reference, asynchronous": (24, REFERENCE | ASYNCHRONOUS),
}
LAUNCHES = ("fusion", "custom-call", "copy", "sort")


def on_a100(tree: Any) -> Any:
    """Stand-ins for the arrays of `tree`, on a GPU that is not there."""
    topology = topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=A100)
    mesh = topologies.make_mesh(topo=topology, mesh_shape=(1,), axis_names=("x",))
    sharding = jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec())
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), tree)


def compile_case(lanes: int, point: Point) -> tuple[Any, Any]:
    """The driver's two programs: generation 0, and the loop."""
    model, array = params_of(point), jax.ShapeDtypeStruct
    plan = Plan.of(model, point.kernel, point.measures, 1, on_cpu=False)
    key, cells = (array((lanes,), np.uint32),) * 2, array((lanes, *point.shape), point.cell_dtype)
    params = jax.tree.map(lambda _: array((lanes,), np.float32), plan.shared(model))
    inputs = on_a100((key, params, plan.adjacency, State(cells, cells), (array((), np.int32),) * 3))
    program = plan.program(slots_for(lanes), FIXED_LENGTHS[0])
    loop = compiled_advance("gpu", False).lower(program, *inputs)
    start = on_a100((key, array((lanes, 5), np.float32)))
    first = first_generation.lower(*start, Seeding.of(model), point.cell_dtype)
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
        point = Spec.checked(settings, {}).point(0)
        first, loop = compile_case(lanes, point)
        counts, used = per_generation(loop.as_text()), max(map(peak_bytes, (first, loop)))
        estimate = lanes * working_bytes(point)
        row = [name, f"{lanes:,}", f"{counts['launches']:,}", str(counts["waits"])]
        print(
            f"| {' | '.join(row)} | {used / 1e6:,.0f} MB | {estimate / 1e6:,.0f} MB |", flush=True
        )
        faults += counts["waits"] > 0 or used > max(estimate, 50e6)
    fixation = Spec.checked(ASYNCHRONOUS | REGULAR | {"update": "death_birth"}, {}).point(0)
    inputs = on_a100(blank_inputs(fixation, 1000, on_cpu=False))
    used = peak_bytes(compiled_turns("gpu").lower(*inputs).compile())
    print(f"\nFixation compiles too, and takes {used / 1e6:,.0f} MB for 1,000 lanes.")
    if faults:
        print(f"\n{faults} case(s) wait for the host, or take more memory than estimated.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
