"""Who is next to whom. Games, rules and schedules ask a structure, and assume no shape."""

from jaxtags.model.params import Params, as_dict
from jaxtags.model.structures.network import Network, network_of
from jaxtags.model.structures.protocol import Structure
from jaxtags.model.structures.torus import Torus
from jaxtags.model.structures.two_graphs import TwoGraphs
from jaxtags.settings.point import Point

__all__ = ["Structure", "graphs_of", "structure_of"]


def graphs_of(params: Params) -> tuple[Torus | Network, Torus | Network]:
    """Where games are played, and where parents come from. Without a second graph they are one."""
    point = Point(as_dict(params))
    graph, second = point.graph, point.learning_graph
    games = Torus(point.n, point.r, point.neighborhood) if graph is None else network_of(graph)
    if point.learning_radius is not None:
        return games, Torus(point.n, point.learning_radius, point.neighborhood)
    return games, games if second is None else network_of(second)


def structure_of(params: Params) -> Structure:
    """Its sums are over the partners in games, and its blocks hold the candidate parents."""
    games, learning = graphs_of(params)
    return games if Point(as_dict(params)).has_plain_links else TwoGraphs(games, learning)
