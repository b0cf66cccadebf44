"""Figures of stored states: strips, large lattices, edges, traits and patterns."""

import io
import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import jaxtags
from jaxtags import SettingError, State, plots
from jaxtags.inputs.graph import Graph
from jaxtags.plots import cell_drawing, curves, palette
from tests.support.invented import invented, of_a_model

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "finished"


def titles(figure):
    return [ax.get_title() for ax in figure.axes]


def branching(grid, strategies=("agent",)):
    """A trait `size` that is 0.5 everywhere at first, and then 0 in one row and 1 in the rest."""
    results = of_a_model(grid, strategies).assign_coords(snapshot=[0, 1, 4])
    results["strategies"] = results["final_strategies"].expand_dims(snapshot=3)
    size = results["strategies"] * 0 + (results["row"] > 0)
    results["snapshot_size"] = size.where(results["snapshot"] > 0, 0.5).astype("f4")
    results["final_size"] = results["snapshot_size"].sel(snapshot=4, drop=True)
    return results.drop_vars(["final_zealot", "final_memory"])


def test_a_strip_has_a_panel_for_each_snapshot_and_one_legend():
    results = invented({}, snapshot_every=2)
    for figure, name, kept in (
        (plots.lattice(results.sel(snapshot=[0, 4]), 1), "strategies", [0, 4]),
        (plots.lattice(results, 1, snapshots="all", trait="tags"), "tags", [0, 2, 4]),
    ):
        assert titles(figure) == [f"generation {own}" for own in kept]
        drawn = [ax.images[0].get_array() for ax in figure.axes]
        np.testing.assert_array_equal(drawn, results[name].sel(replicate=1, snapshot=kept))
        assert sum(ax.get_legend() is not None for ax in figure.axes) == 1
    with pytest.raises(SettingError, match="Choose from 0, 2, 4"):
        plots.lattice(results, snapshots=[0, 3])


def test_the_final_state_is_drawn_though_the_snapshots_end_earlier():
    results = invented({}, snapshot_every=2).sel(snapshot=[0, 2])
    settings = json.loads(results.attrs["settings"]) | {"snapshot_at": [0, 2]}
    results.attrs["settings"] = json.dumps(settings | {"snapshot_every": None})
    assert plots.lattice(results).get_suptitle().startswith("generation 4, the last")


@pytest.mark.parametrize(
    ("where", "wanted"),
    [
        ("snapshot:[0,10]", ["generation 0", "generation 10"]),
        ("generation:[0,10]", ["generation 0", "generation 10"]),
        ("replicate:[1,2]", ["replicate 1", "replicate 2"]),
    ],
)
def test_the_command_drops_no_part(cli, where, wanted):
    assert (
        cli(
            "plot", f"data={RELEASED}", "kind=lattice", f"where={{b:5,{where}}}", "out=a.svg"
        ).status
        == 0
    )
    assert set(wanted) <= set(re.findall("<!-- (.*) -->", Path("a.svg").read_text("utf-8")))


@pytest.mark.parametrize("neighborhood", ["moore", "hexagonal"])
def test_a_large_lattice_is_drawn_whole(neighborhood):
    results = invented({}, n=1000, replicates=1, num_tags=1, neighborhood=neighborhood)
    figure = plots.lattice(results)
    assert (figure.axes[0].images[0].get_array() == results["final_strategies"].values[0]).all()
    assert figure.get_suptitle() == "generation 4, the last, replicate 0"


def test_a_still_larger_one_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(cell_drawing, "SIDE", 3)
    figure = plots.lattice(results := invented({}, n=5))
    wanted = results["final_strategies"][0, ::2, ::2]
    np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), wanted)
    assert "3 of 5 rows and columns" in figure.get_suptitle()


def test_a_strategy_called_empty_is_white_but_its_curve_shows():
    results = of_a_model({}, ("empty", "rock", "paper"))
    image = plots.lattice(results).axes[0].images[0]
    colors = [to_hex(color).upper() for color in image.to_rgba(np.arange(3))]
    assert colors == ["#FFFFFF", palette.slot_color(1), palette.slot_color(2)]
    assert curves.curves_in(plots.shares(results).axes[0])[0].get_color() != "#FFFFFF"


def test_edges_show_their_weights_and_directions():
    graph = Graph.of(3, [(0, 1), (1, 0), (2, 1)], weights=[1, 2, 4], directed=True)
    params = SimpleNamespace(
        graph=graph, neighborhood="moore", strategy_names=None, strategies=(), num_tags=1
    )
    figure = plots.lattice(State(np.zeros(3, int), np.zeros(3, int)), params)
    lines, arrows, nodes = figure.axes[0].collections
    np.testing.assert_allclose(lines.get_linewidths() / lines.get_linewidths()[0], [1, 2, 4])
    places, middles = nodes.get_offsets(), [own[5] for own in lines.get_segments()]
    assert np.linalg.norm(middles[0] - middles[1]) > 0.1  # opposite edges lie apart
    for (agent, neighbor), head in zip(graph.edges, arrows.get_paths(), strict=True):
        tip, along = head.vertices[0], places[neighbor] - places[agent]
        assert tip @ along > 0.95 * np.linalg.norm(tip) * np.linalg.norm(along)


