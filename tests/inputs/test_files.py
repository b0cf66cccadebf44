"""Graph files, as people and programs write them."""

import bz2
import gzip
import lzma
import os
import pickle
import warnings
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxtags.errors import SettingError
from jaxtags.inputs import edge_list, networks
from jaxtags.inputs.earlier import is_earlier_reading
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.listings import build_graph
from tests.support.network_files import read

pytestmark = pytest.mark.filterwarnings("error")

EDGES = [[0, 1], [0, 2], [1, 2], [2, 3]]
NUMBERED = Graph.of(4, EDGES, [5, 20, 3, 1])
NAMED = Graph.of(4, EDGES, ["Ann Lee", "Zoë", "C#", "Room #5"])
CSV = "Ann Lee,Zoë\nZoë,C#\nC#,Ann Lee\nC#,Room #5\n"
LIST = "5 20\n20 3\n3 5\n3 1\n"
BOTH_WAYS = "5\t20\n20\t5\n20\t3\n3\t20\n3\t5\n5\t3\n3\t1\n1\t3\n"
SNAP = (
    "# Directed graph (each unordered pair of nodes is saved once): a.txt\n# FromNodeId\tToNodeId\n"
)


def each(template, text=LIST):
    """The list with each row, its number first, put into a template."""
    rows = [line.split("," if "," in text else " ") for line in text.splitlines()]
    return "".join(template.format(i, *row) + "\n" for i, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    "content",
    [
        LIST,
        LIST + LIST,
        SNAP + BOTH_WAYS,
        "# Undirected graph: a.txt\n" + LIST,
        "% sym unweighted\n% 4 4 4\n" + each("{1}\t{2} 1 12000{0}"),
        each("  {1}   {2} "),
        each("{1} {2} {{}}"),
        each("{1} {2} {{'weight': 1, 'kind': \"Al's, b\"}}"),
        each("{1},{2},{{'kind': 'a b', 'weight': 1.0}}"),
        each("{1}, {2}"),
        each("{1}|{2}"),
        each("{1};{2};1,0"),
        each("{1} {2} 1,0"),
        each("{1} {2} # a remark, and more"),
        each("{1},{2} #remark"),
        each(",{1},{2},,"),
        each("{1},{2}.0"),
        each("{1}.000e+00 {2}"),
        "5 20\n#5 1\n20\t3\n\n3 5\n3 1",
        "anything,at all\n" + each("{1},{2}"),
        "My friends, 2020\n" + LIST,
        "Friends\n\n" + each("{1},{2}"),
        "sep=:\n" + each("{1}:{2}"),
        ",0,1\n" + each("{0},{1},{2}"),
        "\tu\tv\n" + each("{0}\t{1}\t{2}"),
        '"","from","to"\n' + each('"{0}",{1},{2}'),
        '"V1" "V2"\n' + each('"{0}" {1} {2}'),
        "Id,Source,Target\n" + each("{0},{1},{2}"),
        "year,type,from,to\n" + each("199{0},friend,{1},{2}"),
        '"V1" "V2"\n' + each('"{0}7" "{1}" "{2}"'),
        "Source,Target,Type,Id,Label,Weight\n" + each("{1},{2},Undirected,{0},,1.0"),
        2 * ("from to\n" + LIST),
    ],
)
def test_lists_of_numbers_give_the_clean_graph(content):
    assert read(content) == NUMBERED


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        *(CSV.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        gzip.compress(CSV.encode(), mtime=0),  # or the id differs between workers
        *(module.compress(CSV.encode()) for module in (bz2, lzma)),
        CSV.replace("\n", "\r"),
        CSV.replace("ë", "e\u0308", 1).replace(" ", "\xa0", 1),
        CSV.replace(",", "\t"),
        each('"{1}" "{2}"', CSV),
        "SOURCE; Target\n;\n" + CSV.replace(",", "; "),
        "Node 1,Node 2\n" + CSV,
        "name,friend\n" + CSV,
        "who,whom,year\n" + each("{1},{2},199{0}", CSV),
        "School\nMade on,Monday\n\nfrom,to\n" + CSV,
        "from,to,note\n" + each('{1},{2},"two\nlines; a, b"', CSV),
        "from,to,kinds\n" + each("{1},{2},a;b", CSV),
        '"from" "to"\n' + each('"{0}" "{1}" "{2}"', CSV),
    ],
)
def test_lists_of_names_give_the_clean_graph(content):
    assert read(content) == NAMED


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("a,b\nb,c\n", ["a", "b", "c"]),
        ("u,v\nv,w\n", ["u", "v", "w"]),
        ("node1,node2\nnode3,node4\n", ["node1", "node2", "node3", "node4"]),
        ("Person A,Person B\nPerson C,Person A\n", ["Person A", "Person B", "Person C"]),
        ("Agent 1,2\nAgent 2,2\n", ["Agent 1", "2", "Agent 2"]),
        ("from,to,weight\n0,1,1\n1,0,1\n0,1,1\n", [0, 1]),
        (",0,1,2\n0,5,6,1\n1,6,7,1\n2,7,5,1\n", [5, 6, 7]),
        ("session,ego,alter\nx,a,b\ny,b,c\n", ["a", "b", "c"]),
        ("candidate,donor,state\n1,a,1\n1,b,1\n", ["1", "a", "b"]),
        ("row,col,data\n0,1,1\n1,2,1\n", [0, 1, 2]),
        ("index,u,v\n0,1,2\n1,2,3\n", [1, 2, 3]),
        ("3 1\n1 2\n2 4\n", [3, 1, 2, 4]),
        ("u v 1\na b 1\n", ["u", "v", "a", "b"]),
        ("hub,1\n1,2\n", ["hub", "1", "2"]),
        ("cat,dog\nfrom,to\nto,cat\n", ["cat", "dog", "from", "to"]),
        ("0,1,1\n1,2,1\n2,0,1\n", [0, 1, 2]),
        ("id,friend,year\n0,5,1990\n1,6,1991\n", [0, 5, 1, 6]),
        ('"from","to"\n"5","20",1\n"20","3",1\n', [5, 20, 3]),
        ("007,7\nx,7\n", ["007", "7", "x"]),
        ("#a b {}\nb c {}\nc d {}\n", ["#a", "b", "c", "d"]),
        ("% asym\n1 2\n2 1\n", [1, 2]),
        ("1e+05 1\n100000 2\n", [100000, 1, 2]),
        ("# tags\n#jax,#numpy\nAnn,#jax\n", ["#jax", "#numpy", "Ann"]),
        ("#1,#2\n#2,#3\n", ["#1", "#2", "#3"]),
        ("Lee, Ann;Ray, Bob\nRay, Bob;Cy\n", ["Lee, Ann", "Ray, Bob", "Cy"]),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", ["(0, 0)", "(0, 1)", "(1, 1)"]),
        ("<script>,=1+1\n", ["<script>", "=1+1"]),
        ("% bip unweighted\n1 1\n1 2\n", ["L1", "R1", "R2"]),
    ],
)
def test_a_first_row_or_column_is_data_unless_the_rules_say_otherwise(content, labels):
    assert read(content).labels.tolist() == labels


