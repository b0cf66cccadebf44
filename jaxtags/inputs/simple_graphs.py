"""From the edges that a user gave to a simple, undirected graph, saying what that leaves out."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.text_files import counted, quoted


class Weights:
    """What is lost when the weights of edges are dropped."""

    def __init__(self, values: Iterable[Any] = ()) -> None:
        self.differ = False
        self.zeros = self.negative = 0
        for value in values:
            self.add(value)

    def add(self, value: Any) -> None:
        """Count one edge's weight, which is None if it has none."""
        try:
            weight = 1.0 if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            weight = np.nan
        if weight != 1:
            self.differ = True
            self.zeros += weight == 0
            self.negative += weight < 0

    def __str__(self) -> str:
        odd = [f"{counted(self.zeros, 'edge')} of weight 0"] * bool(self.zeros)
        odd += [f"{counted(self.negative, 'edge')} of negative weight"] * bool(self.negative)
        also = f" That includes {' and '.join(odd)}: delete any that is no tie." if odd else ""
        return f"weights were dropped, so every edge counts alike.{also}"


def one_way(pairs: np.ndarray) -> np.ndarray:
    """Whether each pair of positions lacks its reverse."""
    base = int(pairs.max(initial=0)) + 1
    return ~np.isin(pairs @ np.array([1, base]), pairs @ np.array([base, 1]))


def check_mutual(
    labels: Sequence[Any],
    pairs: np.ndarray,
    evidence: str,
    fix: str,
    assumed: list[str],
    arcs: Sequence[int] | None = None,
) -> None:
    """Refuse directed edges, unless each has its reverse: then they are an undirected graph.

    `arcs` are the indices of the directed `pairs`, if not all are. A note is added to `assumed`.
    """
    if arcs is not None and len(arcs) < len(pairs):
        pairs = np.concatenate([pairs, np.delete(pairs, np.array(arcs, int), axis=0)[:, ::-1]])
    if (lone := one_way(pairs)).any():
        source, target = (quoted(str(labels[i])) for i in pairs[lone.argmax()])
        raise SettingError(
            f"the graph is directed: {evidence}, and {source} to {target} has no edge back. "
            f"To make it undirected, {fix}; each edge then counts both ways."
        )
    assumed.append("every directed edge is listed both ways, so the graph is undirected.")


def distinct_names(ids: list[Any], names: dict[str, list[Any]], assumed: list[str]) -> list[Any]:
    """The first kind of `names` that the nodes have, if it tells all apart, or else their ids."""
    for key, values in names.items():
        given = [str(value) for value in values if value not in (None, "")]
        if len(set(given)) == len(ids):
            return values
        if given:
            assumed.append(f"not every node has a {key} of its own, so ids stand in for them.")
            break
    return ids


def assemble(
    nodes: int,
    pairs: np.ndarray,
    labels: Iterable[Any] | None,
    name: str | None,
    *,
    weights: Weights | None = None,
    assumed: Iterable[str] = (),
) -> Graph:
    """The graph of these pairs, with a note of what was read and a warning of what was dropped."""
    graph = Graph.of(nodes, pairs, labels, name)
    if nodes < 2:
        raise SettingError(f"the graph has {counted(nodes, 'node')}. Give one with at least 2.")
    loops = int(np.count_nonzero(pairs[:, 0] == pairs[:, 1]))
    if weights and weights.differ:
        warnings.warn(f"{graph}: {weights}", stacklevel=2)
    if loops:
        warnings.warn(f"{graph}: dropped {counted(loops, 'self-loop')}.", stacklevel=2)
    read = f"read {counted(nodes, 'node')} and {counted(len(graph.edges), 'edge')}"
    if repeats := len(pairs) - loops - len(graph.edges):
        read += f", after merging {counted(repeats, 'repeat')}"
    if isolated := int(np.count_nonzero(graph.degrees == 0)):
        read += f"; {counted(isolated, 'node')} without neighbours"
    return graph.noting(*assumed, read + ".")


def weights_of(values: np.ndarray) -> Weights:
    """The weights of many edges at once."""
    weights = Weights()
    weights.differ = bool(np.any(values != 1))
    weights.zeros, weights.negative = int(np.sum(values == 0)), int(np.sum(values < 0))
    return weights


def from_entries(
    labels: Sequence[Any],
    pairs: np.ndarray,
    values: np.ndarray,
    name: str,
    assumed: list[str],
    fix: str = "write each entry on both sides of the diagonal",
) -> Graph:
    """The graph of a square matrix in a file, from the places and values that are not 0."""
    check_mutual(labels, pairs, "the matrix is not symmetric", fix, [])
    there, back = (np.lexsort(ends) for ends in (pairs.T, pairs.T[::-1]))
    if (differ := ~np.isclose(values[there], values[back], rtol=1e-6, atol=0)).any():
        one, other = (quoted(str(labels[i])) for i in pairs[there[differ.argmax()]])
        raise SettingError(
            f"the graph is directed: {one} and {other} have another weight each way. To make it "
            "undirected, write 1 for both, or load the matrix in Python and give matrix + matrix.T."
        )
    weights = weights_of(values[pairs[:, 0] < pairs[:, 1]])
    upper = pairs[pairs[:, 0] <= pairs[:, 1]]
    return assemble(len(labels), upper, labels, name, weights=weights, assumed=assumed)
