"""Tables: read as spreadsheets leave them, and written as CSV, Markdown or plain text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from labs_pce.errors import InputError
from labs_pce.formats.cells import SPREADSHEET_ERROR, TRUTH_WORDS, decimal_marks, number_readings
from labs_pce.formats.files import PathLike, decode, read_bytes
from labs_pce.limits import MAX_FILE_BYTES

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 200
_LONGEST_HEADER = 20_000
COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})#|```")
SEPARATOR_LINE = re.compile(r'"?[sS][eE][pP]=."?\W*')  # Excel's
_MARKDOWN_RULE = re.compile(r":?-+:?")
# Numbers with one reading: exactly three decimals could be a thousands separator's group.
_PLAIN = re.compile(r"\d{1,18}(\.\d{4,18})?")
TOTALS = re.compile(
    r"((grand|sub) ?)?(tota(l|ls|le|al)|sum|summe|somme|suma|gesamt|ergebnis|mean|average|median)"
    r"\W*",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"[-+−]?\d.*|[-–]?|none|censored")
# Text that would be taken for a formula, for a comment or for guarded text gets an apostrophe.
_NEEDS_GUARD = tuple("=+-@＝＋－＠#'")

# One cell may hold a whole sequence, and the csv module has only this global setting.
csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))


@dataclass(eq=False)
class Table:
    """Rows under a header. Column names are in lower case, with _ for spaces and hyphens."""

    name: str
    columns: tuple[str, ...]
    delimiter: str
    encoding: str
    newline: str
    ends_in_newline: bool
    rows: list["Row"] = field(default_factory=list, repr=False)
    _marks: dict[str | None, set[str]] = field(default_factory=dict, repr=False)

    def decimal_mark(self, column: str) -> str | None:
        """The decimal mark that the column's other numbers show, or else the whole table's."""
        for scope in (column, None):
            if scope not in self._marks:
                names = [scope] if scope else self.columns
                self._marks[scope] = decimal_marks(r.get(n) for r in self.rows for n in names)
            if marks := self._marks[scope]:
                return next(iter(marks)) if len(marks) == 1 else None
        return None

    def totals(self) -> list["Row"]:
        """The rows that sum up others: those labelled so, and a last one that holds only sums."""
        found = [row for row in self.rows if TOTALS.fullmatch(row.label)]
        if not found and len(self.rows) > 3:
            *above, last = self.rows
            figures = [column for column in self.columns if number_readings(last.get(column))]
            if len(figures) > 1 and all(_is_sum(last, above, column) for column in figures):
                return [last]
        return found


def _is_sum(last: "Row", above: list["Row"], column: str) -> bool:
    try:
        total = sum(row.number(column) for row in above if row.get(column))
        return math.isclose(last.number(column), total, rel_tol=1e-4)
    except InputError:
        return False


@dataclass(frozen=True, eq=False)
class Row:
    """One row. `complete` is false if its line stops before the last column."""

    table: Table = field(repr=False)
    line: int
    cells: dict[str, str]
    complete: bool

    @property
    def label(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.cells.values()), "")

    def get(self, column: str, default: str = "") -> str:
        """The cell's text, or `default` if the cell is empty or there is no such column."""
        return self.cells.get(column) or default

    def text(self, column: str) -> str:
        if not self.get(column):
            raise self.error(f"{column} is empty")
        return self.cells[column]

    def number(self, column: str) -> float:
        text = self.get(column)
        value = float(text if _PLAIN.fullmatch(text) else self._decimal(column, whole=False))
        if not math.isfinite(value):
            raise self._not(column, "a finite number")
        return value

    def integer(self, column: str, *, exact: bool = False) -> int:
        """With `exact`, as for a seed, refuse what a spreadsheet has rounded to 1.23457E+18."""
        if (text := self.get(column)).isdecimal() and len(text) < 30:
            return int(text)
        value = self._decimal(column, whole=True)
        if value != value.to_integral_value():
            raise self._not(column, "a whole number")
        if exact and abs(value) >= 10**11 and int(value.as_tuple().exponent) > 0:
            raise self._not(column, "all its digits; a spreadsheet has rounded it")
        return int(value)

    def boolean(self, column: str) -> bool:
        text = self.text(column).lower()
        if text in TRUTH_WORDS:
            return TRUTH_WORDS[text]
        if re.fullmatch(r"[01]([.,]0*)?", text):
            return text[0] == "1"
        raise self._not(column, "true or false")

    def error(self, cause: str) -> InputError:
        """An error that names the file and this line."""
        return InputError(f"{self.table.name}, line {self.line}: {cause}")

    def _not(self, column: str, wanted: str) -> InputError:
        return self.error(f"{column} is {self.cells[column][:60]!r}, not {wanted}")

    def _decimal(self, column: str, *, whole: bool) -> Decimal:
        text = unicodedata.normalize("NFKC", self.text(column))
        readings = number_readings(text)
        if not readings:
            raise self._not(column, "a whole number" if whole else "a number")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        mark = self.table.decimal_mark(column)
        # Semicolons come from countries where 1.234 may be a thousand and more.
        if mark is None and "." in text and self.table.delimiter != ";":
            mark = "."
        if mark is not None:
            return readings[mark]
        small, large = sorted(readings.values(), key=abs)
        if whole and small != small.to_integral_value():
            return large
        raise self.error(
            f"{column} is {text!r}, which could be {small} or {large}; write {small}0 or {large}"
        )


