"""Both kernels against the exact probabilities of tests/support/exact.py."""

import jax
import numpy as np
import pytest

import jaxtags
from tests.support import exact

pytestmark = pytest.mark.law
# Each program of the reference kernel takes several seconds to compile.
both_when_slow = pytest.mark.parametrize(
    "kernel", ["fast", pytest.param("reference", marks=pytest.mark.slow)]
)

INF = np.inf
INHERITED = {"treatment": "inherited"}
SNOWDRIFT = {"game": "matrix", "reward": 1, "sucker": 0.4, "temptation": 1.6, "punishment": -0.2}
STRONG = [{"beta": beta} for beta in (0, 3, 50, 1e9, INF)]
TIES = [{"b": 0.3, "c": 0.1, "beta": beta, "mu": 0} for beta in (1e9, INF)]
PAPER = [
    *STRONG,
    *TIES,
    {"beta": 0.2},
    {"beta": 3.3},  # the last values of beta for which one exponential a cell will do...
    {"beta": 3.4},  # ...and the first for which it will not
    {"b": 1, "c": 1, "beta": INF},
    {"b": 0, "c": 0, "beta": INF},
    {"b": -2, "c": -0.5},
    {"b": 4e6, "c": 1e6, "beta": 3e-7},
    {"mu": 1},
    INHERITED,
    INHERITED | {"mu": 0.5, "mu_tag": 0.2},
    INHERITED | {"mu": 0, "mu_tag": 0.7},
    INHERITED | {"mu": 0.7, "mu_tag": 0},
]

# Each entry is one compiled program, and the numbers to try it with.
PROGRAMS = {
    "von_neumann r=2, 3 tags, 3 strategies": (
        INHERITED
        | {"neighborhood": "von_neumann", "r": 2, "num_tags": 3, "mu": 0.3}
        | {"strategies": ("defector", "homophile", "cooperator")},
        [{"beta": 0.3}, {"beta": INF}, {"treatment": "random"}],
    ),
    "r=2, 16 tags, 2 strategies": (
        INHERITED | {"r": 2, "num_tags": 16, "strategies": ("heterophile", "homophile"), "mu": 0.3},
        [{"beta": 0.1}, {"beta": 3}, *TIES],
    ),
    "r=3, matrix, self-play": (
        SNOWDRIFT | {"r": 3, "self_play": True},
        [{"beta": 0.3}, {"beta": 3}, {"beta": INF}],
    ),
    "256 tags, 1 strategy": (
        INHERITED | {"num_tags": 256, "strategies": ("homophile",), "neighborhood": "von_neumann"},
        [{"mu_tag": 0.5, "beta": 0.3}, {"treatment": "random"}],
    ),
    "1 tag, matrix": (
        SNOWDRIFT | {"num_tags": 1, "strategies": ("defector", "cooperator")},
        [{}, {"beta": INF, "mu": 0}],
    ),
    "fermi": (INHERITED | {"update": "fermi"}, [{"beta": 0.2}, *STRONG, *TIES]),
    "fermi, von_neumann r=4, matrix, self-play": (
        SNOWDRIFT | {"update": "fermi", "neighborhood": "von_neumann", "r": 4, "self_play": True},
        [{"beta": 0.2}, {"beta": INF}],
    ),
}
TRIALS = 8000


def sample(kernel, settings, tags, strategies, generations=1, trials=TRIALS, **more):
    run = jaxtags.simulate(
        jax.random.key(1),
        jaxtags.Params(n=tags.shape[-1], **settings),
        generations,
        trials,
        state=jaxtags.State(tags, strategies),
        kernel=kernel,
        **more,
    )
    return np.asarray(4 * run.final.tags + run.final.strategies)


@both_when_slow
def test_next_cell_of_the_paper(kernel):
    assert_next_cell(kernel, {}, PAPER)


@pytest.mark.slow
@pytest.mark.newest
@both_when_slow
@pytest.mark.parametrize("program", PROGRAMS)
def test_next_cell(kernel, program):
    assert_next_cell(kernel, *PROGRAMS[program])


def assert_next_cell(kernel, shared, cases):
    for case in cases:
        m = exact.model(**(shared | case))
        tags, strategies = exact.lattice(m, n=max(6, 2 * m.r + 2))
        trials = TRIALS if m.num_tags < 256 and m.r < 3 else 2000
        samples = sample(kernel, shared | case, tags, strategies, trials=trials)
        print(case)
        exact.assert_follows(samples, exact.next_cell(tags, strategies, m))


@both_when_slow
def test_ties_on_paper_are_ties(kernel):
    """3 * 0.1 is not 0.3 in floats. Many lattices, so that every kind of tie turns up."""
    settings = INHERITED | TIES[1]
    m = exact.model(**settings)
    tags, strategies = exact.lattice(m, n=6, batch=(TRIALS,))
    law = exact.next_cell(tags, strategies, m)
    samples = sample(kernel, settings, tags, strategies)
    chance = np.take_along_axis(law, samples[..., None], -1)
    assert chance.min() > 0
    # If rounding broke ties, it would favour those who give less, or more, each time.
    variance = (law * (1 - law)).sum((0, 1, 2))
    exact.assert_binomial_sum(np.bincount(samples.ravel()), law.sum((0, 1, 2)), variance)


