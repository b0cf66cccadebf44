"""Rock, paper and scissors with mobility, after Reichenbach, Mobilia and Frey (2007)."""

import jax.numpy as jnp

import jaxtags

EMPTY = 0


class Cyclic(jaxtags.Model):
    """Three species, each of which eats the next, and which move by swapping places."""

    strategies = ("empty", "rock", "scissors", "paper")
    exchange: float = 1.0

    def revise(self, me, neighbors, random):
        other = neighbors.pick(random)
        # Eating, breeding and swapping have the rates 1, 1 and `exchange`.
        action = random.uniform() * (2 + self.exchange)
        eats = (action < 1) & (me.strategy != EMPTY) & (other.strategy == me.strategy % 3 + 1)
        breeds = (action >= 1) & (other.strategy == EMPTY)
        fate = jnp.where(eats, EMPTY, jnp.where(breeds, me.strategy, other.strategy))
        swapped = me.become(other), other.become(me)
        return jaxtags.where(action >= 2, swapped, (me, other.replace(strategy=fate)))
