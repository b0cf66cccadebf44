"""`init`, `step` and `payoffs` for a user's model. Its laws are in test_law_models.py."""

import re
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtags
from jaxtags import Params, State
from jaxtags.gallery.punishment import Punishment
from jaxtags.settings.custom_model import RESERVED
from tests.support import exact, exact_model

KEY = jax.random.key(0)


class Many(jaxtags.Model):
    strategies = tuple(f"s{code}" for code in range(64))
    zeal: float = 0.25
    slots: int = 2

    def start(self, me, random):
        zealot = random.bernoulli(self.zeal)
        return me.replace(
            strategy=jnp.where(zealot, 7, me.strategy),
            zealot=zealot,
            dice=random.integers(3, shape=self.slots),
            row=me.place // self.n + me.generation + me.degree,
        )

    def revise(self, me, neighbors, random):
        # The payoff is first read inside a loop, and again after it.
        envy = neighbors.sum(lambda other: other.payoff > me.payoff)
        return neighbors.pick(random).replace(row=envy + (me.payoff > 0))


@pytest.mark.law
def test_generation_zero():
    params = Params(model=Many(slots=3), n=80, initial={"s1": 1, "s63": 2})
    state = jaxtags.init(KEY, params)
    law = np.bincount([1, 7, 63], [0.25, 0.25, 0.5])
    exact.assert_follows(np.ravel(state.strategies), law)
    assert (state.traits["zealot"] == (state.strategies == 7)).all()
    exact.assert_follows(np.ravel(state.traits["dice"] @ np.array([1, 3, 9])), np.ones(27) / 27)
    assert (state.traits["row"] == np.arange(80)[:, None] + 8).all()
    assert state.tags is None and state.generation == 0


@pytest.mark.slow
def test_step_is_pure():
    params = Params(model=Many, n=4)

    def after_two(zeal):
        own = params.replace(zeal=zeal)
        first, keys = jaxtags.init(KEY, own), jax.random.split(KEY, 2)
        return jax.lax.scan(lambda state, key: (jaxtags.step(key, state, own), None), first, keys)[
            0
        ]

    with jax.checking_leaks():
        both = jax.jit(jax.vmap(after_two))(jnp.array([0.5, 1.0]))
    assert eqx.tree_equal(jax.tree.map(lambda x: x[0], both), after_two(0.5))
    assert (both.strategies[1] == 7).all() and (both.generation == 2).all()


def test_refusals():
    params, zeros = Params(model=Many, n=4), np.zeros((4, 4), int)
    with pytest.raises(jaxtags.SettingError, match="Did you mean zeal"):
        Many(zeel=0.1)
    with pytest.raises(jaxtags.SettingError, match="lacks the traits"):
        jaxtags.step(KEY, State(None, zeros), params)
    with pytest.raises(jaxtags.SettingError, match="model's revise"):
        jaxtags.step_with(lambda payoffs, _: payoffs)(KEY, State(None, zeros), params)


def test_punishment_is_as_its_page_says():
    params = Params(model=Punishment, network="erdos_renyi", nodes=12, degree=2, graph_seed=1)
    graph = {node: list(others) for node, others in jaxtags.graph(params).adjacency()}
    strategies = np.random.default_rng(0).integers(4, size=12)
    pays, punishes = np.isin(strategies, (1, 3)), np.isin(strategies, (2, 3))

    def group_game(i, _, members):
        others = [j for j in members if j != i]
        lost = sum(0.4 * (punishes[j] > pays[i]) + 0.1 * (punishes[i] > pays[j]) for j in others)
        return 3.5 * pays[members].mean() - pays[i] - lost / max(len(others), 1)

    wanted = exact_model.payoffs(graph, lambda i, j: 0, group_game)
    ours = jaxtags.payoffs(State(None, strategies), params)
    np.testing.assert_allclose(ours, [*wanted.values()], atol=1e-5)


@pytest.mark.slow
def test_a_hubs_group_costs_no_more_than_its_edges():
    """Each member's own sum over the group would make 4e10 terms, and never finish."""
    size = 200_000
    params = Params(model="public_goods", network="star", nodes=size)
    strategies = np.arange(size) % 2
    ours = np.asarray(jaxtags.payoffs(State(None, strategies), params))
    np.testing.assert_allclose(ours[1:], 2.25 + (2.25 - 2) * strategies[1:], atol=1e-5)
    np.testing.assert_allclose(ours[0], 2.25 + 2.25 * size / 2, rtol=1e-6)


@pytest.mark.slow
def test_payoffs_at_the_papers_batch_size():
    m = exact.model()
    tags, strategies = exact.lattice(m, 50, batch=(200,))
    ours = jaxtags.payoffs(State(None, strategies, {"tag": tags}), Params(model="tags"))
    np.testing.assert_allclose(ours, exact.payoffs(tags, strategies, m) / exact.UNIT, atol=2e-5)


def test_the_manual_lists_the_reserved_names():
    page = (Path(__file__).parents[2] / "docs/reference/models.md").read_text(encoding="utf-8")
    listed = page.partition("### Reserved names")[2].split("\n\n")[2]
    assert sorted(re.findall(r"`(\w+)`", listed)) == sorted(RESERVED)
