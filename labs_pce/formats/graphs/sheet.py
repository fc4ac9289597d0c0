"""A problem's text as cells: the first rows to show its layout, and the rest through pandas."""

import functools
import io
import itertools
import re
import warnings
from typing import Any

import pandas as pd

from labs_pce.errors import InputError
from labs_pce.formats import cells
from labs_pce.formats.cells import is_number
from labs_pce.formats.graphs.entries import refuse_oversize
from labs_pce.formats.graphs.frames import names_ends
from labs_pce.limits import MAX_FILE_BYTES

# Before 3.1, pandas may miss a number's last bit, and so change a problem's digest.
_IS_OLD = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _IS_OLD else {}
_HEAD = 12
_LONGEST_LINE = 500_000
# What stands between an innermost pair of brackets. Quoted text may hold any character.
_GROUP = r"""[\[(]((?:[^\[\]()"']++|"[^"]*+"|'[^']*+')*+)[\])]"""


def wholes(row: list[str]) -> list[int]:
    """The row as counts, or nothing if any cell is not one."""
    found = [re.fullmatch(r"([0-9]{1,18})(\.0*)?", cell) for cell in row]
    return [int(match[1]) for match in found if match] if all(found) else []


class Sheet:
    """The rows below any titles. `head` holds the first few, with their line numbers."""

    def __init__(self, text: str, comments: bool | None = True) -> None:
        refuse_oversize(0, text.count("\n") // 2 - _HEAD)
        self.remarks: list[str] = []  # comments and titles
        self.tagged: list[str] = []  # comments such as "#tea,milk", which may be rows
        self._comments = comments
        if "#" in text or "%" in text or "//" in text:
            comment = rf'\n[ \t]*(?:{cells.COMMENT_MARK}|"# ).*'
            text = re.sub(comment, self._remark, "\n" + text)[1:]
        plain = _without_brackets(text)
        self.bracketed, text = plain != text, plain.rstrip(" \n")
        for start in range(0, len(text) - _LONGEST_LINE, _LONGEST_LINE):
            if text.find("\n", start, start + _LONGEST_LINE) < 0:
                raise InputError(f"a row is over the limit of {_LONGEST_LINE:,} characters")
        self.delimiter = cells.delimiter_of(text)
        if self.delimiter == " " and "#" in text:
            text = re.sub(" # .*", "", text)
        if self.delimiter == "|":
            text = re.sub(r"(?m)^[|: ]*--[-|: ]*$", "", text)  # Markdown's rule
        self.text = text
        self._read_head()

    @functools.cached_property
    def rows_below(self) -> int:
        """How many rows follow the first, found without parsing them."""
        body = self.text.split("\n", self.head[0][0] - 1)[-1]
        return body.count("\n") - len(re.findall(r"\n(?=[ \t,;|]*(?:\n|\Z))", body))

    def _remark(self, comment: re.Match[str]) -> str:
        if re.match(r"\n[#%]\w", comment[0]):
            if self._comments is False:
                return comment[0]
            self.tagged.append(comment[0].strip())
        self.remarks.append(comment[0].strip())
        return "\n"

    def _read_head(self) -> None:
        head = list(itertools.islice(cells.records(self.text, self.delimiter, "the table"), _HEAD))
        if not head:
            raise InputError("it holds no edges or entries")
        self.columns = max(len(row) for _, row in head)
        for _, row in head:
            while not row[-1]:
                row.pop()
        while len(head) > 1 and self._is_title(*(row for _, row in head)):
            self.remarks.append(" ".join(head.pop(0)[1]))
        self.margin = min([bool(cell) for cell in row].index(True) for _, row in head)
        self.head = [(line, row[self.margin :]) for line, row in head]
        self.first, self.width = self.head[0][1], max(len(row) for _, row in self.head)

    def _is_title(self, row: list[str], *below: list[str]) -> bool:
        filled = [cell for cell in row if cell]
        if is_number(filled[0]) or names_ends(row) or re.match(cells.SPREADSHEET_ERROR, filled[0]):
            return False
        if len(filled) == 1 or row[-1].endswith((":", "=")) or re.fullmatch("[A-Za-z]+:", row[0]):
            return len(below[-1]) > 1
        if "" in row[1:] or len(row) < len(below[0]):  # perhaps the upper of two rows of headings
            headings = not any(map(is_number, row + below[0])) and all(below[0][1:])
            if headings and any(map(is_number, below[-1])):
                return True
        # Words between blanks are a title only where they can be no row.
        misfit = not len(row) == len(below[0]) == len(below[-1]) and row[0] != "V1"  # R's labels
        no_names = all(map(is_number, below[-1])) or any(map(names_ends, below))
        return self.delimiter == " " and misfit and no_names

    def table(self, skip: int = 0) -> pd.DataFrame:
        """All but the first `skip` rows, indexed by line. The columns count from 1."""
        if skip >= len(self.head):
            return pd.DataFrame(columns=range(1, self.width + 1))
        line, delimiter = self.head[skip][0], self.delimiter
        body = self.text.split("\n", line - 1)[-1]
        columns = max(len(row) for _, row in self.head[skip:]) + self.margin
        columns = columns if delimiter == " " else self.columns
        if columns * body.count("\n") > MAX_FILE_BYTES // 2:
            raise InputError(f"it is over the limit of {MAX_FILE_BYTES // 2:,} cells")
        sample = body[:100_000].replace("\n", delimiter).split(delimiter)
        comma = delimiter != "," and cells.decimal_mark(set(sample), delimiter) == ","
        padded = any(re.fullmatch("0[0-9]+", cell) for cell in set(sample))  # Names such as 007.
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    io.BytesIO(body.encode()),
                    sep=r"\s+" if delimiter == " " else delimiter,
                    names=range(1, columns + 1),
                    dtype=str if padded else None,
                    decimal="," if comma else ".",
                    keep_default_na=False,
                    na_values=[""],
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    **_EXACT,
                )
        except pd.errors.ParserError as error:
            if wide := re.search(r"line (\d+), saw (\d+)", str(error)):
                place = f"line {int(wide[1]) + line - 1}, column {columns + 1}"
                raise InputError(f"{place}: the row has more cells than those above") from None
            raise InputError("a quote is never closed") from None
        frame.index = pd.RangeIndex(line, line + len(frame), name="line")
        if (blank := frame.isna().to_numpy()).any():
            last = max(self.margin + self.width * (delimiter != " "), 1)
            last = max(last, columns - blank.all(axis=0)[::-1].argmin())
            frame = frame.iloc[~blank.all(axis=1), self.margin : last]
        frame.attrs = {"delimiter": delimiter, "mark": "," if comma else None}
        return frame


