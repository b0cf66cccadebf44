"""Each thing that a user's model is given, in both kernels, against exact_model.py."""

import collections

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import jaxtags
from tests.support import exact, exact_model
from tests.support.small_graphs import SMALL, UNEVEN, assert_states_follow, torus_graph

pytestmark = pytest.mark.law

INF, TRIALS, BEGUN = np.inf, 4000, 7
TABLE = np.array([[0.1, 0.5, -0.2], [0.3, 0.2, 0.4], [0.0, 0.6, 0.1]])
CHOICES = ("picked", "weighted", "best", "best_by", "parent", "parent_by")
ASYNCHRONOUS, AVERAGED = {"schedule": "asynchronous"}, {"accounting": "averaged"}
TORUS = {"n": 3, "neighborhood": "von_neumann"}


class Probe(jaxtags.Model):
    """Never changes what the others read, and notes in its traits all that it is given."""

    strategies = tuple("abcde")
    gain: float = 1.5

    def start(self, me, random):
        integers = dict.fromkeys((*CHOICES, "mutant", "dice", "visits", "degree_seen", "rank"), 0)
        reals = dict.fromkeys(("skill", "weight", "earned", "theirs", "bell"), 0.0)
        arrays = {"tally": jnp.zeros(3, int), "draws": jnp.zeros(2)}
        return me.replace(**integers, **reals, **arrays, when=-1, coin=False)

    def game(self, me, other):
        return self.gain * jnp.array(TABLE)[me.strategy, other.strategy] + 0.1 * other.degree

    def group_game(self, me, group):
        alike = group.sum(lambda member: member.strategy == me.strategy)
        return group.mean(lambda member: member.skill) + 0.1 * (group.host.rank - alike)

    def revise(self, me, neighbors, random):
        return me.replace(
            picked=neighbors.pick(random).place,
            weighted=neighbors.pick(random, weight=lambda other: other.weight).place,
            best=neighbors.best(random).place,
            best_by=neighbors.best(random, by=lambda other: other.rank).place,
            parent=neighbors.parent(random).place,
            parent_by=neighbors.parent(random, by=lambda other: other.skill).place,
            mutant=self.mutate(me.strategy, random),
            dice=random.integers(neighbors.count + 2),
            coin=random.bernoulli(me.skill),
            bell=random.normal(),
            draws=random.uniform(shape=(2,)),
            tally=neighbors.sum(lambda other: jnp.zeros(3, int).at[other.strategy].add(1)),
            earned=me.replace(strategy=0).payoff,
            theirs=neighbors.mean(lambda other: other.payoff - me.payoff),
            degree_seen=me.degree,
            when=me.generation,
            visits=me.visits + 1,
        )

    def measure(self, me, neighbors):
        return {"envy": neighbors.sum(lambda other: other.payoff * me.skill), "age": me.generation}


# For nine agents. Agent 7 has one neighbour, whose weight is 0; ranks tie only if they are equal.
STRATEGY = np.array([0, 1, 2, 1, 0, 0, 2, 1, 2])
SKILL = np.array([0.2, 0.3, 0.3, 0.1, 0.3, 0.0, 0.25, 0.9, 0.5])
WEIGHT = np.array([-1, 2, 0.5, 0, 1, -3, 0.25, 0, 4])
RANK = np.array([1, 3, 3, 2, 0, 3, -1, 5, 2])


def graph_of(settings):
    if "network" in settings:
        return {node: list(others) for node, others in settings["network"].adjacency()}
    return torus_graph(exact.model(**settings), settings["n"])


def probed(params):
    skill = np.float32(SKILL)
    skill[2] = np.nextafter(skill[2], np.float32(1))  # as 0.1 + 0.2 may differ from 0.3
    given = {"skill": skill, "weight": np.float32(WEIGHT), "rank": np.int32(RANK)}
    kinds = params.model.outline(jaxtags.model.params.as_dict(params)).traits
    traits = {name: np.zeros((9, *shape), dtype) for name, (dtype, shape) in kinds.items()} | given
    traits = {name: x.reshape(params.shape + x.shape[1:]) for name, x in traits.items()}
    return jaxtags.State(None, STRATEGY.reshape(params.shape), traits, BEGUN)


def probe_payoffs(graph, settings):
    def game(i, j):
        return 1.5 * TABLE[STRATEGY[i], STRATEGY[j]] + 0.1 * len(graph[j])

    def group_game(i, host, members):
        alike = np.sum(STRATEGY[members] == STRATEGY[i])
        return SKILL[members].mean() + 0.1 * (RANK[host] - alike)

    return exact_model.payoffs(graph, game, group_game, **settings)


def assert_law(samples, law):
    assert set(samples.tolist()) <= law.keys()
    exact.assert_follows(samples, np.array([law.get(k, 0) for k in range(max(law) + 1)]))


