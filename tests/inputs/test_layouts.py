"""A random graph, written in any layout, comes back as itself or with a message that says why."""

import io
import random
import string
import warnings
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from scipy.io import mmwrite

from jaxtags.errors import SettingError
from jaxtags.inputs.networks import read_network

GRAPHS = 20
NAMES = (
    lambda rng, n: range(n),
    lambda rng, n: range(1, n + 1),
    lambda rng, n: rng.sample(range(2000), n),
    lambda rng, n: rng.sample(string.ascii_lowercase, n),
    lambda rng, n: [f"p{i}" for i in range(n)],
    lambda rng, n: ["".join(rng.choices(string.ascii_uppercase, k=6)) for _ in range(n)],
)


def random_graph(rng):
    """Sparse or dense, of 4 to 20 nodes that each have an edge."""
    n = rng.randint(4, 20)
    graph = nx.gnp_random_graph(n, rng.choice([0.05, 0.2, 0.6]), seed=rng.randrange(10**9))
    for node in list(nx.isolates(graph)):
        graph.add_edge(node, rng.choice([other for other in range(n) if other != node]))
    return nx.relabel_nodes(graph, dict(enumerate(rng.choice(NAMES)(rng, n))))


def edges(graph, rng):
    """In networkx's order, or in none."""
    if rng.random() < 0.5:
        return list(graph.edges)
    return [tuple(rng.sample(edge, 2)) for edge in rng.sample(list(graph.edges), graph.size())]


def text(rows, rng, header=()):
    separator = rng.choice(",;\t ")
    return "".join(separator.join(map(str, row)) + "\n" for row in [header, *rows] if len(row))


def listed(header=(), before=lambda i, rng: (), after=lambda rng: ()):
    def write(graph, rng):
        rows = [(*before(i, rng), *e, *after(rng)) for i, e in enumerate(edges(graph, rng))]
        return text(rows, rng, header)

    return write


def contacts(header=(), after=()):
    def write(graph, rng):
        rows = edges(graph, rng)
        rows += rng.choices(rows, k=rng.choice([0, 3 * len(rows)]))
        clock = rng.choice(
            [
                lambda i: i,
                lambda i: 20 * (i // 2 + 1),
                lambda i: 1560396500 + 20 * i,
                lambda i: i + 0.5,
                lambda i: f"2019-06-{1 + i % 28:02}",
            ]
        )
        return text([(clock(i), *edge, *after) for i, edge in enumerate(rows)], rng, header)

    return write


def matrix(top, side, diagonal="0", weight=lambda rng: 1):
    def write(graph, rng):
        weights = {frozenset(edge): weight(rng) for edge in graph.edges}
        rows = [
            [a] * side + [diagonal if a == b else weights.get(frozenset((a, b)), 0) for b in graph]
            for a in graph
        ]
        header = [""] * side + list(graph) if top else []
        return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows] if row)

    return write


def neighbor_lists(graph, rng):
    return text([(node, *graph[node]) for node in graph], rng)


def counts_first(graph, rng):
    counts = rng.choice([(len(graph), graph.size()), (len(graph), len(graph), graph.size())])
    return text(edges(graph, rng), rng, counts)


def saved(write):
    def written(graph, rng):
        stream = io.BytesIO()
        write(graph, stream)
        return stream.getvalue().decode()

    return written


def frame(graph):
    return nx.to_pandas_edgelist(graph)


def small(rng):
    return (rng.randint(1, 9),)


