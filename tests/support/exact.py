"""The model in plain NumPy, written from the paper. It shares no code with jaxtags.

Lattices may have leading axes. Payoffs are whole numbers of millionths, so ties are exact.
"""

from types import SimpleNamespace

import numpy as np
from scipy import special, stats

NAMES = ("defector", "heterophile", "homophile", "cooperator")
PAPER = {
    "treatment": "random",
    "r": 1,
    "neighborhood": "moore",
    "num_tags": 2,
    "b": 4.2,
    "c": 1,
    "beta": 1,
    "mu": 0.03,
    "mu_tag": None,
    "strategies": NAMES,
    "game": "donation",
    "self_play": False,
    "update": "softmax",
    "accounting": "summed",
    "mutation": "uniform",
}
UNIT = 10**6
# A right model fails one check in a million, whatever the seed.
ALPHA = 1e-6


def model(**changes):
    return SimpleNamespace(**(PAPER | changes))


def neighbors(m):
    steps = range(-m.r, m.r + 1)
    distance = {
        "moore": lambda i, j: max(abs(i), abs(j)),
        "von_neumann": lambda i, j: abs(i) + abs(j),
        "hexagonal": lambda i, j: (abs(i) + abs(j) + abs(i + j)) // 2,
    }[m.neighborhood]
    return [(i, j) for i in steps for j in steps if 0 < distance(i, j) <= m.r]


def seen(field, step):
    return np.roll(field, (-step[0], -step[1]), (-2, -1))


def moves(tags, strategies, m):
    """For each opponent in turn: each agent's move, and the opponent's."""
    for step in neighbors(m) + [(0, 0)] * m.self_play:
        same, theirs = seen(tags, step) == tags, seen(strategies, step)
        yield (
            np.where(same, strategies // 2, strategies % 2),
            np.where(same, theirs // 2, theirs % 2),
        )


def payoffs(tags, strategies, m):
    if m.game == "donation":
        b, c = round(m.b * UNIT), round(m.c * UNIT)
        table = np.array([[0, b], [-c, b - c]])
    else:
        table = np.array([[m.punishment, m.temptation], [m.sucker, m.reward]])
        table = np.round(table * UNIT).astype(int)
    return sum(table[mine, theirs] for mine, theirs in moves(tags, strategies, m))


def parents(tags, strategies, m):
    """{step: the probability that each cell's parent lies at that step}"""
    pi, others = payoffs(tags, strategies, m), neighbors(m)

    def times_beta(gap):
        return np.where(gap == 0, 0, m.beta * np.where(gap == 0, 1, gap / UNIT))

    if m.update == "fermi":
        copy = {s: special.expit(times_beta(seen(pi, s) - pi)) / len(others) for s in others}
        stay = sum(special.expit(times_beta(pi - seen(pi, s))) for s in others) / len(others)
        return copy | {(0, 0): stay}
    around = np.array([seen(pi, step) for step in [(0, 0), *others]])
    fitness = np.exp(times_beta(around - around.max(0)))
    return dict(zip([(0, 0), *others], fitness / fitness.sum(0), strict=True))


def next_cell(tags, strategies, m):
    """The probability of each next value, along a last axis of `4 * tag + strategy`."""
    mu_tag = 1 if m.treatment == "random" else m.mu if m.mu_tag is None else m.mu_tag
    mutants = np.array([name in m.strategies for name in NAMES]) / len(m.strategies)
    tag_law = (1 - mu_tag) * np.eye(m.num_tags) + mu_tag / m.num_tags
    strategy_law = (1 - m.mu) * np.eye(4) + m.mu * mutants
    child = np.kron(tag_law, strategy_law)
    return sum(
        chance[..., None] * child[seen(4 * tags + strategies, step)]
        for step, chance in parents(tags, strategies, m).items()
    )


def lattice(m, n, seed=0, batch=()):
    rng = np.random.default_rng(seed)
    # Few distinct tags, so that neighbours are often alike, and the highest among them.
    tags = rng.choice(sorted({0, m.num_tags // 2, m.num_tags - 1}), (*batch, n, n))
    return tags, rng.choice([NAMES.index(name) for name in m.strategies], (*batch, n, n))


def assert_binomial(counts, trials, chance):
    """No count lies in a tail that all of them together would reach with probability ALPHA."""
    chance = np.clip(chance, 0, 1)
    tail = np.minimum(
        stats.binom.cdf(counts, trials, chance), stats.binom.sf(counts - 1, trials, chance)
    )
    assert tail.min() > ALPHA / 2 / np.size(tail), f"a count has tail probability {tail.min():.1e}"


def assert_follows(samples, law):
    """`samples` (trial, ...) of outcomes have the probabilities `law` (..., outcome)."""
    trials, law = len(samples), law.reshape(-1, law.shape[-1])
    flat = samples.reshape(trials, -1) + law.shape[1] * np.arange(len(law))
    counts = np.bincount(flat.ravel(), minlength=law.size).reshape(law.shape)
    assert_binomial(counts, trials, law)
    # Pooled, for a small bias that many outcomes share.
    assert_binomial_sum(counts.sum(0), trials * law.sum(0), trials * (law * (1 - law)).sum(0))
    common = (trials * law > 20) & (law < 0.999)
    if common.sum() > 4:
        expected = trials * law[common]
        statistic = ((counts[common] - expected) ** 2 / expected).sum()
        assert stats.chi2.sf(statistic, common.sum()) > ALPHA


def assert_binomial_sum(total, mean, variance):
    large = variance > 400  # where the normal tail is a fair stand-in
    assert_normal((total - mean)[large] / np.sqrt(variance[large]))


def assert_normal(z):
    if np.size(z):
        assert np.abs(z).max() < stats.norm.isf(ALPHA / 2 / np.size(z))
