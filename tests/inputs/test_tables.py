"""Starts and tables of points."""

import io
import zipfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from jaxtags.errors import SettingError
from jaxtags.inputs import point_tables, start_files, strategy_grid
from jaxtags.inputs.earlier import is_earlier_reading
from jaxtags.inputs.start_files import read_start
from jaxtags.inputs.starts import Start
from jaxtags.inputs.strategies import EMPTY, read_initial
from jaxtags.inputs.values import choice, number, whole

pytestmark = pytest.mark.filterwarnings("error")

CODES = np.array([[0, 1, 2], [3, EMPTY, 0], [0, 0, 3]])
TAGS = np.where(CODES == EMPTY, EMPTY, 255)
NAMES = "defector,heterophile,homophile\ncooperator,empty,defector\ndefector,defector,cooperator\n"
DIGITS = "0,1,2\n3,-2,0\n0,0,3\n"


def written(content):
    Path("f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "f.csv"


@pytest.mark.parametrize(
    "content",
    [
        NAMES,
        DIGITS,
        NAMES.upper().replace(",", "\t").encode("utf-16"),
        ("Départ, première;;\n;;\n" + NAMES.replace(",", ";")).encode("cp1252"),
        "Start of 2020\n" + DIGITS.replace(",", " "),
        "sep=;\n" + DIGITS.replace(",", ",0;"),
        DIGITS.replace("\n", ",,\n,,\n").replace("-2", "Empty"),
        "".join(f",{line}\n" for line in DIGITS.split()),
        pd.DataFrame(CODES).to_csv(),
        pd.DataFrame(CODES * 1.0).to_csv(index=False),
        '"","V1","V2","V3"\n"1",0,1,2\n"2",3,-2,0\n"3",0,0,3\n',
        '"V1" "V2" "V3"\n"1" 0 1 2\n"2" 3 -2 0\n"3" 0 0 3\n',
    ],
)
def test_a_grid_is_read_however_it_was_saved(content):
    found = read_start("state", written(content))
    assert found.strategies.tolist() == CODES.tolist()
    assert (found.tags, found.strategies.dtype, found.name) == (None, np.int16, "f.csv")
    assert "3 x 3 cells: 4 defector, 1 heterophile, 1 homophile, 2 cooperator" in found.notes[-1]


@pytest.mark.parametrize(
    "content", ["0,1,3\n", "0\n1\n3\n", "strategy\ndefector\n1\n3", ",strategy\n0,0\n1,1\n2,3\n"]
)
def test_one_row_or_column_is_a_networks_nodes(content):
    assert read_start("state", written(content)).strategies.tolist() == [0, 1, 3]


def on_graph(content, labels):
    return read_start("state", written(content), labels=np.array(labels)).strategies.tolist()


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("node,strategy\n1,cooperator\n2,defector\n3,homophile\n", [3, 1, 2]),
        ("Strategy;id\n3;1.0\n0;2.0\n2;3.0\n", [3, 1, 2]),
        (",node,strategy\n0,a,3\n1,b,0\n2,c,2\n", [*"cab"]),
        ('"node" "strategy"\n"1" "a" 3\n"2" "b" 0\n"3" "c" 2\n', [*"cab"]),
        (",strategy\na,3\nb,0\nc,2\n", [*"cab"]),
        (",0\n7,3\n8,0\n9,2\n", [9, 7, 8]),
        ("a cooperator\nb defector\nc homophile\n", [*"cab"]),
        ("a,b,c\ncooperator,defector,homophile\n", [*"cab"]),
        ("7,8,9\n3,0,2\n", [9, 7, 8]),
        # Numbers of rows, which are not this graph's nodes.
        (",strategy\n0,2\n1,3\n2,0\n", [3, 1, 2]),
        ('"","x"\n"1",2\n"2",3\n"3",0\n', [0, 1, 2]),
        ("V1,V2,V3\n2,3,0\n", [*"cab"]),
    ],
)
def test_a_start_that_names_its_nodes_goes_by_the_names(content, labels):
    assert on_graph(content, labels) == [2, 3, 0]