def test_notes_say_when_the_edge_is_not_the_first_two_columns():
    notes = read("Id,Source,Target\n" + each("{0},{1},{2}")).notes
    assert "took columns 2 and 3 ('Source' and 'Target') for the edge" in notes[2]
    assert "row numbers as R writes them" in read('"V1" "V2"\n' + each('"{0}" {1} {2}')).notes[2]


def test_notes_say_what_was_assumed_and_read():
    assert read(",from,to\n" + each("{0},{1},{2}", LIST + "1 3\n")).notes == (
        "g.csv: columns are separated by commas.",
        "g.csv: took row 1 for a header.",
        "g.csv: took column 1 for an index.",
        "g.csv: read 4 nodes and 4 edges, after merging 1 repeat.",
    )


@pytest.mark.parametrize(
    ("content", "expected", "message"),
    [
        (each("{1} {2} 0.{0}"), NUMBERED, "weights"),
        (each("{1} {2} {{'a': 1, 'weight': {0}}}"), NUMBERED, "weights"),
        ("Source;Target;Id;Weight\n" + each("{1};{2};1;0,5"), NUMBERED, "weights"),
        (LIST + "3 3\n", NUMBERED, "1 self-loop"),
        ("u,v,from,to\n" + each("{1},{2},May,June"), NUMBERED, "If 'from' and 'to' are its nodes"),
        (CSV.encode("cp1252"), NAMED, "Windows-1252"),
        (CSV.encode().replace("ë".encode(), b"\xeb", 1), NAMED, "Windows-1252"),
        (each("{1} {2} friend"), NUMBERED, "between '5' and '20'.*double quotes"),
        (CSV + "#1 fan,Zoë\n", NAMED, "row 5 was skipped"),
        (CSV + "C#,Zoë # again\n", NAMED, "row 5, what follows #"),
        (each("{1} {2} {0}").replace("20 1", "20 0"), NUMBERED, "1 edge of weight 0"),
        ("# Weighted, directed\n" + LIST, NUMBERED, "row 1 says 'directed'"),
        ("30 30 4\n" + LIST, NUMBERED, "counts 26 nodes that no edge"),
        ("Bob,BOB\n", Graph.of(2, [[0, 1]], ["Bob", "BOB"]), "are two nodes"),
        ("from to\n1 2 1\n2 3 1\n", Graph.of(3, [[0, 1], [1, 2]], [1, 2, 3]), "row.names"),
    ],
)
def test_what_is_dropped_or_doubtful_gets_a_warning(content, expected, message):
    with pytest.warns(UserWarning, match=f"^g.csv: .*{message}"):
        assert read(content) == expected


