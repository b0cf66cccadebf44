"""Weights, directions and a second graph, from every format that can hold them."""

import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite

from jaxtags.errors import SettingError
from jaxtags.inputs import graph as graphs
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.networks import (
    check_weighted,
    matched,
    read_edge_direction,
    read_edge_weight,
    read_network,
)
from tests.support.network_files import read

pytestmark = pytest.mark.filterwarnings("error")

# Unequal weights each way, a node that points to nobody, and one that nobody points to.
MATRIX = np.array([[0, 2, 0, 0], [5, 0, 1e-14, 0], [0, 0, 0, 0], [1, 0, 0.5, 0]])


def dense(graph):
    """w(i, j), with the nodes in the order of their labels."""
    found = graph.to_networkx()
    assert found.is_directed() == graph.directed
    return nx.to_numpy_array(found, sorted(found))


def edges(graph):
    """As "ab" for the edge from a to b, with its weight."""
    return {f"{a}{b}": w for a, b, w in graph.to_networkx().edges(data="weight")}


def as_networkx(matrix):
    """Weights of 1 are omitted."""
    kind = nx.Graph if np.array_equal(matrix, matrix.T) else nx.DiGraph
    graph = nx.from_numpy_array(matrix, create_using=kind)
    for *_, data in graph.edges(data=True):
        if data["weight"] == 1:
            data.clear()
    return graph


def saved(write, convert=as_networkx):
    def source(matrix):
        with Path("saved.mtx").open("wb") as stream:
            write(convert(matrix), stream)
        return "saved.mtx"

    return source


def listed(matrix):
    return nx.to_pandas_edgelist(nx.from_numpy_array(matrix, create_using=nx.DiGraph))