def read_table(path: PathLike, required: Collection[str] = ()) -> Table:
    """Read a table whose header has at least the `required` columns."""
    return parse_table(read_bytes(path), required, name=str(path))


def parse_table(
    content: str | bytes, required: Collection[str] = (), *, name: str = "the table"
) -> Table:
    """Like `read_table`, for text or bytes in hand."""
    wanted = set(required)
    closest: list[str] = []

    def is_header(columns: list[str], delimiter: str) -> bool:
        nonlocal closest
        closest = max(closest, columns, key=lambda names: len(wanted.intersection(names)))
        return wanted <= set(columns) if wanted else len(columns) > 1

    table = find_table(content, is_header, name=name)
    if table is not None:
        return table
    if not decode(content).text.strip():
        raise InputError(f"{name} is empty")
    missing = ", ".join(column for column in required if column not in closest)
    if closest:
        raise InputError(f"{name} has no column {missing}; it has {', '.join(closest)[:300]}")
    if missing:
        raise InputError(f"{name} has no header row with the columns {missing}")
    raise InputError(f"{name} has no header row")


def find_table(
    content: str | bytes,
    is_header: Callable[[list[str], str], bool],
    *,
    name: str,
    numeric: bool = False,
) -> Table | None:
    """The table under the first line whose columns and delimiter `is_header` accepts, if any.

    With `numeric`, that line must have figures below it, which a title has not.
    """
    text, encoding, newline = decode(content, name)
    # An accent may be stored with its letter or apart, and names must still compare equal.
    lines = unicodedata.normalize("NFC", text).split("\n", _LINES_ABOVE_HEADER)
    for index, delimiter, header in _possible_headers(lines[:_LINES_ABOVE_HEADER]):
        columns = [column for column in header if column]
        if is_header(columns, delimiter) and (
            not numeric or _above_figures(lines[index + 1 : index + 9], delimiter)
        ):
            if twice := [column for column in columns if columns.count(column) > 1]:
                raise InputError(f"{name}, line {index + 1}: two columns are named {twice[0]}")
            table = Table(name, tuple(columns), delimiter, encoding, newline, text.endswith("\n"))
            table.rows.extend(_rows(table, header, "\n".join(lines[index + 1 :]), index + 2))
            return table
    return None


