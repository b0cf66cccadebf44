"""Points that share their random numbers, and absorbed populations, give the bits of plain runs."""

import re
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxtags
from jaxtags import Params, simulate
from jaxtags.engine import any_model, batching, devices, rows
from jaxtags.settings import kernels
from jaxtags.settings.point import Point
from tests.support.programs import loops_of

SEED, slow = 3, pytest.mark.slow
KEY = jax.random.key(SEED)
EVENTS, SMALL = {"schedule": "asynchronous"}, {"n": 12}
THREE = {"num_tags": 3, "strategies": ["defector", "homophile", "cooperator"]}
ONE_TAG = {"num_tags": 1, "strategies": ["defector", "cooperator"]}
HUBS = {"network": "scale_free", "nodes": 300, "degree": 4}
FLIPS = {"mutation": "flip"}
LIFE = {"update": "ecological", "c": 0.01, "initial": "empty"}
# Payoffs that dwarf their differences show it if rows round otherwise than single lanes.
OFFSET = {
    "game": "matrix",
    "reward": 9001,
    "sucker": 9000,
    "temptation": 9001.3,
    "punishment": 9000,
}
MILD = {"b": [3, 3.7, 4.2, 5, 6, 7]}
MIXED = {"beta": [0, 1, 50, np.inf], "mu": [0.002, 0.2]}
ABSORBING = {"b": [1, 9, 40], "mu": [0, 0.01]}
CPU = SimpleNamespace(platform="cpu")


@pytest.fixture
def calls(monkeypatch):
    """The row and the number of generations of each call of a compiled loop, with two workers."""
    found, compiled, two = [], batching.compiled_advance, devices.workers()[:1] * 2

    def watched(*options):
        def advance(program, *inputs):
            lower = partial(compiled(*options).lower, program, *inputs)
            found.append(SimpleNamespace(row=program.row, steps=inputs[-1][1], lower=lower))
            return compiled(*options)(program, *inputs)

        return advance

    monkeypatch.setattr(batching, "compiled_advance", watched)
    monkeypatch.setattr(devices, "workers", lambda: two)
    return found


@pytest.mark.parametrize(
    ("settings", "grids", "measures"),
    [
        (SMALL | EVENTS, [MILD, MIXED], []),
        pytest.param(SMALL | EVENTS | THREE | {"update": "fermi"}, [MIXED], [], marks=slow),
        pytest.param(
            SMALL | EVENTS | ONE_TAG | FLIPS | {"update": "proportional", "self_play": True},
            [MILD],
            ["payoff"],
            marks=slow,
        ),
        pytest.param(
            HUBS | EVENTS | ONE_TAG | OFFSET | {"update": "fermi", "accounting": "averaged"},
            [MIXED],
            [],
            marks=slow,
        ),
        pytest.param(HUBS | EVENTS | {"update": "death_birth"}, [MIXED], [], marks=slow),
        pytest.param(SMALL | THREE, [MIXED], ["payoff"], marks=slow),
        pytest.param(SMALL | ONE_TAG | {"update": "fermi"}, [ABSORBING], [], marks=slow),
        pytest.param(SMALL | LIFE, [{"b": [0.02, 0.05], "death": [0.05, 0.1]}], [], marks=slow),
        pytest.param(HUBS | THREE | {"update": "fermi"}, [MILD], [], marks=slow),
    ],
    ids=[
        "softmax",
        "fermi",
        "proportional",
        "averaged",
        "death_birth",
        "torus",
        "mu=0",
        "life cycle",
        "network",
    ],
)
def test_rows_give_the_bits_of_single_points(settings, grids, measures, calls, monkeypatch):
    monkeypatch.setattr(kernels, "SHEET_WIDTH", 1)
    for grid in grids:
        calls.clear()
        results = jaxtags.sweep(Params(**settings), grid, 200, 4, seed=SEED, measures=measures)
        assert min(call.row for call in calls) > 1
        for index in np.ndindex(*map(len, grid.values())):
            point = {name: grid[name][i] for name, i in zip(grid, index, strict=True)}
            alone = simulate(KEY, Params(**settings | point), 200, 4, measures=measures)
            found = results.sel(point)
            assert_array_equal(found["share"], alone.shares)
            assert_array_equal(found["final_tags"], alone.final.tags)
            for name in measures:
                assert_array_equal(found[name], alone.measures[name])


