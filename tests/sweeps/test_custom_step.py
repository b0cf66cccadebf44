"""A stored run of a user's step resumes with that step, and with no other."""

import functools
import json
import sys
import types
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxtags
from jaxtags import SettingError, State
from jaxtags.settings.spec import Spec
from jaxtags.sweeps.custom_code import CustomStep
from tests.support.stored import OUT, PARAMS, disk_full_after

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")
EYE = np.eye(10, dtype=np.int32)
SPEC = Spec.checked({}, {"n": [10, 11]})


def closing_over(table):
    return lambda key, state, params: State(state.tags, (state.strategies + table) % 4)


def reading_a_file(table):
    np.save("table.npy", table)
    return lambda key, state, params: State(state.tags, state.tags * jnp.sum(np.load("table.npy")))


def inside_jit(table):
    inner = jax.jit(lambda x: x + jnp.asarray(table).sum())
    return lambda key, state, params: State(state.tags, inner(state.strategies))


def in_a_callback(table):
    def step(key, state, params):
        cells = jax.pure_callback(lambda x: x + table[0, 0], state.tags, state.tags)
        return State(state.tags, cells)

    return step


def in_a_module(table):
    module = types.ModuleType("mine")
    module.table = table
    return lambda key, state, params: State(state.tags, state.tags + module.table.sum())


def at_one_size(table):
    def step(table, key, state, params):
        return State(state.tags, state.tags + (table.sum() if params.n == 11 else 0))

    return functools.partial(step, table)


def digests(step, spec=SPEC):
    own = CustomStep(step, spec)
    return own.kernel, own.notes["step_code"]


@pytest.mark.parametrize(
    "make", [closing_over, reading_a_file, inside_jit, in_a_callback, in_a_module, at_one_size]
)
def test_both_digests_cover_every_constant(make):
    spec = Spec.checked({"n": 10}, {}) if make is closing_over else SPEC
    first, again, other = (digests(make(table), spec) for table in (EYE, EYE.copy(), 1 - EYE))
    assert first == again
    assert not set(first) & set(other)


def test_a_change_inside_jaxtags_leaves_the_digest_of_the_code(monkeypatch):
    def step(key, state, params):
        return jaxtags.step_with(lambda payoffs, params: 2.5 * payoffs)(key, state, params)

    module = sys.modules["jaxtags.model.step"]
    spec, generation = Spec.checked({"n": 10}, {}), module.generation
    before = digests(step, spec)
    monkeypatch.setattr(
        module, "generation", lambda *given: jax.tree.map(jnp.negative, generation(*given))
    )
    after = digests(step, spec)
    assert (after[0] != before[0], after[1]) == (True, before[1])


def test_an_edit_is_refused_and_an_old_digest_is_replaced(monkeypatch, computed):
    def sweep(table, generations=20, **more):
        step = closing_over(table)
        return jaxtags.sweep(PARAMS, {}, generations, 4, kernel=step, snapshot_every=10, **more)

    with disk_full_after(2), monkeypatch.context() as patch:
        patch.setattr(CustomStep, "kernel", "<lambda>:0123abcd")
        patch.setattr(CustomStep, "notes", {})
        with pytest.raises(OSError, match="No space"):
            sweep(EYE, out=OUT)
    computed()
    with pytest.warns(UserWarning, match="edits to <lambda> went unchecked"):
        resumed = sweep(EYE, out=OUT)
    assert computed() < 4 * 20
    xr.testing.assert_identical(resumed, sweep(EYE))
    for more in ({}, {"generations": 30, "extend": True}):
        with pytest.raises(SettingError, match=r"other settings: .*kernel"):
            sweep(1 - EYE, out=OUT, **more)

    # As if JAX or jaxtags traced the same code otherwise.
    manifest = json.loads(Path("out/run.json").read_text())
    manifest["settings"]["kernel"] = f"<lambda>:{'0' * 16}"
    Path("out/run.json").write_text(json.dumps(manifest))
    xr.testing.assert_identical(sweep(EYE, 30, out=OUT, extend=True), sweep(EYE, 30))


def test_a_constant_that_changes_in_place_is_simulated_anew():
    table = np.zeros((10, 10), np.int32)

    def step(key, state, params):
        return State(state.tags, state.tags * 0 + int(table.max()))

    assert (jaxtags.sweep(PARAMS, {}, 2, 1, kernel=step)["final_strategies"] == 0).all()
    table[0, 0] = 4
    with pytest.raises(SettingError, match="outside the model"):
        jaxtags.sweep(PARAMS, {}, 2, 1, kernel=step)


@pytest.mark.filterwarnings("error")
def test_measures_of_the_built_in_game_are_warned_of(monkeypatch):
    monkeypatch.setattr("jaxtags.sweeps.sweep.run", lambda *_: None)
    with pytest.warns(UserWarning, match=r"payoff\]: this comes from the built-in game"):
        jaxtags.sweep(PARAMS, kernel=closing_over(EYE), measures=["payoff", "same_tag"])
    jaxtags.sweep(PARAMS, kernel=closing_over(EYE), measures=["same_tag"])
    jaxtags.sweep(PARAMS, kernel=jaxtags.step_with(lambda payoffs, _: payoffs), measures=["payoff"])
