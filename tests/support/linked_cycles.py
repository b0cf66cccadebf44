"""Ten nodes with weights, directions or a second graph, and what is known of invasions there.

The numbers come from an independent program that solves the Markov chain in double precision, for
one cooperator among defectors. It took the ratio from the chain's slopes at beta=0.
"""

import networkx as nx

GAME = {"num_tags": 1, "b": 4, "beta": 0.5, "accounting": "averaged", "schedule": "asynchronous"}
RULES = ("softmax", "fermi", "death_birth", "birth_death")

_ALTERNATING = nx.Graph((i, (i + 1) % 10, {"weight": (1, 4)[i % 2]}) for i in range(10))
_ARROWS = nx.DiGraph([*((i, (i + 1) % 10) for i in range(10)), *((i, i + 3) for i in range(5))])
LINKS = {
    "weighted": {"network": _ALTERNATING, "edge_weight": True},
    "two graphs": {
        "network": nx.cycle_graph(10),
        "learning_network": nx.circulant_graph(10, [1, 2]),
    },
    "directed": {"network": _ARROWS, "edge_direction": "out"},
}
PROBABILITIES = {  # under each of RULES, to five decimals
    "weighted": (0.12888, 0.00098, 0.32439, 0.00101),
    "two graphs": (0.00823, 0.00172, 0.02326, 0.00306),
    "directed": (0.00167, 0.00136, 0.07600, 0.20923),
}
RATIOS = {"weighted": 5 / 3, "two graphs": 16}
