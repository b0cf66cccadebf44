"""Events that change several cells, looking further, and shared values, against exact laws."""

import collections
import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtags
from jaxtags import Params, SettingError, State, simulate
from tests.support import exact
from tests.support.small_graphs import SMALL, UNEVEN, assert_states_follow

pytestmark = pytest.mark.law
slow = pytest.mark.slow

KEY, EVENTS = jax.random.key(5), {"schedule": "asynchronous"}
FOUR = {"neighborhood": "von_neumann"}
NEAR = {node: list(SMALL[node]) or [node] for node in SMALL}  # with the fallback for nobody
KERNELS = pytest.mark.parametrize("kernel", ["fast", pytest.param("reference", marks=slow)])


class Jostle(jaxtags.Model):
    """Swaps with a far agent, or pushes its strategy two steps, or onto a preferred neighbour."""

    strategies = ("a", "b", "c")
    far: float = 0.3

    def revise(self, me, neighbors, random):
        anybody, second = random.agent(), neighbors.pick(random).neighbors.pick(random)
        liked = neighbors.pick(random, weight=lambda other: other.strategy)
        # `second` may be `me`, and then the later write stays.
        pushed = me.replace(strategy=(me.strategy + 1) % 3), second.become(me)
        near = jaxtags.where(random.bernoulli(0.5), pushed, (liked.become(me), liked.become(me)))
        swapped = me.become(anybody), anybody.become(me)
        return jaxtags.where(random.bernoulli(self.far), swapped, near)


def jostled(far, cells):
    @functools.cache
    def outcomes(state):
        found = collections.Counter()

        def write(chance, *writes):
            new = list(state)
            for place, value in writes:
                new[place] = value
            found[tuple(new)] += chance / len(state)

        for i, others in NEAR.items():
            for j in NEAR:
                write(far / len(state), (i, state[j]), (j, state[i]))
            for j in others:
                for k in NEAR[j]:
                    chance = (1 - far) / 2 / len(others) / len(NEAR[j])
                    write(chance, (i, (state[i] + 1) % 3), (k, state[i]))
                total = sum(state[k] for k in others)
                write(
                    (1 - far) / 2 * (state[j] / total if total else 1 / len(others)), (j, state[i])
                )
        return found

    states = {cells: 1.0}
    for _ in cells:
        new = collections.Counter()
        for state, chance in states.items():
            new.update({after: chance * share for after, share in outcomes(state).items()})
        states = +new
    return states


@KERNELS
def test_whole_states_after_events_that_write_two_cells(kernel):
    cells, params = (0, 1, 2, 0, 1), Params(model=Jostle, network=SMALL, **EVENTS)
    run = simulate(KEY, params, 1, 8000, state=State(None, np.array(cells)), kernel=kernel)
    assert_states_follow(np.asarray(run.final.strategies), jostled(0.3, cells))


@slow
def test_points_that_share_their_numbers_and_write_different_cells():
    cells, values = (0, 1, 2, 0, 1), np.linspace(0, 1, 8)
    params, start = Params(model=Jostle, network=SMALL, **EVENTS), State(None, np.array(cells))
    finals = jaxtags.sweep(params, {"far": values}, 1, 2000, state=start)["final_strategies"]
    for index in (0, 3, 7):
        assert_states_follow(finals.values[index], jostled(values[index], cells))
    alone = simulate(jax.random.key(0), params.replace(far=values[3]), 1, 2000, state=start)
    assert_array_equal(finals.values[3], alone.final.strategies)


class Numbered(jaxtags.Model):
    strategies = ("slow", "quick")
    hurry: float = 0.5

    def start(self, me, random):
        return me.replace(serial=me.place, pair=jnp.array([me.place, -me.place]))

    def revise(self, me, neighbors, random):
        near = neighbors.best(random, by=lambda other: other.serial % 3).neighbors.pick(random)
        other = jaxtags.where(random.bernoulli(self.hurry * me.strategy), random.agent(), near)
        return me.become(other), other.become(me)


@slow
@pytest.mark.parametrize(
    "settings", [FOUR | {"n": 3}, {"n": 12, "neighborhood": "hexagonal"}, {"network": UNEVEN}]
)
def test_a_swap_neither_loses_nor_doubles_an_agent(settings):
    params = Params(model=Numbered, **settings | EVENTS)
    results = jaxtags.sweep(params, {"hurry": np.linspace(0, 1, 16)}, 20, 2)
    serial = results["final_serial"].values.reshape(32, -1)
    assert_array_equal(np.sort(serial), np.tile(np.arange(serial.shape[1]), (32, 1)))
    assert_array_equal(results["final_pair"].values[..., 1].reshape(32, -1), -serial)
    assert (serial != np.arange(serial.shape[1])).mean() > 0.5
    assert (results["share"].std("generation") < 1e-6).all()


class Looker(jaxtags.Model):
    strategies = ("agent",)

    def start(self, me, random):
        return me.replace(seen=-1, earns=0.0, cells=self.nodes)

    def game(self, me, other):
        return other.place

    def revise(self, me, neighbors, random):
        anybody = random.agent()
        return me.replace(seen=anybody.place, earns=anybody.payoff)


@KERNELS
def test_anybody_is_uniform_and_has_its_payoff(kernel):
    params = Params(model=Looker, n=4, **FOUR)
    traits = simulate(KEY, params, 1, 2000, kernel=kernel).final.traits
    exact.assert_follows(np.asarray(traits["seen"]), np.full((16, 16), 1 / 16))
    payoffs = jaxtags.payoffs(jaxtags.init(KEY, params), params).ravel()
    assert_array_equal(traits["earns"], payoffs[traits["seen"]])
    assert (traits["cells"] == 16).all()


