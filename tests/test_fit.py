"""The likelihood is exact, and the intervals of a fit mean what they say."""

from pathlib import Path

import exact
import jax
import numpy as np
import pandas as pd
import pytest

import jaxtags
from jaxtags import Params, SettingError, State, fit, log_prob
from jaxtags.analysis import history

TRUTH = Params(n=10)
MATRIX = {"game": "matrix", "reward": 1, "sucker": -0.5, "temptation": 1.4, "punishment": 0}


def exact_log_prob(after, before, m):
    law = exact.next_cell(*before, m)
    return np.log(np.take_along_axis(law, (4 * after[0] + after[1])[..., None], -1)).sum(
        (-3, -2, -1)
    )


@pytest.mark.law
@pytest.mark.parametrize(
    ("n", "count", "settings"),
    [
        (50, 100, {}),
        (6, 2, {"treatment": "inherited", "mu_tag": 0.2, "num_tags": 3, "beta": np.inf, "r": 2}),
        (6, 2, MATRIX | {"update": "fermi", "strategies": ("defector", "homophile"), "beta": 9}),
    ],
)
def test_log_prob(n, count, settings):
    m = exact.model(**settings)
    before, after = (exact.lattice(m, n, seed, (count,)) for seed in (0, 1))
    ours = log_prob(State(*after), State(*before), Params(n=n, **settings))
    np.testing.assert_allclose(ours, exact_log_prob(after, before, m), rtol=1e-5)


def test_gradient_where_payoffs_tie():
    point = {"b": 4.0, "c": 1.0, "beta": 0.5, "mu": 0.1}
    before, after = (exact.lattice(exact.model(), 6, seed) for seed in (0, 1))
    gradient = jax.grad(lambda p: log_prob(State(*after), State(*before), p))(Params(n=6, **point))
    for name, value in point.items():
        up, down = (
            exact_log_prob(after, before, exact.model(**point | {name: value + h}))
            for h in (1e-4, -1e-4)
        )
        assert getattr(gradient, name) == pytest.approx((up - down) / 2e-4, rel=1e-3)


@pytest.fixture(scope="module")
def data():
    # The first generations, in which all strategies are still common.
    return jaxtags.sweep(TRUTH, {}, 4, 1200, snapshot_every=1)


def states(data, first=0):
    own = data.isel(replicate=slice(first, first + 8))
    return State(own["tags"].values, own["strategies"].values)


@pytest.mark.slow
def test_intervals_cover_the_truth(data):
    start, trials = TRUTH.replace(b=3, beta=0.5, mu=0.1), 150
    fits = [fit(states(data, 8 * i), start) for i in range(trials)]
    assert all(found.converged for found in fits)
    for name in ("b", "beta", "mu"):
        z = np.array(
            [(getattr(f.params, name) - getattr(TRUTH, name)) / f.stderr[name] for f in fits]
        )
        print(name, "coverage", (abs(z) < 1.96).mean(), "spread", z.std())
        exact.assert_binomial((abs(z) < 1.96).sum(), trials, 0.95)
        exact.assert_normal(np.log(z.std()) * np.sqrt(2 * trials))  # nor are they too wide


@pytest.mark.slow
def test_the_start_and_the_chunks_do_not_matter(data, monkeypatch):
    near = fit(states(data), TRUTH)
    for start in ({"b": 30, "beta": 0.01, "mu": 0}, {"b": 0.5, "beta": 5, "mu": 0.9}):
        far = fit(states(data), TRUTH.replace(**start))
        assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=1e-5)
    monkeypatch.setattr(history, "CHUNK_CELLS", 300)  # three steps, and then one with padding
    chunked = fit(data.isel(replicate=slice(8)), TRUTH)
    assert chunked.params.b == pytest.approx(near.params.b, abs=1e-3 * near.stderr["b"])
    assert chunked.stderr == pytest.approx(near.stderr, rel=1e-3)


def test_a_fit_says_when_it_has_not_converged(data):
    with pytest.warns(UserWarning, match="max_steps=1"):
        found = fit(states(data), TRUTH.replace(b=2), max_steps=1)
    assert not found.converged
    assert np.isnan(found.stderr["b"])
    faithful = jaxtags.sweep(TRUTH.replace(mu=0), {}, 4, 1200, snapshot_every=1)
    with pytest.warns(UserWarning, match="Fix mu=0"):
        fit(states(faithful), TRUTH)


@pytest.mark.parametrize(
    ("changes", "free", "message"),
    [
        ({}, ("b", "c", "beta"), r"beta\*b and beta\*c"),
        ({}, ("n",), "free=n"),
        ({}, ("mu_tag",), "treatment=inherited"),
        ({"schedule": "asynchronous"}, ("b",), "schedule=asynchronous"),
        ({"beta": np.inf}, ("b",), "step function"),
        ({"n": 11}, ("b",), "Use n=10"),
        ({"num_tags": 1}, ("b",), "num_tags=1"),
        ({"strategies": ["defector"]}, ("b",), "holds a heterophile"),
        ({"c": 0}, ("b", "beta", "mu"), "combination of b, beta"),
        ({"mu": 0}, ("b",), "cannot produce cell.*mu=0"),
    ],
)
def test_what_cannot_be_answered(data, changes, free, message):
    with pytest.raises(SettingError, match=message):
        fit(states(data), TRUTH.replace(**changes), free)


def test_data_without_information(data):
    defectors = State(states(data).tags, 0 * states(data).strategies)
    with pytest.raises(SettingError, match="say nothing about b"):
        fit(defectors, TRUTH)


def test_command_line(cli, data):
    wanted = fit(states(data), TRUTH)
    small = ("n=10", "generations=4", "replicates=8")
    cli("run", *small, "b=[3,4.2]", "snapshot_every=1", "out=run")
    np.savez_compressed("my.npz", tags=states(data).tags * 1.0, strategies=states(data).strategies)
    for i, source in enumerate((["data=run", "b=4.2"], ["data=my.npz"])):
        result = cli("fit", *source, f"out=fit{i}")
        assert result.status == 0, result.err
        table = pd.read_csv(f"fit{i}/fit.csv").set_index("parameter")
        assert table["stderr"].to_dict() == pytest.approx(wanted.stderr)

    cli("run", *small, "snapshot_every=2", "out=gaps")
    np.savez("gaps.npz", tags=[[[0]]] * 2, strategies=[[[0]]] * 2, generations=[0, 5])
    np.savez("names.npz", cells=[1])
    Path("text.npz").write_text("tags")
    for source, part in {
        "run": "Pick a point with b=",
        "gaps": "generations 0 and 2 are not consecutive",
        "gaps.npz": "generations 0 and 5 are not consecutive",
        "names.npz": "it holds cells",
        "text.npz": "numpy.savez",
        "absent": "no such file",
    }.items():
        assert part in cli("fit", f"data={source}").err