GEXF = (
    '<gexf><graph><nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="c"/>'
    "</nodes><edges>{}</edges></graph></gexf>"
)
MARKET = "%%MatrixMarket matrix coordinate pattern symmetric\n"
PARTITION = "*Partition kinds\n*Vertices 2\n1\n2\n"
YED = (
    '<graphml><graph edgedefault="directed">'
    + "".join(
        f'<node id="n{i}"><data key="d6"><y:ShapeNode><y:NodeLabel>{label}<y:LabelModel/> '
        "</y:NodeLabel></y:ShapeNode></data></node>"
        for i, label in ((0, "Ann\nLee"), (1, "b"), (3, "c"))
    )
    + "".join(
        f'<edge source="n1" target="n{i}"><y:Arrows source="none" target="none"/></edge>'
        for i in (0, 3)
    )
    + "</graph></graphml>"
)
GRAPHML = (
    '<graphml><graph edgedefault="undirected"><node id="a"/><node id="b"/>{}</graph></graphml>'
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SNAP + LIST, "directed.*'5' to '20' has no edge back.*edge_direction=out"),
        ("% asym unweighted\n" + LIST, "directed: row 1 says 'asym'"),
        ("Source,Target,Type\n1,2,Undirected\n2,3,Directed\n", "row 3, column 3 says so"),
        ("a -> b\nb -> c\n", "row 1 has '->'"),
        ("1,2\n2,\n3,4\n", "row 2, column 2 is blank"),
        ("1 2\n" * 300 + "3\n", "row 301, column 2 is blank"),
        ("Ann Bob\nAnn Lee Bob\n", "row 2 has 3 columns.*double quotes"),
        ("Ann Lee E1 {}\nBob Ray E1 {}\n", "row 1 has more than two words.*delimiter"),
        ("from to\n1 a b\n2 b c\n", "row.names=FALSE"),
        ("from,to\nLee, Ann,Bob\n", "row 2 has 3 columns"),
        ('a,b\n"b,c\nc,d\n', "row 2 opens a quote"),
        ('a,b\n"b,c\nc",d\n', "row 2 .* next line"),
        ("a,b\n#N/A,c\n", "row 2 has the spreadsheet error"),
        ("target,weight\na,1\n", "column 2 holds weights"),
        ("0,1,1\n0,0,0\n1,0,0\n", "directed: the matrix is not symmetric, and '0' to '1'"),
        ("0,2,1\n5,0,0\n1,0,0\n", "directed: '0' and '1' have another weight.*edge_direction"),
        (",e1,e2,e3,e4\np,1,0,1,0\nq,0,1,1,1\n", "a matrix of 2 rows and 4 columns"),
        (",e1,e2,e3\np,7,0,2\nq,0,12,1\n", "a matrix of 2 rows and 3 columns"),
        (",e1,e2,e3\np,0,1,1\nq,1,0,0\nr,1,0,0\n", "matrix whose rows and columns have different"),
        ("0 1 0 1 1\n" * 300, "a matrix of 300 rows and 5 columns"),
        (("0 1 " * 125 + "\n") * 249 + "0 x\n", "row 250, column 2 has 'x'.*matrix"),
        ("Id,Label\np,p\nq,q\nr,r\n", "table of nodes.*no edges"),
        ("id,name,age\n1,Ann,30\n2,Bob,30\n", "table of nodes.*no edges"),
        ("p,p\nq,q\n", "no edges"),
        ("a;b\nb;c;d\ne\n", "row 3, column 2 is blank.*neighbours.*adjlist"),
        ("source,target\n", "no edges"),
        ("# nothing\n", "no rows"),
        ("", "empty"),
        (MARKET + "3 3 2\n2 1\n", "cut short"),
        (MARKET + "3 3 1\n4 1\n", "not valid Matrix Market"),
        (MARKET + "3 4 1\n2 1\n", "3 rows and 4 columns"),
        (MARKET + "9000000 9000000 1\n2 1\n", "limit is 5,000,000"),
        (MARKET + "3 3 99000000\n2 1\n", "limit is 20,000,000"),
        (MARKET.replace("symmetric", "general") + "3 3 1\n2 1\n", "directed: the matrix is not"),
        ("%%MatrixMarket matrix array real general\n30000 30000\n1\n", "limit.* 20,000 rows"),
        (">>sparse6<<:~~~~~~~~", "limit is 5,000,000"),
        (">>graph6<<~~???~~~", "not valid graph6"),
        (">>graph6<<Bg\nBw\n", "holds 2 graphs"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]>' + GEXF.format("&a;"), "entities"),
        (GEXF.format('<edge source="0" target="1" type="directed"/>'), "directed: it has type="),
        ("# x\n# GMT Mon\n# \na 1\nb {}\n", "braces.*write_adjlist"),
        ("DL\nNR=2, NC=3\n", "UCINET"),
        ("c small\np edge 2 1\ne 1 2\n", "DIMACS"),
        ('{"nodes": [], "links": []}', "JSON"),
        (pickle.dumps([1]), "pickle"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (gzip.compress(LIST.encode(), mtime=0)[:-9], "damaged"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]>' + GRAPHML.format("&a;"), "entities"),
        (GRAPHML.format('<edge source="a" target="b" directed="true"/>'), "directed"),
        (GRAPHML.format('<edge source="a" target="c"/>'), "ends at 'c'"),
        (GRAPHML[:50], "not valid GraphML"),
        ("graph [ node [ id 1 ]", "not valid GML"),
        ("graph [ " + "a [ " * 5000, "nested"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3 has '3'.* to 2"),
        ("*Vertices 2\n*Arcs\n1 2\n*Edges\n", "directed"),
        ("*Vertices 2\n*Matrix\n0 1\n0 0\n", "directed"),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 0\n", "has 6 entries.*cut short"),
        ('*Vertices 3\n*Edges :1 "a"\n1 2\n*Edges :2 "b"\n2 3\n', "line 5 .* second relation"),
        ("*Vertices 3\n*Edges\n1: 1 2\n2: 2 3\n", "line 4 .* second relation"),
        ("*Vertices 2\n" + 2 * "*Matrix\n0 1\n1 0\n", "second relation"),
        (2 * ("*Vertices 2\n*Edges\n1 2\n" + PARTITION), "line 8 begins a second network"),
        (PARTITION, "no network"),
        ("*Vertices 1000000000000\n", "limit is 5,000,000"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_what_is_wrong_or_ambiguous_is_refused_in_one_line(content, message):
    with pytest.raises(SettingError, match=f"^network=g.csv: .*{message}.*$"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message", "columns", "size"),
    [
        ("20 1 2\n40 2 3\n60 1 2\n80 3 1\n", r"columns=\[2,3\]", "2,3", (3, 3)),
        ("20 ann tea\n40 bob tea\n60 ann jam\n", r"columns=\[2,3\]", [2, 3], (4, 3)),
        ("a knows b\nb knows c\nc likes a\n", r"columns=\[1,3\]", (1, 3), (3, 3)),
        ("v,w\na,b\nb,c\n", r"a header, give columns=\[v,w\]", "[V,w]", (3, 2)),
        ("a;b\nb;c;d\n", r"neighbours.*columns=\[1,2\]", "1+2", (3, 2)),
        ("name,friend1,friend2\na,b,c\nb,c,\n", "neighbours", "name,friend1", (3, 2)),
        ("name,club\na,x\nb,x\nc,y\n", "table of nodes", "name,club", (5, 3)),
        ("3 0 7 0\n0 12 0 0\n1 0 2 5\n", "may be a matrix", None, None),
        ("time,id\n20,a\n20,b\n", "'time' was read as nodes", "1,2", (3, 2)),
        ("year,person,club\n1990,a,x\n1990,a,y\n", "and not 'year'", "year,person", (2, 1)),
        ("4 3\n0 1\n1 2\n2 3\n", "holds the counts", None, None),
        ("0,1\n5,6\n6,7\n", "a header, delete it", None, None),
        ("#a b\nb c\nc d\n", "row 1 was skipped", None, None),
        ("#a b {}\nb c {}\nc a {}\n", "row 1 was skipped", None, None),
        ("a,b\nb,NA\n", "'NA' was read as a node", None, None),
        ("0.25 0.5\n0.5 0.75\n", "'0.25' was read as a node", None, None),
        (each("{0} 1", 10 * "- -\n")[4:] + "11 1\nTotal 10\n", "'Total' was read", None, None),
        (",a,b,c\na,0,1,NA\nb,1,0,1\nc,NA,1,0\n", "2 of the matrix's entries", None, None),
    ],
)
def test_a_second_reading_is_named_and_columns_settle_it(content, message, columns, size):
    with warnings.catch_warnings(action="ignore"), pytest.warns(UserWarning, match=message):
        read(content)
    if columns:
        found = read(columns=networks.read_columns("columns", columns))
        assert (found.nodes, len(found.edges)) == size


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ([0, 1], "counted from 1"),
        ([2, 2], "two different columns"),
        ("2", "two different columns"),
        ([1, 4], "column 4, and there are only 3"),
        (["i", "k"], "not both in its header. Row 1 has 't', 'i', 'j'"),
    ],
)
def test_columns_that_do_not_fit_are_refused(columns, message):
    with pytest.raises(SettingError, match=message):
        read("t i j\n20 a b\n", columns=networks.read_columns("columns", columns))


@pytest.mark.parametrize("content", ["a b\nb c d\ne\n", "a;b\nb;c;d\nc\nd;b\ne\n"])
def test_lists_of_neighbours_are_read_by_their_suffix(content):
    assert read(content, "g.adjlist") == Graph.of(5, [[0, 1], [1, 2], [1, 3]], "abcde")


@pytest.mark.parametrize("links", ["*Matrix\n1 0 1\n0 1 1", "*Arcs\n1 3\n1 5\n2 4\n2 5"])
def test_pajeks_two_modes_are_one_graph(links):
    found = read("*Vertices 5 2\n" + links)
    assert found == Graph.of(5, [[0, 2], [0, 4], [1, 3], [1, 4]], range(1, 6))


@pytest.mark.parametrize(
    ("content", "kept"),
    [
        ("t i j\n20 A B\n40 B C\n", Graph.of(4, [[0, 1], [2, 3]], ["20", "A", "40", "B"])),
        (",a,b,c,d\np,1,0,1,0\nq,0,1,1,1\n", Graph.of(2, [[0, 1]], [1, 0])),
        ("*Vertices 3\n*Edges :1\n1 2\n*Edges :2\n2 3\n", Graph.of(3, [[0, 1], [1, 2]])),
    ],
)
def test_an_earlier_releases_reading_is_told_from_an_edit(content, kept):
    Path("g.csv").write_text(content)
    assert is_earlier_reading(kept, "g.csv", None)
    Path("g.csv").write_text(content.replace("3", "4") + "r,2,0,0,0\n60 C D\n")
    assert not is_earlier_reading(kept, "g.csv", None)


def test_what_is_no_text_file_is_refused():
    with zipfile.ZipFile("g.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "")
    Path("folder").mkdir()
    os.mkfifo("pipe")
    for name, message in [
        ("g.xlsx", "Save it as CSV"),
        ("g.xls", "no such file. Did you mean g.xlsx"),
        ("folder", "a folder"),
        ("pipe", "a pipe"),
        ("a\0b", "cannot be read"),
    ]:
        with pytest.raises(SettingError, match=message):
            read(name=name)


def test_sizes_are_limited_before_parsing(monkeypatch):
    monkeypatch.setattr(networks, "MAX_BYTES", 10**6)
    monkeypatch.setattr(edge_list, "MAX_EDGES", 1000)
    large = b"1 2\n" * 250_001
    for content, message in [
        (large, "limit is 1 MB"),
        (gzip.compress(large), "unpacked.*1 MB"),
        (large[:12_000], "3,000 rows"),
    ]:
        with pytest.raises(SettingError, match=message):
            read(content)


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
def test_formats_that_declare_nodes_keep_their_order_and_the_isolated(write):
    expected = Graph.of(5, EDGES, [*NAMED.labels, "alone"])
    graph = nx.MultiGraph(expected.to_networkx())
    graph.add_edge("C#", "Zoë")
    write(graph, "any.gz")
    assert read(name="any.gz") == expected
    graph.add_edge("C#", "Zoë", weight=2.5)
    write(graph, "weighted")
    with pytest.warns(UserWarning, match="weights"):
        assert read(name="weighted") == expected
    arcs = expected.to_networkx().to_directed()
    write(arcs, "mutual")
    assert read(name="mutual") == expected
    arcs.remove_edge("C#", "Zoë")
    write(arcs, "directed")
    with pytest.raises(SettingError, match=r"directed.*To make it undirected"):
        read(name="directed")


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', [1, 2, 3]),
        ('"A.B" "X7" "c"\n"A B" NA 1 0\n"7" 1 NA 1\n"c" 0 1 NA\n', ["A B", "7", "c"]),
        ("Ties\nwho;c;a;b\na;;;1\nb;1;1;\nc;;;1\n", ["a", "b", "c"]),
        (",a,b,c\na,-\nb,1,-\nc,0,1,-\n", ["a", "b", "c"]),
        ("3\nFALSE TRUE FALSE\nTRUE FALSE TRUE\nFALSE TRUE FALSE\n", [0, 1, 2]),
        ("t i j\n20 A B\n40 B C\n60 A B\n", ["A", "B", "C"]),
        ("t\ti\tj\tDateTime\n1\tA\tB\t13/06/2019 05:28\n1\tB\tC\t13/06/2019 05:28\n", [*"ABC"]),
        ("# t i j\n20 1 2\n40 2 3\n", [1, 2, 3]),
        ("day,hour,u,v\n1,9,1,2\n1,9,2,3\n", [1, 2, 3]),
        ("Zeit;Tier 1;Tier 2\n20;a;b\n40;b;c\n", ["a", "b", "c"]),
        ("3 3 2\n1 2\n2 3\n", [1, 2, 3]),
        ("%MatrixMarket matrix coordinate pattern symmetric\n% x\n3 3 2\n2 1\n3 2", [1, 2, 3]),
        ("%%MatrixMarket matrix array integer symmetric\n3 3\n0\n1\n0\n0\n1\n0\n", [1, 2, 3]),
        ("Bg\n", [0, 1, 2]),
        (">>sparse6<<:Bd\n", [0, 1, 2]),
        (GEXF.format('<edge source="0" target="1"/><edge source="2" target="1"/>'), [*"abc"]),
        (YED, ["Ann Lee", "b", "c"]),
        ('*Vertices 3\n1 "&#352;"\n2 "R&D"\n3 c\n*Arcs\n1 2\n2 1\n*Edges\n2 3', ["Š", "R&D", "c"]),
        (PARTITION + "*Network x\n*Vertices 3\n*Edges :4\n1 2\n2 3\n" + PARTITION, [1, 2, 3]),
        (
            'Creator Gephi 0.9\ngraph [\n# a 5" disk\ncomment "the "best" one"\n'
            'node [ id 1 label "a" age NaN ] node [ id 2 label "b # [" size 1e-5 my-key x ]\n'
            'node [ id 3 label c note "two\nlines" ]\n'
            "edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]",
            ["a", "b # [", "c"],
        ),
        ("*vertices 3\n*arcs\n*edges\n1 2\n2 3\n", [1, 2, 3]),
        ('% x\n*Vertices 3\n1 "a"\n2 "a"\n3 "b"\n*Edgeslist\n2 1 3\n', [1, 2, 3]),
        ('*Vertices 3\n1 "a b"\n2 c\n3 d\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n', ["a b", "c", "d"]),
        (
            'Creator "x"\ngraph\n[\nnode [ id 4 ] node [ id 2 ] node [ id 9 ]\n'
            + 2 * "edge [ source 4 target 2 ] edge [ source 9 target 2 ]\n"
            + "]",
            [4, 2, 9],
        ),
        (
            GRAPHML.format(
                '<edge source="a" target="b"/><node id="c"><graph><edge source="b" target="c"/>'
                "</graph></node>"
            ),
            ["a", "b", "c"],
        ),
        (
            b'<?xml version="1.0" encoding="cp1251"?><graphml><key id="v" attr.name="name"/><graph>'
            + b"".join(
                b'<node id="n%d"><data key="v">%c</data></node>' % (i, 224 + i) for i in range(3)
            )
            + b'<edge source="n0" target="n1"/><edge source="n2" target="n1"/></graph></graphml>',
            ["а", "б", "в"],
        ),
    ],
)
def test_other_programs_dialects_are_read(content, labels):
    assert read(content) == Graph.of(3, [[0, 1], [1, 2]], labels)


