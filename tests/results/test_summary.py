"""Summaries give the right numbers under the right labels, whatever xarray did to the results."""

import io
import itertools
import pickle
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import jaxtags
from jaxtags import SettingError, plots, summarize
from jaxtags.analysis.recorded import read_results
from jaxtags.cli.printed_summary import print_run
from jaxtags.model.params import as_dict
from jaxtags.results.intervals import student_quantile
from jaxtags.results.labels import points
from tests.support.invented import invented, of_a_model, signature

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # xarray's, of its defaults

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "finished"
GRID = {"b": [3.0, 4.0], "mu": [0.01, 0.1]}
SIGNED = ["b", "c", "mu"]
JOIN = {"join": "outer", "coords": "all", "data_vars": "all"}  # the manual's
MERGE = {"join": "outer", "compat": "no_conflicts"}


@pytest.fixture(params=[False, True], ids=["present defaults", "announced defaults"])
def announced(request):
    with xr.set_options(use_new_combine_kwarg_defaults=request.param):
        yield request.param


def axes_of(results):
    return [dim for dim in results["share"].dims if dim not in ("generation", "strategy")]


def run_of(snapshots, **changes):
    if not snapshots:
        return invented(GRID, **changes)
    return invented(GRID, snapshot_every=1, **changes).assign_coords(snapshot=[2, 3, 4])


def other_run(results, rng, changes=None):
    """With another c, another seed or nothing else, and as much selected."""
    changes = changes or rng.choice([{"c": 2.0}, {"c": 2.0, "seed": 1}, {"seed": 1}, {}])
    other = run_of("tags" in results, **changes)
    at = {
        name: results[name].values
        for name in (*GRID, "replicate", "generation", "strategy")
        if name in results.coords and results[name].dims in ((), (name,))
    }
    other = other.sel(at)
    if "point_settings" not in results.coords:  # or xarray would lend it to both, without a trace
        other = other.drop_vars("point_settings")
    # Or xarray would repeat one strategy's shares under the names of all.
    return other.isel({dim: 0 for dim in other["share"].dims if dim not in at}, drop=True)


def select(results, rng):
    dim = rng.choice(results["share"].dims)
    size = results.sizes[dim]
    part = rng.choice([rng.randrange(size), rng.sample(range(size), rng.randint(1, size))])
    return results.isel({dim: part}, drop=rng.random() < 0.4)


def select_by_label(results, rng):
    dim = rng.choice(results["share"].dims)
    return results.sel({dim: rng.choice(results[dim].values)}, drop=rng.random() < 0.4)


def any_join(rng):
    return rng.choice([JOIN, {}, {"join": "outer"}])


def concat_new(results, rng):
    pair = rng.sample([results, other_run(results, rng)], 2)
    return xr.concat(
        pair, rng.choice(["case", "day", pd.Index([1.0, 2.0], name="c")]), **any_join(rng)
    )


def concat_old(results, rng):
    dim, other = rng.choice(results["share"].dims), other_run(results, rng)
    if rng.random() < 0.6:  # halves, whose coordinates look like those of one run
        results, other = results.isel({dim: slice(1)}), other.isel({dim: slice(1, None)})
    return xr.concat([results, other], dim, **any_join(rng))


def combine(results, rng):
    dim, other = rng.choice(list(GRID)), other_run(results, rng)
    halves = [results.isel({dim: [0]}), other.isel({dim: [1]})]
    if rng.random() < 0.5:
        return xr.merge(halves, **rng.choice([MERGE, {"join": "outer"}]))
    return xr.combine_by_coords(halves, combine_attrs="override", **JOIN)


def merge_new(results, rng):
    name, values = rng.choice([("c", [1.0, 2.0]), ("seed", [0, 1]), ("case", [0, 1])])
    other = other_run(results, rng, {} if name == "case" else {name: values[1]})
    pair = [results.expand_dims({name: values[:1]}), other.expand_dims({name: values[1:]})]
    return xr.merge(rng.sample(pair, 2), **rng.choice([MERGE, {"join": "outer"}]))


