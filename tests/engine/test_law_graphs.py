"""Every rule, schedule and kernel against the exact probabilities of exact_graph.py."""

import jax
import networkx as nx
import numpy as np
import pytest

import jaxtags
from jaxtags.settings.model_info import MEASURES
from tests.support import exact, exact_graph
from tests.support.small_graphs import SMALL, UNEVEN, assert_states_follow, graph_of, torus_graph

pytestmark = pytest.mark.law
slow = pytest.mark.slow

INF, TRIALS = np.inf, 8000
INHERITED, AVERAGED, FLIP = (
    {"treatment": "inherited"},
    {"accounting": "averaged"},
    {"mutation": "flip"},
)
ASYNCHRONOUS = {"schedule": "asynchronous"}
MATRIX = {"game": "matrix", "reward": 1, "sucker": 0.4, "temptation": 1.6, "punishment": -0.2}
TWO = {"strategies": ("heterophile", "homophile")}
THREE = {"strategies": ("defector", "homophile", "cooperator")}
BETAS = [{"beta": 0}, {"beta": 0.3}, {"beta": 3}, {"beta": 1e4}, {"beta": INF, "b": 0.3, "c": 0.1}]


def some_cells(m, count, seed=1):
    tags, strategies = (field.ravel() for field in exact.lattice(m, count, seed))
    return (4 * tags + strategies)[:count].tolist()


def state_of(cells, shape):
    fields = [[jaxtags.EMPTY if c is None else divmod(c, 4)[k] for c in cells] for k in (0, 1)]
    return jaxtags.State(*np.reshape(fields, (2, *shape)))


def cells_of(state):
    tags, strategies = (np.asarray(x).reshape(len(x), -1) for x in (state.tags, state.strategies))
    return np.where(strategies == jaxtags.EMPTY, -1, 4 * tags + strategies)


def sample(kernel, settings, cells, trials=TRIALS):
    params = jaxtags.Params(**settings)
    state = state_of(cells, params.shape)
    return cells_of(
        jaxtags.simulate(jax.random.key(2), params, 1, trials, state=state, kernel=kernel).final
    )


def cases(programs, quick, on_gpu=()):
    """Each program in both kernels, and some `on_gpu`. `make test` has the `quick` ones."""
    return pytest.mark.parametrize(
        ("kernel", "shared", "numbers"),
        [
            pytest.param(
                kernel,
                *program,
                id=f"{name}-{kernel}",
                marks=[] if (name, kernel) in quick else slow,
            )
            for name, program in programs.items()
            for kernel in ("fast", "reference", *["gpu"] * (name in on_gpu))
        ],
    )


@cases(
    {
        "softmax": ({}, [*BETAS, INHERITED | {"beta": 0.3, "mu": 0.3}]),
        "fermi": ({"update": "fermi", "self_play": True} | MATRIX, [{"beta": 1}, {"beta": INF}]),
        "death_birth": ({"update": "death_birth"} | AVERAGED | INHERITED, BETAS),
        "proportional": (
            {"update": "proportional"} | MATRIX | INHERITED,
            [{}, {"punishment": 0.9}, dict.fromkeys(list(MATRIX)[1:], 2)],
        ),
        "proportional, averaged, flips": (
            {"update": "proportional", "num_tags": 3} | AVERAGED | FLIP | THREE | INHERITED,
            [{"mu": 0.3}, {"mu": 1}, {"mu": 0}, {"treatment": "random"}],
        ),
    },
    quick=[("softmax", "fast"), ("proportional", "reference")],
)
def test_all_nodes_at_once(kernel, shared, numbers):
    for own in numbers:
        m = exact.model(**shared | own)
        for seed in (1, 2):
            cells = some_cells(m, len(UNEVEN), seed)
            samples = sample(kernel, shared | own | {"network": UNEVEN}, cells)
            exact.assert_follows(samples, exact_graph.next_cells(cells, UNEVEN, m))


