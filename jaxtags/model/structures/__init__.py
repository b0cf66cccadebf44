"""Who is next to whom. Games, rules and schedules ask a structure, and assume no shape."""

from jaxtags.model.params import Params
from jaxtags.model.structures.network import network_of
from jaxtags.model.structures.protocol import Structure
from jaxtags.model.structures.torus import Torus

__all__ = ["Structure", "structure_of"]


def structure_of(params: Params) -> Structure:
    graph = params.graph
    return Torus(params.n, params.r, params.neighborhood) if graph is None else network_of(graph)