def test_the_distribution_of_a_trait_shows_its_branches():
    ax = plots.traits(results := branching({}), xlabel="time").axes[0]
    shares = ax.collections[0].get_array().T
    assert shares[0].max() == 1
    np.testing.assert_array_equal(shares[1:, [0, -1]], [[0.25, 0.75]] * 2)
    assert ax.collections[0].get_coordinates()[0, :, 0].tolist() == [0, 0.5, 2.5, 4]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "size")
    with pytest.raises(SettingError, match="Run with snapshot_every"):
        plots.traits(results.drop_dims("snapshot"))
    with pytest.raises(SettingError, match="is a flag"):
        plots.traits(of_a_model({}), trait="zealot")


def test_one_strategy_shows_its_measures_and_its_first_trait():
    results = branching({"zeal": [1.0, 2.0]})
    figure = plots.shares(results)
    assert titles(figure) == ["density", "mean size"]
    assert curves.curves_in(figure.axes[1])[0].get_ydata().tolist() == [0.75, 0.75]
    assert titles(plots.shares(results.sel(zeal=1)))[:2] == ["density", "size, replicate 0"]
    (ax,) = plots.shares(results.sel(zeal=1).drop_dims("snapshot").drop_vars("density")).axes
    assert ax.patches[0].get_data().values.tolist() == [0.25, 0.75]


def test_a_measure_is_not_taken_for_states():
    results = of_a_model({}).rename(density="snapshot_strategies")
    assert plots.lattice(results).get_suptitle().startswith("generation 4, the last")


def test_a_setting_called_probability_is_no_fixation(cli):
    of_a_model({"probability": [0.1, 0.2]}).assign_attrs(format_version=3).to_netcdf("a.nc")
    assert cli("plot", "data=a.nc", "out=a.svg").err == ""


def test_the_figure_of_patterns_shows_their_means():
    results = invented({"b": [3.0, 4.0]}, n=6, snapshot_every=2)
    means = jaxtags.patterns(results, of="snapshots").mean("replicate")
    figure, own = plots.patterns(results.sel(b=4), snapshots=[0, 2]), means.sel(b=4, snapshot=2)
    clusters, _, pairs, correlation = figure.axes[4:]
    assert clusters.get_title() == "generation 2"
    np.testing.assert_allclose([dot.get_ydata()[0] for dot in clusters.lines], own["clusters"])
    np.testing.assert_allclose(pairs.images[0].get_array(), own["pairs"])
    np.testing.assert_allclose([line.get_ydata() for line in correlation.lines], own["correlation"])
    for figure, wanted in (
        (plots.patterns(results, "b"), means["largest"].sel(snapshot=4)),
        (plots.patterns(results.sel(b=3), "snapshot"), means["largest"].sel(b=3)),
    ):
        drawn = [curve.get_ydata() for curve in curves.curves_in(figure.axes[2])]
        np.testing.assert_allclose(drawn, wanted.T)


def test_labels_and_a_log_scale_of_ones_own():
    results = invented({"b": [3.0, 4.0], "c": [1.0, 2.0]}, measures=["payoff"])
    results["share"][0, ..., 0] = 0
    results["share"][1, ..., 0] = 1e-4
    figure = plots.against(results, "b", xlabel=r"$\beta$", ylabel="density", yscale="log")
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    labels = [(ax.get_xlabel(), ax.get_ylabel()) for ax in figure.axes]
    assert labels == [(r"$\beta$", "density"), (r"$\beta$", "")]
    assert all(ax.get_yscale() == "log" and 0 < ax.get_ylim()[0] < 1e-4 for ax in figure.axes)
    results["payoff"][0] = -1
    with pytest.raises(SettingError, match="Use yscale=linear"):
        plots.measures(results, "b", yscale="log")


@pytest.mark.parametrize("inches", [3.4, 1.7])
def test_the_ticks_of_a_log_axis_do_not_touch(inches):
    results = invented({"mu": np.geomspace(5e-5, 5e-3, 9).tolist()}).sel(strategy="defector")
    ax = Figure((inches, 2), layout="constrained").subplots()
    plots.shares(results, ax=ax)
    FigureCanvasAgg(ax.figure).draw()
    low, high = ax.get_xlim()
    shown = [own for own in ax.get_xticklabels() if low <= own.get_position()[0] <= high]
    ends = [end for own in shown for end in own.get_window_extent().intervalx]
    assert len(shown) >= 2 - (inches < 2)
    assert (np.diff(ends) > 0).all()
