"""The warning for payoffs, traits and shared values that are no numbers."""

import warnings

import jax
import jax.numpy as jnp
import pytest

import jaxtags
from jaxtags.engine.nan_watch import _can_give_nan


class Costly(jaxtags.Model):
    """Two defectors share a cost among nobody. One who starts above 0 turns NaN later."""

    strategies = ("defector", "cooperator")
    floor: float = 0.0
    first: float = -1.0

    def start(self, me, random):
        return me.replace(level=self.first)

    def game(self, me, other):
        helpers = me.strategy + other.strategy
        return jnp.minimum(helpers, 1) - me.strategy * 1.8 / jnp.maximum(helpers, self.floor)

    def revise(self, me, neighbors, random):
        return me.replace(level=-jnp.sqrt(-me.level))

    @jaxtags.shared(start=0.0)
    def depth(self, everybody, random):
        return everybody.mean(lambda agent: agent.level)


def said(recwarn):
    return sorted({str(each.message).split(": ")[1].split(" NaN")[0] for each in recwarn})


PAYOFFS = ["game gives some agents a payoff of"]
VALUES = ["the shared value depth is", "the trait level is"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "wanted"), [({"floor": 1}, []), ({}, PAYOFFS), ({"floor": 1, "first": 1}, VALUES)]
)
def test_a_sweep_and_simulate_warn(settings, wanted, recwarn):
    warnings.simplefilter("always")
    params = jaxtags.Params(model=Costly, n=3, **settings)
    jaxtags.sweep(params, {}, 2, 1)
    assert said(recwarn) == wanted
    recwarn.clear()
    jaxtags.simulate(jax.random.key(0), params, 2, 1)
    assert said(recwarn) == wanted


TABLE = [[1.0, 5.0], [0.0, 3.0]]


@pytest.mark.parametrize(
    ("payoff", "can"),
    [
        (lambda a, b: jnp.array(TABLE)[a, b] ** 2 + jnp.where(a // 2 == b, 0.5, 0), False),
        (lambda a, b: jnp.array([[1.0, jnp.nan], [0.0, 3.0]])[a, b], True),
        (lambda a, b: jnp.where(a == b, jnp.inf, 1) * a, True),
        (lambda a, b: jnp.take(jnp.array(TABLE[0]), a + b), True),
        (lambda a, b: a * (1.0 * b) ** -1, True),
        (lambda a, b: jnp.log(a - b), True),
    ],
)
def test_only_a_game_that_can_give_nan_is_looked_at(payoff, can):
    class Game(jaxtags.Model):
        strategies = ("defector", "cooperator")

        def game(self, me, other):
            return payoff(me.strategy, other.strategy)

    params = jaxtags.Params(model=Game, accounting="averaged")
    assert _can_give_nan(jax.tree.structure(params)) == can
