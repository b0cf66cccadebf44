"""Figures show the numbers of their dataset."""

import io
import itertools
import shutil
from pathlib import Path

import jax
import matplotlib
import networkx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from PIL import Image

import jaxtags
from jaxtags import Params, SettingError, State, plots
from jaxtags.plots import curves, node_positions, palette
from jaxtags.plots.animation import save_animation
from tests.support.invented import invented, signature

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "finished"
ROWS = [{"b": 5.0, "c": 2.0}, {"b": 3.0, "c": 0.5}, {"b": 4.0, "c": 1.0}]


class Twelve(jaxtags.Model):
    strategies = ("_first", "$\\wrong{$", "cooperator", "empty", *"abcdefgh")
    b: float = 1.0

    def start(self, me, random):
        flag, whole = me.place % 2 == 0, me.place % 3 - 2
        return me.replace(real=me.place / 4, flag=flag, whole=whole, list=random.normal(shape=(5,)))

    def revise(self, me, neighbors, random):
        return me.replace(real=me.real + self.b)

    def measure(self, me, neighbors):
        return {"wealth": me.real, "nothing": me.real * np.nan}


@pytest.fixture(scope="module")
def results():
    grid = {"treatment": ["random", "inherited"], "b": [5.0, 3.0, 4.0], "beta": [1, np.inf]}
    return invented(grid, noise=0.1)


@pytest.fixture(scope="module")
def twelve():
    options = {"measures": ["wealth", "nothing"], "snapshot_every": 2, "kernel": "reference"}
    return jaxtags.sweep(Params(model=Twelve, n=6), {"b": [1, 2]}, 4, 2, **options)


def key(figure, panel=None):
    legend = figure.legends[0] if panel is None else figure.axes[panel].get_legend()
    return [text.get_text() for text in legend.get_texts()]


def looks(lines):
    return {(to_hex(own.get_color()), own.get_linestyle(), own.get_marker()) for own in lines}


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
    assert len(figure.axes[1].lines) == 4 * (1 + 3)  # each mean, and its single replicates


def test_against_an_unsorted_axis(results):
    part = results.sel(treatment="random", beta=1)
    mean = line(plots.shares(part).axes[0], "defector")
    wanted = part["share"].sel(strategy="defector", generation=4, b=[3, 4, 5]).mean("replicate")
    np.testing.assert_allclose(mean.get_xydata(), np.c_[[3, 4, 5], wanted], atol=1e-6)


def test_heat_maps(results):
    ax = plots.shares(results).axes[5]
    assert ax.get_title() == "heterophile\ninherited tags"
    last = results["share"].sel(treatment="inherited", strategy="heterophile", generation=4)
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


def cells(figure, panel=0):
    ax = figure.axes[panel]
    return (ax.images or ax.collections)[-1].get_array()


def random_state(shape, num_tags=2):
    rng = np.random.default_rng(0)
    return State(rng.integers(num_tags, size=shape), rng.integers(4, size=shape))


def test_a_selected_snapshot_is_drawn():
    results = invented({}, snapshot_every=2)
    for selection in ({"snapshot": 2}, {"snapshot": [2]}, {"generation": 2}):
        figure = plots.lattice(results.sel(selection), 1)
        np.testing.assert_array_equal(cells(figure), results["strategies"][1, 1])
        assert figure.get_suptitle() == "generation 2, replicate 1"
    for lacking in (results, invented({})):
        with pytest.raises(SettingError, match="generation=3: no states"):
            plots.lattice(lacking.sel(generation=3))
        assert "generation 4, the last" in plots.lattice(lacking.sel(generation=4)).get_suptitle()
    dropped = plots.lattice(results.sel(snapshot=0, drop=True))
    np.testing.assert_array_equal(cells(dropped, 1), results["tags"][0, 0])


