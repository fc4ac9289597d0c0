"""Tables: read as spreadsheets leave them, and written as CSV, Markdown or plain text."""

import contextlib
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from labs_pce.errors import InputError
from labs_pce.formats.cells import (
    SPREADSHEET_ERROR,
    decimal_mark,
    delimiter_of,
    is_number,
    plain_number,
    records,
    two_readings,
)

MAX_ROWS = 1_000_000
_LINES_ABOVE_HEADER = 200
_LONGEST_HEADER = 20_000
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})#|```")
_MARKDOWN_RULE = re.compile(r":?-+:?")
# Numbers with one reading: exactly three decimals could be a thousands separator's group.
_PLAIN = re.compile(r"\d{1,30}(\.(\d{1,2}|\d{4,30}))?", re.ASCII)
TOTALS = re.compile(
    r"((grand|sub) ?)?(tota(l|ls|le|al)|sum|summe|somme|suma|gesamt|ergebnis|mean|average|median)"
    r"\W*",
    re.IGNORECASE,
)
_TRUE = "true t yes y wahr vrai verdadero verdadeiro vero waar sant sand tosi prawda истина"
_FALSE = "false f no n falsch faux falso onwaar falskt falsk usann epätosi fałsz ложь"
_TRUTHS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_FIGURE = re.compile(r"[-+−]?\d.*|[-–]?|none|censored")
# Text that would be taken for a formula, for a comment or for guarded text gets an apostrophe.
_NEEDS_GUARD = tuple("=+-@＝＋－＠#'")


@dataclass(eq=False)
class Table:
    """Rows under a header. `columns` maps each `column_name` to its place in a row."""

    name: str
    columns: dict[str, int]
    delimiter: str
    rows: list["Row"] = field(default_factory=list, repr=False)
    _marks: dict[str, str | None] = field(default_factory=dict, repr=False)

    def decimal_mark(self, column: str) -> str | None:
        """The mark that the column's numbers show, or else the table's. None if in doubt."""
        if column not in self._marks:
            self._marks[column] = None
            cells = (row.get(name) for name in (column, *self.columns) for row in self.rows)
            with contextlib.suppress(InputError):
                self._marks[column] = decimal_mark(cells, self.delimiter)
        return self._marks[column]

    def ends_in_sums(self) -> bool:
        """Whether each number in the last row is the sum of those above it."""
        if len(self.rows) < 4:
            return False
        *above, last = self.rows
        figures = [c for c in self.columns if is_number(last.get(c)) and last.get(c).strip("0.,")]
        with contextlib.suppress(InputError):
            sums = (sum(row.number(c) for row in above if row.get(c)) for c in figures)
            return len(figures) > 1 and all(
                math.isclose(last.number(column), total, rel_tol=1e-4)
                for column, total in zip(figures, sums, strict=True)
            )
        return False


@dataclass(eq=False, slots=True)
class Row:
    """One row, whose cells are read as text, numbers or truth values, or refused by name."""

    table: Table = field(repr=False)
    line: int
    written: tuple[str, ...]

    @property
    def cells(self) -> dict[str, str]:
        return {column: self.get(column) for column in self.table.columns}

    @property
    def label(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.written))

    def get(self, column: str) -> str:
        """The cell's text, which is empty if there is no such cell."""
        try:
            cell = self.written[self.table.columns[column]]
        except LookupError:
            return ""
        return cell[1:] if cell[:1] == "'" and cell.startswith(_NEEDS_GUARD, 1) else cell

    def text(self, column: str) -> str:
        if cell := self.get(column):
            return cell
        raise self.error(f"{column} is empty")

    def number(self, column: str) -> float:
        if math.isfinite(value := float(self._digits(column, whole=False))):
            return value
        raise self.refusal(column, "a finite number")

    def integer(self, column: str, *, exact: bool = False) -> int:
        """With `exact`, as for a seed, refuse what a spreadsheet has rounded to 1.23457E+18."""
        digits = self._digits(column, whole=True)
        if digits.isdigit():
            return int(digits)
        if not float(digits).is_integer():
            raise self.refusal(column, "a whole number")
        if exact and abs(float(digits)) >= 10**11 and int(Decimal(digits).as_tuple().exponent) > 0:
            raise self.refusal(column, "all its digits; a spreadsheet has rounded it")
        return int(Decimal(digits)) if float(digits) else 0

    def boolean(self, column: str) -> bool:
        if (value := truth(self.text(column))) is None:
            raise self.refusal(column, "true or false")
        return value

    def error(self, cause: str) -> InputError:
        """An error that names the file and this line."""
        return InputError(f"{self.table.name}, line {self.line}: {cause}")

    def refusal(self, column: str, wanted: str) -> InputError:
        return self.error(f"{column} is {self.get(column)[:60]!r}, not {wanted}")

    def _digits(self, column: str, *, whole: bool) -> str:
        """The number as Python writes it. A `whole` one such as 1,297 has only one reading."""
        text = self.text(column)
        if _PLAIN.fullmatch(text):
            return text
        point, comma = (plain_number(text, mark) for mark in ".,")
        if not (point and comma) or point == comma:
            if only := point or comma:
                return only
            raise self.refusal(column, "a whole number" if whole else "a number")
        if mark := self.table.decimal_mark(column):
            return point if mark == "." else comma
        if whole and not float(max(point, comma, key=len)).is_integer():
            return min(point, comma, key=len)
        raise self.error(f"{column} {two_readings(text)}")


def truth(cell: str) -> bool | None:
    """What a word such as TRUE or no says, or 1 or 0. None for anything else."""
    return cell[0] == "1" if re.fullmatch(r"[01]([.,]0*)?", cell) else _TRUTHS.get(cell.lower())