# Layouts that show what they are, and so must be read. Those marked False lose the labels.
PLAIN = {
    "two columns": (listed(), True),
    "source and target": (listed(("source", "target")), True),
    "weights": (listed(after=small), True),
    "named weights": (listed(("ego", "alter", "weight"), after=small), True),
    "edge ids": (listed(("id", "node1", "node2"), before=lambda i, rng: (i,)), True),
    "pandas": (lambda graph, rng: frame(graph).to_csv(), True),
    "t i j": (contacts(("t", "i", "j")), True),
    "t i j Ci Cj": (contacts(("t", "i", "j", "Ci", "Cj"), ("1A", "1A")), True),
    "time,id1,id2": (contacts(("time", "id1", "id2")), True),
    "timestamp,who,whom": (contacts(("timestamp", "who", "whom")), True),
    "labelled matrix": (matrix(True, True), True),
    "matrix with NA": (matrix(True, True, "NA"), True),
    "matrix of weights": (matrix(True, True, "", lambda rng: rng.randint(1, 30)), True),
    "matrix under names": (matrix(True, False), True),
    "matrix beside names": (matrix(False, True), True),
    "bare matrix": (matrix(False, False), False),
    "bare matrix of weights": (matrix(False, False, weight=lambda rng: rng.random()), False),
    "DataFrame": (lambda graph, rng: pd.DataFrame(nx.to_numpy_array(graph)).to_csv(), False),
    "networkx edges": (saved(nx.write_edgelist), True),
    "networkx lists": (saved(nx.write_adjlist), True),
    "GraphML": (saved(nx.write_graphml_xml), True),
    "GEXF": (saved(nx.write_gexf), True),
    "GML": (saved(nx.write_gml), True),
    "Pajek": (saved(nx.write_pajek), True),
    "Pajek's arcs": (saved(lambda graph, to: nx.write_pajek(graph.to_directed(), to)), True),
    "graph6": (saved(nx.write_graph6), False),
    "Matrix Market": (saved(lambda graph, to: mmwrite(to, nx.to_scipy_sparse_array(graph))), False),
}
# Layouts that have a second reading, and the words that name it.
AMBIGUOUS = {
    "times, no header": (contacts(), "columns="),
    "times and weights": (contacts(after=(2,)), "columns="),
    "times under another name": (contacts(("Zeit", "wer", "wen")), "columns="),
    "row numbers": (listed(before=lambda i, rng: (i,)), "columns="),
    "unknown header": (listed(("caller", "callee")), "header"),
    "counts": (counts_first, "counts"),
    "lists of neighbours": (neighbor_lists, "neighbours"),
}


def read(content):
    """The graph or None, and every message."""
    Path("graph").write_text(content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = read_network("network", "./graph")
        except SettingError as error:
            return None, [str(error)]
    return found, [str(each.message) for each in caught]


def is_same(found, graph, labelled=True):
    name = str if labelled else {node: str(i) for i, node in enumerate(graph)}.get
    names = [str(label) for label in (found.labels if labelled else range(found.nodes))]
    pairs = {frozenset((names[i], names[j])) for i, j in found.edges}
    return len(names) == len(graph) and pairs == {frozenset(map(name, e)) for e in graph.edges}


def samples(layout, write):
    rng = random.Random(layout)
    graphs = (random_graph(rng) for _ in range(GRAPHS))
    # A file is warned of only once, so one that comes twice is left out.
    return {write(graph, rng): graph for graph in graphs}.items()


@pytest.mark.parametrize("layout", PLAIN)
def test_a_layout_that_shows_what_it_is_is_read(layout):
    write, labelled = PLAIN[layout]
    for content, graph in samples(layout, write):
        found, messages = read(content)
        assert found is not None, (content, messages)
        assert is_same(found, graph, labelled), (content, messages)


@pytest.mark.parametrize("layout", AMBIGUOUS)
def test_no_layout_is_silently_another_graph(layout):
    write, cause = AMBIGUOUS[layout]
    for content, graph in samples(layout, write):
        found, messages = read(content)
        named = any(cause in message for message in messages)
        assert named or (found is not None and is_same(found, graph)), (content, messages)


def test_a_list_of_edges_beside_an_index_of_text_is_still_read():
    Path("ties.csv").write_text(",giver,taker\nfirst,1,2\nsecond,2,3\nthird,3,4\n")
    with pytest.warns(UserWarning, match="may be a matrix.*columns="):
        graph = read_network("network", "ties.csv")
    assert (graph.nodes, len(graph.edges)) == (4, 3)