@pytest.mark.parametrize(
    "operation",
    [
        lambda results: results.transpose("column", ..., "replicate"),
        lambda results: results.sortby(["row", "replicate"], ascending=False),
        lambda results: results.where(results["generation"] > 1),
        lambda results: results.expand_dims("case"),
    ],
)
def test_a_lattice_outlives_xarray(operation):
    results = invented({})
    figure = plots.lattice(operation(results), 2)
    np.testing.assert_array_equal(cells(figure), results["final_strategies"][2])


def test_a_lattice_of_a_sweep_shows_its_points():
    results = invented({"b": [float(b) for b in range(23)]})
    figure = plots.lattice(results)
    titled = {ax.get_title(): ax.images[0].get_array() for ax in figure.axes if ax.get_title()}
    assert list(titled) == [f"b = {b}" for b in range(0, 23, 2)]
    np.testing.assert_array_equal(titled["b = 22"], results["final_strategies"][22, 0])
    assert "12 of 23 points" in figure.get_suptitle()


def test_points_without_data_are_passed_over():
    results = invented({"b": [3.0, 4.0]})
    figure = plots.lattice(results.where(results["b"] > 3))
    np.testing.assert_array_equal(cells(figure), results["final_strategies"][1, 0])
    assert "b = 4, 1 of 2 points" in figure.get_suptitle()


def test_gaps_take_no_panel_from_points_with_data():
    results = invented({"seed": list(range(30))})
    figure = plots.over_time(results.where(results["seed"] > 27))
    assert [ax.get_title() for ax in figure.axes] == ["seed = 28", "seed = 29"]
    assert figure.get_suptitle() == "2 of 30 combinations of seed"


def test_a_point_between_gaps_keeps_its_interval():
    results = invented({"b": [3.0, 4.0, 5.0]}, noise=0.1).sel(strategy="defector")
    ax = plots.against(results.where(results["b"] == 4), "b").axes[0]
    row = jaxtags.summarize(results).iloc[1]
    wanted = [[[4, row["ci_low"]], [4, row["ci_high"]]]]
    np.testing.assert_allclose(ax.collections[-1].get_segments(), wanted)


def test_plots_take_a_run_a_state_and_a_folder():
    run = jaxtags.simulate(jax.random.key(0), Params(n=10), 20, 4)
    mean = line(plots.shares(run).axes[0], "heterophile").get_ydata()
    np.testing.assert_allclose(mean, run.shares[:, :, 1].mean(0), atol=1e-6)
    for given in (run, run.final):
        np.testing.assert_array_equal(cells(plots.lattice(given, 3)), run.final.strategies[3])
    assert line(plots.against(str(RELEASED), "b").axes[0], "defector").get_xdata().tolist() == [
        4,
        5,
    ]


def test_plots_draw_into_the_users_axes():
    results, figure = invented({"b": [3.0, 4.0], "c": [1.0, 2.0]}, measures=["payoff"]), Figure()
    axes = figure.subplots(1, 5)
    one = results.sel(b=3, c=1)
    returned = [
        plots.against(results.sel(c=1), "b", ax=axes[0]),
        plots.over_time(one, ax=axes[1]),
        plots.heatmaps(results.sel(strategy="defector"), "b", "c", ax=axes[2]),
        plots.measures(one, ax=axes[3]),
        plots.lattice(one, ax=axes[4]),
    ]
    assert all(each is figure for each in returned)
    assert all(ax.has_data() for ax in axes)
    assert (figure.legends, figure.get_suptitle()) == ([], "")
    with pytest.raises(SettingError, match="has 2 panels"):
        plots.against(results, "b", ax=axes[0])


