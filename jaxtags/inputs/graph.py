"""A graph without self-loops, as arrays. Its edges may have weights, and directions."""

import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxtags.errors import SettingError
from jaxtags.inputs.stored import Stored, frozen

if TYPE_CHECKING:
    import networkx
    from jaxtyping import Float, Int, Shaped

MAX_NODES = 5_000_000
MAX_EDGES = 20_000_000
MAX_DENSE_NODES = 20_000
# An array of text gives each label the room of the longest.
MAX_LABEL_CHARACTERS = 100_000_000

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_WHOLE_FLOAT = re.compile(r"-?\d{1,19}(?:\.0+|(?:\.\d{1,30})?[eE]\+\d\d?)")


def check_size(nodes: int, edges: int) -> None:
    for count, limit, what in ((nodes, MAX_NODES, "nodes"), (edges, MAX_EDGES, "edges")):
        if count > limit:
            raise SettingError(
                f"the graph has {count:,} {what}, and the limit is {limit:,}. Give a smaller one."
            )


def is_numbering(labels: list[str]) -> bool:
    """Whether these count as pandas and R do where nothing has a name: 0, 1, ... or V1, V2, ..."""
    found = labels and re.fullmatch(r"([VX]?)([01])", labels[0])
    return bool(found and all(x == f"{found[1]}{i}" for i, x in enumerate(labels, int(found[2]))))


def whole_labels(labels: list[str]) -> list[str]:
    """pandas and NumPy may write node 7 as 7.0, and R writes node 100000 as 1e+05."""
    odd = [label for label in labels if not label.removeprefix("-").isdigit()]
    if not odd or not all(_WHOLE_FLOAT.fullmatch(x) and float(x).is_integer() for x in odd):
        return labels
    whole = {label: str(int(Decimal(label))) for label in odd}
    return [whole.get(label, label) for label in labels]


def label_array(labels: Iterable[Any]) -> np.ndarray:
    """Distinct labels, as integers if every one is a plain integer, and otherwise as text."""
    if isinstance(labels, range):
        return np.arange(labels.start, labels.stop, labels.step, dtype=np.int64)
    texts = [str(label) for label in labels]
    if len(set(texts)) < len(texts):
        twice = Counter(texts).most_common(1)[0][0]
        raise SettingError(f"two nodes have the label {twice!r}. Give each its own.")
    if all(map(_PLAIN_INTEGER.fullmatch, texts)):
        numbers = list(map(int, texts))
        if max(map(abs, numbers), default=0) < 2**63:
            return np.array(numbers, np.int64)
    longest = max(texts, key=len)
    if len(longest) * len(texts) > MAX_LABEL_CHARACTERS:
        raise SettingError(
            f"the label {longest[:30]!r}... has {len(longest):,} characters, and with so many "
            f"nodes the limit is {MAX_LABEL_CHARACTERS // len(texts):,}. Shorten the labels."
        )
    return np.array(texts, np.str_)


