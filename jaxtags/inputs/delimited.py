"""From text to rows of cells: separators, quotes and comments."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxtags.errors import SettingError
from jaxtags.inputs.text_files import plain

# In order of precedence: a name may hold a comma more readily than a tab.
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
HEAD_ROWS = 200
TITLE_ROWS = 30

_BRACKETS = r"\([^()]*\)|\[[^\[\]]*\]|\{(?:[^{}]|\{[^{}]*\})*\}"
_GROUPS = re.compile(rf'"[^"]*"|{_BRACKETS}')
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+,\d+(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_NUMBERS = re.compile(rf"(?m)^ *+{_NUMBER.pattern}(?: ++{_NUMBER.pattern})++[ \t]*+$")
# A remark after the data. C#, Room #5 and Room # 5 are names.
_REMARK = re.compile(r"[ \t]#[ \t]++(?!\d+[ \t]*(?:$|[,;|\t]))")
_REMARK_ON_NUMBER = re.compile(r"[,;|\t] *+[-+\d.]++(?=[ \t]++#)")
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|NAME\?|SPILL!|[A-ZÄÜ¡¿]{3,7}(?:/0)?!)(?![^,;|\t ])")
_EDGE_WITH_DATA = re.compile(r"([\w.-]+) ([\w.-]+) (\{.*\})")  # networkx's, read in one step
_SPECIAL = re.compile(r'["#(\[{]')
_COMMENT_STARTS = ("#", "%", "// ", "```")


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def is_number(cell: str) -> bool:
    """Whether a cell is a number in digits, with a decimal point or comma."""
    return bool(_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or is what programs write for no value."""
    return cell.lower() in ("na", "nan", "n/a", "null", "none", "inf", "{}", "")


