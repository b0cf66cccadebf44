"""Cooperation without reciprocity, after Riolo, Cohen and Axelrod (2001)."""

import jax.numpy as jnp

import jaxtags


class Riolo(jaxtags.Model):
    """Each agent gives to those of its partners whose tags lie within its own tolerance."""

    strategies = ("agent",)
    b: float = 1.0
    c: float = 0.1
    pairings: int = 3

    def gifts(self, donor, other):
        tolerated = jnp.abs(donor.tag - other.tag) <= donor.tolerance
        return jnp.sum(donor.partners == other.place) * tolerated

    def start(self, me, random):
        tag, tolerance = random.uniform(), random.uniform()
        # The places of some of the others, which on a complete graph are all neighbours.
        drawn = random.integers(me.degree, shape=(self.pairings,))
        return me.replace(tag=tag, tolerance=tolerance, partners=drawn + (drawn >= me.place))

    def game(self, me, other):
        return self.b * self.gifts(other, me) - self.c * self.gifts(me, other)

    def revise(self, me, neighbors, random):
        other = neighbors.pick(random)
        # The agent itself wins a tie. The margin covers the rounding of equal scores.
        beaten = other.payoff - me.payoff > 1e-5 * (self.b + self.c)
        tag = jnp.where(beaten, other.tag, me.tag)
        tolerance = jnp.where(beaten, other.tolerance, me.tolerance)
        noise = jnp.where(random.bernoulli(0.1), 0.01 * random.normal(), 0)
        return me.replace(
            tag=jnp.where(random.bernoulli(0.1), random.uniform(), tag),
            tolerance=jnp.maximum(tolerance + noise, 0),
            partners=jnp.array([neighbors.pick(random).place for _ in range(self.pairings)]),
        )

    def measure(self, me, neighbors):
        given = neighbors.sum(lambda other: self.gifts(me, other))
        return {"donation": given / self.pairings, "tolerance": me.tolerance}