@pytest.mark.parametrize(
    "draw",
    [
        lambda results: plots.lattice(results, replicate=99),
        lambda results: plots.lattice(results, replicate="first"),
        lambda results: plots.lattice(results, replicate=[0, 99]),
        lambda results: plots.lattice(results, snapshots=2),
        lambda results: plots.against(results, "b", yscale="cubic"),
        lambda results: plots.against(results, "b", xlabel=["b"]),
        lambda results: plots.patterns(results, hue="b"),
        lambda results: plots.lattice(results.mean("replicate")),
        lambda results: plots.lattice(results.isel(row=0)),
        lambda results: plots.lattice(results[["share"]]),
        lambda results: plots.lattice(random_state((7,))),
        lambda results: plots.lattice(random_state((4, 4)), params="ring"),
        lambda results: plots.against(results, ["b"]),
        lambda results: plots.against(results, "b", statistic="median"),
        lambda results: plots.against(results, "b", ax="left"),
        lambda results: plots.heatmaps(results, "b", "b"),
        lambda results: plots.phases(results, "b", "mu"),
        lambda results: plots.against(results, "b", hue="b"),
        lambda results: plots.against(results.assign_coords(x=("b", [-1, 1])), "x", xscale="log"),
        lambda results: plots.measures(results),
        lambda results: plots.by_degree(results),
        lambda results: plots.shares(jaxtags.summarize(results)),
        lambda results: plots.shares(random_state((4, 4))),
        lambda results: plots.shares("nowhere"),
        lambda results: plots.over_time(results.mean("generation")),
        lambda results: plots.payoff_curves(results),
        lambda results: plots.search_path(results),
        lambda results: jaxtags.summarize(results, of="tags"),
        lambda results: jaxtags.summarize(None),
    ],
)
def test_wrong_arguments_are_refused(draw):
    with pytest.raises(SettingError):
        draw(invented({"b": [3.0, 4.0]}))


def test_a_table_of_points():
    results = invented({}, rows=ROWS)
    wanted = [signature(row, "defector") for row in ROWS]
    dots = plots.shares(results).axes[0].collections[0]
    np.testing.assert_allclose(dots.get_offsets(), [list(row.values()) for row in ROWS])
    np.testing.assert_allclose(dots.get_array(), wanted, atol=1e-6)
    ax = plots.against(results, "b").axes[0]
    np.testing.assert_allclose(line(ax, "defector").get_ydata(), np.roll(wanted, -1), atol=1e-6)
    assert line(ax, "defector").get_linestyle() == "None"
    assert ax.get_xlabel() == "benefit b\n(c varies too)"


def test_titles_have_only_what_counts_at_a_point():
    rows = [{"update": "softmax", "beta": 2.0}, {"update": "proportional", "beta": 1.0}]
    titles = [ax.get_title() for ax in plots.over_time(invented({}, rows=rows)).axes]
    assert titles == ["update = softmax, beta = 2", "update = proportional"]
    twins = plots.over_time(invented({}, rows=[rows[1], rows[1] | {"beta": 3.0}]))
    assert twins.axes[1].get_title() == "point = 1, update = proportional"


def test_lines_that_coincide_all_show():
    results = invented({"b": [3.0, 4.0]})
    results["share"][:] = 0.25
    ax = Figure((3.4, 2.5), 300).subplots()
    plots.against(results, "b", ax=ax)
    ax.get_legend().remove()
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3] / 255
    for name, color in plots.COLORS.items():
        assert (np.abs(pixels - to_rgb(color)).max(-1) < 0.1).sum() > 200, name


def test_a_short_axis_of_a_heat_map_has_a_tick_for_each_value():
    ax = plots.heatmaps(invented({"b": [3.0, 4.0], "mu": [0.1, 0.003, 0.03]}), "b", "mu").axes[0]
    assert [text.get_text() for text in ax.get_yticklabels()] == ["0.003", "0.03", "0.1"]


def test_a_takeover_in_the_last_of_many_replicates_is_drawn():
    results = invented({}, replicates=40)
    results["share"][39, 2:, 3] = 1
    assert any(own.get_ydata()[-1] == 1 for own in plots.over_time(results).axes[0].lines)


