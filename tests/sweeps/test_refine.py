"""`refine=`: which points it adds, and that they are run, stored and resumed as any others."""

import itertools
import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtags
from jaxtags import Params, SettingError
from jaxtags.settings.axes import geomspace, linspace
from jaxtags.settings.spec import Spec
from jaxtags.storage.jobs import Job
from jaxtags.sweeps.execute import Execution
from jaxtags.sweeps.refining import RefinedGrid

# Helping costs c and gives nothing, so cooperators take over below c=0, and defectors above.
GAME = {"n": 6, "b": 0, "mu": 0, "beta": 20, "strategies": ["defector", "cooperator"]}
SIZES = {"generations": 20, "replicates": 4}
COMMAND = ["run", *(f"{k}={v}".replace("'", "") for k, v in (GAME | SIZES).items())]
COSTS = [-3, -1, 2]
REFINED = [-3, -1, -0.25, 0.5, 2]


def rows_of(grid, rounds, phase, **fixed):
    """The points that `refine` runs, if `phase` says what each comes to."""
    refined = RefinedGrid(Job(0, {}, Spec.checked(fixed, grid)), rounds)
    rows = refined.first_rows()
    while len(more := refined.next_rows(rows, [phase(**row) for row in rows])) > len(rows):
        rows = more
    return pd.DataFrame(rows)


def test_a_border_is_as_sharp_as_on_the_whole_fine_grid():
    def inside(b, c):
        return b**2 + c**2 < 0.6

    rows = rows_of({"b": linspace(0, 1, 9), "c": linspace(0, 1, 9)}, 3, inside)
    run, fine = set(zip(rows["b"], rows["c"], strict=True)), linspace(0, 1, 65)
    assert len(rows) == len(run) <= 65**2 / 4
    assert run <= set(itertools.product(fine, fine))
    cells = [
        [*itertools.product(*c)] for c in itertools.product(itertools.pairwise(fine), repeat=2)
    ]
    crossed = [cell for cell in cells if len({inside(*corner) for corner in cell}) > 1]
    assert len(crossed) == 99  # the arc crosses 49 lines each way
    assert all(corner in run for cell in crossed for corner in cell)


@pytest.mark.parametrize(
    ("name", "values", "border", "added"),
    [
        ("b", [0.3, 0.1, 0.2], 0.16, [0.15, 0.175]),
        ("b", [1000, 1001, 1002], 1000.1, [1000.25, 1000.5]),
        ("b", [1, 100], 2, [25.75, 50.5]),
        ("b", [-1, -16, -256], -3, [-4, -2]),
        ("mu", geomspace(1e-8, 1, 3), 0.5, [0.01, 0.1]),
        ("n", [10, 13, 16], 10.5, [11, 12]),
        ("n", [4, 20, 100], 30, [30, 45]),
        ("n", [10, 11], 10.5, []),
        ("beta", [1, 2, np.inf], 5, []),
    ],
    ids=str,
)
def test_the_middle_of_an_interval(name, values, border, added):
    rows = rows_of({name: values}, 2, lambda **row: row[name] < border)
    assert rows[name].tolist() == sorted([*values, *added])


def test_each_value_of_another_axis_is_refined_by_itself():
    rows = rows_of({"seed": [1, 5, 9], "b": [0, 4, 8]}, 2, lambda b, seed: b < seed + 0.5)
    found = rows.groupby("seed")["b"].apply(list).to_dict()
    assert found == {1: [0, 1, 2, 4, 8], 5: [0, 4, 5, 6, 8], 9: [0, 4, 8]}


def test_an_impossible_middle_is_left_out():
    rows = rows_of({"degree": [2, 10]}, 3, lambda degree: degree < 3, network="ring", nodes=20)
    assert rows["degree"].tolist() == [2, 4, 6, 10]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("refine=1", "needs a numeric axis"),
        ("refine=1 seed=[1,2] update=[fermi,softmax]", "needs a numeric axis"),
        ("refine=1 b=[3,4] c=[1,2] beta=[1,2]", "one or two numeric axes.*Give beta one value"),
        ("refine=1 points=table.csv", "points=table.csv is a table"),
        ("refine=-1 b=[3,4]", "whole number from 0"),
        ("refine=1.5 b=[3,4]", "whole number"),
        ("-m refine=1,2 b=[3,4]", "whole command"),
        ("-m refine=1 b=[3,4] generations=5,6", "differ in generations"),
        ("refine=1 b=[3,4] figure=fig2", "need a whole grid"),
    ],
)
def test_refusals(cli, arguments, message):
    Path("table.csv").write_text("b\n3\n4\n")
    result = cli("run", *arguments.split(), "out=out")
    assert result.status == 2
    assert pd.Series(result.err).str.contains(message).all(), result.err
    assert not Path("out").exists()


def refine(rounds, **options):
    return jaxtags.sweep(Params(**GAME), {"c": COSTS}, **SIZES | options, refine=rounds)


def assert_same(one, other):
    for name in ("share", "final_strategies", "final_tags"):
        xr.testing.assert_equal(one[name], other[name])