def _without_brackets(text: str) -> str:
    """A printed list or array as a row a line. Other text is unchanged."""
    if re.search(r"\[,1\]", text[:1000]):
        return re.sub(r"\[,(\d+)\]|\[(\d+),\]", r"V\1\2", text)  # R's labels
    # The first bracket may follow "Q =" and "array(".
    start = re.match(r"(\s*+)(?:\w+ *= *)?(?:[\w.]+\()?(?=[\[(])", text)
    if not start:
        return text
    refuse_oversize(0, text.count("[") + text.count("(") - 1)
    inner = re.sub(r",\s*(dtype|shape)=.*", "", text[start.end() :])
    parts = re.split(_GROUP, inner)
    between, rows = parts[::2], parts[1::2]
    divided = all("," in gap or "\n" in gap for gap in between[1:-1])
    if not rows or not divided or "".join(between).strip("[](),; \n"):
        if re.match(r"[^\t;\n]*,[^\t;\n]*[\])]", inner[:1000]):  # Its commas would cut names apart.
            raise InputError("a bracket is never closed, or something stands outside the brackets")
        return text
    if len(rows) == 1 and not between[0]:  # MATLAB's [1 2; 3 4]
        rows = re.split(r";\s*|\n", rows[0])
    rows = [re.sub(r"'([^'\"]*)'(?=,|$)", r'"\1"', " ".join(row.split())) for row in rows]
    return start[1] + "\n".join(rows)