@pytest.mark.newest
def test_events_in_rows_are_native_and_copy_no_population(calls):
    """A read in the wrong place makes XLA copy all cells in each event, and fails nothing else."""
    jaxtags.sweep(Params(**SMALL | EVENTS), MILD, 1, 4)
    operations = loops_of(calls[0].lower().compile().as_text())
    event = max(depth for _, depth, _ in operations) - 1  # only the mending lies deeper
    assert {native for _, depth, native in operations if depth > 1} == {True}
    inner = [line for line, depth, _ in operations if depth >= event]
    assert any("[144,8,1]" in line for line in inner)
    assert [line for line in inner if re.search(r"\[144,8,1\][^ ]* copy\(", line)] == []


@pytest.mark.parametrize("seed", range(20))
def test_an_arrangement_keeps_each_lane_and_one_key_in_each_row(seed):
    random = np.random.default_rng(seed)
    lanes = np.minimum(np.arange(90), random.integers(70, 90))
    keys = random.integers(0, 3, 90, np.uint32)[lanes]
    sharing = kernels.Sharing(fixed=1, single=9, longest=16, multiple=8)
    row, order, back = rows.arrange((0 * keys, keys), lanes, sharing)
    assert_array_equal(lanes[order][back], lanes)
    assert not np.ptp(keys[order].reshape(-1, row), axis=1).any()


@pytest.mark.parametrize(("points", "replicates"), [(12, 3), (11, 3), (12, 2)])
def test_a_padded_batch_has_the_shape_of_a_full_one(points, replicates):
    lanes = np.minimum(np.arange(36), points * replicates - 1)
    keys = np.uint32(lanes % replicates)
    row, order, _ = rows.arrange((0 * keys, keys), lanes, kernels.Sharing(1, 2, 32))
    assert (row, len(order)) == (12, 36)


def test_padding_makes_no_row():
    lanes = np.uint32(np.minimum(np.arange(32), 2))
    assert rows.arrange((0 * lanes, lanes), lanes, kernels.EVENTS.sharing(Point(EVENTS))) is None


@pytest.mark.parametrize("settings", [{}, EVENTS, HUBS, EVENTS | {"n": 1000}], ids=str)
def test_batches_do_not_grow_with_the_sweep(settings):
    point = Point(settings)
    points, replicates = devices.batch_shape(point, 10**5, 1000, [CPU] * 2)
    assert points > 1
    assert points * replicates * point.cells <= devices.TILE_CELLS


def test_rows_are_left_where_single_lanes_finish_sooner():
    assert devices.batch_shape(Point(EVENTS), 32, 4, [CPU] * 2) == (32, 2)
    assert devices.batch_shape(Point(EVENTS), 2, 24, [CPU] * 2) is None
    assert devices.batch_shape(Point(EVENTS), 16, 4, [CPU] * 64) is None
    assert devices.batch_shape(Point(EVENTS | {"kernel": "reference"}), 32, 4, [CPU]) is None


@pytest.mark.parametrize(
    ("settings", "options", "share_computed"),
    [
        (EVENTS, {}, 0.2),
        (EVENTS, {"record_every": 7, "snapshot_every": 300}, 0.5),
        (EVENTS | {"treatment": "inherited"}, {}, 1),
        ({"n": 10}, {"snapshot_every": 70}, 0.1),
        pytest.param({"n": 10}, {"record_every": 50, "measures": ["same_tag"]}, 0.1, marks=slow),
    ],
    ids=["events", "snapshots", "inherited tags", "torus", "measures"],
)
def test_an_absorbed_run_is_what_it_would_have_been(
    settings, options, share_computed, calls, monkeypatch
):
    """Homophiles earn by their tags, so that tags depend on the whole past if anything does."""
    params = Params(**SMALL | settings, mu=0, initial="homophile")
    skipping = jaxtags.sweep(params, None, 1000, 4, **options)
    assert sum(call.steps for call in calls) <= share_computed * 2 * 1000
    never = any_model.BUILT_IN._replace(generations_that_matter=lambda *_: None)
    monkeypatch.setattr(any_model, "BUILT_IN", never)
    assert skipping.equals(jaxtags.sweep(params, None, 1000, 4, **options))


def test_a_uniform_population_waits_only_for_mutation(calls):
    """Some of its lanes stop within the compiled loop, and then all of them."""
    tags = np.zeros((12, 12), int)
    params, state = Params(**SMALL | EVENTS, treatment="inherited", mu=0), jaxtags.State(tags, tags)
    run = simulate(KEY, params, 10**6, 4, state=state, record_every=1000)
    assert sum(call.steps for call in calls) < 10
    assert run.shares.shape == (4, 1001, 4)
    assert (run.shares[..., 0] == 1).all()
    assert simulate(KEY, params.replace(mu_tag=0.1), 5, 4, state=state).final.tags.any()
    assert simulate(KEY, params.replace(mu=0.1, mu_tag=0), 5, 4, state=state).final.strategies.any()
