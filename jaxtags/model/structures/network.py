"""Any graph. Sums go over its edges, so that a hub costs no more than its own edges do."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from jaxtags.inputs.graph import Graph
from jaxtags.model.structures.protocol import Block, Field, Logits, Weigh


def _logits(weigh: Weigh, places: Int[Array, "candidate node"], degree: int) -> Logits:
    """Of nodes that all have this degree. One without neighbours is its own parent."""
    real = weigh(places[: degree + 1]) if degree else jnp.zeros_like(places[:1], float)
    return jnp.pad(real, ((0, len(places) - degree - 1), (0, 0)), constant_values=-jnp.inf)


@dataclass(frozen=True)
class SimilarNodes:
    """Nodes whose degrees lie within a factor of two, in rising order."""

    table: Int[np.ndarray, "candidate node"]
    degrees: Int[np.ndarray, " node"]
    weights: Any = None  # as `table`

    @property
    def places(self) -> Int[Array, "candidate node"]:
        return jnp.asarray(self.table)

    @property
    def real(self) -> Bool[Array, "candidate node"]:
        return jnp.asarray(np.arange(len(self.table))[:, None] <= np.maximum(self.degrees, 1))

    def of_candidates(self, field: Field) -> Field:
        return field.ravel()[self.places]

    def by_degree(self, weigh: Weigh) -> Logits:
        degrees, firsts = np.unique(self.degrees, return_index=True)
        parts = jnp.split(self.places, firsts[1:], axis=1)
        return jnp.hstack([_logits(weigh, *each) for each in zip(parts, degrees, strict=True)])


@dataclass(frozen=True)
class OneNode:
    """A node that is drawn as the program runs, and may have any of `degrees`."""

    places: Int[Array, "candidate 1"]
    degree: Int[Array, ""]
    degrees: Int[np.ndarray, " distinct"]
    weights: Float[Array, "candidate 1"] | None = None

    @property
    def real(self) -> Bool[Array, "candidate 1"]:
        return jnp.arange(len(self.places))[:, None] <= jnp.maximum(self.degree, 1)

    def of_candidates(self, field: Field) -> Field:
        return field.ravel()[self.places]

    def by_degree(self, weigh: Weigh) -> Logits:
        cases = [functools.partial(_logits, weigh, self.places, k) for k in self.degrees]
        return jax.lax.switch((self.degrees < self.degree).sum(), cases)


@dataclass(frozen=True)
class Network:
    graph: Graph
    # From each node to each neighbour, sorted by source.
    # A source beyond the last node is no edge.
    sources: Int[ArrayLike, " arc"]
    targets: Int[ArrayLike, " arc"]
    blocks: Sequence[Block]
    order: Int[np.ndarray, " node"]  # where each node lies among the blocks
    regular = False

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.graph.nodes,)

    @property
    def degree(self) -> Int[Array, " node"]:
        return jnp.asarray(self.graph.degrees, jnp.int32)

    @property
    def weighted(self) -> bool:
        return self.graph.weights is not None

    @property
    def strength(self) -> Field:
        return jnp.asarray(self.graph.strengths, jnp.float32) if self.weighted else self.degree

    @property
    def followers(self) -> "Network":
        return network_of(self.graph.reversed)

    def join(self, parts: Sequence[Field]) -> Field:
        return jnp.concatenate(parts)[self.order]

    def neighbor_sum(self, field: Field) -> Field:
        """Without the weights, as in `alike_sum`."""
        return self._sum(field[self.targets])

    def alike_sum(self, field: Field, tags: Field, num_tags: int) -> Field:
        alike = tags[self.sources] == tags[self.targets]
        return self._sum(jnp.where(alike, field[self.targets], 0))

    def degree_at(self, place: Int[Array, ""]) -> Int[Array, ""]:
        return jnp.asarray(self._lists[0])[place]

    def neighbor(self, place: Array, turn: Array) -> Array:
        _, first, ends = map(jnp.asarray, self._lists)
        return ends.at[first[place] + turn].get(mode="clip")

    def weight(self, place: Int[Array, ""], turn: Int[Array, " *turn"]) -> Array | None:
        if not self.weighted:
            return None
        arc = jnp.asarray(self._lists[1])[place] + turn
        return jnp.asarray(self._weights).at[arc].get(mode="clip")

    def weighted_sum(self, values: Float[Array, "arc kind"]) -> Float[Array, "node kind"]:
        """Of a value for each of `targets`, times the weight of that edge."""
        return self._sum(values * self._weights[:-1, None])

    def neighbors(self, place: Int[Array, ""]) -> tuple[Int[Array, " k"], Bool[Array, " k"]]:
        turn = jnp.arange(max(self.graph.degrees.max(), 1), dtype=jnp.int32)
        degree = self.degree[place]
        others = self.neighbor(place, jnp.minimum(turn, degree - 1))
        return jnp.where(degree > 0, others, place), turn < degree

    def patch(self, key: PRNGKeyArray) -> tuple[Any, Any, "Network", Any]:
        """The whole state, with only the edges on which the node's candidates play."""
        graph, node = self.graph, jax.random.randint(key, (), 0, self.graph.nodes, jnp.int32)
        others, real = self.neighbors(node)
        candidates = jnp.append(node, others)
        passed = jnp.cumsum(jnp.append(self.degree[node], jnp.where(real, self.degree[others], 0)))
        reach = graph.degrees + np.bincount(self.sources, graph.degrees[graph.ends], graph.nodes)
        arc = jnp.arange(int(reach.max()), dtype=jnp.int32)
        owner = jnp.minimum(jnp.searchsorted(passed, arc, "right"), len(others))
        source = candidates[owner]
        near = replace(
            self,
            sources=jnp.where(arc < passed[-1], source, graph.nodes),
            targets=self.neighbor(source, arc - passed[owner] + self.degree[source]),
            blocks=[OneNode(candidates[:, None], self.degree[node], np.unique(graph.degrees))],
            order=np.zeros(1, int),
        )
        return node, slice(None), near, 0

    @functools.cached_property
    def _lists(self) -> list[np.ndarray]:
        """Kept, so that a program holds each of them once."""
        arrays = self.graph.degrees, self.graph.first, np.append(self.graph.ends, 0)
        return [array.astype(np.int32) for array in arrays]

    @functools.cached_property
    def _weights(self) -> Float[np.ndarray, " arc_and_one"]:
        return np.append(self.graph.arc_weights, 1).astype(np.float32)  # type: ignore[arg-type]

    def _sum(self, values: Field) -> Field:
        return jax.ops.segment_sum(values, self.sources, self.graph.nodes)


@functools.lru_cache(maxsize=4)
def network_of(graph: Graph) -> Network:
    degrees, ends = graph.degrees, np.append(graph.ends, 0)
    arc_weights = None if graph.arc_weights is None else np.append(graph.arc_weights, 1)
    rising = np.argsort(degrees, kind="stable")
    octaves = np.ceil(np.log2(np.maximum(degrees[rising], 1)))
    blocks = []
    for nodes in np.split(rising, np.flatnonzero(np.diff(octaves)) + 1):
        own = degrees[nodes]
        turn = np.minimum(np.arange(max(own.max(), 1))[:, None], own - 1)
        others = np.where(own > 0, ends[graph.first[nodes] + turn], nodes)
        weights = None
        if arc_weights is not None:
            weights = np.where(own > 0, arc_weights[graph.first[nodes] + turn], 1)
            weights = np.pad(weights, ((1, 0), (0, 0)), constant_values=1).astype(np.float32)
        blocks.append(SimilarNodes(np.vstack([nodes, others]).astype(np.int32), own, weights))
    sources = np.repeat(np.arange(graph.nodes, dtype=np.int32), degrees)
    return Network(graph, sources, graph.ends, blocks, np.argsort(rising))
