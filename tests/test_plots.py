"""Figures show the numbers of their dataset."""

import numpy as np
import pytest
from matplotlib.colors import to_hex

import jaxtags
from jaxtags import plots


@pytest.fixture(scope="module")
def results():
    grid = {"treatment": ["random", "inherited"], "b": [5, 3, 4], "beta": [1, np.inf]}
    return jaxtags.sweep(jaxtags.Params(n=10), grid, 20, 4)


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_over_time(results):
    point = results.sel(b=4, beta=1)
    figure = plots.shares(point)
    assert [ax.get_title() for ax in figure.axes] == ["random tags", "inherited tags"]
    mean = line(figure.axes[1], "homophile")
    wanted = point["share"].sel(treatment="inherited", strategy="homophile").mean("replicate")
    np.testing.assert_allclose(mean.get_ydata(), wanted, atol=1e-6)
    assert to_hex(mean.get_color()) == plots.COLORS["homophile"].lower()
    assert len(figure.axes[1].lines) == 4 * (1 + 4)  # each mean, and its single replicates


def test_against_an_unsorted_axis(results):
    part = results.sel(treatment="random", beta=1)
    mean = line(plots.shares(part).axes[0], "defector")
    wanted = part["share"].sel(strategy="defector", generation=20, b=[3, 4, 5]).mean("replicate")
    np.testing.assert_allclose(mean.get_xydata(), np.c_[[3, 4, 5], wanted], atol=1e-6)


def test_heat_maps(results):
    ax = plots.shares(results).axes[5]
    assert ax.get_title() == "heterophile\ninherited tags"
    last = results["share"].sel(treatment="inherited", strategy="heterophile", generation=20)
    np.testing.assert_allclose(
        ax.collections[0].get_array(), last.mean("replicate").sortby("b").T, atol=1e-6
    )


def test_lattice(results):
    point = results.isel(treatment=1, b=0, beta=0)
    strategies, tags = (ax.images[0].get_array() for ax in plots.lattice(point, replicate=2).axes)
    np.testing.assert_array_equal(strategies, point["final_strategies"][2])
    np.testing.assert_array_equal(tags, point["final_tags"][2])


def test_any_selection_can_be_drawn(results):
    one = results.sel(treatment="random", beta=1, strategy="heterophile", replicate=0)
    for selection in (one, one.sel(b=4)):
        assert line(plots.shares(selection).axes[0], "heterophile").get_ydata().max() > 0
    with pytest.raises(jaxtags.SettingError, match="They have: b, beta"):
        plots.against(results, "mu")
