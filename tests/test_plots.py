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
from invented import invented, signature
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from PIL import Image

import jaxtags
from jaxtags import Params, SettingError, State, plots
from jaxtags.plots import node_positions

RELEASED = Path(__file__).parent / "formats" / "1" / "finished"
ROWS = [{"b": 5.0, "c": 2.0}, {"b": 3.0, "c": 0.5}, {"b": 4.0, "c": 1.0}]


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


def cells(figure, panel=0):
    ax = figure.axes[panel]
    return (ax.images or ax.collections)[-1].get_array()


def random_state(shape, num_tags=2):
    rng = np.random.default_rng(0)
    return State(rng.integers(num_tags, size=shape), rng.integers(4, size=shape))


def test_a_selected_snapshot_is_drawn():
    results = invented({}, snapshot_every=2)
    for selection in ({"snapshot": 2}, {"snapshot": [0, 2]}, {"generation": 2}):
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
        lambda results: plots.lattice(results, replicate=[0, 1]),
        lambda results: plots.lattice(results.mean("replicate")),
        lambda results: plots.lattice(results.isel(row=0)),
        lambda results: plots.lattice(results[["share"]]),
        lambda results: plots.lattice(random_state((7,))),
        lambda results: plots.lattice(random_state((4, 4)), params="ring"),
        lambda results: plots.against(results, ["b"]),
        lambda results: plots.against(results, "b", statistic="median"),
        lambda results: plots.against(results, "b", ax="left"),
        lambda results: plots.heatmaps(results, "b", "b"),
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
    ax = Figure(dpi=200).subplots()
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


@pytest.mark.parametrize(
    "backend", ["widget", pytest.param("module://missing", marks=pytest.mark.slow)]
)
def test_the_callers_backend_does_not_matter(spawn, backend):
    child = spawn("plot", f"data={RELEASED}", "out=b.png", "dpi=30", env={"MPLBACKEND": backend})
    assert child.communicate() == ("Written to b.png\n", "")


def test_the_plot_command(cli):
    shutil.copytree(RELEASED, "run")
    command = ("plot", "data=run", "out=new/figure.svg")
    for more, text in (
        ([], "stationary share"),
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
        ("where={b:4.2}", "Choose from 4, 5"),
        ("where={c:2}", "all have c=1"),
        ("where={bb:4}", "Did you mean b"),
        ("where=b", "names and values"),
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