def test_colours_differ_in_grey_and_tags_in_hue():
    linear = (np.array([to_rgb(color) for color in plots.COLORS.values()]) + 0.055) / 1.055
    lightness = 116 * (linear**2.4 @ [0.2126, 0.7152, 0.0722]) ** (1 / 3) - 16
    assert np.diff(np.sort([*lightness, 100])).min() > 15  # empty cells are white
    image = plots.lattice(random_state((20, 20), 16)).axes[1].images[0]
    colors = image.to_rgba(np.arange(16))
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(colors, 2)) > 0.15


def test_empty_cells_are_white_and_named():
    state = random_state((4, 4))
    state.strategies[0, 0] = state.tags[0, 0] = jaxtags.EMPTY
    for ax in plots.lattice(state).axes:
        assert ax.images[0].to_rgba(ax.images[0].get_array())[0, 0].tolist() == [1, 1, 1, 1]
        assert ax.get_legend().get_texts()[-1].get_text() == "empty"


def test_hexagons_touch_their_six_neighbours():
    state = random_state((5, 5))
    figure = plots.lattice(state, Params(n=5, neighborhood="hexagonal"))
    corners = [
        {tuple(corner) for corner in path.vertices.round(6).tolist()}
        for path in figure.axes[0].collections[0].get_paths()
    ]
    touching = {divmod(i, 5) for i in range(25) if len(corners[i] & corners[12]) == 2}
    assert touching == {(2, 1), (2, 3), (1, 2), (3, 2), (3, 1), (1, 3)}
    np.testing.assert_array_equal(cells(figure), state.strategies.ravel())


def test_a_large_network_is_shown_in_part(monkeypatch):
    monkeypatch.setattr(node_positions, "MAX_NODES", 50)
    params, state = Params(network="scale_free", nodes=2000, degree=4), random_state((2000,))
    figure, shown = plots.lattice(state, params), node_positions.layout_of(params.graph)
    assert figure.get_suptitle().startswith("50 of 2,000 nodes")
    np.testing.assert_array_equal(cells(figure), state.strategies[shown.nodes])
    part = params.graph.to_networkx().subgraph(shown.nodes.tolist())
    assert networkx.is_connected(part)
    assert sorted(shown.nodes[shown.edges].tolist()) == sorted(map(sorted, part.edges))
    distances = np.linalg.norm(shown.places[:, None] - shown.places, axis=2)
    assert distances[tuple(shown.edges.T)].mean() < 0.7 * distances.mean()


def test_shares_by_degree_are_among_the_living():
    # A hub, its four leaves and their two degrees.
    strategies = np.array([[3, 0, 0, 3, -2], [-2, 0, 3, 3, 3]])
    params = Params(network="star", nodes=5, update="ecological")
    ax = plots.by_degree(State(np.minimum(strategies, 0), strategies), params).axes[0]
    np.testing.assert_allclose(line(ax, "cooperator").get_xydata(), [[1, 13 / 24], [4, 1]])
    strategies[0] = jaxtags.EMPTY
    ax = plots.by_degree(State(np.minimum(strategies, 0), strategies), params).axes[0]
    assert ax.get_title() == "1 of 2 replicates died out"


def test_hue_draws_a_curve_for_each_value(results):
    part = results.sel(beta=1)
    figure = plots.against(part.sel(strategy="homophile"), "b", hue="treatment")
    (ax,) = figure.axes
    assert key(figure) == ["random tags", "inherited tags"]
    assert ax.get_ylabel().startswith("homophile share")
    own = part["share"].sel(strategy="homophile", treatment="inherited").mean("replicate")
    drawn = line(ax, "homophile, inherited tags").get_ydata()
    np.testing.assert_allclose(drawn, own.sel(generation=4).sortby("b"), atol=1e-6)
    (ax,) = plots.shares(part.sel(b=4), hue="treatment").axes
    drawn = line(ax, "homophile, inherited tags")
    np.testing.assert_allclose(drawn.get_ydata(), own.sel(b=4), atol=1e-6)
    assert (len(looks(ax.lines)), drawn.get_color()) == (8, plots.COLORS["homophile"])


