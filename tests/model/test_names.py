"""No name that a user may choose meets one of ours."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtags
from jaxtags import plots
from jaxtags.cli.printed_summary import print_run
from jaxtags.results.csv_tables import tidy
from tests.support.invented import of_a_model
from tests.support.names import Names, allowed, our_words

# Each of these has met one of ours.
FIELDS = ["level", "change", "swing", "last", "stationary", "lost", "returned", "survived", "mean"]
FIELDS += ["setting_mean", "model_fields", "cls", "treatment", "edge_direction", "character"]
KNOWN = {
    "fields": [*FIELDS, "self"],
    "traits": ["payoffs"],
    "helpers": ["_run", "_outline", "beta", "mu"],
}


def drawn(seed, count=8):
    """For each role, as many strings of our source as identifiers. Strings become keys."""
    rng, found = np.random.default_rng(seed), {}
    taken = {name for names in KNOWN.values() for name in names}
    for role in Names._fields:
        found[role] = list(KNOWN.get(role, ()))
        for words in our_words():
            free = [name for name in words if allowed(role, name) and name not in taken]
            found[role] += rng.choice(free, count, replace=False).tolist()
        taken |= {*found[role]}
    return Names(**found)


def check_numbers(results, names, generations):
    """Of a run in which two fields are axes. See `Names.source`."""
    x, y = (results[name] for name in names.fields[:2])
    others = sum(results.coords.get(name, 1) for name in names.fields[2:])
    for i, name in enumerate(names.measures):
        assert_allclose(results[name] - (x + y + others + len(names.helpers)), i, atol=1e-3)
    for i, name in enumerate(names.traits):
        assert (results[f"final_{name}"] == i).all(), name
    for i, name in enumerate(names.shared):
        assert (results[name] == i + 2 * results["generation"]).all(), name
        assert (results[f"final_{name}"] == i + 2 * generations).all(), name
    table = jaxtags.summarize(results, "measures")
    means = table.groupby("measure")["mean"].mean()
    assert_allclose(means[names.shared], 2 * generations + np.arange(len(names.shared)))
    assert set(means.index) == {*names.measures, *names.shared}
    assert list(jaxtags.summarize(results)["strategy"].unique()) == names.strategies


def check_command_line(cli, names, schedule):
    Path("named.py").write_text(names.source())
    x, y, *rest = names.fields
    pd.DataFrame({name: [2.0, 3.0] for name in rest[1:]}).to_csv("points.csv", index=False)
    recorded = ",".join([*names.measures, *names.shared])
    run = ["run", "model=named.py", "n=3", "generations=8", "replicates=4", "snapshot_every=8"]
    run += [f"{x}=[1,2]", f"{y}=[1,3]", f"{rest[0]}=1", "points=points.csv", "out=out"]
    run += [f"measures=[{recorded}]", f"initial={names.strategies[1]}", f"schedule={schedule}"]
    for command in (
        run,
        ["export", "data=out", "of=states", "out=states.csv"],
        ["export", "data=out", "of=measures", "out=measures.csv"],
        ["plot", "data=out", "kind=phases", f"x={x}", f"y={y}", "where={point:0}", "out=a.svg"],
    ):
        done = cli(*command)
        assert done.status == 0, done.err
    check_numbers(jaxtags.load("out"), names, 8)
    states = pd.read_csv("states.csv", keep_default_na=False)
    assert set(states["strategy"].astype(str)) <= set(names.strategies)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:A JAX array")
def test_our_words_go_through_a_sweep_its_files_and_the_commands(cli):
    check_command_line(cli, drawn(seed=0), "asynchronous")


def check_tables(x, y):
    """Fields called x and y give the numbers that they give under any other names."""
    plain, named = (of_a_model({a: [1.0, 2.0], b: [1.0, 3.0]}) for a, b in (("x0", "y0"), (x, y)))
    for table in (
        jaxtags.summarize,
        lambda results: jaxtags.summarize(results, "measures"),
        lambda results: pd.read_csv(io.StringIO("".join(tidy(results, "shares")))),
    ):
        wanted, found = table(plain), table(named)
        assert found.columns.is_unique
        assert sorted(found.T.to_csv(index=False).split()) == sorted(
            wanted.T.to_csv(index=False).split()
        )
    return named


@pytest.mark.parametrize(("x", "y"), np.reshape(FIELDS[:12], (-1, 2)).tolist())
def test_a_field_may_have_the_name_of_a_statistic(x, y, capsys, tmp_path):
    results = check_tables(x, y)
    assert len(jaxtags.threshold(results, x, "Hawk")) == 2
    print_run(tmp_path, results.assign_attrs(device="cpu"), 0)
    assert capsys.readouterr().out.split()[:2] == [x, y]


def test_and_is_then_drawn_and_renamed():
    results = of_a_model({"stationary": [1.0, 2.0], "mean": [1.0]}, setting_mean=5.0)
    (line, *_) = plots.against(results, "stationary", statistic="stationary").axes[0].lines
    assert set(line.get_xdata()) == {1, 2}
    row = jaxtags.summarize(results).iloc[0]
    assert (row["setting_mean"], row["setting_setting_mean"]) == (5, 1)
