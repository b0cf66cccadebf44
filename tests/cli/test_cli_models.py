"""`model=` and `columns=` on the command line, and what a run prints of its answers."""

import json
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

import jaxtags
from jaxtags.cli import multirun
from jaxtags.cli.arguments import parse
from jaxtags.cli.commands.run import check, spec_of
from jaxtags.cli.compose import compose
from tests.support.stored import SMALL, refused, succeeds

pytest_plugins = ["tests.support.stored"]
pytestmark = pytest.mark.usefixtures("cheap")

MINE = '''import pathlib
import jaxtags

pathlib.Path("executed").touch()


class Mine(jaxtags.Model):
    """Givers help everyone."""

    strategies = ("taker", "giver", "Idler")
    b: float = 2.5  # what a gift is worth
    zeal: float = 0.1
    rounds: int = 1

    def game(self, me, other):
        return self.rounds * self.b * (other.strategy == 1) - self.zeal * (me.strategy == 1)
'''


@pytest.fixture(autouse=True)
def mine(in_scratch_folder):
    Path("mine.py").write_text(MINE)


def begin(*arguments):
    """Leaves the folder of a run that was stopped before it had compiled anything."""
    checked = check(parse("run", list(arguments)))
    with checked.request.claim(checked.files.out):
        pass


def shown(cli, *arguments):
    result = cli("run", *arguments, "--cfg", "job")
    succeeds(result)
    return yaml.safe_load(result.out)


@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_fields_are_settings_with_the_models_defaults(cli):
    settings = shown(cli, "model=mine.py", "zeal=${linspace:0,0.2,3}")
    assert (settings["b"], settings["zeal"], settings["rounds"]) == (2.5, [0, 0.1, 0.2], 1)
    assert (settings["model"], settings["strategies"]) == ("mine.py", ["taker", "giver", "Idler"])
    assert "temptation" not in settings
    Path("my.yaml").write_text(yaml.dump(settings))
    again = compose(parse("run", ["config=my.yaml"]))
    assert spec_of(again).grid == {"zeal": [0, 0.1, 0.2]}


def test_a_preset_that_repeats_a_built_in_default_still_sets_the_field():
    Path("own/experiment").mkdir(parents=True)
    Path("own/experiment/gifts.yaml").write_text("model: mine.py\nb: 4.2\nzeal: 0.3")
    settings = compose(parse("run", ["-cd", "own", "experiment=gifts"]))
    assert (settings["model"].name, settings["b"], settings["zeal"]) == ("mine.py", 4.2, 0.3)


def test_another_model_takes_from_a_preset_only_what_it_has(cli):
    settings = shown(cli, "experiment=public_goods", "model=mine.py")
    assert (settings["neighborhood"], "factor" in settings) == ("von_neumann", False)
    assert shown(cli, "experiment=prisoners_dilemma", "model=loners")["temptation"] == 1.02


@pytest.mark.parametrize("name", ["é a,b [1].py", "${x}=1e3.py"])
def test_a_models_path_is_taken_as_typed(name):
    Path("mine.py").rename(name)
    for typed in (name, f"{name}:Mine"):
        assert compose(parse("run", ["-m", f"model={typed}"]))["model"].name == typed


def test_a_field_may_have_the_name_of_another_commands_path(cli):
    Path("mine.py").write_text(MINE.replace("zeal", "data"))
    assert shown(cli, "model=mine.py", "data=[0.25,0.5]")["data"] == [0.25, 0.5]