class DecimalMarks:
    """1,250 and 1.250 may hold thousands, so they are read by how the other numbers are written."""

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self._decimal: set[str] = set()  # the marks that some number shows to be decimal
        self._grouped: dict[str, tuple[Any, str]] = {}  # for each mark, the first number in doubt

    def see(self, number: str, place: Any) -> None:
        for mark in ".,":
            if mark in number and mark not in self._decimal:
                if _GROUPED.fullmatch(number):
                    self._grouped.setdefault(mark, (place, number))
                else:
                    self._decimal.add(mark)

    def doubt(self) -> tuple[Any, str] | None:
        """The place of the first number that cannot be taken for a fraction, and what to say."""
        usual = "," if self._separator == ";" and "," in self._grouped else "."
        for mark, (place, number) in self._grouped.items():
            if mark not in (self._decimal or {usual}):
                return place, (
                    f"{number} may be {number.replace(mark, '')} or a fraction. Leave out marks "
                    "for thousands, and use one decimal mark throughout."
                )
        return None


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, split a piece at a time to save memory."""

    def pieces() -> Iterator[list[str]]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + 2**16)
            end = len(text) if end < 0 else end
            yield text[start:end].split("\n")
            start = end + 1

    return enumerate(itertools.chain.from_iterable(pieces()), 1)


def _continued(line: str, rest: Iterator[tuple[int, str]] | None) -> Iterator[str]:
    """The line, and a few more for a reader that is still inside a quote."""
    yield line + "\n"
    yield from (more + "\n" for _, more in itertools.islice(rest or (), 50))
    raise csv.Error


def _without_remark(line: str) -> str:
    if found := _REMARK_ON_NUMBER.search(line):
        end = found.end()
    elif found := _REMARK.search(line):
        end = found.start()
    else:
        return line
    return line if line.count('"', 0, end) % 2 else line[:end]


def separator_of(lines: list[str]) -> str:
    """The separator that these lines of a table most likely have."""
    lines = [_GROUPS.sub("0", _without_remark(line[:4000])) for line in lines]
    body = lines[len(lines) // 2 :]  # clear of any title
    words = [re.findall(r"[^\s;|]+", line) for line in body]
    candidates = [separator for separator in SEPARATORS if separator != " "]
    every_word = list(itertools.chain.from_iterable(words))
    decimal = all(_DECIMAL_COMMA.fullmatch(word) for word in every_word if "," in word)
    numbered_names = all(re.fullmatch(r"[^\W\d]\S* \d+,\d+", line) for line in body)  # Agent 1,2
    if decimal and not numbered_names and all(len(row) > 1 for row in words):
        candidates.remove(",")
    # Some lists of numbers mix tabs and spaces.
    if all(map(is_number, every_word)) and any(re.search(r"\d +[-\d]", line) for line in body):
        candidates.remove("\t")

    def spread(separator: str) -> tuple[int, int]:
        # A tab at the end of a line separates nothing.
        found = [separator in line.strip() for line in lines]
        return sum(found[-len(body) :]), sum(found)

    best = max(candidates, key=spread)
    in_body, in_all = spread(best)
    return best if in_all and (2 * in_body >= len(body) or 2 * in_all >= len(lines)) else " "


class Delimited:
    """The rows of a text, without empty ones and comments. Cells are stripped of spaces.

    With `hashtags`, a line that begins with a name such as #jax is a row and not a comment. With
    `spaced`, a line of numbers between spaces is split there, whatever the separator.
    """

    def __init__(
        self,
        text: str,
        longest: int = 10**6,
        separator: str | None = None,
        hashtags: bool = False,
        spaced: bool = False,
    ) -> None:
        self.text, self._longest = plain(text), longest
        self._hashtags, self._spaced = hashtags, spaced
        declared = re.match(r'"?sep=(\\t|.)"?[,;\t ]*\n', self.text, re.I)
        self._skip = 1 if declared else 0
        sample = list(self._sample())
        if not sample:
            raise SettingError("the file has no rows of data. Save it again.")
        separator = declared[1].replace("\\t", "\t") if declared else separator
        if separator == '"':
            raise SettingError("row 1 makes the quote the separator. Use a comma or a semicolon.")
        self.separator = separator or separator_of([line for _, line in sample])
        between = r"\s" if self.separator == " " else re.escape(self.separator)
        self._cell = re.compile(rf"((?:{_BRACKETS}|[^{between}])*+)[{between}]")
        self._dialect = csv.reader((), delimiter=self.separator, skipinitialspace=True).dialect
        self._sampled = dict(sample)
        self.doubtful_remark: int | None = None  # the first row where one may be part of a name
        self.comments: list[tuple[int, str]] = []  # the first of those passed so far
        rows = itertools.starmap(Row, self.rows())
        self.head = list(itertools.takewhile(lambda row: row.number <= sample[-1][0], rows))
        if not self.head:
            raise SettingError("the file has no rows of data. Save it again.")

    def with_spaced_rows(self) -> "Delimited":
        """This table again, if some of its rows have spaces between numbers in place of tabs."""
        if self.separator != "\t" or " " not in self.text or not _SPACED_NUMBERS.search(self.text):
            return self
        return Delimited(self.text, self._longest, "\t", self._hashtags, spaced=True)

    def _is_comment(self, line: str) -> bool:
        if not line.startswith(_COMMENT_STARTS) or SPREADSHEET_ERROR.match(line):
            return False
        return not (self._hashtags and re.match(r"#\w", line))

    def _sample(self) -> Iterator[tuple[int, str]]:
        rows, room = HEAD_ROWS, 2 * 10**6
        for number, line in itertools.islice(lines_of(self.text), self._skip, None):
            if line.strip(' \t,;"') and not self._is_comment(line.lstrip()):
                yield number, line
                rows, room = rows - 1, room - len(line)
                if rows <= 0 or room <= 0:
                    return

    def rows(self, after: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Number and cells of each row below `after`. Making a Row of each would be slow."""
        separator, spaces = self.separator, self.separator == " "
        self.comments = []
        lines = lines_of(self.text)
        for number, line in itertools.islice(lines, self._skip, None):
            if len(line) > self._longest:
                raise SettingError(
                    f"row {number} has {len(line):,} characters, and the limit is "
                    f"{self._longest:,}. Check that this is the right file."
                )
            start = line.lstrip()
            if start.startswith(_COMMENT_STARTS) and self._is_comment(start):
                if len(self.comments) < 1000:
                    self.comments.append((number, start))
                continue
            if _SPECIAL.search(line):
                cells = self.split(line, number, lines)
            elif spaces or (self._spaced and _SPACED_NUMBERS.fullmatch(line)):
                cells = line.split()
            else:
                cells = list(map(str.strip, line.split(separator)))
            if number > after and any(cells):
                yield number, cells

    def split(
        self, line: str, number: int = 0, rest: Iterator[tuple[int, str]] | None = None
    ) -> list[str]:
        """The cells of one line. A quoted cell may go on in the `rest` of the lines."""
        spaces = self.separator == " "
        if "#" in line and (data := _without_remark(line)) != line:
            if not spaces and line[len(data)] == " " and data[-1:].isalpha():
                self.doubtful_remark = self.doubtful_remark or number
            line = data
        if spaces and (found := _EDGE_WITH_DATA.fullmatch(line)):
            return list(found.groups())
        if '"' not in line or (line.endswith("}") and '"' not in line.partition("{")[0]):
            # Brackets hold together (0, 1) and {'weight': 2, 'year': 1990}.
            cells = list(map(str.strip, self._cell.findall(line + self.separator)))
            return list(filter(None, cells)) if spaces else cells
        line = line.replace("\t", " ").strip() if spaces else line
        try:
            cells = next(csv.reader(_continued(line, rest), self._dialect))
        except csv.Error:
            raise SettingError(f'row {number} opens a quote (") that is never closed.') from None
        return list(map(str.strip, cells))

    def line(self, row: Row) -> str:
        """A row of the head as it was written."""
        return self._sampled.get(row.number, "")

    def has_row_names(self, header: Row) -> bool:
        """R's write.table begins each row with a name in quotes, and the header with nothing."""
        body = [row for row in self.head if row.number > header.number]
        return (
            len({row.cells[0] for row in body}) == len(body) > 0
            and all(len(row.cells) == len(header.cells) + 1 for row in body)
            and all(re.match(r'"\d+"', self.line(row)) for row in body)
        )

    def named(self, header: Row) -> Row:
        """The header, with the blank name that R leaves out above its row names."""
        return Row(header.number, ["", *header.cells]) if self.has_row_names(header) else header
