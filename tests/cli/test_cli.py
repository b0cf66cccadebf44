"""`jaxtags run` as it is typed."""

import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
import yaml

import jaxtags
from jaxtags.cli.arguments import parse
from jaxtags.cli.compose import compose
from jaxtags.cli.help import COMMANDS
from jaxtags.cli.multirun import variants
from jaxtags.settings.presets import defaults_of
from jaxtags.settings.spec import DEFAULTS
from tests.support.stored import SMALL

ROOT = Path(__file__).parents[2]
pytest_plugins = ["tests.support.stored"]


@pytest.mark.parametrize(
    ("arguments", "parts"),
    [
        ("seed=-1", ["seed=-1", "0 to 4294967295"]),
        ("b=nan", ["b=nan", "NaN"]),
        ("mu=3%", ["mu=3%", "mu=0.03"]),
        ("b=4,2", ["b=4,2", "b=4.2"]),
        ("generations=20,000", ["generations=20000"]),
        ("n=4 r=2", ["n=4", "n=5"]),
        ("treatment=inherted", ["Did you mean inherited"]),
        ("T=3", ["T=3", "num_tags"]),
        ("G=100", ["G=100", "generations"]),
        ("β=2", ["beta"]),
        ("b 4", ["name=value"]),
        ("--b=4", ["name=value"]),
        ("b=1:2:0.1", ["'b=${linspace:1,2,11}'"]),
        ("b=", ["single quotes"]),
        ("b=[3,", ["quotes"]),
        ("b=range(1,3)", ["-m", "linspace"]),
        ("b=${linspace:1,2}", ["linspace:first,last,count"]),
        ("b=${geomspace:0,2,3}", ["above 0"]),
        ("strategies=defector,cooperator", ["strategies=[defector,cooperator]"]),
        ("strategies=[homophile] initial=defector", ["initial=defector"]),
        ("initial=[uniform,defector]", ["-m initial="]),
        ("replicates=[1,2]", ["-m replicates="]),
        ("mu_tag=0.1", ["treatment=inherited"]),
        ("experiment=nowak_may b=5", ["b=5", "game=donation"]),
        ("experiment=nowak", ["Did you mean nowak_may"]),
        ("config=absent.yaml", ["config=absent.yaml"]),
        ("out=/dev/null/x", ["out=/dev/null/x", "cannot write"]),
        ("generations=2e9 replicates=1e5", ["record_every"]),
        ("n=3000 snapshot_every=1 replicates=1000", ["disk", "snapshot_every"]),
        ("hydra/launcher=joblib", ["-m"]),
        ("-m hydra/launcher=absent b=3,4", ["absent"]),
        ("-m mu=0.1,2", ["mu=2"]),
        ("-m b=4,4.0", ["repeats"]),
        ("-m b=3,4 mu_tag=0.1", ["treatment=inherited"]),
        ("-m n=1,2", ["n=1"]),
        ("-m b=range(1,2,0)", ["b=range(1,2,0)", "step is 0"]),
        ("-m b=range(1,2,0.0)", ["step is 0"]),
        ("-m b=range(1,inf)", ["too many"]),
        ("-m b=shuffle(range(1,1e9))", ["too many"]),
        ("-m b=range(1,2,nan)", ["b=range(1,2,nan)"]),
        ("-m b=range(a,b)", ["b=range(a,b)", "range(start,stop,step)"]),
        ("-m b=range(5,3)", ["no values"]),
        ("-m b=choice()", ["b=choice()"]),
        ("-m b=interval(1,2)", ["not supported"]),
        ("-m b=sort(range(1,2,0))", ["b=sort("]),
        ("-m b=3,,4", ["b=3,,4"]),
        ("-m b=3,4 hydra.launcher.x=1,2", ["hydra.launcher.x"]),
        ("-m b=3,4 hydra.job.name=[", ["hydra.job.name"]),
        ("-m figure=fig2,fig3", ["one value"]),
        ("my.yaml", ["config=my.yaml"]),
        ("nowak_may", ["experiment=nowak_may"]),
        ("experiment=my.yaml", ["config=my.yaml"]),
        ("b=linspace(3,6,4)", ["'b=${linspace:3,6,4}'"]),
        ("-m b=np.geomspace(3,6,4)", ["'b=${geomspace:3,6,4}'"]),
        ("experiment=nowak_may b=1.8", ["b=1.8", "temptation=1.8"]),
        ("network=ring r=2", ["r=2", "no effect"]),
        ("network=ring,star", ["'network=[ring,star]'"]),
        ("mu=2 --cfg job", ["mu=2"]),
        ("n=4 r=2 --cfg job", ["n=5"]),
        ("-m b=3,4 mu_tag=0.1 --cfg job", ["treatment=inherited"]),
        ("--info nothing", ["nothing"]),
    ],
)
def test_refusals(cli, arguments, parts):
    result = cli("run", *arguments.split())
    assert result.status == 2
    assert len(result.err.splitlines()) == 1
    assert [part for part in parts if part not in result.err] == []
    assert list(Path().iterdir()) == []


