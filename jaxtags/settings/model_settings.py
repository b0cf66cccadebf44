"""The model's parameters, each declared once."""

import math
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from jaxtags.errors import refusal, show
from jaxtags.inputs.families import FAMILIES
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.networks import (
    read_columns,
    read_edge_direction,
    read_edge_weight,
    read_network,
)
from jaxtags.inputs.stored import Stored
from jaxtags.inputs.strategies import STRATEGIES, read_initial, read_invaders, read_strategies
from jaxtags.inputs.values import flag, is_unset, number, whole
from jaxtags.settings.declaration import Setting, When, declare, one_of, optional, ours, where
from jaxtags.settings.model_files import read_model

MATRIX = ("reward", "sucker", "temptation", "punishment")
MAX_SIDE = 40_000  # cells are counted in an int32
BY_FITNESS = ("softmax", "fermi", "death_birth", "birth_death")
UPDATES = (*BY_FITNESS, "proportional", "ecological")


def _payoff(name: str, value: Any) -> float:
    result = number(name, value, -1e30, 1e30)
    if 0 < abs(result) < 1e-30:
        raise refusal(name, value, "too small for float32. Scale payoffs up and beta down.")
    return result


def _probability(name: str, value: Any) -> float:
    result = number(name, value, 0, 1)
    if 0 < result < 1e-8:
        actual = round(result * 2**32) / 2**32
        message = f"{name}={result:g} acts as {actual:.3g}: chances have a resolution of 2^-32."
        warnings.warn(message, stacklevel=2)
    return result


def _count(low: int, high: int) -> Any:
    return partial(whole, low=low, high=high)


def _real(low: float, high: float) -> Any:
    return partial(number, low=low, high=high)


def read_learning_network(name: str, value: Any, **how: Any) -> Graph | None:
    """As `read_network`, with the same options, but only a graph that the user gives will do."""
    graph = read_network(name, value, **how)
    if isinstance(graph, Graph) or is_unset(value):
        return graph if isinstance(graph, Graph) else None
    raise refusal(name, value, "it is not generated. Give a file, a networkx graph or a matrix.")


def given_graphs(point: Mapping[str, Any]) -> list[Any]:
    """Those of a point's two graphs that came from the user, or their labels."""
    both = (point["network"], ours("learning_network", point))
    return [graph for graph in both if graph not in (None, *FAMILIES)]


def _has_weights(point: Mapping[str, Any]) -> bool:
    """Whether a given graph has weights. One that is known only by its label is assumed to."""
    return any(not isinstance(g, Graph) or g.weights is not None for g in given_graphs(point))


ON_TORUS = When(lambda point: point["network"] is None, "network=null, the torus")
DRAWN = When(lambda point: point.get("state") is None, "state=null, which draws generation 0")
INVADED = When(lambda point: bool(point["invaders"]) and DRAWN.holds(point), "invaders={...}")
SCHEDULED = When(lambda point: point["update"] != "ecological", "an update other than ecological")
ECOLOGICAL, DONATION = where("update", "ecological"), where("game", "donation")
FROM_FILE = When(
    lambda point: point["columns"] is None or bool(given_graphs(point)),
    "network=FILE or learning_network=FILE",
)
GIVEN = When(lambda point: bool(given_graphs(point)), "network=FILE or learning_network=FILE")
WEIGHTED = When(_has_weights, "a network or a learning_network that has such weights")
RANDOM_GRAPHS = ("small_world", "scale_free", "random_regular", "erdos_renyi")

_Released = partial(Setting, since=1)


def _entry(name: str, help: str) -> Setting:
    return _Released(name, None, optional(_payoff), help, where("game", "matrix"), numeric=True)