def cases(programs, quick, newest=()):
    return pytest.mark.parametrize(
        ("kernel", "settings"),
        [
            pytest.param(
                kernel,
                settings,
                id=f"{name}-{kernel}",
                marks=([] if (name, kernel) in quick else [pytest.mark.slow])
                + [pytest.mark.newest] * (name in newest),
            )
            for name, settings in programs.items()
            for kernel in ("fast", "reference")
        ],
    )


@cases(
    {
        "softmax": {"network": UNEVEN, "self_play": True, "strategies": tuple("abce")},
        "fermi, asynchronous": {"network": UNEVEN, "update": "fermi"} | ASYNCHRONOUS | AVERAGED,
        "death_birth, torus": TORUS | {"update": "death_birth", "self_play": True} | AVERAGED,
        "softmax, torus, asynchronous": TORUS | ASYNCHRONOUS,
    },
    quick=[],
    newest=["fermi, asynchronous", "death_birth, torus"],
)
def test_all_that_a_model_is_given(kernel, settings):
    graph = graph_of(settings)
    pi, update = probe_payoffs(graph, settings), settings.get("update", "softmax")
    for beta in (0, 1.3, INF):
        params = jaxtags.Params(model=Probe, beta=beta, mu=0.3, **settings)
        run = jaxtags.simulate(
            jax.random.key(1),
            params,
            1,
            TRIALS,
            state=probed(params),
            kernel=kernel,
            measures=["payoff", "envy", "age"],
        )
        rank = 1 + len(params.shape)
        traits = {
            name: np.asarray(x).reshape(TRIALS, 9, *x.shape[rank:])
            for name, x in run.final.traits.items()
        }
        if "schedule" in settings:
            exact.assert_follows(
                traits["visits"], np.tile(stats.binom.pmf(range(10), 9, 1 / 9), (9, 1))
            )
        else:
            assert (traits["visits"] == 1).all()
        assert (np.asarray(run.final.generation) == BEGUN + 1).all()

        for i, others in graph.items():
            own = {name: x[traits["visits"][:, i] > 0, i] for name, x in traits.items()}
            allowed = [Probe.strategies.index(name) for name in params.strategies]
            mutant = collections.Counter(dict.fromkeys(allowed, 0.3 / len(allowed)))
            laws = {
                "picked": exact_model.pick(graph, i),
                "weighted": exact_model.pick(graph, i, WEIGHT),
                "best": exact_model.best(graph, i, pi),
                "best_by": exact_model.best(graph, i, RANK),
                "parent": exact_model.parent(graph, i, pi, update, beta),
                "parent_by": exact_model.parent(graph, i, SKILL, update, beta),
                "mutant": mutant + collections.Counter({STRATEGY[i]: 0.7}),
                "dice": dict.fromkeys(range(len(others) + 2), 1 / (len(others) + 2)),
                "coin": {0: 1 - SKILL[i], 1: SKILL[i]},
            }
            for name, law in laws.items():
                assert_law(own[name].astype(int), law)
            assert (own["tally"] == np.bincount(STRATEGY[others], minlength=3)).all()
            assert (own["degree_seen"] == len(others)).all() and (own["when"] == BEGUN).all()
            np.testing.assert_allclose(own["earned"], pi[i], atol=1e-5)
            gaps = [pi[j] - pi[i] for j in others]
            np.testing.assert_allclose(own["theirs"], np.mean(gaps or 0), atol=1e-5)

        # Each number is uniform, and independent of other calls and of other cells.
        both = (traits["visits"][:, :2] > 0).all(1)
        draws, bell = traits["draws"][both], stats.norm.cdf(traits["bell"][both])
        for x, y in [draws[:, 0].T, draws[:, :2, 0].T, (draws[:, 0, 0], bell[:, 0])]:
            exact.assert_follows(np.int32(5 * x) * 5 + np.int32(5 * y), np.full(25, 1 / 25))

        envy = np.mean([SKILL[i] * sum(pi[j] for j in others) for i, others in graph.items()])
        np.testing.assert_allclose(run.measures["envy"], envy, atol=1e-5)
        np.testing.assert_allclose(run.measures["payoff"], np.mean([*pi.values()]), atol=1e-5)
        assert (np.asarray(run.measures["age"]) == [BEGUN, BEGUN + 1]).all()


class Market(jaxtags.Model):
    """Payoffs depend on all that changes, so a stale one would show."""

    strategies = ("out", "in")
    inherits: bool = False

    def start(self, me, random):
        return me.replace(rich=False)

    def game(self, me, other):
        return other.strategy * (1 + other.rich) - 0.6 * me.strategy + 0.3 * me.generation * me.rich

    def group_game(self, me, group):
        return 1.5 * group.mean(lambda member: member.strategy) - me.strategy

    def revise(self, me, neighbors, random):
        if not self.inherits:
            return super().revise(me, neighbors, random)
        parent = neighbors.parent(random)
        return parent.replace(strategy=self.mutate(parent.strategy, random))


