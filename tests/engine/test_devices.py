"""What happens on a machine with a GPU, which is a stand-in here."""

import subprocess
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import Jaxpr
from numpy.testing import assert_array_equal

import jaxtags
from benchmarks.compile_for_gpu import per_generation
from jaxtags import Params, SettingError
from jaxtags.engine import batching, devices
from jaxtags.engine.advance import KERNELS
from jaxtags.engine.builtin.fast_rules import RULES, WITH_OWN
from jaxtags.engine.custom.tracing.jaxprs import operations
from jaxtags.engine.custom.tracing.steady import steadily
from jaxtags.settings import kernels
from jaxtags.settings.spec import Spec
from jaxtags.sweeps import estimate
from jaxtags.sweeps.machine import Machine
from jaxtags.system import resources

EVENTS, KEY = {"schedule": "asynchronous"}, jax.random.key(0)
BIRTH_DEATH, HUBS = EVENTS | {"update": "birth_death"}, {"network": "star", "nodes": 40}


@dataclass(frozen=True)
class Card:
    platform, device_kind = "gpu", "A100"

    def memory_stats(self):
        return {"bytes_limit": 8e10}


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setattr(devices, "workers", lambda: [Card()])
    return Card()


def spec_of(settings):
    return Spec.checked(settings, {})


@pytest.mark.parametrize(
    ("settings", "on_cpu", "on_gpu", "suits_a_gpu"),
    [
        ({}, "torus", "torus", True),
        (HUBS, "network", "step", True),
        (EVENTS, "events", "passes", True),
        (EVENTS | {"network": "random_regular"}, "events", "passes", True),
        (EVENTS | HUBS, "events", "events", False),
        (BIRTH_DEATH, "birth_death", "birth_death", False),
        ({"update": "ecological", "b": 0.03, "c": 0.01}, "life_cycle", "step", False),
        ({"learning_r": 2}, "general", "step", True),
        (EVENTS | {"learning_r": 2}, "general", "passes", True),
        (BIRTH_DEATH | {"learning_r": 2}, "step", "step", False),
        ({"model": "loners"}, "general", "step", True),
        (EVENTS | {"model": "cyclic"}, "general", "passes", True),
        (EVENTS | HUBS | {"model": "cyclic"}, "general", "passes", False),
    ],
    ids=str,
)
def test_which_kernel_runs_where(settings, on_cpu, on_gpu, suits_a_gpu, gpu):
    point = spec_of(settings).point(0)
    assert [kernels.kernel_for(point, cpu).name for cpu in (True, False)] == [on_cpu, on_gpu]
    assert kernels.kernel_for(point | {"kernel": "gpu"}, on_cpu=True).name == on_gpu
    with warnings.catch_warnings(record=True, action="always") as said:
        assert (devices.workers_for([point]) == [gpu]) == suits_a_gpu
        assert devices.workers_for([point | {"kernel": "gpu"}]) == [gpu]
    wanted = [] if suits_a_gpu else ["this runs on the h", "a GPU will be slow"]
    assert [str(each.message)[:18] for each in said] == wanted


def test_the_table_names_what_the_engine_has():
    assert {entry.name for entry in kernels.FOR_A_CPU + kernels.FOR_A_GPU} == set(KERNELS)
    assert (set(kernels.FAST_RULES), set(kernels.BY_FITNESS)) == (set(RULES), set(WITH_OWN))


@pytest.mark.usefixtures("gpu")
def test_a_sweep_that_suits_no_gpu_runs_on_the_host():
    with pytest.warns(UserWarning, match="runs on the host's CPU.*update=birth_death"):
        results = jaxtags.sweep(Params(n=3, **BIRTH_DEATH), None, 2, 2)
    assert results.attrs["device"].startswith("cpu")


def test_a_few_invasions_run_on_the_host(gpu):
    point = spec_of(EVENTS).point(0)
    assert devices.for_invasions([(point, 100_000)]) == [gpu]
    with pytest.warns(UserWarning, match="only 100 runs"):
        assert devices.for_invasions([(point, 100)])[0].platform == "cpu"


def test_each_memory_limits_what_lies_in_it(gpu, monkeypatch):
    monkeypatch.setattr(resources, "memory", lambda: 3.5e9)
    assert devices.batch_width(spec_of(BIRTH_DEATH).point(0), 90_000, [gpu]) == 90_000
    monkeypatch.setattr(resources, "memory", lambda: 1e8)
    assert devices.batch_width(spec_of({}).point(0), 90_000, [gpu]) * 2500 * 4 < 1e8


@pytest.mark.slow
def test_a_full_device_takes_smaller_parts_or_says_why_not(monkeypatch):
    params, compiled, room = Params(n=10), batching.compiled_advance, 1
    wanted = jaxtags.simulate(KEY, params, 20, 4)

    def crowded(program, key, *inputs):
        if len(key[0]) > room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return compiled("cpu", True)(program, key, *inputs)

    monkeypatch.setattr(batching, "compiled_advance", lambda *_: crowded)
    monkeypatch.setattr(devices, "batch_width", lambda *_: 4)
    assert_array_equal(jaxtags.simulate(KEY, params, 20, 4).shares, wanted.shares)
    room = 0
    with pytest.raises(SettingError, match="no room for even one replicate"):
        jaxtags.simulate(KEY, params, 20, 4)


