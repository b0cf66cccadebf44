"""Compile the kernels for an A100 on a machine without one. Run it with `make gpu-compile`.

Nothing runs. The result tells that a program compiles, how many kernels it launches in each
generation, whether it waits for the host there, and how much memory it takes. With arguments,
it compiles only the cases whose names hold one of them. Launches are counted in XLA's own list of
them, which it calls thunks.
"""

import math
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

from jaxtags.engine import devices
from jaxtags.engine.advance import compiled_advance
from jaxtags.engine.batching import (
    FIXED_LENGTHS,
    Plan,
    canonical,
    first_generation,
    slots_for,
    started,
)
from jaxtags.engine.builtin.invasions import blank_inputs, compiled_turns
from jaxtags.model.params import Params, params_of
from jaxtags.model.start import Seeding
from jaxtags.model.state import State, is_complete
from jaxtags.settings.combinations import initial_weights
from jaxtags.settings.footprint import working_bytes
from jaxtags.settings.model_files import gallery_names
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
DILEMMA = ASYNCHRONOUS | FERMI | MATRIX | {"num_tags": 1, "strategies": ["defector", "cooperator"]}
FOUR = {"neighborhood": "von_neumann"}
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
    "the dilemma": (FULL, DILEMMA | FOUR),
    "the dilemma, 500 points in rows": (FULL, DILEMMA | FOUR),
    "the dilemma, `n=2000`": (1, DILEMMA | FOUR | {"n": 2000}),
    "the dilemma, `random_regular`": (FULL, DILEMMA | REGULAR),
    "the dilemma, `small_world`": (FULL, DILEMMA | {"network": "small_world"}),
    "asynchronous softmax, `n=2000`": (1, ASYNCHRONOUS | {"n": 2000}),
    "hexagonal, death-birth": (FULL, {"neighborhood": "hexagonal", "update": "death_birth"}),
    "proportional, flips": (FULL, {"update": "proportional", "mutation": "flip"}),
    "`random_regular`": (1000, REGULAR),
    "`scale_free`, all measures": (1000, {"network": "scale_free", "measures": ALL_MEASURES}),
    "asynchronous Fermi, `random_regular`": (FULL, ASYNCHRONOUS | FERMI | REGULAR),
    "asynchronous softmax, `scale_free`": (FULL, ASYNCHRONOUS | {"network": "scale_free"}),
    "birth-death": (FULL, ASYNCHRONOUS | {"update": "birth_death"}),
    "life cycle": (FULL, {"update": "ecological", "neighborhood": "von_neumann"}),
    **{f"`model={name}`": (1000, {"model": name}) for name in gallery_names() if name != "cyclic"},
    "asynchronous `model=public_goods`": (FULL, ASYNCHRONOUS | {"model": "public_goods"}),
    "asynchronous `model=cyclic`": (FULL, ASYNCHRONOUS | FOUR | {"model": "cyclic"}),
    "asynchronous `model=cyclic`, `n=2000`": (
        1,
        ASYNCHRONOUS | FOUR | {"model": "cyclic", "n": 2000},
    ),
    "asynchronous Fermi, `model=tags`, `scale_free`": (
        1000,
        ASYNCHRONOUS | FERMI | {"model": "tags", "network": "scale_free"},
    ),
    "reference": (FULL, REFERENCE),
    "reference, Fermi": (24, REFERENCE | FERMI),
    "reference, asynchronous": (24, REFERENCE | ASYNCHRONOUS),
}
ROW = 50  # lanes, in the case that has rows


def on_a100(tree: Any) -> Any:
    """Stand-ins for the arrays of `tree`, on a GPU that is not there."""
    topology = topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=A100)
    mesh = topologies.make_mesh(topo=topology, mesh_shape=(1,), axis_names=("x",))
    sharding = jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec())
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), tree)


