"""The model that tests/pickles/21c4ad1.pkl names. Its fields have names that we took later."""

import jaxtags


class Pickled(jaxtags.Model):
    strategies = ("defector", "cooperator")
    edge_weight: float = 1.0
    learning_r: int = 1

    def start(self, me, random):
        return me.replace(wealth=1.0 * self.learning_r)

    def game(self, me, other):
        return self.edge_weight * other.strategy * me.wealth