@cases(
    {
        "softmax": ({}, [{"beta": 0.3}, BETAS[-1]]),
        "fermi": ({"update": "fermi"} | AVERAGED | FLIP, [{"beta": 1}]),
        "death_birth": ({"update": "death_birth", "self_play": True} | MATRIX, [{"beta": 1}]),
        "proportional": ({"update": "proportional"} | MATRIX, [{}]),
        "birth_death": ({"update": "birth_death"}, [{"beta": 0}, {"beta": 0.3}, BETAS[-1]]),
        "birth_death, averaged": ({"update": "birth_death"} | AVERAGED, [{"beta": 1}]),
    },
    quick=[("death_birth", "fast"), ("birth_death", "fast")],
    on_gpu=["softmax", "fermi", "death_birth", "proportional"],
)
def test_one_node_at_a_time(kernel, shared, numbers):
    """The exact law of five updates in a row, over all 4^5 states."""
    for own in numbers:
        settings = shared | own | TWO | INHERITED | ASYNCHRONOUS | {"mu": 0.1}
        cells = [1, 6, 5, 2, 1]
        states = exact_graph.asynchronous_generation(cells, SMALL, exact.model(**settings))
        assert_states_follow(sample(kernel, settings | {"network": SMALL}, cells), states)


@cases(
    {
        "hexagonal death_birth": ({"update": "death_birth", "neighborhood": "hexagonal"}, BETAS),
        "hexagonal r=2, averaged": ({"neighborhood": "hexagonal", "r": 2} | AVERAGED, BETAS[1:]),
        "proportional, flips": (
            {"update": "proportional", "self_play": True, "num_tags": 4} | MATRIX | FLIP,
            [INHERITED | {"mu": 0.2}, INHERITED | {"mu": 1, "mu_tag": 0}, {}],
        ),
    },
    quick=[("hexagonal death_birth", "fast")],
)
def test_a_torus_is_a_graph(kernel, shared, numbers):
    for own in numbers:
        m = exact.model(**shared | own)
        cells, graph = some_cells(m, 36), torus_graph(m, 6)
        samples = sample(kernel, shared | own | {"n": 6}, cells)
        exact.assert_follows(samples, exact_graph.next_cells(cells, graph, m))


@slow
@pytest.mark.parametrize("kernel", ["fast", "reference"])
def test_a_torus_given_as_a_graph_has_the_law_of_the_torus(kernel):
    m = exact.model(beta=0.3)
    (tags, strategies), graph = exact.lattice(m, 6), nx.Graph(torus_graph(m, 6))
    settings = {"network": nx.to_numpy_array(graph, range(36)), "beta": 0.3}
    samples = sample(kernel, settings, (4 * tags + strategies).ravel().tolist())
    exact.assert_follows(samples, exact.next_cell(tags, strategies, m))


@slow
@pytest.mark.parametrize("kernel", ["fast", "reference"])
@pytest.mark.parametrize("update", ["death_birth", "proportional", "birth_death"])
def test_one_cell_of_a_torus_at_a_time(kernel, update):
    settings = {"update": update, "neighborhood": "von_neumann", "num_tags": 1, "mu": 0.1}
    settings |= ASYNCHRONOUS | MATRIX | {"strategies": ("defector", "cooperator")}
    m, cells = exact.model(**settings), [0, 3, 3, 0, 0, 3, 3, 0, 3]
    states = exact_graph.asynchronous_generation(cells, torus_graph(m, 3), m)
    assert_states_follow(sample(kernel, settings | {"n": 3}, cells), states)


@slow
@pytest.mark.parametrize("kernel", ["fast", "reference"])
def test_a_hub_has_more_games_than_a_byte_holds_and_blurs_no_small_gap(kernel):
    """Nodes 1 and 2 are next to the hub and to each other, and differ by 1e-4 of a game."""
    graph = nx.star_graph(700)
    graph.add_edges_from([(1, 2), (2, 3)])
    cells = [3, 3, 7, 0, *[0, 4, 3] * 232, 7]
    for beta in (0.003, 1, INF):
        settings = INHERITED | {"b": 1.0001, "beta": beta, "mu": 0}
        samples = sample(kernel, settings | {"network": graph}, cells, 2000)
        exact.assert_follows(samples, exact_graph.next_cells(cells, graph, exact.model(**settings)))


@slow
@pytest.mark.parametrize("update", ["softmax", "fermi"])
def test_every_class_of_degree(update):
    """The fast kernel has its own code for up to 4, 8 and 16 neighbours, and for more."""
    graph = graph_of(24, [(i, j) for i in range(24) for j in range(i) if i + j >= 24])
    assert {0, 4, 5, 8, 9, 16, 17} <= {degree for _, degree in graph.degree}
    settings = INHERITED | {"update": update, "beta": 0.1}
    m = exact.model(**settings)
    cells = some_cells(m, 24)
    samples = sample("fast", settings | {"network": graph}, cells)
    exact.assert_follows(samples, exact_graph.next_cells(cells, graph, m))


