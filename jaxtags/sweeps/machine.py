"""What a run is computed on: the batches that suit it, and what about it may change the bits."""

import contextlib
import platform
import re
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

from jaxtags.engine import devices
from jaxtags.settings import footprint
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage.batches import Tile
from jaxtags.sweeps.estimate import one_of_each_group

# JAX's settings that change the bits. A run that did not record them had these defaults.
JAX_SETTINGS = {"jax_enable_x64": "False", "jax_threefry_partitionable": "True"}
# The release whose kernels decide the bits on a GPU. A run that names none had the first.
GPU_KERNELS, FIRST_GPU_KERNELS = "0.2", "0.1"


class Machine:
    """The devices for this sweep, or those that JAX has if there is none."""

    def __init__(self, spec: Spec | None = None) -> None:
        self.workers = devices.workers_for(one_of_each_group(spec) if spec else ())
        self.busy = len(self.workers)  # as many as memory allows, for the points asked about
        # A `with` that changes JAX's settings holds for its own thread, and not for the workers.
        with ThreadPoolExecutor(1) as thread:
            arithmetic = thread.submit(_arithmetic, self.workers[0].platform).result()
        self.made_on = {"device": devices.describe(self.workers), "arithmetic": arithmetic}
        self.notes = self.made_on | {"jaxlib": version("jaxlib")}

    def width(self, point: Point, lanes: int, groups: int) -> int:
        on_cpu = self.workers[0].platform == "cpu"
        footprint.check_lattice(point, devices.memory(self.workers[0]), on_cpu)
        if on_cpu:
            self.busy = min(self.busy, devices.lanes_that_fit(point, self.workers[0]))
        return devices.batch_width(point, lanes, self.workers, groups)

    def tile(self, point: Point, points: int, replicates: int, groups: int) -> Tile | None:
        return devices.batch_shape(point, points, replicates, self.workers, groups)

    def warn_if_other(self, out: Path, stages: Iterable[Mapping[str, Any]]) -> None:
        """Warns if these stages of the run in `out` were computed under other conditions."""
        (now,), found = _conditions(self.notes), {}
        for then in (own for stage in stages if "jaxlib" in stage for own in _conditions(stage)):
            if names := [name for name in then if then[name] != now.get(name, then[name])]:
                old, new = (", ".join(f"{k}={own[k]}" for k in names) for own in (then, now))
                found[old] = f"{out} began on {old} and goes on on {new}"
        for change in found.values():
            warnings.warn(f"{change}: the same law, maybe other bits.", stacklevel=1)


def _arithmetic(kind: str) -> str:
    found = {name: getattr(jax.config, name, usual) for name, usual in JAX_SETTINGS.items()}
    found |= {"processor": _processor()} if kind == "cpu" else {"gpu_kernels": GPU_KERNELS}
    return ", ".join(f"{name}={value}" for name, value in found.items())


def _processor() -> str:
    """XLA compiles for the processor at hand, and its instructions decide how sums are rounded."""
    name = None
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        name = next((x.partition(":")[2] for x in lines if x.startswith("model name")), None)
    return re.sub(r"[\s,;=]+", " ", f"{platform.machine()} {name or platform.processor()}").strip()


def _conditions(notes: Mapping[str, Any]) -> list[dict[str, str]]:
    """One for each arithmetic in a manifest."""
    kind = notes["device"].split(",")[0].split(" × ")[-1]
    common = {"device": kind, "jaxlib": notes["jaxlib"], **JAX_SETTINGS}
    common |= {} if kind == "cpu" else {"gpu_kernels": FIRST_GPU_KERNELS}
    texts = notes.get("arithmetic", "").split("; ")
    return [common | dict(re.findall(r"(\w+)=([^,]*)", text)) for text in texts]
