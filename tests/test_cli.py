"""`jaxtags run` as it is typed."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
import yaml

import jaxtags
from jaxtags.cli.help import CONF
from jaxtags.settings.spec import DEFAULTS

SMALL = ("n=10", "generations=20", "replicates=4")
ROOT = Path(__file__).parents[1]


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
    ],
)
def test_refusals(cli, arguments, parts):
    result = cli("run", *arguments.split())
    assert result.status == 2
    assert len(result.err.splitlines()) == 1
    assert [part for part in parts if part not in result.err] == []
    assert list(Path().iterdir()) == []


def test_help_and_refusals_do_not_import_jax(spawn):
    for arguments, status in ((["--help"], 0), (["n=2"], 2), (["-m", "mu=1,2"], 2)):
        child = spawn("run", *arguments, setup="import sys; sys.modules['jax'] = None")
        error = child.communicate()[1]
        assert child.returncode == status, error


def test_help_and_docs_explain_every_setting(cli):
    docs = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    for command in ("run", "reproduce", "fit", "search"):
        explained = cli(command, "--help").out
        for name in yaml.safe_load(cli(command, "--cfg", "job").out):
            assert f"\n  {name}=" in explained
            assert f"`{name}`" in docs


def test_the_script():
    script = [sys.executable, ROOT / "scripts" / "run.py", "treatment=Random", "b=4", *SMALL]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    (out,) = Path("outputs").iterdir()
    assert all(word in printed for word in ("heterophile", "95%", "Device", str(out)))
    wanted = jaxtags.sweep(jaxtags.Params(n=10, b=4), {}, 20, 4)
    xr.testing.assert_identical(jaxtags.load(out), wanted)


@pytest.mark.parametrize("out", ["résultats", "1e3", "a b,c=[${d}]'"])
def test_out_is_taken_as_typed(cli, out):
    assert cli("run", *SMALL, f"out={out}").status == 0
    assert cli("run", "-m", "b=4", *SMALL, f"out={out}/many").status == 0
    assert [path.name for path in Path().iterdir()] == [out]
    assert Path(out, "results.nc").exists()
    assert Path(out, "many", "results.nc").exists()


def settings_of(cli, *arguments):
    result = cli("run", *arguments, "--cfg", "job")
    assert result.status == 0, result.err
    from jaxtags.cli.run import spec_of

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


def test_repeating_a_run_from_its_folder(cli):
    cli("run", *SMALL, "beta=[1,inf]", "initial={defector:1,homophile:2}", "out=first")
    assert cli("run", "config=first", "out=second").status == 0
    xr.testing.assert_identical(jaxtags.load("first"), jaxtags.load("second"))
    assert json.loads(Path("second/run.json").read_text())["format_version"] == 1


def test_every_preset_is_valid(cli):
    presets = [path.stem for path in (CONF / "experiment").glob("*.yaml")]
    assert len(presets) >= 16
    for preset in presets:
        assert settings_of(cli, f"experiment={preset}") != DEFAULTS


def test_own_presets(cli):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/rich.yaml").write_text("# @package _global_\nb: 9")
    assert settings_of(cli, "--config-dir", "mine", "experiment=rich")["b"] == 9
