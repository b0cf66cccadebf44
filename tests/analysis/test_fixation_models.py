"""`fixation` with a user's model, which runs on the general loop."""

import json
from pathlib import Path

import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxtags
from jaxtags import Params, SettingError, fixation
from jaxtags.analysis.fixation import work
from jaxtags.engine import fixation as loop
from tests.support import exact
from tests.support.programs import loops_of

slow = pytest.mark.slow
UNEVEN = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)])
ON_A_RING = {"network": "ring", "nodes": 10, "degree": 2, "schedule": "asynchronous"}


class Donation(jaxtags.Model):
    strategies = ("defector", "cooperator")
    b: float = 4.0

    def game(self, me, other):
        return self.b * other.strategy - me.strategy


DONATION = Params(model=Donation, update="death_birth", beta=0.1, **ON_A_RING)
MINE = """
import jaxtags

class Mine(jaxtags.Model):
    strategies = ("Keeper", "Giver")
    cost: float = 1.0

    def game(self, me, other):
        return 4.0 * other.strategy - self.cost * me.strategy
"""


def model_with(**members):
    annotations = {name: type(value) for name, value in members.items() if name != "strategies"}
    members = {"strategies": ("one", "two"), "__annotations__": annotations} | members
    return type("Odd", (jaxtags.Model,), members)


@pytest.mark.parametrize(
    "settings",
    [
        ON_A_RING | {"update": "death_birth", "beta": 0.1},
        pytest.param({"network": UNEVEN, "update": "fermi", "beta": 0.1}, marks=slow),
        pytest.param({"n": 3, "neighborhood": "von_neumann", "beta": 0.02}, marks=slow),
    ],
    ids=["ring", "uneven", "torus"],
)
def test_a_model_matches_the_exact_chain_of_the_built_in_one(settings):
    grid, seeds, runs = {"count": [1, 3]}, 10, 1000
    solved = fixation(Params(**settings, num_tags=1, b=4), grid, method="exact")
    params = Params(**settings, model=Donation)
    found = fixation(params, grid | {"seed": range(seeds)}, runs=runs)
    assert not found["undecided"].any()
    wins = (found["probability"].sum("seed") * runs).round().values
    exact.assert_binomial(wins, seeds * runs, solved["probability"].values)
    # One cell at a time, the chain counts the last generation in part, and the model whole.
    ahead = (found["time"] - solved["time"]).values
    most = 1 if params.schedule == "asynchronous" else 0
    assert stats.ttest_1samp(ahead, 0, axis=1, alternative="less").pvalue.min() > 1e-6
    assert stats.ttest_1samp(ahead, most, axis=1, alternative="greater").pvalue.min() > 1e-6


def test_queues_and_chunks_change_no_bit(monkeypatch):
    wanted = fixation(DONATION, {"b": [2, 4]}, runs=300, seed=3, max_generations=20).sel(b=4)
    assert 0 < wanted["undecided"] < 300
    monkeypatch.setattr(work, "FIRST_CHUNK", 70)
    monkeypatch.setattr(loop, "CALL_SECONDS", 0)
    alone = fixation(DONATION, runs=300, seed=3, max_generations=20)
    xr.testing.assert_equal(alone, wanted.drop_vars("b"))
    assert fixation(DONATION, runs=300, seed=4, max_generations=20)["time"] != alone["time"]


@slow
def test_lanes_change_no_bit_and_none_waits(monkeypatch):
    wanted, steps = fixation(DONATION, runs=1000), []
    compiled = loop._compiled("cpu")

    def counted(*arguments):
        found = compiled(*arguments)
        steps.append(int(found[2]))
        return found

    monkeypatch.setattr(loop, "_compiled", lambda _: counted)
    monkeypatch.setattr(work, "FIRST_CHUNK", 10**6)
    fixation(DONATION, runs=1000)
    alone = sum(steps)
    steps.clear()
    monkeypatch.setattr(loop, "lanes_on_cpu", lambda *_: 5)
    monkeypatch.setattr(loop, "QUEUE_CELLS", 130)
    xr.testing.assert_equal(fixation(DONATION, runs=1000), wanted)
    assert alone / 5 <= sum(steps) < alone / 4


@slow
@pytest.mark.newest
def test_the_whole_loop_is_native(monkeypatch):
    """Otherwise a run takes about twice as long, and no result shows it."""
    compiled, calls = loop._compiled("cpu"), []
    monkeypatch.setattr(loop, "_compiled", lambda _: lambda *a: calls.append(a) or compiled(*a))
    fixation(DONATION, runs=10)
    operations = loops_of(compiled.lower(*calls[0]).compile().as_text())
    in_loops = [native for _, depth, native in operations if depth]
    assert in_loops
    assert all(in_loops)


class Clockwork(jaxtags.Model):
    """Each agent keeps its first strategy until generation `due`, and then takes `fate`."""

    strategies = ("old", "new", "third")
    due: float = 40.0
    fate: float = 1.0

    def start(self, me, random):
        return me.replace(first=me.strategy)

    def revise(self, me, neighbors, random):
        is_due = me.generation + 1 >= self.due
        return me.replace(strategy=jnp.where(is_due, jnp.int32(self.fate), me.first))