# fmt: off
SETTINGS = declare(
    _Released("treatment", "random", one_of("random", "inherited"),
              "tags are random, or inherited from the parent"),
    _Released("n", 50, _count(1, MAX_SIDE),
              "side of the torus, 2r+1 to 40,000", ON_TORUS),
    _Released("r", 1, _count(1, 50),
              "range of the neighbourhood, 1 to 50", ON_TORUS),
    _Released("neighborhood", "moore", one_of("moore", "von_neumann", "hexagonal"),
              "moore, von_neumann or hexagonal: 8, 4 or 6 neighbours at r=1", ON_TORUS),
    _Released("num_tags", 2, _count(1, 256),
              "the paper's T, 1 to 256"),
    _Released("b", 4.2, _payoff,
              "benefit to whoever is helped", DONATION, numeric=True),
    _Released("c", 1.0, _payoff,
              "cost to whoever helps", DONATION, numeric=True),
    _Released("beta", 1.0, _real(0, math.inf),
              "strength of selection, 0 to inf", where("update", *BY_FITNESS), numeric=True),
    _Released("mu", 0.03, _probability,
              "mutation probability of strategies, and of inherited tags", numeric=True),
    _Released("mu_tag", None, optional(_probability),
              "mutation probability of inherited tags, if it differs from mu",
              where("treatment", "inherited"), numeric=True),
    _Released("strategies", STRATEGIES, read_strategies,
              "those that exist, at the start and among mutants"),
    _Released("initial", "uniform", read_initial,
              "uniform, one strategy, empty, or weights such as {defector:1,cooperator:9}", DRAWN),
    _Released("game", "donation", one_of("donation", "matrix"),
              "donation, from b and c; or matrix, from the next four"),
    _entry("reward", "payoff when both cooperate"),
    _entry("sucker", "payoff for cooperating with a defector"),
    _entry("temptation", "payoff for defecting against a cooperator"),
    _entry("punishment", "payoff when both defect"),
    _Released("self_play", False, flag,
              "an agent also plays itself, as an opponent with the same tag"),
    _Released("update", "softmax", one_of(*UPDATES),
              ", ".join(UPDATES)),
    _Released("schedule", "synchronous", one_of("synchronous", "asynchronous"),
              "synchronous, or asynchronous: one cell at a time", SCHEDULED),
    Setting("accounting", "summed", one_of("summed", "averaged"),
            "payoffs are summed, or averaged over an agent's games"),
    Setting("mutation", "uniform", one_of("uniform", "flip"),
            "uniform: a mutant is drawn anew; or flip: each move flips on its own"),
    Setting("invaders", None, read_invaders,
            "exact numbers of cells in generation 0, such as {cooperator:1}", DRAWN),
    Setting("placement", "random", one_of("random", "center"),
            "of invaders: random, or center on the torus", INVADED),
    Setting("network", None, optional(read_network),
            f"in place of the torus: a file, or {', '.join(FAMILIES)}"),
    Setting("nodes", 2500, _count(1, 2**31 - 1),
            "of a generated graph", where("network", *FAMILIES)),
    Setting("degree", 8, _count(0, 2**31 - 1),
            "its mean degree", where("network", "ring", *RANDOM_GRAPHS)),
    Setting("rewiring", 0.1, _real(0, 1),
            "the chance that an edge of the ring is moved", where("network", "small_world")),
    Setting("graph_seed", 0, _count(0, 2**32 - 1),
            "picks the graph, which all replicates share", where("network", *RANDOM_GRAPHS)),
    Setting("birth", 0.12, _real(0, 1),
            "an agent's chance of a child, before its payoff is added", ECOLOGICAL, numeric=True),
    Setting("death", 0.1, _probability,
            "an agent's chance to die in a generation", ECOLOGICAL, numeric=True),
    Setting("immigration", 1.0, _real(0, 2**24),
            "newcomers in a generation; a fraction is a chance", ECOLOGICAL, numeric=True),
    Setting("columns", None, read_columns,
            "the two columns of an edge list that hold the nodes, as [2,3] or [ego,alter]",
            FROM_FILE, since=3, one_value=True),
    Setting("edge_weight", None, read_edge_weight,
            "the column or attribute with the weights; true: the file's own; rows: count the rows",
            WEIGHTED, since=4, one_value=True),
    Setting("edge_direction", None, read_edge_direction,
            "an agent's neighbours are: out, those it points to; in, those who point to it; both",
            GIVEN, since=4, one_value=True),
    Setting("learning_network", None, read_learning_network,
            "a second graph on the same nodes, from which parents come", since=4),
    Setting("learning_r", None, optional(_count(1, 50)),
            "the range from which parents come, if it differs from r", ON_TORUS, since=4),
    Setting("model", None, read_model,
            "a model of your own: file.py, file.py:Class, or a name from the gallery",
            since=3, one_value=True),
)
# fmt: on

DEFAULTS = {name: setting.default for name, setting in SETTINGS.items()}
READERS = {name: setting.read for name, setting in SETTINGS.items()}
NUMERIC = tuple(name for name, setting in SETTINGS.items() if setting.numeric)
LIFE_CYCLE = ("birth", "death", "immigration")
GRAPH = ("network", "nodes", "degree", "rewiring", "graph_seed")
NETWORKS = ("network", "learning_network")  # they may name a file...
READING = ("columns", "edge_weight", "edge_direction")  # ...and these say how it is read
LINKS = ("edge_weight", "edge_direction", "learning_network", "learning_r")
# These came after users' models did, so a model may have its own field of such a name.
LATER = tuple(name for name, setting in SETTINGS.items() if setting.is_later)


def label(value: Any) -> Any:
    """Short text for a set or a mix of strategies, or a user's file; any other value as it is."""
    if isinstance(value, Stored):
        return value.name
    if isinstance(value, Mapping):
        return "+".join(f"{name}:{show(weight)}" for name, weight in value.items())
    if isinstance(value, tuple):
        return "all" if value == STRATEGIES else "+".join(map(str, value)) or "none"
    return value
