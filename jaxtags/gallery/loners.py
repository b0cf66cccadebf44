"""The prisoner's dilemma with voluntary participation, after Szabó and Hauert (2002)."""

import jax.numpy as jnp

import jaxtags

DEFECTOR, COOPERATOR, LONER = range(3)


class Loners(jaxtags.Model):
    """A weak prisoner's dilemma. If either player is a loner, both get `alone`."""

    strategies = ("defector", "cooperator", "loner")
    temptation: float = 1.5
    alone: float = 0.3

    def game(self, me, other):
        gain = jnp.where(me.strategy == COOPERATOR, 1.0, self.temptation)
        played = jnp.where(other.strategy == COOPERATOR, gain, 0.0)
        return jnp.where((me.strategy == LONER) | (other.strategy == LONER), self.alone, played)
