"""Weights, directions and a second graph, in both kernels, against exact_links.py."""

from functools import partial

import jax
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtags
from jaxtags import Params, State, simulate
from tests.support import exact, exact_graph, exact_links, exact_model
from tests.support.exact_links import GAMES, LEARNING, normalised, weights_of
from tests.support.small_graphs import SMALL, assert_states_follow, torus_graph

pytestmark = pytest.mark.law
slow = pytest.mark.slow

KEY, TRIALS, INF = jax.random.key(2), 8000, np.inf
READING = {"edge_weight": True, "edge_direction": "out"}
ONE = READING | {"network": GAMES}
TWO = ONE | {"learning_network": LEARNING}
EVENTS, AVERAGED = {"schedule": "asynchronous"}, {"accounting": "averaged"}
MATRIX = {"game": "matrix", "reward": 1, "sucker": 0.4, "temptation": 1.6, "punishment": -0.2}
INHERITED = {"treatment": "inherited", "mu": 0.1}
DILEMMA = {"num_tags": 1, "strategies": ("defector", "cooperator"), "mu": 0.1}
FLIPS = {"mutation": "flip", "num_tags": 3, "strategies": ("defector", "homophile", "cooperator")}
FOUR = {"n": 5, "neighborhood": "von_neumann"}
# For the torus of 25 cells, which it names by number. It lacks the last ones.
SHORTCUTS = exact_links.directed([(i, (7 * i + k) % 20, k) for i in range(20) for k in (1, 3)], 20)


def graphs_of(settings):
    """For games and for learning, as exact_links has them."""

    def lattice(r):
        near = torus_graph(exact.model(**settings | {"r": r}), settings["n"])
        return {i: dict.fromkeys(others, 1) for i, others in near.items()}

    games = weights_of(settings["network"]) if "network" in settings else lattice(1)
    if "learning_r" in settings:
        return games, lattice(settings["learning_r"])
    if "learning_network" not in settings:
        return games, games
    second = weights_of(settings["learning_network"])
    return games, {i: {j: w for j, w in second.get(i, {}).items() if j != i} for i in games}


def cases(programs, quick=()):
    return pytest.mark.parametrize(
        ("kernel", "settings"),
        [
            pytest.param(
                kernel, own, id=f"{name}-{kernel}", marks=[] if (name, kernel) in quick else slow
            )
            for name, own in programs.items()
            for kernel in ("fast", "reference")
        ],
    )


def run_from(cells, kernel, settings, **options):
    params = Params(**settings)
    state = State(*(np.reshape(x, params.shape) for x in np.divmod(cells, 4)))
    run = simulate(KEY, params, 1, TRIALS, state=state, kernel=kernel, **options)
    return run, np.asarray(4 * run.final.tags + run.final.strategies).reshape(TRIALS, -1)


@cases(
    {
        "softmax": ONE | INHERITED | {"self_play": True},
        "fermi": TWO | INHERITED | AVERAGED | {"update": "fermi"},
        "proportional": TWO | INHERITED | MATRIX | FLIPS | {"update": "proportional"},
        "range": FOUR | INHERITED | {"learning_r": 2, "update": "death_birth"},
        "torus and graph": FOUR | READING | {"learning_network": SHORTCUTS},
    }
)
def test_all_nodes_at_once(kernel, settings):
    games, learning = graphs_of(settings)
    for own in [{}] if settings.get("update") == "proportional" else [{"beta": 0.3}, {"beta": INF}]:
        m = exact.model(**settings | own)
        tags, strategies = (x.ravel()[: len(games)] for x in exact.lattice(m, 5, seed=3))
        cells = (4 * tags + strategies).tolist()
        run, samples = run_from(cells, kernel, settings | own, measures=["payoff", "cooperation"])
        exact.assert_follows(samples, exact_links.next_cells(cells, games, learning, m))
        pi = np.array(exact_links.payoffs(cells, games, m), float)
        assert_allclose(run.measures["payoff"][:, 0], pi.mean(), rtol=1e-5)
        unweighted = exact_graph.measures(cells, games, m)["cooperation"]
        assert_allclose(run.measures["cooperation"][:, 0], unweighted, rtol=1e-5)


@cases(
    {
        "softmax": TWO | {"beta": 0.3},
        "fermi": ONE | {"update": "fermi", "beta": 0.5},
        "death_birth": TWO | AVERAGED | {"update": "death_birth", "self_play": True},
        "proportional": ONE | MATRIX | {"update": "proportional", "self_play": True},
        "birth_death": TWO | {"update": "birth_death", "beta": 0.2},
    },
    quick=[("fermi", "fast")],
)
def test_one_node_at_a_time(kernel, settings):
    if (settings.get("update"), kernel) == ("birth_death", "reference"):
        settings = settings | {"learning_network": GAMES}  # `step` serves both, so vary the case
    settings, cells = settings | DILEMMA | EVENTS, [0, 3, 3, 0, 3]
    law = exact_links.asynchronous_generation(cells, *graphs_of(settings), exact.model(**settings))
    assert_states_follow(run_from(cells, kernel, settings)[1], law)


