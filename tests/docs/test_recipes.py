"""Each recipe of the manual does what its text says."""

import re
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import jaxtags
from jaxtags import Params, State, simulate
from tests.support import exact
from tests.support.small_graphs import SMALL

pytestmark = pytest.mark.slow

KEY, EVENTS = jax.random.key(0), {"schedule": "asynchronous"}
FOUR = {"n": 10, "neighborhood": "von_neumann"}
CELLS, PAYOFFS = np.array([1, 0, 1, 1, 0]), np.array([5, 8, 2, 3, 0])  # on SMALL


@pytest.fixture(scope="module")
def recipes():
    page = (Path(__file__).parents[2] / "docs/how-to/recipes.md").read_text(encoding="utf-8")
    names = {"__name__": "recipes"}
    for block in re.findall(r"(?ms)^```python\n(.*?)^```", page)[:-1]:
        exec(block, names)
    return SimpleNamespace(**names)


def test_wanderers_move_and_all_stay(recipes):
    params = Params(model=recipes.Wanderers, **FOUR | EVENTS)
    start = jaxtags.init(KEY, params)
    run = simulate(KEY, params, 20, 2, state=start)
    assert (run.shares == run.shares[:, :1]).all()
    assert (run.final.strategies != start.strategies).mean() > 0.5


def test_breeders_fill_empty_cells_with_their_own_kind(recipes):
    one = {"initial": "empty", "invaders": {"cooperator": 1}, "mortality": 0}
    run = simulate(KEY, Params(model=recipes.Breeders, **FOUR | EVENTS | one), 200, 2)
    assert_array_equal(run.shares[:, -1], [[0, 0, 1]] * 2)


def test_rejection_has_the_fixation_probability_of_birth_death(recipes):
    graph = {"network": "star", "nodes": 5, "beta": 0.1} | EVENTS
    built_in = Params(num_tags=1, b=4, update="birth_death", **graph)
    wanted = jaxtags.fixation(built_in, method="exact")["probability"].item()
    found = jaxtags.fixation(Params(model=recipes.BirthDeath, **graph), runs=20_000)
    exact.assert_binomial(round(found["probability"].item() * 20_000), 20_000, wanted)


@pytest.mark.parametrize(
    ("name", "settings", "switches"),
    [
        ("Proportional", {}, [3 / 60, 0, 6 / 40, 0, 0]),
        ("BestResponse", {"beta": 0.5}, expit(0.5 * np.array([3, -2, 2, 1, 0]))),
    ],
)
def test_the_chances_of_switching(recipes, name, settings, switches):
    params = Params(model=getattr(recipes, name), network=SMALL, **settings)
    final = simulate(KEY, params, 1, 4000, state=State(None, CELLS)).final
    exact.assert_binomial(np.sum(final.strategies != CELLS, axis=0), 4000, np.array(switches))


def test_well_mixed_hawks_and_doves_meet_at_a_half(recipes):
    ring = {"network": "ring", "degree": 2, "nodes": 1000, "initial": {"hawk": 9, "dove": 1}}
    shares = simulate(KEY, Params(model=recipes.WellMixed, **ring | EVENTS), 200, 16).shares
    hawks = np.asarray(shares[:, 100:, 0]).mean(1)
    assert abs(hawks.mean() - 0.5) < 6 * hawks.std(ddof=1) / 4


def test_the_mean_payoff_of_cooperators(recipes):
    params = Params(model=recipes.Accounts, network=SMALL)
    run = simulate(KEY, params, 0, 1, state=State(None, CELLS), measures=["cooperators_payoff"])
    assert_allclose(run.measures["cooperators_payoff"], PAYOFFS[CELLS == 1].mean(), rtol=1e-6)
