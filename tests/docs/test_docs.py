"""The examples in the README, docs/ and the docstrings run, and their links lead somewhere."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import jaxtags
from jaxtags.model.custom.agent import Agent
from jaxtags.model.custom.everybody import Everybody
from jaxtags.model.custom.neighbors import Group, Neighbors
from jaxtags.model.custom.randomness import Random

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SMALL = {
    "run": ["generations=4", "replicates=4"],
    "search": ["n=10", "scan=16", "steps=1", "generations=4", "final_generations=4"],
    "fixation": ["runs=20"],
}
# Settings that leave no room for `n=10`.
OWN_SIZE = r"\b(network|state|points|config)=|=(santos_pacheco|kaleidoscope|riolo)"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def pages_with(language):
    pages = [
        pytest.param(page, id=page.name, marks=pytest.mark.slow)
        for page in PAGES
        if blocks(page, language)
    ]
    return pytest.mark.parametrize("page", pages)


def write_files(page):
    """A block that begins with `# NAME.py` or `# NAME.yaml` is a file for the reader to save."""
    for block in blocks(page, "(?:python|yaml)"):
        if named := re.match(r"# (\w+\.(py|yaml))\n", block):
            Path(named[1]).write_text(block, encoding="utf-8")


def public_names():
    for module in (jaxtags, jaxtags.plots):
        for name in module.__all__:
            if callable(found := getattr(module, name)):
                yield pytest.param(found, id=f"{module.__name__}.{name}")
    for given_to_models in (Agent, Everybody, Group, Neighbors, Random):
        yield pytest.param(given_to_models, id=given_to_models.__name__)


@pytest.mark.parametrize("public", list(public_names()))
def test_a_docstring_is_the_reference(public):
    text = inspect.getdoc(public)
    assert ">>>" in text
    if inspect.isfunction(public):
        assert "Returns:" in text
        for name in inspect.signature(public).parameters:
            assert re.search(rf"(?m)^    \**{name}: ", text), name


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    for module in (jaxtags, jaxtags.plots):
        for name in module.__all__:
            if not inspect.ismodule(getattr(module, name)):
                assert re.search(rf"(?m)(^::: |`){module.__name__}\.{name}($|`)", page), name


@pytest.mark.slow
@pytest.mark.parametrize("public", list(public_names()))
def test_the_examples_of_a_docstring(public):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for examples in doctest.DocTestFinder().find(public, globs={}):
        runner.run(examples)
    assert runner.tries
    assert not runner.failures


@pages_with("python")
def test_python(page, monkeypatch):
    names = {"__name__": "page"}
    write_files(page)
    monkeypatch.syspath_prepend(Path.cwd())
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert "jaxtags" in names


@pytest.mark.filterwarnings("ignore:the share of")
@pages_with("sh")
def test_commands(page, cli):
    """At a small size. Those that need a cluster, or minutes, only have their settings read."""
    shutil.copytree(ROOT / "conf" / "points", "conf/points")
    write_files(page)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        words = shlex.split(line.replace("python scripts/run.py", "jaxtags run"), comments=True)
        if words[:1] == ["make"]:
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        elif words[:1] == ["printf"]:
            subprocess.run(line, shell=True, check=True)
        elif words[:1] == ["jaxtags"]:
            own_size = words[1] != "run" or re.search(OWN_SIZE, line)
            small = SMALL.get(words[1], []) + ["n=10"] * (not own_size)
            if "snapshot_at=" in line:  # the run must reach the generations that it lists
                small.remove("generations=4")
            # Twice the same setting gets a warning.
            names = tuple(f"{setting.split('=')[0]}=" for setting in small)
            words = [word for word in words if not word.startswith(names)]
            costly = words[1] in ("reproduce", "watch") or "hydra/launcher=slurm" in words
            result = cli(*words[1:], *(["--cfg", "job"] if costly else small))
            assert result.status == 0, f"{line}\n{result.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
