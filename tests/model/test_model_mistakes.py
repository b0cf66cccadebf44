"""A mistake in a user's model gets the user's own file and line, and the fix."""

import textwrap
from pathlib import Path

import jax
import pytest

import jaxtags
from jaxtags.model.params import as_dict
from jaxtags.settings.point import Point

HEAD = """\
import math
import random as chance

import jax
import jax.numpy as jnp
import numpy as np

import jaxtags


class Mine(jaxtags.Model):
    strategies = ("defector", "cooperator")
    gain: float = 1.0

    def start(self, me, random):
        return me.replace(age=0, flag=False, memory=jnp.zeros(3), wealth=0.0)

"""
ARGUMENTS = {
    "start": "me, random",
    "game": "me, other",
    "group_game": "me, group",
    "revise": "me, neighbors, random",
    "mutate": "strategy, random",
    "measure": "me, neighbors",
}

# The method, its body, and some words of the message. The line at fault is the body's last.
IN_A_LINE = [
    ("game", "return 1 if me.strategy == 1 else 0", "jnp.where"),
    ("game", "return me.flag and other.flag", "&"),
    ("game", "return max(me.wealth, 0)", "jnp.maximum"),
    ("game", "return 1 if self.gain > 0 else 0", "float setting"),
    ("game", "return 1 if me.degree > 2 else 0", "jnp.where"),
    ("game", "return math.exp(me.wealth)", "jnp.exp"),
    ("game", "return np.exp(me.wealth)", "jax.numpy"),
    ("game", "return np.eye(2)[me.strategy, other.strategy]", r"jnp.array\(table\)"),
    ("game", "return [1, 2][me.strategy]", r"jnp.array\(table\)"),
    ("game", "return {0: 1, 1: 2}[me.strategy]", r"jnp.array\(table\)"),
    ("game", "return me.memory[me.memory > 0].sum()", "keep its length"),
    ("game", "return other.welth", "no welth. Did you mean wealth"),
    ("game", "return self.gian", "Did you mean gain"),
    ("game", "return other.payoff", "only in revise and measure"),
    ("game", "return me.strategy == 'cooperator'", "strategies.index"),
    ("game", "return np.random.rand()", "one number for all agents"),
    ("game", "return chance.random()", "one number for all agents"),
    ("game", "return 1 / 0", "ZeroDivisionError"),
    ("game", "return me == other", "me.place == other.place"),
    ("game", "self.gain = 2", "cannot change"),
    ("group_game", "return group.sum(lambda member: member.payoff)", "only in revise"),
    ("group_game", "return sum(member.strategy for member in group)", "group.sum"),
    ("group_game", "return group.size", "It has count"),
    ("revise", "return me.replace(fame=1)", "first value in start"),
    ("revise", "return me.replace(memory=jnp.zeros(4))", r"shape \(3,\)"),
    ("revise", "return me.replace(age=me.age + 0.5)", "Start it as a real"),
    ("revise", "return me.replace(flag=me.age)", "is a flag"),
    ("revise", "return me.replace(strategy=me.wealth)", "real number"),
    ("revise", "return me.replace(strategy='defector')", "strategies.index"),
    ("revise", "return me.replace(strategy=neighbors.pick(random))", "not an agent"),
    ("revise", "return me.replace(payoff=0)", "cannot change payoff"),
    ("revise", "me.replace(age=1)", "me = me.replace"),
    ("revise", "me.age = 1", "Return me.replace"),
    ("revise", "me.memory[0] = 1", r"\.at\[i\]"),
    ("revise", "return jnp.where(me.flag, me, neighbors.pick(random))", "agent's values"),
    ("revise", "return neighbors.pick(lambda a: a.payoff)", "needs random"),
    ("revise", "return neighbors.best(random, by='payoff')", "function of an agent"),
    ("revise", "return neighbors.best(random, by=lambda a: a.memory)", "one number"),
    ("revise", "return neighbors.best(random, by=lambda a: random.uniform())", "before that call"),
    ("revise", "return neighbors.pick(random, lambda a: random.uniform())", "before that call"),
    ("revise", "return neighbors.sum(lambda a: random.normal())", "before that call"),
    ("revise", "return jax.lax.fori_loop(0, 2, lambda _, x: random.uniform(), 0.0)", "loops"),
    ("revise", "return me.replace(age=len(neighbors))", "neighbors.count"),
    ("revise", "return me.replace(age=random.choice(3))", "It has uniform"),
    ("revise", "return me.replace(age=random.integers(2.5))", "an integer"),
    ("revise", "return me.replace(wealth=random.uniform(0, 2))", "Shift or scale"),
    ("revise", "return jnp.where(me.flag, me, me)", "jaxtags.where"),
    ("revise", "return jaxtags.where(me.flag, 1, 2)", "For numbers, use jnp.where"),
    ("revise", "return jaxtags.where(me.flag, me, (me, me))", r"tuple of one is \(me,\)"),
    ("revise", "return jaxtags.where(me.flag, (me,), (me, me))", "equally long"),
    ("revise", "return jaxtags.where(me.memory > 0, me, me)", "one number"),
    ("revise", "return me.become(1)", "become takes an agent"),
    ("revise", "return me.become(me, fame=1)", "first value in start"),
    ("revise", "return me.replace(age=self.degree)", "another name"),
    ("game", "return other.neighbors.count", "neighbors only in revise and measure"),
    ("start", "return random.agent()", "only in revise"),
    ("start", "return jaxtags.where(True, me.replace(a=1), me)", "differ in the trait a"),
    ("start", "return me.replace(tags=1)", "another name"),
    ("start", "return me.replace(degree=1)", "cannot change degree"),
    ("start", "return me.replace(name='Ada')", "must be a number"),
    ("measure", "return {'share': me.age}", "mean_share"),
    ("measure", "return {'gain': me.age}", "mean_gain"),
    ("measure", "return {'a/b': me.age}", "one word"),
]
# Here it is the line of `def`.
IN_A_METHOD = [
    ("revise", "new = me.replace(age=1)", "returns nothing"),
    ("revise", "return me.strategy", "must return an agent"),
    ("revise", "return me, me.strategy", "must return an agent"),
    ("revise", "return me, neighbors.pick(random)", "Add schedule=asynchronous"),
    ("game", "me.strategy", "returns nothing"),
    ("game", "return me.memory", "one number"),
    ("mutate", "pass", "must be a number"),
    ("measure", "return me.age", "must return a dict"),
    ("measure", "return {'all': me.memory}", "one number"),
]