class Commons(jaxtags.Model):
    """Its agents never change, so its shared values can be followed by hand."""

    strategies = ("out", "in")
    first_stock: float = 2.0

    def start(self, me, random):
        return me.replace(size=me.place * self.stock)

    @jaxtags.shared(start="first_stock")
    def stock(self, everybody, random):
        return self.stock + everybody.max(lambda agent: agent.payoff) / 100

    @jaxtags.shared
    def tally(self, everybody, random):
        return everybody.sum(lambda agent: jnp.array([agent.strategy, agent.degree]))

    @jaxtags.shared
    def echo(self, everybody, random):
        latest = everybody.min(lambda agent: agent.generation)
        return self.stock + latest + everybody.mean(lambda agent: agent.size) + everybody.count

    @jaxtags.shared(start=False)
    def storm(self, everybody, random):
        return random.bernoulli(jnp.where(self.storm, 0.9, 0.3))

    def game(self, me, other):
        return self.stock * other.strategy

    def revise(self, me, neighbors, random):
        return me

    def measure(self, me, neighbors):
        return {"seen": self.stock}


@pytest.mark.parametrize(
    ("kernel", "settings"),
    [
        ("fast", EVENTS),
        pytest.param("fast", {}, marks=slow),
        pytest.param("reference", EVENTS, marks=slow),
    ],
)
def test_shared_values_by_hand(kernel, settings):
    cells, names = np.array([0, 1, 1, 1, 0]), ["stock", "echo", "storm", "seen", "payoff"]
    params = Params(model=Commons, network=SMALL, **settings)
    run = simulate(KEY, params, 2, 2000, state=State(None, cells), kernel=kernel, measures=names)
    stock = 2 * 1.03 ** np.arange(3)  # the hub earns three times the old stock
    for name, wanted in {
        "stock": stock,
        "seen": stock,
        "payoff": stock * 5 / 5,  # five ordered pairs of neighbours end in a member
        "echo": stock + np.arange(3) + 4 + 5,
    }.items():
        assert_allclose(run.measures[name], np.tile(wanted, (2000, 1)), rtol=1e-6, err_msg=name)
    assert_array_equal(run.final.shared["tally"], np.tile([3, 8], (2000, 1)))
    assert run.final.shared["tally"].dtype == np.int32 and run.final.shared["storm"].dtype == bool
    storms = np.asarray(run.measures["storm"]).astype(int) @ [4, 2, 1]
    exact.assert_follows(storms, np.array([0.49, 0.21, 0.03, 0.27]))


@slow
def test_shared_values_go_on_and_work_under_jit_and_vmap():
    params = Params(model="feedback", n=7, update="fermi", **FOUR | EVENTS)
    first = simulate(KEY, params, 3, 1)
    second = simulate(KEY, params, 3, 1, state=first.final, start=3)
    both = jax.jit(jax.vmap(lambda speed: simulate(KEY, params.replace(speed=speed), 6, 1).final))
    assert eqx.tree_equal(jax.tree.map(lambda x: x[1], both(jnp.array([0.3, 0.1]))), second.final)
    assert first.final.shared["resource"] != second.final.shared["resource"]


def test_a_state_must_have_the_models_shared_values():
    params = Params(model="feedback", n=3)
    cells = np.zeros((3, 3), int)
    for shared, words in [
        ({}, "lacks the shared values"),
        (
            {"resourse": 0.5},
            "its shared values are resourse, and those of model=feedback are resource",
        ),
        ({"resource": np.ones(2)}, "has shape"),
    ]:
        with pytest.raises(SettingError, match=words):
            jaxtags.step(KEY, State(None, cells, shared=shared), params)
    poor = State(None, cells, shared={"resource": 0.25})
    assert_allclose(jaxtags.payoffs(poor, params), 8 * 0.25)


def test_a_released_models_own_names_win():
    class Earlier(jaxtags.Model):
        strategies = ("a", "b")
        nodes = 7
        shared: float = 2.0

        def start(self, me, random):
            return me.replace(neighbors=self.nodes, become=self.shared, payoffs=1.0)

        def game(self, me, other):
            return other.neighbors + other.become + other.payoffs

    params = Params(model=Earlier, n=3, **EVENTS)
    run = simulate(KEY, params, 1, 1, measures=["payoff"])
    assert_array_equal(run.measures["payoff"], 80)


class Ticking(jaxtags.Model):
    strategies = ("a", "b")

    def measure(self, me, neighbors):
        return {"time": me.generation}


@slow
def test_an_absorbed_population_is_skipped_only_where_nothing_can_change():
    # Without the skip, these generations would take hours.
    settings = {"n": 50, "mu": 0, "initial": "defector", "update": "fermi"} | FOUR | EVENTS
    run = simulate(KEY, Params(model="public_goods", **settings), 10**9, 2, record_every=10**8)
    assert_array_equal(run.final.generation, 10**9)
    assert_array_equal(run.shares[..., 0], np.ones((2, 11)))
    small = settings | {"n": 3}
    fed = simulate(KEY, Params(model="feedback", **small), 9, 1, measures=["resource"])
    assert (np.diff(fed.measures["resource"][0]) < 0).all()
    timed = simulate(
        KEY, Params(model=Ticking, **small | {"initial": "a"}), 9, 1, measures=["time"]
    )
    assert_array_equal(timed.measures["time"][0], np.arange(10))