def test_a_file_is_read_and_warned_of_once_until_it_is_edited():
    with pytest.warns(UserWarning, match="weights"):
        first = read("1 2 5\n2 3 5\n")
    assert read() is first
    before = Path("g.csv").stat()
    Path("g.csv").write_text("1 2 1\n1 3 1\n")
    os.utime("g.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert read().edges.tolist() == [[0, 1], [0, 2]]


NAMES = st.text("ab é,;#'\"=(", min_size=1, max_size=5).map(lambda text: f"x{text}y")


@given(st.lists(st.tuples(NAMES, NAMES), min_size=2), st.sampled_from(",;\t"), st.booleans())
def test_whatever_pandas_writes_is_read_back(pairs, separator, index):
    expected = nx.Graph(pairs)
    expected.add_edge("p", "q")
    text = pd.DataFrame([*pairs, ("p", "q")], columns=["source", "target"]).to_csv(
        sep=separator, index=index
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = build_graph(edge_list.read_table(text, None, None), "g", None, None)
        same = found == networks.read_network("network", expected)
    assert same or any("what follows #" in str(each.message) for each in caught)


def test_what_numpy_and_networkx_write_is_read_back():
    np.savetxt("g.txt", NUMBERED.labels[NUMBERED.edges], header="source target")
    nx.write_edgelist(NUMBERED.to_networkx(), "g.edgelist")
    assert read(name="g.txt") == read(name="g.edgelist") == NUMBERED
