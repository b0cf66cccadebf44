"""Settings and models that several sections time. Those with a rival match its loop."""

# ruff: noqa: ANN001, ANN201
import jax.numpy as jnp

import jaxtags
from jaxtags.gallery.feedback import Feedback

ASYNCHRONOUS = {"schedule": "asynchronous"}
DILEMMA = ASYNCHRONOUS | {  # as in yardsticks/numba_events.py
    "update": "fermi",
    "num_tags": 1,
    "strategies": ["defector", "cooperator"],
    "game": "matrix",
    "reward": 1,
    "sucker": 0,
    "punishment": 0,
    "temptation": 1.02,
    "beta": 10,
    "mu": 0.002,
}
LATTICE = {"n": 100, "neighborhood": "von_neumann"}
SCALE_FREE = {"network": "scale_free", "nodes": 10_000, "degree": 4}


class Reputation(jaxtags.Model):
    """A neighbour of better repute is copied more readily, as in yardsticks/numba_models.py."""

    strategies = ("defector", "cooperator")
    temptation: float = 1.04

    def start(self, me, random):
        return me.replace(reputation=0.5)

    def game(self, me, other):
        return jnp.where(me.strategy == 1, 1.0, self.temptation) * other.strategy

    def revise(self, me, neighbors, random):
        other = neighbors.pick(random)
        weight = jnp.where(other.reputation > me.reputation, 1.0, 0.5)
        copies = random.uniform() * (1 + jnp.exp(10 * (me.payoff - other.payoff))) < weight
        strategy = jnp.where(copies, other.strategy, me.strategy)
        return me.replace(strategy=strategy, reputation=0.9 * me.reputation + 0.1 * strategy)


class Donation(jaxtags.Model):
    """The donation game, with the default rule of imitation."""

    strategies = ("defector", "cooperator")
    b: float = 6.0

    def game(self, me, other):
        return self.b * other.strategy - me.strategy


class ConstantResource(Feedback):
    """The gallery's `feedback`, without the feedback."""

    resource: float = 0.5


class WellMixed(jaxtags.Model):
    """Each agent plays the snowdrift with anybody, and may then imitate anybody."""

    strategies = ("defector", "cooperator")

    def earned(self, agent, random):
        return jnp.array([[0.0, 1.5], [0.5, 1.0]])[agent.strategy, random.agent().strategy]

    def revise(self, me, neighbors, random):
        other = random.agent()
        lead = self.earned(other, random) - self.earned(me, random)
        return jaxtags.where(random.bernoulli(lead / 1.5), other, me)
