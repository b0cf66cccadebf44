"""What the tuned kernels promise beyond their law: their bits, and the form of their loops."""

import os
import re
import signal
import threading
from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxtags
from jaxtags import Params, simulate
from jaxtags.engine import batching
from jaxtags.engine.advance import advance
from jaxtags.engine.builtin import invasions
from jaxtags.settings.point import Point
from tests.support.programs import loops_of

KEY, slow = jax.random.key(3), pytest.mark.slow
EVENTS, INHERITED = {"schedule": "asynchronous"}, {"treatment": "inherited"}
MATRIX = {"game": "matrix", "reward": 1, "sucker": 0.4, "temptation": 1.6, "punishment": -0.2}
THREE = {"num_tags": 3, "strategies": ["defector", "homophile", "cooperator"]}
WIDE = MATRIX | INHERITED | {"r": 3, "self_play": True, "num_tags": 100}
MEASURES = ["cooperation", "payoff", "same_tag", "tag_diversity", "density"]
NETWORK = {"network": "scale_free", "nodes": 300, "degree": 4}
LIFE = {"update": "ecological", "b": 0.03, "c": 0.01, "initial": "empty", "mutation": "flip"}


@pytest.mark.newest
@pytest.mark.parametrize(
    ("settings", "event_depth"),
    [
        (NETWORK | EVENTS | {"update": "fermi"}, 4),
        pytest.param(EVENTS | {"n": 20}, 4, marks=slow),
        pytest.param(NETWORK | EVENTS | {"update": "birth_death"}, 4, marks=slow),
        pytest.param(LIFE | {"n": 20}, 3, marks=slow),
        pytest.param(NETWORK, 2, marks=slow),
    ],
    ids=["fermi", "softmax", "birth_death", "life cycle", "rows"],
)
def test_inner_loops_are_native_and_copy_no_population(settings, event_depth):
    """To lose either costs a factor of ten or more, and fails nothing else."""
    with jax.default_device(jax.devices("cpu")[0]):
        program = jax.jit(lambda key, params: simulate(key, params, 5, 2))
        operations = loops_of(program.lower(KEY, Params(**settings)).compile().as_text())
    assert {native for _, depth, native in operations if depth > 1} == {True}
    inner = [line for line, depth, _ in operations if depth >= event_depth]
    population = r"\[(300|400|1024)[,\]][^ ]* "
    assert any(re.search(population, line) for line in inner)
    assert [x for x in inner if re.search(population + r"copy\(", x)] == []


@slow
@pytest.mark.parametrize(
    "settings",
    [NETWORK, NETWORK | EVENTS | {"update": "death_birth"}, NETWORK | {"accounting": "averaged"}],
    ids=["rows", "events", "averaged"],
)
def test_company_and_jit_change_no_bit(settings):
    params = Params(**settings)
    both = jax.jit(jax.vmap(lambda beta: simulate(KEY, params.replace(beta=beta), 100, 1).shares))
    mixed = jaxtags.sweep(params, {"beta": [0.5, 1e4]}, 100, 11, seed=3)["share"]
    assert_array_equal(both(np.array([0.5, 1e4]))[:, 0], mixed.sel(replicate=0))


@slow
def test_similar_graphs_share_a_compilation(compilations):
    """Similar: their largest degrees are all above 31, or all below."""
    jaxtags.sweep(Params(**NETWORK | {"degree": 8}), {"graph_seed": [0, 1, 2, 3]}, 3, 4)
    assert compilations.count("jit(advance)") <= 1


@slow
@pytest.mark.parametrize("settings", [{"n": 10}, NETWORK | EVENTS, LIFE | {"n": 10}], ids=str)
def test_strict_and_double_precision_modes_change_no_bit(settings):
    params = Params(**settings)
    usual = simulate(KEY, params, 5, 2, measures=["payoff"])
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.enable_x64(True),
    ):
        strict = jax.jit(lambda key: simulate(key, params, 5, 2, measures=["payoff"]))(KEY)
        jax.eval_shape(jaxtags.step, KEY, jaxtags.init(KEY, params), params)
    assert_array_equal(strict.shares, usual.shares)


@pytest.mark.parametrize("on_cpu", [True, False], ids=["cpu", "gpu"])
@pytest.mark.parametrize(
    "settings",
    [
        {"n": 10},
        {"n": 10, "neighborhood": "von_neumann"} | EVENTS,
        pytest.param(NETWORK | EVENTS | {"update": "fermi", "self_play": True}, marks=slow),
        pytest.param(NETWORK | EVENTS | {"update": "birth_death"}, marks=slow),
        pytest.param(NETWORK | {"accounting": "averaged", "mutation": "flip"}, marks=slow),
        pytest.param(WIDE | {"n": 10, "update": "proportional"}, marks=slow),
        pytest.param(LIFE | {"n": 10}, marks=slow),
    ],
    ids=["torus", "events", "fermi", "birth_death", "network", "wide", "life cycle"],
)
def test_no_rank_or_dtype_is_promoted(settings, on_cpu):
    params, lanes = Params(**settings), np.zeros(8, np.uint32)
    plan = batching.Plan.of(params, "fast", tuple(MEASURES), 1, on_cpu)
    cells = np.zeros((8, *params.shape), np.int16)
    each = batching.stacked([plan.shared(params)], lanes)
    inputs = ((lanes, lanes), each, plan.adjacency, jaxtags.State(cells, cells), (0, 5, 1))
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        for row in (1, 8) if plan.sharing else (1,):
            _, records = jax.eval_shape(partial(advance, plan.program(6, 5, row)), *inputs)
            assert records["share"].shape == (8, 6, 4)


def test_ctrl_c_stops_simulate(monkeypatch):
    """The run would take hours."""
    stretches, sent = batching.Lanes.segments, threading.Lock()

    def interrupted(*arguments):
        for stretch in stretches(*arguments):
            if sent.acquire(blocking=False):
                os.kill(os.getpid(), signal.SIGINT)
            yield stretch

    monkeypatch.setattr(batching.Lanes, "segments", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            simulate(KEY, Params(n=10), 2 * 10**9, 4, record_every=10**6)
    finally:
        signal.signal(signal.SIGINT, handler)


@slow
@pytest.mark.parametrize("schedule", ["synchronous", "asynchronous"])
def test_the_gpus_takeovers_give_the_same(schedule, monkeypatch):
    point = Point({"network": "star", "nodes": 6, "beta": 0.1, "schedule": schedule})
    on_cpu, inputs = (
        invasions.count_fixations(point, 0, 3, 2, 5, 300, 1000),
        invasions.blank_inputs,
    )
    monkeypatch.setattr(
        invasions, "blank_inputs", lambda point, lanes, _: inputs(point, lanes, False)
    )
    assert invasions.count_fixations(point, 0, 3, 2, 5, 300, 1000) == on_cpu
    assert 0 < on_cpu.wins < 300
