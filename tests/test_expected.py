"""Long-run behaviour against independent numbers.

The paper's model: stationary shares from a separate scalar C program in double precision, good to
±0.01. Classic games: published cooperator shares, as measured on a torus.
"""

import numpy as np
import pytest

import jaxtags

pytestmark = pytest.mark.law

INHERITED, TWO = {"treatment": "inherited"}, {"strategies": ["heterophile", "homophile"]}
VON_NEUMANN = {"neighborhood": "von_neumann"}
SHARES = [
    (INHERITED, [0.218, 0.118, 0.634, 0.031]),
    ({"initial": "defector"}, [0.494, 0.367, 0.091, 0.048]),
    ({"b": 2}, [0.977, 0.008, 0.008, 0.008]),
    ({"b": 8}, [0.163, 0.170, 0.108, 0.560]),
    (INHERITED | {"b": 8}, [0.105, 0.084, 0.766, 0.045]),
    (VON_NEUMANN, [0.959, 0.016, 0.017, 0.008]),
    (INHERITED | VON_NEUMANN, [0.263, 0.118, 0.585, 0.035]),
    (INHERITED | {"r": 2}, [0.414, 0.179, 0.389, 0.019]),
    (TWO, [0, 0.755, 0.245, 0]),
    (INHERITED | TWO, [0, 0.240, 0.760, 0]),
]
HETEROPHILES = [
    ({"beta": 0.5}, 0.009),
    ({"beta": 5}, 0.210),
    ({"mu": 0.001}, 0.038),
    ({"mu": 0.1}, 0.051),
    ({"beta": 0.5, "b": 5.2}, 0.358),
    ({"beta": 1.5, "b": 4.0}, 0.385),
    ({"beta": 3, "b": 3.6}, 0.341),
]


def stationary(settings, generations=4000, replicates=24, **run):
    """Each strategy's share, and how far from a number good to ±0.01 it may lie."""
    results = jaxtags.sweep(jaxtags.Params(**settings), {}, generations, replicates, **run)
    each = results["share"].sel(generation=slice(generations // 2, None)).mean("generation").values
    return each.mean(0), 0.01 + 4 * each.std(0, ddof=1) / np.sqrt(replicates)


@pytest.mark.parametrize(
    ("kernel", "generations"),
    [("fast", 20_000), pytest.param("reference", 400, marks=pytest.mark.slow)],
)
def test_base_case(kernel, generations):
    shares, margin = stationary({}, generations, kernel=kernel)
    np.testing.assert_array_less(np.abs(shares - [0.494, 0.368, 0.091, 0.047]), margin)


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "wanted"), SHARES, ids=str)
def test_shares(settings, wanted):
    shares, margin = stationary(settings)
    np.testing.assert_array_less(np.abs(shares - wanted), margin)


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "wanted"), HETEROPHILES, ids=str)
def test_heterophiles(settings, wanted):
    shares, margin = stationary(settings)
    assert abs(shares[1] - wanted) < margin[1]


CLASSIC = {"num_tags": 1, "strategies": ["defector", "cooperator"], "mu": 0, "game": "matrix"}
CLASSIC |= {"reward": 1, "sucker": 0, "punishment": 0}


@pytest.mark.parametrize(
    ("self_play", "temptation", "wanted"), [(True, 1.9, 0.316), (False, 1.62, 0.299)]
)
def test_nowak_and_may(self_play, temptation, wanted):
    settings = {"n": 200, "beta": np.inf, "initial": {"defector": 1, "cooperator": 9}}
    settings |= CLASSIC | {"self_play": self_play, "temptation": temptation}
    shares, margin = stationary(settings, 600, 4)
    assert abs(shares[3] - wanted) < margin[3]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("temptation", "wanted"), [(1.01, 0.517), (1.02, 0.395), (1.03, 0.239), (1.06, 0)]
)
def test_asynchronous_fermi(temptation, wanted):
    settings = VON_NEUMANN | {"n": 100, "beta": 10, "update": "fermi", "schedule": "asynchronous"}
    shares, margin = stationary(CLASSIC | settings | {"temptation": temptation}, 3000, 8)
    print(temptation, shares[3], margin[3])
    assert abs(shares[3] - wanted) < margin[3]
