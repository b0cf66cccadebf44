"""Matrix Market files.

SciPy's reader is not used: it refuses +1.0, and takes 0.5 for 0 in a file that says `integer`.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from jaxtags.errors import SettingError, counted
from jaxtags.inputs.delimited import is_number, lines_of
from jaxtags.inputs.edge_weights import EdgeWeight, matrix_weights
from jaxtags.inputs.graph import MAX_DENSE_NODES, check_size
from jaxtags.inputs.listings import DIRECTED, UNDIRECTED, Listing, matrix_listing
from jaxtags.inputs.text_files import quoted

_INVALID = "this is not valid Matrix Market"


def read_matrix_market(text: str, weight: EdgeWeight | None) -> Listing:
    """The entries of a square matrix. Its nodes are numbered from 1, as in the file."""
    # Network Repository writes the first line with one %.
    banner, _, body = text.strip().partition("\n")
    kind = banner.lower().split()[1:]
    if {"complex", "hermitian", "skew-symmetric"} & set(kind):
        raise SettingError("an adjacency matrix is real and symmetric. Give such a matrix.")
    sizes = re.search(r"(?m)^[ \t]*[^%\s].*", body)
    if not sizes or not re.fullmatch(r"\s*\d{1,18}(\s+\d{1,18}){1,2}\s*", sizes[0]):
        raise SettingError("it lacks the line with the numbers of rows, columns and entries.")
    rows, columns, *listed = map(int, sizes[0].split())
    check_size(max(rows, columns), sum(listed) // (1 if "symmetric" in kind else 2))
    if rows != columns:
        raise SettingError(
            f"the matrix has {rows:,} rows and {columns:,} columns, and an adjacency matrix is "
            "square. Give a list of edges, with a name of its own for each node."
        )
    if "array" in kind and rows > MAX_DENSE_NODES:
        raise SettingError(f"the limit for an array is {MAX_DENSE_NODES:,} rows. Give coordinates.")
    dense, symmetric, has_values = "array" in kind, "symmetric" in kind, "pattern" not in kind
    known = {"matrix", "array", "coordinate", "real", "double", "integer", "unsigned-integer"}
    if set(kind[:4]) - known - {"pattern", "general", "symmetric"} or dense == bool(listed):
        raise SettingError(f"{_INVALID}: its first two rows do not name a matrix. Save it again.")
    count = listed[0] if listed else rows * (rows + 1) // 2 if symmetric else rows * rows
    entries = _Entries(text, 1 if dense else 2 + has_values)
    numbers = entries.numbers(body[sizes.end() :])
    if len(numbers) != count:
        raise SettingError(
            f"it has {len(numbers):,} entries and says {count:,}. If it is cut short, fetch it "
            "again, and otherwise mend that number."
        )
    values = numbers[:, -1] if has_values else np.ones(count)
    bad = ~np.isfinite(values)
    if dense:  # column by column, and if symmetric from the diagonal down
        kept = np.flatnonzero(values)
        lengths = np.arange(rows, 0, -1) if symmetric else np.full(rows, rows)
        ends = np.cumsum(lengths)
        column = np.searchsorted(ends, kept, side="right")
        pairs = np.column_stack([rows - (ends[column] - kept), column])
    else:
        places = numbers[:, :2] - 1
        bad |= ~((places >= 0) & (places < rows) & (places == np.floor(places))).all(axis=1)
        kept = np.flatnonzero((values != 0) & ~bad)
        pairs = places[kept]
    if bad.any():
        raise entries.misfit(int(bad.argmax()))
    listing = matrix_listing(
        range(1, rows + 1),
        pairs.astype(np.int32),
        # The entries are also the third column of a file of coordinates.
        matrix_weights(True if weight == 3 and not dense else weight, values[kept]),
        kinds=UNDIRECTED if symmetric else DIRECTED,
        evidence="" if symmetric else "the matrix is not symmetric",
        where=lambda edge: f"row {entries.line(int(kept[edge]))[0]}",
    )
    if not has_values:
        listing.weights, listing.offered = None, "It is a pattern, which has no entries."
    if not dense and len(kept) < count:
        zeros = len(np.unique(np.sort(numbers[values == 0, :2]), axis=0))
        said = listing.assumed if weight is not None else listing.doubts
        said.append(f"left out {counted(zeros, 'edge')} of weight 0.")
    return listing


class _Entries:
    """The lines of a Matrix Market file below its sizes, each with `width` numbers."""

    def __init__(self, text: str, width: int) -> None:
        self._text, self._width = text, width

    def _lines(self) -> Iterator[tuple[int, str]]:
        lines = (x for x in lines_of(self._text) if x[1].strip()[:1] not in ("", "%"))
        return itertools.islice(lines, 1, None)

    def line(self, entry: int) -> tuple[int, str]:
        """The number and the text of an entry's line."""
        return next(itertools.islice(self._lines(), entry, None))

    def numbers(self, body: str) -> np.ndarray:
        """A row of numbers for each entry in this part of the text."""
        if next(self._lines(), None) is None:
            return np.empty((0, self._width))
        spelling = str.maketrans(",dD", ".ee")  # decimal commas, and Fortran's exponents
        try:
            lines = (line for _, line in lines_of(body.translate(spelling)))
            return np.loadtxt(lines, comments="%", usecols=range(self._width), ndmin=2)
        except ValueError as error:
            for entry, (_, line) in enumerate(self._lines()):
                words = line.translate(spelling).split()[: self._width]
                if len(words) < self._width or not all(map(is_number, words)):
                    raise self.misfit(entry) from None
            raise SettingError(f"{_INVALID}: {error} Save it again.") from None

    def misfit(self, entry: int) -> SettingError:
        number, line = self.line(entry)
        parts = ["a row and a column within its size"] * (self._width > 1)
        parts += ["a finite number"] * (self._width != 2)
        return SettingError(
            f"{_INVALID}: row {number} has {quoted(line.strip())}. Write {', and '.join(parts)}."
        )