@pytest.mark.usefixtures("gpu")
def test_the_forecast_names_the_device_that_will_run():
    assert "on 1 × A100" in estimate.forecast([spec_of({})])
    assert "CPU" not in estimate.forecast([spec_of({})])
    assert "CPU core" in estimate.forecast([spec_of(BIRTH_DEATH)])


@pytest.mark.usefixtures("gpu")
def test_a_launcher_that_hides_the_gpu_is_named():
    local = {"_target_": "hydra_plugins.hydra_submitit_launcher.submitit_launcher.LocalLauncher"}
    with pytest.warns(UserWarning, match="hides 1 × A100.*gpus_per_node=1"):
        estimate.warn_if_gpu_hidden(local | {"gpus_per_node": None})
    with warnings.catch_warnings(action="error"):
        estimate.warn_if_gpu_hidden(local | {"gpus_per_node": 1})


@pytest.mark.usefixtures("gpu")
def test_a_run_from_earlier_gpu_kernels_is_told_of_other_bits():
    machine = Machine()
    released = machine.notes | {"arithmetic": "jax_enable_x64=False"}
    with pytest.warns(UserWarning, match="gpu_kernels=0.1.*maybe other bits"):
        machine.warn_if_other(Path("out"), [released])
    with warnings.catch_warnings(action="error"):
        machine.warn_if_other(Path("out"), [machine.notes])


def test_updates_come_in_order_and_sums_in_full_precision():
    random = np.random.default_rng(0)
    places, values = random.integers(3, size=(5, 2, 4)), np.float32(random.normal(size=(5, 2, 4)))

    def agent(places, values):
        added = jnp.zeros(3).at[places].add(values)
        last = jnp.zeros(3).at[places].set(values)
        return added, last, jnp.convolve(added, last), jax.checkpoint(jnp.sum)(values)

    def steady(count, *arrays):
        return steadily(lambda: jax.vmap(agent)(*arrays), count)

    found = list(operations(jax.make_jaxpr(steady)(0, places, values)))
    scatters = [each for each in found if each.primitive.name.startswith("scatter")]
    assert [each.invars[2].aval.size for each in scatters] == [5, 5]  # one update of each agent
    (convolution,) = (each for each in found if each.primitive.name == "conv_general_dilated")
    assert set(convolution.params["precision"]) == {jax.lax.Precision.HIGHEST}
    assert "reduce_sum" not in {each.primitive.name for each in found}
    added, last = np.zeros((2, 5, 3), np.float32)
    for index in np.ndindex(places.shape):
        added[index[0], places[index]] += values[index]
        last[index[0], places[index]] = values[index]
    assert_array_equal(jax.jit(steady)(0, places, values)[:2], [added, last])


@pytest.mark.skipif(not hasattr(Jaxpr, "jaxpr"), reason="this JAX has no such accessor to drop")
@pytest.mark.parametrize("kernel", ["fast", "gpu", "reference"])
def test_no_legacy_accessor_of_jaxprs_is_used(kernel, monkeypatch):
    def only_for_jax(self):
        assert not sys._getframe(1).f_globals["__name__"].startswith("jaxtags")
        return self

    monkeypatch.setattr(Jaxpr, "jaxpr", property(only_for_jax))
    params = Params(model="feedback", n=7, update="fermi", **EVENTS)
    run = jax.eval_shape(lambda key: jaxtags.simulate(key, params, 2, 2, kernel=kernel), KEY)
    assert run.shares.shape == (2, 3, 2)


THUNKS = """
001: kCopy
002: kWhile
condition:
    003: kCustomKernel
  body:
    004: kCustomKernel
    005: kWhile
condition:
        006: kCustomKernel
      body:
        007: kCustomKernel
        008: kCopy
    009: kWhile
condition:
        010: kCustomKernel
      body:
        011: kCustomKernel
012: kCustomKernel
"""


def test_launches_are_counted_for_one_generation():
    names = "".join(f'profile_annotation: "while.{n}"\n thunk_id: {n}\n' for n in (2, 5, 9))
    known = '%while.{} = () while(%x), backend_config={{"known_trip_count":{{"n":"{}"}}}}\n'
    hlo = known.format(2, 256) + known.format(5, 10)
    assert per_generation(THUNKS, names, hlo) == {"launches": 1 + 10 * 2 + 2, "waits": 1}
    with pytest.raises(ValueError, match="no generation"):
        per_generation(THUNKS, names, "")


@pytest.mark.slow
def test_every_case_of_the_gpus_benchmark_runs():
    script = Path(__file__).parents[2] / "benchmarks" / "time_gpu.py"
    printed = subprocess.check_output([sys.executable, script, "--tiny", "--rounds=1"], text=True)
    assert sum(line.endswith("× |") for line in printed.splitlines()) == 13
