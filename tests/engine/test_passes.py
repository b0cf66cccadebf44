"""The GPU's kernel for events has the bits of the CPU's. Its law is tested with the others'."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxtags
from jaxtags import Params, simulate
from jaxtags.engine.custom import passes, timeline

pytestmark = pytest.mark.newest
slow = pytest.mark.slow
EVENTS, FERMI = {"schedule": "asynchronous"}, {"update": "fermi"}
FOUR = {"neighborhood": "von_neumann"}
UNEVEN = nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (4, 5), (5, 7), (7, 8), (8, 2)])
UNEVEN.add_node(6)
ARCS = np.random.default_rng(0).integers(1, 5, (2, 20, 20)) * (1 - np.eye(20))
ARCS *= np.random.default_rng(1).random(ARCS.shape) < 0.2


class Chains(jaxtags.Model):
    """Each event depends on all that it reads, and counts the longest chain that leads to it."""

    strategies = ("a", "b", "c")

    def start(self, me, random):
        return me.replace(chain=0, x=jnp.where(me.place % 7 == 0, jnp.nan, random.normal()))

    def revise(self, me, neighbors, random):
        other = neighbors.best(random, by=lambda agent: agent.chain)
        x = jnp.where(random.bernoulli(0.3), other.x, 0.3 * me.x + random.normal())
        strategy = (me.strategy + other.strategy + 1) % 3
        return me.replace(chain=jnp.maximum(me.chain, other.chain) + 1, x=x, strategy=strategy)


class Tributes(jaxtags.Model):
    """On a star, every event writes to the hub: far more often than one search can tell apart."""

    strategies = ("a", "b")

    def start(self, me, random):
        return me.replace(code=me.place)

    def revise(self, me, neighbors, random):
        other = neighbors.pick(random)
        code = (3 * other.code + me.code) % 1009
        return me.replace(code=other.code), other.replace(code=code, strategy=code % 2)


class Roamers(jaxtags.Model):
    """Its cells are chosen by the state, lie two steps away or anywhere, and may coincide."""

    strategies = ("a", "b", "c")
    pull: float = 0.5

    def start(self, me, random):
        return me.replace(wealth=random.uniform(shape=2), seen=random.bernoulli(0.5))

    @jaxtags.shared(start=1.0)
    def mood(self, everybody, random):
        return everybody.mean(lambda agent: jnp.sin(agent.payoff)) + random.uniform()

    def game(self, me, other):
        return self.mood * other.strategy - me.wealth[0]

    def revise(self, me, neighbors, random):
        rich = neighbors.pick(random, weight=lambda agent: agent.wealth[1] + self.pull)
        far, anybody = rich.neighbors.pick(random), random.agent()
        wealth = self.pull * far.wealth + jnp.cos(anybody.payoff + me.generation) / 3
        return me.become(rich), far.become(me, wealth=wealth), anybody.replace(seen=~far.seen)

    def measure(self, me, neighbors):
        return {"envy": neighbors.mean(lambda other: other.payoff) - me.payoff}


def assert_same_bits(one, other):
    for x, y in zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True):
        assert x.dtype == y.dtype
        assert_array_equal(*(np.asarray(z).reshape(-1).view(np.uint8) for z in (x, y)))


def both(settings, generations=3, **options):
    params = Params(**settings | EVENTS)
    with jax.default_device(jax.devices("cpu")[0]):
        key = jax.random.key(5)
        return [simulate(key, params, generations, 4, kernel=k, **options) for k in ("gpu", "fast")]


@pytest.mark.filterwarnings("ignore:.*NaN")
def test_chains_beyond_the_first_passes_and_nans():
    ours, wanted = both({"model": Chains, "n": 12, "r": 2} | FOUR, generations=1)
    assert wanted.final.traits["chain"].max() > passes.first_passes(4 * 12**2) + 5
    assert np.isnan(wanted.final.traits["x"]).any()
    assert_same_bits(ours, wanted)


@slow
def test_a_cell_that_every_event_writes():
    assert_same_bits(*both({"model": Tributes, "network": "star", "nodes": 150}))


@slow
@pytest.mark.parametrize(
    ("settings", "measures"),
    [
        ({"model": "cyclic", "n": 20, "exchange": 10} | FOUR, []),
        ({"model": Roamers, "n": 5} | FOUR, ["envy", "mood", "payoff"]),
        ({"model": "public_goods", "network": UNEVEN} | FERMI, ["payoff"]),
        (
            {"model": "tags", "network": ARCS[0], "learning_network": ARCS[1]}
            | {"edge_weight": True, "edge_direction": "out", "accounting": "averaged"},
            [],
        ),
        (
            {"n": 5, "learning_r": 2, "treatment": "inherited"} | FOUR | FERMI,
            ["payoff", "same_tag"],
        ),
    ],
    ids=["swaps", "far cells", "groups", "weights", "built-in, second range"],
)
def test_a_model_has_the_bits_of_the_cpu(settings, measures):
    assert_same_bits(*both(settings, measures=measures))


@slow
def test_rows_jit_and_resuming_change_no_bit(monkeypatch):
    params = Params(model="cyclic", n=6, **FOUR | EVENTS)
    rows, timeline_of = [], passes.timeline_of
    monkeypatch.setattr(passes, "timeline_of", lambda *x: rows.append(len(x[0])) or timeline_of(*x))
    rates, key = np.linspace(0, 3, 8), jax.random.key(5)
    swept = jaxtags.sweep(params, {"exchange": rates}, 4, 2, seed=5, kernel="gpu")
    assert max(rows) <= 2  # the eight points share their sorting

    def second_half(rate, state):
        return simulate(
            key, params.replace(exchange=rate), 2, 2, state=state, start=2, kernel="gpu"
        )

    halves = [simulate(key, params.replace(exchange=rate), 2, 2).final for rate in rates]
    runs = jax.jit(jax.vmap(second_half))(rates, jax.tree.map(lambda *x: np.stack(x), *halves))
    assert_array_equal(runs.final.strategies, swept["final_strategies"])


def test_a_search_finds_the_latest_earlier_write():
    random, size, begin = np.random.default_rng(0), 100, 7
    written = np.uint32(random.integers(size, size=(2, size, 2)))
    written[1][random.random((size, 2)) < 0.3] = 4
    found = jax.jit(timeline.timeline_of)(written, np.uint32([0, begin]))
    assert begin < found.horizon[1] < found.horizon[0] == size
    cells, written = np.arange(size, dtype=np.uint32), written[1]
    slots = cells.copy()
    for event in range(begin, found.horizon[1] + 1):
        ours = timeline.slot_of(found, np.uint32(1), cells, np.uint32(event))
        assert_array_equal(ours, 3 * size + slots)
        for k, cell in enumerate(written[event]):
            slots[cell] = size + 2 * event + k