def rename(results, rng):
    old = rng.choice(results["share"].dims)
    return results.rename({old: rng.choice([f"my_{old}", "beta"])})


def relabel(results, rng):
    dim = rng.choice(axes_of(results))
    name = rng.choice([dim, "note"])
    return results.assign_coords({name: (dim, results[dim].values[::-1])})


def sort(results, rng):
    return results.sortby(rng.choice(results["share"].dims), ascending=False)


def mask(results, rng):
    along = results[rng.choice(axes_of(results))]
    return results.where(along != along.values[0], drop=rng.random() < 0.5)


def reopen(results, rng):
    path = f"{rng.random()}.nc"
    results.drop_encoding().to_netcdf(path, engine="h5netcdf")
    return rng.choice([xr.load_dataset, jaxtags.load])(path)


STEPS = [
    *(select, select, select_by_label, concat_new, concat_new, concat_old, combine),
    *(merge_new, rename, relabel, sort, mask, reopen),
    lambda results, rng: results.squeeze(drop=rng.random() < 0.5),
    lambda results, rng: results.stack(z=rng.sample(results["share"].dims, 2)),
    lambda results, rng: results.transpose(*rng.sample(list(results.dims), len(results.dims))),
    lambda results, rng: results.mean(rng.choice(results["share"].dims)),
]


def chain(seed, snapshots=False):
    """Up to four steps, under the defaults that are in force."""
    rng, results, steps = random.Random(seed), run_of(snapshots), 0
    # xr.merge leaves only the coordinates to tell its runs apart, so false ones cannot be seen.
    # `relabel` makes such, and so would a second `merge_new`, which takes its input for c=1.
    left_out = rng.choice([merge_new, relabel])
    allowed = [step for step in STEPS if step is not left_out]
    for _ in range(20):
        try:
            results = (step := rng.choice(allowed))(results, rng)
        except (ValueError, KeyError, IndexError, TypeError, NotImplementedError):
            continue  # xarray's own refusal
        if step is merge_new:
            allowed = [other for other in allowed if other is not step]
        steps += 1
        if steps > seed % 4:
            break
    return results


def check_summary(results):
    """An invented run's shares are its settings' signature, so a row shows where it is from."""
    table = summarize(results)
    rows = table[table["replicates"] > 0]
    wanted = [signature(row, row["strategy"]) for row in rows.to_dict("records")]
    np.testing.assert_allclose(rows["mean"], wanted, atol=1e-6)
    np.testing.assert_allclose(rows["stationary_mean"], wanted, atol=1e-6)
    assert (rows["replicates"] <= 2 * 3).all()  # of two seeds
    return rows


def check_figure(results, rows):
    """Each mean that is drawn against b belongs to a row with that b and the panel's title."""
    for ax in plots.against(results, "b").axes:
        stated = dict(re.findall(r"(\w+) = ([\d.]+)", ax.get_title()))
        own = rows
        for name in stated.keys() & SIGNED:
            own = own[own[name].astype(str).isin([stated[name], f"{stated[name]}.0"])]
        for line in ax.lines:
            for b, share in line.get_xydata() if line.get_label() in plots.COLORS else ():
                fitting = own[(own["b"] == b) & (own["strategy"] == line.get_label())]
                assert np.isnan(share) or np.isclose(fitting["mean"].astype(float), share).any()


@pytest.mark.parametrize(
    "seeds", [range(32), pytest.param(range(32, 220), marks=pytest.mark.slow)], ids=str
)
def test_any_chain_of_xarray_operations_is_right_or_refused(seeds, announced):
    right = 0
    for seed in seeds:
        results = chain(seed)
        try:
            rows = check_summary(results)
            right += 1
            if seed % 11 == 0:
                check_figure(results, rows)
        except SettingError as error:
            assert ". " in str(error) or "?" in str(error)  # a problem, and then what to do
        except Exception as error:
            raise AssertionError(f"chain {seed}") from error
    assert right > len(seeds) / 3  # refusing everything would pass too


