"""Flaig and Houy's model of tags. It has the law of the built-in one, and is here to subclass."""

import jax.numpy as jnp

import jaxtags


class Tags(jaxtags.Model):
    """A strategy says whether to help those with the same tag, and those with another."""

    strategies = ("defector", "heterophile", "homophile", "cooperator")
    b: float = 4.2
    c: float = 1.0
    num_tags: int = 2
    treatment: str = "random"
    mu_tag: float | None = None

    def helps(self, me, other):
        return jnp.where(me.tag == other.tag, me.strategy >> 1, me.strategy & 1)

    def start(self, me, random):
        if self.treatment not in ("random", "inherited"):
            raise jaxtags.SettingError(f"treatment={self.treatment}: give random or inherited.")
        return me.replace(tag=random.integers(self.num_tags))

    def game(self, me, other):
        return self.b * self.helps(other, me) - self.c * self.helps(me, other)

    def revise(self, me, neighbors, random):
        parent = neighbors.parent(random)
        tag = random.integers(self.num_tags)
        if self.treatment == "inherited":
            mutates = random.bernoulli(self.mu if self.mu_tag is None else self.mu_tag)
            tag = jnp.where(mutates, tag, parent.tag)
        return me.replace(strategy=self.mutate(parent.strategy, random), tag=tag)