def test_when_a_run_is_won_lost_or_undecided():
    """It uses no mu, has a trait from `start`, and reads the generation of its own run."""
    grid = {"fate": [0, 1, 2], "max_generations": [39, 40]}
    found = fixation(Params(model=Clockwork, n=3), grid, runs=3)
    np.testing.assert_array_equal(found["undecided"], [[3, 0]] * 3)
    np.testing.assert_array_equal(found["probability"][:, 1], [0, 1, 0])
    assert found["time"][1, 1] == 40
    assert (found["resident"], found["invader"]) == ("old", "new")
    third = fixation(Params(model=Clockwork(fate=2, due=1), n=3), invader="third", runs=3)
    assert (third["probability"], third["time"]) == (1, 1)
    with pytest.raises(SettingError, match="not from 0 to 2"):
        fixation(Params(model=Clockwork(fate=3), n=3), runs=3)


class Lottery(jaxtags.Model):
    """Agents swap places for two generations. Then they convert, as the last shared draw says."""

    strategies = ("old", "new")

    def start(self, me, random):
        return me.replace(serial=me.place, fate=False)

    @jaxtags.shared
    def lucky(self, everybody, random):
        nobody_is_lost = everybody.sum(lambda agent: agent.serial) == sum(range(9))
        drawn = nobody_is_lost & random.bernoulli(everybody.mean(lambda agent: agent.strategy))
        is_decided = everybody.max(lambda agent: agent.generation) > 2
        return jnp.where(is_decided, everybody.max(lambda agent: agent.fate), drawn) > 0

    def revise(self, me, neighbors, random):
        other = neighbors.pick(random)
        converted = me.replace(strategy=self.lucky, fate=self.lucky), other
        return jaxtags.where(me.generation < 2, (me.become(other), other.become(me)), converted)


@slow
def test_swaps_and_shared_values():
    found = fixation(Params(model=Lottery, n=3, schedule="asynchronous"), count=3, runs=2000)
    assert found["undecided"] == 0
    exact.assert_binomial(round(found["probability"].item() * 2000), 2000, 3 / 9)
    assert found["time"] > 3


@slow
def test_a_run_that_cannot_end_is_given_up_early():
    """Cells 0 and 1 copy only each other. The bound itself would take hours."""
    params = Params(model=Donation, network=nx.Graph([(0, 1), (2, 3), (3, 4)]), beta=0)
    found = fixation(params, runs=2000, max_generations=2**30)
    solved = fixation(Params(network=params.network, beta=0), method="exact", runs=2000)
    exact.assert_binomial(found["undecided"].item(), 2000, solved["undecided"].item() / 2000)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (Donation, {"method": "exact"}, "cannot read from the code.*Use method=simulation"),
        (Donation, {"invader": "homophile"}, "Choose from defector, cooperator"),
        (Donation, {"grid": {"num_tags": [1, 3]}}, "no such setting"),
        (model_with(runs=3), {}, "its field runs .* Rename that field"),
        (model_with(resident=0.5), {}, "its field resident .* Rename that field"),
        (model_with(time=1.0), {"grid": {"time": [1, 2]}}, "its field time .* Rename"),
        (model_with(strategies=("only",)), {}, "one strategy"),
    ],
)
def test_refusals(model, settings, message):
    with pytest.raises(SettingError, match=message):
        fixation(Params(model=model, n=3), **settings)


@slow
def test_the_command_resumes_and_sees_a_changed_model(cli, monkeypatch):
    Path("mine.py").write_text(MINE)
    ring = [f"{name}={value}" for name, value in ON_A_RING.items()]
    command = ("fixation", "model=mine.py", *ring, "update=death_birth", "beta=0.1", "runs=500")
    count, done = work.count_fixations, []

    def counted(*arguments):
        if len(done) == 2:
            done.append(0)
            raise KeyboardInterrupt
        done.append(arguments[5])
        return count(*arguments)

    monkeypatch.setattr("jaxtags.system.resources.cores", lambda: 1)
    monkeypatch.setattr(work, "count_fixations", counted)
    monkeypatch.setattr(work, "FIRST_CHUNK", 100)
    assert cli(*command, "cost=[1,2]", "out=out").status == 130
    assert "Add model=" in cli("fixation", "config=out", "out=out").err
    result = cli("fixation", "config=out", "model=mine.py", "out=out")
    assert "Givers are to take over from Keepers" in result.out, result.err
    assert sum(done) == 1000
    found = jaxtags.load("out")
    assert found["time"].sel(cost=1) == fixation(DONATION, runs=500)["time"]
    assert json.loads(found.attrs["settings"])["cost"] == [1, 2]
    assert Path("out/fixation.png").exists()

    assert cli(*command, "-m", "cost=1,2", "out=jobs").status == 0
    xr.testing.assert_equal(jaxtags.load("jobs"), found)
    Path("mine.py").write_text(MINE.replace("- self.cost", "+ self.cost"))
    assert "has been edited" in cli(*command, "cost=[1,2]", "out=out").err
    Path("mine.py").write_text(MINE.replace("cost", "runs"))
    assert "Rename that field" in cli(*command).err


GIFT = 4.0


class Generous(Donation):
    def game(self, me, other):
        return GIFT * other.strategy - me.strategy


@slow
def test_a_changed_global_is_seen(monkeypatch):
    params = DONATION.replace(model=Generous)
    first = fixation(params, runs=300, out="out")
    monkeypatch.setitem(globals(), "GIFT", 40.0)
    with pytest.raises(SettingError, match="has changed"):
        fixation(params, runs=300, out="out")
    assert fixation(params, runs=300)["probability"] > 2 * first["probability"]