class Graph(Stored):
    """Nodes are known by their positions, 0 to `nodes` - 1, and carry the user's labels."""

    kind = "graph"

    @classmethod
    def of(
        cls,
        nodes: int,
        edges: ArrayLike,
        labels: Iterable[Any] | None = None,
        name: str | None = None,
        *,
        weights: ArrayLike | None = None,
        directed: bool = False,
    ) -> Self:
        """From pairs of positions, in any order. Self-loops are dropped.

        Repeats count once, or add up if there are `weights`. A weight of 0 is no edge. If the
        graph is `directed`, the second of a pair is a neighbour of the first.
        """
        check_size(nodes, 0)
        pairs = np.asarray(edges).reshape(-1, 2)
        if pairs.size and not (
            pairs.dtype.kind in "iu" and 0 <= pairs.min() <= pairs.max() < nodes
        ):
            raise SettingError(f"an edge must join two positions from 0 to {nodes - 1}.")
        low, high = pairs.T if directed else (np.minimum(*pairs.T), np.maximum(*pairs.T))
        keys = low.astype(np.int64)
        keys *= nodes
        keys += high.astype(np.int32, copy=False)
        keys = keys[low != high]
        # A graph with neither has only its edges and labels, which its digest is made from.
        more: dict[str, np.ndarray] = {"directed": np.ones(1, bool)} if directed else {}
        if weights is None:
            keys.sort()
            keys = np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])
        else:
            keys, edge = np.unique(keys, return_inverse=True)
            sums = np.bincount(edge, np.asarray(weights, float)[low != high], len(keys))
            keys, more["weights"] = keys[sums > 0], sums[sums > 0].astype(float)
        check_size(nodes, len(keys))
        unique = np.empty((len(keys), 2), np.int32)
        unique[:, 0], unique[:, 1] = np.divmod(keys, nodes)
        names = np.arange(nodes, dtype=np.int64) if labels is None else label_array(labels)
        if len(names) != nodes:
            raise SettingError(f"{len(names)} labels do not fit {nodes} nodes. Give one for each.")
        return cls({"edges": unique, "labels": names} | more, name)

    @property
    def nodes(self) -> int:
        return len(self.labels)

    @property
    def edges(self) -> "Int[np.ndarray, 'edge 2']":
        """Each edge once, sorted: as positions i < j, or from an agent to its neighbour."""
        return self._arrays["edges"]

    @property
    def labels(self) -> "Shaped[np.ndarray, ' node']":
        """Integers if every label is a plain one, else text: 007 is not 7."""
        return self._arrays["labels"]

    @property
    def directed(self) -> bool:
        return "directed" in self._arrays

    @property
    def weights(self) -> "Float[np.ndarray, ' edge'] | None":
        """One for each of `edges`, all above 0; None if the graph has no weights."""
        return self._arrays.get("weights")

    @cached_property
    def degrees(self) -> "Int[np.ndarray, ' node']":
        """How many neighbours each node has."""
        sources = self.edges[:, 0] if self.directed else self.edges.ravel()
        return frozen(np.bincount(sources, minlength=self.nodes).astype(np.int32))

    @cached_property
    def first(self) -> "Int[np.ndarray, ' node+1']":
        """The neighbours of node i are `ends[first[i]:first[i + 1]]`."""
        return frozen(np.concatenate([[0], np.cumsum(self.degrees)]).astype(np.int32))

    @cached_property
    def ends(self) -> "Int[np.ndarray, ' arc']":
        """Each node's neighbours in turn, ascending."""
        if self.directed:
            return frozen(self.edges[:, 1].copy())
        keys = self.edges.astype(np.int64)
        keys *= self.nodes
        keys += self.edges[:, ::-1]
        keys = keys.ravel()
        keys.sort()
        keys %= self.nodes
        return frozen(keys.astype(np.int32))

    @cached_property
    def arc_weights(self) -> "Float[np.ndarray, ' arc'] | None":
        """The weight of each of `ends`."""
        if self.weights is None or self.directed:
            return self.weights
        order = np.lexsort((self.edges[:, ::-1].ravel(), self.edges.ravel()))
        return frozen(self.weights[order // 2])

    @cached_property
    def strengths(self) -> "Float[np.ndarray, ' node']":
        """The sum of the weights of each node's neighbours."""
        sources = np.repeat(np.arange(self.nodes), self.degrees)
        return frozen(np.bincount(sources, self.arc_weights, self.nodes).astype(float))

    @cached_property
    def reversed(self) -> "Graph":
        """The graph in which a node's neighbours are those who have it as a neighbour."""
        if not self.directed:
            return self
        return Graph.of(self.nodes, self.edges[:, ::-1], weights=self.weights, directed=True)

    def moved(self, places: np.ndarray, labels: np.ndarray) -> "Graph":
        """The same edges among the nodes of another graph, where node i is at `places[i]`."""
        graph = Graph.of(
            len(labels), places[self.edges], weights=self.weights, directed=self.directed
        )
        return Graph(graph._arrays | {"labels": labels.copy()}, self.name, self.notes)

    def to_networkx(self) -> "networkx.Graph":
        """A `DiGraph` if it is directed. Each edge has a `weight` if the graph has weights."""
        import networkx

        labels = self.labels.tolist()
        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        graph.add_nodes_from(labels)
        pairs = [(labels[i], labels[j]) for i, j in self.edges.tolist()]
        if self.weights is None:
            graph.add_edges_from(pairs)
        else:
            weighted = zip(pairs, self.weights.tolist(), strict=True)
            graph.add_weighted_edges_from((*pair, weight) for pair, weight in weighted)
        return graph


def footprint(graph: Graph) -> int:
    """Bytes that a graph takes once its neighbour lists are built."""
    weights = 0 if graph.weights is None else 3 * graph.weights.nbytes
    return 2 * graph.edges.nbytes + weights + graph.labels.nbytes + 8 * graph.nodes + 2000