def test_names_that_may_be_row_numbers_or_are_no_nodes_get_a_message():
    indexed = ",strategy\n1,cooperator\n2,defector\n3,defector\n4,defector\n"
    with pytest.warns(UserWarning, match="taken for the names.*node,strategy"):
        assert on_graph(indexed, [3, 1, 2, 4]) == [0, 3, 0, 0]
    assert on_graph(indexed, [1, 4, 3, 2]) == [3, 0, 0, 0]  # both readings agree
    named = "node,strategy\na,3\nb,0\n"
    with pytest.warns(UserWarning, match="taken in order"):
        assert on_graph(named, [0, 1]) == [3, 0]
    for content, message in [
        (named, "lacks the node 'c', and the graph has no node 'b'"),
        (named + "a,0\n", "'a' is listed twice"),
        ("node,strategy,tag\na,3,0\nc,0,1\n", "names 3 columns"),
    ]:
        with pytest.raises(SettingError, match=message):
            on_graph(content, ["a", "c"])


def test_a_start_keeps_the_digest_that_releases_gave_it():
    start = read_start("state", written(",strategy\n0,0\n1,1\n2,3\n"))
    assert start.unnamed().digest.startswith("8f96e1183ff4c8ce")
    assert is_earlier_reading(start.unnamed(), "f.csv", start)
    assert not is_earlier_reading(Start.of(None, [0, 3, 1]), "f.csv", start)


OWN = {
    "strategies": ("C", "D", "empty"),
    "traits": {"zealot": ("bool", ()), "Views": ("float32", (2,))},
}
ARRAYS = {"strategies": [2, 0], "zealot": [1, 0], "Views": [[0.5, 1], [2, 3]]}


def test_a_models_grid_has_its_own_names_and_codes():
    start = read_start("state", written("c,D\nempty,1\n"), **OWN)
    assert (start.strategies.tolist(), start.tags, start.traits) == ([[0, 1], [2, 1]], None, {})
    many = tuple(f"s{code}" for code in range(64))
    assert read_start("state", written("0,1,2,3,4\n" * 5), many, {}).strategies.shape == (5, 5)
    assert read_start("state", written("s63\n63\n"), many, {}).strategies.tolist() == [63, 63]
    with pytest.raises(SettingError, match=r"'-2' is not a strategy.*C or 0, D or 1, empty or 2"):
        read_start("state", written("C,-2\nD,D\n"), **OWN)


def test_arrays_are_whole_if_they_lack_no_trait_and_a_grid_never_is():
    np.savez("s.npz", strategies=[1, 0], labels=["a", "b"])
    names, order = OWN["strategies"], np.array(["b", "a"])
    assert read_start("state", "s.npz", names, {}, order).is_whole
    assert read_start("state", SimpleNamespace(strategies=[1, 0]), names, {}).is_whole
    assert not read_start("state", "s.npz", **OWN).is_whole
    assert not read_start("state", written("1,0\n"), names, {}).is_whole