def test_hue_takes_a_column_of_a_table():
    rows = [{"b": b, "c": c} for b, c in [(5.0, 1.0), (3.0, 2.0), (3.0, 1.0), (4.0, 2.0)]]
    ax = plots.against(invented({}, rows=rows).sel(strategy="defector"), "b", hue="c").axes[0]
    wanted = [[b, signature({"b": b, "c": 1}, "defector")] for b in (3, 5)]
    np.testing.assert_allclose(line(ax, "defector, c = 1").get_xydata(), wanted, atol=1e-6)
    assert (line(ax, "defector, c = 1").get_linestyle(), ax.get_xlabel()) == ("-", "benefit b")


def test_only_allowed_strategies_are_listed():
    results = invented({"b": [3.0, 4.0], "c": [1.0, 2.0]}, strategies=["defector", "cooperator"])
    results["share"][..., 1:] = 0
    results["final_strategies"][:] = 0
    assert key(plots.against(results.sel(c=1), "b")) == ["defector", "cooperator"]
    assert key(plots.lattice(results.sel(b=3, c=1)), 0) == ["defector", "cooperator"]
    labels = [own.get_label() for own in plots.against(results, "b", hue="c").axes[0].lines]
    assert labels == ["cooperator, c = 1", "cooperator, c = 2"]


def test_calls_into_one_axes_are_told_apart():
    results = invented({"b": [3.0, 4.0], "network": [None, "ring", "star"]})
    figure = Figure()
    ax = figure.subplots()
    for i in range(3):
        plots.against(results.isel(network=i).sel(strategy="defector"), "b", ax=ax)
    assert key(figure, 0) == ["network = torus", "network = ring", "network = star"]
    assert len(looks(ax.lines)) == 3
    ax.lines[0].set(label="mine", color="red")
    plots.against(results.isel(network=1).sel(strategy="defector"), "b", ax=ax)
    assert (key(figure, 0)[0], ax.lines[0].get_color()) == ("mine", "red")
    assert len(set(key(figure, 0))) == 4


@pytest.mark.parametrize("pool", ["seed", "graph_seed"])
def test_pooled_figures_show_the_summary(pool):
    grid = {pool: [0, 1, 2], "b": [3.0, 4.0]}
    results = invented(grid, noise=0.2, network="scale_free").sel(strategy=["defector"])
    table = jaxtags.summarize(results, pool=pool)
    (ax,) = plots.shares(results, pool=pool).axes
    np.testing.assert_allclose(line(ax, "defector").get_ydata(), table["mean"])
    edges = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(edges, np.unique(table[["ci_low", "ci_high"]]))
    axes = plots.over_time(results, pool=pool).axes
    assert [ax.get_title() for ax in axes] == ["b = 3", "b = 4"]
    assert line(axes[1], "defector").get_ydata()[-1] == pytest.approx(table["mean"][1])


def test_time_is_linear_unless_asked_for():
    results = invented({}, generations=1000).sel(strategy="defector")
    assert plots.shares(results).axes[0].get_xscale() == "linear"
    ax = plots.shares(results, xscale="log").axes[0]
    assert ax.get_xscale() == "symlog"
    assert line(ax, "defector").get_xdata()[:4].tolist() == [0, 1, 2, 3]
    geometric = invented({"mu": [0.001, 0.01, 0.1]}).sel(strategy="defector")
    scales = [plots.shares(geometric, xscale=own).axes[0].get_xscale() for own in (None, "linear")]
    assert scales == ["log", "linear"]


