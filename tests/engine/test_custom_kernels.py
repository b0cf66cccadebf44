"""The fast kernels of users' models. Their laws are tested beside the definition's."""

import re

import equinox as eqx
import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

import jaxtags
from jaxtags import Params, SettingError, State, simulate
from jaxtags.engine.adjacency import adjacency_of
from jaxtags.engine.advance import advance, compiled_advance
from jaxtags.engine.batching import Plan, stacked
from jaxtags.engine.custom import events, lane_groups
from jaxtags.engine.custom.lane_groups import layout_of
from jaxtags.engine.custom.tracing.compiled import NATIVE, natively
from jaxtags.engine.custom.tracing.jaxprs import Traced, bind, operations
from jaxtags.engine.custom.tracing.partial import UNKNOWN, partly
from jaxtags.engine.custom.tracing.steady import Steady, exp
from jaxtags.engine.threefry import random_block, replicate_keys, stream
from tests.support.programs import loops_of

KEY, ZERO = jax.random.key(3), np.float32(-0.0)
UNEVEN = nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (4, 5)])
UNEVEN.add_node(6)
ASYNCHRONOUS = {"schedule": "asynchronous"}
FOUR = {"neighborhood": "von_neumann"}
slow = pytest.mark.slow


def named(value):
    """Without a graph's address in memory, which differs between the test processes."""
    return str(value).replace(repr(UNEVEN), "uneven")


def keys(replicates):
    return replicate_keys(np.array([0, 3], np.uint32), np.array(replicates, np.uint32))[1]


def batch(points, replicates, row, generations=3, measures=(), kernel="fast"):
    """The arguments of `advance`, with one lane for each of `points` and `replicates`."""
    plan, lanes = Plan.of(points[0], kernel, measures, 1, True), len(points)
    state = jax.tree.map(lambda x: np.stack([x] * lanes), jaxtags.init(KEY, points[0]))
    params = stacked([plan.shared(point) for point in points], np.arange(lanes))
    program = plan.program(generations + 1, None, row)
    return program, keys(replicates), params, plan.adjacency, state, (0, generations, 1)


class Counter(jaxtags.Model):
    """Exact in float32, with no chance in it, and sensitive to every cell within its reach."""

    strategies = ("a", "b", "c", "d", "e")

    def start(self, me, random):
        return me.replace(seen=random.integers(7, shape=2), odd=random.bernoulli(0.5))

    def game(self, me, other):
        return me.seen[0] * other.strategy + other.odd

    def group_game(self, me, group):
        alike = group.sum(lambda member: member.strategy == me.strategy)
        return group.sum(lambda member: member.seen)[1] + 2 * alike + group.host.place % 3

    def revise(self, me, neighbors, random):
        total = (me.payoff + neighbors.sum(lambda x: x.payoff + x.degree)).astype(int)
        last = neighbors.best(random, by=lambda other: other.place)
        seen = jnp.array([total + me.generation, last.payoff.astype(int)]) % 7
        return me.replace(strategy=total % 5, seen=seen, odd=~last.odd)

    def measure(self, me, neighbors):
        return {"odd": me.odd, "around": neighbors.sum(lambda other: other.payoff)}


def counter_by_hand(state, near, place, generation):
    strategy, seen, odd = state

    def payoff(i):
        games = sum(seen[i, 0] * strategy[j] + odd[j] for j in near[i])
        groups = {host: [host, *near[host]] for host in [i, *near[i]]}
        return games + sum(
            seen[members, 1].sum() + 2 * (strategy[members] == strategy[i]).sum() + host % 3
            for host, members in groups.items()
        )

    total = payoff(place) + sum(payoff(j) + len(near[j]) for j in near[place])
    last = max(near[place], default=place)
    return total % 5, [(total + generation) % 7, payoff(last) % 7], not odd[last]