def test_a_models_traits_take_its_types_and_follow_their_nodes():
    np.savez("s.npz", **ARRAYS, labels=["a", "b"])
    start = read_start("state", "s.npz", **OWN)
    traits = {key: ARRAYS[key] for key in OWN["traits"]}
    state = SimpleNamespace(tags=None, strategies=[2, 0], traits=traits)
    assert read_start("state", state, **OWN) == start.unnamed()
    assert [x.dtype for x in start.traits.values()] == [bool, np.float32]
    moved = start.ordered(np.array(["b", "a"]))
    assert (moved.strategies.tolist(), moved.traits["Views"][0].tolist()) == ([0, 2], [2, 3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strategies": [3, 0]}, r"strategies\[0\] is 3. Give 0 for C"),
        ({"zealot": [2, 0]}, r"zealot\[0\] is 2"),
        ({"Views": [1, 2]}, r"Views has shape \(2,\). Give \(2, 2\)"),
        ({"Views": None}, "lacks the trait Views"),
        ({"zealot": None, "zelot": [1, 0]}, "no trait zelot. Did you mean zealot"),
        ({"tags": [0, 0]}, "no trait tags"),
    ],
)
def test_a_start_that_does_not_fit_the_model_is_refused(changes, message):
    np.savez("s.npz", **{key: x for key, x in (ARRAYS | changes).items() if x is not None})
    with pytest.raises(SettingError, match=f"^state=s.npz: .*{message}"):
        read_start("state", "s.npz", **OWN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n" + NAMES.replace("empty", ""), "row 4, column 2 is blank"),
        ("0,0,0\n0,0\n0,0,0\n", "row 2, column 3 is blank"),
        (",0,1\n0,0,0\n0,0,0\n", "row 1, column 1 is blank"),
        ("0,0,0\n0,0,0,0\n0,0,0\n", "row 2, column 4 has a value"),
        ("defectr\ndefector\n", "row 1, column 1: 'defectr'.*Did you mean defector"),
        ("C,D,C\nD,C,C\nC,C,C\n", "row 1, column 1: 'C' is not a strategy"),
        (DIGITS.replace("-2", "-1"), "row 2, column 2: '-1'"),
        (DIGITS.replace("-2", "1.5"), "row 2, column 2: '1.5'"),
        (DIGITS.replace("3,-2", "#REF!,0"), "row 2, column 1: '#REF!'"),
        ("0,0,0\n0,0,0\n", "2 rows and 3 columns"),
        ("0,0,0,0,0\n" * 5, "the limit is 4 x 4"),
    ],
)
def test_a_faulty_grid_is_refused_with_its_place(content, message, monkeypatch):
    monkeypatch.setattr(strategy_grid, "MAX_SIDE", 4)
    with pytest.raises(SettingError, match=f"^state=f.csv: .*{message}"):
        read_start("state", written(content))


@pytest.mark.parametrize("shape", [(3, 3), (1, 3, 3), (9,), (1, 9)])
def test_arrays_keep_their_shape_from_every_source(shape):
    arrays = {"tags": TAGS.reshape(shape), "strategies": CODES.reshape(shape) * 1.0}
    np.savez_compressed("s.npz", **arrays)
    found = read_start("state", "s.npz")
    found.save("copy.npz")
    assert found == read_start("state", SimpleNamespace(**arrays)) == Start.load("copy.npz", "s")
    np.testing.assert_array_equal(found.tags, arrays["tags"])
    np.testing.assert_array_equal(found.strategies, arrays["strategies"])
    assert found != Start.of(None, arrays["strategies"])


def test_a_start_does_not_share_the_users_array():
    mine = CODES.astype(np.int16)
    kept = Start.of(None, mine)
    mine[0, 0] = 3
    assert kept.strategies[0, 0] == 0


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"strategies": CODES}, "no array tags"),
        ({"tags": [0, 0], "strategies": [0]}, r"shape \(2,\) and strategies \(1,\)"),
        ({"tags": [0, 0], "strategies": [0, 4]}, r"strategies\[1\] is 4"),
        ({"tags": [0, 65536], "strategies": [0, 0]}, r"tags\[1\] is 65536"),
        ({"tags": [0, np.nan], "strategies": [0, 0]}, r"tags\[1\] is nan"),
        ({"tags": [0, 0], "strategies": [0, EMPTY]}, r"cell \[1\] is empty in only one"),
        ({"tags": [0, 0], "strategies": [True, False]}, "type bool"),
        ({"tags": 0, "strategies": 0}, r"shape \(\)"),
        ({"tags": [Trap()], "strategies": [0]}, "pickled"),
        ({"tags": np.zeros(10**5), "strategies": np.zeros(10**5)}, "unpacked.*1 MB"),
    ],
)
def test_a_faulty_npz_is_refused(arrays, message, monkeypatch):
    monkeypatch.setattr(start_files, "MAX_NPZ_BYTES", 10**6)
    np.savez_compressed("s.npz", **arrays)
    with pytest.raises(SettingError, match=f"^state=s.npz: .*{message}"):
        read_start("state", "s.npz")
    assert not Path("unpickled").exists()


def test_an_npz_that_claims_more_than_it_holds_takes_no_memory():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<i8", "fortran_order": False, "shape": (10**7, 10**7)}
    )
    with zipfile.ZipFile("s.npz", "w") as archive:
        for member in ("tags.npy", "strategies.npy"):
            archive.writestr(member, header.getvalue())
    with pytest.raises(SettingError, match="damaged"):
        read_start("state", "s.npz")


