"""The replication: its verdicts come from the data, and a wrong model fails each of them."""

from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import xarray as xr

from jaxtags.cli.commands import reproduce as command
from jaxtags.model.params import params_of
from jaxtags.paper import catalog, criteria
from jaxtags.paper.claims import judge
from jaxtags.paper.evidence import gather
from jaxtags.sweeps.execute import Execution

SIZES = {"generations": 800, "replicates": 8, "states": 200, "seed": 0}
# The few points of each sweep that the rules need.
FEW = {
    "fig2": {"b": [1.5, 4.2, 8]},
    "app4": {"beta": [0.5, 1, 10]},
    "app5": {"beta": [0.7, 1, 1.5], "b": [3, 4, 4.2, 4.6, 8], "treatment": ["random"]},
    "app6": {"mu": [0.001, 0.03, 0.1]},
    "app7": {"mu": [0.001, 0.03], "b": [4, 4.2, 4.6], "treatment": ["random"]},
    "two_strategies": {"b": [2, 10]},
}
experiments = command.experiments


def few_points(settings):
    specs = experiments(settings)
    return {name: replace(s, grid=s.grid | FEW.get(name, {})) for name, s in specs.items()}


def verdicts(mistake):
    """The claims, when each point is simulated with `mistake(point)` changed behind its back."""

    def run(_number, stage):
        rows = [row | mistake(stage.fixed | row) for row in stage.rows]
        return Execution(replace(stage, rows=rows)).in_memory()

    specs = few_points(SIZES)
    # A lattice of defectors can wait a thousand generations for its first cluster of helpers.
    specs["app1"].fixed["generations"] = 4000
    evidence = gather(specs, run)
    # The analysis of states takes its parameters from their datasets.
    with mock.patch("jaxtags.paper.evidence.params_of", lambda p: params_of(p | mistake(p))):
        return judge(evidence).set_index("claim")["verdict"]


def no_mistake(point):
    return {}


def no_selection(point):
    return {"beta": 0.0, "b": 6.0}


def treatments_swapped(point):
    other = "random" if point["treatment"] == "inherited" else "inherited"
    return {"treatment": other, "b": 0.6 * point["b"]}


def benefit_forgotten(point):
    return {
        "b": 0.0,
        "beta": point["beta"] / 1000,
        "mu": 0.0,
        "c": 1.0 * (point["generations"] > 0),
    }


def settings_muddled(point):
    if point["generations"] == 0:
        return {"num_tags": 1}
    if point["strategies"] == ("heterophile", "homophile") and point["generations"] > 100:
        return {"initial": "homophile"}
    if point["neighborhood"] == "von_neumann":
        return {"neighborhood": "moore"} if point["treatment"] == "random" else {"b": 1.0}
    return {}


MISTAKES = (no_selection, treatments_swapped, benefit_forgotten, settings_muddled)


@pytest.mark.slow
def test_the_right_model_holds():
    found = verdicts(no_mistake)
    assert len(found) >= 15
    assert found[found != "holds"].to_dict() == {}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # correlations of constants
def test_some_wrong_model_fails_each_claim():
    found = pd.concat([verdicts(mistake) for mistake in MISTAKES], axis=1)
    assert found.index[~(found == "differs").any(axis=1)].tolist() == []


def test_a_shared_point_is_simulated_once():
    specs = experiments(catalog.SCALES["full"] | {"seed": 0})
    simulated = [catalog.identity(p) for stage in catalog.stages(specs) for p in stage.points()]
    needed = [catalog.identity(point) for spec in specs.values() for point in spec.points()]
    assert sorted(map(repr, simulated)) == sorted(map(repr, set(needed)))
    assert len(simulated) < len(needed) - 100


def two_strategies(*heterophiles):
    shares = [[share, 1 - share] for share in heterophiles]
    return xr.DataArray(
        shares, {"strategy": ["heterophile", "homophile"]}, ("replicate", "strategy")
    )


@pytest.mark.parametrize(
    ("shares", "about", "leads"),
    [
        ((0.7, 0.701, 0.702), "holds", "holds"),
        ((0.2, 0.201, 0.202), "differs", "differs"),
        ((0.3, 0.8), "not tested", "not tested"),
    ],
)
def test_a_wide_interval_decides_nothing(shares, about, leads):
    assert criteria.about(two_strategies(*shares), "heterophile", 0.7).verdict == about
    assert criteria.leads(two_strategies(*shares), "heterophile").verdict == leads


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.links = []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.links += [value for name, value in attrs if name in ("src", "href")]


@pytest.mark.slow
def test_the_command(cli, monkeypatch):
    monkeypatch.setattr(command, "experiments", few_points)
    arguments = ("reproduce", "generations=40", "replicates=8", "states=200", "out=out")
    result = cli(*arguments)
    assert result.status == 0, result.err
    assert "reduced" in result.out
    claims = pd.read_csv("out/claims.csv")
    assert list(claims.columns[:4]) == ["claim", "paper", "measured", "verdict"]
    untested = claims[claims["verdict"] == "not tested"]
    assert untested["claim"].str.contains("200 to 400").sum() == 2
    assert untested["measured"].str.contains("the run ends at 40").sum() == 23
    assert f"{len(untested)} are not tested" in result.out
    assert len(list(Path("out/figures").iterdir())) == 13 * 3

    text = Path("out/report.html").read_text(encoding="utf-8")
    assert [link[:15] for link in Page(text).links] == ["data:image/png;"] * 13
    assert "b &gt; c" in text
    assert cli(*arguments).status == 0
    assert Path("out/report.html").read_text(encoding="utf-8") == text
    assert "scale=quick there" in cli(*arguments, "scale=full").err


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", ["fig5 replicates=20 b=[4,6]", "app7 b=4 mu=0.1 generations=4"]
)
def test_a_figure_alone_with_overrides(cli, arguments):
    name, *overrides = arguments.split()
    assert cli("run", f"experiment={name}", "n=10", *overrides, "out=out").status == 0
    assert len(pd.read_csv(f"out/figures/{name}.csv")) > 4
    assert Path(f"out/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