def test_help_and_refusals_do_not_import_jax(spawn):
    for line, status in (("run --help", 0), ("run -m mu=1,2", 2), ("fixation out=/dev/null/x", 2)):
        child = spawn(*line.split(), setup="import sys; sys.modules['jax'] = None")
        error = child.communicate()[1]
        assert child.returncode == status, error


def test_help_and_docs_explain_every_setting(cli):
    docs = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("*.md"))
    for command in COMMANDS:
        explained = cli(command, "--help").out
        for name in defaults_of(command):
            assert f"\n  {name}=" in explained
            assert f"`{name}`" in docs


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("b=4 b=5", "b=4 has no effect, since b=5"),
        ("-m +b=3,4 b=5", "b=3,4 has no effect"),
        ("out=a hydra.run.dir=b", "hydra.run.dir=b has no effect, since out=a"),
        ("hydra.job.chdir=true", "hydra.job.chdir=true has no effect"),
        ("mu_tag=", "mu_tag= is empty, .* single quotes"),
        ("--resolve", "--resolve has no effect"),
        ("--config-dir .", "--config-dir has no effect"),
        ("network=ring n=50", "n=50 has no effect without network=null"),
        ("experiment=nowak_may b=4.2", "b=4.2 has no effect without game=donation"),
    ],
)
def test_what_has_no_effect_is_named(arguments, warning):
    with pytest.warns(UserWarning, match=warning):
        settings = compose(parse("run", arguments.split()))
    assert settings["b"] == (5 if "b=5" in arguments else 4.2)
    assert settings["out"] == ("a" if "out=a" in arguments else None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("arguments", ["b=4 b=4", "n=50 mu_tag=null", "-m network=null,ring n=50"])
def test_what_counts_gets_no_warning(arguments):
    parsed = parse("run", arguments.split())
    assert compose(parsed, parsed.values | {k: v[-1] for k, v in parsed.swept.items()})["n"] == 50


@pytest.mark.parametrize(
    "text", ["0", "12", "012", "4.20", "1e3", "inf", "null", "no", "a_1", "e5"]
)
def test_plain_values_are_read_as_hydra_reads_them(text):
    from hydra.core.override_parser.overrides_parser import OverridesParser

    wanted = OverridesParser.create().parse_override(f"b={text}").value()
    assert repr(parse("run", [f"b={text}"]).values["b"]) == repr(wanted)


@pytest.mark.parametrize(
    ("arguments", "values", "swept"),
    [
        (["network=mon école (1).csv"], {"network": "mon école (1).csv"}, {}),
        (["network=[ring, a b.csv,null]"], {"network": ["ring", "a b.csv", None]}, {}),
        (["data=['a,b',1e3]"], {"data": ["a,b", "1e3"]}, {}),
        (["points=[1],a.csv"], {"points": "[1],a.csv"}, {}),
        (["-m", "state=[1],a.csv", "out=a,b"], {"state": "[1],a.csv", "out": "a,b"}, {}),
        (["-m", "config=é.yaml,b.yaml"], {}, {"config": ["é.yaml", "b.yaml"]}),
        (["-m", "network=[ring,star],'a,b'"], {}, {"network": [["ring", "star"], "a,b"]}),
    ],
)
def test_paths_are_taken_as_typed(arguments, values, swept):
    Path("[1],a.csv").touch()
    parsed = parse("merge" if "data" in values else "run", arguments)
    assert (parsed.values, parsed.swept) == (values, swept)


@pytest.mark.slow
@pytest.mark.newest
def test_the_script():
    script = [sys.executable, ROOT / "scripts" / "run.py", "treatment=Random", "b=4", *SMALL]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    (out,) = Path("outputs").iterdir()
    assert all(word in printed for word in ("heterophile", "95%", "Device", str(out)))
    wanted = jaxtags.sweep(jaxtags.Params(n=10, b=4), {}, 20, 4)
    xr.testing.assert_identical(jaxtags.load(out), wanted)


def test_out_is_taken_as_typed(cli, cheap, hydra):
    assert compose(parse("run", ["out=1e3"]))["out"] == "1e3"
    out = "é b,c=[${d}]'"
    assert cli("run", *SMALL, f"out={out}").status == 0
    assert cli("run", "-m", "b=4", *SMALL, f"out={out}/many").status == 0
    assert [path.name for path in Path().iterdir()] == [out]
    assert Path(out, "results.nc").exists()
    assert Path(out, "many", "results.nc").exists()


def settings_of(cli, *arguments):
    result = cli("run", *arguments, "--cfg", "job")
    assert result.status == 0, result.err
    from jaxtags.cli.commands.run import spec_of

    spec = spec_of(yaml.safe_load(result.out)).check()
    return spec.fixed | spec.grid


def test_layers(cli):
    Path("my.yaml").write_text("experiment: nowak_may\nn: 30\nseed: 010\ninitial: {cooperator: 1}")
    settings = settings_of(cli, "config=my.yaml", "n=40")
    assert (settings["n"], settings["seed"], settings["temptation"]) == (40, 10, 1.9)
    assert settings["initial"] == {"cooperator": 1}
    assert settings_of(cli, "experiment=nowak_may", "initial={defector:1}")["initial"] == {
        "defector": 1
    }


def test_axes(cli):
    settings = settings_of(cli, "b=${linspace:-0.3,0.3,7}", "beta=${geomspace:0.1,10,3}", "c=${mu}")
    assert settings["b"] == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert (settings["beta"], settings["c"]) == ([0.1, 1, 10], 0.03)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(cli, encoding):
    text = "# bénéfice\r\nb:\t5\r\nmu: 1e-3\r\ngenerations: 2e4\r\nself_play: no\r\nmu_tag:\r\n"
    Path("my.yaml").write_bytes(text.encode(encoding))
    assert settings_of(cli, "config=my.yaml") == DEFAULTS | {"b": 5, "mu": 0.001}


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("b: 4,2", "b=4.2"),
        ("b: 4\nb: 5", "line 2: b is set twice"),
        ("b=4", "b: 4.2"),
        ("# nothing", "no settings"),
        ("b: [4\nc: 1", "line 2"),
        ("bta: 4", "Did you mean beta"),
        ("b: 4\n---\nb: 5", "one set"),
    ],
)
def test_bad_files(cli, text, part):
    Path("my.yaml").write_text(text)
    assert part in cli("run", "config=my.yaml").err


