"""`jaxtags export` writes every number once, under its labels."""

import io
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtags
from jaxtags.results import csv_tables
from jaxtags.results.selection import select
from tests.support.invented import invented, of_a_model

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "finished"


def table(results, of="shares"):
    return pd.read_csv(io.StringIO("".join(csv_tables.tidy(results, of))))


def test_shares(cli):
    assert cli("export", f"data={RELEASED}", "out=series.csv").status == 0
    wanted = jaxtags.load(RELEASED)["share"].to_dataframe().reset_index()
    written = pd.read_csv("series.csv", dtype={"share": "float32"})
    assert list(written) == ["b", "replicate", "generation", "strategy", "share"]
    pd.testing.assert_frame_equal(written, wanted, check_exact=True)


def test_measures_states_and_parts(cli):
    results, command = jaxtags.load(RELEASED).sel(b=5), ("export", f"data={RELEASED}")
    assert cli(*command, "of=measures", "where={b:5,replicate:[1,2]}").status == 0
    written = pd.read_csv("series.csv")
    assert list(written) == ["b", "replicate", "generation", "measure", "value"]
    np.testing.assert_array_equal(np.float32(written["value"]), results["payoff"][1:3].values.flat)

    assert cli(*command, "of=states", "where={b:5}").status == 0
    written = pd.read_csv("series.csv").set_index(["replicate", "row", "column"]).to_xarray()
    np.testing.assert_array_equal(written["tag"], results["final_tags"])
    names = np.array(jaxtags.STRATEGIES)[results["final_strategies"]]
    np.testing.assert_array_equal(written["strategy"], names)
    assert (
        "cannot be selected by generation" in cli(*command, "of=states", "where={generation:0}").err
    )


def test_snapshots(cli):
    command = ("export", f"data={RELEASED}", "of=states")
    results = jaxtags.load(RELEASED).sel(b=5)
    for typed, wanted in (("[0,10]", [0, 10]), ("10", [10]), ("all", results["snapshot"])):
        assert cli(*command, f"where={{b:5,snapshot:{typed}}}").status == 0
        places = ["replicate", "snapshot", "row", "column"]
        written = pd.read_csv("series.csv").set_index(places).to_xarray()
        own = results.sel(snapshot=wanted)
        np.testing.assert_array_equal(written["snapshot"], wanted)
        np.testing.assert_array_equal(written["tag"], own["tags"])
        names = np.array(jaxtags.STRATEGIES)[own["strategies"]]
        np.testing.assert_array_equal(written["strategy"], names)
    with pytest.raises(jaxtags.SettingError, match="Run with snapshot_every"):
        select(invented({}), {"snapshot": 2})


def test_no_name_of_a_users_takes_a_column():
    results = of_a_model({"zealot": [1.0], "setting_zealot": [2.0]})
    results["final_row"] = results["final_final_row"] = results["final_zealot"]
    results["final_size"] = results["density"].isel(generation=0, drop=True)
    results.attrs["model_shared"] = '["size"]'
    header = next(csv_tables.tidy(results, "states")).strip().split(",")
    assert len(set(header)) == len(header) == 2 + 4 + 5


@pytest.mark.parametrize(("block", "read"), [(8, 12), (8, 45)])
def test_the_size_of_blocks_does_not_matter(monkeypatch, block, read):
    results = invented({"mu": [0.01, 0.1]}, rows=[{"b": 3.0}, {"b": 5.0}], noise=0.1)
    whole = [table(results, of) for of in ("shares", "states")]
    assert list(whole[0])[:3] == ["point", "mu", "b"]
    monkeypatch.setattr(csv_tables, "BLOCK", block)
    monkeypatch.setattr(csv_tables, "READ", read)
    for wanted, of in zip(whole, ("shares", "states"), strict=True):
        pd.testing.assert_frame_equal(table(results, of), wanted)


