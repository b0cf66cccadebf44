"""A graph for games and one for parents, either of which may have weights and directions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxtags.model.structures.network import Network, OneNode
from jaxtags.model.structures.protocol import Block, Field, NeighborLists
from jaxtags.model.structures.torus import Torus


@dataclass(frozen=True)
class TwoGraphs:
    """The two may also be the same graph."""

    games: Torus | Network
    learning: Torus | Network
    drawn: OneNode | None = None  # in an event, the one cell that is renewed

    @property
    def shape(self) -> tuple[int, ...]:
        return self.games.shape

    @property
    def degree(self) -> Field:
        return self.games.degree

    @property
    def strength(self) -> Field:
        return self.games.strength

    @property
    def regular(self) -> bool:
        return self.games.regular

    @property
    def blocks(self) -> Sequence[Block]:
        return self.learning.blocks if self.drawn is None else [self.drawn]

    @property
    def followers(self) -> NeighborLists:
        return self.learning.followers

    def join(self, parts: Sequence[Field]) -> Field:
        return self.learning.join(parts).reshape(self.shape) if self.drawn is None else parts[0]

    def neighbor_sum(self, field: Field) -> Field:
        return self.games.neighbor_sum(field)

    def alike_sum(self, field: Field, tags: Field, num_tags: int) -> Field:
        return self.games.alike_sum(field, tags, num_tags)

    def patch(self, key: PRNGKeyArray) -> tuple[Any, Any, "TwoGraphs", Any]:
        """The whole population, of which one cell is renewed."""
        node, learning = (
            jax.random.randint(key, (), 0, math.prod(self.shape), jnp.int32),
            self.learning,
        )
        others, _ = learning.neighbors(node)
        degree: Array = jnp.asarray(learning.degree_at(node))
        degrees = learning.graph.degrees if isinstance(learning, Network) else [len(others)]
        weights = learning.weight(node, jnp.arange(len(others)))
        if weights is not None:
            weights = jnp.append(1, jnp.where(degree > 0, weights, 1))[:, None]
        drawn = OneNode(jnp.append(node, others)[:, None], degree, np.unique(degrees), weights)
        return jnp.unravel_index(node, self.shape), slice(None), replace(self, drawn=drawn), 0
