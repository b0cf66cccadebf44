"""Graphs small enough for exact laws, and a check of whole states against such a law."""

import networkx as nx
import numpy as np
import pytest

from tests.support import exact


def graph_of(nodes, edges):
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(edges)
    return graph


# Each has a hub, a triangle, a leaf and an isolated node.
SMALL = graph_of(5, [(0, 1), (0, 2), (0, 3), (1, 2)])
UNEVEN = graph_of(9, [*((0, j) for j in range(1, 7)), (1, 2), (2, 3), (3, 7), (1, 3)])


def torus_graph(m, n):
    steps = exact.neighbors(m)
    return {
        i * n + j: [(i + a) % n * n + (j + b) % n for a, b in steps] for i, j in np.ndindex(n, n)
    }


def assert_states_follow(samples, states):
    """As whole states, and node by node, where a small bias is plainer."""
    codes = {tuple(-1 if c is None else c for c in state): k for k, state in enumerate(states)}
    chances = np.array(list(states.values()))
    assert chances.sum() == pytest.approx(1)
    assert set(map(tuple, samples.tolist())) <= codes.keys()
    exact.assert_follows(np.array([codes[tuple(row)] for row in samples.tolist()]), chances)
    values = np.array(list(codes)) + 1
    each = [np.bincount(column, chances, values.max() + 1) for column in values.T]
    exact.assert_follows(samples + 1, np.array(each))
