"""Grids give the same numbers however they are run, and their files say what was measured."""

import json
from pathlib import Path

import h5py
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import stats

import jaxtags
from jaxtags import Params, sweep
from jaxtags.inputs.graph import Graph
from jaxtags.results import point_settings
from jaxtags.settings import presets
from jaxtags.settings.model_info import MEASURES
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec
from jaxtags.storage import variables
from jaxtags.storage.schema import Schema
from jaxtags.sweeps import execute
from jaxtags.sweeps.batch_run import BatchRun
from jaxtags.sweeps.machine import Machine

pytest_plugins = ["tests.support.stored"]
SMALL = Params(n=10)
GRID = {"treatment": ["random", "inherited"], "beta": [1, 50], "b": [1 + 9 * 0.2 + 4e-16, 4.2]}


@pytest.fixture(scope="module")
def grid():
    return sweep(SMALL, GRID, 20, 4, seed=7)


def test_layout(grid):
    assert grid["share"].dims == (*GRID, "replicate", "generation", "strategy")
    assert grid["final_tags"].dims == (*GRID, "replicate", "row", "column")
    assert grid["strategy"].values.tolist() == list(jaxtags.STRATEGIES)
    assert grid.sel(b=2.8)["b"] == 2.8
    assert json.loads(grid.attrs["settings"])["treatment"] == GRID["treatment"]
    assert grid.attrs["format_version"] == 1


@pytest.mark.slow
def test_each_point_is_what_simulate_gives(grid):
    for treatment, beta, b in np.ndindex(2, 2, 2):
        point = grid.isel(treatment=treatment, beta=beta, b=b)
        params = SMALL.replace(**{name: point[name].item() for name in GRID})
        run = jaxtags.simulate(jax.random.key(7), params, 20, 4)
        assert_array_equal(point["share"], run.shares)
        assert_array_equal(point["final_tags"], run.final.tags)


def test_order_and_company_do_not_matter(grid, cheap):
    backwards = {name: values[::-1] for name, values in reversed(GRID.items())}
    other = sweep(SMALL, backwards, 20, 7, seed=7, record_every=6, snapshot_every=8)
    assert other["generation"].values.tolist() == [0, 6, 12, 18, 20]
    assert other["snapshot"].values.tolist() == [0, 8, 16, 20]
    for name in grid.data_vars:
        ours, theirs = xr.align(grid[name], other[name])
        xr.testing.assert_equal(ours, theirs.transpose(*GRID, ...))
    snapshot = other["strategies"].sel(snapshot=8, replicate=range(4))
    xr.testing.assert_allclose(
        (snapshot == 1)
        .mean(["row", "column"])
        .reindex_like(grid)
        .reset_coords(drop=True)
        .transpose(*GRID, ...),
        grid["share"].sel(generation=8, strategy="heterophile", drop=True),
    )


@pytest.mark.slow
def test_a_long_run_at_full_size_is_the_same_in_any_batch():
    """One flipped bit would grow until the lattices differ."""
    alone = jaxtags.simulate(jax.random.key(2**32 - 1), Params(), 1500, 1)
    mixed = sweep(Params(), {"beta": [50, 1, 0.5]}, 1500, 8, seed=2**32 - 1)
    assert_array_equal(mixed["share"].sel(beta=1, replicate=0), alone.shares[0])


@pytest.mark.slow
def test_the_gpus_fixed_loops_give_the_same(grid, monkeypatch):
    monkeypatch.setattr(execute, "BatchRun", lambda *given: BatchRun(*given[:-1], True))
    xr.testing.assert_identical(sweep(SMALL, GRID, 20, 4, seed=7), grid)


@pytest.mark.slow
def test_axes_that_change_shapes_compile_once_each(compilations):
    results = sweep(SMALL, {"n": [8, 9], "b": [3, 4], "seed": [0, 1]}, 3, 2, out="out")
    assert compilations.count("jit(advance)") == 2
    assert (results["final_tags"].sel(n=8).isel(row=8) == -1).all()
    assert (results["final_tags"].sel(n=9) >= 0).all()
    assert (results["share"].sel(seed=0) != results["share"].sel(seed=1)).any()


def test_files(grid):
    results = sweep(SMALL, GRID, 20, 4, seed=7, out="résultats")
    xr.testing.assert_identical(results, grid)
    with xr.open_dataset("résultats/results.nc") as plain:
        xr.testing.assert_identical(plain, grid)
        assert plain["share"].encoding["zlib"]
    names = {path.name for path in Path("résultats").glob("[!.]*")}
    assert names == {"results.nc", "run.json", "summary.csv", "shares.png", "lattice.png"}

    where = {"treatment": "inherited", "beta": 1, "b": 4.2, "strategy": "homophile"}
    row = pd.read_csv("résultats/summary.csv").set_index(list(where)).loc[tuple(where.values())]
    series = grid["share"].sel(where).values.astype(float)
    for prefix, samples in (("", series[:, -1]), ("stationary_", series[:, 10:].mean(1))):
        limits = stats.ttest_1samp(samples, 0).confidence_interval()
        wanted = np.clip([samples.mean(), *limits], 0, 1)
        assert_allclose([row[prefix + name] for name in ("mean", "ci_low", "ci_high")], wanted)
    assert (row["replicates"], row["n"], row["mu"], row["strategies"]) == (4, 10, 0.03, "all")


