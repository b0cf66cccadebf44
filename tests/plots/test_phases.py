"""Phase diagrams, curves of survival and marks of thresholds show what the replicates came to."""

import itertools

import numpy as np
import pytest
from scipy.stats import binomtest

from jaxtags import STRATEGIES, plots
from jaxtags.plots import curves, phase_diagrams
from jaxtags.plots.survival_curves import survival
from jaxtags.results.phases import Phase, phase_of
from tests.support.invented import invented, of_a_model


def key(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def phase_at(figure, x, y, panel=0):
    """The legend's entry for the region that covers a place."""
    ax = figure.axes[panel]
    at = ax.transData.transform((x, y))
    (patch,) = (own for own in ax.patches if own.contains_point(at, radius=0))
    handles = [own for own in figure.legends[0].legend_handles if hasattr(own, "get_hatch")]
    fills = [(own.get_facecolor(), own.get_hatch()) for own in handles]
    return key(figure)[fills.index((patch.get_facecolor(), patch.get_hatch()))]


def doubtful(figure):
    marks = [own for own in figure.axes[0].lines if own.get_gid() == phase_diagrams.DOUBTFUL]
    return [at for own in marks for at in own.get_xydata().tolist()]


def of_rows(rows, winner):
    """A table of points, at each of which one strategy is left."""
    results = invented({}, rows)
    codes = [STRATEGIES.index(winner(**row)) for row in rows]
    results["share"][:] = np.eye(4)[codes][:, None, None]
    return results


@pytest.mark.parametrize(
    ("sets", "wanted"),
    [
        (["100", "010"], Phase((0,), True)),
        (["011", "011", "001", "001"], Phase((2,), True)),
        (["011", "101", "110", "110", "101"], Phase((0, 1), True)),
        (["110", "110", "001"], Phase((0, 1), False)),
        (["000", "000", "100", "???"], Phase((), False)),
        (["???"], None),
    ],
    ids=str,
)
def test_a_phase_is_the_commonest_exact_set(sets, wanted):
    survived = [[np.nan if digit == "?" else int(digit) for digit in own] for own in sets]
    assert phase_of(np.array(survived, float)) == wanted


def test_a_diagram_has_only_sets_that_replicates_have():
    results = invented({"b": [4.0, 3.0], "c": [1.0, 2.0]}, replicates=4)
    share = results["share"]
    share[..., 1:3] = 0
    share.loc[{"b": 3, "c": 1, "replicate": [0, 1], "strategy": "defector"}] = 0
    share.loc[{"b": 3, "c": 1, "replicate": [2, 3], "strategy": "cooperator"}] = 0
    share.loc[{"b": 4, "c": 1, "generation": 4, "strategy": "defector"}] = 0
    share.loc[{"b": 4, "c": 2}] = np.nan
    names = ["defector", "defector + cooperator", "cooperator", "no data"]
    for selection in (results, results.sel(strategy=["cooperator", "defector"])):
        figure = plots.phases(selection, "b", "c")
        assert [phase_at(figure, *at) for at in itertools.product((0, 1), repeat=2)] == names
        assert doubtful(figure) == [[0, 0]]
    assert len({own.get_hatch() for own in figure.axes[0].patches}) == 4
    assert key(figure)[-1] == phase_diagrams.DOUBTFUL


def test_pooled_seeds_vote_together():
    results = invented({"b": [3.0, 4.0], "c": [1.0, 2.0], "seed": [0, 1]})
    results["share"][..., 1:] = 0
    results["share"][0, 0, 0, :2, :, 3] = results["share"][1, 1, :, :2, :, 3] = 0.5
    figure = plots.phases(results, "b", "c", pool="seed")
    assert [phase_at(figure, at, at) for at in (0, 1)] == ["defector", "defector + cooperator"]


def test_scattered_points_fill_regions_with_a_border():
    def winner(b, mu):
        return "cooperator" if b > 3 - np.log10(mu) else "defector"

    cube = np.random.default_rng(0).random((300, 2))
    rows = [{"b": 3 + 4 * u, "mu": 10 ** (-4 * v)} for u, v in cube.tolist()]
    figure = plots.phases(of_rows(rows, winner), "b", "mu", xlabel="benefit")
    (ax,) = figure.axes
    assert (ax.get_xlabel(), ax.get_yscale(), doubtful(figure)) == ("benefit", "log", [])
    for b, mu in itertools.product([3.1, 4.4, 5.6, 6.9], [2e-4, 0.01, 0.5]):
        if abs(b - 3 + np.log10(mu)) > 0.5:
            assert phase_at(figure, b, mu) == winner(b, mu)
    middles = np.mean(ax.collections[0].get_segments(), axis=1)
    inside = middles[((middles > [3, 1e-4]) & (middles < [7, 1])).all(1)]  # the rest is clipped
    assert np.abs(inside[:, 0] - 3 + np.log10(inside[:, 1])).max() < 0.5


def test_regions_close_over_the_gaps_of_a_merge():
    results = invented({"b": [1.0, 2.0, 4.0, 5.0], "c": [1.0, 2.0]})
    results["share"][..., 1:] = 0
    for gap in ((1, 0), (3, 1)):
        results["share"][gap], results["final_strategies"][gap] = np.nan, -1
    figure = plots.phases(results, "b", "c")
    assert [phase_at(figure, 1.1, 0), phase_at(figure, 3, 1)] == ["defector", "no data"]


def test_the_other_columns_of_a_refined_grid_make_panels():
    plane = list(itertools.product([3.0, 5.0], [1.0, 2.0]))
    rows = [{"b": b, "c": c, "seed": 0} for b, c in [*plane, (4.0, 1.5)]]
    rows += [{"b": b, "c": c, "seed": 1} for b, c in plane]
    results = of_rows(rows, lambda b, c, seed: "cooperator" if b > 3 and not seed else "defector")
    figure = plots.phases(results, "b", "c")
    assert [ax.get_title() for ax in figure.axes] == ["seed = 0", "seed = 1"]
    assert [phase_at(figure, 4, 1.5, panel) for panel in (0, 1)] == ["cooperator", "defector"]
    maps = plots.shares(results.sel(strategy="defector")).axes
    assert maps[1].collections[0].get_offsets().tolist() == list(map(list, plane))
    for draw in (plots.against, survival):
        axes = draw(results.isel(point=[0, 2, 5, 7]), "b").axes
        assert [curves.curves_in(ax)[0].get_ydata().tolist() for ax in axes] == [[1, 0], [1, 1]]


def test_empty_is_in_no_phase():
    results = of_a_model({"b": [1.0, 2.0], "c": [1.0, 2.0]}, strategies=("empty", "rock", "paper"))
    results = results.copy(deep=True)
    results["share"][0, ..., 0] = results["share"][1, 0, ..., 1:] = 0
    assert key(plots.phases(results, "b", "c")) == ["rock + paper", "none"]


def test_survival_has_the_summarys_values_and_wilsons_intervals():
    results = invented({"b": [3.0, 4.0, 5.0]}, replicates=8).sel(strategy="cooperator")
    results["share"][0] = results["share"][1, 2:] = 0
    (ax,) = survival(results, "b", ylabel="kept").axes
    assert curves.curves_in(ax)[0].get_xydata().tolist() == [[3, 0], [4, 0.25], [5, 1]]
    ends = [binomtest(count, 8).proportion_ci(method="wilson") for count in (0, 2, 8)]
    band = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(band, np.unique(ends), atol=1e-4)
    assert ax.get_ylabel() == "kept"


def test_marks_of_thresholds_hide_no_other_and_say_if_they_are_unsettled():
    results = invented({"b": [3.0, 4.0, 5.0], "c": [1.0, 2.0]}, generations=20, replicates=8)
    results = results.sel(strategy="cooperator")
    results["share"][0] = 0
    results["share"][1, 1] = np.linspace(0.1, 0.002, 21)  # a remnant on its way out
    figure = plots.against(results, "b", hue="c")
    bars = [own for own in figure.axes[0].lines if list(own.get_xdata()) == [3, 4]]
    heights = [own.get_transform().transform(own.get_xydata())[0, 1] for own in bars]
    assert heights[1] - heights[0] > 4 * figure.dpi / 72
    assert [own.is_dashed() for own in bars] == [False, True]
    assert key(figure)[-2:] == ["threshold of survival", "threshold, not settled"]