REAL = partial(number, low=-10, high=10)
READERS = {
    "b": REAL,
    "mu_tag": lambda name, cell: None if cell is None else REAL(name, cell),
    "num_tags": partial(whole, low=1, high=2000),
    "treatment": partial(choice, options=("random", "inherited")),
    "initial": read_initial,
}
POINTS = [
    {"b": 4.2, "mu_tag": None, "treatment": "random"},
    {"b": -5.0, "mu_tag": 0.125, "treatment": "inherited"},
]
TABLE = "b,mu_tag,treatment\n4.2,,random\n-5,0.125,inherited\n"
FRAME = pd.DataFrame(POINTS)


def read_points(table):
    table = written(table) if isinstance(table, str | bytes) else table
    return point_tables.read_points("points", table, READERS)


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE + TABLE.partition("\n")[0],
        "# " + TABLE,
        TABLE.upper().replace("_", " ").replace("-", "−"),
        "Sweep over b, by hand\nb,varies,,\n\n" + TABLE.replace("\n", ",\n,,,\n"),
        FRAME.to_csv(),
        FRAME.to_csv(sep=";", decimal=",").encode("utf-8-sig"),
        FRAME.to_csv(sep="\t", decimal=",").encode("utf-16"),
        FRAME.to_csv(decimal=",", index=False),
        '"b" "mu_tag" "treatment"\n"1" 4.2 NA "random"\n"2" -5 0.125 "inherited"\n',
        FRAME,
        FRAME.astype({"b": "float32", "mu_tag": "Float64", "treatment": "category"}),
        FRAME.set_index("b"),
        pd.read_csv(io.StringIO(FRAME.to_csv())),
    ],
)
def test_points_are_read_however_they_were_saved(table):
    assert read_points(table) == POINTS


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("b\n4,2\n5\n1,125\n", [{"b": 4.2}, {"b": 5}, {"b": 1.125}]),
        ("b;num_tags\n1,125;2\n", [{"b": 1.125, "num_tags": 2}]),
        ("b,num_tags\n1.125,2.0\n", [{"b": 1.125, "num_tags": 2}]),
        ('initial,b\n"defector:1+empty:3",1\n', [{"initial": {"defector": 1, "empty": 3}, "b": 1}]),
    ],
)
def test_cells_that_hold_a_separator_or_a_mark(table, expected):
    assert read_points(table) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Title\n\n" + TABLE.replace("-5", "five"), "row 5, column b: b=five: .*not a number"),
        (TABLE.replace("4.2", ""), "row 2, column b is blank"),
        (TABLE.replace("4.2", "#DIV/0!"), "row 2, column b: b=#DIV/0!"),
        (TABLE.replace("4.2", "4,2"), "row 2 has a value in column 4.*with a point"),
        ("b,T\n1,2\n", "column 2: .*called num_tags"),
        ("b,treatmnt\n1,random\n", "Did you mean treatment"),
        ("b,B\n1,2\n", "columns 1 and 2 are both b"),
        (",b\n0.5,2\n", "column 1, which has no name"),
        ("b,,num_tags\n1,2,3\n", "column 2, which has no name"),
        ("1,2\n3,4\n", "row 1 has no names"),
        ("b,num_tags\n", "no points"),
        ("b;num_tags\n4,2;1.000\n", "row 2, column num_tags: 1.000 may be 1000"),
        ("b\tnum_tags\n4\t1,000\n", "1,000 may be 1000"),
        ("b\n1\n2\n3\n4\n", "limit of 3 points"),
        (pd.DataFrame({"b": [1, None]}, index=["x", "y"]), "row y, column b is blank"),
        (pd.DataFrame({"b": range(4)}), "limit of 3 points"),
        (7, "give a .csv file or a DataFrame"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(table, message, monkeypatch):
    monkeypatch.setattr(point_tables, "MAX_POINTS", 3)
    with pytest.raises(SettingError, match=f"^points=.*{message}"):
        read_points(table)