@pytest.mark.slow
def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(csv_tables, "BLOCK", 400)
    monkeypatch.setattr(csv_tables, "READ", 2000)
    long = invented({}, generations=9999)
    long.to_netcdf("long.nc", engine="h5netcdf")
    with xr.open_dataset("long.nc") as results:
        tracemalloc.start()
        written = sum(map(len, csv_tables.tidy(results, "shares")))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < long["share"].nbytes < written / 5


def test_empty_cells_and_generations_with_nobody_alive():
    results = invented({}, update="ecological")
    results["share"][0, 0] = np.nan
    results["final_strategies"][0, 0, :2] = results["final_tags"][0, 0, :2] = [jaxtags.EMPTY, -1]
    assert table(results)["share"].isna().tolist()[:5] == [True] * 4 + [False]
    states = table(results, "states")
    assert (states["strategy"][0], np.isnan(states["tag"][0]), len(states)) == ("empty", True, 47)


def test_labels_stay_text():
    names = ["=1+1.csv", "@a, b.csv", "-c.csv"]
    results = invented({"network": names, "c": [-1.0]})
    summary = pd.read_csv(io.StringIO(csv_tables.table_text(jaxtags.summarize(results))))
    for written in (table(results), summary):
        assert written["network"].unique().tolist() == [f"'{name}" for name in names]
        assert set(written["c"]) == {-1}


def test_a_model_exports_its_strategies_measures_and_traits():
    results, names = of_a_model({"value": [0.1, 0.2]}), ["Hawk", "dove, mild", "'=1+1"]
    assert table(results)["strategy"].unique().tolist() == names
    measures = table(results, "measures")
    assert list(measures) == ["setting_value", "replicate", "generation", "measure", "value"]
    assert set(measures["measure"]) == {"density"}
    # The codes of states keep their names, whatever is selected along `strategy`.
    states = table(results.isel(strategy=[2, 0]), "states")
    codes = results["final_strategies"].values.ravel()
    assert list(states.columns[-4:]) == ["strategy", "zealot", "memory[0]", "memory[1]"]
    np.testing.assert_array_equal(states["strategy"], np.array(names)[codes])
    np.testing.assert_array_equal(states["zealot"], codes == 0)
    np.testing.assert_array_equal(states["memory[1]"], codes + 0.5)


def test_where_knows_a_models_settings():
    results = of_a_model({"zeal": [0.1, 0.2]}, b="high")
    every = ["=1+1", "hawk", "dove, mild"]
    where = {"zeal": 0.2, "b": "high", "model": "mine.py", "strategies": every, "strategy": "Hawk"}
    xr.testing.assert_identical(select(results, where), results.sel(zeal=0.2, strategy="Hawk"))
    for wrong, message in [({"b": 4.2}, "all have b=high"), ({"zael": 1}, "Did you mean zeal")]:
        with pytest.raises(jaxtags.SettingError, match=message):
            select(results, wrong)


def test_nodes_keep_the_users_labels():
    cells = invented({"network": ["a.csv", "b.csv"]}).isel(column=0, drop=True).rename(row="node")
    labels = [["=A1", "007", "x, y", "é"], ["a", "b", "c", "d"]]
    states = table(cells.assign(node_labels=(("network", "node"), labels)), "states")
    assert states["node"].unique().tolist() == ["'=A1", "007", "x, y", "é", *labels[1]]


def test_a_torus_among_labelled_graphs_has_numbered_cells():
    cells = invented({"network": ["a.csv", None]}).isel(column=0, drop=True).rename(row="node")
    labels = [["a", "b", "c", "d"], [""] * 4]
    states = table(cells.assign(node_labels=(("network", "node"), labels)), "states")
    assert states["node"].unique().tolist() == list("abcd0123")


def test_a_file_of_the_users_is_kept(cli):
    header = "b,replicate,generation,strategy,share\n"
    Path("series.csv").write_text(header)
    result = cli("export", f"data={RELEASED}")
    assert (result.status, Path("series.csv").read_text()) == (2, header)
    assert "cannot write there" in cli("export", f"data={RELEASED}", "out=series.csv/a.csv").err
    assert [path.name for path in Path().iterdir()] == ["series.csv"]
