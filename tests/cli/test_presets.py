"""Presets, on the command line and in Python, and what a user's own choices do to them."""

import runpy
from pathlib import Path

import pytest
import xarray as xr
import yaml

import jaxtags
from jaxtags.cli.arguments import parse
from jaxtags.cli.commands.run import spec_of
from jaxtags.cli.compose import compose
from jaxtags.cli.help import COMMANDS
from jaxtags.cli.hydra_config import composed
from jaxtags.model.params import as_dict
from jaxtags.settings import fixation_settings, model_settings, presets, run_settings
from jaxtags.settings.point import SETTINGS
from jaxtags.settings.spec import Spec
from jaxtags.sweeps.preset import preset

ROOT = Path(__file__).parents[2]
SMALL = {"n": 10, "generations": 20, "replicates": 4}


def settings_of(line, command="run"):
    return compose(parse(command, line.split()))


def own_preset(text, name="rich"):
    Path("mine/experiment").mkdir(parents=True, exist_ok=True)
    Path(f"mine/experiment/{name}.yaml").write_text(text)
    return f"--config-dir mine experiment={name}"


def test_the_written_files_follow_the_declarations():
    for path, text in runpy.run_path(ROOT / "scripts" / "write_settings.py")["files"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make settings`"


@pytest.mark.parametrize(
    ("command", "declared", "undeclared"),
    [
        ("run", SETTINGS, {"points", "refine", "extend", "figure", "out", "config"}),
        (
            "fixation",
            model_settings.SETTINGS | fixation_settings.SETTINGS,
            {"seed", "out", "config"},
        ),
    ],
)
def test_the_config_and_the_help_follow_the_declarations(cli, command, declared, undeclared):
    defaults, explained = presets.defaults_of(command), cli(command, "--help").out
    for name, setting in declared.items():
        assert setting.read(name, defaults[name]) == setting.default
        assert f" {setting.help}\n" in explained
    assert defaults.keys() - declared.keys() == undeclared


@pytest.mark.parametrize("command", COMMANDS)
def test_hydra_composes_the_same_defaults(command):
    by_hydra, direct = composed(command, None, None)[0], presets.defaults_of(command)
    assert list(by_hydra.items()) == list(direct.items())


def test_hydra_reads_each_preset_alike():
    from omegaconf import OmegaConf

    for file in presets.preset_files().values():
        assert OmegaConf.to_container(OmegaConf.load(file)) == presets.content(file)


@pytest.mark.parametrize("name", presets.preset_files())
def test_python_gets_what_the_command_line_runs(name):
    given = preset(name)
    params, grid = given.pop("params"), given.pop("grid")
    assert given.keys() <= run_settings.SETTINGS.keys()
    ours = Spec.checked(as_dict(params) | given, grid).check()
    theirs = spec_of(settings_of(f"experiment={name}"))
    assert (ours.record(), list(ours.grid)) == (theirs.record(), list(theirs.grid))


def test_a_preset_runs():
    results = jaxtags.sweep(**preset("fig3", treatment="random", b=4, **SMALL))
    xr.testing.assert_identical(results, jaxtags.sweep(jaxtags.Params(n=10, b=4), {}, 20, 4))


def test_changes_replace_whole_values():
    given = preset("nowak_may", initial={"defector": 1}, temptation=[1.5, 1.8], out="x")
    assert dict(given["params"].initial) == {"defector": 1}
    assert (given["grid"], given["out"]) == ({"temptation": [1.5, 1.8]}, "x")
    assert preset("fig2", b=5, grid={"treatment": ["random"]})["grid"] == {"treatment": ["random"]}
    mine = own_preset("invaders: {cooperator: 1}")
    assert settings_of(f"{mine} invaders={{homophile:2}}")["invaders"] == {"homophile": 2}


@pytest.mark.parametrize(
    ("name", "choice", "dropped"),
    [
        ("nowak_may", {"network": "ring"}, ["n"]),
        ("nowak_may", {"game": "donation"}, ["reward", "temptation"]),
        ("nowak_may", {"update": "proportional"}, ["beta"]),
        ("app4", {"update": "proportional"}, ["beta"]),
        ("app2", {"network": "star"}, ["r"]),
    ],
)
def test_a_value_that_a_choice_leaves_unused_is_dropped(name, choice, dropped):
    typed = " ".join(f"{key}={value}" for key, value in choice.items())
    spec, given = spec_of(settings_of(f"experiment={name} {typed}")).check(), preset(name, **choice)
    for key in dropped:
        assert spec.fixed[key] == as_dict(given["params"])[key] == SETTINGS[key].default
        assert key not in given["grid"]


@pytest.mark.parametrize(
    ("name", "choice", "key", "value"),
    [
        ("kaleidoscope", {"network": "ring"}, "placement", "center"),
        ("hammond_axelrod", {"update": "fermi"}, "initial", "empty"),
    ],
)
def test_a_value_that_a_choice_leaves_without_meaning_gives_way(name, choice, key, value):
    typed = f"experiment={name} " + " ".join(f"{k}={v}" for k, v in choice.items())
    with pytest.warns(UserWarning, match=f"{key}={value} gives way"):
        spec = spec_of(settings_of(typed)).check()
    with pytest.warns(UserWarning, match=f"{key}={value} gives way"):
        given = preset(name, **choice)
    assert spec.fixed[key] == as_dict(given["params"])[key] == SETTINGS[key].default
    with pytest.raises(jaxtags.SettingError, match=f"{key}={value}"):
        spec_of(settings_of(f"{typed} {key}={value}")).check()


def test_a_value_that_any_point_or_job_uses_stays():
    assert settings_of("experiment=nowak_may network=[null,ring]")["n"] == 200
    arguments = parse("run", ["-m", "experiment=nowak_may", "network=null,ring"])
    assert compose(arguments, arguments.values | {"network": "ring"})["n"] == 200
    assert preset("nowak_may", network=[None, "ring"])["params"].n == 200


def test_a_matrix_is_one_network():
    given = preset("nowak_may", network=[[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    assert (given["grid"], given["params"].shape) == ({}, (3,))


def test_a_column_of_points_replaces_a_presets_axis():
    Path("table.csv").write_text("b\n3\n5\n")
    assert settings_of("experiment=fig2 points=table.csv")["b"] == 4.2
    assert "b" not in preset("fig2", points="table.csv")["grid"]


def test_a_figure_of_the_torus_is_not_drawn_for_a_network():
    assert settings_of("experiment=fig5 network=ring")["figure"] is None
    with pytest.raises(jaxtags.SettingError, match="figure=fig1"):
        settings_of("figure=fig1 network=ring")


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({"network": "ring", "r": 2}, "r=2: this has no effect"),
        ({"b": 1.8}, "temptation=1.8"),
        ({"bta": 1}, "Did you mean beta"),
        ({"grid": {"mu": 0.1}}, "lists"),
        ({"grid": {"mu": [0.1]}, "mu": 0}, "once"),
    ],
)
def test_refusals_in_python(changes, part):
    with pytest.raises(jaxtags.SettingError, match=part):
        preset("nowak_may", **changes)


def test_a_value_that_a_preset_never_used_is_refused(cli):
    assert "mu_tag=0.1" in cli("run", *own_preset("mu_tag: 0.1", "idle").split()).err


def test_an_earlier_run_gives_way_but_a_users_file_does_not(cli):
    small = [f"{name}={value}" for name, value in SMALL.items()]
    assert cli("run", *small, "out=first").status == 0
    assert spec_of(settings_of("config=first network=ring")).check().fixed["n"] == 50
    Path("sizes.csv").write_text("n\n8\n9")
    assert cli("run", "config=first", "points=sizes.csv", "--cfg", "job").status == 0
    Path("my.yaml").write_text("n: 10")
    assert "n=10: this has no effect" in cli("run", "config=my.yaml", "network=ring").err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("headed", "# @package _global_\nb: 9\nn: 200"),
        ("bare", "b: 9\nn: 200"),
        ("derived", "defaults: [nowak_may, _self_]\nb: 9"),
    ],
)
def test_own_presets(name, text):
    settings = settings_of(own_preset(text, name))
    assert (settings["b"], settings["n"]) == (9, 200)


def test_each_command_takes_what_it_knows():
    mine = own_preset("c: 2\nmax_steps: 5\nrecord_every: 7", "mixed")
    assert settings_of(mine)["record_every"] == 7
    assert settings_of(mine, "fit")["max_steps"] == 5
    with pytest.raises(jaxtags.SettingError, match="Did you mean beta"):
        settings_of(own_preset("bta: 2", "misspelt"))


def test_a_presets_launcher_is_not_ignored(cli):
    mine = own_preset("# @package _global_\ndefaults:\n- override /hydra/launcher: slurm", "far")
    shown = cli("run", "-m", *mine.split(), "--cfg", "hydra").out
    assert "Slurm" in yaml.safe_load(shown)["hydra"]["launcher"]["_target_"]
    with pytest.warns(UserWarning, match="hydra.launcher, which has no effect without -m"):
        settings_of(mine)
