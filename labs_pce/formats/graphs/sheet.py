"""A text file as rows of cells and remarks. Nothing here decides what the rows mean."""

import itertools
import math
import re
import sys
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labs_pce.errors import InputError
from labs_pce.formats.cells import DASHES, decimal_marks, number_readings
from labs_pce.formats.graphs.entries import Reading, counts, names_ends
from labs_pce.formats.tables import COMMENT, SEPARATOR_LINE, is_rule, split_line, usual_delimiter

_COMMENT = re.compile(rf'[\t,;]*"?(?:{COMMENT.pattern}|%|//)|{SEPARATOR_LINE.pattern}$')
# What Julia prints above a matrix, and R above it and beside it.
_MARGINS = re.compile(r"(?m)\A\s*+\d+×\d+ Matrix\{\w+\}:|^ *\[\d+,\]|(?<= )\[,\d+\]")
_ATTRIBUTES = re.compile(r"\"?\{.*")  # networkx ends a line with {'weight': 3}
_ATTRIBUTE = re.compile(r"""['"]([^'"]*)['"]+: *([^,}]*)""")
_WORD = re.compile(r"\"[^\"]*\"|\([^()]*\)|\S+")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?")
MATRIX_MARKET = re.compile(r"(?i)\s*%+ ?MatrixMarket\b(.*)")
NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:u?int|float|str|bool)\w*\(([^()]*)\)")

# What Python, NumPy and MATLAB print: rows in brackets, either one a line or in outer brackets.
_ROW = r"\[[^\[\]()]*+\]|\([^\[\]()]*+\)"
_OPENING = r"\s*+(?:\w+ *= *)?(?:[\w.]+\((?=\s*\[))?"
_CLOSING = r"(?:,\s*dtype=[\w.]+)?\s*+\)?;?\s*+"
_NESTED = re.compile(rf"{_OPENING}[\[(](?P<rows>(?>\s*+(?:{_ROW})\s*+,?)++)\s*+[\])]{_CLOSING}")
_A_ROW_A_LINE = re.compile(rf"(?P<rows>(?>\s*+(?:{_ROW})[ \t,;]*+(?:\n|\Z))++)\s*+")
_MATLAB = re.compile(rf"{_OPENING}\[(?P<rows>[^\[\]();\n]*+[;\n][^\[\]()]*+)\]{_CLOSING}")


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]


