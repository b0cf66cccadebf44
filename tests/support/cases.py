"""Settings that several tests use."""

from jaxtags import Params

MATRIX = {"game": "matrix", "reward": 1, "sucker": -0.5, "temptation": 1.4, "punishment": 0}
ONE_TAG = {"num_tags": 1, "schedule": "asynchronous", "b": 6, "beta": 0.1}
RING = Params(network="ring", nodes=10, degree=2, update="death_birth", **ONE_TAG)
