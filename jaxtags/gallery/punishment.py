"""Public goods with costly punishment, after Helbing and others (2010)."""

import jax.numpy as jnp

import jaxtags

DEFECTOR, COOPERATOR, IMMORALIST, MORALIST = range(4)


def pays(agent):
    return (agent.strategy == COOPERATOR) | (agent.strategy == MORALIST)


def punishes(agent):
    return agent.strategy >= IMMORALIST


class Punishment(jaxtags.Model):
    """Cooperators and moralists pay in. Immoralists and moralists fine those who do not."""

    strategies = ("defector", "cooperator", "immoralist", "moralist")
    factor: float = 3.5
    fine: float = 0.4
    effort: float = 0.1

    def group_game(self, me, group):
        payers = group.sum(pays)
        # Nobody punishes itself.
        other_punishers = group.sum(punishes) - punishes(me)
        other_shirkers = group.count - payers - ~pays(me)
        fined = jnp.where(pays(me), 0, self.fine * other_punishers)
        spent = jnp.where(punishes(me), self.effort * other_shirkers, 0)
        others = jnp.maximum(group.count - 1, 1)
        return self.factor * payers / group.count - pays(me) - (fined + spent) / others
