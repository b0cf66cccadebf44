"""A seed keeps its bits. Each digest was taken from the release that first had its settings."""

import hashlib

import jax
import numpy as np
import pytest

from jaxtags import Params, simulate, sweep

EVENTS, INHERITED = {"schedule": "asynchronous"}, {"treatment": "inherited"}
FERMI, DEATH_BIRTH = {"update": "fermi"}, {"update": "death_birth"}
MATRIX = {"game": "matrix", "reward": 1, "sucker": 0.4, "temptation": 1.6, "punishment": -0.2}
THREE = {"num_tags": 3, "strategies": ["defector", "homophile", "cooperator"]}
WIDE = MATRIX | INHERITED | {"r": 3, "self_play": True, "num_tags": 100}
LIFE = {"update": "ecological", "b": 0.03, "c": 0.01, "initial": "empty", "mutation": "flip"}
TORUS, FOUR = {"n": 12}, {"n": 12, "neighborhood": "von_neumann"}
# Not a random graph, which another networkx might generate otherwise: a path with two hubs.
HUBS = np.eye(40, k=1, dtype=int)
HUBS[0, 2::2] = HUBS[1, 3::5] = 1
NETWORK = {"network": HUBS + HUBS.T}
GOODS, TAGS = {"model": "public_goods"}, {"model": "tags"}

# The name, the settings, how they are run, and the digest.
QUICK = [
    ("events", TORUS | EVENTS, "fast", "f46ee97c4c"),
    ("strong selection", TORUS | EVENTS | INHERITED | {"beta": 50}, "fast", "957618d921"),
    ("ties", TORUS | EVENTS | {"beta": np.inf, "b": 0.3, "c": 0.1}, "fast", "4c047d52bc"),
    ("model, events", GOODS | FOUR | EVENTS | FERMI, "fast", "154822d9a7"),
]
SLOW = [
    ("fermi", TORUS | EVENTS | THREE | FERMI | {"beta": 0.3}, "fast", "f9aaebaf0a"),
    ("wide events", TORUS | EVENTS | WIDE | {"beta": 0.3}, "fast", "0aed96c32e"),
    ("torus", TORUS | INHERITED | {"beta": 50}, "fast", "d15c83e143"),
    ("torus, fermi", TORUS | THREE | FERMI, "fast", "bb945f4a61"),
    ("wide torus", TORUS | WIDE, "fast", "9ce168de49"),
    ("sheets", TORUS, "rows", "8ddc098d5b"),
    ("rows of events", NETWORK | EVENTS | FERMI, "rows", "5c99ef69d6"),
    ("network", NETWORK | {"accounting": "averaged"}, "fast", "15819095a2"),
    (
        "network, events",
        NETWORK | EVENTS | MATRIX | {"update": "proportional"},
        "fast",
        "7c7cfa7dc6",
    ),
    ("birth_death", NETWORK | EVENTS | {"update": "birth_death"}, "fast", "a1510a4d83"),
    ("life cycle", TORUS | LIFE, "fast", "6923569fbb"),
    ("step", TORUS, "reference", "47fab161bb"),
    ("step, network, events", NETWORK | EVENTS | FERMI, "reference", "7fefe01f9f"),
    ("step, birth_death", NETWORK | EVENTS | {"update": "birth_death"}, "reference", "719b9b5ebc"),
    ("model", TAGS | FOUR, "fast", "51e49eee5b"),
    ("model, groups", GOODS | FOUR | DEATH_BIRTH, "fast", "c6e9c85461"),
    ("model, network", GOODS | NETWORK | FERMI, "fast", "6b2abff8c8"),
    ("model, network, rows", TAGS | NETWORK | EVENTS | DEATH_BIRTH, "rows", "a83a7ae092"),
    ("model's step", GOODS | NETWORK, "reference", "a11df7e528"),
    ("model's step, events", TAGS | FOUR | EVENTS | FERMI, "reference", "394ab9f5bb"),
]


def digest_of(settings, how):
    params = Params(**settings)
    if how == "rows":  # points of one sweep share their random numbers, in kernels of their own
        arrays = [sweep(params, {"b": np.linspace(2, 9, 16)}, 200, 4, seed=3)["share"]]
    else:
        run = simulate(jax.random.key(3), params, 200, 4, kernel=how)
        arrays = [*jax.tree.leaves(run.final), run.shares]
    return hashlib.sha256(b"".join(np.asarray(x).tobytes() for x in arrays)).hexdigest()[:10]


@pytest.mark.parametrize(
    ("settings", "how", "digest"),
    [pytest.param(*case, id=name) for name, *case in QUICK]
    + [pytest.param(*case, id=name, marks=pytest.mark.slow) for name, *case in SLOW],
)
def test_a_seed_keeps_its_bits(settings, how, digest):
    assert digest_of(settings, how) == digest
