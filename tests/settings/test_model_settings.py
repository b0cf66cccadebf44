"""A model's own settings: how they are found, read, stored and refused."""

import dataclasses
import json
import pickle
from pathlib import Path
from typing import ClassVar

import jax
import pytest

import jaxtags
from jaxtags import Params, SettingError
from jaxtags.settings.custom_model import RESERVED
from jaxtags.settings.spec import Spec

HEAD = "import jaxtags\n\nclass Mine(jaxtags.Model):\n    strategies = ('D', 'tit for tat')\n"


class Kinds(jaxtags.Model):
    strategies = ("empty", "Tit for tat")
    temptation: float = 1.1
    noise: float | None = None
    c: int = 3
    num_tags: int = 5
    rule: str = "plain"
    constant: ClassVar[int] = 4
    fine = 0.2


def model_file(body):
    Path("mine.py").write_text(HEAD + body)
    return "mine.py"


def test_floats_are_leaves_and_the_rest_is_static():
    params = Params(model=Kinds, noise=0.25, c="7", beta=2)
    assert (params.temptation, params.noise, params.c, params.num_tags) == (1.1, 0.25, 7, 5)
    assert sorted(jax.tree.leaves(params)) == [0.03, 0.25, 1.1, 2]
    assert dataclasses.replace(params, c=8) == params.replace(c=8)
    assert jax.tree.map(lambda x: 2 * x, params).noise == 0.5
    assert jax.tree.structure(params) == jax.tree.structure(params.replace(noise=1))
    assert jax.tree.structure(params) != jax.tree.structure(params.replace(c=8))


def test_a_model_has_its_own_defaults_and_an_instance_its_own_values():
    assert Params(n=9).replace(model=Kinds) == Params(model=Kinds, n=9)
    assert Params(model=Kinds(temptation=1.7)).temptation == 1.7


def test_strategies_go_by_the_models_names():
    params = Params(model=Kinds, n=3, initial={"tit-for-tat": 1}, invaders={"empty": 2})
    strategies = jaxtags.init(jax.random.key(0), params).strategies
    assert sorted(strategies.ravel().tolist()) == [0] * 2 + [1] * 7


def test_params_of_a_file_are_pickled():
    params = Params(model=model_file("    zeal: float = 0.1\n"), zeal=0.3)
    assert pickle.loads(pickle.dumps(params)) == params


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("    r: float = 3\n", "mine.py, line 5: Mine.r.*such as factor"),
        ("    beta: float = 3\n", "line 5.*its own beta"),
        ("    zeal: float\n", "line 5.*give it a default"),
        ("    zeal: int = 0.5\n", "line 5.*whole number"),
        ("    table: list = [1]\n", "line 5.*drop the annotation"),
        ("    strategies = ('one')\n", r"Mine.strategies.*\(\"one\",\)"),
        ("    strategies = ('a', 'a')\n", "'a' is there twice"),
        ("    def game(self:\n", "mine.py, line 5: "),
        ("import no_such_thing\n", "mine.py, line 5: ModuleNotFoundError"),
        ("class Other(Mine): pass\n", "Mine, Other.*model=mine.py:Other"),
    ],
)
def test_a_mistake_names_its_line(body, message):
    with pytest.raises(SettingError, match=message):
        Params(model=model_file(body))


@pytest.mark.parametrize(
    ("fixed", "grid", "message"),
    [
        ({"b": 3}, {}, "b=3.*Kinds has no such setting"),
        ({"fine": 1}, {}, "fine=1.*`fine: float = 0.2`"),
        ({}, {"temptaton": [1]}, "Did you mean temptation"),
        ({}, {"model": ["loners", "tags"]}, "one model"),
        ({"update": "proportional"}, {}, "update=proportional.*range of payoffs"),
        ({"update": "ecological"}, {}, "update=ecological.*no empty cells"),
        ({"mutation": "flip"}, {}, "mutation=flip.*`mutate`"),
        ({"measures": ["density"]}, {}, "no measure density. Choose from payoff"),
        ({"model": "riolo"}, {"beta": [1, 2]}, "beta=2.*riolo does not"),
        ({"model": "public_good"}, {}, "Did you mean public_goods"),
        ({"model": "absent.py"}, {}, "absent.py.*cannot be read"),
        ({"model": None, "columns": [2, 3]}, {}, "columns=.2,3.*network=FILE"),
    ],
)
def test_refusals(fixed, grid, message):
    with pytest.raises(SettingError, match=message):
        Spec.checked({"model": Kinds} | fixed, grid).check()


@pytest.mark.parametrize("place", ["settings", "rows"])
def test_a_record_cannot_name_a_file_to_execute(place):
    Path("evil.py").write_text("open('executed', 'w').close()")
    record = json.loads(json.dumps(Spec.checked({}, {}).record()))
    record[place] = (
        record[place] | {"model": "evil.py"} if place in record else [{"model": "evil.py"}]
    )
    with pytest.raises(SettingError, match="evil"):
        Spec.from_record(record)
    assert not Path("executed").exists()


def test_the_reserved_names_never_grow():
    assert len(set(RESERVED)) == 73
