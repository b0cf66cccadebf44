"""From the edges that a user gave to a `Graph`.

Every reader makes a `Listing`, which holds the rows as they are. `build_graph` alone applies the
rules for weights, directions, repeats and self-loops, and says what it did.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxtags.errors import SettingError, counted
from jaxtags.inputs.edge_weights import DROPPED, LARGEST, NO_WEIGHTS, ROWS, EdgeWeight, Weights
from jaxtags.inputs.graph import Graph, check_size
from jaxtags.inputs.text_files import quoted

# What a file says of a row's direction. A plain list says nothing.
UNSTATED, DIRECTED, UNDIRECTED = 0, 1, 2

DIRECTIONS = {
    "out": "an agent's neighbours are those that it points to.",
    "in": "an agent's neighbours are those who point to it.",
    "both": "each edge counts both ways.",
}
CHOOSE_DIRECTION = (
    "Give edge_direction=out if an agent's neighbours are those that it points to, or "
    "edge_direction=in if they are those who point to it. To make it undirected, give "
    "edge_direction=both."
)
# Two weights this close are one, which was rounded or summed in two ways.
_SAME = 1e-6


@dataclass
class Listing:
    """The nodes of a file or an object, and a row for each time that it lists an edge.

    Attributes:
        ids: What the rows call the nodes.
        pairs: The positions of each row's source and target.
        kinds: `UNSTATED`, `DIRECTED` or `UNDIRECTED`, for all rows or for each.
        evidence: What in the file says that it is directed.
        weights: Those that `edge_weight` asks for, or else any that are about to be dropped.
        offered: A sentence on the columns or attributes that `edge_weight` could name. It begins
            with "It".
        where: Finds a row in the file, as "row 7" or "line 12".
        is_matrix: Whether the rows are the entries of a matrix, and so list each edge twice.
        names: Other names of the nodes, by kind, which are preferred to the ids.
        boxes: The positions of nodes that are drawn around others.
        assumed: Notes on how the file was read.
        doubts: Warnings.
    """

    ids: Sequence[Any]
    pairs: np.ndarray
    kinds: ArrayLike = UNSTATED
    evidence: str = ""
    weights: Weights | None = None
    offered: str = "Its format holds no weights."
    where: Callable[[int], str] | None = None
    is_matrix: bool = False
    names: dict[str, list[Any]] = field(default_factory=dict)
    boxes: Sequence[int] = ()
    assumed: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def matrix_listing(
    ids: Sequence[Any], pairs: np.ndarray, weights: Weights | None, **more: Any
) -> Listing:
    """The listing of a square matrix, from the entries that are not 0."""
    listing = Listing(
        ids, pairs, DIRECTED, "the matrix is not symmetric", weights, "It is a matrix."
    )
    return replace(listing, is_matrix=True, **more)


def flattened(evidence: str) -> str:
    """The warning for a file that holds several graphs in one, by time or by kind of edge."""
    return f"{evidence}, but all were read as one graph. To run on a part, save that part alone."


def build_graph(
    listing: Listing, name: str | None, weight: EdgeWeight | None, direction: str | None
) -> Graph:
    """The graph that `edge_weight` and `edge_direction` make of a listing, with notes on how."""
    listing = _named(_without_boxes(listing))
    nodes, notes, doubts = len(listing.ids), [*listing.assumed], [*listing.doubts]
    check_size(nodes, 0)
    if nodes < 2:
        raise SettingError(f"the graph has {counted(nodes, 'node')}. Give one with at least 2.")
    pairs = listing.pairs
    kinds = np.broadcast_to(np.asarray(listing.kinds, np.int8), len(pairs))
    values = _values(listing, weight, notes, doubts)

    keep = pairs[:, 0] != pairs[:, 1]
    if loops := int(np.sum(~keep)):
        doubts.append(f"dropped {counted(loops, 'self-loop')}.")
    if values is not None and (zeros := int(np.sum(keep & (values == 0)))):
        notes.append(f"left out {counted(zeros, 'row')} of weight 0.")
        keep &= values != 0
    if not keep.all():
        pairs, kinds, values = pairs[keep], kinds[keep], None if values is None else values[keep]

    if direction is None:
        _check_undirected(listing, pairs, kinds, notes, doubts)
    else:
        notes.append(DIRECTIONS[direction])
    directed = direction in ("out", "in")
    undirected = kinds == UNDIRECTED
    if values is not None and weight != ROWS:
        values = _counted_once(pairs, values, undirected, directed, notes)
    if directed and undirected.any():
        notes.append("each edge that the file calls undirected points both ways.")
        pairs = np.concatenate([pairs, pairs[undirected, ::-1]])
        values = None if values is None else np.concatenate([values, values[undirected]])
    if direction == "in":
        pairs = pairs[:, ::-1]

    graph = Graph.of(nodes, pairs, listing.ids, name, weights=values, directed=directed)
    _check_total(graph)
    for doubt in doubts:
        warnings.warn(f"{graph}: {doubt}", stacklevel=2)
    return graph.noting(*notes, _summary(graph, 0 if listing.is_matrix else len(pairs)))


def _without_boxes(listing: Listing) -> Listing:
    """Drawing programs save a box around some nodes as one more node. It is no agent."""
    empty = np.setdiff1d(listing.boxes, listing.pairs) if listing.boxes else ()
    if not len(empty):
        return listing
    kept = np.setdiff1d(np.arange(len(listing.ids)), empty)
    doubt = f"left out {counted(len(empty), 'group')} without edges, drawn around other nodes."
    return replace(
        listing,
        ids=[listing.ids[i] for i in kept],
        names={key: [names[i] for i in kept] for key, names in listing.names.items()},
        pairs=np.searchsorted(kept, listing.pairs),
        doubts=[*listing.doubts, doubt],
    )


def _named(listing: Listing) -> Listing:
    """Replaces the nodes' ids by the first kind of names in which no two nodes are alike."""
    for key, names in listing.names.items():
        given = [str(name) for name in names if name not in (None, "")]
        for labels in ([name.strip() for name in given], given):  # programs pad names with spaces
            if len(set(labels) - {""}) == len(listing.ids):
                return replace(listing, ids=labels)
        if given:
            note = f"not every node has a {key} of its own, so ids stand in for them."
            return replace(listing, assumed=[*listing.assumed, note])
    return listing