def test_help_lists_the_fields(cli):
    words = " ".join(cli("run", "model=mine.py", "--help").out.split())
    assert "Givers help everyone. b=2.5 what a gift is worth zeal=0.1 a number" in words
    assert "strategies=[taker,giver,Idler]" in words
    assert "num_tags=" not in words


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        ("run model=mine.py zael=1", "Did you mean zeal"),
        ("run model=mine.py c=2", "mine.py has no such setting"),
        ("run model=mine.py nodes=5", "Set that, or leave nodes=2500."),
        ("run model=loners b=5", "as loners has no such setting. In this game"),
        ("run model=public_goods tags=3", "no setting tags here. Choose from n, "),
        ("run model=mine.py rounds=1.5", "whole number"),
        ("run model=mine.py figure=fig2", "built-in model"),
        ("run model=absent.py", "cannot be read"),
        ("run -m model=mine.py,loners", "one model"),
        ("run model=[mine.py,loners]", "one model"),
        ("run -m experiment=loners,public_goods", "share one model"),
        ("run model=wrong.py", "wrong.py, line 16"),
        ("run -m model=wrong.py zeal=1,2", "wrong.py, line 16"),
        ("search model=mine.py maximize=giver bounds={rounds:[1,3]}", "bounds=rounds"),
        ("fit model=mine.py", "only the built-in model"),
        ("fixation model=mine.py method=exact", "Use method=simulation"),
    ],
)
def test_refusals(cli, arguments, part):
    Path("wrong.py").write_text(MINE.replace("return ", "return 0 if me.strategy else "))
    message = refused(cli(*arguments.split()))
    assert part in message and "Traceback" not in message
    assert not Path("outputs").exists()


@pytest.mark.slow
@pytest.mark.newest
def test_jobs_run_the_users_file_until_it_is_edited(cli, monkeypatch):
    printed = cli("run", "-m", "model=mine.py", "zeal=0,0.2", *SMALL, "out=out")
    succeeds(printed)
    assert "zeal taker giver Idler" in " ".join(printed.out.split())
    wanted = jaxtags.sweep(jaxtags.Params(n=10, model="mine.py"), {"zeal": [0, 0.2]}, 20, 4)
    xr.testing.assert_equal(jaxtags.load("out"), wanted)
    succeeds(cli("run", "config=out", "model=mine.py", "out=again"))
    xr.testing.assert_identical(jaxtags.load("again"), jaxtags.load("out"))

    def edited_in_the_queue(*arguments, launch=multirun.launch):
        Path("mine.py").write_text(MINE.replace("2.5", "3.5"))
        launch(*arguments)

    monkeypatch.setattr(multirun, "launch", edited_in_the_queue)
    result = cli("run", "-m", "model=mine.py", "zeal=0,0.2", *SMALL, "out=late")
    assert (result.status, "edited" in result.err) == (2, True)
    assert not Path("late/results.nc").exists()


@pytest.mark.slow
@pytest.mark.newest
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_launchers_job_loads_the_model(cli, hydra, launcher):
    jobs = ("-m", f"hydra/launcher={launcher}", "model=mine.py", "rounds=2")
    succeeds(cli("run", *jobs, *SMALL, "out=out"))
    wanted = jaxtags.sweep(jaxtags.Params(n=10, model="mine.py", rounds=2), {}, 20, 4)
    xr.testing.assert_equal(jaxtags.load("out"), wanted)


def test_a_colleagues_folder_runs_none_of_their_code(cli):
    succeeds(cli("run", "model=mine.py", "zeal=0.2", *SMALL, "out=theirs"))
    Path("executed").unlink()
    Path("mine.py").write_text(f"{MINE}# so that it has not been loaded yet")
    shutil.copy("mine.py", "theirs")
    assert "Add model=" in refused(cli("run", "config=theirs"))
    assert "Add model=" in refused(cli("search", "config=theirs"))
    assert "Add model=" in refused(cli("run", "config=theirs", "--cfg", "job"))
    assert "Add model=" in refused(cli("fixation", "config=theirs"))
    for arguments in ("fit data=theirs", "fit data=theirs/results.nc"):
        assert "only the built-in model" in refused(cli(*arguments.split()))
    with pytest.raises(jaxtags.SettingError, match="only the built-in model"):
        jaxtags.fit(jaxtags.load("theirs"))

    with pytest.warns(UserWarning, match="differs from the mine.py"):
        settings = shown(cli, "config=theirs", "model=loners")
    assert (settings["n"], settings["strategies"][-1], "zeal" in settings) == (10, "loner", False)

    manifest = json.loads(Path("theirs/run.json").read_text())
    manifest["settings"]["model"] = "mine.py"
    Path("theirs/run.json").write_text(json.dumps(manifest))
    for arguments in ("run config=theirs", "fit data=theirs"):
        refused(cli(*arguments.split()))
    assert not Path("executed").exists()


