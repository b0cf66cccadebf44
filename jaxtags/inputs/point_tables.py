"""The reader of `points=`: a column for each parameter, and a row for each point."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs import text_files
from jaxtags.inputs.delimited import TITLE_ROWS, DecimalMarks, Delimited, Row, is_number
from jaxtags.inputs.values import check_names

MAX_POINTS = 100_000
MAX_BYTES = 20 * text_files.MB

Readers = Mapping[str, Callable[[str, Any], Any]]
Rows = list[tuple[Any, list[Any]]]  # each row's number or label, and its cells; None is blank


def read_points(name: str, value: Any, readers: Readers) -> list[dict[str, Any]]:
    """The points in a CSV file or a DataFrame. `readers` has a reader for each allowed column."""
    if not text_files.is_path(value) and not (hasattr(value, "columns") and hasattr(value, "iloc")):
        raise refusal(
            name, value, "give a .csv file or a DataFrame, with a column for each setting."
        )
    with text_files.blaming(name, value):
        if text_files.is_path(value):
            header, rows = _from_text(
                text_files.read_text(text_files.as_path(value), MAX_BYTES), readers
            )
        else:
            header, rows = _from_frame(value, readers)
        if not rows:
            raise SettingError("the table has no points. Write one in each row, below the names.")
        columns = _columns(header, rows, readers)
        return [
            {key: _read(readers, key, cells[i], row) for key, i in columns.items()}
            for row, cells in rows
        ]


def _check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise SettingError(f"the table passes the limit of {MAX_POINTS:,} points. Split it.")


def _setting(title: str, readers: Readers) -> str | None:
    word = title if title in readers else re.sub(r"[\s-]+", "_", title.lower())
    return word if word in readers else None


def _header(table: Delimited, readers: Readers) -> Row:
    """The row with the most names of settings. What lies above it is a title."""

    def fit(row: Row) -> tuple[int, int]:
        known = sum(_setting(cell, readers) is not None for cell in row.filled)
        return (known, -len(row.filled)) if known else (0, 0)

    # numpy.savetxt writes the header as a comment.
    above = [(at, line) for at, line in table.comments if at < table.head[0].number]
    commented = [Row(at, table.split(line.lstrip("#% "), at)) for at, line in above[-1:]]
    rows = table.head[:TITLE_ROWS]
    best = max(rows, key=fit)
    if fit(best)[0]:
        return best
    if commented and fit(commented[0])[0] and any(map(is_number, rows[0].filled)):
        return commented[0]
    best = next((row for row in rows if len(row.filled) == len(rows[-1].filled)), rows[0])
    if any(map(is_number, best.filled)):
        raise SettingError(f"row {best.number} has no names. Begin with a header, such as b,mu.")
    return best


def _from_text(text: str, readers: Readers) -> tuple[list[str], Rows]:
    table = Delimited(text)
    header = _header(table, readers)
    if len(header.cells) == 1 and table.separator == "," and not table.has_row_names(header):
        table = Delimited(text, separator=";")  # one column has no separators, so these are decimal
    header = table.named(header)
    width = len(header.cells)
    rows: Rows = []
    for number, cells in table.rows(header.number):
        if any(cells[width:]):
            commas = " Write decimals with a point." if table.separator == "," else ""
            raise SettingError(
                f"row {number} has a value in column {width + 1} or beyond, which has no name. "
                f"Put a value that holds a separator in double quotes.{commas}"
            )
        if cells != header.cells:  # files that were joined repeat it
            # NA is R's blank.
            values = [None if cell in ("", "NA") else cell for cell in cells[:width]]
            rows.append((number, values + [None] * (width - len(values))))
            _check_count(len(rows))
    _use_decimal_points(header.cells, rows, table.separator)
    return header.cells, rows


def _use_decimal_points(header: list[str], rows: Rows, separator: str) -> None:
    marks = DecimalMarks(separator)
    for row, cells in rows:
        for i, cell in enumerate(cells):
            if cell and is_number(number := text_files.folded(cell)):
                marks.see(number, f"row {row}, column {header[i]}")
                cells[i] = number.replace(",", ".")
    if doubt := marks.doubt():
        raise SettingError(": ".join(doubt))


def _from_frame(frame: Any, readers: Readers) -> tuple[list[str], Rows]:
    _check_count(len(frame))
    labels = list(frame.index)
    # After set_index or groupby, the index holds settings too.
    levels = [key for key in frame.index.names if key is not None and _setting(str(key), readers)]
    if levels := [key for key in levels if key not in frame.columns]:
        frame = frame.reset_index(levels)
    # "Unnamed: 0" is what read_csv calls a blank name.
    header = [re.sub(r"^Unnamed: \d+$", "", str(title).strip()) for title in frame.columns]
    columns = [
        [
            None if missing or (isinstance(cell, str) and not cell.strip()) else cell
            for cell, missing in zip(column.array, column.isna(), strict=True)
        ]
        for _, column in frame.items()
    ]
    return header, [(label, [column[i] for column in columns]) for i, label in enumerate(labels)]


def _columns(header: list[str], rows: Rows, readers: Readers) -> dict[str, int]:
    columns: dict[str, int] = {}
    indexed = False
    for i, title in enumerate(header):
        given = [(row, cells[i]) for row, cells in rows if cells[i] is not None]
        if not title:
            fractions = any(is_number(str(cell)) and float(cell) % 1 for _, cell in given)
            if given and (columns or indexed or fractions):
                raise SettingError(
                    f"row {given[0][0]} has a value in column {i + 1}, which has no name. "
                    "Name the column, or delete it."
                )
            indexed |= bool(given)
            continue
        key = _setting(title, readers)
        if key is None:
            try:
                # As typed, since T and G have hints of their own.
                check_names({title: given[0][1] if given else None}, readers)
            except SettingError as error:
                raise SettingError(f"column {i + 1}: {' '.join(str(error).split())}") from None
        elif key in columns:
            raise SettingError(f"columns {columns[key] + 1} and {i + 1} are both {key}. Keep one.")
        else:
            columns[key] = i
    if not columns:
        raise SettingError("no column has a name. Name each after a setting, such as b.")
    return columns


def _read(readers: Readers, key: str, cell: Any, row: Any) -> Any:
    try:
        return readers[key](key, cell)
    except SettingError as error:
        problem = " is blank. Give every point a value." if cell is None else f": {error}"
        raise SettingError(f"row {row}, column {key}{problem}") from None
