"""Lists of neighbours, whose rows each hold a node and then its neighbours."""

import re
from array import array

import numpy as np

from jaxtags.errors import SettingError
from jaxtags.inputs.ambiguities import NO_VALUE
from jaxtags.inputs.column_names import stem
from jaxtags.inputs.delimited import Delimited, is_number, separator_of
from jaxtags.inputs.edge_list import check_rows, has_hashtags, place, with_whole_labels
from jaxtags.inputs.graph import check_size
from jaxtags.inputs.listings import Listing
from jaxtags.inputs.table_layout import first_row
from jaxtags.inputs.text_files import quoted

NETWORKX_MARK = r"#.*\n# GMT .*\n#.*\n"


def table_of(text: str) -> Delimited:
    check_rows(text)
    table = Delimited(text, longest=len(text), hashtags=has_hashtags(text))
    # Many rows hold a lone node, which says nothing of the separator.
    separator = separator_of([max(map(table.line, table.head), key=len)])
    return Delimited(text, len(text), separator, has_hashtags(text))


def read_neighbor_lists(text: str) -> Listing:
    """An edge from the first node of each row to each of the others."""
    table = table_of(text).with_spaced_rows()
    check_size(0, text.count(table.separator) // 2 if table.separator != " " else 0)
    assumed, doubts = ["took each row for a node and its neighbours."], []
    after = start = 0
    titles, has_header = first_row(table.head)
    top = table.head[titles if has_header else 0]
    if not re.match(NETWORKX_MARK, text.lstrip()) and _stands_apart(table, top.number, top.filled):
        if has_header:
            after = top.number
            assumed.append(f"took row {after} for a header.")
            if start := int(not table.named(top).cells[0]):
                assumed.append("took column 1 for an index.")
        elif len(top.filled) > 1 or all(is_number(row.filled[0]) for row in table.head[1:]):
            doubts.append(
                f"row {top.number} was read as nodes, such as {quoted(top.filled[0])}, which no "
                "other row names. If it is a header or a title, delete it."
            )
    position: dict[str, int] = {}
    ends = array("i")
    for number, cells in table.rows(after):
        if cells[-1].startswith("{"):
            raise SettingError(
                f"row {number} has data in braces, so it is no list of neighbours. "
                "Save the graph with networkx's write_adjlist or write_edgelist."
            )
        nodes = [place(position, cell, number) for cell in cells[start:] if cell]
        for neighbor in nodes[1:]:
            ends.extend((nodes[0], neighbor))
        check_size(0, len(ends) // 4)
    if gap := next((word for word in NO_VALUE if word in position), None):
        doubts.append(f"{quoted(gap)} was read as a node. If it only fills short rows, delete it.")
    labels, pairs = with_whole_labels(list(position), np.array(ends, np.int32).reshape(-1, 2))
    return Listing(labels, pairs, assumed=assumed, doubts=doubts)


def _stands_apart(table: Delimited, number: int, names: list[str]) -> bool:
    """Whether a row holds only words that no row below has. node7 counts as node1."""
    if any(map(is_number, names)) or number == table.head[-1].number:
        return False
    stems = set(map(stem, names))
    return all(stems.isdisjoint(map(stem, filter(None, row))) for _, row in table.rows(number))
