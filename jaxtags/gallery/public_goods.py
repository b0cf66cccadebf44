"""The spatial public goods game."""

import jaxtags


class PublicGoods(jaxtags.Model):
    """In each group a cooperator pays 1. The sum, times `factor`, is split equally."""

    strategies = ("defector", "cooperator")
    factor: float = 4.5

    def group_game(self, me, group):
        paid = group.sum(lambda member: member.strategy)
        return self.factor * paid / group.count - me.strategy
