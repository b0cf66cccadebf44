"""Graphs as arrays, their families, and graphs that users hold in Python."""

import copy
import io
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from jaxtags.errors import SettingError
from jaxtags.inputs import families
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.networks import read_network
from jaxtags.inputs.recent import Cache

pytestmark = pytest.mark.filterwarnings("error")

# A hub, a triangle, a leaf and an isolated node.
EDGES = [[0, 1], [0, 2], [0, 3], [1, 2]]
UNEVEN = Graph.of(5, EDGES)
MATRIX = nx.to_numpy_array(UNEVEN.to_networkx())


def test_edges_are_sorted_and_unique_and_neighbours_ascend():
    graph = Graph.of(5, [[2, 1], [3, 0], [0, 2], [1, 2], [4, 4], [1, 0]])
    assert graph.edges.tolist() == EDGES
    assert graph.degrees.tolist() == [3, 2, 2, 1, 0]
    assert graph.first.tolist() == [0, 3, 5, 7, 8, 8]
    assert graph.ends.tolist() == [1, 2, 3, 0, 2, 0, 1, 0]
    assert {array.dtype for array in (graph.edges, graph.first, graph.ends)} == {np.dtype("int32")}


def test_positions_whose_product_passes_int32_are_kept():
    graph = Graph.of(100_000, np.array([[99_999, 99_998]], np.int32))
    assert graph.edges.tolist() == [[99_998, 99_999]]
    assert graph.ends.tolist() == [99_999, 99_998]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (["7", "-3"], [7, -3]),
        (["7", "007"], ["7", "007"]),
        (["0", "-0"], ["0", "-0"]),
        ([1, 2**63], ["1", str(2**63)]),
        ([(0, 1), "=a"], ["(0, 1)", "=a"]),
    ],
)
def test_labels_are_integers_only_if_they_read_back_the_same(given, kept):
    assert list(Graph.of(2, [[0, 1]], given).to_networkx()) == kept


def test_the_digest_follows_the_content_alone():
    assert {Graph.of(5, EDGES[::-1], range(5), "other.csv"), UNEVEN} == {UNEVEN}
    others = [Graph.of(6, EDGES), Graph.of(5, EDGES[1:]), Graph.of(5, EDGES, "abcde"), UNEVEN]
    assert len(set(others)) == 4
    # Stored runs hold digests, so this one may never change.
    assert repr(others[2]) == "Graph('graph-2b25e75c')"


def test_a_graph_survives_saving_and_pickling_and_cannot_be_changed(tmp_path):
    graph = Graph.of(5, EDGES, "aébcd", "mine.csv").noting("read.")
    graph.save(tmp_path / "kept")
    stream = io.BytesIO()
    graph.save(stream)
    stream.seek(0)
    pickled = pickle.loads(pickle.dumps(graph))
    assert pickled.notes == ("mine.csv: read.",)
    loaded = [Graph.load(file, "mine.csv") for file in (tmp_path / "kept", stream)]
    for again in (pickled, copy.deepcopy(graph), *loaded):
        assert (again, str(again), again.labels.tolist()) == (graph, "mine.csv", list("aébcd"))
        with pytest.raises(ValueError, match="read-only"):
            again.edges[0, 0] = 1
        with pytest.raises(AttributeError):
            again.name = "other"


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        ("ring", nx.circulant_graph(30, [1, 2])),
        ("star", nx.star_graph(29)),
        ("complete", nx.complete_graph(30)),
        ("small_world", nx.watts_strogatz_graph(30, 4, 0.3, seed=5)),
        ("scale_free", nx.barabasi_albert_graph(30, 2, seed=5)),
        ("random_regular", nx.random_regular_graph(4, 30, seed=5)),
        ("erdos_renyi", nx.fast_gnp_random_graph(30, 4 / 29, seed=5)),
    ],
)
def test_a_family_is_networkx_graph_of_that_name(family, expected):
    graph = families.generate(family, 30, 4, 0.3, 5)
    assert graph.labels.tolist() == list(range(30))
    assert graph.edges.tolist() == sorted(map(sorted, expected.edges))
    if family != "erdos_renyi":
        assert families.edge_count(family, 30, 4) == len(graph.edges)


@pytest.mark.parametrize("degree", [1, 32, 33, 39, 40, 46, 78, 79])
def test_a_regular_graph_exists_at_every_degree(degree):
    assert set(families.generate("random_regular", 80, degree, 0, 0).degrees) == {degree}


def test_switching_gives_the_spectrum_of_a_random_regular_graph():
    # A random graph's second eigenvalue is near 2 sqrt(d (1 - d/n)). Leftover order would raise it.
    graphs = [families.generate("random_regular", 200, 50, 0, seed) for seed in range(2)]
    assert graphs[0] != graphs[1]
    for graph in graphs:
        spectrum = np.linalg.eigvalsh(nx.to_numpy_array(graph.to_networkx()))
        assert np.abs(spectrum[:-1]).max() == pytest.approx(2 * np.sqrt(50 * 0.75), rel=0.1)