def _above_figures(below: list[str], delimiter: str) -> bool:
    first = next((line for line in below if re.match(r"[^#]*\w", line)), "")
    cells = first.split(delimiter)
    return len(cells) > 1 and any(cell.strip(' "')[:1].isdecimal() for cell in cells)


def _possible_headers(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    numbered = [
        (index, line)
        for index, line in enumerate(lines)
        if len(line) <= _LONGEST_HEADER and re.search(r"[^\W01]", line)
    ]
    # Comments come last: only where nothing else fits is one a header, as numpy.savetxt writes it.
    for index, line in sorted(numbered, key=lambda item: item[1].lstrip(' "').startswith("#")):
        if SEPARATOR_LINE.fullmatch(line):
            continue
        line = line.lstrip("# ")
        used = [delimiter for delimiter in _DELIMITERS[:-1] if delimiter in line]
        for delimiter in sorted(used, key=line.count, reverse=True) or [",", " "]:
            yield index, delimiter, [column_name(cell) for cell in split_line(line, delimiter)]


def usual_delimiter(lines: list[str]) -> str:
    """For a table with no header: the mark that divides most lines, or else a space."""
    # The comma of `1 2 0,5` divides nothing.
    decimal_comma = re.compile(r"^([^\s,]+\s+[^\s,]+\s+\S?\d+),(\d+)$")
    sample = [decimal_comma.sub(r"\1", line) for line in lines if line.strip()]
    found = [mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) > len(sample)]
    if found[:1] == ["\t"] and any(re.search(r"^(e\s)?\s*\d+ +\d", line) for line in sample[1:]):
        return " "
    return found[0] if found else " "


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' not in line and delimiter != " ":
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def is_rule(cells: Iterable[str]) -> bool:
    """Whether this is the row of dashes under a Markdown table's header."""
    return all(_MARKDOWN_RULE.fullmatch(cell) for cell in cells if cell)


def column_name(cell: str) -> str:
    return "_".join(re.findall(r"[^\s_-]+", cell.lower().lstrip("'# ")))


def _rows(table: Table, header: list[str], body: str, first_line: int) -> Iterator[Row]:
    width = max(index for index, column in enumerate(header) if column) + 1
    for line, cells in _records(table, body, first_line):
        filled = [cell for cell in cells if cell]
        if not filled or COMMENT.match(filled[0]):
            continue
        if table.delimiter == "|" and line == first_line and is_rule(filled):
            continue
        if column_name(filled[0][:100]) == table.columns[0] and (
            tuple(map(column_name, filled)) == table.columns
        ):
            continue  # Files that were joined repeat the header.
        named = {name: _unguarded(cell) for name, cell in zip(header, cells, strict=False) if name}
        row = Row(table, line, named, len(cells) >= width)
        if any(cells[width:]):
            raise row.error(
                f"there are more cells than the header's {width}; "
                f"a cell that holds {table.delimiter!r} needs double quotes round it"
            )
        yield row


def _records(table: Table, body: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    # Comments go before the csv module sees them, since they may hold a lone quote.
    lines = ["\n" if COMMENT.match(line.lstrip()) else line for line in io.StringIO(body)]
    reader = csv.reader([*lines, "\n"], delimiter=table.delimiter, skipinitialspace=True)
    start = 0
    for cells in reader:
        if start < len(lines) < reader.line_num:
            raise InputError(f"{table.name}, line {first_line + start}: a quote is never closed")
        yield first_line + start, [cell.strip() for cell in cells]
        start = reader.line_num


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.startswith(_NEEDS_GUARD, 1) else cell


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
        width = max(map(len, (head, *cells)))
        right = all(map(_FIGURE.fullmatch, cells))
        if markdown:
            width = max(width, 3)
            rule = "-" * (width - 1) + (":" if right else "-")
            cells.insert(0, rule)
        pad = str.rjust if right else str.ljust
        columns.append([pad(cell, width) for cell in (head, *cells)])
    if markdown:
        return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