def test_replicates_do_not_bury_their_mean():
    results = invented({}, noise=0.2, generations=1000, replicates=24).sel(strategy="defector")
    ax = plots.shares(results).axes[0]
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    grey = np.asarray(canvas.buffer_rgba())[::-1, :, 0] / 255
    mean = signature({}, "defector") + 0.1
    (left, on), (right, off) = ax.transData.transform([(100, mean), (900, mean + 0.07)]).astype(int)
    assert grey[on, left:right].mean() < 0.5 < 0.75 < grey[off, left:right].mean()


def test_against_marks_the_thresholds():
    results = invented({"b": [6.0, 3.0, 4.0, 5.0], "c": [1.0, 2.0]}, replicates=8)
    results["share"].loc[{"b": [3, 4], "c": 2, "strategy": "cooperator"}] = 0
    figure = plots.against(results, "b")
    marks = [[own.get_xdata()[0] for own in ax.lines if own.get_gid()] for ax in figure.axes]
    assert marks == [[], [4.5]]
    assert jaxtags.threshold(results, "b", "cooperator")["threshold"].tolist()[1] == 4.5
    assert [4, 5] in [list(own.get_xdata()) for own in figure.axes[1].lines]  # its interval
    assert key(figure)[-1] == curves.THRESHOLD


def test_a_lattice_of_a_plane_covers_it_and_skips_the_only_tag():
    values = [float(value) for value in range(11)]
    figure = plots.lattice(invented({"b": values, "c": values}, num_tags=1))
    wanted = [f"b = {b}, c = {c}" for c in (0, 5, 10) for b in (0, 3, 7, 10)]
    assert [ax.get_title() for ax in figure.axes] == wanted


def test_colours_of_any_model():
    for count in (1, 12, 64):
        assert len(set(palette.strategy_colors([f"s{i}" for i in range(count)]))) == count
    colors = palette.strategy_colors(["loner", "cooperator", "defector"])
    assert colors == [plots.COLORS[name] for name in ("heterophile", "cooperator", "defector")]
    sets = [own for size in range(5) for own in itertools.combinations(range(4), size)]
    assert len({palette.phase_color(own) for own in sets}) == 16


@pytest.mark.slow
def test_a_models_names_stay_text_and_keep_their_colours(twelve):
    figure = plots.shares(twelve)
    figure.savefig(io.BytesIO(), format="raw", dpi=20)  # a formula would fail here
    assert (key(figure), figure.axes[0].get_xlabel()) == (list(Twelve.strategies), "b")
    assert len(looks(curves.curves_in(figure.axes[0]))) == 12
    alone = plots.shares(twelve.sel(strategy="h")).axes[0]
    assert line(alone, "h").get_color() == line(figure.axes[0], "h").get_color()
    assert key(plots.lattice(twelve.sel(b=1, strategy="h")), 0) == list(Twelve.strategies)


def test_an_empty_measure_has_no_colour_bar():
    results = invented({"b": [3.0, 4.0], "c": [1.0, 2.0]}, measures=["payoff"])
    assert len(plots.measures(results).axes) == 2
    results["payoff"][:] = np.nan
    (ax,) = plots.measures(results).axes
    assert ax.texts[0].get_text() == "no data"


@pytest.mark.slow
def test_a_models_measures(twelve):
    axes = {ax.get_title(): ax for ax in plots.measures(twelve).axes}
    np.testing.assert_allclose(line(axes["wealth"], "wealth").get_ydata(), 35 / 8 + np.r_[4, 8])
    assert axes["nothing"].texts[0].get_text() == "no data"


