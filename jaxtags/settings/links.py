"""Weights, directions and a second graph: what a point has of them, and what they rule out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxtags.errors import refusal, show
from jaxtags.inputs import text_files
from jaxtags.inputs.graph import MAX_NODES, Graph, footprint
from jaxtags.inputs.networks import matched
from jaxtags.inputs.recent import Cache
from jaxtags.settings.declaration import ours
from jaxtags.settings.model_info import info_of

_MATCHED = Cache(footprint, 256 * text_files.MB)  # each point of a sweep asks


def learning_graph(point: Mapping[str, Any]) -> Graph | None:
    """The second graph, with the nodes of the population, in their order."""
    if (second := ours("learning_network", point)) is None:
        return None
    network = point["network"]
    if isinstance(network, Graph):
        key, labels = (second.digest, network.digest), lambda: network.labels
    else:
        cells = point["n"] ** 2 if network is None else point["nodes"]
        if cells > MAX_NODES:
            problem = f"a graph has at most {MAX_NODES:,} nodes, and the population has {cells:,}."
            raise refusal("learning_network", second, f"{problem} Use a smaller one.")
        key, labels = (second.digest, cells), lambda: np.arange(cells)
    return _MATCHED.get(key, lambda: matched(second, labels()))


def learning_radius(point: Mapping[str, Any]) -> int | None:
    """`learning_r` on the torus, unless it is the same as `r`."""
    radius = ours("learning_r", point)
    return radius if point["network"] is None and radius != point["r"] else None


def unusual(point: Mapping[str, Any]) -> list[str]:
    """The settings by which a point differs from one undirected graph with equal weights."""
    network = point["network"]
    found = {
        "edge_weight": isinstance(network, Graph) and network.weights is not None,
        "edge_direction": isinstance(network, Graph) and network.directed,
        "learning_network": ours("learning_network", point) is not None,
        "learning_r": learning_radius(point) is not None,
    }
    return [name for name, holds in found.items() if holds]


def check_links(point: Mapping[str, Any]) -> None:
    """Refuses a second range or graph that does not fit, and rules that cannot follow them."""
    if (radius := ours("learning_r", point)) is not None:
        _check_radius(radius, point)
    learning_graph(point)
    names = unusual(point)
    if names and point["update"] == "ecological":
        problem = (
            "there a child takes an empty cell beside its parent, on one graph without weights or "
            f"directions. Use another update, or drop {' and '.join(names)}."
        )
        raise refusal("update", point["update"], problem)
    model = point.get("model")
    for name in ("edge_weight", "edge_direction"):
        if name in names and info_of(model).overrides("group_game"):
            fix = "Drop edge_weight" if name == "edge_weight" else "Use edge_direction=both"
            problem = (
                f"model={model} has a group_game, and a group is an agent with all its neighbours, "
                f"as equals. That needs a network without weights or directions, unlike "
                f"{show(point['network'])}. {fix}, or write the game for pairs."
            )
            raise refusal(name, point[name], problem)


def _check_radius(radius: int, point: Mapping[str, Any]) -> None:
    if point["network"] is not None:
        problem = "a network has no range. Give the graph of parents as learning_network."
        raise refusal("learning_r", radius, problem)
    if ours("learning_network", point) is not None:
        problem = "learning_network also says where parents come from. Drop one of the two."
        raise refusal("learning_r", radius, problem)
    if point["n"] < 2 * radius + 1:
        problem = f"with n={point['n']} that neighbourhood would overlap itself."
        raise refusal("learning_r", radius, f"{problem} Use n={2 * radius + 1} or more.")
