"""Small models, composed at random from ordinary operations: the fast kernels against `step`.

`step` is given the kernel's own random numbers, and all values are small whole numbers, which no
order of summing can round. So the two must agree in every cell.
"""

import random
import textwrap

import jax
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxtags
from jaxtags.engine.adjacency import adjacency_of
from jaxtags.engine.custom.bordered import Bordered
from jaxtags.engine.custom.events import event_cells, word_pairs
from jaxtags.engine.custom.lane_groups import layout_of
from jaxtags.engine.custom.sharing import SHARED_STREAM
from jaxtags.engine.threefry import random_block, replicate_keys, stream
from jaxtags.model.custom.definition import Draws, after, measures
from tests.support.exact_links import GAMES, LEARNING
from tests.support.small_graphs import UNEVEN

# Some are words that the kernels use for things of their own.
NAMES = ["payoffs", "agent", "field", "neighbor", "fitness", "size", "value", "first", "words"]
FOUR = {"neighborhood": "von_neumann"}
WEIGHTED = {"edge_weight": True, "edge_direction": "out"}
STRUCTURES = [
    FOUR | {"n": 6},
    {"network": UNEVEN},
    WEIGHTED | {"network": GAMES, "learning_network": LEARNING},
    {"n": 3, "neighborhood": "hexagonal"},
    FOUR | {"n": 5, "learning_r": 2},
    {"network": "ring", "nodes": 9, "degree": 2},
    FOUR | {"n": 3, "learning_network": nx.star_graph(6)},
]


class Composer:
    def __init__(self, seed, events, groups):
        self.rng, self.events, self.groups = random.Random(seed), events, groups
        self.count, self.flag, self.array = self.rng.sample(NAMES, 3)

    def value(self, agents, depth=2, paid=False):
        """A whole number from 0 to 6."""
        agent, choose = self.rng.choice(agents), self.rng.choice
        if not depth:
            values = [f"{agent}.strategy", f"{agent}.{self.count}", f"{agent}.{self.flag}"]
            values += [f"{agent}.{self.array}[{agent}.strategy]", f"{agent}.place"]
            values += [f"{agent}.degree", f"{agent}.generation", "self.pool", "self.gain"]
            values += [f"4 * {agent}.payoff"] * 4 * paid  # weights are multiples of 1/4
            return f"whole({choose(values)})"
        a, b, c = (self.value(agents, depth - 1, paid) for _ in range(3))
        array = f"{agent}.{self.array}"
        forms = [f"{a} + {b}", f"{a} * {b} + 1", f"jnp.where({a} > {b}, {c}, {a})", f"{a} ^ {b}"]
        forms += [f"jnp.sort({array})[{a} % 3] + {b}", f"{array}.at[{a} % 3].add({b}).argmax()"]
        forms += [f"jnp.array([3, 1, 4, 1, 5, 2, 6])[{a}] + {array}.cumsum()[1]"]
        return f"whole({choose(forms)})"

    def choice(self, start):
        by = f"lambda x: {self.value(['x'], 1, paid=True)}"
        ways = ["pick(random)", f"best(random, by={by})", "parent(random)", "best(random)"]
        return f"{start}.neighbors.{self.rng.choice([*ways, f'pick(random, weight={by})'])}"

    def changed(self, agent, agents):
        a, b, c = (self.value(agents, 1, paid=True) for _ in range(3))
        changes = f"strategy=({a} + dice) % 3, {self.count}=whole({b} + around)"
        changes += f", {self.flag}={c} > 2, {self.array}=jnp.roll(far.{self.array}, 1)"
        return self.rng.choice([f"{agent}.replace({changes})", f"{agent}.become(near, {changes})"])

    def source(self):
        everyone, choose = ["me", "near", "far"], self.rng.choice
        result = self.changed("me", everyone)
        if self.events:
            other = choose(["near", "far"])
            written = f"({result}, {self.changed(choose(everyone), everyone)})"
            swapped = f"(me.become({other}), {other}.become(me))"
            result = f"jaxtags.where({self.value(everyone, 1)} > 3, {swapped}, {written})"
        group = f"group.sum(lambda x: {self.value(['x', choose(['x', 'me'])], 1)})"
        return textwrap.dedent(f"""
            import jax.numpy as jnp
            import jaxtags

            def whole(x):
                return jnp.asarray(x).astype(int) % 7

            class Composed(jaxtags.Model):
                strategies = ("a", "b", "c")
                gain: float = 1.0

                def start(self, me, random):
                    return me.replace(
                        {self.count}=random.integers(7),
                        {self.flag}=random.bernoulli(0.5),
                        {self.array}=random.integers(7, shape=3),
                    )

                @jaxtags.shared(start=2)
                def pool(self, everybody, random):
                    term = lambda x: {self.value(["x"], 1, paid=True)}
                    return everybody.{choose(["sum", "max"])}(term) + random.integers(3)

                def game(self, me, other):
                    return {self.value(["me", "other"], 1)}

                def {"group_game" if self.groups else "unused"}(self, me, group):
                    return {group}

                def revise(self, me, neighbors, random):
                    dice, near = random.integers(3), {self.choice("me")}
                    far = {choose([self.choice("near"), self.choice("near"), "random.agent()"])}
                    around = {choose(everyone)}.neighbors.sum(lambda x: {self.value(["x"], 1)})
                    return {result}

                def measure(self, me, neighbors):
                    far = lambda x: x.neighbors.sum(lambda y: {self.value(["x", "y"], 0, True)})
                    return {{"seen": neighbors.sum(far)}}
        """)