@pytest.mark.slow
@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 160), marks=pytest.mark.slow)], ids=str
)
def test_after_any_chain_a_fit_takes_the_right_params_or_refuses(seeds):
    right = 0
    for seed in seeds:
        results, rng = chain(seed, snapshots=True), random.Random(seed)
        axes = [dim for dim in axes_of(results) if dim != "replicate" and results.sizes[dim]]
        one = results.isel({dim: rng.randrange(results.sizes[dim]) for dim in axes})
        try:
            settings = as_dict(read_results(one, None, ())[1])
        except SettingError:
            continue
        except Exception as error:
            raise AssertionError(f"chain {seed}") from error
        # Strategies' signatures differ by tenths, and a mean over them by half a tenth.
        steps = 20 * (np.ravel(one["share"]) - signature(settings, "defector"))
        steps = steps[np.isfinite(steps)]
        np.testing.assert_allclose(steps, steps.round(), atol=1e-4, err_msg=f"chain {seed}")
        right += len(steps) > 0
    assert right > len(seeds) / 4


@pytest.mark.parametrize(
    "operation",
    [
        lambda results: results.sel(b=4, drop=True),
        lambda results: results.stack(case=["b", "mu"]),
        lambda results: results.rename(b="benefit"),
        lambda results: results.transpose("strategy", "generation", ...).sortby("b", False),
        lambda results: results.isel(b=[0], mu=[1]).squeeze(drop=True),
        lambda results: results.isel(row=slice(2, 3)),
        lambda results: results.mean("replicate"),
        lambda results: results.where(results["b"] > 3),
        lambda results: xr.concat([results, invented(GRID, c=2.0)], "case").isel(case=1, drop=True),
        lambda results: xr.concat([results, invented(GRID | {"b": [5.0]}, c=2.0)], "b"),
        lambda results: xr.concat(
            [invented(GRID, c=2.0, snapshot_every=2), results], "case", **JOIN
        ),
        lambda results: xr.concat([results, invented(GRID, seed=1)], "replicate"),
        lambda results: xr.merge([results.sel(b=[b]) for b in GRID["b"]]),
        lambda results: xr.combine_nested(
            [results, invented(GRID, c=2.0)], "case", coords="all", combine_attrs="override"
        ),
        lambda results: xr.combine_by_coords(
            [results.expand_dims(c=[1.0]), invented(GRID, c=2.0).expand_dims(c=[2.0])],
            data_vars="minimal",
            combine_attrs="override",
        ),
    ],
)
def test_ordinary_operations_are_not_refused(operation):
    assert len(check_summary(operation(invented(GRID))))