def _ends(listing: Listing, pair: np.ndarray) -> tuple[str, str]:
    return quoted(str(listing.ids[pair[0]])), quoted(str(listing.ids[pair[1]]))


def _values(
    listing: Listing, weight: EdgeWeight | None, notes: list[str], doubts: list[str]
) -> np.ndarray | None:
    """The weight of each row, or None if the graph is to have no weights."""
    weights = listing.weights
    if weight == ROWS:
        notes.append("an edge weighs as much as there are rows that list it.")
        return np.ones(len(listing.pairs))
    if weights and weights.chosen:
        if flaw := weights.flaw():
            row, problem = flaw
            source, target = _ends(listing, listing.pairs[row])
            where = f"in {listing.where(row)}, " if listing.where else ""
            raise SettingError(f"{where}the edge from {source} to {target} {problem}")
        notes.append(f"took the weights from {weights.source}.")
        return weights.values
    if weight is not None:
        other = f" edge_weight={weights.key} would take {weights.source}." if weights else ""
        notes.append(f"{NO_WEIGHTS} {listing.offered}{other}")
    if weights and (dropped := _dropped(listing, weights)):
        # With a `weight`, `check_weighted` either refuses it or warns of this note.
        (doubts if weight is None else notes).append(dropped)
    return None


def _dropped(listing: Listing, weights: Weights) -> str | None:
    """What is lost without these weights, if anything."""
    pairs, values = listing.pairs, weights.values
    if listing.is_matrix:
        values = np.where(pairs[:, 0] == pairs[:, 1], 1, values)
    if np.all(values == 1):
        return None
    odd = [
        f"{counted(len(np.unique(np.sort(pairs[rows]), axis=0)), 'edge')} of {kind}"
        for kind, rows in (("weight 0", values == 0), ("negative weight", values < 0))
        if rows.any()
    ]
    also = f" That includes {' and '.join(odd)}." if odd else ""
    return f"{DROPPED}{also} To use them, give edge_weight={weights.key}."


