"""The likelihood and its gradient are exact."""

import jax
import numpy as np
import pytest

import jaxtags
from jaxtags import Params, State, log_prob
from tests.support import exact
from tests.support.cases import MATRIX
from tests.support.linked_cycles import LINKS


def exact_log_prob(after, before, m):
    law = exact.next_cell(*before, m)
    return np.log(np.take_along_axis(law, (4 * after[0] + after[1])[..., None], -1)).sum(
        (-3, -2, -1)
    )


@pytest.mark.law
@pytest.mark.parametrize(
    ("n", "count", "settings"),
    [
        pytest.param(50, 100, {}, marks=pytest.mark.slow),
        (6, 2, {"treatment": "inherited", "mu_tag": 0.2, "num_tags": 3, "beta": np.inf, "r": 2}),
        (6, 2, MATRIX | {"update": "fermi", "strategies": ("defector", "homophile"), "beta": 9}),
    ],
)
def test_log_prob(n, count, settings):
    m = exact.model(**settings)
    before, after = (exact.lattice(m, n, seed, (count,)) for seed in (0, 1))
    ours = log_prob(State(*after), State(*before), Params(n=n, **settings))
    np.testing.assert_allclose(ours, exact_log_prob(after, before, m), rtol=1e-5)


@pytest.mark.slow
def test_gradient_where_payoffs_tie():
    point = {"b": 4.0, "c": 1.0, "beta": 0.5, "mu": 0.1}
    before, after = (exact.lattice(exact.model(), 6, seed) for seed in (0, 1))
    gradient = jax.grad(lambda p: log_prob(State(*after), State(*before), p))(Params(n=6, **point))
    for name, value in point.items():
        up, down = (
            exact_log_prob(after, before, exact.model(**point | {name: value + h}))
            for h in (1e-4, -1e-4)
        )
        assert getattr(gradient, name) == pytest.approx((up - down) / 2e-4, rel=1e-3)


@pytest.mark.parametrize(("name", "end", "side"), [("mu", 0, 1), ("mu", 1, -1), ("mu_tag", 0, 1)])
def test_the_gradient_at_an_end_is_the_one_sided_limit(name, end, side):
    point = {"treatment": "inherited", "beta": 0.2, "mu": 0.1, "mu_tag": 0.1, name: end}
    before = after = exact.lattice(exact.model(), 6, 0)
    gradient = jax.grad(lambda p: log_prob(State(*after), State(*before), p))(Params(n=6, **point))
    inside, at = (
        exact_log_prob(after, before, exact.model(**point | {name: end + h}))
        for h in (side * 1e-8, 0)
    )
    assert getattr(gradient, name) == pytest.approx((inside - at) / (side * 1e-8), rel=1e-3)


@pytest.mark.parametrize(
    "params",
    [
        pytest.param(Params(n=6, update="fermi", treatment="inherited"), marks=pytest.mark.slow),
        pytest.param(Params(n=6, mutation="flip", schedule="asynchronous"), marks=pytest.mark.slow),
        Params(network="star", nodes=20, update="proportional", accounting="averaged", num_tags=3),
    ],
)
def test_no_rank_is_promoted(params):
    """Tracing is enough to see it."""
    key = jax.random.key(0)
    state = State(*[jax.ShapeDtypeStruct(params.shape, np.int32)] * 2)
    with jax.numpy_rank_promotion("raise"):
        assert jax.eval_shape(jaxtags.step, key, state, params).tags.shape == params.shape
        if params.schedule == "synchronous":
            assert jax.eval_shape(log_prob, state, state, params).shape == ()
            assert jax.eval_shape(jaxtags.expected_offspring, state, params).shape == params.shape


@pytest.mark.parametrize(
    ("links", "name"),
    [
        (LINKS["weighted"], "edge_weight"),
        (LINKS["directed"], "edge_direction"),
        (LINKS["two graphs"], "learning_network"),
        ({"n": 5, "learning_r": 2}, "learning_r"),
    ],
)
def test_what_is_worked_out_for_one_plain_graph_refuses_others(links, name):
    params = Params(**links)
    state = jaxtags.State(*np.zeros((2, 3, *params.shape), int))
    for function in (jaxtags.fit, jaxtags.neighbor_payoffs, jaxtags.payoff_curves):
        with pytest.raises(jaxtags.SettingError, match=f"{name}=.*{function.__name__} takes one"):
            function(state, params)
    with pytest.raises(jaxtags.SettingError, match=f"{name}=.*log_prob takes one graph"):
        jaxtags.log_prob(state, state, params)