def draws_of_the_kernel(params, now):
    """The random numbers of replicate 0 with seed 0."""
    key = [word[0] for word in replicate_keys(np.zeros(2, np.uint32), np.zeros(1, np.uint32))[1]]
    adjacency, pairs, now = adjacency_of(params, False), word_pairs(params), np.uint32(now)
    turns, layout = np.arange(adjacency.size, dtype=np.uint32), layout_of(adjacency, params)
    if params.schedule == "asynchronous":
        numbers = turns[:, None] * pairs + np.arange(pairs)
    else:
        slots = layout.position(turns) - layout.first if isinstance(layout, Bordered) else turns
        numbers = np.asarray(slots)[:, None] + np.arange(pairs) * layout.places
    words = np.stack(random_block(key, (np.uint32(numbers), now)), -1).reshape(len(turns), -1)
    shared = random_block(stream(key, SHARED_STREAM), (np.arange(1, dtype=np.uint32), now))[0]
    return Draws(np.int32(event_cells(key, adjacency, turns, now)), words, shared)


SLOW = [pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 4, 6, 7, 9, 10)]


@pytest.mark.parametrize("seed", [5, *SLOW])
def test_a_composed_model_has_the_meaning_that_step_gives_it(seed, tmp_path):
    structure, events = STRUCTURES[seed % len(STRUCTURES)], seed % 2
    groups = seed % 3 == 0 and "edge_weight" not in structure
    source = Composer(seed, events, groups).source()
    (tmp_path / "composed.py").write_text(source)
    rule = {"update": ["fermi", "softmax", "death_birth"][seed % 3], "beta": np.inf}
    params = jaxtags.Params(
        model="composed.py",
        schedule="asynchronous" if events else "synchronous",
        **structure | (rule if "parent(" in source else {}),
    )
    state = jaxtags.init(jax.random.key(seed), params)
    gains = np.arange(1.0, 17 if seed % 4 == 1 else 2)  # many points make a row of lanes
    results = jaxtags.sweep(params, {"gain": gains}, 3, 1, state=state, measures=["seen"])

    for gain in sorted({gains[0], gains[-1]}):
        found, wanted = results.sel(gain=gain, replicate=0), state
        for now in (1, 2, 3):
            own = params.replace(gain=gain)
            wanted = jax.jit(after)(draws_of_the_kernel(params, now), wanted, own)
        for name, array in wanted.arrays().items():
            assert_array_equal(found[f"final_{name}"], array, err_msg=f"{name} in {source}")
        seen = float(measures(wanted, own, ("seen",))["seen"].mean())
        assert float(found["seen"][-1]) == pytest.approx(seen, rel=1e-6), source