@pytest.mark.parametrize(
    "settings",
    [
        {"n": 8, "neighborhood": "von_neumann"},
        {"n": 8, "neighborhood": "von_neumann"} | ASYNCHRONOUS,
        pytest.param({"network": UNEVEN}, marks=slow),
        pytest.param({"network": UNEVEN} | ASYNCHRONOUS, marks=slow),
        pytest.param({"n": 5, "r": 2, "neighborhood": "hexagonal"} | ASYNCHRONOUS, marks=slow),
        pytest.param({"n": 7, "r": 3}, marks=slow),
        pytest.param({"network": "ring", "nodes": 9, "degree": 2}, marks=slow),
    ],
    ids=named,
)
def test_every_cell_matches_numpy(settings):
    params = Params(model=Counter, **settings)
    start, graph = jaxtags.init(KEY, params), jaxtags.graph(params)
    graph = nx.convert_node_labels_to_integers(graph)
    near, size = [list(graph[node]) for node in graph], len(graph)
    run = simulate(KEY, params, 2, 2, state=start, start=4)

    def flat(state, *lane):
        arrays = state.strategies, state.traits["seen"], state.traits["odd"]
        return [
            np.array(x[lane]).reshape(size, *own)
            for x, own in zip(arrays, [(), (2,), ()], strict=True)
        ]

    state, key = flat(start), [word[1] for word in keys([0, 1])]
    for now in (5, 6):
        old, places = [x.copy() for x in state], range(size)
        if "schedule" in settings:
            words = random_block(stream(key, 2), (np.arange(size, dtype=np.uint32), np.uint32(now)))
            old, places = state, np.asarray(adjacency_of(params, False).uniform(words)).tolist()
        for place in places:
            for array, value in zip(state, counter_by_hand(old, near, place, now - 1), strict=True):
                array[place] = value
    for found, wanted in zip(flat(run.final, 1), state, strict=True):
        assert_array_equal(found, wanted)
    assert_array_equal(run.final.generation, 6)
    assert_allclose(run.shares[1, -1], np.bincount(state[0], minlength=5) / size)


@pytest.mark.parametrize(
    "settings",
    [{"n": 8, "neighborhood": "von_neumann"}, {"network": UNEVEN}],
    ids=named,
)
@slow
def test_both_kernels_record_the_same(settings):
    params, measures = Params(model=Counter, **settings), ["payoff", "odd", "around"]
    fast, plain = (
        simulate(KEY, params, 3, 2, kernel=kernel, measures=measures, record_every=2)
        for kernel in ("fast", "reference")
    )
    assert eqx.tree_equal(fast, plain)
    assert_allclose(fast.measures["odd"][0, -1], np.mean(fast.final.traits["odd"][0]), rtol=1e-6)
    assert fast.strategy_names == Counter.strategies


class Drifter(jaxtags.Model):
    """Its traits remember every rounding, and it uses what a native loop cannot hold as it is."""

    strategies = ("low", "middle", "high")
    gain: float = 0.3

    def start(self, me, random):
        return me.replace(mood=random.uniform(), values=random.normal(shape=3))

    def game(self, me, other):
        table = jnp.array([[0.1, self.gain, 1], [0, 0.7, -self.gain], [1.3, 0.2, 0.9]])
        return table[me.strategy, other.strategy] * other.mood + me.mood / 3

    def revise(self, me, neighbors, random):
        parent, other = neighbors.parent(random), neighbors.pick(random)
        values = 0.9 * parent.values + self.gain * random.normal(shape=3) / (1 + random.uniform())
        values = values.at[me.strategy].add(0.1 * jnp.tanh(other.payoff))
        mood = jnp.sort(values)[1] * 0.3 + jnp.log(1 + values @ values) / (me.degree + self.gain)
        return me.replace(strategy=jnp.argmax(values), values=values, mood=jnp.exp(-mood))

    def measure(self, me, neighbors):
        return {"mood": me.mood * self.gain + neighbors.mean(lambda other: other.mood)}


@pytest.mark.parametrize(
    ("settings", "lanes", "row", "kernel"),
    [
        (FOUR | {"n": 100, "update": "fermi"} | ASYNCHRONOUS, 32, 32, "fast"),
        (FOUR | {"n": 100, "update": "death_birth"}, 12, 3, "fast"),
        ({"network": "scale_free"}, 24, 1, "fast"),
        ({"network": UNEVEN} | ASYNCHRONOUS, 16, 8, "fast"),
        (FOUR | {"n": 50}, 24, 1, "reference"),
    ],
    ids=named,
)
@slow
@pytest.mark.newest
def test_a_lane_has_the_same_bits_in_any_batch(settings, lanes, row, kernel):
    points = [Params(model=Drifter, gain=gain, **settings) for gain in np.linspace(0.1, 1, lanes)]
    replicates, options = (
        np.arange(lanes) // row,
        {"measures": ("payoff", "mood"), "kernel": kernel},
    )
    many = compiled_advance("cpu", True)(*batch(points, replicates, row, **options))
    alone = compiled_advance("cpu", False)(*batch(points[-1:], replicates[-1:], 1, **options))
    assert np.isfinite(many[1]["mood"]).all()
    jax.tree.map(lambda x, y: assert_array_equal(x[-1], y[0]), many, alone)