@pytest.mark.parametrize(
    ("family", "nodes", "degree", "message"),
    [
        ("ring", 10, 3, "degree=3: .*even.* 2 or 4"),
        ("small_world", 10, 9, "degree=9: .*Give 8\\."),
        ("scale_free", 10, 1, "degree=1: .*Give 2\\."),
        ("erdos_renyi", 10, 10, "degree=10: .*at most 9"),
        ("random_regular", 9, 3, "degree=3: .*odd"),
        ("complete", 10**6, 8, "nodes=1000000: .*499,999,500,000 edges.*20,000,000"),
        ("scale_free", 10**6, 20, "limit is 5,000,000"),
        ("star", 10**7, 8, "5,000,000"),
        ("small_world", 2500, 2498, "too dense"),
    ],
)
def test_impossible_and_huge_graphs_are_refused(family, nodes, degree, message):
    with pytest.raises(SettingError, match=message):
        families.generate(family, nodes, degree, 0.1, 0)


def test_threads_share_one_generated_graph_whatever_it_does_not_use():
    with ThreadPoolExecutor(4) as pool:
        graphs = list(pool.map(lambda p: families.generate("scale_free", 999, 4, p, 1), range(8)))
    assert all(graph is graphs[0] for graph in graphs)


def test_the_cache_forgets_what_was_used_longest_ago():
    cache, made = Cache(len, room=4), []
    for key in ["aa", "bb", "aa", "cc", "aa", "bb", "too large", "too large", "bb"]:
        cache.get(key, lambda key=key: made.append(key) or key)
    assert made == ["aa", "bb", "cc", "bb", "too large", "bb"]


@pytest.mark.parametrize("typed", ["small_world", "Small-World", " SMALL WORLD"])
def test_a_family_is_read_in_any_spelling(typed):
    assert read_network("network", typed) == "small_world"


@pytest.mark.parametrize(
    "convert",
    [
        np.asarray,
        np.ndarray.tolist,
        lambda matrix: matrix > 0,
        lambda matrix: matrix.astype(np.float16),
        lambda matrix: jnp.asarray(matrix.astype(np.float32)),
        pd.DataFrame,
        sparse.csr_matrix,
        sparse.dok_array,
        nx.from_numpy_array,
        lambda matrix: nx.MultiGraph(nx.from_numpy_array(matrix)),
    ],
)
def test_matrices_and_networkx_graphs_give_the_same_graph(convert):
    graph = read_network("network", convert(MATRIX))
    assert graph == UNEVEN
    assert "5 nodes and 4 edges; 1 node without neighbours" in graph.notes[-1]


def test_a_stored_zero_is_no_edge_and_stays_in_the_users_matrix():
    matrix = sparse.csr_array(([1, 1, 0], ([0, 1, 2], [1, 0, 0])), shape=(3, 3))
    assert read_network("network", matrix).edges.tolist() == [[0, 1]]
    assert matrix.nnz == 3


def test_a_data_frame_is_matched_by_its_labels():
    table = pd.DataFrame(MATRIX, index=list("abcde"), columns=list("abcde"))
    assert read_network("network", table[list("edcab")]) == Graph.of(5, EDGES, "abcde")


@pytest.mark.parametrize("convert", [np.asarray, nx.from_numpy_array])
def test_weights_and_self_loops_are_dropped_with_a_warning(convert):
    with pytest.warns(UserWarning, match="weights were dropped"):
        assert read_network("network", convert(2.5 * MATRIX)) == UNEVEN
    with pytest.warns(UserWarning, match="5 self-loops"):
        assert read_network("network", convert(MATRIX + np.eye(5))) == UNEVEN


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("scalefree", "Did you mean scale_free"),
        ("well-mixed", "called complete"),
        ("hexagonal", "neighborhood=hexagonal"),
        (nx.DiGraph([(0, 1)]), "directed.*edge_direction=out"),
        (np.triu(MATRIX), "'0' to '1' has no edge back.*edge_direction=out"),
        ([[0, 1], [2, 0]], "directed"),
        (EDGES, r"shape \(4, 2\).*networkx.Graph"),
        ([[0, 1], [1]], "differ in length"),
        ([[0, np.nan], [np.nan, 0]], r"\[0, 1\] is nan"),
        ([["a", "b"], ["b", "a"]], "real numbers"),
        (nx.Graph([(1, "1")]), "two nodes have the label '1'"),
        (nx.Graph(), "0 nodes"),
        (sparse.coo_array((10**9, 10**9)), "limit is 5,000,000"),
        (7, "give a file"),
    ],
)
def test_what_is_no_undirected_graph_is_refused(value, message):
    with pytest.raises(SettingError, match=f"^network=.*{message}"):
        read_network("network", value)


def test_the_readers_import_no_heavy_library():
    code = (
        "import sys; from jaxtags.inputs import networks, point_tables, start_files;"
        "print({'jax', 'networkx', 'scipy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("typed", [None, "null", "Torus"])
def test_the_torus_is_no_network(typed):
    assert read_network("network", typed) is None


def test_several_networks_are_not_taken_for_a_matrix():
    with pytest.raises(SettingError, match="only one network"):
        read_network("network", ["ring", nx.path_graph(2)])