@pytest.fixture
def sweeps(monkeypatch):
    """The values of c that each sweep has computed."""
    computed, compute = [], Execution._compute

    def spy(self, spec, work):
        batches = list(work.batches)
        if points := sorted({spec.point(i).c for batch in batches for i in batch.points}):
            computed.append(points)
        compute(self, spec, work._replace(batches=batches))

    monkeypatch.setattr(Execution, "_compute", spy)
    return computed


@pytest.mark.slow
def test_each_round_is_one_sweep_and_each_point_has_its_own_bits(sweeps):
    results = refine(2)
    assert sweeps == [COSTS, [0.5], [-0.25]]
    assert jaxtags.summarize(results)["c"].tolist() == np.repeat(REFINED, 4).tolist()
    alone = jaxtags.sweep(Params(**GAME, c=0.5), {}, **SIZES)
    for name in ("share", "final_strategies"):
        np.testing.assert_array_equal(results[name][3], alone[name])
    (row,) = jaxtags.threshold(results, "c", "cooperator").values.tolist()
    assert row == [0.125, -0.25, 0.5, "below"]


@pytest.mark.slow
@pytest.mark.parametrize("stopped_in", [0, 2])
def test_it_resumes_in_any_round(sweeps, monkeypatch, stopped_in):
    spy, calls = Execution._compute, itertools.count()

    def stopping(self, spec, work):
        spy(self, spec, work)  # the checkpoints are there, and the results not yet
        if next(calls) == stopped_in:
            raise KeyboardInterrupt

    monkeypatch.setattr(Execution, "_compute", stopping)
    with pytest.raises(KeyboardInterrupt):
        refine(2, out="out")
    resumed = refine(2, out="out")
    assert sweeps == [COSTS, [0.5], [-0.25]]
    assert_same(resumed, refine(2))


@pytest.mark.slow
def test_extend_adds_it_to_a_grid_and_deepens_it(sweeps, cli):
    refine(0, out="out")
    for rounds in (1, 2):
        with pytest.raises(SettingError, match=rf"refine={rounds} here.*extend=true"):
            refine(rounds, out="out")
        results = refine(rounds, out="out", extend=True)
    assert sweeps == [COSTS, [0.5], [-0.25]]
    assert pd.read_csv("out/summary.csv")["c"].unique().tolist() == REFINED
    manifest = Path("out/run.json").read_text()
    for rounds, changes in [(0, {}), (1, {}), (2, {"replicates": 8}), (3, {"generations": 40})]:
        with pytest.raises(SettingError, match="only by a larger refine"):
            refine(rounds, out="out", extend=True, **changes)
    assert Path("out/run.json").read_text() == manifest

    printed = cli("run", "config=out", "out=again").out
    assert "Refining: 1 more point, which makes 5." in printed
    assert "cooperator survives below c=0.125 (-0.25 to 0.5)" in printed
    assert_same(results, jaxtags.load("again"))
    assert cli("export", "data=again", "out=series.csv").status == 0
    assert pd.read_csv("series.csv")["c"].unique().tolist() == REFINED


@pytest.mark.slow
def test_the_jobs_of_a_multirun_are_refined_each_by_itself(cli):
    result = cli(*COMMAND, "-m", "initial=uniform,defector", "c=[-3,-1,2]", "refine=2", "out=out")
    assert result.status == 0, result.err
    table = pd.read_csv("out/summary.csv").query("strategy == 'defector'")
    found = table.groupby("initial")["c"].apply(list).to_dict()
    assert found == {"uniform": REFINED, "defector": COSTS}
    assert set(table["replicates"]) == {4}
    assert not Path("out/jobs").exists()


@pytest.mark.slow
def test_a_models_own_field_called_refine_wins(cli):
    Path("mine.py").write_text(
        "import jaxtags\n"
        "class Mine(jaxtags.Model):\n"
        "    strategies = ('coarse', 'fine')\n"
        "    refine: float = 0.5\n"
        "    def game(self, me, other):\n"
        "        return self.refine * me.strategy\n"
    )
    small = ("model=mine.py", "n=4", "generations=2", "replicates=2", "kernel=reference")
    result = cli("run", *small, "refine=[1.5,30]", "out=out")
    assert "Compiling the model" in result.out, result.err
    assert jaxtags.load("out")["refine"].dims == ("refine",)
    assert "refined" not in json.loads(Path("out/run.json").read_text())
    with pytest.raises(SettingError, match="refine=2: it is a field of"):
        jaxtags.sweep(Params(model="mine.py", n=4), {"beta": [1, 2]}, refine=2)


@pytest.mark.slow
def test_a_step_of_ones_own_is_refined_along_a_static_axis():
    def step(key, state, params):
        strategies = jnp.full_like(state.strategies, 3 * (params.n > 4))
        return jaxtags.State(state.tags, strategies)

    results = jaxtags.sweep(Params(n=3), {"n": [3, 7]}, 1, 1, kernel=step, refine=2, out="out")
    assert results["n"].values.tolist() == [3, 4, 5, 7]