@pytest.mark.slow
def test_traits_are_drawn(twelve):
    one, places = twelve.sel(b=2), np.arange(36).reshape(6, 6)
    for snapshot in (2, 4):
        figure = plots.lattice(one.sel(snapshot=snapshot), trait="real")
        np.testing.assert_allclose(cells(figure, 1), places / 4 + 2 * snapshot)
    assert figure.axes[2].get_xlim() == (8, 16.75)  # the colour bar
    assert key(plots.lattice(one, trait="flag"), 1) == ["false", "true"]
    figure = plots.lattice(one, trait="whole")  # -1 and -2 are no codes here
    assert (key(figure, 1), cells(figure, 1).count()) == (["-2", "-1", "0"], 36)
    figure = plots.lattice(one, 1, trait="list")
    np.testing.assert_allclose(cells(figure, 3), one["final_list"][1, ..., 2])
    assert figure.get_suptitle().endswith("3 of 5 elements of list")
    with pytest.raises(SettingError, match=r"They have: .*real"):
        plots.lattice(one, trait="wealth")


def test_a_run_of_a_model():
    final, names = State(None, np.zeros((2, 3, 3), int), {}, np.zeros(2)), ("loner", "defector")
    shares, measures = np.full((2, 3, 2), 0.5), {"wealth": np.arange(6.0).reshape(2, 3)}
    run = jaxtags.Run(shares, np.arange(3), final, measures, names)
    assert line(plots.shares(run).axes[0], "loner").get_color() == palette.strategy_colors(names)[0]
    assert line(plots.measures(run).axes[0], "wealth").get_ydata().tolist() == [1.5, 2.5, 3.5]
    assert key(plots.lattice(run), 0) == ["loner"]


def test_a_stored_model_is_drawn_without_its_code():
    results = jaxtags.load(RELEASED.parents[1] / "3" / "finished")
    assert key(plots.shares(results))[:2] == results["strategy"].values.tolist()[:2]
    figure = plots.lattice(results.isel(zeal=1), trait="zealot")
    np.testing.assert_array_equal(cells(figure, 1), results["final_zealot"][1, 0])
    assert key(figure, 1) == ["false", "true"]


def test_traits_of_a_state_go_into_the_users_axes():
    values = np.random.default_rng(0).normal(size=(4, 4))
    state = State(None, np.zeros((4, 4), int), {"a": values < 0, "b": values}, np.int32(0))
    figure = Figure()
    plots.lattice(state, trait="b", ax=figure.subplots())
    np.testing.assert_array_equal(cells(figure), values)


@pytest.mark.slow
def test_a_models_animation(twelve):
    save_animation(twelve, Path("a.gif"))
    with Image.open("a.gif") as animation:
        assert animation.n_frames == 3


@pytest.mark.slow
def test_pooled_shares_by_degree():
    params = Params(network="scale_free", nodes=30, degree=4)
    results = jaxtags.sweep(params, {"graph_seed": [0, 1], "b": [3, 4]}, 0, 4)
    (ax,) = plots.by_degree(results, hue="b", pool="graph_seed").axes
    shares = []
    for seed in (0, 1):
        own = results.sel(graph_seed=seed, b=4)
        lowest = [degree == 2 for _, degree in jaxtags.graph(own).degree]
        shares.append((own["final_strategies"].values[:, lowest] == 0).mean())
    drawn = dict(line(ax, "defector, b = 4").get_xydata().tolist())
    assert drawn[2] == pytest.approx(np.mean(shares))


def test_saved_figures_have_no_type_3_fonts_and_settings_stay():
    before, content = matplotlib.rcParams["pdf.fonttype"], io.BytesIO()
    plots.shares(invented({})).savefig(content, format="pdf")
    assert b"/Type3" not in content.getvalue()
    assert b"/FontFile2" in content.getvalue()
    assert matplotlib.rcParams["pdf.fonttype"] == before