def compile_case(lanes: int, point: Point, row: int = 1) -> tuple[Any, Any, Counter[str]]:
    """The two programs of a batch, generation 0 and the loop, and `per_generation` of the loop."""
    model, array = params_of(point), jax.ShapeDtypeStruct
    plan = Plan.of(model, point.kernel, point.measures, 1, on_cpu=False)
    key, weights = (array((lanes,), np.uint32),) * 2, len(initial_weights(point))

    def per_lane(params: Params) -> Params:
        return jax.tree.map(lambda _: array((lanes,), np.float32), params)

    @jax.jit
    def first(key: Any, weights: Any, params: Params) -> State:
        state = first_generation(key, weights, Seeding.of(model), point.cell_dtype)
        return state if is_complete(state, model) else started(key, params, state)

    start = (key, array((lanes, weights), np.float32), per_lane(canonical(model, False)))
    state, clock = jax.eval_shape(first, *start), (array((), np.int32),) * 3
    inputs = on_a100((key, per_lane(plan.shared(model)), plan.adjacency, state, clock))
    program = plan.program(slots_for(lanes), FIXED_LENGTHS[0], row)
    loop = compiled_advance("gpu", False).lower(program, *inputs)
    with tempfile.TemporaryDirectory() as folder:
        compiled = loop.compile({"xla_dump_to": folder})
        thunks, names = (
            next(Path(folder).glob(f"*.thunk_{part}.txt")).read_text()
            for part in ("sequence", "metadata")
        )
    counts = per_generation(thunks, names, compiled.as_text())
    return first.lower(*on_a100(start)).compile(), compiled, counts


def per_generation(thunks: str, names: str, hlo: str) -> Counter[str]:
    """Launches, and waits for the host, in one turn of the loop over generations.

    A loop of unknown length counts as one turn, and one wait. All branches of a choice count.
    """
    named = re.findall(r'annotation: "(.*)"\s+thunk_id: (\d+)', names)
    known = dict(re.findall(r'%([\w.-]+) = .* while\(.*known_trip_count":\{"n":"(\d+)"', hlo))
    turns_of = {int(number): int(known[name]) for name, number in named if name in known}
    found: Counter[str] = Counter()
    # For each loop around a line: its indentation, its turns if known, and the part that we are in.
    loops: list[list[Any]] = []
    for line in thunks.splitlines():
        if line.strip() == "body:":
            next(loop for loop in reversed(loops) if loop[2] == "condition")[2] = "body"
        if not (thunk := re.match(r"( *)(\d+): k(\w+)", line)):
            continue
        indent, number, kind = len(thunk[1]), int(thunk[2]), thunk[3]
        loops, times = [loop for loop in loops if loop[0] < indent], 0
        if loops and loops[0][1:] == [FIXED_LENGTHS[0], "body"]:
            # A loop of known length never runs its condition.
            times = math.prod(n * (part == "body") if n else 1 for _, n, part in loops[1:])
        if kind == "While":
            loops.append([indent, turns_of.get(number), "condition"])
            found["waits"] += times * (number not in turns_of)
        else:
            found["waits" if kind == "Conditional" else "launches"] += times
    if not found["launches"]:
        raise ValueError("XLA's list of thunks has another form now: no generation was found")
    return found


def peak_bytes(compiled: Any) -> int:
    memory = compiled.memory_analysis()
    return memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes


def chosen(cases: dict[str, Any]) -> dict[str, Any]:
    words = sys.argv[1:] or [""]
    return {name: case for name, case in cases.items() if any(word in name for word in words)}


def main() -> int:
    print(f"JAX {jax.__version__}, compiled for an A100\n")
    print("| Case | Lanes | Launches a generation | Waits for the host | Memory | Estimate |")
    print("| --- | --- | --- | --- | --- | --- |")
    faults = 0
    for name, (lanes, settings) in chosen(CASES).items():
        point = Spec.checked(settings, {}).point(0)
        first, loop, counts = compile_case(lanes, point, ROW if "in rows" in name else 1)
        used = max(map(peak_bytes, (first, loop)))
        estimate = lanes * working_bytes(point, on_cpu=False)
        row = [name, f"{lanes:,}", f"{counts['launches']:,}", str(counts["waits"])]
        print(
            f"| {' | '.join(row)} | {used / 1e6:,.0f} MB | {estimate / 1e6:,.0f} MB |", flush=True
        )
        faults += counts["waits"] > 1 or used > max(estimate, 50e6)
    if len(sys.argv) > 1:
        return int(faults > 0)
    fixation = Spec.checked(ASYNCHRONOUS | REGULAR | {"update": "death_birth"}, {}).point(0)
    inputs = on_a100(blank_inputs(fixation, 1000, on_cpu=False))
    used = peak_bytes(compiled_turns("gpu").lower(*inputs).compile())
    print(f"\nFixation compiles too, and takes {used / 1e6:,.0f} MB for 1,000 lanes.")
    if faults:
        print(f"\n{faults} case(s) wait for the host twice, or exceed their estimate of memory.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
