"""A game that changes its own environment, after Weitz and others (2016)."""

import jax.numpy as jnp

import jaxtags


class Feedback(jaxtags.Model):
    """A dilemma while the resource is rich. Cooperators restore it, and defectors use it up."""

    strategies = ("defector", "cooperator")
    restoration: float = 2.0
    speed: float = 0.1

    @jaxtags.shared(start=0.5)
    def resource(self, everybody, random):
        helping = everybody.mean(lambda agent: agent.strategy)
        growth = self.speed * ((1 + self.restoration) * helping - 1)
        return self.resource + growth * self.resource * (1 - self.resource)

    def game(self, me, other):
        table = jnp.array([[1.0, 5.0], [0.0, 3.0]])
        rich, poor = table[me.strategy, other.strategy], table[1 - me.strategy, other.strategy]
        return self.resource * rich + (1 - self.resource) * poor
