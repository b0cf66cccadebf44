"""Cooperation between two species, after Hauert and Szabó (2024)."""

import jax
import jax.numpy as jnp

import jaxtags


def helps(agent, species):
    return agent.strategy >> species & 1


class TwoSpecies(jaxtags.Model):
    """Each cell holds one of each species. They help the other species, and imitate their own."""

    strategies = ("neither", "first", "second", "both")
    cost: float = 0.01

    def earnings(self, agent, species):
        others = 1 - species
        gifts = helps(agent, others) + agent.neighbors.sum(lambda near: helps(near, others))
        return gifts - self.cost * (agent.neighbors.count + 1) * helps(agent, species)

    def revise(self, me, neighbors, random):
        species, other = random.integers(2), neighbors.pick(random)
        lead = self.earnings(other, species) - self.earnings(me, species)
        copies = random.bernoulli(jax.nn.sigmoid(jnp.where(lead == 0, 0, self.beta * lead)))
        differs = (me.strategy ^ other.strategy) & (1 << species)
        return me.replace(strategy=me.strategy ^ jnp.where(copies, differs, 0))

    def measure(self, me, neighbors):
        return {"first": helps(me, 0), "second": helps(me, 1)}