def test_the_gallerys_run_repeats_without_naming_its_model(cli):
    begin("model=loners", "alone=0.2", *SMALL, "out=first")
    settings = shown(cli, "config=first")
    assert (settings["model"], settings["alone"]) == ("loners", 0.2)


def test_a_built_in_run_lends_no_defaults_to_a_model(cli):
    begin(*SMALL, "out=first")
    settings = shown(cli, "config=first", "model=mine.py")
    assert (settings["n"], settings["b"], settings["strategies"][0]) == (10, 2.5, "taker")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the (share|best)")
def test_a_search_over_a_models_field(cli):
    sizes = ("n=10", "scan=16", "steps=2", "generations=20", "final_generations=20", "out=out")
    succeeds(cli("search", "model=mine.py", "maximize=giver", "bounds={zeal:[-9,9]}", *sizes))
    found = jaxtags.load("out")
    assert found["best"].item() < 0 and found["share"] > 0.9  # givers are paid to give
    assert "Reading the results" in cli("search", "config=out", "model=mine.py", "out=out").out


def test_the_mechanism_takes_a_model_where_it_has_meaning():
    params = jaxtags.Params(n=10, model="mine.py")
    states = jaxtags.State(None, np.array([1, 0]).repeat(100).reshape(2, 10, 10))
    curves = jaxtags.payoff_curves(states, params, bins=1)
    assert curves["strategy"].values.tolist() == ["taker", "giver"]
    assert curves["neighbor_payoff"].values.ravel() == pytest.approx([0, 8 * 2.4])
    with pytest.raises(jaxtags.SettingError, match="only the built-in model"):
        jaxtags.expected_offspring(states, params)
    with pytest.raises(jaxtags.SettingError, match="only the built-in model"):
        jaxtags.log_prob(states, states, params)


@pytest.mark.parametrize("command", ["run", "fixation", "search"])
@pytest.mark.parametrize("columns", ["[2,3]", "[égo,alter]"])
def test_columns_pick_the_nodes(command, columns):
    Path("log.csv").write_text("time,égo,alter\n20,a,b\n40,b,c\n60,a,b\n", encoding="utf-8")
    typed = parse(command, ["network=log.csv", f"columns={columns}"])
    checked = import_module(f"jaxtags.cli.commands.{command}").check(typed)
    files = checked.files if command == "run" else checked[1]
    assert "3 nodes and 2 edges" in " ".join(files.notes)


def test_a_run_with_columns_repeats_without_its_file():
    Path("log.csv").write_text("20 a b\n40 b c\n60 a b\n")
    begin("network=log.csv", "columns=[2,3]", "out=out")
    Path("log.csv").unlink()
    for typed in (["config=out"], ["network=log.csv", "columns=[2,3]"]):
        (job,) = check(parse("run", [*typed, "out=out"])).request.jobs
        assert job.spec.point(0).cells == 3


@pytest.mark.slow
def test_only_allowed_strategies_are_printed(cli):
    for grid in ("b=4", "b=[3,4]"):
        result = cli("run", *SMALL, "strategies=[defector,cooperator]", grid)
        assert "cooperator" in result.out and "phile" not in result.out


def test_thresholds_are_printed(cli):
    model = ("strategies=[defector,cooperator]", "mu=0", "b=0", "n=10", "generations=20")
    printed = cli("run", *model, "c=[-2,-1,1,2]", "replicates=4").out
    assert "cooperator survives below c=0 (-1 to 1)" in printed
    assert "defector survives above c=0 (-1 to 1)" in printed


@pytest.mark.slow
def test_the_printed_command_extends_a_run_that_drifts(cli):
    start = ("n=10", "initial=defector", "beta=0", "mu=[0,0.03]", "replicates=24")
    printed = cli("run", *start, "generations=40", "out=my run").out
    assert "Not settled" in printed and "  mu=0.03: defector" in printed
    assert "mu=0:" not in printed
    (line,) = [line for line in printed.splitlines() if "extend=true" in line]
    assert "Extending" in cli(*shlex.split(line)[1:]).out
    assert jaxtags.load("my run")["generation"].max() == 80