class Sheet:
    """`rows` have no blank cells at their ends. `remarks` are the comments and titles, by line."""

    def __init__(self, text: str, reading: Reading) -> None:
        reading.refuse_oversize(0, text.count("\n") // 2)
        self.reading = reading
        self.is_matrix_market = bool(MATRIX_MARKET.match(text))
        self.remarks: list[tuple[int, str]] = []
        if "np." in text or "numpy." in text:
            text = NUMPY_SCALAR.sub(r"\1", text)
        if "[,1]" in text[:1000] or "×" in text[:100]:
            text = _MARGINS.sub("", text)
        self._lines = [line.strip(" \xa0") for line in text.split("\n")]
        self._set_comments_aside()
        printed = _printed_rows(self._lines)
        self.printed = printed is not None
        last = [line for _, line in printed[-1000:]] if printed else self._lines[-1000:]
        self.delimiter = usual_delimiter([re.sub(r"\{.*|\([^()]*\)", "", x[:1000]) for x in last])
        lines = printed or enumerate(self._lines, 1)
        self.rows = [Row(number, cells) for number, x in lines if (cells := self._cells(x))]
        if not self.rows:
            raise InputError(f"{reading.name} holds no edges or entries")
        self._look_at_comments()
        if self.delimiter == "|":
            self.rows[:3] = [row for row in self.rows[:3] if not is_rule(row.cells)]
        while self.rows and not any(row.cells[0] for row in self.rows):
            self.rows = [Row(line, cells[1:]) for line, cells in self.rows]
        if not self.rows:
            raise InputError(f"{reading.name} holds no edges or entries")

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.reading.name}, line {line}: {cause}")

    def note(self, note: str) -> None:
        self.reading.notes.append(note)

    def _set_comments_aside(self) -> None:
        for index, line in enumerate(self._lines):
            if _COMMENT.match(line):
                self.remarks.append((index + 1, line))
                self._lines[index] = ""
            elif " # " in line:
                self._lines[index], _, remark = line.partition(" # ")
                self.remarks.append((index + 1, remark))

    def _look_at_comments(self) -> None:
        """One may be the header, as numpy.savetxt writes it, or a row whose name begins with #."""
        first, last = self.rows[0], self.rows[-1]
        for line, remark in [remark for remark in self.remarks if remark[0] < first.line][-1:]:
            cells = tuple(filter(None, self._split(remark.lstrip("#%/ "))))
            if len(cells) == len(first.cells) > 2 and names_ends(cells):
                self.rows.insert(0, Row(line, cells))
        for line, remark in self.remarks:
            named = line > first.line and re.match(r"#\w", remark)
            if named and len(self._split(remark.partition("{")[0])) in (2, len(last.cells)):
                self.note(f"line {line} begins with #, so it was taken for a comment")
                break

    def _split(self, line: str) -> list[str]:
        if self.delimiter != " " and self.delimiter in line:
            cells = split_line(line, self.delimiter)
        elif '"' in line or "(" in line:
            cells = _WORD.findall(line)
        else:
            return list(map(sys.intern, line.split()))
        return [sys.intern(cell.strip().strip('"')) for cell in cells]

    def _cells(self, line: str) -> tuple[str, ...]:
        attributes = _ATTRIBUTES.search(line) if "{" in line else None
        cells = self._split(line[: attributes.start()] if attributes else line)
        while cells and not cells[-1]:
            cells.pop()
        if attributes:
            is_edge = len(list(filter(None, cells))) == 2 and attributes[0].count("}") > 0
            cells.append(self._weight(attributes[0]) if is_edge else attributes[0])
        return tuple(cells)

    def _weight(self, text: str) -> str:
        reading = self.reading
        attributes = dict(reversed(_ATTRIBUTE.findall(text)))
        if reading.weight in attributes:
            reading.weighed = True
            return attributes[reading.weight]
        reading.unweighed += 1
        reading.other_numbers.update(name for name, x in attributes.items() if is_number(x))
        return "1"

    def written_from(self, line: int) -> list[Row]:
        """The rows from this line on, with all their blank cells, and rows of nothing else."""
        lines = enumerate(self._lines[line - 1 :], line)
        return [Row(number, tuple(self._split(text))) for number, text in lines if text]

    def pass_over_titles(self) -> None:
        """A title has words, another shape than the data, and no vertex at its start."""
        rows = self.rows
        shapes = Counter(len(row.cells) for row in rows[-100:][::-1])
        width = shapes.most_common(1)[0][0]
        seen: Counter[str] = Counter()
        titles = 0
        for (line, cells), below in itertools.pairwise(rows):
            above_start = names_ends(below.cells) or len(below.cells) < width
            if names_ends(cells) or (len(cells) == width and not above_start):
                break
            if not cells[0] or is_number(cells[0]):
                break
            written = len(self._split(self._lines[below.line - 1]))
            divided = self.delimiter != " " and self.delimiter in self._lines[line - 1]
            if divided and all(cells) and len(cells) == written > len(below.cells):
                break  # a header, over rows that end in blanks
            if len(cells) == len(rows) - titles - 1 == width - 1:
                down = [row.cells[0] for row in rows[titles + 1 :]]
                if set(cells) == set(down) or (width > 4 and counts(down)):
                    break  # the labels of a matrix
            seen = seen or Counter(cell for row in rows for cell in row.cells[:2])
            if seen[cells[0]] > 1 and len(cells) == 2:
                break
            titles += 1
        for line, cells in rows[:titles]:
            self.remarks.append((line, " ".join(cells)))
        for line, cells in rows[: min(titles, 5)]:
            self.note(f"line {line} was passed over: {' '.join(cells)[:40]!r}")
        if titles > 5:
            self.note(f"so were the lines up to {rows[titles - 1].line}")
        del rows[:titles]

    def numbers(self, rows: list[Row], columns: slice, what: str) -> np.ndarray:
        """These cells of the rows as one flat array, under one decimal mark."""
        cells = [cell for row in rows for cell in row.cells[columns]]
        values = dict.fromkeys(cells, math.nan)
        marks = decimal_marks(cell for cell in values if "," in cell)
        if marks or self.delimiter == ";":
            marks = decimal_marks(values)
        # Semicolons come from countries where 1.234 may be a thousand and more.
        usual = None if self.delimiter == ";" else "."
        mark = min(marks) if len(marks) == 1 else usual
        for cell in values:
            if mark == "." and _PLAIN_NUMBER.fullmatch(cell):
                values[cell] = float(cell)
                continue
            readings = number_readings(cell)
            if len(set(readings.values())) > 1:
                if mark is None or ("," in cell and not (marks := marks or decimal_marks(values))):
                    both = " or ".join(map(str, readings.values()))
                    cause = f"{what} {cell!r} could be {both}; write it plainly"
                    raise self.error(_line_of(cell, rows, columns), cause)
                readings = {mark: readings[mark]}
            values[cell] = float(min(readings.values(), default=math.nan))
            if not math.isfinite(values[cell]):
                cause = f"{what} is {cell[:40]!r}, not a finite number"
                raise self.error(_line_of(cell, rows, columns), cause)
        return np.array([values[cell] for cell in cells])


def _line_of(cell: str, rows: list[Row], columns: slice) -> int:
    return next(row.line for row in rows if cell in row.cells[columns])


def _printed_rows(lines: list[str]) -> list[tuple[int, str]] | None:
    """What each row of a printout holds, and its line; None if the text is no printout."""
    if not re.match(rf"{_OPENING}[\[(]", next(filter(None, lines), "")):
        return None
    text = "\n".join(lines)
    if whole := _MATLAB.fullmatch(text):
        return list(_rows_in(whole, re.compile(r"[^;\n]+")))
    if whole := _NESTED.fullmatch(text) or _A_ROW_A_LINE.fullmatch(text):
        return list(_rows_in(whole, re.compile(r"(?<=[\[(])[^\[\]()]*+(?=[\])])")))
    return None


def _rows_in(whole: re.Match[str], row: re.Pattern[str]) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for found in row.finditer(whole.string, *whole.span("rows")):
        line += whole.string.count("\n", position, found.start())
        position = found.start()
        yield line, re.sub(r"(?<!\w)'|'(?!\w)", '"', found[0].replace("\n", " ").strip())


def is_number(cell: str) -> bool:
    return bool(number_readings(cell))


def whole_or_none(cell: str) -> int | None:
    """The value of 7, 7.0 or numpy.savetxt's 7.000e+00."""
    if not re.fullmatch(rf"[-+{DASHES}]?\d{{1,15}}([.,]0*|(\.\d{{1,30}})?[eE]\+?0\d)?", cell):
        return None
    value = float(re.sub(f"[{DASHES}]", "-", cell).replace(",", "."))
    return int(value) if value.is_integer() and abs(value) < 1e15 else None


def as_names(cells: list[str]) -> list[str] | list[int]:
    """Whole numbers if all the names are such, and otherwise text. 007 is text."""
    numbers = [whole_or_none(cell) for cell in cells if not re.match(r"0\d", cell)]
    whole = [number for number in numbers if number is not None]
    return whole if len(whole) == len(cells) else cells