@cases({"ones": {"update": "death_birth", "beta": 0.5}})
def test_weights_of_one_give_the_law_without_weights(kernel, settings):
    ones = nx.Graph(SMALL)
    nx.set_edge_attributes(ones, 1, "weight")
    settings, cells = settings | DILEMMA | EVENTS, [0, 3, 3, 0, 3]
    law = exact_graph.asynchronous_generation(cells, SMALL, exact.model(**settings))
    links = {"network": ones, "edge_weight": True}
    assert_states_follow(run_from(cells, kernel, settings | links)[1], law)


def test_a_light_edge_beside_a_heavy_one_still_counts():
    graph = exact_links.directed([(0, 1, 1), (0, 2, 1e-14), (1, 2, 1e-14)], 3)
    params = Params(**ONE | DILEMMA | {"network": graph})
    state = State(np.zeros(3, int), np.array([0, 0, 3]))
    assert_allclose(jaxtags.payoffs(state, params), [4.2e-14, 4.2e-14, 0], rtol=1e-6)
    averaged = jaxtags.payoffs(state, params.replace(**AVERAGED))
    assert_allclose(averaged, [4.2e-14, 4.2, 0], rtol=1e-6)


class Probe(jaxtags.Model):
    """Notes in its traits what it is given."""

    strategies = ("agent",)
    notes = ("picked", "liked", "unliked", "best", "parent", "count", "partners", "total", "visits")

    def start(self, me, random):
        return me.replace(**dict.fromkeys(self.notes, 0), earned=0.0)

    def game(self, me, other):
        return other.place % 3 - 0.5 * me.place

    def revise(self, me, neighbors, random):
        return me.replace(
            picked=neighbors.pick(random).place,
            liked=neighbors.pick(random, weight=lambda other: 1 + other.place).place,
            unliked=neighbors.pick(random, weight=lambda other: 0).place,
            best=neighbors.best(random, by=lambda other: 0).place,
            parent=neighbors.parent(random).place,
            count=neighbors.count,
            partners=me.degree,
            total=neighbors.sum(lambda other: other.place),
            earned=me.payoff,
            visits=1,
        )


RING = exact_links.directed([(i, (i + k) % 5, k + i) for i in range(5) for k in (1, 2, 4)])


@cases(
    {
        "softmax": TWO | {"self_play": True},
        "fermi, equal degrees": ONE | EVENTS | AVERAGED | {"network": RING, "update": "fermi"},
        "death_birth": TWO | EVENTS | AVERAGED | {"update": "death_birth"},
    }
)
def test_all_that_a_users_model_is_given(kernel, settings):
    (games, learning), m = graphs_of(settings), exact.model(**settings)
    run = simulate(KEY, Params(model=Probe, **settings), 1, TRIALS, kernel=kernel)
    traits, pi = jax.device_get(run.final.traits), []
    for i, own in games.items():
        met = own | ({i: 1} if m.self_play else {})
        total = sum(w * (j % 3 - 0.5 * i) for j, w in met.items())
        pi.append(total / ((m.accounting == "averaged" and sum(met.values())) or 1))
    for i, others in learning.items():
        found = {name: x[traits["visits"][:, i] > 0, i] for name, x in traits.items()}
        weights = others or {i: 1}
        laws = {
            "picked": normalised(weights),
            "liked": normalised({j: w * (1 + j) for j, w in weights.items()}),
            "unliked": normalised(weights),
            "best": exact_model.pick(learning, i),
            "parent": exact_links.parents(i, pi, games, learning, m),
        }
        for name, law in laws.items():
            exact.assert_follows(found[name], np.array([law.get(k, 0) for k in range(5)]))
        assert (found["count"] == len(others)).all() and (found["total"] == sum(others)).all()
        assert (found["partners"] == len(games[i])).all()
        assert_allclose(found["earned"], pi[i], rtol=1e-5, atol=1e-6)


def test_a_rule_of_ones_own_is_refused_where_parents_have_weights():
    params, step = Params(**ONE), jaxtags.step_with(lambda payoffs, params: payoffs)
    with pytest.raises(jaxtags.SettingError, match=r"edge_weight=true: .* cannot weigh"):
        step(KEY, jaxtags.init(KEY, params), params)


@pytest.mark.parametrize("kernel", ["fast", "reference"])
@slow
def test_no_rank_or_dtype_is_promoted(kernel):
    params = Params(**TWO | FLIPS, update="proportional")
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.enable_x64(True),
    ):
        run = partial(simulate, params=params, generations=2, kernel=kernel, measures=["payoff"])
        assert jax.eval_shape(run, KEY).measures["payoff"].dtype == np.float32