def one_way(pairs: np.ndarray) -> np.ndarray:
    """Whether each pair of positions lacks its reverse."""
    base = int(pairs.max(initial=0)) + 1
    return ~np.isin(pairs @ np.array([1, base]), pairs @ np.array([base, 1]))


def _uneven(pairs: np.ndarray, values: np.ndarray, slack: float = 0) -> np.ndarray:
    """For each row, whether its edge has another total weight one way than the other."""
    ends = np.sort(pairs).astype(np.int64)
    _, edge = np.unique(ends[:, 0] << 32 | ends[:, 1], return_inverse=True)
    forward = pairs[:, 0] < pairs[:, 1]
    there, back = (np.bincount(edge, np.where(way, values, 0)) for way in (forward, ~forward))
    return np.asarray(~np.isclose(there, back, rtol=_SAME, atol=slack))[edge]


def _check_undirected(
    listing: Listing, pairs: np.ndarray, kinds: np.ndarray, notes: list[str], doubts: list[str]
) -> None:
    """Without `edge_direction`, directed edges are read only if each has its reverse."""
    if not np.any(kinds == DIRECTED):
        if listing.evidence and one_way(pairs).any():
            problem = f"{listing.evidence}, but each edge counts both ways here."
            doubts.append(f"{problem} {CHOOSE_DIRECTION}")
        return
    arcs = np.concatenate([pairs, pairs[kinds != DIRECTED, ::-1]])
    if (lone := one_way(arcs)).any():
        source, target = _ends(listing, arcs[lone.argmax()])
        problem = f"{listing.evidence}, and {source} to {target} has no edge back."
        raise SettingError(f"the graph is directed: {problem} {CHOOSE_DIRECTION}")
    if not listing.is_matrix:
        notes.append("every directed edge is listed both ways, so the graph is undirected.")
    elif listing.weights:
        values, pairs = listing.weights.values, listing.pairs
        # Where the weights are dropped, a difference that is tiny beside the largest is no matter.
        slack = 0 if listing.weights.chosen else _SAME * min(np.abs(values).max(), LARGEST)
        if (uneven := _uneven(pairs, values, slack) & (pairs[:, 0] != pairs[:, 1])).any():
            one, other = _ends(listing, pairs[uneven.argmax()])
            problem = f"{one} and {other} have another weight each way."
            raise SettingError(f"the graph is directed: {problem} {CHOOSE_DIRECTION}")


def _counted_once(
    pairs: np.ndarray, values: np.ndarray, undirected: np.ndarray, directed: bool, notes: list[str]
) -> np.ndarray:
    """Halve the rows of a graph that is listed twice, so that they add up to its weights.

    In such a listing each edge has the same weight both ways. Rows that are called undirected
    have that by themselves, so they are halved only if they too stand there both ways round.
    """
    others = ~undirected
    if _uneven(pairs[others], values[others]).any():
        if not directed and not one_way(pairs).all():
            notes.append("added up the two directions of each edge.")
        return values
    twice = np.zeros_like(others) if directed else others
    if not _uneven(pairs[undirected], values[undirected]).any():
        twice = twice | undirected
    if twice.any():
        notes.append("each edge is listed both ways with the same weight, so it counts once.")
    return np.where(twice, values / 2, values)


def _check_total(graph: Graph) -> None:
    if graph.weights is not None and graph.weights.sum() > LARGEST:
        raise SettingError(
            f"the weights add up to {graph.weights.sum():.1e}, and the simulation holds at most "
            f"{LARGEST:.1e}. Rescale them."
        )


def _summary(graph: Graph, rows: int) -> str:
    edges = counted(len(graph.edges), "directed edge" if graph.directed else "edge")
    read = f"read {counted(graph.nodes, 'node')} and {edges}"
    if (repeats := rows - len(graph.edges)) > 0:
        read += f", after merging {counted(repeats, 'repeat')}"
    if graph.weights is not None and len(graph.weights):
        read += f", with weights from {graph.weights.min():g} to {graph.weights.max():g}"
    if isolated := int(np.count_nonzero(graph.degrees == 0)):
        read += f"; {counted(isolated, 'node')} without neighbours"
    return read + "."