def test_joined_runs_keep_their_own_settings():
    runs = [invented({}, b=b) for b in (3.0, 9.0)]
    table = summarize(xr.concat(runs, "case"))
    pd.testing.assert_frame_equal(
        table.drop(columns="case"), pd.concat(map(summarize, runs), ignore_index=True)
    )
    assert table["b"].tolist() == [3] * 4 + [9] * 4
    titles = [ax.get_title() for ax in plots.shares(xr.concat(runs, "case")).axes]
    assert titles == ["case = 0, b = 3", "case = 1, b = 9"]
    for dim, draw in itertools.product(("replicate", "generation"), (summarize, plots.shares)):
        with pytest.raises(SettingError, match="Merge the runs' folders"):
            draw(xr.concat(runs, dim))
    # A variable comes without the coordinate, so variables of two runs still go together.
    assert list(xr.Dataset({"low": runs[0]["share"], "high": runs[1]["share"]}).coords) == [
        *runs[0]["share"].dims
    ]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Of single runs with b=3 and b=9, which differ in c too."""
    paths = [tmp_path_factory.mktemp("run") / "out" for _ in range(2)]
    for b, out in zip((3, 9), paths, strict=True):
        jaxtags.sweep(jaxtags.Params(n=10, b=b, c=b / 3), {}, 20, 4, out=out)
    return paths


def plainly(folder):
    return xr.load_dataset(folder / "results.nc")


@pytest.mark.parametrize(
    "openers", [(plainly, plainly), (jaxtags.load, jaxtags.load), (plainly, jaxtags.load)]
)
def test_single_runs_go_through_xr_merge(folders, openers, announced):
    runs = [open_run(folder) for open_run, folder in zip(openers, folders, strict=True)]
    wanted = pd.concat(map(summarize, runs), ignore_index=True)
    parts = [run.expand_dims(b=[b]) for run, b in zip(runs, (3, 9), strict=True)]
    merged = xr.merge(parts, **MERGE if announced else {})
    pd.testing.assert_frame_equal(summarize(merged), wanted)
    pd.testing.assert_frame_equal(summarize(merged.sel(b=9)), summarize(runs[1]))
    with pytest.raises(SettingError, match="do not say which run"):
        summarize(merged.sel(b=9, drop=True))


def test_a_file_opens_alike_with_and_without_jaxtags(folders):
    xr.testing.assert_identical(plainly(folders[1]), jaxtags.load(folders[1]))
    in_memory = jaxtags.sweep(jaxtags.Params(n=10, b=9, c=3), {}, 20, 4)
    xr.testing.assert_equal(plainly(folders[1]), in_memory)


def test_a_join_that_keeps_only_its_first_runs_settings_is_refused(folders):
    runs = list(map(jaxtags.load, folders))
    with xr.set_options(use_new_combine_kwarg_defaults=True):
        with pytest.raises(ValueError, match="settings_digest"):
            xr.concat(runs, "case")
        with pytest.raises(SettingError, match="only the first one's settings"):
            summarize(xr.concat(runs, "case", join="outer").isel(case=1))
        assert set(summarize(xr.concat(runs, "case", **JOIN).isel(case=1))["b"]) == {9}


def test_the_parts_of_one_grid_join_as_they_are(announced):
    parts = [invented(GRID), invented(GRID | {"b": [5.0]})]
    whole = invented(GRID | {"b": [3.0, 4.0, 5.0]})
    for joined in (
        xr.concat(parts, "b", join="exact"),
        xr.combine_by_coords(parts, combine_attrs="override"),
    ):
        xr.testing.assert_equal(joined.coords.to_dataset(), whole.coords.to_dataset())


def test_files_of_format_2_merge_with_new_results():
    old = jaxtags.load(RELEASED.parents[1] / "2" / "finished")[["share", "point_settings"]]
    new = invented({}, seed=99)[["share", "point_settings"]]
    seed = next(points(old))[1]["seed"]
    merged = xr.merge([old.expand_dims(seed=[seed]), new.expand_dims(seed=[99])])
    assert [own for _, own in points(merged.sel(seed=seed))] == [own for _, own in points(old)]


def test_a_merge_that_the_last_release_saved_has_a_line_for_each_run():
    merged = xr.merge([invented({}, b=b).expand_dims(b=[b]) for b in (3.0, 9.0)])
    texts = merged["point_settings"].isel(settings_digest=0).variable
    texts = texts.copy(data=np.full(texts.shape, '{"b":3.0}\n{"b":9.0}', object))
    old = merged.drop_dims("settings_digest").assign_coords(point_settings=texts)
    old.to_netcdf("merged.nc", engine="h5netcdf")
    assert check_summary(jaxtags.load("merged.nc"))["b"].tolist() == [3] * 4 + [9] * 4


def test_a_grid_merges_with_a_single_run_of_another_size():
    single = invented({"mu": GRID["mu"]}, b=5.0, c=2.0, n=6).expand_dims(b=[5.0])
    for pair in itertools.permutations([invented(GRID), single]):
        rows = check_summary(xr.merge(pair))[["b", "c", "n"]].drop_duplicates()
        assert rows.values.tolist() == [[3, 1, 4], [4, 1, 4], [5, 2, 6]]


def merged_and_mixed(one):
    """The point c=1 gets the last strategies of a run with c=2."""
    other = invented(GRID, c=2.0)
    merged = xr.merge([one.expand_dims(c=[1.0]), other.expand_dims(c=[2.0])])
    return xr.concat([merged.isel(strategy=[0]), other.isel(strategy=[1, 2, 3])], "strategy")


def test_pickled_results_need_no_jaxtags():
    results = invented(GRID)
    stored = pickle.dumps(results)
    assert b"jaxtags." not in stored
    xr.testing.assert_identical(pickle.loads(stored), results)


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (lambda one: xr.concat([one, one], "replicate"), "would count twice"),
        (
            lambda one: xr.concat([one, one], "replicate").assign_coords(replicate=range(6)),
            "more replicates than were run",
        ),
        (lambda one: one.assign(graph_checksum=("replicate", [7, 7, 8])), "different graphs"),
        (lambda one: one.mean("b"), "point_settings is gone"),
        (lambda one: one.assign_coords(b=[4.0, 3.0]), "says b=4 where b=3 was run"),
        (lambda one: one.rename(replicate="run"), "rename it back"),
        (lambda one: one.stack(lane=["b", "replicate"]), "unstack"),
        (lambda one: one.isel(b=[]), "empty along b"),
        (
            lambda one: xr.concat(
                [one, invented(GRID, c=2.0)], "case", coords="minimal", compat="override"
            ),
            "no setting is known to differ along case",
        ),
        (merged_and_mixed, "no setting is known to differ along c"),
        (
            lambda one: xr.combine_by_coords(
                [one.expand_dims(c=[1.0]), invented(GRID, c=2.0).expand_dims(c=[2.0])],
                combine_attrs="override",
            ),
            "data_vars='minimal'",
        ),
        (lambda one: one["share"].to_dataset(), "no record"),
        (lambda one: one["share"], "give a dataset"),
    ],
)
def test_refusals(operation, message):
    with pytest.raises(SettingError, match=message):
        summarize(operation(invented(GRID)))


@pytest.mark.filterwarnings("ignore:Duplicate dimension")
def test_two_dimensions_of_one_name_are_refused():
    joined = xr.concat([invented(GRID), invented(GRID, c=2.0)], "case")
    with pytest.raises(SettingError, match="two dimensions are called mu"):
        summarize(joined.rename(case="mu"))


def test_the_coordinate_stays_with_the_dataset_and_off_its_variables():
    results = invented(GRID)
    xr.testing.assert_identical(results[[*results.data_vars, "point_settings"]], results)
    for selected in (results, results.isel(b=[0], mu=[0]).squeeze(drop=True)):
        assert all("point_settings" not in selected[name].coords for name in selected.data_vars)


def test_a_selection_of_variables_is_labelled_by_attributes_with_a_warning():
    with pytest.warns(UserWarning, match="Keep it"):
        assert len(check_summary(invented(GRID)[["share"]].sel(b=4))) == 8


def test_a_released_file_opened_by_xarray_alone():
    plain = xr.load_dataset(RELEASED / "results.nc")
    pd.testing.assert_frame_equal(summarize(plain), summarize(jaxtags.load(RELEASED)))
    assert set(summarize(plain.sel(b=5))["b"]) == {5}
    one = plain.sel(b=5)
    for unexplained in (
        xr.concat([one, one], "case"),
        xr.concat([plain, plain], "b"),
        xr.merge([plain.sel(b=[4]), jaxtags.load(RELEASED).sel(b=[5])]),
        xr.merge([jaxtags.load(RELEASED).sel(b=[4]), plain.sel(b=[5])]),
        plain.sel(b=5, drop=True),
        plain.assign_coords(b=[6.0, 7.0]),
    ):
        with pytest.raises(SettingError, match=r"jaxtags\.load"):
            summarize(unexplained)


@pytest.mark.parametrize("at_once", [0, 1e6])
def test_the_second_half_is_found_in_any_order(monkeypatch, at_once):
    monkeypatch.setattr("jaxtags.results.outcomes.AT_ONCE_BYTES", at_once)
    results = invented({}, noise=0.1)
    series = results["share"].values[..., 0].astype(float)
    for order in ([0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [3, 0, 4, 1, 2]):
        row = summarize(results.isel(generation=order)).iloc[0]
        assert row["mean"] == pytest.approx(series[:, 4].mean())
        assert row["stationary_mean"] == pytest.approx(series[:, 2:].mean())


def test_intervals_of_shares_lie_within_0_and_1(capsys, tmp_path):
    results = invented({}, measures=["cooperation", "payoff"])
    results["share"][:] = np.eye(4, dtype="f4")[[0, 0, 3], None]
    results["cooperation"][:] = results["payoff"][:] = np.float32([[0], [0], [1]])
    table = summarize(results)
    for prefix in ("", "stationary_"):
        assert table[[f"{prefix}ci_low", f"{prefix}ci_high"]].values[0].tolist() == [0, 1]
    low = summarize(results, "measures").set_index("measure")["ci_low"]
    assert low["cooperation"] == 0
    assert low["payoff"] == pytest.approx(stats.ttest_1samp([0, 0, 1], 0).confidence_interval()[0])
    bands = plots.over_time(results).axes[0].collections
    assert {y for band in bands for y in band.get_paths()[0].vertices[:, 1]} == {0, 1}
    print_run(tmp_path, results, 0)
    assert "66.7%  (0.0% to 100.0%)" in capsys.readouterr().out


def test_students_quantiles():
    for freedom, level in itertools.product([1, 2, 3, 23, 500, 100_000], [0.5, 0.95, 0.999]):
        wanted = stats.t.ppf((1 + level) / 2, freedom)
        assert student_quantile(freedom, level) == pytest.approx(wanted, rel=1e-6)


def test_a_groupby_over_the_parameters_keeps_every_row():
    table = pd.read_csv(io.StringIO(summarize(invented(GRID)).to_csv(index=False)))
    released = [
        name for name in jaxtags.load(RELEASED).attrs["settings"].split('"') if name in table
    ]
    parameters = list(table.columns[: table.columns.get_loc("strategy")])
    assert parameters == [name for name in released if name != "replicates"]
    assert table.groupby(parameters).ngroups == 4


def test_later_settings_have_columns_where_they_matter():
    def more(**settings):
        return set(summarize(invented({}, **settings))) - set(summarize(invented({})))

    assert more(accounting="averaged") == {"accounting"}
    assert more(network="ring") == {"network", "nodes", "degree"}
    mixed = summarize(invented({"network": ["star", "ring"]}))
    assert mixed["degree"].tolist() == ["unset"] * 4 + [8] * 4
    assert more(update="ecological") == {"birth", "death", "immigration", "extinct"}


def test_pooling_seeds():
    results = invented({"b": [3.0, 4.0], "seed": [0, 1, 2]}, noise=0.1)
    table = summarize(results, pool="seed")
    samples = results["share"].sel(b=4, strategy="homophile", generation=4).values.ravel()
    row = table.set_index(["b", "strategy"]).loc[4, "homophile"]
    wanted = stats.ttest_1samp(samples.astype(float), 0).confidence_interval()
    assert (len(table), "seed" in table, row["replicates"]) == (8, False, 9)
    np.testing.assert_allclose([row["ci_low"], row["ci_high"]], wanted)
    joined = xr.concat([results.sel(seed=seed, drop=True) for seed in range(3)], "day")
    pd.testing.assert_frame_equal(summarize(joined, pool="seed"), table)
    for pool in ("b", "graph_seed", 3):
        with pytest.raises(SettingError, match="pool="):
            summarize(results, pool=pool)


def test_pooling_graphs():
    grid = {"network": ["erdos_renyi", "ring"], "graph_seed": [0, 1, 2, 3]}
    results = invented(grid, noise=0.1)
    table = summarize(results, pool="graph_seed").set_index(["network", "strategy"])
    last = results["share"].sel(strategy="homophile", generation=4).values.astype(float)
    # Every graph_seed gives the same ring, whose replicates then count once.
    for network, units, counts in (
        ("erdos_renyi", last[0].mean(1), [12, 4]),
        ("ring", last[1, 0], [3, 1]),
    ):
        row = table.loc[network, "homophile"]
        wanted = stats.ttest_1samp(units, 0).confidence_interval()
        np.testing.assert_allclose([row["ci_low"], row["ci_high"]], wanted)
        assert [row["replicates"], row["graphs"]] == counts


def test_replicates_that_died_out_are_counted_and_not_averaged(capsys, tmp_path):
    results = invented({"b": [3.0, 4.0, 5.0]}, update="ecological", measures=["density"])
    for dead in ({"b": 4, "replicate": 1}, {"b": 5}):
        results["final_strategies"].loc[dead] = jaxtags.EMPTY
        results["share"].loc[dead | {"generation": [3, 4]}] = np.nan
        results["density"].loc[dead | {"generation": [3, 4]}] = 0
    table = check_summary(results)
    assert table[["replicates", "extinct"]].values[::4].tolist() == [[3, 0], [2, 1]]
    assert summarize(results, "measures")["replicates"].tolist() == [3, 3, 3]
    results["share"].loc[{"b": 3, "replicate": 0, "generation": 2}] = np.nan  # and refilled
    early = summarize(results.sel(generation=slice(0, 2)))
    assert early[["replicates", "extinct"]].values[::4].tolist() == [[2, 1], [3, 0], [3, 0]]
    assert plots.against(results, "b").axes[0].get_xlim()[1] > 5
    with_gap = plots.against(results.where(results["b"] < 5), "b")
    assert with_gap.axes[0].get_title() == "1 of 6 replicates died out"
    ax = plots.over_time(results).axes[2]
    assert ax.get_title() == "b = 5\n3 of 3 replicates died out"
    assert np.isnan(ax.lines[-1].get_ydata()).tolist() == [False] * 3 + [True] * 2
    for part, text in (({}, "3 of 3"), ({"b": 4}, "1 more died out"), ({"b": 5}, "All 3")):
        print_run(tmp_path, results.sel(part), 0)
        assert text in capsys.readouterr().out


def test_a_table_of_points():
    rows = [{"b": 3.0, "c": 2.0}, {"b": 5.0, "c": 0.5}, {"b": 4.0, "c": 1.0}]
    table = check_summary(invented({"mu": [0.01, 0.1]}, rows=rows).sortby("b"))
    assert table[["point", "b", "c"]].drop_duplicates().values.tolist() == [
        [0, 3, 2],
        [2, 4, 1],
        [1, 5, 0.5],
    ]


def test_a_model_has_its_own_columns_strategies_and_measures():
    results = of_a_model({"zeal": [0.1, np.inf]}, b=4.2, temptation=1.5, mean="high", limit=None)
    table = summarize(results)
    assert list(table.columns[: table.columns.get_loc("strategy")]) == [
        *("n", "r", "neighborhood", "beta", "strategies", "initial", "self_play", "update"),
        *("schedule", "model", "b", "temptation", "setting_mean", "limit", "zeal"),
    ]
    last = table[["model", "b", "temptation", "setting_mean", "limit", "zeal", "strategy"]].iloc[-1]
    assert last.tolist() == ["mine.py", 4.2, 1.5, "high", "unset", np.inf, "=1+1"]
    assert summarize(results.sel(zeal=0.1, drop=True))["zeal"].tolist() == [0.1] * 3
    measures = summarize(results, "measures")
    assert measures["measure"].tolist() == ["density"] * 2
    assert measures["ci_low"][0] < 0  # it need not be a share, as the built-in one is


def test_runs_of_a_model_keep_their_own_settings_in_a_join():
    runs = [of_a_model({}, zeal=zeal) for zeal in (0.1, 0.2)]
    table = summarize(xr.concat([*runs, invented({})], "case", **JOIN))
    assert table[["model", "zeal", "b"]].drop_duplicates().values.tolist() == [
        ["mine.py", 0.1, "unset"],
        ["mine.py", 0.2, "unset"],
        ["unset", "unset", 4.2],
    ]
    with pytest.raises(SettingError, match=r"zeal=0\.1 and zeal=0\.2 were joined along replicate"):
        summarize(xr.concat(runs, "replicate", **JOIN))
    with pytest.raises(SettingError, match=r"says zeal=0\.3 where zeal=0\.1 was run"):
        summarize(runs[0].assign_coords(zeal=0.3))
