"""The weights in a file: which column or attribute holds them, and whether each can be used."""

import math
import re
import warnings
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxtags.errors import refusal
from jaxtags.inputs.delimited import DecimalMarks, is_number
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.text_files import folded, quoted

EdgeWeight = bool | int | str  # the setting: True, "rows", a column's number from 1, or a name
ROWS = "rows"
# The simulation holds weights as float32.
SMALLEST, LARGEST = float(np.finfo(np.float32).tiny), float(np.finfo(np.float32).max)

# A graph's notes are all that it keeps of its file, so `check_weighted` looks for these there.
NO_WEIGHTS = "found no such weights, so each edge weighs 1."
DROPPED = "weights were dropped, so every edge counts alike."

_OWN_NAMES = ("weight", "value")  # what formats with attributes call the weight


class Weights:
    """The values of one column or attribute, for each edge in turn. NaN is what is no number.

    They are `chosen` if `edge_weight` asks for them. Otherwise they are only warned of, and `key`
    is the `edge_weight` that would keep them. `source` says where they are, for a note.
    """

    def __init__(
        self, source: str, key: str, chosen: bool, values: Any = (), separator: str = ""
    ) -> None:
        self.source, self.key, self.chosen = source, key, chosen
        self._values = array("d", np.asarray(values, float).tobytes())
        self._first_unread: str | None = None
        self._marks = DecimalMarks(separator)

    @property
    def values(self) -> np.ndarray:
        return np.frombuffer(self._values)

    def add(self, value: Any) -> None:
        """The next edge's weight, as text or as a number."""
        number = self._number(value)
        if math.isnan(number) and self._first_unread is None:
            self._first_unread = str(value)
        self._values.append(number)

    def fill(self, count: int, default: Any = 1) -> None:
        """Give the `default` to the edges that omit their weight, up to this many edges in all."""
        if (missing := count - len(self._values)) > 0:
            self.add(default)
            self._values.extend(self._values[-1:] * (missing - 1))

    def _number(self, value: Any) -> float:
        if isinstance(value, str):
            if not value.isdecimal():
                value = (value if value.isascii() else folded(value)).strip()
                if not is_number(value):
                    return math.nan
                self._marks.see(value, len(self._values))
                value = value.replace(",", ".")
                if not float(value) and re.match(r"[^eE]*[1-9]", value):
                    return math.ulp(0)  # 1e-999 is too small, but it is not 0
        elif isinstance(value, complex):
            return math.nan
        try:
            return float(value)
        except OverflowError:
            return math.inf
        except (TypeError, ValueError):
            return math.nan

    def flaw(self) -> tuple[int, str] | None:
        """The first edge whose weight cannot be used, and what to say of that weight."""
        values = self.values
        bad = (values != 0) & ~((values >= SMALLEST) & (values <= LARGEST))
        if not bad.any():
            doubt = self._marks.doubt()
            return doubt and (doubt[0], f"has a weight that is unclear: {doubt[1]}")
        edge = int(bad.argmax())
        value, fix = values[edge], "Write a number above 0, or 0 for no edge."
        if value < 0:
            return edge, f"has the weight {value:g}, which is negative. {fix}"
        if value > 0:
            return edge, (
                f"has a weight too {'small' if value < 1 else 'large'} for the simulation, which "
                f"holds {SMALLEST:.1e} to {LARGEST:.1e}. Rescale the weights, or write 0 for none."
            )
        if self._first_unread == "":
            return edge, f"has a blank weight. {fix}"
        text = quoted(self._first_unread or "nan")
        return edge, f"has the weight {text}, which is not a number. {fix}"


def matrix_weights(wanted: EdgeWeight | None, values: Any = (), separator: str = "") -> Weights:
    """The entries of a matrix, which only `edge_weight=true` takes."""
    return Weights("the matrix's entries", "true", wanted is True, values, separator)


class Attributes:
    """Collects the attributes of edges: the names of all, and the values of possible weights."""

    def __init__(self, wanted: EdgeWeight | None) -> None:
        self._wanted = wanted
        self._kept = {*_OWN_NAMES, str(wanted).lower()}
        self._found: dict[str, Weights | None] = {}
        self._defaults: dict[str, Any] = {}

    def add(self, edge: int, name: str, value: Any) -> None:
        """One attribute of an edge. Edges come in order, and each has an attribute once."""
        if (weights := self._declare(name)) and not (isinstance(value, str) and not value):
            weights.fill(edge, self._defaults.get(name, 1))
            weights.add(value)

    def set_default(self, name: str, value: Any) -> None:
        """The value of the edges that omit this attribute."""
        self._declare(name)
        self._defaults[name] = value

    def _declare(self, name: str) -> Weights | None:
        if name not in self._found:
            weights = Weights(f"the attribute {quoted(name)}", "true", chosen=False)
            self._found[name] = weights if name.lower() in self._kept else None
        return self._found[name]

    def weights(self, edges: int) -> Weights | None:
        """Those that were asked for, or else the file's own, or None."""
        names = list(self._found)
        own = [name for word in _OWN_NAMES for name in spelt(word, names)]
        asked = own if self._wanted is True else spelt(self._wanted, names)
        name = next(iter(asked + own), "")
        if weights := self._found.get(name):
            weights.fill(edges, self._defaults.get(name, 1))
            weights.chosen = bool(asked)
        return weights

    def __str__(self) -> str:
        names = list(self._found)
        return f"Its edges have {listed(names) if names else 'no attributes'}."


def spelt(wanted: EdgeWeight | None, names: Sequence[str]) -> list[str]:
    """The names that are this very one, or else those that differ from it only in case."""
    if not isinstance(wanted, str) or wanted == ROWS:
        return []
    same = [name for name in names if name == wanted]
    return same or [name for name in names if name.lower() == wanted.lower()]


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:20])) + (", ..." if names[20:] else "")


def check_weighted(name: str, weight: EdgeWeight | None, networks: Iterable[Any]) -> None:
    """Refuse a `weight` that none of these networks has. Each is as `read_network` gave it.

    If one has it, warn of any other whose own weights are dropped for that reason.
    """
    if weight is None:
        return
    graphs = [each for each in networks if isinstance(each, Graph)]
    notes = list(dict.fromkeys(note for graph in graphs for note in graph.notes))
    if all(graph.weights is None for graph in graphs):
        offers = [
            note.replace(f": {NO_WEIGHTS} It", ": it") for note in notes if NO_WEIGHTS in note
        ]
        fix = f"Name weights that there are, or drop {name}."
        raise refusal(name, weight, " ".join(["no graph has such weights.", *offers, fix]))
    for note in notes:
        if DROPPED in note:
            warnings.warn(note, stacklevel=2)