def test_repeating_a_run_from_its_folder(cli, cheap):
    cli("run", *SMALL, "beta=[1,inf]", "initial={defector:1,homophile:2}", "out=first")
    assert cli("run", "config=first", "out=second").status == 0
    xr.testing.assert_identical(jaxtags.load("first"), jaxtags.load("second"))


def test_a_run_lends_its_model_to_other_commands(monkeypatch):
    stored = {"b": 6, "network": "ring", "generations": 20, "replicates": 4}
    monkeypatch.setattr("jaxtags.cli.compose.earlier_run", lambda _: True)
    monkeypatch.setattr("jaxtags.cli.compose.read_config", lambda _: stored)
    with pytest.warns(UserWarning, match="fixation does not use .*: generations, replicates"):
        settings = compose(parse("fixation", ["config=first"]))
    assert (settings["b"], settings["network"], "generations" in settings) == (6, "ring", False)
    for command, name in (("run", "bounds"), ("fixation", "points")):
        stored.clear()
        stored[name] = "any"
        with pytest.raises(jaxtags.SettingError, match=f"config=first: this folder has {name}="):
            compose(parse(command, ["config=first"]))


def test_jobs_that_differ_in_nothing_that_a_command_uses_are_one(monkeypatch):
    jobs = [({"b": b, "generations": g}, {}) for b in (3, 4) for g in (10, 20)]
    monkeypatch.setattr("jaxtags.cli.multirun.earlier_jobs", lambda _: jobs)
    found = variants(parse("fixation", ["config=first"]))
    assert [at for at, _ in found] == [{"b": 3}, {"b": 4}]
    assert len(list(variants(parse("run", ["config=first"])))) == 4


def test_the_run_of_an_own_step_says_how_to_repeat_it(cli, cheap):
    def still(key, state, params):
        return state

    jaxtags.sweep(jaxtags.Params(n=10), {}, 2, 1, kernel=still, out="first")
    result = cli("run", "config=first")
    assert result.status == 2
    assert "still" in result.err and "sweep(kernel=" in result.err
    assert cli("run", "config=first", "kernel=fast", "--cfg", "job").status == 0