@cases(
    {
        "fermi, asynchronous": {"update": "fermi"} | ASYNCHRONOUS,
        "death_birth, asynchronous": {"update": "death_birth", "inherits": True} | ASYNCHRONOUS,
        "fermi": {"update": "fermi", "inherits": True} | AVERAGED,
        "death_birth": {"update": "death_birth"},
    },
    quick=[("fermi, asynchronous", "fast")],
)
def test_two_generations_of_whole_states(kernel, settings):
    graph, cells = graph_of({"network": SMALL}), (0, 3, 1, 2, 1)  # strategy + 2 * rich
    mu = 0 if settings.get("inherits") and "schedule" not in settings else 0.2

    def law_in(generation):
        def next_cell(state, i):
            rich, joins = np.divmod(state, 2)
            pi = exact_model.payoffs(
                graph,
                lambda i, j: joins[j] * (1 + rich[j]) - 0.6 * joins[i] + 0.3 * generation * rich[i],
                lambda i, _, members: 1.5 * joins[members].mean() - joins[i],
                **settings,
            )
            law = collections.Counter()
            for j, chance in exact_model.parent(graph, i, pi, settings["update"], 0.8).items():
                trait = 2 * int(rich[j if settings.get("inherits") else i])
                for strategy in (0, 1):
                    law[trait + strategy] += chance * ((1 - mu) * (strategy == joins[j]) + mu / 2)
            return +law

        return next_cell

    schedule, states = settings.get("schedule"), {cells: 1.0}
    for generation in range(2):
        states = exact_model.after(states, schedule, law_in(generation))

    params = jaxtags.Params(model=Market, network=SMALL, beta=0.8, mu=mu, **settings)
    state = jaxtags.State(None, np.array(cells) % 2, {"rich": np.array(cells) > 1}, 0)
    final = jaxtags.simulate(jax.random.key(3), params, 2, 8000, state=state, kernel=kernel).final
    assert_states_follow(np.asarray(final.strategies + 2 * final.traits["rich"]), states)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["fast", "reference"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"treatment": "inherited", "num_tags": 3, "mu_tag": 0.2, "update": "fermi", "b": 2}],
    ids=["paper", "inherited"],
)
def test_the_gallerys_tags_have_the_built_in_law(kernel, settings):
    m = exact.model(**settings)
    tags, strategies = exact.lattice(m, 5)
    params = jaxtags.Params(model="tags", n=5, **settings)
    state = jaxtags.State(None, strategies, {"tag": tags}, 0)
    final = jaxtags.simulate(jax.random.key(4), params, 1, TRIALS, state=state, kernel=kernel).final
    samples = np.asarray(4 * final.traits["tag"] + final.strategies)
    exact.assert_follows(samples, exact.next_cell(tags, strategies, m))


class Sums(jaxtags.Model):
    """An agent earns what its neighbours offer, and notes who is best."""

    strategies = ("agent",)

    def start(self, me, random):
        return me.replace(offer=0.0, best=0, parent=0)

    def game(self, me, other):
        return other.offer

    def revise(self, me, neighbors, random):
        parent = neighbors.parent(random, by=lambda other: other.payoff)
        return me.replace(best=neighbors.best(random).place, parent=parent.place)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["fast", "reference"])
def test_payoffs_equal_on_paper_tie_and_others_do_not(kernel):
    # Node 0 chooses between 1, which is a hub, and 2, which has three more neighbours.
    graph = nx.Graph([(0, 1), (0, 2), *((2, j) for j in (3, 4, 5))])
    graph.add_edges_from((1, j) for j in range(6, 306))
    params = jaxtags.Params(model=Sums, network=graph, beta=INF, update="death_birth")
    for of_hub, of_other, law in [
        (0.1, (10, 10, 10), {1: 0.5, 2: 0.5}),
        (0, (0.1, 0.6, -0.7), {1: 0.5, 2: 0.5}),
        (0.1, (10, 10, 10.001), {2: 1}),
        (1e-12, (0, 0, 0), {1: 1}),
    ]:
        offer = np.float32([0, 0, 0, *of_other, *[of_hub] * 300])
        traits = {"offer": offer, "best": np.zeros(306, int), "parent": np.zeros(306, int)}
        state = jaxtags.State(None, np.zeros(306, int), traits, 0)
        run = jaxtags.simulate(jax.random.key(5), params, 1, 200, state=state, kernel=kernel)
        for name in ("best", "parent"):
            assert_law(np.asarray(run.final.traits[name][:, 0]), law)
