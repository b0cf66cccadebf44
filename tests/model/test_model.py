"""`jaxtags.model` and the mechanism, against plain NumPy."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxtags
from jaxtags import Params, State
from jaxtags.model.interaction import advantage
from jaxtags.model.mutation import mutate
from tests.support import exact

KEY = jax.random.key(0)
MATRIX = {"game": "matrix", "reward": 3, "sucker": -1, "temptation": 5, "punishment": 0.5}
VARIANTS = [
    {},
    {"r": 2, "neighborhood": "von_neumann", "num_tags": 5, "beta": np.inf},
    MATRIX | {"self_play": True, "update": "fermi", "beta": 0.3},
]


@pytest.mark.law
@pytest.mark.parametrize("settings", VARIANTS)
def test_payoffs_and_offspring(settings):
    m, params = exact.model(**settings), Params(n=7, **settings)
    tags, strategies = exact.lattice(m, 7, batch=(3,))
    state = State(tags, strategies)
    np.testing.assert_allclose(
        jaxtags.payoffs(state, params), exact.payoffs(tags, strategies, m) / exact.UNIT, atol=2e-5
    )
    parents = exact.parents(tags, strategies, m)
    offspring = sum(np.roll(chance, step, (-2, -1)) for step, chance in parents.items())
    np.testing.assert_allclose(jaxtags.expected_offspring(state, params), offspring, atol=2e-5)


@pytest.mark.slow
@pytest.mark.newest
@pytest.mark.law
def test_mechanism_at_the_papers_batch_size():
    """jaxlib 0.10.2 can get a fused multiply-and-reduce wrong on large batches only."""
    m, params = exact.model(), Params()
    tags, strategies = exact.lattice(m, 50, batch=(200,))
    pi = exact.payoffs(tags, strategies, m) / exact.UNIT
    for radius in (1, 2):
        around = np.mean([exact.seen(pi, s) for s in exact.neighbors(exact.model(r=radius))], 0)
        ours = jaxtags.neighbor_payoffs(State(tags, strategies), params, radius)
        np.testing.assert_allclose(ours, around, atol=5e-5)
    parents = exact.parents(tags, strategies, m)
    offspring = sum(np.roll(chance, step, (-2, -1)) for step, chance in parents.items())
    ours = jaxtags.expected_offspring(State(tags, strategies), params)
    np.testing.assert_allclose(ours, offspring, atol=5e-5)


def test_payoff_curves():
    m = exact.model(strategies=("heterophile", "homophile"))
    tags, strategies = exact.lattice(m, 7, batch=(400,))
    pi = exact.payoffs(tags, strategies, m) / exact.UNIT
    around = np.mean([exact.seen(pi, step) for step in exact.neighbors(m)], 0)
    curves = jaxtags.payoff_curves(State(tags, strategies), Params(n=7), bins=[0, 12.8, 20])
    assert curves["strategy"].values.tolist() == ["heterophile", "homophile"]

    ours = curves.sel(strategy="homophile").isel(bin=1)
    inside = (strategies == 2) & (pi >= 12.8) & (pi <= 20)
    assert ours["agents"] == inside.sum()
    assert float(ours["neighbor_payoff"]) == pytest.approx(around[inside].mean(), abs=1e-5)
    # The jackknife over lattices is another way to the same standard error, to order 1/400.
    sums, counts = (inside * around).sum((1, 2)), inside.sum((1, 2))
    error = np.sqrt(399) * ((sums.sum() - sums) / (counts.sum() - counts)).std()
    assert float(ours["ci_high"] - ours["ci_low"]) / 2 == pytest.approx(1.966 * error, rel=0.02)


@pytest.mark.law
@pytest.mark.parametrize(
    ("settings", "mix"),
    [
        ({}, [0.25] * 4),
        ({"strategies": ["homophile", "heterophile"]}, [0, 0.5, 0.5, 0]),
        ({"initial": "cooperator"}, [0, 0, 0, 1]),
        ({"initial": {"defector": 1, "homophile": 9}}, [0.1, 0, 0.9, 0]),
    ],
)
def test_generation_zero(settings, mix):
    state = jaxtags.init(KEY, Params(n=200, num_tags=3, **settings))
    cells = np.ravel(4 * state.tags + state.strategies)
    exact.assert_follows(cells, np.kron(np.ones(3) / 3, mix))


@pytest.mark.parametrize("mu", [0, 1e-7, 0.03, 0.5])
def test_mutation_threshold_has_32_bits(monkeypatch, mu):
    """Of all 2^32 draws, those below the first that spares a cell are the ones that mutate."""
    edge = round(float(np.float32(mu)) * 2**32)
    draws = np.array([[max(edge - 1, 0), edge]], np.uint32)
    monkeypatch.setattr(jax.random, "bits", lambda *_: (draws, np.zeros_like(draws)))
    assert mutate(KEY, jnp.zeros((1, 2), int), mu, [1]).tolist() == [[mu > 0, 0]]


@given(st.integers(1, 9999), st.integers(1, 8), st.integers(1, 8), st.integers(0, 8))
def test_payoffs_equal_on_paper_tie(thousandths, p, q, offset):
    """With b : c = p : q, receiving q more and giving p more changes nothing."""
    b, c = (round(thousandths * share / 1000, 3) for share in (p, q))
    b32, c32 = np.float32(b), np.float32(c)
    received, given_ = min(offset, 8 - q), min(offset, 8 - p)

    def total(received, given_):
        cc = min(received, given_)
        return (b32 - c32) * cc - c32 * (given_ - cc) + b32 * (received - cc)

    gap = total(received + q, given_ + p) - total(received, given_)
    params = Params(b=b, c=c, beta=np.inf)
    assert advantage(jnp.float32(gap), 8, params) == 0
    assert advantage(jnp.float32(1e-4 * max(b, c)), 8, params) > 1e9


def test_step_is_the_definition_and_is_pure():
    params = Params(n=6)
    state = jaxtags.init(KEY, params)
    program = str(jax.make_jaxpr(jaxtags.step)(KEY, state, params))
    assert "conv_general_dilated" in program
    assert "gumbel" in program

    keys = jax.random.split(KEY, 2)
    scanned, _ = jax.lax.scan(lambda s, key: (jaxtags.step(key, s, params), None), state, keys)
    stepped = jaxtags.step(keys[1], jaxtags.step(keys[0], state, params), params)
    assert eqx.tree_equal(scanned, stepped)


def test_numbers_do_not_retrace():
    traces = []

    @eqx.filter_jit
    def total(params):
        traces.append(params)
        return params.b + params.beta

    assert [float(total(Params(b=b, beta=2))) for b in (4, 5.5)] == [6, 7.5]
    assert len(traces) == 1


def test_params_can_be_copied():
    params = Params(initial={"cooperator": 9, "defector": 1}, treatment="Inherited")
    for copy in (params.replace(b=5), dataclasses.replace(params, b=5)):
        assert (copy.b, copy.treatment) == (5, "inherited")
        assert copy.initial == {"defector": 1, "cooperator": 9}


def test_released_settings_keep_their_leaves():
    a = np.array([0.1, 0.2])
    assert jax.vmap(lambda p: p.b + p.birth)(Params(b=a, c=a, beta=a, mu=a)).shape == (2,)
    assert len(jax.tree.leaves(Params(network="ring", birth=0.3))) == 4
    alive = Params(birth=0.3).replace(update="ecological")
    assert (len(jax.tree.leaves(alive)), alive.birth) == (7, 0.3)


def test_params_print_what_was_changed():
    assert repr(Params(b=5, treatment="inherited")) == "Params(treatment='inherited', b=5.0)"
    assert repr(Params()) == "Params()"
    own = Params(invaders={"defector": 1}, strategies=["defector", "homophile"], network="ring")
    assert repr(own) == (
        "Params(strategies=('defector', 'homophile'), invaders={'defector': 1}, network='ring')"
    )


@pytest.mark.law
def test_invaders_are_exact_in_number_and_uniform_in_place():
    params = Params(n=3, invaders={"cooperator": 2, "homophile": 1})
    states = jax.vmap(lambda key: jaxtags.init(key, params))(jax.random.split(KEY, 4000))
    cells = np.asarray(states.strategies).reshape(-1, 9)
    assert ((cells == 3).sum(1) == 2).all()
    assert ((cells == 2).sum(1) == 1).all()
    exact.assert_follows(cells, np.tile([3 / 9, 3 / 9, 1 / 9, 2 / 9], (9, 1)))


@pytest.mark.slow
def test_invaders_at_the_centre_break_ties_by_index():
    params = Params(n=4, invaders={"defector": 3}, placement="center", initial="cooperator")
    assert np.argwhere(jaxtags.init(KEY, params).strategies == 0).tolist() == [
        [1, 2],
        [2, 1],
        [2, 2],
    ]


@pytest.mark.slow
def test_a_replicate_with_invaders_and_empty_cells_starts_from_init():
    mix = {"empty": 3, "defector": 1}
    params = Params(n=10, update="ecological", initial=mix, invaders={"cooperator": 7})
    state = jaxtags.init(jax.random.fold_in(jax.random.fold_in(KEY, 1), 0), params)
    final = jaxtags.simulate(KEY, params, 0, 4).final
    assert eqx.tree_equal(jax.tree.map(lambda field: field[1], final), state)
    assert ((state.tags == jaxtags.EMPTY) == (state.strategies == jaxtags.EMPTY)).all()
    exact.assert_binomial(int((state.strategies == jaxtags.EMPTY).sum()), 93, 0.75)


@pytest.mark.parametrize(
    "schedule", ["synchronous", pytest.param("asynchronous", marks=pytest.mark.slow)]
)
def test_an_own_rule_sees_only_real_candidates(schedule):
    seen = set()

    def last(payoffs, params):
        seen.add(len(payoffs))
        return jnp.full_like(payoffs, -jnp.inf).at[-1].set(0)

    graph = nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (1, 3)])
    graph.add_node(5)
    params = Params(network=graph, treatment="inherited", num_tags=6, mu=0, schedule=schedule)
    tags = jaxtags.step_with(last)(KEY, State(np.arange(6), np.zeros(6, int)), params).tags
    assert seen == {2, 3, 4, 5}
    assert tags.tolist() == [4, 3, 1, 1, 0, 5] if schedule == "synchronous" else tags[5] == 5


@pytest.mark.parametrize("update", ["birth_death", "ecological"])
def test_an_own_rule_needs_candidates(update):
    params, zeros = Params(n=3, update=update, schedule="asynchronous"), np.zeros((3, 3), int)
    with pytest.raises(jaxtags.SettingError, match=f"update={update}.*no candidate"):
        jaxtags.step_with(lambda payoffs, _: payoffs)(KEY, State(zeros, zeros), params)


@pytest.mark.parametrize(
    ("network", "x64"), [(None, False), pytest.param("star", True, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    "settings",
    [
        {"self_play": True, "accounting": "averaged"},
        {"update": "fermi", "schedule": "asynchronous", "mutation": "flip"},
        {"update": "proportional", "treatment": "inherited"},
        {"update": "birth_death", "schedule": "asynchronous"},
        {"update": "ecological", "invaders": {"cooperator": 1}},
        {"model": "punishment", "self_play": True, "accounting": "averaged"},
        {"model": "riolo", "schedule": "asynchronous"},
        {"model": "tags", "update": "fermi", "treatment": "inherited"},
    ],
    ids=str,
)
def test_strict_promotion_and_64_bits(settings, network, x64):
    params = Params(**settings, **({"network": network, "nodes": 5} if network else {"n": 5}))

    def both(key):
        state = jaxtags.init(key, params)
        return state, jaxtags.step(key, state, params)

    with jax.enable_x64(x64), jax.numpy_dtype_promotion("strict"):
        first, second = jax.eval_shape(both, KEY)
    assert first == second
    assert all(leaf.dtype.itemsize == 4 for leaf in jax.tree.leaves(second))