@both_when_slow
def test_cells_generations_and_replicates_are_independent(kernel):
    settings = INHERITED | {"beta": 0.1, "mu": 0.4}
    m = exact.model(**settings)
    tags, strategies = exact.lattice(m, n=6)
    law = exact.next_cell(tags, strategies, m)
    features = []
    for start in (0, 1):  # the same lattice, with the random numbers of two generations
        samples = sample(kernel, settings, tags, strategies, start=start)
        for trait in (np.arange(8) // 4, np.arange(8) % 4):
            mean, square = law @ trait, law @ trait**2
            features.append(((trait[samples] - mean) / np.sqrt(square - mean**2)).reshape(-1, 36))
    z = np.hstack(features)
    together = z.T @ z / np.sqrt(TRIALS)
    # A cell's tag and strategy come from one parent; the first test has their joint law.
    birth = np.r_[0:36, 0:36, 36:72, 36:72]
    exact.assert_normal(together[birth[:, None] < birth])
    exact.assert_normal(z[1:].T @ z[:-1] / np.sqrt(TRIALS - 1))


@pytest.mark.slow
@pytest.mark.newest
@both_when_slow
@pytest.mark.parametrize("schedule", ["synchronous", "asynchronous"])
def test_second_generation_starts_from_the_first(kernel, schedule):
    settings = INHERITED | {"beta": 0.3, "schedule": schedule}
    tags, strategies = exact.lattice(exact.model(), n=6)
    first, second = (sample(kernel, settings, tags, strategies, g, trials=50) for g in (1, 2))
    again = sample(kernel, settings, first // 4, first % 4, trials=50, start=1)
    np.testing.assert_array_equal(second, again)


@pytest.mark.parametrize(
    "kernel", ["fast", *(pytest.param(k, marks=pytest.mark.slow) for k in ("reference", "gpu"))]
)
@pytest.mark.parametrize("update", ["softmax", "fermi"])
def test_asynchronous_generation(kernel, update):
    """The exact law of nine updates in a row, over all 4^9 states of a 3×3 lattice."""
    settings = INHERITED | {"update": update, "neighborhood": "von_neumann", "beta": 0.4}
    settings |= {"strategies": ("heterophile", "homophile"), "mu": 0.1}
    values = np.array([1, 2, 5, 6])
    cells = values[np.indices((4,) * 9).reshape(9, -1).T.reshape(-1, 3, 3)]
    law = exact.next_cell(cells // 4, cells % 4, exact.model(**settings))[..., values]
    law = law.reshape((4,) * 9 + (9, 4))
    first = (0, 1, 2, 3, 3, 1, 0, 0, 2)
    chances = np.zeros((4,) * 9)
    chances[first] = 1
    for _ in range(9):
        renewed = [(chances[..., None] * law[..., k, :]).sum(k) for k in range(9)]
        chances = sum(np.moveaxis(new, -1, k) for k, new in enumerate(renewed)) / 9

    start = values[list(first)].reshape(3, 3)
    samples = sample(kernel, settings | {"schedule": "asynchronous"}, start // 4, start % 4)
    samples = np.searchsorted(values, samples).reshape(-1, 9)
    for a, b in zip(*np.triu_indices(9, 1), strict=True):
        pair = chances.sum(tuple(set(range(9)) - {a, b})).ravel()
        exact.assert_binomial(
            np.bincount(4 * samples[:, a] + samples[:, b], minlength=16), TRIALS, pair
        )


@pytest.mark.slow
@pytest.mark.newest
@both_when_slow
def test_asynchronous_on_a_lattice_larger_than_an_events_reach(kernel):
    settings = SNOWDRIFT | INHERITED | {"self_play": True, "beta": 2}
    m, n, trials = exact.model(**settings), 6, 2000
    tags, strategies = exact.lattice(m, n)
    ours = sample(kernel, settings | {"schedule": "asynchronous"}, tags, strategies, trials=trials)

    rng, lanes = np.random.default_rng(0), np.arange(trials)
    plain = np.tile(4 * tags + strategies, (trials, 1, 1))
    for _ in range(n * n):
        i, j = rng.integers(0, n, (2, trials))
        law = exact.next_cell(plain // 4, plain % 4, m)[lanes, i, j]
        plain[lanes, i, j] = rng.multinomial(1, law / law.sum(1, keepdims=True)).argmax(1)
    a, b = ((cells[..., None] == np.arange(8)).mean(0) for cells in (ours, plain))
    pooled = (a + b) / 2
    exact.assert_binomial_sum(trials * a, trials * b, 2 * trials * pooled * (1 - pooled))


@pytest.mark.slow
def test_rare_mutation():
    """At mu=1e-7, a float32 uniform would give 19% too many mutants: 6.5 standard errors here.

    The reference kernel is too slow to sample so; test_model.py finds its threshold exactly.
    """
    # A mutant pays and gains nothing, so it is seen in one generation only.
    two = ("defector", "cooperator")
    params = jaxtags.Params(mu=1e-7, num_tags=1, strategies=two, initial="defector", b=0, beta=3)
    generations, replicates = 100_000, 96
    run = jaxtags.simulate(jax.random.key(0), params, generations, replicates)
    mutants = np.round(np.asarray(run.shares[..., 3], float) * 2500).sum()
    exact.assert_binomial(mutants, generations * replicates * 2500, 1e-7 / 2)
