"""Bad input from Python is refused with its name, its value and a fix; ordinary input works."""

import dataclasses
import inspect

import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxtags
from jaxtags import Params, SettingError, State, simulate, sweep
from jaxtags.errors import show
from jaxtags.inputs.values import tidy
from jaxtags.settings import footprint, model_settings
from jaxtags.settings.spec import DEFAULTS, Spec

KEY, ZEROS = jax.random.key(0), np.zeros((5, 5), int)
TINY = Params(n=5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mu": 1.5}, "mu=1.5.*from 0 to 1"),
        ({"mu": "3%"}, "mu=3%.*mu=0.03"),
        ({"mu": "1/3"}, "mu=1/3.*0.3333333"),
        ({"b": "4,2"}, "b=4,2.*b=4.2"),
        ({"b": float("nan")}, "b=nan.*NaN"),
        ({"b": float("inf")}, "b=inf.*out of range"),
        ({"b": True}, "b=true.*not a number"),
        ({"b": None}, "b=null.*not a number"),
        ({"b": [3, 4]}, "b=.3,4.*sweep"),
        ({"beta": -1}, "beta=-1.*from 0 to inf"),
        ({"beta": np.array([1, -1])}, "beta=-1"),
        ({"n": 4, "r": 2}, "n=4.*r=2.*n=5"),
        ({"n": 10.5}, "n=10.5.*whole number"),
        ({"num_tags": 257}, "num_tags=257.*1 to 256"),
        ({"treatment": "inherted"}, "treatment=inherted.*Did you mean inherited"),
        ({"T": 3}, "T=3.*num_tags"),
        ({"G": 3}, "G=3.*generations"),
        ({"neighbourhood": "moore"}, "Did you mean neighborhood"),
        ({"strategies": []}, "strategies=.*at least one"),
        ({"strategies": ["heterophilic"]}, "Did you mean heterophile"),
        ({"strategies": ["homophile"], "initial": "defector"}, "initial=defector.*not in strat"),
        ({"initial": {"defector": 0}}, "initial=.*above 0"),
        ({"initial": {"defector": -1}}, "initial.defector=-1"),
        ({"initial": "empty"}, "initial=empty.*update=ecological"),
        ({"update": "birth_death"}, "update=birth_death.*schedule=asynchronous"),
        ({"invaders": "cooperator"}, "invaders=cooperator.*cooperator:1"),
        ({"invaders": {"cooperator": 0.5}}, "invaders.cooperator=0.5.*whole number"),
        ({"invaders": {"cooperator": 2501}}, "invaders=.*only 2,500 cells"),
        ({"invaders": {"cooperator": 1}, "strategies": ["defector"]}, "invaders=.*not in strat"),
        ({"invaders": {"defector": 1}, "strategies": ["defector"]}, "invaders=.*no other"),
        ({"invaders": {"defector": 1}, "placement": "center", "network": "ring"}, "no centre"),
        ({"network": "ring", "degree": 3}, "degree=3"),
        ({"self_play": "maybe"}, "self_play=maybe.*true or false"),
    ],
)
def test_bad_parameters(settings, message):
    with pytest.raises(SettingError, match=message):
        Params(**settings)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep(TINY, seed=-1), "seed=-1.*0 to 4294967295"),
        (lambda: sweep(TINY, seed=2**32), "seed=4294967296"),
        (lambda: sweep(TINY, replicates=0), "replicates=0"),
        (lambda: sweep(TINY, {"b": []}), "b=.*at least one"),
        (lambda: sweep(TINY, {"b": [4, 4.0]}), "4 is there twice"),
        (lambda: sweep(TINY, {"r": [1, 3]}), "n=5.*r=3"),
        (lambda: sweep(TINY, {"generations": [1, 2]}), "cannot be a grid axis"),
        (lambda: sweep(TINY, {"bta": [1]}), "Did you mean beta"),
        (lambda: sweep(TINY, measures=["payoffs"]), "Did you mean payoff"),
        (lambda: sweep(TINY.replace(mu_tag=0.1)), "mu_tag=0.1.*treatment=inherited"),
        (lambda: sweep(TINY, {"temptation": [1, 2]}), "temptation=2.*game=matrix"),
        (lambda: sweep(TINY.replace(game="matrix", reward=1)), "Give sucker, temptation, punish"),
        (lambda: sweep(TINY, generations=2e9, replicates=1000), "Use record_every=10+"),
        (lambda: sweep(Params(n=40_000, num_tags=256), kernel="reference"), r"n=40000.*Use n=\d+"),
        (lambda: sweep(Params(network="ring", r=2)), "r=2.*the torus"),
        (lambda: sweep(Params(network="star", degree=4)), "degree=4.*network=ring"),
        (lambda: sweep(TINY.replace(update="proportional", beta=2)), "beta=2.*update=softmax"),
        (lambda: sweep(TINY.replace(death=0.2)), "death=0.2.*update=ecological"),
        (lambda: simulate(KEY, TINY, state=State(ZEROS - 2, ZEROS - 2)), "empty cells"),
        (lambda: simulate(KEY, Params(network="ring"), state=State(ZEROS, ZEROS)), "2500,"),
        (lambda: simulate(0, TINY), "key=0.*jax.random.key"),
        (lambda: simulate(KEY, {"b": 4}), "jaxtags.Params"),
        (lambda: simulate(KEY, TINY, start=-1), "start=-1"),
        (lambda: simulate(KEY, TINY.replace(reward=1)), "reward=1.*game=matrix"),
        (lambda: simulate(KEY, eqx.tree_at(lambda p: p.mu, TINY, 2.0)), "mu=2"),
        (lambda: simulate(KEY, Params(), state=State(ZEROS, ZEROS)), r"n=50.*\(5, 5\)"),
        (lambda: simulate(KEY, TINY, state=State(ZEROS + 2, ZEROS)), "num_tags=2.*tags from 2"),
        (lambda: simulate(KEY, TINY, state=State(ZEROS, ZEROS + 4)), "codes from 4"),
        (lambda: simulate(KEY, TINY, state=State(ZEROS + 0.5, ZEROS)), "integers"),
        (lambda: simulate(KEY, TINY, state=State(ZEROS[None], ZEROS[None])), "replicates=1"),
        (lambda: simulate(KEY, TINY, 1, kernel=lambda *_: None), "must return a jaxtags.State"),
        (lambda: jaxtags.load("nowhere"), "nowhere holds no results"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(SettingError, match=message):
        call()


def test_ordinary_spellings():
    params = Params(
        b=4, mu="1e-3", n=5e1, beta=".inf", neighborhood="Von Neumann", c=np.float32(0.1)
    )
    assert (params.b, params.mu, params.n, params.beta, params.c) == (4, 0.001, 50, np.inf, 0.1)
    assert params.neighborhood == "von_neumann"


def test_a_rate_below_the_resolution_is_not_changed_in_silence():
    with pytest.warns(UserWarning, match="mu=1e-12 acts as 0"):
        Params(mu=1e-12)


def test_defaults_agree():
    from jaxtags.cli.arguments import Arguments
    from jaxtags.cli.commands.run import spec_of
    from jaxtags.cli.compose import compose
    from jaxtags.model.params import as_dict

    assert spec_of(compose(Arguments("run"))).fixed == DEFAULTS
    assert as_dict(Params()).items() <= DEFAULTS.items()
    assert {name for name in jaxtags.__all__ if hasattr(jaxtags, name)} == set(jaxtags.__all__)


@given(st.floats(-1e30, 1e30))
def test_tidying_never_changes_a_simulation(value):
    assert np.float32(tidy(value)) == np.float32(value)


@pytest.mark.parametrize("settings", [{}, {"snapshot_every": 1}, {"n": 500, "generations": 0}])
def test_the_suggested_setting_makes_it_fit(settings):
    spec = Spec.checked(settings, {"b": range(100)})
    with pytest.raises(SettingError) as refused:
        footprint.check_results(
            spec, 7e8 if settings.get("snapshot_every") is None else 5e9, "here"
        )
    name, value = str(refused.value).rpartition("Use ")[2].rstrip(".").split("=")
    fitted = Spec.checked(settings | {name: value}, spec.grid)
    assert sum(footprint.result_parts(fitted).values()) <= (5e9 if "snapshot" in name else 7e8)


def test_the_signature_of_params_is_as_declared():
    signature = inspect.signature(Params.__init__).parameters
    defaults = {name: signature[name].default for name in list(signature)[1:-1]}
    assert defaults == model_settings.DEFAULTS
    fields = [field for field in dataclasses.fields(Params) if field.name[0] != "_"]
    assert [field.name for field in fields] == [
        name for name in model_settings.SETTINGS if name not in model_settings.LATER
    ]
    assert tuple(field.name for field in fields if not field.metadata) == model_settings.NUMERIC
    for name, setting in model_settings.SETTINGS.items():
        assert f"{name}: Default `{show(setting.default)}`: {setting.help}" in Params.__doc__


def test_the_word_torus_keeps_a_presets_lattice():
    kept = jaxtags.preset("prisoners_dilemma", network=["torus", "ring"])
    assert (kept["params"].n, kept["params"].neighborhood) == (100, "von_neumann")