@slow
def test_the_compact_form_has_the_same_bits_in_less_code(monkeypatch):
    arguments = batch([Params(model=Drifter, n=9, **FOUR | ASYNCHRONOUS)], [0], 1)

    def size_and_result():
        traced = jax.jit(lambda *rest: advance(arguments[0], *rest)).trace(*arguments[1:])
        return len([*operations(traced.jaxpr)]), traced.lower().compile()(*arguments[1:])

    size, quick = size_and_result()
    monkeypatch.setattr(lane_groups, "LARGE", 0)
    monkeypatch.setattr(events, "APART", 0)
    small, compact = size_and_result()
    assert small < size
    assert eqx.tree_equal(quick, compact)


def small_arrays(x, i):
    table, pair = jnp.outer(x, x[::-1]), jnp.array([i, 1])
    return [
        *(table[i, i - 1], x[pair], table[i], x.at[i].get(mode="fill", fill_value=7)),
        *(x.at[i].add(2), x.at[pair].multiply(3), x.at[pair].max(0.5), x.at[i].subtract(1)),
        *(table.at[i].set(x), table.at[:, i].min(0), x.at[i].set(9, mode="clip")),
        *(lax.dynamic_update_slice(x, x[:2], (i,)), jnp.bincount(pair, length=3)),
        *(x.argmax(), table.argmin(0), x.max(), (x > 0).any() * 1, (x > 0).sum(), x.prod()),
        *(jnp.sort(x), jnp.argsort(x), jnp.sort(table, 1), jnp.median(x), *lax.top_k(x, 2)),
        *(jnp.lexsort((x[::-1], x > 0)), x.cumsum(), lax.cummax(table, 1, reverse=True)),
        *(
            x @ x,
            table @ x,
            jnp.einsum("ab,ac->acb", table, table),
            jnp.tile(x, 20).sum(),
            jnp.arcsinh(x * 1e9 ** i.clip(0, 2)),
        ),
        lax.cond(i > 0, lambda: x.at[i].add(1), lambda: x / 3),
        lax.fori_loop(0, i, lambda k, y: y.at[k].add(1), x),
        lax.scan(lambda total, y: (total + y * x[i], total), 0.0, x)[1],
    ]


@slow
@pytest.mark.newest
def test_rewritten_operations_keep_their_meaning():
    rng = np.random.default_rng(0)
    x, i = rng.integers(-2, 3, (64, 4)).astype(np.float32), rng.integers(-6, 6, 64, np.int32)
    x[:8, 2] = np.nan

    def rewritten(x, i, zero):
        return jax.vmap(lambda x, i: Traced(small_arrays, x, i)(Steady(zero, True), x, i))(x, i)

    used = {step.primitive.name for step in operations(jax.make_jaxpr(rewritten)(x, i, ZERO))}
    assert used <= NATIVE
    found = jax.jit(lambda *arguments: natively(rewritten, *arguments))(x, i, ZERO)
    wanted = jax.jit(lambda *both: lax.map(lambda each: small_arrays(*each), both))(x, i)
    for number, pair in enumerate(zip(found, wanted, strict=True)):
        assert_allclose(*pair, rtol=1e-6, err_msg=f"result {number}")


@pytest.mark.law
def test_exp_is_as_precise_as_float32():
    x = np.linspace(-86.9, 88.72, 100_001, dtype=np.float32)
    assert_allclose(exp(x), np.exp(x.astype(float)), rtol=1.5 * 2.0**-23)
    ends = np.float32([0, np.inf, -np.inf, np.nan, 88.73, -200])
    assert_array_equal(exp(ends), [1, np.inf, 0, np.nan, np.inf, 0])


def test_only_a_choice_between_equals_is_known_without_its_condition():
    def choices(payoff, one, other):
        chosen = jnp.where(payoff > 0, one, other)
        return chosen + 1, one * 2, chosen + payoff

    traced = Traced(choices, 0.0, 0.0, 0.0)
    for other, known in ((0.0, True), (1.0, False), (-0.0, False)):
        perhaps, sure, unknown = traced.leaves(partly(bind), UNKNOWN, ZERO * -1, np.float32(other))
        assert (perhaps.known, sure, unknown) == (known, 0, UNKNOWN)
        assert perhaps.value == 1 or not known