def column_name(cell: str) -> str:
    """A heading in lower case, with _ for spaces and hyphens."""
    return "_".join(re.findall(r"[^\s_-]+", cell.lower().lstrip("'# ")))


def parse_table(text: str, required: Collection[str], *, name: str = "the table") -> Table:
    """The table whose header has at least the `required` columns."""
    return find_table(text, lambda columns: [c for c in required if c not in columns], name)


def find_table(text: str, lacking: Callable[[list[str]], list[str]], name: str) -> Table:
    """The table under the line that names the columns, which is when none of them is `lacking`."""
    if next(itertools.islice(re.finditer(r"[^\s,;|].*", text), MAX_ROWS + 1, None), None):
        raise InputError(f"{name} has more rows than the limit of {MAX_ROWS:,}")
    # An accent may be stored with its letter or apart, and names must still compare equal.
    lines = unicodedata.normalize("NFC", text).split("\n", _LINES_ABOVE_HEADER)
    index, delimiter, header = _header(lines[:_LINES_ABOVE_HEADER], lacking, name)
    if twice := [column for column, count in Counter(header).items() if column and count > 1]:
        raise InputError(f"{name}, line {index + 1}: two columns are named {twice[0]}")
    table = Table(name, {column: place for place, column in enumerate(header) if column}, delimiter)
    table.rows.extend(_rows(table, "\n" * (index + 1) + "\n".join(lines[index + 1 :])))
    for place in range(max(table.columns.values())):
        if not header[place] and any(any(row.written[place : place + 1]) for row in table.rows):
            table.columns.setdefault(f"column_{place + 1}", place)
    return table


def _header(
    lines: list[str], lacking: Callable[[list[str]], list[str]], name: str
) -> tuple[int, str, list[str]]:
    """Its place, delimiter and names. Unlike a title such as "Time against N", it tops figures."""
    filled = [(i, line[:_LONGEST_HEADER]) for i, line in enumerate(lines) if re.search(r"\w", line)]
    if not filled:
        raise InputError(f"{name} is empty")
    ranked = []
    for (index, line), (_, below) in itertools.pairwise([*filled, (0, "")]):
        bare = line.lstrip("# ")  # numpy.savetxt writes the header as a comment.
        delimiter = delimiter_of(bare)
        with contextlib.suppress(InputError, StopIteration):
            names = [column_name(cell) for cell in next(records(bare, delimiter, name))[1]]
            tops_figures = delimiter_of(below) == delimiter and re.search(r"(^|\W)\d", below)
            is_data = any(each[:1].isdigit() for each in names)
            # The header is the line with the least of these faults, the gravest first.
            rank = len(lacking(names)), is_data, not tops_figures, line[0] == "#", delimiter == " "
            if any(each[:1].isalpha() for each in names):
                ranked.append((rank, index, delimiter, names))
    if not ranked:
        raise InputError(f"{name} has no header; add a first line that names the columns")
    *_, delimiter, names = min(ranked)
    if missing := lacking(names):
        has = ", ".join(filter(None, names))[:300]
        raise InputError(f"{name} has no column {', '.join(missing)}; it has {has}")
    # Files that were joined repeat the header.
    return next(found[1:] for found in ranked if found[2:] == (delimiter, names))


def _rows(table: Table, body: str) -> Iterator[Row]:
    header, width = list(table.columns), max(table.columns.values()) + 1
    shared: dict[str, str] = {}  # Most cells of a study repeat, and are stored once.
    for line, cells in records(body, table.delimiter, table.name):
        filled = [cell for cell in cells if cell]
        is_rule = table.delimiter == "|" and all(map(_MARKDOWN_RULE.fullmatch, filled))
        is_header = filled[-1][-1:].lower() == header[-1][-1:] and (
            [column_name(cell[:100]) for cell in filled] == header
        )
        if is_rule or is_header or _COMMENT.match(filled[0]):
            continue
        row = Row(table, line, tuple(map(shared.setdefault, cells[:width], cells)))
        if any(cells[width:]):
            raise row.error(
                f"there are more cells than the header's {width}; name every column, "
                f"and put double quotes round a cell that holds {table.delimiter!r}"
            )
        yield row


def format_row(values: Iterable[object], delimiter: str = ",") -> str:
    """One CSV line with its newline. None is an empty cell; line breaks in text become spaces."""
    return delimiter.join(map(_formatted, values)) + "\n"


def _formatted(value: object) -> str:
    if not isinstance(value, str):
        text = "" if value is None else str(value)
        if text in ("True", "False") or re.fullmatch(r"[\d.e+-]*\d", text):
            return text.lower()
        value = text
    text = re.sub("[\x00-\x1f\x85\u2028\u2029\ufeff]+", " ", value).strip()
    if text.startswith(_NEEDS_GUARD):
        text = "'" + text
    # Every delimiter is quoted, since a spreadsheet may split at another than ours.
    return '"' + text.replace('"', '""') + '"' if re.search('[",;|]', text) else text


def format_table(
    header: Sequence[str], rows: Iterable[Iterable[object]], *, markdown: bool = False
) -> str:
    """A table for people to read, with no last newline. Columns of figures align to the right."""
    lines = [[" ".join(str(cell).split()) for cell in row] for row in (header, *rows)]
    if markdown:
        lines = [[cell.replace("|", r"\|") for cell in line] for line in lines]
    columns = []
    for head, *cells in zip(*lines, strict=True):
        width = max(3 if markdown else 0, *map(len, (head, *cells)))
        right = all(map(_FIGURE.fullmatch, cells))
        if markdown:
            cells.insert(0, "-" * (width - 1) + (":" if right else "-"))
        pad = str.rjust if right else str.ljust
        columns.append([pad(cell, width) for cell in (head, *cells)])
    if markdown:
        return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