@pytest.mark.parametrize("kind", ["narrow", "lattice", "titles"])
def test_nothing_is_cut_off(kind):
    if kind == "narrow":
        (figure := plots.shares(invented({}))).set_size_inches(3.3, 2.8)
    elif kind == "lattice":
        state = random_state((20, 20), 100)
        state.strategies[0, :2] = state.tags[0, :2] = [-1, -2]
        figure = plots.lattice(state)
    else:
        mix = "defector:1+heterophile:2+homophile:3+cooperator:4"
        figure = plots.shares(invented({"initial": ["uniform", mix], "self_play": [True]}))
    figure.savefig(io.BytesIO(), format="raw")
    drawn = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
    assert (drawn.min >= 0).all()
    assert (drawn.max <= figure.get_size_inches()).all()


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["widget", "module://missing"])
def test_the_callers_backend_does_not_matter(spawn, backend):
    child = spawn("plot", f"data={RELEASED}", "out=b.png", "dpi=30", env={"MPLBACKEND": backend})
    assert child.communicate() == ("Written to b.png\n", "")


def test_the_plot_command(cli):
    shutil.copytree(RELEASED, "run")
    command = ("plot", "data=run", "out=new/figure.svg")
    for more, text in (
        (["xscale=log"], "stationary share"),
        (["kind=survival", "xlabel=benefit, b (net)"], "benefit, b (net)"),
        (["kind=lattice", "where={b:5,snapshot:10}"], "generation 10,"),
    ):
        assert cli(*command, *more).status == 0  # the second replaces the first
        assert text in Path("new/figure.svg").read_text(encoding="utf-8")
    Path("new/figure.svg").write_text("edited by hand")
    assert "not as plot or export left it" in cli(*command).err
    assert Path("new/figure.svg").read_text() == "edited by hand"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("out=figure.jpg", "ends in .pdf or .svg or .png"),
        ("data=nowhere", "no such file"),
        ("kind=pie", "unknown name"),
        ("kind=fixation", "does not fit"),
        ("kind=heatmaps", "two numeric axes"),
        ("x=mu", "They have: b"),
        ("hue=mu", "They have: b"),
        ("kind=phases", "These results have: b"),
        ("xscale=cubic", "unknown name"),
        ("pool=seed", "one seed"),
        ("trait=age", "They have: tags"),
        ("where={strategy:loner}", "Choose from defector"),
        ("where={b:4.2}", "Choose from 4, 5"),
        ("where={c:2}", "all have c=1"),
        ("where={bb:4}", "Did you mean b"),
        ("where=b", "names and values"),
        ("where={snapshot:10}", "draws no cells"),
        ("kind=traits", "no traits"),
        ("ylabel='$\\wrong$'", "is no formula"),
    ],
)
def test_the_plot_command_refuses(cli, setting, message):
    result = cli("plot", setting, *[f"data={RELEASED}"] * (not setting.startswith("data")))
    assert (result.status, message in result.err, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_the_pictures_of_a_network(cli):
    settings = ("network=scale_free", "nodes=60", "degree=4", "generations=4", "replicates=4")
    assert cli("run", *settings, "snapshot_every=2", "out=out").status == 0
    results = jaxtags.load("out")
    np.testing.assert_array_equal(cells(plots.lattice("out", 1)), results["final_strategies"][1])
    assert Path("out/degree.png").exists()
    with Image.open("out/lattice.gif") as animation:
        assert animation.n_frames == 3
    with pytest.raises(SettingError):
        plots.lattice(results.sortby("node", ascending=False))


@pytest.mark.slow
def test_a_torus_among_networks():
    grid = {"network": [None, "ring"]}
    results = jaxtags.sweep(Params(n=10, nodes=120), grid, 20, 4)
    alone = jaxtags.sweep(Params(n=10), {}, 20, 4)
    np.testing.assert_array_equal(cells(plots.lattice(results)), alone["final_strategies"][0])
    assert len(plots.by_degree(results).axes) == 1


def test_a_models_own_b_is_no_benefit_but_its_beta_is_ours():
    results = jaxtags.sweep(Params(model="tags", n=4), {"b": [2, 3], "beta": [1, 2]}, 2, 2)
    for x, other, label in (("b", {"beta": 1}, "b"), ("beta", {"b": 2}, "selection β")):
        assert plots.against(results.sel(other), x=x).axes[0].get_xlabel() == label
