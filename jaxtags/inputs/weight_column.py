"""The weights in a list of edges."""

import re
import sys

from jaxtags.inputs.delimited import Delimited, is_number
from jaxtags.inputs.edge_weights import Attributes, EdgeWeight, Weights, listed
from jaxtags.inputs.table_layout import TableLayout
from jaxtags.inputs.text_files import quoted

_IN_BRACES = re.compile(r"""[{,] *['"]([^'"]*)['"]: *(?:np\.\w+\()?['"]?([^,})'"]*)""")
# To `edge_weight` these are no names, so a column with one of them goes by its number.
_KEYWORDS = ("true", "false", "rows", "null", "none", "unset")


class WeightColumn:
    """Reads the column that holds the weights, or may hold them, or has networkx's braces."""

    def __init__(self, table: Delimited, layout: TableLayout, weight: EdgeWeight | None) -> None:
        self._layout, self._chosen = layout, layout.weight is not None
        column = layout.weight if self._chosen else layout.likely_weight
        self.column = sys.maxsize if column is None else column  # no row is that long
        self._attributes = Attributes(True if self._chosen else weight)
        self._has_braces = self._differ = False
        number, name = str(self.column + 1), layout.name(self.column)
        self._cells = Weights(
            f"column {number} ({quoted(name)})" if name else f"column {number}",
            key=name if name.isidentifier() and name.lower() not in _KEYWORDS else number,
            chosen=self._chosen,
            separator=table.separator,
        )
        self._omitted = "" if self._chosen else 1  # a row too short for its weight is refused

    def add(self, edge: int, cell: str) -> None:
        if cell.startswith("{"):
            self._has_braces = True
            for name, value in dict(_IN_BRACES.findall(cell)).items():
                self._attributes.add(edge, name, value)
        elif self._chosen or self._is_worth_a_warning(cell):
            self._cells.fill(edge, self._omitted)
            self._cells.add(cell)

    def _is_worth_a_warning(self, cell: str) -> bool:
        # Once weights are known to differ from 1, only those of 0 or less still matter.
        if cell == "1" or (self._differ and not cell.startswith(("0", "-"))) or not is_number(cell):
            return False
        value = float(cell.replace(",", "."))
        worth = value <= 0 or (value != 1 and not self._differ)
        self._differ = self._differ or worth
        return worth

    def weights(self, edges: int) -> Weights | None:
        if self._has_braces and not len(self._cells.values):
            return self._attributes.weights(edges)
        if not self._chosen and not len(self._cells.values):
            return None
        self._cells.fill(edges, self._omitted)
        return self._cells

    def offered(self) -> str:
        if self._has_braces:
            return str(self._attributes)
        if self._layout.header:
            return f"Its columns are {listed(self._layout.header)}."
        return f"It has {self._layout.width} columns and no header."