def written(name, body, arguments=None):
    """The line of `def` in mine.py."""
    method = f"def {name}(self, {arguments or ARGUMENTS[name]}):\n    {body}\n"
    Path("mine.py").write_text(HEAD + textwrap.indent(method, "    "))
    return HEAD.count("\n") + 1


def assert_refused(line, words, **settings):
    with pytest.raises(jaxtags.SettingError, match=words) as caught:
        Point(as_dict(jaxtags.Params(model="mine.py", **settings))).check()
    assert str(caught.value).startswith(f"mine.py, line {line}: ")
    assert caught.value.__context__ is None and not hasattr(caught.value, "__notes__")
    assert not any("jax/" in str(entry.path) for entry in caught.traceback)


@pytest.mark.parametrize(("name", "body", "words"), IN_A_LINE)
def test_a_mistake_in_a_line(name, body, words):
    assert_refused(written(name, body) + 1, words)


@pytest.mark.parametrize(("name", "body", "words"), IN_A_METHOD)
def test_a_mistake_in_what_is_returned(name, body, words):
    assert_refused(written(name, body), words)


# The decorator, the name, the body, the line at fault after the decorator's, and some words.
IN_A_SHARED_VALUE = [
    ("", "pool", "return self.pool + 1", 2, "read before it has a value"),
    ("(start=0)", "pool", "return self.pool + 0.5", 0, "Start it as a real"),
    ("(start=0.0)", "pool", "return jnp.zeros(2)", 0, r"has the shape \(\)"),
    ("(start='gian')", "pool", "return 1.0", 0, "which is no field"),
    ("(start=0.0)", "pool", "self.pool = 1.0", 2, "cannot change"),
    ("(start=0.0)", "pool", "return self.pool()", 2, "without brackets"),
    ("", "pool", "everybody.count", 0, "returns nothing"),
    ("", "pool", "return everybody.std(lambda a: a.age)", 2, "It has count, sum"),
    ("", "pool", "return sum(a.age for a in everybody)", 2, "no list"),
    ("", "pool", "return everybody.mean('age')", 2, "function of an agent"),
    ("", "pool", "return everybody.sum(lambda a: random.uniform())", 2, "before that call"),
    ("", "pool", "return everybody.sum(lambda a: a.neighbors.count)", 2, "keep it in a trait"),
    ("", "pool", "return random.agent().age", 2, "everybody.mean"),
    ("", "wealth", "return 1.0", 0, "also called wealth"),
    ("", "share", "return 1.0", 0, "shared_share"),
]


@pytest.mark.parametrize(("arguments", "name", "body", "line", "words"), IN_A_SHARED_VALUE)
def test_a_mistake_in_a_shared_value(arguments, name, body, line, words):
    method = f"@jaxtags.shared{arguments}\ndef {name}(self, everybody, random):\n    {body}\n"
    Path("mine.py").write_text(HEAD + textwrap.indent(method, "    "))
    assert_refused(HEAD.count("\n") + 1 + line, words)


def test_a_method_that_would_not_be_called():
    assert_refused(written("revize", "return me", "me, neighbors, random"), "def revise")
    assert_refused(written("game", "return 1", "other"), r"def game\(self, me, other\)")


def test_a_constant_that_would_hide_a_setting():
    Path("mine.py").write_text(f"{HEAD}    beta = 10\n")
    assert_refused(HEAD.count("\n") + 1, "run with beta=10")


def test_only_the_torus_has_a_side():
    assert_refused(written("game", "return self.n") + 1, "Only the torus", network="ring")


def test_the_command_and_the_functions_refuse_before_any_work(cli):
    line = written("game", "return 1 if me.strategy else 0") + 1
    result = cli("run", "model=mine.py", "out=run")
    assert result.status == 2 and f"mine.py, line {line}: " in result.err
    assert "return 1 if me.strategy else 0" in result.err and "Traceback" not in result.err
    assert not Path("run").exists()
    with pytest.raises(jaxtags.SettingError, match=f"mine.py, line {line}: ") as caught:
        jaxtags.init(jax.random.key(0), jaxtags.Params(model="mine.py", n=10))
    assert not any("jax/" in str(entry.path) for entry in caught.traceback)


@pytest.mark.parametrize(
    ("name", "body", "reaches"),
    [
        ("game", "return 1", {"update", "beta", "mu"}),
        ("revise", "return neighbors.best(random)", set()),
        ("revise", "return neighbors.parent(random)", {"update", "beta"}),
        ("revise", "return me.replace(flag=random.bernoulli(self.mu))", {"mu"}),
        ("revise", "return me.replace(wealth=self.beta)", {"beta"}),
        ("mutate", "return strategy", {"update", "beta"}),
    ],
)
def test_the_settings_that_a_model_reaches(name, body, reaches):
    written(name, body)
    params = jaxtags.Params(model="mine.py")
    assert params.model.outline(as_dict(params)).reaches == reaches
