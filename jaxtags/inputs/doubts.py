"""Where the rules for edge lists give a graph, but the user may have meant another."""

import re
from collections.abc import Iterator

from jaxtags.inputs.delimited import Delimited, Row, is_number
from jaxtags.inputs.headers import Columns
from jaxtags.inputs.text_files import folded, quoted

ROW_NUMBERS = "If the first column numbers the rows, delete it, or write row.names=FALSE in R."


def _body(table: Delimited, layout: Columns) -> list[Row]:
    return [row for row in table.head if row.number > layout.after]


def counts_rows(table: Delimited, layout: Columns) -> bool:
    """Whether the rows begin 1, 2, 3, ... and are one cell longer than the header."""
    return bool(layout.header) and all(
        row.cells[0] == str(count) and len(row.cells) == len(layout.header) + 1
        for count, row in enumerate(_body(table, layout), 1)
    )


def find_doubts(table: Delimited, layout: Columns, labels: list[str]) -> Iterator[str]:
    body = _body(table, layout)
    width, spaces = len(body[0].cells), table.separator == " "
    if counts_rows(table, layout):
        yield f"the first column has no blank name above it, so it was read as nodes. {ROW_NUMBERS}"
    if names := layout.passed_over():
        yield (
            f"the first two columns were read as the edge. If {' and '.join(map(quoted, names))} "
            "are its nodes, put them first."
        )
    ragged = table.separator == "," and any(len(row.cells) != width for row in body)
    wordy = next((row for row in body if layout.words(row)), None)
    if wordy and not layout.header and (spaces or ragged):
        edge = " and ".join(quoted(wordy.cells[end]) for end in layout.ends)
        yield (
            f"row {wordy.number} was read as an edge between {edge}. "
            f"Put names with {'spaces' if spaces else 'commas'} in double quotes."
        )
    if row := table.doubtful_remark:
        yield f"in row {row}, what follows # was taken for a comment. If it is a name, quote it."
    for number, line in table.comments:
        if number > layout.after and not spaces and re.fullmatch(r'#\w[^"]*', line):
            cells = table.split(line)
            if len(cells) == width and not is_number(cells[1]):
                yield f"row {number} was skipped as a comment. If it is an edge, quote its names."
                break
    spellings: dict[str, str] = {}
    for label in labels:
        if not label.isdigit():
            other = spellings.setdefault(folded(label).rstrip("."), label)
            if other != label:
                both = f"{quoted(other)} and {quoted(label)}"
                yield f"{both} are two nodes. If they are one, spell it one way."
                break