def test_labels_flags_and_unset_values_survive_the_file(cheap):
    axes = {"initial": ["uniform", {"defector": 1, "cooperator": 9}], "mu_tag": [None, 0.5]}
    axes |= {"beta": [1, np.inf], "self_play": [False]}
    results = sweep(SMALL.replace(treatment="inherited"), axes, 20, 4, out="out")
    assert results["initial"].values.tolist() == ["uniform", "defector:1+cooperator:9"]
    assert results["self_play"].dtype == bool
    json.loads(results.attrs["settings"], parse_constant=pytest.fail)  # no Infinity
    assert len(jaxtags.summarize(results.sel(beta=np.inf))) == 16


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("generations", "kept"), [(0, [0]), pytest.param(3, [0, 3], marks=pytest.mark.slow)]
)
def test_degenerate_runs(generations, kept, monkeypatch):
    monkeypatch.setattr(Machine, "width", lambda *_: 4)
    results = sweep(SMALL, {}, generations, 1, record_every=9, snapshot_every=2, out="out")
    assert results["generation"].values.tolist() == kept
    summary = pd.read_csv("out/summary.csv")
    assert summary["mean"].sum() == pytest.approx(1)
    assert summary["ci_low"].isna().all()
    with Image.open("out/lattice.gif") as animation:
        assert animation.n_frames == results.sizes["snapshot"]


@pytest.mark.slow
def test_measures_reach_the_files(grid):
    results = sweep(SMALL, GRID, 20, 4, seed=7, measures=["payoff", "cooperation"], out="out")
    xr.testing.assert_equal(results["share"], grid["share"])
    assert_allclose(results["payoff"], results["cooperation"] * 8 * (results["b"] - 1), rtol=1e-5)
    assert set(pd.read_csv("out/measures.csv")["measure"]) == {"payoff", "cooperation"}
    assert Path("out/measures.png").exists()


@pytest.mark.parametrize(
    ("axis", "meant"),
    [
        (jnp.linspace(3, 6, 16), [round(3 + i / 5, 1) for i in range(16)]),
        (jnp.linspace(-1, 1, 11).tolist(), [round(i / 5 - 1, 1) for i in range(11)]),
        (jnp.logspace(-3, 1, 5), [0.001, 0.01, 0.1, 1, 10]),
        ([4.2000003, 5], [4.2000003, 5]),
    ],
)
def test_a_float32_axis_can_be_selected(cheap, axis, meant):
    results = sweep(SMALL, {"b": axis}, 20, 4, out="out")
    assert results["b"].values.tolist() == meant
    recorded = json.loads(results.attrs["settings"])["b"]
    assert_array_equal(np.float32(recorded), np.float32(axis))
    assert len(jaxtags.summarize(results.sel(b=meant[-2]))) == 4


def test_no_encoding_outlives_its_data(cheap):
    runs = [
        sweep(SMALL, {"treatment": [treatment]}, 20, replicates, out=treatment)
        for treatment, replicates in (("random", 2), ("inherited", 4))
    ]
    joined = xr.concat(runs, "treatment", join="outer")
    joined.to_netcdf("joined.nc", engine="h5netcdf")
    with xr.open_dataset("joined.nc") as saved:
        xr.testing.assert_equal(saved, joined)


def test_every_label_is_written_even_as_padding():
    """R crashes on a text that was never written. HDF5 stores one as an address of zero."""
    graphs = [Graph.of(len(labels), [(0, 1)], labels) for labels in ("ab", "xyz")]
    schema = Schema.of(Spec.checked({"generations": 1}, {"network": graphs}), "none")
    with schema.on_disk(Path("results.nc"), 1):
        pass
    with h5py.File("results.nc") as file:
        labels = file["node_labels"]
        assert labels.asstr()[:].tolist() == [["a", "b", ""], ["x", "y", "z"]]
        layout = np.dtype([("length", "<u4"), ("address", "<u8"), ("index", "<u4")])
        stored = np.fromfile("results.nc", layout, labels.size, offset=labels.id.get_offset())
    assert stored["address"].all()


def test_no_setting_is_named_like_a_variable_or_a_dimension():
    taken = {*variables.DIMENSIONS, *variables.OF_GRAPHS, *MEASURES, *variables.OF_SETTINGS}
    assert {point_settings.NAME, point_settings.DIGEST} < taken
    taken |= variables.variables_of(Point({"snapshot_every": 1})).keys() - {"strategies"}
    assert not taken & {*presets.defaults_of("run"), "experiment"}
