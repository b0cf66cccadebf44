"""`settled`, `survived` and `threshold` give the known answers, at the rates of the manual."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import jaxtags
from jaxtags import SettingError, summarize
from jaxtags.cli.printed_summary import print_run
from jaxtags.results.labels import allowed_strategies
from jaxtags.results.summary import unsettled
from jaxtags.results.thresholds import crossings, threshold
from tests.support.invented import invented, of_a_model, with_series

RECORDS = 201
TIME = np.linspace(0, 1, RECORDS)


def noise(rng, shape, memory):
    """Stationary, with unit variance, and correlated over `memory` records."""
    keep = np.exp(-1 / memory)
    shocks = rng.normal(size=(*shape, RECORDS))
    shocks[..., 1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)


def uniform(rng, shape):
    return rng.random((*shape, 1))


def switching(rng, shape):
    flips = (rng.random((*shape, RECORDS)) < 0.002).cumsum(-1)
    return (flips + (uniform(rng, shape) < 0.5)) % 2


def bursts(rng, shape):
    """A mutant appears, and is slowly lost again."""
    shocks = 0.05 * (rng.random((*shape, 2 * RECORDS)) < 0.02)
    return lfilter([1], [1, -0.9], shocks)[..., RECORDS:].round(3)


def wave(rng, shape, phases):
    periods = rng.uniform(3, 30, (shape[0], 1, 1))
    return 0.3 + 0.2 * np.sin(2 * np.pi * (periods * TIME + uniform(rng, phases)))


STATIONARY = {
    "white noise": lambda rng, s: 0.3 + 0.05 * noise(rng, s, 0.1),
    "short memory": lambda rng, s: 0.3 + 0.05 * noise(rng, s, 10),
    "long memory": lambda rng, s: 0.3 + 0.05 * noise(rng, s, 300),
    "rare and skewed": lambda rng, s: 0.002 * np.exp(noise(rng, s, 10)),
    "bursts": bursts,
    "two outcomes": lambda rng, s: (uniform(rng, s) < 0.5) * (0.6 + 0.05 * noise(rng, s, 10)),
    "switching": switching,
    "absorbed": lambda rng, s: (uniform(rng, s) < 0.5) + 0 * TIME,
    "cycles": lambda rng, s: wave(rng, s, s) + 0.01 * noise(rng, s, 3),
    "cycles in step": lambda rng, s: wave(rng, s, (s[0], 1)) + 0.01 * noise(rng, s, 3),
}
DYING = {
    "steady decline": lambda rng, s: 0.4 - 0.2 * TIME + 0.02 * noise(rng, s, 10),
    "slow decline near 0": lambda rng, s: 0.01 * np.exp(-2 * TIME + 0.4 * noise(rng, s, 10)),
    "one after another": lambda rng, s: (
        (rng.exponential(1, (*s, 1)) > TIME) * (0.3 + 0.05 * noise(rng, s, 10))
    ),
}


def verdicts(series, rows, replicates, **settings):
    """The shares of rows that are settled, unsettled, and without a verdict."""
    values = series(np.random.default_rng(0), (rows, replicates))
    settled = summarize(with_series(values, **settings))["settled"]
    return settled.sum() / rows, (~settled).sum() / rows, settled.isna().mean()


@pytest.mark.parametrize("kind", STATIONARY)
@pytest.mark.parametrize(
    ("replicates", "rows"),
    [(8, 200), *(pytest.param(count, 1000, marks=pytest.mark.slow) for count in (4, 24))],
)
def test_stationary_series_are_rarely_flagged(kind, replicates, rows):
    assert verdicts(STATIONARY[kind], rows, replicates)[1] <= 0.02 + 2 * np.sqrt(0.02 / rows)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"treatment": "inherited"}, {"mu": 0.001}], ids=str)
def test_long_runs_of_the_papers_model_are_rarely_flagged(changes):
    params, seeds = jaxtags.Params(n=10, **changes), {"seed": list(range(60))}
    settled = summarize(jaxtags.sweep(params, seeds, 2000, 24, record_every=5))["settled"]
    assert (~settled).sum() <= 0.02 * len(settled)


def test_enough_stationary_data_get_a_verdict():
    for kind in ("long memory", "two outcomes", "absorbed"):
        assert verdicts(STATIONARY[kind], 100, 24)[0] >= 0.95


@pytest.mark.parametrize("kind", DYING)
def test_a_strategy_that_is_dying_out_is_caught(kind):
    settled, caught, _ = verdicts(DYING[kind], 100, 24, mu=0)
    assert caught >= 0.95
    assert settled <= 0.01


def test_with_few_replicates_a_share_that_falls_to_a_third_is_seldom_called_settled():
    def falling(rng, shape):
        return 0.01 * np.exp(-np.log(9) * TIME + noise(rng, shape, 30))

    settled, _, unknown = verdicts(falling, 400, 4)
    assert settled <= 0.05 + 2 * np.sqrt(0.05 / 400)
    assert unknown > 0.5
    assert verdicts(DYING["steady decline"], 100, 4)[0] <= 0.02


@pytest.mark.parametrize(
    ("lost", "settings", "wanted"),
    [
        (0, {}, True),
        (1, {}, pd.NA),
        (5, {}, False),
        (1, {"mu": 0}, False),
        (1, {"mu": 0, "update": "ecological"}, pd.NA),  # newcomers bring it back
    ],
)
def test_losses_count_even_where_they_hardly_move_the_mean(lost, settings, wanted):
    values = 0.3 + 0.05 * noise(np.random.default_rng(0), (4, 24), 10)
    values[0, :lost, -1] = 0
    settled = summarize(with_series(values, **settings))["settled"][0]
    assert str(settled) == str(wanted)


def test_too_few_data_give_no_verdict():
    results = with_series(np.broadcast_to(1 - TIME / 2, (4, 4, RECORDS)))
    assert not summarize(results)["settled"].any(skipna=False)
    unfinished = results.where(results["generation"] < RECORDS - 1)
    for few in (results.isel(replicate=[0, 1, 2]), results.thin(generation=50), unfinished):
        assert summarize(few)["settled"].isna().all()
    assert summarize(unfinished.drop_vars("final_strategies"))["survived"].isna().all()


def test_pooled_seeds_and_measures_get_verdicts():
    results = invented({"seed": [0, 1]}, generations=20, noise=0.01, measures=["payoff"])
    results["payoff"] -= results["generation"]
    results["share"][..., 0] *= np.linspace(1, 0.5, 21)
    results["share"][0, :2, :, 1] = 0
    assert summarize(results)["settled"].isna().all()
    table = summarize(results, pool="seed")
    assert list(table.columns[-2:]) == ["settled", "survived"]
    assert table["settled"].tolist() == [False, True, True, True]
    assert table["survived"].tolist() == [1, 4 / 6, 1, 1]
    measures = summarize(results, "measures", pool="seed")
    assert (measures.columns[-1], measures["settled"].tolist()) == ("settled", [False])


def test_the_points_that_drift_are_named():
    results = invented({"b": [3.0, 4.0]}, generations=20, replicates=4)
    assert unsettled(results) == []
    results["share"][1, ..., 2] *= np.linspace(1, 0.5, 21)
    assert unsettled(results) == [({"b": 4.0}, ["homophile"])]
    assert unsettled(results.sel(b=4)) == [({}, ["homophile"])]


def test_a_replicate_that_died_out_has_no_survivors():
    results = invented({}, update="ecological", replicates=4)
    results["share"][:2, -1] = np.nan
    results["final_strategies"][:2] = np.int16([jaxtags.EMPTY, -1])[:, None, None]
    assert summarize(results)["survived"].tolist() == [2 / 3] * 4


def test_the_strategies_that_a_run_allows():
    assert allowed_strategies(invented({})) == list(jaxtags.STRATEGIES)
    results = invented({"strategies": ["defector+cooperator", "homophile"]})
    assert allowed_strategies(results) == ["defector", "homophile", "cooperator"]


def surviving(counts, grid, rows=()):
    """Results in which so many of 24 replicates keep their cooperators."""
    results = invented(grid, rows, replicates=24)
    counts = np.array(counts, float)[..., None]
    results["share"][..., -1, 3] = np.where(np.isnan(counts), np.nan, np.arange(24) < counts)
    return results


def found(results, x="b", **options):
    table = threshold(results, x, "cooperator", **options)
    return table.astype(object).fillna("none").values.tolist()


NONE = [["none"] * 4]


@pytest.mark.parametrize(
    ("counts", "wanted"),
    [
        ([0, 0, 6, 24, 24], [[pytest.approx(3 + 1 / 3), 3, 4, "above"]]),
        ([24, 24, 12, 0, 0], [[3, 2, 4, "below"]]),
        ([0, 13, 11, 13, 11, 24], [[pytest.approx(3.5), 1, 6, "above"]]),
        ([0, 24, 24, 0], [[1.5, 1, 2, "above"], [3.5, 3, 4, "below"]]),
        ([0, np.nan, np.nan, 24], [[2.5, 1, 4, "above"]]),
        ([0, 9, 15], [[2.5, 1, np.inf, "above"]]),
        ([24, 24, 24], NONE),
        ([0, 2, 11], NONE),
        ([0, 3, 14, 3, 0], NONE),
        ([11, 13, 10, 14], NONE),
        ([np.nan, np.nan], NONE),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("error")
def test_thresholds(counts, wanted):
    results = surviving(counts, {"b": [1.0 + i for i in range(len(counts))]})
    assert found(results) == wanted
    assert found(results.roll(b=1, roll_coords=True)) == wanted


def test_a_threshold_is_not_put_inside_a_window():
    results = surviving([2, 8, 6, 3, 2, 5, 8], {"b": [1.0 + i for i in range(7)]})
    with pytest.warns(UserWarning, match="cooperator crosses one half several times along b"):
        rows = found(results.isel(replicate=slice(8)))
    assert rows == [[pytest.approx(1 + 1 / 3), -np.inf, 7, "above"]]


@pytest.mark.parametrize("counts", [[0, 0, 7, 0, 0], [8, 2, 2, 2, 8]], ids=str)
def test_a_window_too_weak_for_its_rows_gets_a_warning(counts):
    results = surviving(counts, {"b": [1.0, 2, 3, 4, 5]}).isel(replicate=slice(8))
    with pytest.warns(UserWarning, match="may be a window"):
        assert found(results) == NONE


def test_a_list_counts_the_replicates_that_keep_all_of_it():
    results = surviving([24, 12, 12, 24], {"b": [1.0, 2, 3, 4]})
    results["share"][1:3, :12, -1, 0] = 0  # so each has half of the replicates, and never both
    assert np.isnan(threshold(results, "b", "cooperator")["threshold"]).all()
    table = threshold(results, "b", ["cooperator", "defector"])
    assert table.values.tolist() == [[1.5, 1, 2, "below"], [3.5, 3, 4, "above"]]
    for wrong in ([], ["defector", "loner"]):
        with pytest.raises(SettingError, match="strategy="):
            threshold(results, "b", wrong)


def test_the_command_prints_and_writes_the_table(cli):
    grid = {"b": [1.0, 2.0], "mu": [0.0, 0.1]}
    surviving([[0, 0], [24, 0]], grid).to_netcdf("stored.nc", engine="h5netcdf")
    command = ("threshold", "data=stored.nc", "strategy=[defector,cooperator]")
    printed = cli(*command, "x=b", "out=found.csv").out.splitlines()
    assert [line.split() for line in printed[1:3]] == [
        ["0", "1.5", "1", "2", "above"],
        ["0.1", "-", "-", "-", "-"],
    ]
    assert pd.read_csv("found.csv").values.tolist()[0] == [0, 1.5, 1, 2, "above"]
    assert cli(*command, "where={mu:0}").out.splitlines()[1].split() == ["1.5", "1", "2", "above"]
    assert "These results have: b, mu" in cli(*command).err
    assert "strategy: name the one" in cli(*command[:2]).err


@pytest.mark.parametrize("field", ["mean", "extinct", "measure", "threshold"])
def test_the_printed_summary_shows_a_field_of_any_name(field, tmp_path, capsys):
    results = of_a_model({field: [7.0, 8.0]}, strategies=("empty", "hawk", "dove"))
    results = results.copy(deep=True).assign_attrs(device="cpu")
    results["share"][0, ..., :2] = 0
    print_run(tmp_path, results, 0)
    printed = capsys.readouterr().out
    rows = [line.split() for line in printed.splitlines()]
    assert rows[1] == [field, "empty", "hawk", "dove"]
    assert [row[0] for row in rows[2:4]] == ["7", "8"]
    assert f"hawk survives above {field}=7.5" in printed
    assert "empty survives" not in printed
    assert "died out" not in printed


def test_a_row_for_each_line_of_a_grid_or_a_table():
    results = surviving([[0, 0], [24, 0]], {"b": [1.0, 2.0], "mu": [0.0, 0.1]})
    wanted = [[0, 1.5, 1, 2, "above"], [0.1, *NONE[0]]]
    assert found(results) == found(results.rename(b="benefit"), "benefit") == wanted
    assert list(threshold(results, "b", "defector").columns[:2]) == ["mu", "threshold"]
    rows = [{"b": b, "mu": mu} for b, mu in [(2.0, 0.0), (1.0, 0.1), (1.0, 0.0), (3.0, 0.1)]]
    assert found(surviving([24, 0, 0, 0], {}, rows)) == wanted


def test_pooled_seeds_narrow_the_interval():
    results = surviving([[0, 0], [8, 8], [16, 16], [24, 24]], {"b": [1, 2, 3, 4], "seed": [0, 1]})
    assert found(results) == [[seed, 2.5, 1, 4, "above"] for seed in (0, 1)]
    assert found(results, pool="seed") == [[2.5, 2, 3, "above"]]


def test_one_replicate_gives_a_threshold_without_bounds():
    results = surviving([0, 24, 0, 24, 24], {"b": [1, 2, 3, 4, 5]}).isel(replicate=[0])
    assert found(results) == [[2.5, -np.inf, np.inf, "above"]]


@pytest.mark.parametrize("version", "12")
def test_stored_results_of_both_releases_get_answers(version):
    results = jaxtags.load(Path(__file__).parents[1] / "formats" / version / "finished")
    present = (results["share"].isel(generation=-1) > 0).mean("replicate")
    np.testing.assert_array_equal(summarize(results)["survived"], present.values.ravel())


def test_what_the_results_lack_is_answered_with_what_they_have():
    results = invented({"b": [3.0, 4.0], "update": ["fermi", "softmax"]})
    for x, strategy, message in [
        ("mu", "defector", "no axis mu.*b, update"),
        ("update", "defector", "not numeric.*b, update"),
        ("b", "loner", "defector, heterophile, homophile, cooperator"),
    ]:
        with pytest.raises(SettingError, match=message):
            threshold(results, x, strategy)


@pytest.mark.parametrize("shared", [False, True], ids=["independent", "same random numbers"])
@pytest.mark.parametrize("width", [0.2, 1, 3, 8])
def test_the_interval_covers_the_true_threshold(shared, width):
    rng, x, trials, covered = np.random.default_rng(0), np.arange(31.0), 200, 0
    for true in 15 + rng.random(trials):
        alive = rng.logistic(true, width, (24, 1 if shared else len(x))) < x
        rows = list(crossings(x, alive.sum(0), np.full(len(x), 24)))
        covered += len(rows) == 1 and rows[0][1] <= true <= rows[0][2]
    assert covered / trials >= 0.95 - 2 * np.sqrt(0.05 / trials)