class Solver(jaxtags.Model):
    strategies = ("only",)

    def start(self, me, random):
        return me.replace(x=1.0)

    def revise(self, me, neighbors, random):
        return me.replace(x=jnp.linalg.solve(jnp.array([[2.0, 0], [1, me.x]]), jnp.ones(2))[0])


@slow
def test_what_no_native_loop_can_hold_still_runs():
    final = simulate(KEY, Params(model=Solver, network=UNEVEN, **ASYNCHRONOUS), 30, 2).final
    assert_array_equal(final.traits["x"], 0.5)


class Stray(jaxtags.Model):
    strategies = ("a", "b")
    code: float = 2

    def revise(self, me, neighbors, random):
        return me.replace(strategy=jnp.where(me.generation == 2, self.code.astype(int), 0))


@pytest.mark.parametrize("kernel", ["fast", "reference"])
def test_a_strategy_out_of_range_is_refused(kernel):
    assert simulate(KEY, Params(model=Stray, n=3, code=1), 4, 2, kernel=kernel).shares[0, 3, 1] == 1
    for code in (2, -1, 256):
        with pytest.raises(SettingError, match="not from 0 to 1"):
            simulate(KEY, Params(model=Stray, n=3, code=code), 4, 2, kernel=kernel, record_every=9)


@slow
def test_states_under_jit_and_vmap():
    params = Params(model="tags", n=6, neighborhood="von_neumann", update="fermi", **ASYNCHRONOUS)
    first = simulate(KEY, params, 2, 2)
    second = simulate(KEY, params, 2, 2, state=first.final, start=2)
    both = jax.jit(jax.vmap(lambda b: simulate(KEY, params.replace(b=b), 4, 2)))(
        jnp.array([1, 4.2])
    )
    assert eqx.tree_equal(jax.tree.map(lambda x: x[1], both.final), second.final)
    bare = simulate(KEY, params, 0, 2, state=State(None, first.final.strategies[0])).final
    assert_array_equal(bare.strategies[1], first.final.strategies[0])
    assert (bare.traits["tag"][0] != bare.traits["tag"][1]).any()


@pytest.mark.newest
@pytest.mark.parametrize(
    ("model", "row"),
    [
        ("public_goods", 1),
        pytest.param("public_goods", 8, marks=slow),
        pytest.param("cyclic", 1, marks=slow),
        pytest.param("cyclic", 8, marks=slow),
    ],
)
def test_events_are_native_and_copy_no_population(model, row):
    settings = {"update": "fermi"} if model == "public_goods" else {}
    params = Params(model=model, n=20, **FOUR | ASYNCHRONOUS | settings)
    text = compiled_advance("cpu", True).lower(*batch([params] * row, [0] * row, row))
    lines = loops_of(text.compile().as_text())
    assert all(native for _, depth, native in lines if depth > 1)
    layout = layout_of(adjacency_of(params, False), params)
    population = rf"= u8\[{(layout.side + 1) * layout.side},[\d,]*\]\S* "
    in_events = [line for line, depth, _ in lines if depth >= 3]
    assert any(re.search(population, line) for line in in_events)
    assert not [line for line in in_events if re.search(population + r"copy\(", line)]
    # A single lane has a branch around its payoffs.
    branches = any(re.search(r"= \(u8\[1\]\S*\) conditional\(", line) for line in in_events)
    assert branches == (row == 1 and model == "public_goods")


def test_a_hub_takes_the_sum_over_its_group_once():
    arguments = batch([Params(model="public_goods", network=UNEVEN)], [0], 1)
    jaxpr = jax.make_jaxpr(advance, static_argnums=0)(*arguments)
    loops = [step for step in operations(jaxpr) if step.primitive.name == "while"]
    depths = [
        sum(inner.primitive.name == "while" for inner in operations(loop.params["body_jaxpr"]))
        for loop in loops
    ]
    assert sum(depth > 0 for depth in depths) == 1  # the loop over generations


def test_a_traced_strategy_out_of_range_gives_nan_though_its_low_byte_is_valid():
    params = jaxtags.Params(model="public_goods", n=5)

    @jax.jit
    def shares(strategies):
        state = jaxtags.State(None, strategies)
        return jaxtags.simulate(jax.random.key(0), params, 2, 1, state=state).shares

    assert np.isnan(shares(np.full((5, 5), 256))).all()
    assert np.isfinite(shares(np.full((5, 5), 1))).all()
