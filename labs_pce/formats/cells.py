"""The one way from text to cells, and from cells to numbers, as spreadsheets write them."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator

from labs_pce.errors import InputError
from labs_pce.limits import MAX_FILE_BYTES, MAX_SEQUENCE_LENGTH

# Hyphens, dashes and minus signs, which word processors and PDFs put for "-".
DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d"
_PLAIN_SIGNS = str.maketrans(dict.fromkeys(DASHES, "-") | dict.fromkeys("'’", " "))

# Such as #N/A or #NAME?: a damaged cell, which must not pass for a comment.
SPREADSHEET_ERROR = r"[#]N/A|[#][A-Z/0]{3,12}[!?]|Err:\d+"
COMMENT_MARK = rf"(?!{SPREADSHEET_ERROR})(?:#|%|//)"

MAX_ROW_CELLS = MAX_SEQUENCE_LENGTH + 1000
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_EMPTY_LINES = re.compile(r"[\s,;|]*\n")
_EXCEL_SEP = re.compile(r'"?sep=([\t;|, ])"?[\t;|, ]*$', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(f'"?{COMMENT_MARK}')
_QUOTED_OR_BRACED = re.compile(r'"[^"]*"|\{[^{}]*\}')
# Such as `Ayr Ely 0,5` or `0,5 1 2,5`.
_BLANKS_AND_DECIMAL_COMMAS = re.compile(r"([^\s,]+\s+)+[^\s,]*\d,\d+|([-+−]?\d+(,\d+)?(\s+|$)){2,}")
# For each decimal mark: plain digits with perhaps an exponent, or digits in groups of three.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*([{mark}]\d*)?([eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{grouping} ]\d{{3}})+([{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, grouping in (".,", ",.")
}

# One cell may hold a whole sequence, and the csv module has only this global setting.
csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))


def delimiter_of(text: str) -> str:
    """The first of tab ; | , that most of the first 200 lines hold, or else " " for blanks.

    Comments and quoted text do not count, and of a tie the last line decides, not the title.
    Excel's first line `sep=;` is obeyed.
    """
    if stated := _EXCEL_SEP.match(text):
        return stated[1]
    lines = (match[0][:2000].strip(" ") for match in _LINE.finditer(text))
    filled = (line for line in itertools.islice(lines, 10_000) if line.strip())
    sample = [
        _QUOTED_OR_BRACED.sub("x", line.rstrip("\n "))
        for line in itertools.islice(itertools.filterfalse(_COMMENT.match, filled), 200)
    ]
    for mark in "\t;|,":
        votes = [_divides(mark, line) for line in sample]
        if votes and 2 * sum(votes) + votes[-1] > len(votes):
            return mark
    return " "


def _divides(mark: str, line: str) -> bool:
    """Not so the comma of `1 2 0,5`, nor the tab of `1 2<tab>3`."""
    if mark == "," and _BLANKS_AND_DECIMAL_COMMAS.fullmatch(line):
        return False
    return mark in line and not (mark == "\t" and re.match(r"\d+ +\d+\s", line))


def records(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and the stripped cells of each row that is not empty.

    A line that begins with # is kept, but its quotes need not be closed.
    """
    start = line_number = 0  # `start` is the line on which the row in hand began, or 0.
    separator = None if delimiter == " " else delimiter

    def lines() -> Iterator[str]:
        nonlocal start, line_number
        stated = _EXCEL_SEP.match(text)
        position = stated.end() if stated else 0
        while match := _LINE.match(text, position):
            if not start and (empty := _EMPTY_LINES.match(text, position)):
                line_number += text.count("\n", position, empty.end())
                position = empty.end()
                continue
            line, position = match[0], match.end()
            line_number += 1
            if delimiter == " ":
                line = line.replace("\t", " ").replace("\xa0", " ").strip() + "\n"
            if len(line) > MAX_ROW_CELLS and line.split(separator, MAX_ROW_CELLS)[MAX_ROW_CELLS:]:
                raise InputError(
                    f"{name}, line {line_number}: more cells than the limit of {MAX_ROW_CELLS:,}"
                )
            if not start and line.startswith("#") and line.count('"') % 2:
                line = line.replace('"', "")
            start = start or line_number
            yield line
        if start:
            raise InputError(f"{name}, line {start}: a quote is never closed")

    for row in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield start, cells
        start = 0


def plain_number(cell: str, decimal_mark: str) -> str | None:
    """The cell as Python writes numbers, with every digit, or None if it is no number."""
    if len(cell) > 400:
        return None
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    plain = plain.translate(_PLAIN_SIGNS)
    if not _NUMBER[decimal_mark].fullmatch(plain):
        return None
    grouping = "," if decimal_mark == "." else "."
    return plain.replace(grouping, "").replace(" ", "").replace(",", ".")


def number(cell: str, decimal_mark: str = ".") -> float | None:
    """The cell's value, or None if it is no number. `nan` and `inf` are none; 1e999 is infinite."""
    plain = plain_number(cell, decimal_mark)
    return None if plain is None else float(plain)


def is_number(cell: str) -> bool:
    return any(plain_number(cell, mark) for mark in ".,")


def two_readings(cell: str) -> str:
    """The words with which a number such as 1,234 is refused."""
    small, large = cell.replace(",", "."), re.sub("[.,]", "", cell)
    return f"{cell!r} could be {small} or {large}; write {small}0 or {large}"


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark of the first number that has only one reading: 0,5 shows it, but 1,500 does not.

    With no such number it is the point, unless that leaves a doubt.
    """
    doubtful = None
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if plain_number(cell, mark)]
            if len(marks) == 1:
                return marks[0]
            # Semicolons come from countries where 1.234 may be a thousand and more.
            if marks and ("," in cell or delimiter == ";"):
                doubtful = doubtful or cell
    if doubtful:
        raise InputError(two_readings(doubtful))
    return "."
