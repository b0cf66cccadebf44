"""Graphs that users hold in Python: networkx's, and adjacency matrices."""

import itertools
import sys
from typing import Any

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.edge_weights import Attributes, EdgeWeight, matrix_weights
from jaxtags.inputs.graph import MAX_DENSE_NODES, check_size
from jaxtags.inputs.listings import CHOOSE_DIRECTION, DIRECTED, UNDIRECTED, Listing, matrix_listing


def is_networkx(value: Any) -> bool:
    # Whoever holds such an object has imported its library.
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


def from_networkx(graph: Any, weight: EdgeWeight | None, direction: str | None) -> Listing:
    if graph.is_directed() and direction is None:
        raise SettingError(f"the graph is directed. {CHOOSE_DIRECTION}")
    check_size(len(graph), graph.number_of_edges())
    position = {node: index for index, node in enumerate(graph)}
    ends = map(position.__getitem__, itertools.chain.from_iterable(graph.edges()))
    pairs = np.fromiter(ends, np.int32).reshape(-1, 2)
    attributes = Attributes(weight)
    for edge, (_, _, data) in enumerate(graph.edges(data=True)):
        for key, value in data.items():
            attributes.add(edge, str(key), value)
    return Listing(
        [_plain(node) for node in graph],
        pairs,
        DIRECTED if graph.is_directed() else UNDIRECTED,
        weights=attributes.weights(len(pairs)),
        offered=str(attributes),
    )


def _plain(label: Any) -> Any:
    """(0, 1) for (np.int64(0), np.int64(1))."""
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    return label.item() if isinstance(label, np.integer | np.floating | np.str_) else label


def from_matrix(matrix: Any, weight: EdgeWeight | None) -> Listing:
    from scipy import sparse

    labels = None
    if not hasattr(matrix, "shape"):
        try:
            matrix = np.asarray(matrix)
        except ValueError:
            raise SettingError("the rows differ in length. Give a square matrix.") from None
    shape = tuple(matrix.shape)
    if len(shape) != 2 or shape[0] != shape[1]:
        fix = "from_pandas_edgelist(table)" if hasattr(matrix, "columns") else "Graph(list(pairs))"
        raise SettingError(
            f"an adjacency matrix is square, and this has shape {shape}. "
            f"For a list of edges, give networkx.{fix}."
        )
    check_size(shape[0], 0)
    if not sparse.issparse(matrix):
        if shape[0] > MAX_DENSE_NODES:
            raise SettingError(
                f"a dense matrix may have {MAX_DENSE_NODES:,} rows. Give a scipy.sparse one."
            )
        if hasattr(matrix, "columns"):
            matrix, labels = _labelled(matrix)
        matrix = _numbers(np.asarray(matrix))
    check_size(0, (matrix.nnz if sparse.issparse(matrix) else int(np.count_nonzero(matrix))) // 2)
    entries = sparse.coo_array(matrix, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    rows, columns, weights = entries.row, entries.col, _numbers(entries.data)
    if (bad := np.flatnonzero(~np.isfinite(weights))).size:
        at = bad[0]
        raise SettingError(
            f"the entry [{rows[at]}, {columns[at]}] is {weights[at]}. Write 0 for no edge."
        )
    return matrix_listing(
        labels or range(shape[0]),
        np.column_stack([rows, columns]),
        matrix_weights(weight, weights),
        where=lambda edge: f"row {rows[edge]}, column {columns[edge]}",
    )


def _numbers(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind in "biu" or array.dtype in (np.float32, np.float64):
        return array
    try:
        if array.dtype.kind not in "cUSMm":
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise SettingError("an adjacency matrix holds real numbers: 1 for an edge, and 0 for none.")


def _labelled(table: Any) -> tuple[Any, list[Any]]:
    """A DataFrame with its columns in the order of its rows, and the labels of both."""
    rows, columns = (
        [str(_plain(label)) for label in axis] for axis in (table.index, table.columns)
    )
    unlabelled = [str(index) for index in range(len(rows))]
    if sorted(rows) == sorted(columns):
        position = {label: index for index, label in enumerate(columns)}
        return table.iloc[:, [position[label] for label in rows]], rows
    if unlabelled in (rows, columns):
        return table, columns if rows == unlabelled else rows
    raise SettingError("the rows and the columns have different labels. Give both the same.")