LIFE = {"update": "ecological", "b": 0.3, "c": 0.1, "birth": 0.5, "death": 0.2, "mu": 0.2}


@cases(
    {
        "flips": (
            FLIP | TWO | INHERITED,
            [{"immigration": 0}, {"immigration": 0.4}, {"immigration": 0, "birth": 1, "death": 0}],
        ),
        "averaged matrix": (
            {"num_tags": 1, "self_play": True, "b": 4.2, "c": 1} | MATRIX | AVERAGED | THREE,
            [{"immigration": 1.5, "birth": 0}, {"immigration": 4}],
        ),
    },
    quick=[("flips", "fast"), ("flips", "reference")],
)
def test_life_cycle(kernel, shared, numbers):
    """Nodes 1 and 2 compete for the hub, and node 3 too if a newcomer lands there."""
    for own in numbers:
        settings = LIFE | shared | own
        m = exact.model(**settings)
        cells = [None, 1, 6, None, 2] if m.num_tags > 1 else [None, 0, 3, None, None]
        states = exact_graph.life_cycle(cells, SMALL, m)
        assert_states_follow(sample(kernel, settings | {"network": SMALL}, cells), states)


@slow
@pytest.mark.parametrize("kernel", ["fast", "reference"])
def test_life_cycle_on_a_torus(kernel):
    settings = LIFE | {"neighborhood": "von_neumann", "num_tags": 1, "immigration": 0, "mu": 0}
    m, cells = exact.model(**settings), [3, 0, None, None, 3, None, None, None, None]
    states = exact_graph.life_cycle(cells, torus_graph(m, 3), m)
    assert_states_follow(sample(kernel, settings | {"n": 3}, cells), states)


@slow
def test_births_beyond_one_block_come_in_a_fair_order():
    """All 200 leaves of a star would fill its hub."""
    settings = LIFE | INHERITED | {"network": "star", "nodes": 201, "num_tags": 200, "mu": 0}
    settings |= {"birth": 1, "death": 0, "immigration": 0}
    hub = sample("fast", settings, [None, *range(0, 800, 4)], 40_000)[:, 0]
    exact.assert_follows(hub // 4, np.ones(200) / 200)


@pytest.mark.parametrize(
    "settings",
    [
        LIFE | AVERAGED | {"network": UNEVEN, "self_play": True},
        pytest.param(MATRIX | {"network": UNEVEN, "num_tags": 3}, marks=slow),
        pytest.param(LIFE | {"n": 7, "neighborhood": "hexagonal", "num_tags": 64}, marks=slow),
        pytest.param(AVERAGED | ASYNCHRONOUS | {"n": 7, "update": "death_birth"}, marks=slow),
    ],
    ids=["life cycle", "rows", "life cycle on a torus", "events"],
)
def test_shares_and_measures(settings):
    m, params = exact.model(**settings), jaxtags.Params(**settings)
    run = jaxtags.simulate(jax.random.key(0), params, 6, 4, measures=MEASURES)
    for lane, row in enumerate(cells_of(run.final)):
        cells = [None if cell < 0 else cell for cell in row.tolist()]
        graph = settings.get("network") or torus_graph(m, m.n)
        for name, wanted in exact_graph.measures(cells, graph, m).items():
            assert run.measures[name][lane, -1] == pytest.approx(wanted, rel=1e-5, abs=1e-5), name
        counts = np.bincount(row[row >= 0] % 4, minlength=4)
        np.testing.assert_allclose(run.shares[lane, -1], counts / counts.sum())


@slow
@pytest.mark.parametrize("update", ["death_birth", "birth_death"])
def test_events_in_lockstep_give_the_same(update):
    """Beside a hub, and under birth_death, a GPU takes one event of each lane at a time."""
    params = jaxtags.Params(network="star", nodes=40, update=update, beta=0.03, **ASYNCHRONOUS)
    runs = (jaxtags.simulate(jax.random.key(0), params, 30, 4, kernel=k) for k in ("gpu", "fast"))
    np.testing.assert_array_equal(*(run.shares for run in runs))
