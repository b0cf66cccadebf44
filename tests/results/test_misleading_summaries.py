"""What a summary must not hide: a drift under a cycle, and measures that are no numbers."""

import warnings

import numpy as np
import pandas as pd
import pytest

from jaxtags import summarize
from jaxtags.results import settling
from tests.support.invented import invented, of_a_model, with_series

TIME = np.linspace(0, 1, 401)
WAVES = {
    "sine": lambda turns: np.sin(2 * np.pi * turns),
    "square": lambda turns: np.sign(np.sin(2 * np.pi * turns + 0.1)),
    "saw": lambda turns: 2 * (turns % 1) - 1,
}


def settled(wave, decline):
    """Of 100 rows with 24 replicates of 100 agents, whose second half has 3 to 20 periods."""
    rng = np.random.default_rng(0)
    periods, phases = rng.uniform(6, 40, (100, 1, 1)), rng.random((100, 1, 1))
    chances = 0.55 + 0.15 * wave(periods * TIME + phases) - decline * TIME
    shares = chances + np.sqrt(chances * (1 - chances) / 100) * rng.normal(size=(100, 24, 401))
    return summarize(with_series(shares.clip(0)))["settled"]


@pytest.mark.parametrize("wave", WAVES)
def test_a_cycle_hides_no_drift(wave):
    assert not settled(WAVES[wave], 0.3).any()
    steady = settled(WAVES[wave], 0)
    assert (~steady).sum() <= 5  # a test at the 1% level passes 5 with a chance of 0.05%
    assert steady.sum() > 80


def test_nor_do_cycles_that_never_repeat():
    def beats(turns):
        return 0.6 * (WAVES["sine"](turns) + WAVES["sine"](np.sqrt(2) * turns))

    assert not settled(beats, 0.3).any()


def test_measures_that_are_no_numbers_are_counted():
    results = of_a_model({"zeal": [0.1, 0.2]})
    with warnings.catch_warnings(action="error"):
        summarize(results, "measures")
        summarize(results.where(results["generation"] < 4), "measures")  # it is only unfinished
    results["density"][0, 1, [0, 2]] = np.nan  # the first is in the first half
    results["density"][1, 2, 3] = np.inf
    with pytest.warns(UserWarning, match=r"density is NaN .* 2 of 18 records.*everybody\.sum\(f\)"):
        table = summarize(results, "measures")
    assert table["stationary_mean"].tolist() == pytest.approx([1 / 3, 1 / 3])


@pytest.mark.parametrize("points_at_once", [1, 2, 7, 100])
def test_points_that_are_reduced_together_keep_their_own_rows(monkeypatch, points_at_once):
    grid = {"b": [3, 4, 5], "c": [0.5, 1], "seed": [0, 1, 2]}
    results = invented(grid, noise=0.1, generations=20, replicates=5)
    results["share"][1, 0, :, :, 1::2] = np.nan  # as from a merged run with record_every=2
    places = [dict(zip(grid, at, strict=True)) for at in np.ndindex(3, 2, 3)]
    alone = pd.concat([summarize(results.isel(at)) for at in places[::3]], ignore_index=True)
    size = results["share"][0, 0, 0].nbytes
    monkeypatch.setattr("jaxtags.results.outcomes.AT_ONCE_BYTES", points_at_once * size)
    together = summarize(results).query("seed == 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(together.loc[:, "strategy":], alone.loc[:, "strategy":])


def test_many_points_are_reduced_in_one_call(monkeypatch):
    calls, trend = [], settling.trend
    monkeypatch.setattr(settling, "trend", lambda *a, **k: calls.append(a) or trend(*a, **k))
    assert len(summarize(invented({"seed": list(range(500))}))) == 2000
    assert len(calls) == 1