SOURCES = {
    "NumPy": np.asarray,
    "SciPy": sparse.csr_array,
    "DataFrame": pd.DataFrame,
    "networkx": as_networkx,
    "GraphML": saved(nx.write_graphml_xml),
    "GEXF": saved(nx.write_gexf),
    "GML": saved(nx.write_gml),
    "Pajek": saved(nx.write_pajek),
    "braces": saved(nx.write_edgelist, lambda matrix: as_networkx(matrix).to_directed()),
    "list": saved(pd.DataFrame.to_csv, listed),
    "table": saved(pd.DataFrame.to_csv, pd.DataFrame),
    "coordinates": saved(lambda matrix, to: mmwrite(to, matrix), sparse.coo_array),
    "array": saved(lambda matrix, to: mmwrite(to, matrix), np.asarray),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_format_gives_the_same_weights_in_each_direction(kind):
    both = MATRIX + MATRIX.T
    for matrix, expected in [
        (MATRIX, {"out": MATRIX, "in": MATRIX.T, "both": both}),
        (both, dict.fromkeys(["out", "in", "both", None], both)),
    ]:
        source = SOURCES[kind](matrix)
        for direction, weights in expected.items():
            graph = read_network("network", source, None, True, direction)
            assert graph.directed == (direction in ("out", "in"))
            np.testing.assert_array_equal(dense(graph), weights)
            with pytest.warns(UserWarning, match="dropped.*give edge_weight=(true|weight)"):
                plain = read_network("network", source, None, None, direction)
            assert plain.weights is None
            np.testing.assert_array_equal(dense(plain), weights > 0)


ROWS = st.lists(st.tuples(*2 * [st.sampled_from("abc")], st.integers(0, 2), st.booleans()))


@given(ROWS, st.sampled_from(["out", "in", "both"]), st.sampled_from([True, "rows"]))
def test_rows_add_up_unless_the_graph_is_listed_twice(rows, direction, weight):
    rows = [("a", "b", 0, True), ("b", "c", 0, True), *rows]
    arcs, lines = np.zeros((2, 3, 3))
    for a, b, w, is_arc in rows:
        if a != b:
            (arcs if is_arc else lines)["abc".index(a), "abc".index(b)] += (
                w if weight is True else 1
            )
    twice = weight is True and np.array_equal(arcs, arcs.T)
    lines = lines if twice and np.array_equal(lines, lines.T) else lines + lines.T
    arcs = {"out": arcs, "in": arcs.T, "both": arcs if twice else arcs + arcs.T}[direction]
    text = "Source,Target,Weight,Type\n" + "".join(
        f"{a},{b},{w},{'Directed' if is_arc else 'Undirected'}\n" for a, b, w, is_arc in rows
    )
    with warnings.catch_warnings(action="ignore"):  # of self-loops
        graph = read(text, weight=weight, direction=direction)
    np.testing.assert_array_equal(dense(graph), arcs + lines)


GEXF = (
    '<gexf><graph><attributes class="edge">{}</attributes><nodes><node id="a"/><node id="b"/>'
    '<node id="c"/></nodes><edges><edge source="a" target="b"/>\n'
    '<edge source="b" target="c"><attvalues>{}</attvalues></edge></edges></graph></gexf>'
)
GRAPHML = (
    '<graphml><key id="d" for="edge" attr.name="{}">{}</key><graph edgedefault="undirected">'
    '<node id="a"/><node id="b"/><node id="c"/><edge source="a" target="b"/>\n'
    '<edge source="b" target="c">{}</edge></graph></graphml>'
)
GML = (
    'graph [\nnode [ id 1 label "a" ] node [ id 2 label "b" ] node [ id 3 label "c" ]\n'
    "edge [ source 1 target 2 ]\nedge [ source 2 target 3 {} ] ]"
)
PAJEK = "*Vertices 3\n1 a\n2 b\n3 c\n*Edges\n1 2 c Blue\n2 3 {}\n"
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n% a remark\n3 3 2\n2 1 1\n3 2 {}\n"


@pytest.mark.parametrize(
    ("content", "weight", "direction", "expected"),
    [
        ("a b 7 2\nb c 8 3\na b 9 4\n", 4, None, {"ab": 6, "bc": 3}),
        ("a b 2\nb a 2\nb c 3\n", 3, None, {"ab": 4, "bc": 3}),
        ("a b .1\na b .2\nb a .3\n", 3, None, {"ab": pytest.approx(0.3)}),
        ("Target,Source,n\na,b,2\n", "n", "out", {"ba": 2}),
        ("a b\nb a\n", "rows", None, {"ab": 2}),
        ("t,i,j\n20,a,b\n40,b,a\n60,a,b\n", "rows", "in", {"ab": 1, "ba": 2}),
        ("ego,alter,tie\n1,2,1\n1,3,0\n2,3,0\n", "tie", None, {"12": 1}),
        (
            "x,y,Calls,weight\n1,2,3,9\n2,3,1,9\n3,1,2,9\n",
            "calls",
            "out",
            {"12": 3, "23": 1, "31": 2},
        ),
        ("# who whom calls\na b 2\n", "calls", None, {"ab": 2}),
        ("from;to;weight\na;b;1,250\nb;c;1E-3\n", True, None, {"ab": 1.25, "bc": 0.001}),
        ("a b {'n': 2, 'weight': 9}\nb c {}\n", "n", None, {"ab": 2, "bc": 1}),
        ("% sym posweighted\n1 2 3 1999\n", True, "out", {"12": 3, "21": 3}),
        ("% asym unweighted\n1 2 1 1999\n", True, "in", {"21": None}),
        ("# Undirected graph\n1 2\n", None, "out", {"12": None, "21": None}),
        ("from,to,directed\na,b,true\nb,c,false\n", None, "in", dict.fromkeys(["ba", "bc", "cb"])),
        (",a,b,c\na,,2,\nb,,,3\nc,,,\n", True, None, {"ab": 2, "bc": 3}),
        (",b,a\na,2,0\nb,0,0\n", True, "out", {"ab": 2}),
        (PAJEK.format("2\n*Arcs\n3 1 4"), 3, "out", {"ab": 1, "ba": 1, "bc": 2, "cb": 2, "ca": 4}),
        ("*Vertices 2\n*Arcs\n1 2 2\n2 1 5\n", True, None, {"12": 7}),
        ("*Vertices 3 1\n*Matrix\n2 3\n", "weight", "out", {"12": 2, "13": 3}),
        (GML.format("value 3"), True, None, {"ab": 1, "bc": 3}),
        (GML.format("my-tie 1e-5 weight 9"), "my-tie", None, {"ab": 1, "bc": 1e-5}),
        (GML.format("directed 1"), None, "out", dict.fromkeys(["ab", "ba", "bc"])),
        (GRAPHML.format("n", "", '<data key="d">3</data>'), "n", None, {"ab": 1, "bc": 3}),
        (MARKET.format("+2.5"), 3, None, {"12": 1, "23": 2.5}),
        (
            GEXF.format(
                '<attribute id="0" title="n"><default>2</default></attribute>',
                '<attvalue for="0" value="3"/>',
            ),
            "n",
            None,
            {"ab": 2, "bc": 3},
        ),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_files_give_their_weights_and_directions(content, weight, direction, expected):
    assert edges(read(content, weight=weight, direction=direction)) == expected


@pytest.mark.parametrize(
    ("content", "advice", "expected"),
    [
        ("ego,alter,tie\n1,2,1\n1,3,0\n2,3,0\n", "tie", {"12": 1}),
        ("a b 2\nb c 0\n", "3", {"ab": 2}),
        ("from,to,phone calls\na,b,2\n", "3", {"ab": 2}),
        (GEXF.format("", '<attvalue for="weight" value="3"/>'), "true", {"ab": 1, "bc": 3}),
        (GRAPHML.format("weight", "<default>2</default>", ""), "true", {"ab": 2, "bc": 2}),
        (GRAPHML.format("n", "", '<data key="weight">3</data>'), "true", {"ab": 1, "bc": 3}),
        (GML.format("Weight 3"), "true", {"ab": 1, "bc": 3}),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_the_warning_names_the_setting_that_keeps_the_weights(content, advice, expected):
    with pytest.warns(UserWarning, match=f"weights were dropped.*edge_weight={advice}\\.$"):
        graph = read(content)
    assert graph.weights is None and not graph.directed
    assert edges(read(weight=read_edge_weight("edge_weight", advice))) == expected


def test_a_column_of_weights_makes_three_rows_of_numbers_a_list():
    with pytest.warns(UserWarning, match="may be a matrix"):
        assert edges(read("0 1 5\n1 0 2\n1 2 0\n", weight=3)) == {"01": 7}


@pytest.mark.parametrize(
    ("template", "weight", "place"),
    [
        (
            "who,whom,weight\na,b,1\n# a remark\nb,c,{}\n",
            True,
            "in row 4, the edge from 'b' to 'c'",
        ),
        ("a b {{}}\nb c {{'weight': {}}}\n", True, "row 2"),
        (GEXF.format("", '<attvalue for="n" value="{}"/>'), "n", "line 2"),
        (GRAPHML.format("weight", "", '<data key="d">{}</data>'), True, "line 2"),
        (GML, True, "line 4"),
        (PAJEK, True, "line 7"),
        (MARKET, True, "row 5"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_bad_weight_is_refused_with_its_row(template, weight, place):
    for bad, problem in [
        ("-2", "-2, which is negative"),
        ("much", "much"),
        ("NA", "NA"),
        ("inf", "inf"),
        ("1e39", "too large"),
        ("1e-40", "too small"),
    ]:
        with pytest.raises(SettingError, match=f"^network=g.csv: .*{place}.*{problem}"):
            read(template.format(f"weight {bad}" if template == GML else bad), weight=weight)


@pytest.mark.parametrize(
    ("content", "weight", "message"),
    [
        ("a b 2\nb c\nc d 2\n", 3, "row 2.*blank"),
        ("a,b,2\nb,c,\n", 3, "row 2.*blank"),
        ("a,b,2\nb,c,1e-999\n", 3, "row 2.*too small"),
        ("a,b,3e38\nb,a,2e38\n", 3, "add up to 5.0e\\+38"),
        ('a,b,2\nb,c,"1,250"\n', 3, "row 2.*1,250 may be 1250"),
        ("from,to,n\na,b,2\nb,c,0,5\n", "n", "row 3.*may be 0,5"),
        ("a,b,2\n", 2, "column 2, which was read as nodes.*columns="),
        ("from,to,n,n\na,b,1,2\n", "n", "columns 3 and 4 both"),
        (",a,b\na,0,-1\nb,-1,0\n", True, "row 2, column 3.*negative"),
        (",a,b\na,0,1\nb,2,0\n", True, "another weight each way.*edge_direction=both"),
        ("% asym\n1 2 1\n2 1 0\n", 3, "'1' to '2' has no edge back"),
        (
            GEXF.format("", "".join(f'<attvalue for="weight" value="{x}"/>' for x in (2, 3))),
            True,
            "'2 then 3', which is not a number",
        ),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_weights_that_cannot_be_used_are_refused(content, weight, message):
    with pytest.raises(SettingError, match=message):
        read(content, weight=weight)


def test_bad_weights_in_python_are_refused_with_their_edge():
    for bad in (-1, None, "much", np.nan, 10**400, 1j):
        with pytest.raises(SettingError, match="the edge from 'a' to 'b' has"):
            read_network("network", nx.Graph([("a", "b", {"n": bad})]), None, "n")
    with pytest.raises(SettingError, match=r"row 0, column 1.*negative"):
        read_network("network", -MATRIX, None, True, "out")


def test_notes_say_what_was_done():
    def notes(*arguments, **settings):
        return " ".join(read(*arguments, **settings).notes).replace("g.csv: ", "")

    assert notes("from,to,n\na,b,2\nb,a,3\nb,c,0\n", weight="n").endswith(
        "took the weights from column 3 ('n'). left out 1 row of weight 0. added up the two "
        "directions of each edge. read 3 nodes and 1 edge, after merging 1 repeat, with weights "
        "from 5 to 5; 1 node without neighbours."
    )
    assert "who point to it. read 3 nodes and 2 directed edges" in notes(weight=3, direction="in")
    assert "same weight, so it counts once" in notes("a b 2\nb a 2\n", weight=3)
    assert "calls undirected points both ways" in notes(PAJEK.format(1), direction="out")


@pytest.mark.parametrize(
    ("content", "weight", "offer"),
    [
        ("ego,alter,tie\na,b,2\na,b,2\n", True, "columns are 'ego', 'alter', 'tie'.*=tie"),
        ("a b 2\n", True, "3 columns and no header.*edge_weight=3"),
        ("a b\n", 3, "2 columns"),
        ("a b {'n': 2}\n", True, "edges have 'n'"),
        (GML.format("calls 2"), "cals", "edges have 'calls'"),
        (",a,b\na,0,2\nb,2,0\n", "calls", "matrix.*edge_weight=true"),
        (">>graph6<<Bg\n", True, "holds no weights"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_weights_that_no_graph_has_are_refused_with_what_there_is(content, weight, offer):
    graph = read(content, weight=weight)
    assert graph.weights is None
    with pytest.raises(SettingError, match=f"^edge_weight=.*no graph has.*g.csv: .*{offer}"):
        check_weighted("edge_weight", weight, [graph, "ring", None])


def test_one_graph_with_the_weights_is_enough():
    weighted = read("from,to,n\na,b,2\n", weight="n")
    check_weighted("edge_weight", "n", [weighted, read("a b\n", weight="n")])
    with pytest.warns(UserWarning, match="weights were dropped"):
        check_weighted("edge_weight", "n", [weighted, read("a b 2\n", weight="n")])


def test_the_limit_counts_each_direction(monkeypatch):
    monkeypatch.setattr(graphs, "MAX_EDGES", 3)
    assert len(read(PAJEK.format(1), direction="both").edges) == 2
    with pytest.raises(SettingError, match="4 edges, and the limit is 3"):
        read(direction="out")


def test_the_settings_are_read_in_any_spelling():
    typed = ["TRUE", np.True_, "3", np.int64(1), "Rows", " Calls", False, "null"]
    found = [read_edge_weight("edge_weight", value) for value in typed]
    assert repr(found) == repr([True, True, 3, 1, "rows", "Calls", None, None])
    assert [read_edge_direction("edge_direction", x) for x in ("OUT", None)] == ["out", None]
    for reader, value in [
        *((read_edge_weight, x) for x in (0, 0.5, [3])),
        (read_edge_direction, 1),
    ]:
        with pytest.raises(SettingError, match=r"^name="):
            reader("name", value)


def test_a_second_graph_takes_the_first_ones_positions():
    labels = np.array(["7", "b", "c", "d"])
    second = matched(read("d 7 2\nb d 3\n", weight=3, direction="out"), labels)
    assert second == Graph.of(4, [[3, 0], [1, 3]], labels, weights=[2, 3], directed=True)
    assert (second.name, matched(second, labels)) == ("g.csv", second)
    assert "lacks 1 node" in second.notes[-1]
    assert matched(read("3 1\n"), np.arange(4)) == Graph.of(4, [[1, 3]])


@pytest.mark.parametrize(
    ("labels", "fix"), [(np.arange(4), "from 0 to 3"), (np.array(["1", "b"]), "such as '1'")]
)
def test_a_second_graphs_unknown_nodes_are_refused(labels, fix):
    with pytest.raises(SettingError, match=f"^learning_network=g.csv: .*node '4'.*{fix}"):
        matched(read("1 4\n"), labels)
