"""Files that hold more than one plain graph, or that are easily taken for another."""

import warnings

import pytest

from jaxtags.errors import SettingError
from jaxtags.inputs.earlier import is_earlier_reading
from jaxtags.inputs.graph import Graph
from tests.support.network_files import read

pytestmark = pytest.mark.filterwarnings("error")

PATH, TRIANGLE = [[0, 1], [1, 2]], [[0, 1], [1, 2], [0, 2]]
GEXF = (
    '<gexf><graph><nodes>{}</nodes><edges><edge source="a" target="b"/>'
    '<edge source="b" target="c" {}</edge></edges></graph></gexf>'
)
NODES = '<node id="a"/><node id="b"/><node id="c"/>'
GML = (
    'graph [\n{} node [ id 1 label "a" ] node [ id 2 label "b" ] node [ id 3 label "c" ]\n'
    "edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]"
)
MARKET = "%%MatrixMarket matrix coordinate {} symmetric\n3 3 2\n2 1 1\n3 2 {}\n"


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("id,friend1,friend2\n1,2,3\n2,3,\n3,,\n", [1, 2, 3]),
        ("name,friend1,friend2\nAnn,Bob,Cy\nBob,Cy,\n", ["Ann", "Bob", "Cy"]),
        (",who,best,next\n0,1,2.0,3.0\n1,2,3.0,\n", [1, 2, 3]),
    ],
)
def test_a_header_above_lists_of_neighbours_is_skipped(content, labels):
    assert read(content, "g.adjlist") == Graph.of(3, TRIANGLE, labels)


@pytest.mark.parametrize(
    ("content", "message"),
    [("pupil,pals\nAnn,Bob,Cy\nBob,Cy\n", "is a header"), ("1,2,3\n2,3,NA\n", "'NA' was read")],
)
def test_doubtful_nodes_in_lists_of_neighbours_get_a_warning(content, message):
    with pytest.warns(UserWarning, match=message):
        read(content, "g.adjlist")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\nTotal,2,1,1\n", "matrix.*'Total' stands on only"),
        ("id,1,2,3\n1,0,4,1\n2,4,0,0\n3,1,0,0\nTotal,5,4,1\n", "matrix.*'Total' stands on only"),
        ("name,age,a,b,c\na,30,0,1,1\nb,31,1,0,0\nc,32,1,0,0\n", "matrix.*'age' stands on only"),
        ("name,a,b,c\na,0,1,1\nb,1,0,0\n", "matrix.*'c' stands on only"),
        (",a,b,c,notes\na,0,1,1,x\nb,1,0,0,y\nc,1,0,0,z\n", "row 2, column 5 has 'x'.*matrix"),
        ("name,a,b,c\na,x,1,1\nb,1,x,0\nc,1,0,x\n", "row 2, column 2 has 'x'.*matrix"),
        ("name,a,b,c\na,0,1,1\nb,1,0,?\nc,1,0,0\n", "row 3, column 4 has '\\?'.*matrix"),
        ("name,a,b,Total\na,0,1,1\nb,1,0,1\nTotal,1,1,2\n", "'Total', holds the sums"),
        ("a\tb\nb c\nc\td\n", "row 2 has spaces where the others have tabs"),
        (MARKET.format("real", "0x1"), "row 4 has '3 2 0x1'"),
    ],
)
def test_a_flaw_is_refused_by_its_name(content, message):
    with pytest.raises(SettingError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GEXF.format(NODES, 'start="1" end="2">'), "have times"),
        (GEXF.format(NODES, '><spells><spell start="1"/></spells>'), "have times"),
        (GEXF.format(NODES, 'kind="enemy">'), "2 kinds of edges"),
        ("*Vertices 3\n1 a\n2 b\n3 c\n*Edges\n1 2 1 [1-2]\n2 3 [3,5-*]\n", "times, as in line 6"),
        (GEXF.format(f'<node id="x"><nodes>{NODES}</nodes></node>', ">"), "left out 1 group"),
        (GEXF.format('<node id="x"/>' + NODES.replace("/", ' pid="x"/'), ">"), "left out 1 group"),
        (GML.format('node [ id 0 label "a" isGroup 1 ]'), "left out 1 group"),
        (
            '<graphml><graph><node id="x" yfiles.foldertype="group"><graph>'
            f'{NODES}</graph></node><edge source="a" target="b"/><edge source="b" target="c"/>'
            "</graph></graphml>",
            "left out 1 group",
        ),
    ],
    ids=lambda value: value[-40:],
)
def test_what_is_more_than_a_graph_gets_a_warning(content, message):
    with pytest.warns(UserWarning, match=message):
        assert read(content) == Graph.of(3, PATH, "abc")


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ('*Vertices 3\n1 "a  "\n2 " b"\n3 "c [1]"\n*Edges\n1 2\n2 3\n', ["a", "b", "c [1]"]),
        ('*Vertices 3\n1 "a "\n2 "a"\n3 "c"\n*Edges\n1 2\n2 3\n', ["a ", "a", "c"]),
        (GML.format("").replace('"a"', '"a  "'), "abc"),
        (GML.format("").replace("id 2", "id 2 isGroup 1"), "abc"),
        ("1  2\n" + 5 * "2\t3\n", [1, 2, 3]),
        (300 * "1\t2\n" + "2 3\n", [1, 2, 3]),
        (MARKET.format("real", "+1.0"), [1, 2, 3]),
        (MARKET.format("real", "0.1D+01"), [1, 2, 3]),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_spaces_and_spellings_do_not_change_the_graph(content, labels):
    assert read(content) == Graph.of(3, PATH, labels)


@pytest.mark.parametrize("fraction", ["0.5", "0,5"])
def test_a_fraction_in_a_matrix_of_integers_is_an_edge(fraction):
    with pytest.warns(UserWarning, match="weights were dropped"):
        assert read(MARKET.format("integer", fraction)) == Graph.of(3, PATH, [1, 2, 3])


@pytest.mark.parametrize(
    ("name", "content", "kept"),
    [
        (
            "g.adjlist",
            "id,friend\n1,2\n2,3\n",
            Graph.of(5, [[0, 1], [2, 3], [3, 4]], ["id", "friend", 1, 2, 3]),
        ),
        ("g.gml", GML.format("node [ id 0 isGroup 1 ]"), Graph.of(4, [[1, 2], [2, 3]])),
        ("g.mtx", MARKET.format("integer", 0.5), Graph.of(3, [[0, 1]], [1, 2, 3])),
    ],
    ids=["header", "group", "fraction"],
)
def test_a_run_that_misread_such_a_file_is_told_from_one_whose_file_was_edited(name, content, kept):
    edited = content.replace("2,3", "1,3").replace("source 2", "source 1").replace("2 1 1", "3 1 1")
    with warnings.catch_warnings(action="ignore"):
        assert read(content, name) != kept
        assert is_earlier_reading(kept, name, read(name=name))
        assert not is_earlier_reading(kept, name, read(edited, name))
